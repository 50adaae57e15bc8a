"""What a run did to the user's data, and what it wants the user to know."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from .messages import Message, Rows


class Change(NamedTuple):
    """One row that was left out or altered. A record stores it as a list of plain values."""

    table: str
    row: int  # as the user sees it: see Table.rows
    action: Message | str  # the same for all like rows: what was done, or why they were left out
    detail: Message | str = ""  # this row's particulars: "'<0.5' read as 0.25"
    name: str = ""  # the sample's own
    is_left_out: bool = False

    @property
    def outcome(self) -> Message | str:
        return Message("phrase.left-out", reason=self.action) if self.is_left_out else self.action


@dataclass
class Journal:
    said: list[Message] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)

    def add(self, *messages: Message) -> None:
        self.said += [each for each in dict.fromkeys(messages) if each not in self.said]

    def extend(self, other: Journal) -> None:
        self.changes += other.changes
        self.add(*other.said)

    def copy(self) -> Journal:
        return Journal(list(self.said), list(self.changes))

    def notes(self) -> list[Message]:
        """The changes counted by kind, and then what was said, with the warnings last."""
        kinds: dict[tuple[str, Message | str, bool], list[Change]] = defaultdict(list)
        for change in self.changes:
            kinds[change.table, change.action, change.is_left_out].append(change)
        counted = [
            Message(
                "phrase.changed-rows",
                table=found[0].table,
                count=len(found),
                action=found[0].outcome,
                rows=Rows([each.row for each in found], [each.name for each in found]),
            )
            for found in kinds.values()
        ]
        return counted + sorted(self.said, key=lambda message: message.is_warning)
