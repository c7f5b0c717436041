"""Between napari's layers and plain arrays: geometry, sources, masks and looks."""
