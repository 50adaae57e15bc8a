"""In the inspector: what the map shows, and one parcel's verdict with its grid of findings."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QLabel,
    QWidget,
)

from ....core.documents.phrases import threshold_words
from ....core.jobs.assess.answers import Answer, Place
from ....core.jobs.assess.assessment import Assessment
from ....core.jobs.assess.inspection import Inspector
from ....core.jobs.assess.parts import Finding
from ....core.jobs.labels import LABELS, say
from ....core.results.decisions import basis_label, standing_label
from ....core.results.legend import decision_items
from ....core.survey.depths import layer_words
from ...layers.keeping import Preview
from ...layers.project import node_for, run_group
from ...layers.result import keys_of, record_of
from ...layers.samples import samples_layer
from ...qt import tr
from ..widgets.layouts import stack
from ..widgets.tables import TextTable
from .answer import StandingLabel

_MARKS = {"above": "▲", "uncertain": "◆", "below": "▼"}


class FindingPicker(QComboBox):
    """Chooses the verdict or one finding, and previews that on the map."""

    def __init__(self, preview: Preview) -> None:
        super().__init__()
        self.setToolTip(tr("A substance and depth is only previewed. The result does not change."))
        self.preview, self.samples = preview, Preview(preview.project)
        self.findings: list[Finding] = []
        self.unticked = ""  # the run's samples, whose labels would show through a preview
        self.currentIndexChanged.connect(self.end_preview)

    @property
    def finding(self) -> Finding | None:
        """None for the verdict."""
        return self.findings[self.currentIndex() - 1] if self.currentIndex() > 0 else None

    def offer(self, assessment: Assessment | None) -> None:
        """The choice stays, since another threshold leaves the findings in their places."""
        self.findings, index = assessment.findings if assessment else [], self.currentIndex()
        self.blockSignals(True)
        self.clear()
        self.addItems([tr("The verdict"), *(LABELS.text(each.title) for each in self.findings)])
        self.setCurrentIndex(index if 0 < index < self.count() else 0)
        self.blockSignals(False)

    def draw(self, inspector: Inspector, layer: QgsVectorLayer, is_trial: bool) -> None:
        assessment, finding = inspector.assessment, self.finding
        is_wanted = assessment.is_decided and (finding or is_trial)
        if not (is_wanted and (keys := keys_of(layer, record_of(layer)).values())):
            self.end_preview()
            return
        results = inspector.results(finding, keys)
        limit = next(iter(assessment.settings.threshold), None)
        items = decision_items(limit, assessment.unit, results.columns)
        if finding is None:
            name = say("inspector.verdict-preview", threshold=assessment.settings.threshold[:1])
            self.preview.show(layer, results, name, items)
            return
        words = {"above": tr("Above its threshold"), "below": tr("Below its threshold")}
        items = tuple(
            each._replace(label=words.get(each.value or "", each.label)) for each in items
        )
        name = say("inspector.finding-preview", finding=finding.title, is_trial=is_trial)
        self.preview.show(layer, results, name, items, True)
        node = node_for(run_group(layer), "samples")
        if node is not None and node.itemVisibilityChecked():
            self.unticked = node.layerId()
            node.setItemVisibilityChecked(False)
        self.samples.hide()
        if finding.part.survey:
            samples = samples_layer(assessment, finding.part, finding.tier)
            samples.setName(say("inspector.samples-of", part=finding.part.title))
            self.samples.cover(self.preview.layer, samples, True)

    def end_preview(self) -> None:
        self.preview.hide()
        self.samples.hide()
        node, self.unticked = self.preview.project.layerTreeRoot().findLayer(self.unticked), ""
        if node is not None:
            node.setItemVisibilityChecked(True)


class Findings(QWidget):
    clicked = pyqtSignal(int)  # a finding's index

    def __init__(self) -> None:
        super().__init__()
        self.cells: dict[tuple[int, int], int] = {}  # the index of the finding in each
        self.verdict = StandingLabel()
        self.verdict.setStyleSheet("QLabel { font-weight: bold }")
        self.grid = TextTable(tr("Each mean, and how it stands. Click one to see and map it."))
        self.grid.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.grid.setIconSize(QSize(14, 14))
        self.grid.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.grid.horizontalHeader().setStretchLastSection(True)
        self.grid.verticalHeader().setDefaultSectionSize(2 * self.fontMetrics().height() + 6)
        stack(self, self.verdict, self.grid, QLabel(tr("Means: ▲ above, ◆ uncertain, ▼ below")))
        self.grid.cellClicked.connect(self._clicked)
        self.grid.horizontalScrollBar().rangeChanged.connect(self._fit)

    def show_parcel(self, inspector: Inspector, parcel: Place) -> None:
        findings = inspector.assessment.findings
        self.verdict.tell(*inspector.verdict(parcel))
        self.verdict.setVisible(len(inspector.assessment.decisive) > 1)
        own_names = list(map(_name, findings))
        names = list(dict.fromkeys(own_names))
        layers = sorted({each.part.layer for each in findings}, key=lambda layer: layer or (0, 0))
        titles = [LABELS.text(layer_words(each)) if each else tr("Mean") for each in layers]
        self.grid.fill([[tr("Substance"), *titles], *([n, *[""] * len(layers)] for n in names)])
        self.cells = {
            (names.index(name), layers.index(each.part.layer) + 1): index
            for index, (name, each) in enumerate(zip(own_names, findings))
        }
        # A header that follows its contents would measure them again for every cell.
        self.grid.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        for cell, index in self.cells.items():
            self._fill(cell, inspector.as_stored(findings[index], parcel))
        self.grid.resizeColumnsToContents()
        self._fit()
        self.show()

    def _fit(self) -> None:
        """Every row shows, also when many layers need a scroll bar."""
        self.grid.fit_height()
        if (bar := self.grid.horizontalScrollBar()).maximum():
            self.grid.setFixedHeight(self.grid.height() + bar.sizeHint().height())

    def _fill(self, cell: tuple[int, int], answer: Answer) -> None:
        item, cells, standing = self.grid.item(*cell), answer.cells, str(answer.standing)
        has_mean = np.isfinite(cells["est"]) and standing != "not-sampled"
        mean = answer.amount(cells["est"]) if has_mean else ""
        marked = f"{_MARKS.get(cells['decision'], '')} {mean}".strip()
        item.setText(f"{marked}\n{say(f'inspect-reason.{answer.reason}')}".strip())
        item.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        item.setIcon(QIcon(self.verdict.swatches[standing]))
        item.setToolTip(
            say(
                "inspector.finding-tip",
                standing=standing_label(standing),
                basis=basis_label(cells["basis"]),
                threshold=threshold_words(answer.finding.part, cells["threshold"]),
            )
        )

    def _clicked(self, row: int, column: int) -> None:
        if (row, column) in self.cells:
            self.clicked.emit(self.cells[row, column])


def _name(finding: Finding) -> str:
    part = finding.part
    return say(
        "inspector.finding-name", substance=part.substance, tier=finding.tier, unit=part.unit
    )
