"""What differs between napari 0.9 and the two releases before it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def camera_of(viewer: Any) -> Any:
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def view_size(viewer: Any) -> NDArray[np.float64]:
    """The height and width on the screen of the canvas, or of one cell of its grid."""
    if hasattr(viewer, "canvas"):
        return np.array(viewer.canvas.viewbox_size(viewer.layers), float)
    return np.array(viewer._get_viewbox_size(), float)


def view_events(viewer: Any) -> list[Any]:
    """Those after which the canvas may show another part of the data."""
    camera, dims = camera_of(viewer).events, viewer.dims.events
    # Older releases announce a new size only through the zoom that it brings.
    resized = [viewer.canvas.events.size] if hasattr(viewer, "canvas") else []
    return [camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay, *resized]


def auto_contrast_of(layer: Any) -> dict[str, bool]:
    """As a layer's argument, where there is one."""
    return {"auto_contrast": layer.auto_contrast} if hasattr(layer, "auto_contrast") else {}


def insert_hidden(viewer: Any, index: int, layer: Any) -> None:
    """Put a hidden image layer in the list, without reading its data."""
    if hasattr(viewer, "scene") or viewer.dims.ndisplay == 2:
        viewer.layers.insert(index, layer)
        return
    # Older releases fail in 3D on a layer that they have not sliced, so it gets a stand-in.
    data: Any = list(layer.data) if layer.multiscale else layer.data
    colours = (data[0] if layer.multiscale else data).shape[layer.ndim :]
    stand_in = np.zeros((1,) * layer.ndim + colours, layer.dtype)
    layer.data, layer.visible = [stand_in] if layer.multiscale else stand_in, True
    viewer.layers.insert(index, layer)
    layer.visible, layer.data = False, data


def is_locked(layer: Any) -> bool:
    return bool(getattr(layer, "locked", False))
