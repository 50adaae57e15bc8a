"""What a laboratory's signs, words and qualifiers say about a result."""

from __future__ import annotations

import re
from enum import IntEnum

from .dialects import PLAIN, Dialect
from .words import EMPTY, UNTESTED


class Mark(IntEnum):
    """What a result's qualifier says of it. Where two apply, the later in this list holds."""

    PLAIN = 0
    QUALIFIED = 1  # detected, with a letter such as J
    ABOVE = 2  # beyond the instrument's range
    BELOW = 3  # a non-detect
    UNTESTED = 4
    REJECTED = 5
    AMBIGUOUS = 6  # its decimal mark may separate thousands
    UNREADABLE = 7


def mark_of(text: str, dialect: Dialect = PLAIN) -> Mark:
    """Reads a tidied qualifier. One that the dialect does not know is unreadable."""
    if meant := dict(dialect.codes).get(text):
        return Mark[meant.upper()]
    if text in EMPTY:
        return Mark.PLAIN
    if text in UNTESTED:
        return Mark.UNTESTED
    if meant := dialect.meaning("qualifier", text):
        return Mark[meant.upper()]
    for piece in ("[^,;]+", "[^,;/ ]+"):
        if len(parts := re.findall(piece, text)) > 1:
            return max(mark_of(part.strip(), dialect) for part in parts)
    return Mark.UNREADABLE
