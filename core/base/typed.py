"""Numbers as people type them in their own locale, to and from text that has the decimal point.

A number with the other mark is taken where it can only mean one thing: 0.5 in German, as 0,5 in
English. One that could be thousands, such as 1.200 in German or 1,200 in English, is refused.
"""

from __future__ import annotations

import re
from typing import Callable

import numpy as np

from .errors import InputError
from .figures import marks, number, swap_marks
from .option import Option, from_text, is_numeric

_NUMBER = re.compile(r"(?<![\w.,])[.,]?[0-9]+(?:[.,'’\u00a0\u202f][0-9]+)*")
_LIKE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


def stored_text(rule: Option, typed: str) -> str:
    """What `from_text` reads as the typist meant it, or refuses if that is in doubt."""
    try:
        return _each_number(rule, typed, lambda text: _unmistakable(read_typed("", text)))
    except InputError:
        return _each_number(rule, typed, swap_marks)


def shown_text(rule: Option, stored: str) -> str:
    try:
        values = from_text(rule, stored)
    except InputError:
        return _each_number(rule, stored, swap_marks)
    if rule.type is not str and stored.strip():  # release 1 stored whatever had been typed
        stored = "; ".join(map(_positional, values if rule.repeatable else [values]))
    return _each_number(rule, stored, swap_marks)


def read_typed(label: str, typed: str) -> float:
    text = swap_marks(re.sub("[\u00a0\u202f]", "'", typed))  # spaces that only group thousands
    if (value := from_text(Option(label, "", float), text)) is None:
        raise InputError(f"{label} is empty. Type a number.")
    return float(value)


def doubt_about(rule: Option, text: str) -> str:
    """A sentence if text with the decimal point holds what the reader would take for thousands."""
    if marks().decimal != "." and (rule.is_formula or _holds_numbers(rule, text)):
        for found in _NUMBER.findall(re.sub("`[^`]*`", "", text).replace(",", " , ")):
            if _LIKE_THOUSANDS.fullmatch(found):
                return (
                    f"{rule.label}: a point is the decimal mark here, so {found} is "
                    f"{number(float(found))}. Write {found.replace('.', '')} or {found}0."
                )
    return ""


def _holds_numbers(rule: Option, text: str) -> bool:
    return rule.type is not str or rule.assigns or (rule.or_number is float and is_numeric(text))


def _each_number(rule: Option, text: str, change: Callable[[str], str]) -> str:
    return _NUMBER.sub(lambda found: change(found[0]), text) if _holds_numbers(rule, text) else text


def _positional(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _unmistakable(value: float) -> str:
    """The number as text, with a last zero where it would otherwise look like thousands."""
    text = _positional(value)
    return text + "0" * bool(_LIKE_THOUSANDS.fullmatch(text))
