"""A label that shows messages, and keeps them."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel

from ...core.base.messages import Message
from ...core.jobs.labels import LABELS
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
