"""A label that shows messages, and the buttons under it that do something about them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel, QPushButton, QWidget

from ....core.base.messages import Message
from ....core.jobs.labels import LABELS
from ...qt import tr
from .layouts import GAP, line_up
from .theme import set_ink


class MessageLabel(QLabel):
    """Hidden while it has none."""

    def __init__(self, colour: str = "") -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.colour = colour
        self.shown: list[Message] = []
        self.hide()

    def say(self, *messages: Message) -> None:
        self.shown = list(messages)
        if self.colour:
            set_ink(self, self.colour)
        self.setText("\n".join(map(LABELS.words, messages)))
        self.setVisible(bool(messages))


class Cure(NamedTuple):
    text: str
    action: Callable[[], None]
    is_last_resort: bool = False  # it is offered as a link, less prominently than a button


class CureButtons(QWidget):
    """Hidden while it has none."""

    def __init__(self) -> None:
        super().__init__()
        self.row = line_up(self, GAP)
        self.buttons: list[QPushButton] = []
        self.hide()

    def offer(self, cures: Sequence[Cure] = ()) -> None:
        for button in self.buttons:
            button.hide()
            button.deleteLater()
        tip = tr("A cure for the message above.")
        self.buttons = [QPushButton(each.text, autoDefault=False, toolTip=tip) for each in cures]
        for place, (button, cure) in enumerate(zip(self.buttons, cures)):
            button.clicked.connect(lambda _, action=cure.action: action())
            if cure.is_last_resort:
                button.setStyleSheet("border: none; background: none; text-decoration: underline")
            self.row.insertWidget(place, button)
        self.setVisible(bool(cures))
