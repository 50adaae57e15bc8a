"""What a run came to: the headline, the counts, the self-check, and each warning with its cure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from html import escape
from typing import Callable

from qgis.core import QgsFeatureRequest, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QFrame,
    QGridLayout,
    QLabel,
    QScrollArea,
    QWidget,
)

from ...core.base.messages import Message
from ...core.base.notes import Note
from ...core.jobs.assess.legacy import Assessed
from ...core.jobs.assess.outcome import concerns, headline, light, tallies
from ...core.results import palette
from ...core.tables.words import listed
from ..labels import without_flags
from ..layers.result import record_of
from ..qt import tr
from .cures import Cure, CureButtons
from .task import WARNING
from .theme import set_ink, swatch

Cures = Callable[[Message], Sequence[Cure]]
_LIGHTS = {"green": "#009e73", "amber": "#e69f00", "red": "#d7191c"}


class Outcome(QScrollArea):
    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.hide()

    def give(
        self, assessed: Assessed, notes: Sequence[Message], remarks: Sequence[Message], cures: Cures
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
            self._offer(cures(Note(concern.words, code=concern.code, where=concern.where)))
        for remark in remarks:
            self._add(remark.text)
            self._offer(cures(remark))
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

    def _offer(self, cures: Sequence[Cure]) -> None:
        if cures:
            self.rows.addWidget(buttons := CureButtons(), self.rows.rowCount(), 1)
            buttons.offer(cures)


def stored_outcome(layer: QgsVectorLayer) -> list[Note | str]:
    """Of a result from an earlier day: its name, its counts, and the warnings of its run."""
    record = record_of(layer)
    words = tr("The project holds '{}'. Steps 4 and 5 work on it, and Run makes a new result.")
    counts = ""
    if (field := record.columns.get("decision", "")) in layer.fields().names():
        request = QgsFeatureRequest().setSubsetOfAttributes([field], layer.fields())
        request.setFlags(QgsFeatureRequest.Flag.NoGeometry)
        found = Counter(each[field] or tr("no result") for each in layer.getFeatures(request))
        counts = tr("Its parcels: {}.").format(listed(dict(sorted(found.items()))))
    notes = [*record.summary, *(note for part in record.parts for note in part.summary)]
    return [words.format(layer.name()), counts, *dict.fromkeys(n for n in notes if n.is_warning)]
