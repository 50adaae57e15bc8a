"""Cells and headers reduced to one spelling, and quoted back to the user."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from ..base.messages import Message

EMPTY = {
    *("", "-", "--", "---", ".", "?", "/", "na", "n.a.", "n.a", "n/a", "#n/a", "nan", "null"),
    *("none", "nat"),
}
# These say that there was no analysis, whatever a flag beside them says.
UNTESTED = {  # not wording
    *("missing", "n.s.", "ns", "n/s", "nt", "n.t.", "n/t", "nr", "n/r", "ndp", "i/s", "u/s"),
    *("not analysed", "not analyzed", "not sampled", "not tested", "not reported", "no sample"),
    *("insufficient sample", "no result", "no data"),
}
MISSING = EMPTY | UNTESTED
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "≤": "<", "≥": ">", "’": "'", '"': ""}
    | {"\u200b": "", "\ufeff": ""}
)


def tidy(cell: Any) -> str:
    """Lower case, plain signs and single spaces. A null is nothing."""
    text = "" if cell is None else str(cell)
    if not text.isascii() or '"' in text:
        text = unicodedata.normalize("NFKC", text).translate(_SPELLINGS)
    return " ".join(text.lower().split()).lstrip("'")


def bare(header: str) -> str:
    """A header's letters and digits, without accents and without what follows in brackets."""
    plain = unicodedata.normalize("NFKD", header.lower().replace("<", "below"))
    return re.sub(r"(?<=.)[(\[].*|[\W_]", "", plain)


def class_name(cell: Any) -> str:
    """So that 2, 2.0 and "2" agree, as do "Forest" and "forest ". What is missing is ""."""
    text = tidy(cell)
    try:
        return f"{float(text):.15g}" if math.isfinite(float(text)) else ""
    except ValueError:
        return "" if text in MISSING else text


def listed(counts: Mapping[Any, int], most: int = 12) -> Message:
    """For example "Lead (30), Zinc (28) and 4 more"."""
    first = itertools.islice(counts.items(), most)
    shown = [Message("table.counted", value=value, count=count) for value, count in first]
    return Message("table.tally", counts=shown, more=len(counts) - len(shown))
