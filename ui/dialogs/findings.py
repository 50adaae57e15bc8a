"""In the inspector of a whole site: which finding the map shows, and one parcel's grid of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractItemView, QComboBox, QFormLayout, QLabel, QWidget

from ...core.base.figures import figure
from ...core.jobs.assess.legacy import SiteInspector, Topic
from ...core.results import palette
from ...core.results.legend import decision_items
from ...core.results.rounding import concentration
from ...core.survey.depths import layer_words
from ..layers.groups import node_for
from ..layers.keeping import Preview
from ..layers.project import run_group
from ..layers.result import keys_of, record_of
from ..layers.samples import samples_layer
from ..qt import tr
from .pickers import shrinkable
from .tables import TextTable
from .theme import swatch

_MARKS = {"above": "▲", "uncertain": "◆", "below": "▼"}


class Findings(QWidget):
    chosen = pyqtSignal()

    def __init__(self, preview: Preview) -> None:
        super().__init__()
        self.preview, self.samples = preview, Preview(preview.project)
        self.site: SiteInspector | None = None
        self.layer: QgsVectorLayer | None = None
        self.unticked = ""  # the run's samples, whose labels would show through a preview
        self.cells: dict[tuple[int, int], int] = {}  # the index of the topic in each
        tip = tr("A substance and depth is only previewed. The result itself does not change.")
        self.shown = shrinkable(QComboBox(toolTip=tip))
        self.verdict = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.verdict.setStyleSheet("font-weight: bold")
        self.grid = TextTable(tr("Each mean, and how it stands. Click one to see and map it."))
        self.grid.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.key = QLabel(tr("Means: ▲ above, ◆ uncertain, ▼ below"))
        rows = QFormLayout(self)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.addRow(tr("Map shows"), self.shown)
        rows.addRow(self.verdict)
        rows.addRow(self.grid)
        rows.addRow(self.key)
        self.shown.currentIndexChanged.connect(self._switched)
        self.grid.cellClicked.connect(self._clicked)

    @property
    def topic(self) -> Topic | None:
        """None for the verdict."""
        index = self.shown.currentIndex()
        return self.site.topics[index - 1] if self.site and index > 0 else None

    def offer(self, site: SiteInspector | None, layer: QgsVectorLayer | None) -> None:
        self.site, self.layer = site, layer
        self.shown.blockSignals(True)
        self.shown.clear()
        self.shown.addItems([tr("The verdict"), *(t.title for t in (site.topics if site else ()))])
        self.shown.blockSignals(False)
        self._end_samples()
        self.show_rows([])
        self.setVisible(site is not None)

    def show_verdict(self) -> None:
        self.shown.setCurrentIndex(0)

    def redraw(self) -> None:
        self.preview.hide()
        self._end_samples()
        if not (self.site and (topic := self.topic) and self.layer is not None):
            return
        if not (keys := keys_of(self.layer, record_of(self.layer)).values()):
            return
        results = self.site.results(topic, keys)
        words = {"above": tr("Above its threshold"), "below": tr("Below its threshold")}
        items = tuple(
            each._replace(label=words.get(each.value or "", each.label))
            for each in decision_items(None)
        )
        self.preview.show(self.layer, results, tr("Preview: {}").format(topic.title), items, True)
        node = node_for(run_group(self.layer), "samples")
        if node is not None and node.itemVisibilityChecked():
            self.unticked = node.layerId()
            node.setItemVisibilityChecked(False)
        if topic.part.survey:
            samples = samples_layer(self.site.assessment, topic.part, topic.finding.tier)
            samples.setName(tr("Samples of {}").format(topic.part.title))
            self.samples.cover(self.preview.layer, samples, True)

    def show_rows(self, rows: Sequence[int]) -> None:
        """The grid is for one parcel."""
        for widget in (self.verdict, self.grid, self.key):
            widget.setVisible(len(rows) == 1)
        if not self.site or len(rows) != 1:
            return
        topics, row = self.site.topics, rows[0]
        self.verdict.setText(self.site.verdict(row))
        names = list(dict.fromkeys(map(_name, topics)))
        layers = sorted({each.part.layer for each in topics}, key=lambda layer: layer or (0, 0))
        titles = [
            tr("Substance"),
            *(str(layer_words(each)) if each else tr("Mean") for each in layers),
        ]
        self.grid.fill([titles, *([name, *[""] * len(layers)] for name in names)])
        self.cells = {
            (names.index(_name(each)), layers.index(each.part.layer) + 1): index
            for index, each in enumerate(topics)
        }
        for cell, index in self.cells.items():
            own = {name: each[row] for name, each in topics[index].finding.columns.items()}
            mean = (
                concentration(own["est"], own["threshold"]).text
                if np.isfinite(own.get("est", np.nan))
                else ""
            )
            item = self.grid.item(*cell)
            item.setText(f"{_MARKS.get(own['decision'], '')} {mean}".strip() or tr("no result"))
            item.setIcon(swatch(QColor(palette.DECISIONS.get(own["decision"], palette.NO_RESULT))))
            if np.isfinite(own["threshold"]):
                item.setToolTip(tr("Threshold: {}").format(figure(own["threshold"], 6)))
        header = self.grid.horizontalHeader()
        header.setSectionResizeMode(header.ResizeMode.ResizeToContents)
        header.setStretchLastSection(True)
        self.grid.resizeRowsToContents()
        self.grid.fit_height()
        if len(layers) > 2:  # it may have to be scrolled
            scrollbar = self.grid.horizontalScrollBar().sizeHint().height()
            self.grid.setFixedHeight(self.grid.height() + scrollbar)

    def _end_samples(self) -> None:
        self.samples.hide()
        node, self.unticked = self.preview.project.layerTreeRoot().findLayer(self.unticked), ""
        if node is not None:
            node.setItemVisibilityChecked(True)

    def _switched(self) -> None:
        self.redraw()
        self.chosen.emit()

    def _clicked(self, row: int, column: int) -> None:
        if (row, column) in self.cells:
            self.shown.setCurrentIndex(self.cells[row, column] + 1)


def _name(topic: Topic) -> str:
    words = ", ".join(filter(None, [topic.part.substance, topic.finding.tier]))
    unit = topic.part.unit
    return words + ("\n" if len(f"{words}{unit}") > 15 else " ") + f"({unit})" if unit else words
