"""Open napari with a noisy sample and the Denoise widget. `scripts/demo` runs this."""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication


def wait_until(condition: Callable[[], bool], seconds: float = 300) -> None:
    """Keep the window alive until `condition` holds, and then until it is drawn."""
    deadline = time.monotonic() + seconds
    calm_rounds = 0
    while calm_rounds < 10:
        if time.monotonic() > deadline:
            sys.exit(f"Gave up after waiting {seconds:.0f} s.")
        QApplication.processEvents()
        time.sleep(0.01)
        calm_rounds = calm_rounds + 1 if condition() else 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--screenshot", type=Path, help="press Denoise, save the window in this file, and quit"
    )
    screenshot = parser.parse_args().screenshot

    viewer = napari.Viewer()
    viewer.open_sample("napari-dwlp", "photo")
    _, widget = viewer.window.add_plugin_dock_widget("napari-dwlp", "Denoise")
    if screenshot is None:
        napari.run()
        return

    viewer.window.resize(1366, 768)
    widget.button.native.click()
    wait_until(lambda: not widget.activity.busy)
    status = widget.activity.status.text()
    if len(viewer.layers) != 3:
        sys.exit(f"Denoise failed. {status}")
    viewer.reset_view()
    screenshot.parent.mkdir(parents=True, exist_ok=True)
    viewer.screenshot(str(screenshot), canvas_only=False, flash=False)
    viewer.close()
    print(f"{status.splitlines()[0]}\nSaved a screenshot in {screenshot}")


if __name__ == "__main__":
    main()
