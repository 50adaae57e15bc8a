"""In the inspector: another threshold or confidence, previewed on the map until it is kept."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QPushButton, QWidget

from ...core.base.messages import Message
from ...core.jobs.assess.outcome import headline
from ...core.results.legend import decision_items, threshold_words
from ...core.storage.recording import unit_of
from ...core.storage.reopening import Reopened
from ..layers.groups import renew_samples
from ..layers.keeping import Keeping, Preview
from ..layers.result import keys_of, record_of
from ..qt import tr
from .boxes import NumberBox
from .task import ERROR, TaskPanel


class Trial(QWidget):
    """The two boxes. The inspector gives the two buttons a place beside its own."""

    moved = pyqtSignal()  # a box has a new value
    previewed = pyqtSignal(list)  # the headline of what the map now shows
    kept = pyqtSignal(object)  # the result, as it is now stored

    def __init__(self, panel: TaskPanel, preview: Preview) -> None:
        super().__init__()
        self.panel, self.preview, self.is_keeping = panel, preview, False
        self.layer: QgsVectorLayer | None = None
        self.result: Reopened | None = None
        tip = tr("Another is only previewed on the map, until you press Keep.")
        self.threshold = NumberBox(
            keyboardTracking=False,
            minimum=-1e12,
            specialValueText=tr("None"),
            maximum=1e12,
            toolTip=f"{tr('The legal limit.')} {tip}",
            minimumWidth=90,
        )
        self.confidence = NumberBox(
            keyboardTracking=False,
            minimum=50,
            maximum=99.99,
            suffix="%",
            toolTip=f"{tr('How sure a decision must be.')} {tip}",
        )
        self.reset_button = QPushButton(
            tr("Reset"), toolTip=tr("End the preview, and go back to the layer's own threshold.")
        )
        self.keep_button = QPushButton(
            tr("Keep"), toolTip=tr("Write the previewed decisions to every row of the result.")
        )
        self.keep_button.setEnabled(False)
        self.pause = QTimer(self, singleShot=True, interval=200)  # until the spinning stops
        rows = QFormLayout(self)
        rows.setContentsMargins(0, 0, 0, 0)
        for label, box in ((tr("Threshold"), self.threshold), (tr("Confidence"), self.confidence)):
            rows.addRow(label, box)
            box.setAccessibleName(label)
            box.valueChanged.connect(self.try_out)
            box.refused.connect(lambda text: panel.say([text], ERROR))
        self.pause.timeout.connect(self._show_preview)
        self.reset_button.clicked.connect(self.reset)
        self.keep_button.clicked.connect(self._keep)
        panel.busy.connect(self._follow_work)

    def offer(self, layer: QgsVectorLayer, result: Reopened) -> None:
        """Starts from the result's own threshold, with steps that suit its size."""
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
        self.layer, self.result = layer, result
        self.reset()

    def forget(self) -> None:
        self.layer = self.result = None
        self.is_keeping = False
        self._end_preview()

    def set_shown(self, shown: bool) -> None:
        for widget in (self, self.reset_button, self.keep_button):
            widget.setVisible(shown)

    def asked(self) -> tuple[tuple[float, ...], float]:
        """The thresholds and the confidence, with the first threshold as its box has it."""
        stored = self.result.record.thresholds if self.result else ()
        is_none = not stored and self.threshold.value() == self.threshold.minimum()
        thresholds = () if is_none else (self.threshold.value(), *stored[1:])
        return thresholds, round(self.confidence.value() / 100, 6)

    def reset(self) -> None:
        if self.result:
            settings = self.result.assessment.settings
            self.threshold.setValue(next(iter(settings.threshold), self.threshold.minimum()))
            self.confidence.setValue(100 * settings.confidence)
        self._end_preview()

    def try_out(self) -> None:
        """The answer follows at once, and the map after a pause."""
        if self.result and not self.is_keeping:
            self.moved.emit()
            self.pause.start()

    def _end_preview(self) -> None:
        self.pause.stop()
        self.preview.hide()
        self.keep_button.setEnabled(False)

    def _show_preview(self) -> None:
        if not self.result or self.layer is None:
            return
        settings, (thresholds, confidence) = self.result.assessment.settings, self.asked()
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
            self.previewed.emit(headline(tried.assessment))

    def _keep(self) -> None:
        if self.result and self.layer is not None and not self.is_keeping:
            with self.panel.explaining():
                keeping = Keeping(self.layer, self.result, *self.asked(), QgsProject.instance())
                self.panel.start(keeping.work, partial(self._show_kept, keeping))
                self.is_keeping = True

    def _show_kept(self, keeping: Keeping, remarks: list[Message]) -> None:
        self.result = result = replace(keeping.kept, record=record_of(self.layer))
        self.reset()
        renew_samples(self.layer, result.assessment)
        self.kept.emit(result)
        done = tr("Every row of the result now has these decisions.")
        self.panel.say([done, *headline(result.assessment), *remarks])

    def _follow_work(self, busy: bool) -> None:
        self.is_keeping &= busy
        for widget in (self.threshold, self.confidence, self.reset_button):
            widget.setDisabled(busy and self.result is not None)
