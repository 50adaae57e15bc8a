"""What a run has to say, in the order in which every front end says it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..base.messages import Message, each_once


@dataclass(frozen=True)
class Messages:
    outcome: list[Message]  # the result, in a few lines
    warnings: list[Message]  # each once, with the substances that it concerns
    written: list[Message]
    everything: list[Message]  # the outcome first, and each substance's own warnings

    @classmethod
    def of(
        cls, outcome: Sequence[Message], notes: Sequence[Message], written: Sequence[Message]
    ) -> Messages:
        """Warnings may be among any of the three."""
        everything = list(dict.fromkeys([*outcome, *notes, *written]))
        return cls(
            [each for each in outcome if not each.is_warning],
            each_once(each for each in everything if each.is_warning),
            [each for each in written if not each.is_warning],
            everything,
        )

    @property
    def brief(self) -> list[Message]:
        """What is said unasked."""
        return [*self.outcome, *self.warnings, *self.written]

    @property
    def rest(self) -> list[Message]:
        """What `brief` leaves unsaid, such as the figures of a warning for a further substance."""
        said = {*self.outcome, *self.written}
        warned = {each.about() for each in self.warnings}
        return [each for each in self.everything if each not in said and each.about() not in warned]
