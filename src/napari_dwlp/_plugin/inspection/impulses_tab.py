"""The table of impulses, and its ways out: CSV and a points layer."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Points
from numpy.typing import NDArray
from qtpy.QtCore import QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QFileDialog, QTableView, QWidget

from ..._pipeline.inspection.spreadsheet import Column, write_csv
from ..layers.geometry import centre_on, placement
from ..layers.sparse_look import BRIGHT, DARK
from ..shared.activity import Activity, Note
from ..shared.panel import Layer, Panel, row, stack
from .array_table import ArrayTable
from .marks import Marks
from .subject import Subject, axis_names

_MOST_POINTS = 100_000  # napari is sluggish with more


class ImpulsesTab(QWidget):
    def __init__(self, panel: Panel, activity: Activity, marks: Marks) -> None:
        super().__init__()
        self._viewer, self._activity, self._marks = panel.viewer, activity, marks
        self._inspected: tuple[Layer, Subject] | None = None

        self.text = Note()
        self.model = ArrayTable(self)
        self.table = QTableView()
        self.table.setToolTip("Click a row to go there, or a heading to sort.")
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
        self._headings = headings

        self.export_button = PushButton(text="Export CSV…", tooltip="Save the table's rows.")
        self.points_button = PushButton(
            text="Add as points", tooltip="Add a points layer with a ring around each impulse."
        )
        self._buttons = row(self.export_button, self.points_button)
        stack(self, self.text, self.table, self._buttons, margin=6)
        activity.buttons += [self.export_button, self.points_button]

        selection.currentRowChanged.connect(self._go_to)
        self.table.clicked.connect(self._go_to)  # the current row again, after panning away
        self.export_button.clicked.connect(self._export)
        self.points_button.clicked.connect(self._add_points)

    def inspect(self, inspected: tuple[Layer, Subject] | None) -> None:
        self._inspected = inspected
        self._headings.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.model.fill(_columns(*inspected) if inspected else ())
        measure = self.table.fontMetrics().horizontalAdvance
        for column in range(self.model.columnCount()):
            widest = max(map(measure, self.model.longest_texts(column)))
            self.table.setColumnWidth(column, widest + 12)
        count = self.model.rowCount()
        self._buttons.enabled = count > 0
        self.text.say(
            f"{count:,} impulse{'s' * (count != 1)}. Pixels that touch count as one, listed at "
            "their most changed pixel. Click a row to go there."
            if count
            else "Nothing was found."
            if inspected
            else ""
        )

    def _pixels(self, subject: Subject, rows: Any) -> NDArray[Any]:
        return subject.layer_pixels(subject.impulses.positions[self.model.order[rows]])

    def _go_to(self, index: QModelIndex) -> None:
        if self._inspected is None or not index.isValid():
            return
        layer, subject = self._inspected
        plane_axes = subject.result.source.plane_axes
        pixel = self._pixels(subject, index.row())
        centre_on(self._viewer, layer, pixel)
        pixel[list(plane_axes)] -= 2
        self._marks.draw("selected impulse", layer, pixel[None], 5, plane_axes)

    def _export(self) -> None:
        if self._inspected is None:
            return
        layer, subject = self._inspected
        name = subject.result.source.name
        columns, order = self.model.columns, self.model.order
        suggested = "".join(letter if letter.isalnum() else "_" for letter in name)
        chosen, _ = QFileDialog.getSaveFileName(
            self, "Export the impulses", f"{suggested}_impulses.csv", "CSV (*.csv)"
        )
        if not chosen:
            return
        path = Path(chosen)
        # The dialog has asked about overwriting this very name, and no other.
        if not path.suffix and not path.with_suffix(".csv").exists():
            path = path.with_suffix(".csv")
        self._activity.start(
            "Exporting…",
            layer,
            lambda progress: write_csv(
                path, name, [(heading, values[order]) for heading, values in columns], progress
            ),
            lambda _: self._activity.say(f"Saved {len(order):,} rows in {path.name}."),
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
            size=4 + np.sqrt(impulses.sizes[rows]),
            face_color="transparent",
            border_color=np.where(before < after, DARK, BRIGHT),
            border_width=0.12,
            canvas_size_limits=(8, 10_000),
            **placement(layer),
        )
        self._viewer.add_layer(points)
        which = "all" if len(rows) == len(impulses) else "the table's first"
        self._activity.say(f"Added {which} {len(rows):,} impulses as “{points.name}”.")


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
