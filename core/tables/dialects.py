"""What headers, codes and words mean in each format and language, as vocabulary/*.csv says."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

from ..base.messages import Message
from .words import bare, tidy

_PLAIN = ("common", "english", "german", "french", "dutch", "nordic", "substances")
_FORMATS = {
    "ags": ("ags",),
    "equis": ("equis",),
    "esdat": ("esdat",),
    "wqp": ("wqp",),
    "wqx3": ("wqx3", "wqp"),
}


@dataclass(frozen=True)
class Dialect:
    name: str
    files: tuple[str, ...]  # the first to know a text says what it means
    codes: tuple[tuple[str, str], ...] = ()  # qualifiers that the user explained

    @property
    def label(self) -> Message:
        return Message(f"dialect.{self.name}")

    def meaning(self, topic: str, text: str) -> str | None:
        rules = _rules(self.files, topic)
        return next((meant for meant, _, rule in rules if rule.fullmatch(text)), None)

    def is_harmless(self, header: str) -> bool:
        return self.meaning("column", bare(header)) in ("harmless", "datum")


PLAIN = Dialect("plain", _PLAIN)
DIALECTS = {name: Dialect(name, (*files, *_PLAIN)) for name, files in _FORMATS.items()}
ANY = Dialect("plain", (*_PLAIN, *_FORMATS))


def dialect_of(headers: Iterable[str]) -> Dialect:
    """The format that most of the telling headers belong to."""
    return _dialect_of(tuple(headers))


@lru_cache(maxsize=64)
def _dialect_of(headers: tuple[str, ...]) -> Dialect:
    def signs(name: str) -> int:
        own = Dialect(name, (name,))
        return sum(own.meaning("column", bare(header)) == "signature" for header in headers)

    best = max(_FORMATS, key=signs)
    return DIALECTS[best] if signs(best) else PLAIN


def dialect_of_codes(cells: Iterable[object]) -> Dialect:
    """The format whose code for an ordinary sample is among them, for codes outlive headers."""
    words = set(map(tidy, cells))
    found = (own for own in DIALECTS.values() if any(own.meaning("value", w) for w in words))
    return next(found, PLAIN)


@lru_cache(maxsize=16384)
def meaning(topic: str, text: str) -> str | None:
    """In whichever dialect knows it."""
    return ANY.meaning(topic, text)


@lru_cache(maxsize=16384)
def ranks(letters: str) -> dict[str, int]:
    """The roles that a header's bare letters may stand for, each with its best rank."""
    rules = _rules(ANY.files, "header")
    found = [(rank, role) for role, rank, rule in rules if rule.fullmatch(letters)]
    return {role: rank for rank, role in sorted(found, reverse=True)}


@cache
def pattern(topic: str, meant: str) -> str:
    """One regular expression for all that means this, in any dialect."""
    rows = (row for file in ANY.files for row in rows_of(file, topic) if row[0] == meant)
    return "(?:{})".format("|".join(_expanded(text) for _, _, text in rows))


def fragment(name: str) -> str:
    return pattern("fragment", name)


@cache
def rows_of(file: str, topic: str) -> list[list[str]]:
    """Each one's meaning, rank and pattern."""
    return [row[1:] for row in _read(file) if row[0] == topic]


@cache
def _read(file: str) -> list[list[str]]:
    text = (Path(__file__).parent / "vocabulary" / f"{file}.csv").read_text("utf-8")
    return list(filter(None, csv.reader(text.splitlines())))


def _expanded(text: str) -> str:
    return re.sub(r"\{([a-z-]+)\}", lambda found: fragment(found[1]), text)


@cache
def _rules(files: tuple[str, ...], topic: str) -> list[tuple[str, int, re.Pattern[str]]]:
    rows = (row for file in files for row in rows_of(file, topic))
    return [(meant, int(rank or 0), re.compile(_expanded(text))) for meant, rank, text in rows]
