"""The parcels that a run decides otherwise than the one before it."""

from __future__ import annotations

from qgis.core import QgsGeometry
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QHideEvent, QShowEvent
from qgis.PyQt.QtWidgets import QHeaderView

from ...core.jobs.labels import LABELS
from ...core.storage.rounds import Comparison
from ..qt import tr
from .highlight import Highlight
from .tables import TextTable


class Changes(TextTable):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(tr("What has changed since the last run. Click a parcel to mark it."))
        self.highlight = Highlight(canvas)
        self.comparison: Comparison | None = None
        # Once the columns have settled, or rows would be cut to an earlier width.
        self._fitting = QTimer(
            self, singleShot=True, interval=20, timeout=self.resizeRowsToContents
        )
        self.setMinimumHeight(200)
        self.currentCellChanged.connect(self._mark)
        self.horizontalHeader().sectionResized.connect(self._fit_rows)
        self.hide()

    def give(self, comparison: Comparison | None) -> None:
        self.comparison, changed = comparison, comparison.changed if comparison else []
        self.setCurrentItem(None)
        rows = [[each.parcel, each.was, each.now, LABELS.words(each.why)] for each in changed]
        self.fill([[tr("Parcel"), tr("Was"), tr("Now"), tr("Why")], *rows], prose=[3])
        for column in (1, 2):
            self.horizontalHeader().setSectionResizeMode(
                column, QHeaderView.ResizeMode.ResizeToContents
            )
        self.setVisible(bool(changed))
        self._fit_rows()

    def hideEvent(self, event: QHideEvent) -> None:
        self.highlight.clear()

    def _fit_rows(self, *_: int) -> None:
        if self.isVisible():
            self._fitting.start()

    def showEvent(self, event: QShowEvent) -> None:
        self._fit_rows()

    def _mark(self, row: int) -> None:
        self.highlight.clear()
        if self.comparison and 0 <= row < len(self.comparison.changed):
            outline = QgsGeometry()
            outline.fromWkb(self.comparison.results.geometries[row])
            self.highlight.add(outline, self.comparison.results.crs)
