"""What a run came to: the headline, the counts, the self-check, and each warning with its cure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Callable

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QWidget,
)

from ...core.assessment.outcome import concerns, headline, light, tallies
from ...core.assessment.whole_site import Assessed
from ...core.notes import Code, Note
from ...core.output import palette
from ..labels import without_flags
from ..qt import tr
from .task import WARNING
from .theme import set_ink, swatch

Cures = Mapping[Code, Sequence[tuple[str, Callable[[], None]]]]  # each button's text and action
_LIGHTS = {"green": "#009e73", "amber": "#e69f00", "red": "#d7191c"}


class Outcome(QScrollArea):
    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.hide()

    def give(
        self, assessed: Assessed, notes: Sequence[Note], remarks: Sequence[str], cures: Cures
    ) -> None:
        """`notes` are the run's, with its warnings. `remarks` are shown as they are."""
        self.setWidget(content := QWidget())
        self.rows = QGridLayout(content)
        self.rows.setColumnStretch(1, 1)
        self.rows.setVerticalSpacing(8)
        size = 1.3 * self.font().pointSizeF()
        self._add(headline(assessed)[0]).setStyleSheet(
            f"font-weight: bold; font-size: {size:.0f}pt"
        )
        for tally in tallies(assessed):
            mark, colour = QLabel(), palette.DECISIONS.get(tally.decision, palette.NO_RESULT)
            mark.setPixmap(swatch(QColor(colour)).pixmap(12))
            self._add(tally.words, mark)
        colour, words = light(assessed)
        lamp = QLabel(accessibleName=tr(colour))
        lamp.setFixedSize(18, 18)
        lamp.setStyleSheet(f"background: {_LIGHTS[colour]}; border-radius: 9px")
        self._add(tr(words), lamp)
        for concern in concerns(notes):
            mark = QLabel("!")
            set_ink(mark, WARNING, self)
            label = self._add(without_flags(concern.words), mark)
            label.setToolTip(f"<qt>{escape(without_flags(concern.original))}</qt>")
            self._offer(cures.get(concern.code, ()) if concern.code else ())
        for remark in remarks:
            self._add(remark)
        self.rows.setRowStretch(self.rows.rowCount(), 1)
        content.show()

    def _add(self, words: str, mark: QLabel | None = None) -> QLabel:
        label = QLabel(words, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        row = self.rows.rowCount()
        if mark is None:
            self.rows.addWidget(label, row, 0, 1, 2)
        else:
            self.rows.addWidget(mark, row, 0, Qt.AlignmentFlag.AlignCenter)
            self.rows.addWidget(label, row, 1)
        return label

    def _offer(self, cures: Sequence[tuple[str, Callable[[], None]]]) -> None:
        if not cures:
            return
        buttons = QHBoxLayout()
        self.rows.addLayout(buttons, self.rows.rowCount(), 1)
        for text, action in cures:
            button = QPushButton(
                text, autoDefault=False, toolTip=tr("A cure for the warning above.")
            )
            button.clicked.connect(lambda _, action=action: action())
            buttons.addWidget(button)
        buttons.addStretch()
