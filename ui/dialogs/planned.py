"""Beside the guided path's second step: the thresholds that a run will apply."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from ...core.base.messages import Message
from ...core.jobs.assess.thresholds import PlannedThreshold
from ...core.jobs.labels import LABELS, say
from ...core.survey.depths import layer_words
from ..qt import tr
from .cures import Cure, CureButtons
from .message_label import MessageLabel
from .tables import TextTable
from .task import WARNING


class PlannedThresholds(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.words, self.complaint = MessageLabel(), MessageLabel(WARNING)
        self.cures = CureButtons()
        self.table = TextTable(tr("What each parcel will be held to."))
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.complaint, self.cures, self.words):
            column.addWidget(widget)
        column.addWidget(self.table, 1)
        column.addStretch()

    def say(self, *messages: Message) -> None:
        """In place of all that it showed."""
        self.words.say(*messages)
        self.complain([])
        self.table.hide()

    def complain(self, messages: Sequence[Message], cures: Sequence[Cure] = ()) -> None:
        self.complaint.say(*messages)
        self.cures.offer(cures)

    def tabulate(
        self, lines: Sequence[PlannedThreshold], codes: Sequence[str], in_doubt: Collection[str]
    ) -> None:
        """`codes` are the land uses to which the lines' rows refer."""
        self.say(Message("planned.table"))
        names = [Message("planned.use", code=code, is_in_doubt=code in in_doubt) for code in codes]
        depths = defaultdict(list)
        for line in lines:
            named = [names[row] for row in line.rows]
            uses = tr("all") if len(named) == len(codes) else say("planned.uses", uses=named)
            depth = LABELS.text(layer_words(line.layer)) if line.layer else tr("any")
            depths[line.substance, _amount(line), uses].append(depth)
        heading = [tr("Substance"), tr("Threshold"), tr("Land use"), tr("Depth")]
        self.table.fill([heading, *([*key, ", ".join(own)] for key, own in depths.items())])
        self.table.wrap(22)
        self.table.show()


def _amount(line: PlannedThreshold) -> str:
    if math.isnan(line.threshold):
        return tr("None: not cleared")
    if line.is_presence:
        return tr("Not present")
    return say("planned.amount", threshold=line.threshold, unit=line.unit)
