"""Results in words, such as "NAD" or "Chrysotile": whether the substance was found."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from ..tables.columns import Column
from ..tables.dialects import fragment, meaning
from ..tables.marks import Mark
from ..tables.numbers import looks_numeric, parts_of
from ..tables.words import MISSING, tidy


class Meaning(IntEnum):
    """Of two words for one result, the later in this list holds."""

    NO_WORD = 0
    NO_RESULT = 1
    NOT_FOUND = 2
    REJECTED = 3
    UNKNOWN = 4  # which counts as a find, so that a doubt never clears a parcel
    FOUND = 5


_SAID = {
    "absent": Meaning.NOT_FOUND,
    "not-found": Meaning.NOT_FOUND,
    "found": Meaning.FOUND,
    "untested": Meaning.NO_RESULT,
    "rejected": Meaning.REJECTED,
}


def meaning_of(cell: Any) -> Meaning:
    """For a cell that is not a number."""
    text = tidy(cell)
    if not text:
        return Meaning.NO_WORD
    said = meaning("result", text.rstrip(".")) or ""
    if text in MISSING or parts_of(cell).mark == Mark.UNTESTED:
        return Meaning.NO_RESULT
    if said in _SAID:
        return _SAID[said]
    if parts_of(cell).mark == Mark.BELOW and not re.search(fragment("hint-of-a-find"), text):
        return Meaning.NOT_FOUND
    return Meaning.FOUND if _says_found(text) else Meaning.UNKNOWN


def says_absent(cell: Any) -> bool:
    """Whether it says so beyond doubt. ND may also stand for "not determined"."""
    return meaning("result", tidy(cell).rstrip(".")) == "absent"


def _says_found(text: str) -> bool:
    kinds = {meaning("find", word) for word in re.findall(r"[^\W\d]+", text)}
    return kinds - {"description"} == {"sign"}


def is_reported_in_words(substance: str, words: Iterable[Any]) -> bool:
    """Whether its words are results, and not remarks or mistyped numbers."""
    texts = [text for text in map(tidy, words) if text and not looks_numeric(text)]
    if re.search(fragment("asbestos"), substance.lower()):
        return bool(texts)
    return any(says_absent(text) or _says_found(text) for text in texts)


def holds_words(header: str, cells: Column) -> bool:
    """Whether a column of a wide table has results, of which some or all are words."""

    def is_result(cell: Any) -> bool:
        return looks_numeric(cell) or meaning_of(cell) != Meaning.UNKNOWN

    some = cells.values[:300]
    has_non_detects = any(map(looks_numeric, some)) and any(map(_is_bare_non_detect, some))
    return (has_non_detects or is_reported_in_words(header, some)) and cells.mostly(is_result)


def _is_bare_non_detect(cell: Any) -> bool:
    written = parts_of(cell)
    return written.mark == Mark.BELOW and not written.digits
