"""The parts that columns play in a laboratory's table. The dialects know their headers."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Callable

from ..base.messages import Message
from ..tables.dialects import ANY, ranks, rows_of
from ..tables.marks import Mark, mark_of
from ..tables.numbers import looks_numeric
from ..tables.units import basis_of, known_unit
from ..tables.words import bare, tidy


def _answers(meant: str) -> set[str]:
    rows = (row for file in ANY.files for row in rows_of(file, "answer") if row[0] == meant)
    return {word for _, _, words in rows for word in words.split("|")}


YES, NO = _answers("yes"), _answers("no")


@dataclass(frozen=True)
class ColumnRole:
    name: str
    cells: Callable[[Any], Any] | None = None  # what most of its filled cells must pass
    several: bool = False  # all the columns that match count, and not only the first

    @property
    def label(self) -> Message:
        return Message(f"role.{self.name.replace('_', '-')}")

    def rank(self, letters: str) -> int | None:
        """How well a header's bare letters suit it: 0 is best, and None not at all."""
        return ranks(letters).get(self.name)


def is_code(cell: Any) -> bool:
    """Whether it is a qualifier, or as short as one. Yes and no are answers."""
    text = tidy(cell)
    is_short = re.fullmatch(r"[^\W\d][\w*+-]{0,3}", text) and text not in (YES | NO) - {"t", "f"}
    return bool(is_short) or mark_of(text, ANY) != Mark.UNREADABLE


def is_answer(cell: Any) -> bool:
    return tidy(cell) in YES | NO or mark_of(tidy(cell)) != Mark.UNREADABLE


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"[-+<>0-9.,e ]*", cell)


ROLES = {
    role.name: role
    for role in (
        ColumnRole("name"),
        ColumnRole("place"),
        ColumnRole("substance", _is_word),
        ColumnRole("code"),
        ColumnRole("value"),
        ColumnRole("text"),
        ColumnRole("unit", known_unit),
        ColumnRole("qualifier", is_code, several=True),
        ColumnRole("detected", is_answer),
        ColumnRole("limit", looks_numeric),
        ColumnRole("limit_unit", known_unit),
        ColumnRole("basis", lambda cell: basis_of(cell) or tidy(cell) in ("na", "n/a")),
        ColumnRole("top"),
        ColumnRole("bottom"),
        ColumnRole("depth"),
        ColumnRole("depth_unit"),
        ColumnRole("matrix", several=True),
        ColumnRole("type", several=True),
        ColumnRole("reportable", is_answer),
        ColumnRole("round", several=True),
        ColumnRole("part", several=True),
    )
}


@lru_cache(maxsize=16384)
def role_of(header: str) -> str | None:
    found = ranks(bare(header))
    return next((name for name in ROLES if name in found), None)
