"""Results in words, such as "NAD" or "Chrysotile": whether the substance was found."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from ..tables.columns import Column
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


_ASBESTOS = "asbest(os)?|amiante"
_MINERAL = "chrysotile?|amosite?|[ck]ro[ck][iy]dolith?e?|tremolite?|a[ck]tinolith?e?|anthophyllite?"
_MATERIAL = rf"({_ASBESTOS}|acms?|fib(re|er)s?)"
_SEEN = "(detected|detectable|found|present|identified|observed)"
_ABSENT = re.compile(
    rf"({_MATERIAL} )?((not|none?|nothing)[ -]?{_SEEN}|undetect(ed|able)|absent|absence|negative?)"
    rf"|no ({_MATERIAL} ?)+{_SEEN}?|no detection|n\.?a\.?d|nadis|nfd|(asbestos)[ -]?(free|frei)"
    r"|nicht (nachweisbar|nachgewiesen|vorhanden)|non détectée?|niet (aangetoond|aantoonbaar)"
    r"|afwezig"
)
_SIGN_OF_A_FIND = re.compile(rf"{_MINERAL}|present|trace")
_FIND = re.compile(rf"{_MINERAL}|{_MATERIAL}|{_SEEN}|positive?|traces?|nachgewiesen|aangetoond")
_DESCRIPTION = re.compile(r"and|loose|free|bundles?|cement|debris|insulation|white|brown|blue")
_UNTESTED = re.compile(
    r"not (analy[sz]ed|tested|sampled|requested|required|scheduled|determined|applicable)"
    r"|no analysis|untested|nicht (untersucht|analysiert|bestimmt)|non analysée?"
)
_ANSWERS = {
    **dict.fromkeys(("y", "yes", "true", "ja", "oui"), Meaning.FOUND),
    **dict.fromkeys(("n", "no", "false", "nein", "non", "nee", "nil", "neg"), Meaning.NOT_FOUND),
    # Not every word that would be a rejecting qualifier: Tr is a trace, and Chr is chrysotile.
    **dict.fromkeys(("r", "rej", "reject", "rejected", "unusable", "invalid"), Meaning.REJECTED),
}


def meaning_of(cell: Any) -> Meaning:
    """For a cell that is not a number."""
    text = tidy(cell)
    if not text:
        return Meaning.NO_WORD
    if text in MISSING or _UNTESTED.fullmatch(text.rstrip(".")):
        return Meaning.NO_RESULT
    if text in _ANSWERS:
        return _ANSWERS[text]
    is_below = parts_of(cell).mark == Mark.BELOW and not _SIGN_OF_A_FIND.search(text)
    if is_below or says_absent(cell):
        return Meaning.NOT_FOUND
    return Meaning.FOUND if _says_found(text) else Meaning.UNKNOWN


def says_absent(cell: Any) -> bool:
    """Whether it says so beyond doubt. ND may also stand for "not determined"."""
    return bool(_ABSENT.fullmatch(tidy(cell).rstrip(".")))


def _says_found(text: str) -> bool:
    words = [each for each in re.findall(r"[^\W\d]+", text) if not _DESCRIPTION.fullmatch(each)]
    return bool(words) and all(map(_FIND.fullmatch, words))


def is_reported_in_words(substance: str, words: Iterable[Any]) -> bool:
    """Whether its words are results, and not remarks or mistyped numbers."""
    texts = [text for text in map(tidy, words) if text and not looks_numeric(text)]
    if re.search(_ASBESTOS, substance.lower()):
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
