"""What a run has to tell the user. Front ends go by a note's level and code, never by its words."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Level = Literal["info", "warning"]
# What a note is about, for a front end that words it otherwise or offers its cure.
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
    "no position",
    "above every sample",
    "at a bound",
    "borrowed layer",
    "odd threshold",
    "dates",
    "uneven",
    "filter",
    "cleared hot spot",
]


@dataclass(frozen=True)
class Note:
    text: str
    level: Level = "info"
    code: Code | None = None
    subject: str = ""  # the substance and layer, where a whole site has several
    where: str = ""  # an entry for --where that cures it

    @property
    def is_warning(self) -> bool:
        return self.level == "warning"

    @property
    def words(self) -> str:
        """Its subject and text, for a reader who is shown the level in some other way."""
        return f"{self.subject}: {self.text}" if self.subject else self.text

    def __str__(self) -> str:
        return f"Warning: {self.words}" if self.is_warning else self.words


def warning(text: str, code: Code | None = None) -> Note:
    return Note(text, "warning", code)


def infos(texts: Iterable[str]) -> list[Note]:
    return [Note(text) for text in texts]
