"""The table of impulses, and its ways out: CSV and a points layer."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Points
from numpy.typing import NDArray
from qtpy.QtCore import QItemSelectionModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QFileDialog, QTableView, QWidget

from ..._formats.saved.record import file_stem
from ..._pipeline.inspection.spreadsheet import Column, write_csv
from ..comparing.rings import ring_look
from ..layers.geometry import centre_on, placement, planes_order
from ..results.keeping import Piece, keep, read_impulse, undo
from ..results.registry import Result
from ..shared.activity import Activity, Note
from ..shared.panel import Layer, Panel, row, stack
from .array_table import ArrayTable
from .close_up import CloseUp
from .marks import Marks
from .plots import Plot
from .subject import Subject, axis_names

_MOST_POINTS = 100_000  # napari is sluggish with more


class ImpulsesTab(QWidget):
    def __init__(
        self, panel: Panel, activity: Activity, marks: Marks, corrected: Callable[[], None]
    ) -> None:
        super().__init__()
        self._viewer, self._activity, self._marks = panel.viewer, activity, marks
        self._corrected = corrected
        self._inspected: tuple[Layer, Subject] | None = None
        self._chosen: NDArray[Any] | None = None  # the pixel in the close-up
        self._kept_row = 0
        self._is_refilling = False
        self.close_up: CloseUp | None = None

        self.text = Note()
        self.model = ArrayTable(self)
        self.table = QTableView()
        self.table.setToolTip(
            "Pixels that touch count as one, listed at their most changed pixel.\n"
            "Click a row to go there, or a heading to sort."
        )
        self.table.setModel(self.model)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setSortingEnabled(True)
        self.table.setMinimumSize(310, 110)
        headings, numbers = self.table.horizontalHeader(), self.table.verticalHeader()
        selection = self.table.selectionModel()
        assert headings is not None and numbers is not None and selection is not None  # noqa: PT018
        headings.setStretchLastSection(True)
        headings.setMinimumSectionSize(30)
        headings.setHighlightSections(False)
        numbers.setDefaultSectionSize(20)
        numbers.hide()
        self._headings, self._selection = headings, selection

        self.plot = Plot(panel, height=120, tooltip="The chosen impulse, at one contrast.")
        self.plot.setMaximumHeight(120)
        self._reader = panel.runner(activity.warn)
        self.keep_button = PushButton(
            text="Keep this one", tooltip="It is real: put its own values back into the result."
        )
        self.undo_button = PushButton(text="Undo", tooltip="Remove the last kept impulse again.")
        self._deciding = row(self.keep_button, self.undo_button)

        self.export_button = PushButton(text="Export CSV…", tooltip="Save the table's rows.")
        self.points_button = PushButton(
            text="Add as points", tooltip="Add a points layer with a ring around each impulse."
        )
        self._buttons = row(self.export_button, self.points_button)
        stack(self, self.text, self.table, self.plot, self._deciding, self._buttons, margin=6)
        activity.buttons += [self.export_button, self.points_button]

        selection.currentRowChanged.connect(self._go_to)
        self.table.clicked.connect(self._go_to)  # the current row again, after panning away
        self.keep_button.clicked.connect(self._keep)
        self.undo_button.clicked.connect(self._undo)
        self.export_button.clicked.connect(self._export)
        self.points_button.clicked.connect(self._add_points)

    def inspect(self, inspected: tuple[Layer, Subject] | None) -> None:
        is_recount = bool(inspected and self._inspected and inspected[0] is self._inspected[0])
        self._inspected = inspected
        self.model.fill(_columns(*inspected) if inspected else ())
        if is_recount:
            self._keep_place()
        else:
            self._headings.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
            self._look_closely(None)
        self._enable()
        measure = self.table.fontMetrics().horizontalAdvance
        for column in range(self.model.columnCount()):
            widest = max(map(measure, self.model.longest_texts(column)))
            self.table.setColumnWidth(column, widest + 12)
        count = self.model.rowCount()
        self._buttons.enabled = count > 0
        self.text.say(
            f"{count:,} impulse{'s' * (count != 1)}. Click a row to see it before and after."
            if count
            else "There are no removed impulses."
            if inspected
            else ""
        )

    def _keep_place(self) -> None:
        """The order stays, and the Down key goes on to the row after the one that was kept."""
        self.model.sort(self._headings.sortIndicatorSection(), self._headings.sortIndicatorOrder())
        self._is_refilling = True
        above = self.model.index(self._kept_row - 1, 0)
        self._selection.setCurrentIndex(above, QItemSelectionModel.SelectionFlag.NoUpdate)
        self._is_refilling = False
        self.table.scrollTo(above)

    def _enable(self) -> None:
        self.keep_button.enabled = self._chosen is not None and self._selection.hasSelection()
        self.undo_button.enabled = bool(self._inspected and self._inspected[1].result.undo_steps)

    def _look_closely(self, pixel: NDArray[Any] | None) -> None:
        self._chosen, self.close_up = pixel, None
        self._reader.cancel()
        if pixel is None or self._inspected is None:
            self.plot.plot(None)
            return
        result = self._inspected[1].result
        position = pixel[planes_order(len(pixel), result.source.plane_axes)]
        self._reader.start(lambda _: CloseUp.read(result, position), self._show_close_up)

    def _show_close_up(self, close_up: CloseUp) -> None:
        self.close_up = close_up
        self.plot.plot(close_up.draw)
        self._enable()

    def _keep(self) -> None:
        if self._inspected is None or self._chosen is None or self._activity.busy:
            return
        (layer, subject), pixel = self._inspected, self._chosen.tolist()
        result, self._kept_row = subject.result, self.table.currentIndex().row()

        def deliver(pieces: tuple[Piece, Piece]) -> None:
            keep(self._viewer, result, *pieces)
            self._after_correction(layer, f"Kept the impulse at {_place(result, pixel)}.")

        self._selection.clearSelection()
        self._enable()
        self._activity.start(
            "", [layer], lambda _: read_impulse(result, subject.box, pixel), deliver
        )

    def _undo(self) -> None:
        if self._inspected is not None and not self._activity.busy:
            layer, subject = self._inspected
            undo(self._viewer, subject.result)
            self._selection.clearSelection()
            self._after_correction(layer, "The last kept impulse is removed again.")

    def _after_correction(self, layer: Layer, text: str) -> None:
        self._activity.say(text, [layer], of_slice=True)
        self._look_closely(self._chosen)
        self._enable()
        self._corrected()

    def _pixels(self, subject: Subject, rows: Any) -> NDArray[Any]:
        return subject.layer_pixels(subject.impulses.positions[self.model.order[rows]])

    def _go_to(self, index: QModelIndex) -> None:
        if self._inspected is None or not index.isValid() or self._is_refilling:
            return
        layer, subject = self._inspected
        plane_axes = subject.result.source.plane_axes
        pixel = self._pixels(subject, index.row())
        centre_on(self._viewer, layer, pixel)
        self._look_closely(pixel.copy())
        pixel[list(plane_axes)] -= 2
        self._marks.draw("selected impulse", layer, pixel[None], 5, plane_axes)

    def _export(self) -> None:
        if self._inspected is None:
            return
        layer, subject = self._inspected
        name = subject.result.source.name
        columns, order = self.model.columns, self.model.order
        chosen, _ = QFileDialog.getSaveFileName(
            self, "Export the impulses", f"{file_stem(name)}_impulses.csv", "CSV (*.csv)"
        )
        if not chosen:
            return
        path = Path(chosen)
        # The dialog has asked about overwriting this very name, and no other.
        if not path.suffix and not path.with_suffix(".csv").exists():
            path = path.with_suffix(".csv")
        self._activity.start(
            "Exporting…",
            [layer],
            lambda progress: write_csv(
                path, name, [(heading, values[order]) for heading, values in columns], progress
            ),
            lambda _: self._activity.say(f"Saved {len(order):,} rows in {path.name}.", [layer]),
        )

    def _add_points(self) -> None:
        if self._inspected is None:
            return
        layer, subject = self._inspected
        impulses, rows = subject.impulses, self.model.order[:_MOST_POINTS]
        before, after = impulses.before[rows], impulses.after[rows]
        points = Points(
            self._pixels(subject, slice(_MOST_POINTS)),
            name=f"{subject.result.source.name} impulses",
            features={"size": impulses.sizes[rows], "before": before, "after": after},
            **ring_look(impulses.sizes[rows], before < after),
            **placement(layer),
        )
        self._viewer.add_layer(points)
        which = "all" if len(rows) == len(impulses) else "the table's first"
        self._activity.say(f"Added {which} {len(rows):,} impulses as “{points.name}”.", [points])


def _place(result: Result, pixel: list[int]) -> tuple[int, ...]:
    return tuple(np.add(pixel, result.source.origin).tolist())


def _columns(layer: Layer, subject: Subject) -> list[Column]:
    """Positions are pixels of the source layer, even if only one slice of it was denoised."""
    source, impulses = subject.result.source, subject.impulses
    pixels = subject.layer_pixels(impulses.positions) + np.array(source.origin, np.int32)
    columns = list(zip(axis_names(subject.result, layer.axis_labels), pixels.T, strict=True))
    if source.rgb:
        columns.append(("channel", np.array(["R", "G", "B"])[impulses.channels]))
    return [
        *columns,
        ("size", impulses.sizes),
        ("before", impulses.before),
        ("after", impulses.after),
    ]
