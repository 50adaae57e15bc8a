"""The parcel inspector: a dock that answers for whatever is picked or drawn on the map."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import (
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...core.assessment.inspection import Inspection, Inspector
from ...core.assessment.outcome import headline
from ...core.assessment.site_inspection import SiteInspector
from ...core.assessment.whole_site import Assessed, SiteAssessment
from ...core.messages import figure
from ...core.notes import Note
from ...core.output.legend import decision_items, threshold_words
from ...core.progress import Progress
from ...core.records.recording import unit_of
from ...core.records.reopening import Reopened
from ..layers.groups import renew_samples
from ..layers.keeping import Keeping, Preview
from ..layers.projection import crs_text
from ..layers.result import NO_RESULT, Reopening, is_result, keys_of, record_of
from ..qt import tr
from .answer import Answer
from .boxes import NumberBox, WheelGuard
from .findings import Findings
from .highlight import Highlight
from .map_tool import InspectTool
from .pickers import ResultPicker
from .task import ERROR, TaskPanel

_HINT = "Click a parcel on the map. Shift-click adds more, which are assessed as one area."
_PREVIEW = "This is a preview. The result changes only if you press Keep."


class InspectorDock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(tr("Parcel inspector"), iface.mainWindow())
        self.setObjectName("ParcelKrigInspector")
        self.canvas = iface.mapCanvas()
        self.tool, self.highlight = InspectTool(self.canvas), Highlight(self.canvas)
        self.layer: QgsVectorLayer | None = None
        self.result: Reopened | None = None  # as it is stored
        self.inspector: Inspector | None = None
        self.preview, self.is_keeping = Preview(QgsProject.instance()), False
        self.inspection: Inspection | None = None
        self.known: tuple[QgsVectorLayer, Assessed] | None = None
        self.rows: list[int] = []  # the parcels that were picked
        self.ask: Callable[[Inspector], Inspection] | None = None  # about those, or a drawn area
        self._build()
        self.findings.chosen.connect(self._answer)
        self.layers.layerChanged.connect(self._follow_picker)
        self.panel.busy.connect(self._follow_work)
        self.tool.picked.connect(self._picked)
        self.tool.drawn.connect(self._drawn)
        self.draw_button.toggled.connect(self._set_drawing)
        self.selection_button.clicked.connect(self._use_selection)
        self.reset_button.clicked.connect(self._reset)
        self.keep_button.clicked.connect(self._keep)
        self.pause = QTimer(self, singleShot=True, interval=200)  # until the spinning stops
        self.pause.timeout.connect(self._try_out)
        self.threshold.valueChanged.connect(self._moved)
        self.confidence.valueChanged.connect(self._moved)
        for box in (self.threshold, self.confidence):
            box.refused.connect(lambda text: self.panel.say([text], ERROR))
        QgsProject.instance().layerWillBeRemoved[str].connect(self._removed)

    def _build(self) -> None:
        self.layers, self.panel = ResultPicker(), TaskPanel(tr("ParcelKrig: Reopening a result"))
        moves = tr("Another is only previewed on the map, until you press Keep.")
        self.threshold = NumberBox(
            keyboardTracking=False,
            minimum=-1e12,
            specialValueText=tr("None"),
            maximum=1e12,
            toolTip=f"{tr('The legal limit.')} {moves}",
        )
        self.confidence = NumberBox(
            keyboardTracking=False,
            minimum=50,
            maximum=99.99,
            suffix="%",
            toolTip=f"{tr('How sure a decision must be.')} {moves}",
        )
        self.threshold.setMinimumWidth(90)
        self.draw_button = QPushButton(
            tr("Draw"),
            checkable=True,
            toolTip=tr("Click the corners of any area, and right-click to finish."),
        )
        self.selection_button = QPushButton(
            tr("Selection"), toolTip=tr("Assess the layer's selected parcels as one area.")
        )
        self.reset_button = QPushButton(
            tr("Reset"), toolTip=tr("End the preview, and go back to the layer's own threshold.")
        )
        self.keep_button = QPushButton(
            tr("Keep"), toolTip=tr("Write the previewed decisions to every row of the result.")
        )
        self.keep_button.setEnabled(False)
        self.answer, self.findings = Answer(), Findings(self.preview)
        self.panel.messages.setMinimumHeight(70)

        content, top, buttons = QWidget(), QFormLayout(), QHBoxLayout()
        self.trial = QWidget()  # of another threshold, which a whole site does not offer
        form = QFormLayout(self.trial)
        form.setContentsMargins(0, 0, 0, 0)
        for rows, label, widget in (
            (top, tr("Result"), self.layers),
            (form, tr("Threshold"), self.threshold),
            (form, tr("Confidence"), self.confidence),
        ):
            rows.addRow(label, widget)
            widget.setAccessibleName(label)
        for button in (
            self.draw_button,
            self.selection_button,
            self.reset_button,
            self.keep_button,
        ):
            buttons.addWidget(button)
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
        self._follow_site(None)
        self._show(None)

    def open_up(self, known: tuple[QgsVectorLayer, Assessed] | None) -> None:
        """`known` spares the newest result from being kriged again."""
        self.known = known
        self.layers.blockSignals(True)
        self.layers.refresh()
        if known:
            self.layers.setLayer(known[0])
        self.layers.blockSignals(False)
        self.setUserVisible(True)
        self.canvas.setMapTool(self.tool)
        self._follow_picker()

    def closeEvent(self, event: Any) -> None:
        self.canvas.unsetMapTool(self.tool)
        self.findings.show_verdict()
        self.highlight.clear()
        self._reset()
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
            self.panel.say([tr(NO_RESULT)])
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
        result, inspector = found
        if isinstance(inspector, SiteInspector):
            self._follow_site(inspector)
            self.result, self.inspector = result, inspector.locator
        else:
            self._offer_threshold(result)
            self.inspector = inspector
        self.panel.say([*result.warnings, tr(_HINT)])

    def _follow_site(self, site: SiteInspector | None) -> None:
        self.findings.offer(site, self.layer)
        for widget in (self.trial, self.reset_button, self.keep_button):
            widget.setVisible(site is None)

    def _offer_threshold(self, result: Reopened) -> None:
        thresholds = result.record.thresholds
        typical = thresholds[0] if thresholds else np.nanmedian(result.assessment.columns["est"])
        magnitude = int(np.floor(np.log10(abs(typical) or 1)))
        own_decimals = [
            len(np.format_float_positional(t).partition(".")[2]) for t in thresholds[:1]
        ]
        self.threshold.setDecimals(max(2 - magnitude, 0, *own_decimals))
        self.threshold.setSingleStep(10.0 ** (magnitude - 1))
        # The box's lowest value stands for no threshold, so stepping up from it must be of use.
        lowest = np.nanmin(result.assessment.columns["est_lower"])
        self.threshold.setMinimum(-1e12 if thresholds or lowest < 0 else 0)
        self.result = result
        self._reset()

    def _let_go(self) -> None:
        if self.layer is not None:
            self.layer.afterCommitChanges.disconnect(self._changed)
            self.layer.dataSourceChanged.disconnect(self._changed)
            self.layer.subsetStringChanged.disconnect(self._filtered)
        self.layer = None
        self._forget()

    def _forget(self) -> None:
        self.panel.abandon()
        self._end_preview()
        self._follow_site(None)
        self.result = self.inspector = self.ask = None
        self.rows, self.is_keeping = [], False
        self._show(None)

    def _changed(self) -> None:
        if self.is_keeping or self.layer is None:
            return
        self._forget()
        if self.layer.isValid():  # and not released, for its file to be replaced
            self._follow_picker()

    def _filtered(self) -> None:
        self.preview.hide()
        self.findings.redraw()
        self._moved()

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
            self._inspect_rows(sorted(set(self.rows if adding else ()) ^ ({row} - {None})))

    def _use_selection(self) -> None:
        if self.result and self.layer is not None:
            keys = list(keys_of(self.layer, self.result.record, selected=True).values())
            self._inspect_rows(np.flatnonzero(np.isin(self.result.assessment.keys, keys)).tolist())

    def _inspect_rows(self, rows: list[Any]) -> None:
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
            remarks += notes
        self.panel.say(remarks)

    def _show(self, inspection: Inspection | None) -> None:
        self.inspection = inspection
        self.highlight.clear()
        self.answer.hide()
        if inspection and self.inspector:
            thresholds, confidence = self._asked()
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
        """Shows the answer, and marks its area and samples on the map. Returns what to add."""
        study, outline = inspector.study, QgsGeometry()
        outline.fromWkb(inspection.outline)
        self.highlight.add(outline, study.site.frame.crs)
        heavy, weights = study.samples.take(inspection.weightiest), inspection.weights
        self.highlight.add_samples(
            study.site.frame, heavy.positions, 10 + 24 * np.sqrt(np.abs(weights).clip(0, 1))
        )
        self.answer.show()
        notes = self.answer.give(inspection, threshold, confidence, heavy.unit, subject, decision)
        weighing = [
            tr("{}: {} (weight {}%)").format(title, "<" * bool(below) + figure(value), share)
            for title, below, value, share in zip(
                heavy.titles,
                np.isfinite(heavy.limits),
                heavy.reported,
                np.round(100 * weights).astype(int),
            )
        ]
        return [*notes, tr("The circled samples weigh most: {}.").format("; ".join(weighing))]

    def _asked(self) -> tuple[tuple[float, ...], float]:
        """The thresholds and the confidence, with the first threshold as its box has it."""
        stored = self.result.record.thresholds if self.result else ()
        is_none = not stored and self.threshold.value() == self.threshold.minimum()
        thresholds = () if is_none else (self.threshold.value(), *stored[1:])
        return thresholds, round(self.confidence.value() / 100, 6)

    def _reset(self) -> None:
        if self.result and not self.findings.site:
            settings = self.result.assessment.settings
            self.threshold.setValue(next(iter(settings.threshold), self.threshold.minimum()))
            self.confidence.setValue(100 * settings.confidence)
        self._end_preview()

    def _end_preview(self) -> None:
        self.pause.stop()
        self.preview.hide()
        self.keep_button.setEnabled(False)

    def _moved(self) -> None:
        if self.inspector and not (self.is_keeping or self.findings.site):
            self._show(self.inspection)
            self.pause.start()

    def _try_out(self) -> None:
        if not self.result or self.layer is None:
            return
        settings, (thresholds, confidence) = self.result.assessment.settings, self._asked()
        if (thresholds, confidence) == (settings.threshold, round(settings.confidence, 6)):
            self._end_preview()
            return
        with self.panel.explaining():
            tried = self.result.redecided(thresholds, confidence, "")
            if thresholds:
                shown = tried.assessment.only(keys_of(self.layer, tried.record).values())
                name = tr("Preview, not kept") + threshold_words(thresholds[:1])
                items = decision_items(thresholds[0], unit_of(shown.study))
                self.preview.show(self.layer, shown.results(), name, items)
            else:
                self.preview.hide()
            self.keep_button.setEnabled(True)
            if self.inspection is None:
                self.panel.say([tr(_PREVIEW), *headline(tried.assessment)])

    def _keep(self) -> None:
        if self.result and self.layer is not None and not self.is_keeping:
            with self.panel.explaining():
                keeping = Keeping(self.layer, self.result, *self._asked(), QgsProject.instance())
                self.panel.start(keeping.work, partial(self._kept, keeping))
                self.is_keeping = True

    def _kept(self, keeping: Keeping, remarks: list[Note]) -> None:
        self.result = replace(keeping.kept, record=record_of(self.layer))
        self._reset()
        renew_samples(self.layer, self.result.assessment)
        self.layers.update()  # the layer has a new name
        kept = tr("Every row of the result now has these decisions.")
        self.panel.say([kept, *headline(self.result.assessment), *remarks])

    def _follow_work(self, busy: bool) -> None:
        self.is_keeping &= busy
        for widget in (self.layers, self.threshold, self.confidence, self.reset_button):
            widget.setDisabled(busy and self.result is not None)


def _as_known(result: Reopened, progress: Progress) -> Reopened:
    return result


def _with_inspector(
    work: Callable[[Progress], Reopened], progress: Progress
) -> tuple[Reopened, Inspector | SiteInspector]:
    result = work(progress)
    if isinstance(result.assessment, SiteAssessment):
        return result, SiteInspector(result.assessment)
    return result, Inspector(result.assessment)
