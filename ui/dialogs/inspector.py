"""The parcel inspector: a dock that answers for whatever is picked or drawn on the map."""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtGui import QCloseEvent
from qgis.PyQt.QtWidgets import (
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...core.base.figures import figure
from ...core.base.progress import Progress
from ...core.jobs.assess.legacy import (
    Assessed,
    Inspection,
    Inspector,
    SiteAssessment,
    SiteInspector,
)
from ...core.storage.reopening import Reopened
from ...core.study.study import Study
from ..layers.keeping import Preview
from ..layers.projection import crs_text
from ..layers.result import NO_RESULT, Reopening, is_result, keys_of, record_of
from ..qt import tr
from .answer import Answer
from .boxes import WheelGuard
from .findings import Findings
from .highlight import Highlight
from .map_tool import InspectTool
from .pickers import ResultPicker
from .task import TaskPanel
from .trial import Trial

LEAST_WEIGHT = 0.005  # of a sample that is worth naming
_HINT = "Click a parcel on the map. Shift-click adds more, which are assessed as one area."
_PREVIEW = "This is a preview. The result changes only if you press Keep."


class InspectorDock(QgsDockWidget):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__(tr("Parcel inspector"), iface.mainWindow())
        self.setObjectName("ParcelKrigInspector")
        self.canvas = iface.mapCanvas()
        self.tool, self.highlight = InspectTool(self.canvas), Highlight(self.canvas)
        self.layer: QgsVectorLayer | None = None
        self.result: Reopened | None = None  # as it is stored
        self.inspector: Inspector | None = None
        self.inspection: Inspection | None = None
        self.known: tuple[QgsVectorLayer, Assessed] | None = None
        self.rows: list[int] = []  # the parcels that were picked
        self.ask: Callable[[Inspector], Inspection] | None = None  # about those, or a drawn area
        self.layers, self.panel = ResultPicker(), TaskPanel(tr("ParcelKrig: Reopening a result"))
        self.preview = Preview(QgsProject.instance())
        self.trial, self.findings = Trial(self.panel, self.preview), Findings(self.preview)
        self.answer = Answer()
        self.draw_button = QPushButton(
            tr("Draw"),
            checkable=True,
            toolTip=tr("Click the corners of any area, and right-click to finish."),
        )
        self.selection_button = QPushButton(
            tr("Selection"), toolTip=tr("Assess the layer's selected parcels as one area.")
        )
        self._lay_out()
        self._forget()
        self.findings.chosen.connect(self._answer)
        self.layers.layerChanged.connect(self._follow_picker)
        self.panel.busy.connect(lambda busy: self.layers.setDisabled(busy and bool(self.result)))
        self.tool.picked.connect(self._picked)
        self.tool.drawn.connect(self._drawn)
        self.draw_button.toggled.connect(self._set_drawing)
        self.selection_button.clicked.connect(self._use_selection)
        self.trial.moved.connect(lambda: self._show(self.inspection))
        self.trial.previewed.connect(self._previewed)
        self.trial.kept.connect(self._kept)
        QgsProject.instance().layerWillBeRemoved[str].connect(self._removed)

    def _lay_out(self) -> None:
        content, top, buttons = QWidget(), QFormLayout(), QHBoxLayout()
        top.addRow(tr("Result"), self.layers)
        self.layers.setAccessibleName(tr("Result"))
        own = (self.draw_button, self.selection_button)
        for button in (*own, self.trial.reset_button, self.trial.keep_button):
            # Less than the style's, which would make the four wider than the dock.
            button.setMinimumWidth(self.fontMetrics().horizontalAdvance(button.text()) + 14)
            buttons.addWidget(button)
        self.panel.messages.setMinimumHeight(70)
        column = QVBoxLayout(content)
        column.addLayout(top)
        column.addWidget(self.trial)
        column.addLayout(buttons)
        column.addWidget(self.findings)
        column.addWidget(self.answer)
        column.addWidget(self.panel, 1)
        scroll = QScrollArea(widgetResizable=True, minimumWidth=350)
        scroll.setWidget(content)
        self.setWidget(scroll)
        WheelGuard(self)

    def open_up(self, known: tuple[QgsVectorLayer, Assessed] | None) -> None:
        """`known` is the newest run's layer and result, which then need not be worked out again."""
        self.known = known
        self.layers.blockSignals(True)
        self.layers.refresh()
        if known:
            self.layers.setLayer(known[0])
        self.layers.blockSignals(False)
        self.setUserVisible(True)
        self.canvas.setMapTool(self.tool)
        self._follow_picker()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.canvas.unsetMapTool(self.tool)
        self.findings.show_verdict()
        self.highlight.clear()
        self.trial.reset()
        super().closeEvent(event)

    def shut_down(self) -> None:
        QgsProject.instance().layerWillBeRemoved[str].disconnect(self._removed)
        self.layers.layerChanged.disconnect(self._follow_picker)
        self._let_go()
        self.close()
        self.tool.deleteLater()
        self.deleteLater()

    def _follow_picker(self) -> None:
        layer = self.layers.currentLayer()
        if layer is self.layer and self.inspector:
            return
        self._let_go()
        if not self.isVisible() or not is_result(layer):
            self.panel.say([NO_RESULT])
            return
        with self.panel.explaining():
            known, self.known = self.known if self.known and self.known[0] is layer else None, None
            work: Callable[[Progress], Reopened]
            if known:
                work = partial(_as_known, Reopened(record_of(layer), known[1]))
            else:
                work = Reopening(layer, QgsProject.instance()).work
            self.layer = layer
            layer.afterCommitChanges.connect(self._changed)
            layer.dataSourceChanged.connect(self._changed)
            layer.subsetStringChanged.connect(self._filtered)
            self.panel.start(partial(_with_inspector, work), self._opened)

    def _opened(self, found: tuple[Reopened, Inspector | SiteInspector]) -> None:
        self.result, inspector = found
        if isinstance(inspector, SiteInspector):
            self._follow_site(inspector)
            self.inspector = inspector.locator
        else:
            self.trial.offer(self.layer, self.result)
            self.inspector = inspector
        self.panel.say([*self.result.warnings, tr(_HINT)])

    def _follow_site(self, site: SiteInspector | None) -> None:
        """A whole site has its findings in place of the trial of another threshold."""
        self.findings.offer(site, self.layer)
        self.trial.set_shown(site is None)

    def _let_go(self) -> None:
        if self.layer is not None:
            self.layer.afterCommitChanges.disconnect(self._changed)
            self.layer.dataSourceChanged.disconnect(self._changed)
            self.layer.subsetStringChanged.disconnect(self._filtered)
        self.layer = None
        self._forget()

    def _forget(self) -> None:
        self.panel.abandon()
        self.trial.forget()
        self._follow_site(None)
        self.result = self.inspector = self.ask = None
        self.rows = []
        self._show(None)

    def _changed(self) -> None:
        if self.trial.is_keeping or self.layer is None:
            return
        self._forget()
        if self.layer.isValid():  # and not released, for its file to be replaced
            self._follow_picker()

    def _filtered(self) -> None:
        self.preview.hide()
        self.findings.redraw()
        self.trial.try_out()

    def _removed(self, identifier: str) -> None:
        if self.layer is not None and identifier == self.layer.id():
            self._let_go()

    def _set_drawing(self, drawing: bool) -> None:
        self.canvas.setMapTool(self.tool)
        self.tool.set_drawing(drawing)

    def _canvas_crs(self) -> str | None:
        return crs_text(self.canvas.mapSettings().destinationCrs())

    def _picked(self, point: QgsPointXY, adding: bool) -> None:
        if self.inspector:
            row = self.inspector.row_at((point.x(), point.y()), self._canvas_crs())
            clicked = set() if row is None else {row}
            self._inspect_rows(sorted(set(self.rows if adding else ()) ^ clicked))

    def _use_selection(self) -> None:
        if self.result and self.layer is not None:
            keys = list(keys_of(self.layer, self.result.record, selected=True).values())
            self._inspect_rows(np.flatnonzero(np.isin(self.result.assessment.keys, keys)).tolist())

    def _inspect_rows(self, rows: list[int]) -> None:
        self.rows, self.ask = rows, partial(Inspector.rows, rows=rows) if rows else None
        self._answer()

    def _drawn(self, geometry: QgsGeometry) -> None:
        self.draw_button.setChecked(False)
        outline, crs = bytes(geometry.asWkb()), self._canvas_crs()
        self.rows, self.ask = [], partial(Inspector.area, polygons=[outline], crs=crs)
        self._answer()

    def _answer(self) -> None:
        self._show(None)
        self.findings.show_rows(self.rows)
        self.panel.say([tr(_HINT)])
        if not (self.ask and self.inspector):
            return
        with self.panel.explaining():
            if site := self.findings.site:
                self._answer_for_site(site, self.ask)
            else:
                self._show(self.ask(self.inspector))

    def _answer_for_site(self, site: SiteInspector, ask: Callable[[Inspector], Inspection]) -> None:
        topic = self.findings.topic or site.driver(self.rows)
        remarks, (threshold, decision) = (
            site.remarks(topic, self.rows),
            site.held_to(topic, self.rows),
        )
        if topic.part.assessment:
            inspector = site.inspector_of(topic.part)
            self.inspection, confidence = ask(inspector), site.assessment.settings.confidence
            notes = self._give(
                self.inspection, inspector, threshold, confidence, topic.title, decision
            )
            said = " ".join(remarks)
            remarks += [each for each in notes if each.strip() not in said]
        self.panel.say(remarks)

    def _show(self, inspection: Inspection | None) -> None:
        self.inspection = inspection
        self.highlight.clear()
        self.answer.hide()
        if inspection and self.inspector:
            thresholds, confidence = self.trial.asked()
            threshold = thresholds[0] if thresholds else None
            self.panel.say(self._give(inspection, self.inspector, threshold, confidence))

    def _give(
        self,
        inspection: Inspection,
        inspector: Inspector,
        threshold: float | None,
        confidence: float,
        subject: str = "",
        decision: str | None = None,
    ) -> list[str]:
        """Shows the answer, and marks its area and samples on the map. Returns remarks on it."""
        weighing = _mark(self.highlight, inspection, inspector.study)
        self.answer.show()
        unit = inspector.study.samples.unit
        return [
            *self.answer.give(inspection, threshold, confidence, unit, subject, decision),
            weighing,
        ]

    def _previewed(self, headline: list[str]) -> None:
        if self.inspection is None:
            self.panel.say([tr(_PREVIEW), *headline])

    def _kept(self, result: Reopened) -> None:
        self.result = result
        self.layers.update()  # the layer has a new name


def _mark(highlight: Highlight, inspection: Inspection, study: Study) -> str:
    """Outlines the area and circles the samples that weigh most. Returns a sentence about those."""
    outline, counts = QgsGeometry(), inspection.weights >= LEAST_WEIGHT
    outline.fromWkb(inspection.outline)
    highlight.add(outline, study.site.frame.crs)
    heavy, weights = study.samples.take(inspection.weightiest[counts]), inspection.weights[counts]
    sizes = 10 + 24 * np.sqrt(weights.clip(0, 1))
    highlight.add_samples(study.site.frame, heavy.positions, sizes)
    weighing = [
        tr("{}: {} ({:.0%})").format(title, "<" * bool(below) + figure(value), weight)
        for title, below, value, weight in zip(
            heavy.titles, np.isfinite(heavy.limits), heavy.reported, weights
        )
    ]
    if not weighing:
        return tr("No single sample counts much here.")
    return tr(
        "The circled samples count most. Their results, and shares in the estimate: {}."
    ).format("; ".join(weighing))


def _as_known(result: Reopened, progress: Progress) -> Reopened:
    return result


def _with_inspector(
    work: Callable[[Progress], Reopened], progress: Progress
) -> tuple[Reopened, Inspector | SiteInspector]:
    result = work(progress)
    if isinstance(result.assessment, SiteAssessment):
        return result, SiteInspector(result.assessment)
    return result, Inspector(result.assessment)
