"""What a run did to the user's data, and what it wants the user to know."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from .figures import count, name_samples
from .notes import Code, Note


class Change(NamedTuple):
    """One row that was left out or altered. A record stores it as a list, in this order."""

    table: str
    row: int  # as the user sees it: see Table.rows
    action: str  # the same for all like rows: what was done, or why they were left out
    detail: str = ""  # this row's particulars: "'<0.5' read as 0.25"
    name: str = ""  # the sample's own
    is_left_out: bool = False

    @property
    def words(self) -> str:
        return f"left out: {self.action}" if self.is_left_out else self.action


@dataclass
class Journal:
    said: list[Note] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)

    def note(self, text: str, code: Code | None = None) -> None:
        self._add(Note(text, "info", code))

    def warn(self, text: str, code: Code | None = None, where: str = "") -> None:
        self._add(Note(text, "warning", code, where=where))

    def extend(self, other: Journal) -> None:
        self.changes += other.changes
        for note in other.said:
            self._add(note)

    def _add(self, note: Note) -> None:
        if note not in self.said:
            self.said.append(note)

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in self.said if note.is_warning]

    def copy(self) -> Journal:
        return Journal(list(self.said), list(self.changes))

    def notes(self) -> list[Note]:
        """The changes counted by kind, and then what was said, with the warnings last."""
        kinds: dict[tuple[str, str], list[Change]] = defaultdict(list)
        for change in self.changes:
            kinds[change.table, change.words].append(change)
        counted = [
            Note(
                f"{table}: {count(len(found), 'row')} {words} "
                f"({name_samples([each.row for each in found], [each.name for each in found])})."
            )
            for (table, words), found in kinds.items()
        ]
        return counted + sorted(self.said, key=lambda note: note.is_warning)
