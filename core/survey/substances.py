"""The names under which one substance goes."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from ..tables.dialects import fragment, rows_of
from ..tables.units import in_header
from ..tables.words import bare, tidy

Named = tuple[str, str]  # a name, and a code such as a CAS number
_CAS = re.compile(r"[0-9]{2,7}-[0-9]{2}-[0-9]")
_SPELLINGS = [names.split("|") for _, _, names in rows_of("substances", "substance")]
_SYNONYMS = {spelling: spellings for spellings in _SPELLINGS for spelling in spellings}
_METHOD = re.compile(rf"\b(by )?{fragment('method')}\b")
_TOTAL = re.compile(rf"\b{fragment('total')}\b|(?<=\w) as (?=\w)")


def synonyms(name: Any) -> list[str]:
    """All the spellings of the substance in "Pb", "Lead (MS)" or "Total lead"; none for others."""
    words = _words(tidy(name))
    found = [_SYNONYMS.get(word, []) for word in words]
    if found and found[0] and all(each is found[0] for each in found):
        return found[0]
    # Benzo(a)pyrene is several words, but "N, I" is not nickel.
    return _SYNONYMS.get("".join(words), []) if max(map(len, words), default=0) > 1 else []


def identity(name: Any) -> str:
    """A key that is equal for all the names of one substance, whatever the method."""
    if known := synonyms(name):
        return known[0]
    return re.sub(r"[(\[] *[)\]]", "", _METHOD.sub("", tidy(name))).strip(" ,-") or tidy(name)


def names_method(name: str) -> bool:
    return bool(_METHOD.search(tidy(name).replace("_", " ")))


def is_other_form(name: str) -> bool:
    """Whether it says that it is only a part, such as the leachable or the hexavalent."""
    return bool(re.search(fragment("form"), _METHOD.sub("", tidy(name))))


def matching(wanted: str, found: Collection[Named]) -> tuple[set[Named], set[Named]]:
    """Those that are the wanted substance, and those that could be but are kept apart.

    One CAS number makes two names one substance, unless one adds words to the other.
    """
    key = _key(wanted)
    named = {each for each in found if _key(each[0]) == key}
    # "Chromium" under the number of chromium VI, beside chromium itself.
    same = {each for each in named if synonyms(each[1]) in ([], synonyms(wanted))} or named
    numbers = {key, *(identity(code) for _, code in same if _CAS.fullmatch(code))}
    coded = {each for each in found if identity(each[1]) in numbers}
    longer = {each for each in found if _adds_to(each[0], wanted)}
    if not is_other_form(wanted):
        shorter = {each for each in coded if _adds_to(wanted, each[0])}
        others = coded - longer - shorter if same else coded
        same |= {(name, code) for name, code in others if not _is_another(name, code)}
    # Benzo(a)pyrene is no kind of pyrene, as its own number shows.
    unsettled = {
        (name, code)
        for name, code in longer
        if is_other_form(name) or not (_CAS.fullmatch(code) or synonyms(name))
    }
    return same, (named | coded | unsettled) - same


def _is_another(name: str, code: str) -> bool:
    return is_other_form(name) or synonyms(name) not in ([], synonyms(code))


def _adds_to(longer: str, name: str) -> bool:
    words, own = (_words(tidy(in_header(each)[0])) for each in (longer, name))
    # Further on, a symbol is mostly something else, as in indeno(1,2,3-cd)pyrene.
    spellings = {word for place, word in enumerate(words) if place < 2 or len(word) > 2}
    is_spelt = len(words) > 1 and not spellings.isdisjoint(synonyms(name))
    return is_spelt or (bool(own) and len(own) < len(words) and set(own) <= spellings)


def _key(name: str) -> str:
    return identity(in_header(name)[0])


@lru_cache(maxsize=8192)
def _words(text: str) -> list[str]:
    text = _TOTAL.sub(" ", _METHOD.sub(" ", text.replace("_", " ")))
    words = re.findall(rf"{_CAS.pattern}|\w+", text)
    return [word if "-" in word else bare(word) for word in words]
