"""The parcel inspector: a dock that answers for whatever is picked or drawn on the map."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import (
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import InputError
from ...core.jobs.assess import Assessment
from ...core.jobs.inspect import Inspection, Inspector
from ...core.jobs.record import CHANGED
from ...core.messages import figure
from ...core.survey.table import split_unit
from ..layers.projection import crs_text
from ..layers.result import NO_RESULT, Reopening, is_result, record_of, write_decisions
from ..qt import tr
from .answer import Answer
from .highlight import Highlight
from .map_tool import InspectTool
from .pickers import ResultPicker
from .task import TaskPanel

_HINT = "Click a parcel on the map. Shift-click adds more, which are assessed as one area."


class InspectorDock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(tr("Parcel inspector"), iface.mainWindow())
        self.setObjectName("ParcelKrigInspector")
        self.canvas = iface.mapCanvas()
        self.tool, self.highlight = InspectTool(self.canvas), Highlight(self.canvas)
        self.layer: QgsVectorLayer | None = None
        self.assessment: Assessment | None = None
        self.inspector: Inspector | None = None
        self.inspection: Inspection | None = None
        self.known: tuple[QgsVectorLayer, Assessment] | None = None
        self.original: tuple[float, float] | None = None  # the threshold and confidence
        self.rows: list[int] = []  # the parcels that were picked
        self._build()
        self.layers.layerChanged.connect(self._follow_picker)
        self.tool.picked.connect(self._picked)
        self.tool.drawn.connect(self._drawn)
        self.draw_button.toggled.connect(self._set_drawing)
        self.selection_button.clicked.connect(self._use_selection)
        self.reset_button.clicked.connect(self._reset)
        self.pause = QTimer(self, singleShot=True, interval=200)  # until the spinning stops
        self.pause.timeout.connect(self._recolour)
        self.threshold.valueChanged.connect(self._moved)
        self.confidence.valueChanged.connect(self._moved)
        QgsProject.instance().layerWillBeRemoved[str].connect(self._removed)

    def _build(self) -> None:
        self.layers, self.panel = ResultPicker(), TaskPanel(tr("ParcelKrig: Reopening a result"))
        moves = tr("Changing it rewrites the layer's decisions and colours, without kriging again.")
        self.threshold = QDoubleSpinBox(
            keyboardTracking=False,
            minimum=-1e12,
            maximum=1e12,
            toolTip=f"{tr('The legal limit.')} {moves}",
        )
        self.confidence = QDoubleSpinBox(
            keyboardTracking=False,
            minimum=50,
            maximum=99.99,
            suffix=" %",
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
            tr("Reset"), toolTip=tr("Go back to the threshold and confidence that the layer had.")
        )
        self.answer = Answer()
        self.panel.messages.setMinimumHeight(70)

        content, form, buttons = QWidget(), QFormLayout(), QHBoxLayout()
        for label, widget in (
            (tr("Result"), self.layers),
            (tr("Threshold"), self.threshold),
            (tr("Confidence"), self.confidence),
        ):
            form.addRow(label, widget)
        for button in (self.draw_button, self.selection_button, self.reset_button):
            buttons.addWidget(button)
        column = QVBoxLayout(content)
        column.addLayout(form)
        column.addLayout(buttons)
        column.addWidget(self.answer)
        column.addWidget(self.panel, 1)
        scroll = QScrollArea(widgetResizable=True, minimumWidth=350)
        scroll.setWidget(content)
        self.setWidget(scroll)
        self._show(None)

    def open_up(self, known: tuple[QgsVectorLayer, Assessment] | None) -> None:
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
        self.highlight.clear()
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
            self.record = record_of(layer)
            work = (lambda _: known[1]) if known else Reopening(layer, QgsProject.instance()).work
            self.layer, self.ids = layer, sorted(layer.allFeatureIds())
            layer.afterCommitChanges.connect(self._changed)
            layer.subsetStringChanged.connect(self._changed)
            self.panel.start(lambda progress: Inspector(work(progress)), self._opened)

    def _opened(self, inspector: Inspector) -> None:
        settings = inspector.assessment.settings
        if CHANGED in inspector.study.journal.warnings:
            raise InputError(CHANGED)
        if not settings.threshold:
            raise InputError(tr("This result has no threshold. Assess the parcels again with one."))
        self.original = settings.threshold[0], settings.confidence
        magnitude = int(np.floor(np.log10(abs(self.original[0]) or 1)))
        own_decimals = len(np.format_float_positional(self.original[0]).partition(".")[2])
        self.threshold.setDecimals(max(2 - magnitude, own_decimals))
        self.threshold.setSingleStep(10.0 ** (magnitude - 1))
        self._reset()
        self.inspector, self.assessment = inspector, inspector.assessment
        self.panel.say([tr(_HINT)])

    def _let_go(self) -> None:
        if self.layer is not None:
            self.layer.afterCommitChanges.disconnect(self._changed)
            self.layer.subsetStringChanged.disconnect(self._changed)
        self.panel.abandon()
        self.pause.stop()
        self.layer = self.inspector = self.assessment = self.original = None
        self.rows = []
        self._show(None)

    def _changed(self) -> None:
        self._let_go()
        self._follow_picker()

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
        if self.inspector and self.layer is not None:
            self._inspect_rows(
                np.flatnonzero(np.isin(self.ids, self.layer.selectedFeatureIds())).tolist()
            )

    def _inspect_rows(self, rows: list[Any]) -> None:
        self.rows = rows
        self._show(None)
        self.panel.say([tr(_HINT)])
        if rows and self.inspector:
            with self.panel.explaining():
                self._show(self.inspector.rows(rows))

    def _drawn(self, geometry: QgsGeometry) -> None:
        self.draw_button.setChecked(False)
        self._inspect_rows([])
        if self.inspector:
            with self.panel.explaining():
                self._show(self.inspector.area([bytes(geometry.asWkb())], self._canvas_crs()))

    def _show(self, inspection: Inspection | None) -> None:
        self.inspection = inspection
        self.highlight.clear()
        self.answer.setVisible(inspection is not None)
        if inspection is None or self.inspector is None:
            return
        study, outline = self.inspector.study, QgsGeometry()
        outline.fromWkb(inspection.outline)
        self.highlight.add(outline, study.site.frame.crs)
        heavy, weights = study.samples.take(inspection.weightiest), inspection.weights
        self.highlight.add_samples(
            study.site.frame, heavy.positions, 10 + 24 * np.sqrt(np.abs(weights).clip(0, 1))
        )

        threshold, confidence = self.threshold.value(), self.confidence.value() / 100
        notes = self.answer.give(inspection, threshold, confidence, split_unit(heavy.field)[1])
        weighing = [
            tr("row {}: {} (weight {}%)").format(*each)
            for each in zip(
                heavy.rows, map(figure, heavy.values), np.round(100 * weights).astype(int)
            )
        ]
        self.panel.say(
            [*notes, tr("The circled samples weigh most: {}.").format("; ".join(weighing))]
        )

    def _reset(self) -> None:
        if self.original:
            self.threshold.setValue(self.original[0])
            self.confidence.setValue(100 * self.original[1])

    def _moved(self) -> None:
        if self.assessment:
            self._show(self.inspection)
            self.pause.start()

    def _recolour(self) -> None:
        if self.assessment and self.layer is not None:
            with self.panel.explaining():
                thresholds = self.threshold.value(), *self.assessment.settings.threshold[1:]
                decided = self.assessment.redecided(
                    thresholds, round(self.confidence.value() / 100, 6)
                )
                self.record = write_decisions(self.layer, self.ids, self.record, decided)
                self.layers.update()  # the layer has a new name
                if self.inspection is None:
                    self.panel.say(decided.outcome())
