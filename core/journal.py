"""What a run did to the user's data, and what it wants the user to know."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

from .messages import count, name_samples

# What a warning or a note is about, for a front end that words it otherwise or offers its cure.
Code = Literal[
    "self-check",
    "foreign model",
    "unchecked",
    "count",
    "few samples",
    "far",
    "no pattern",
    "fine pattern",
    "drift",
    "land-use codes",
    "no standard",
]


@dataclass(frozen=True)
class Change:
    """One row that was left out or altered."""

    table: str
    row: int  # as the user sees it: see Table.rows
    action: str  # the same words for all like rows: "left out: no value"
    detail: str = ""  # this row's particulars: "'<0.5' read as 0.25"
    name: str = ""  # the sample's own


@dataclass
class Journal:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    codes: dict[str, Code] = field(default_factory=dict)  # by the text

    def note(self, text: str, code: Code | None = None) -> None:
        self._add(self.notes, text, code)

    def warn(self, text: str, code: Code | None = None) -> None:
        self._add(self.warnings, text, code)

    def _add(self, texts: list[str], text: str, code: Code | None) -> None:
        if text not in texts:
            texts.append(text)
        if code:
            self.codes[text] = code

    def copy(self) -> Journal:
        return Journal(list(self.notes), list(self.warnings), list(self.changes), dict(self.codes))

    def lines(self) -> list[str]:
        """The changes counted by kind, then the notes, then the warnings."""
        kinds: dict[tuple[str, str], list[Change]] = defaultdict(list)
        for change in self.changes:
            kinds[change.table, change.action].append(change)
        counted = [
            f"{table}: {count(len(found), 'row')} {action} "
            f"({name_samples([each.row for each in found], [each.name for each in found])})."
            for (table, action), found in kinds.items()
        ]
        return counted + self.notes + [f"Warning: {text}" for text in self.warnings]
