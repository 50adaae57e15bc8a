"""Beside the guided path's second step: the thresholds that a run will apply."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel, QVBoxLayout, QWidget

from ...core.base.figures import figure
from ...core.jobs.assess.legacy import Applying
from ...core.survey.depths import layer_words
from ..labels import without_flags
from ..qt import tr
from .tables import TextTable
from .task import WARNING
from .theme import set_ink

MOST_CODES = 8  # that one row names


class AppliedThresholds(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.words = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.table = TextTable(tr("What each parcel will be held to."))
        self.complaint = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.words)
        column.addWidget(self.complaint)
        column.addWidget(self.table, 1)
        column.addStretch()

    def say(self, words: str = "", complaints: Sequence[str] = ()) -> None:
        self.words.setText(words)
        self.words.setVisible(bool(words))
        set_ink(self.complaint, WARNING)
        self.complaint.setText(without_flags("\n".join(complaints)))
        self.complaint.setVisible(bool(complaints))
        self.table.hide()

    def tabulate(
        self, lines: Sequence[Applying], codes: Sequence[str], complaints: Sequence[str]
    ) -> None:
        """`codes` are the land uses to which the lines' rows refer."""
        self.say(tr("These thresholds will apply:"), complaints)
        depths = defaultdict(list)
        for line in lines:
            named = [codes[row] or tr("empty") for row in line.rows]
            uses = ", ".join(named[:MOST_CODES]) + ", …" * (len(named) > MOST_CODES)
            amount = f"{figure(line.threshold, 6)} {line.unit}"
            key = (
                line.substance,
                tr("None: not cleared") if math.isnan(line.threshold) else amount,
                tr("all") if len(named) == len(codes) else uses,
            )
            depths[key].append(str(layer_words(line.layer)) if line.layer else tr("any"))
        heading = [tr("Substance"), tr("Threshold"), tr("Land use"), tr("Depth")]
        self.table.fill([heading, *([*key, ", ".join(own)] for key, own in depths.items())])
        self.table.wrap(22)
        self.table.show()
