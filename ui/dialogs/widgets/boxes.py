"""Boxes that read numbers as the locale writes them, and that the wheel leaves alone."""

from __future__ import annotations

from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QComboBox, QDoubleSpinBox, QWidget

from ....core.base.errors import InputError, refusal
from ....core.base.figures import number
from ....core.base.messages import Message
from ....core.tables.typed import read_typed
from ...qt import tr


class NumberBox(QDoubleSpinBox):
    """Qt's own drops the other mark, and so reads 0.5 as 5 in German."""

    refused = pyqtSignal(Message)  # why what was typed has not been taken

    def textFromValue(self, value: float) -> str:
        return number(value, ".12g")

    def valueFromText(self, text: str) -> float:
        if text and text == self.specialValueText():
            return self.minimum()
        typed = text.removesuffix(self.suffix()).strip()
        value = read_typed(self.accessibleName() or tr("Number"), typed)
        if not self.minimum() <= value <= self.maximum():
            lowest, highest = map(self.textFromValue, (self.minimum(), self.maximum()))
            raise refusal("form.not-between", typed=typed, lowest=lowest, highest=highest)
        return value

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        state = QValidator.State.Intermediate if self._fault(text) else QValidator.State.Acceptable
        return state, text, position

    def fixup(self, text: str) -> str:
        """Qt asks for this when editing ends on a text that is not acceptable."""
        if fault := self._fault(text):
            self.refused.emit(fault)
        return text

    def _fault(self, text: str) -> Message | None:
        try:
            self.valueFromText(text)
        except InputError as error:
            return error.message
        return None


class WheelGuard(QObject):
    """Lets the wheel scroll a window past its combo and spin boxes, unless one has the focus."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        for box in window.findChildren((QComboBox, QAbstractSpinBox)):
            box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            box.installEventFilter(self)

    def eventFilter(self, box: QWidget, event: QEvent) -> bool:
        passing = event.type() == QEvent.Type.Wheel and not box.hasFocus()
        if passing:
            event.ignore()
        return passing
