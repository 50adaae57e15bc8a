"""Numbers as people type them in their own locale, to and from text that has the decimal point.

A number with the other mark is taken where it can only mean one thing: 0.5 in German, as 0,5 in
English. One that could be thousands, such as 1.200 in German or 1,200 in English, is refused.
"""

from __future__ import annotations

import math
import re
from typing import Any, Callable

import numpy as np

from ..base.errors import InputError, refusal
from ..base.figures import marks, swap_marks
from ..base.messages import Message, warning
from ..base.option import Option, is_numeric, unclear_number
from .numbers import read_numbers
from .table import Table

_NUMBER = re.compile(r"(?<![\w.,])[.,]?[0-9]+(?:[.,'’\u00a0\u202f][0-9]+)*")
_LIKE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_TRUTHS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def from_text(rule: Option, text: str) -> Any:
    """From a script, a project, or `stored_text`. Several are separated by semicolons."""
    items = [
        each.strip() for each in (text.split(";") if rule.repeatable else [text]) if each.strip()
    ]
    for name, _, value in (item.partition("=") for item in items if rule.assigns):
        from_text(Option(f"{rule.label}, {name.strip()}", "", float), value)
    if rule.type is bool:
        if items and items[0].lower() not in _TRUTHS:
            raise refusal("switch.not-boolean", option=rule.label, given=repr(text))
        return bool(items) and _TRUTHS[items[0].lower()]
    if rule.type is not str:
        try:
            cells = read_numbers(
                Table("", {"": items}, range(len(items))), "", coded_below=-math.inf
            )
        except InputError:
            cells = None
        spaced = any(len(each.split()) > 1 for each in items)  # 200 500 may be two numbers
        if cells is None or spaced or not np.isfinite(cells.numbers).all():
            raise unclear_number(rule.label, text, rule.repeatable)
        # Nothing here converts a unit or heeds a sign. Lengths and angles have only one unit.
        if cells.marks.any() or set(cells.units.values) - {"", "m", "°"}:
            raise refusal("typed.not-bare", label=rule.label, text=text)
        items = cells.numbers.tolist()
    return items if rule.repeatable else items[0] if items else None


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
        raise refusal("typed.empty", label=label)
    return float(value)


def doubt_about(rule: Option, text: str) -> Message | None:
    """A warning if text with the decimal point holds what the reader would take for thousands."""
    if marks().decimal != "." and (rule.is_formula or _holds_numbers(rule, text)):
        for found in _NUMBER.findall(re.sub("`[^`]*`", "", text).replace(",", " , ")):
            if _LIKE_THOUSANDS.fullmatch(found):
                return warning(
                    "typed.like-thousands",
                    label=rule.label,
                    text=found,
                    value=float(found),
                    whole=found.replace(".", ""),
                )
    return None


def _holds_numbers(rule: Option, text: str) -> bool:
    return rule.type is not str or rule.assigns or (rule.or_number is float and is_numeric(text))


def _each_number(rule: Option, text: str, change: Callable[[str], str]) -> str:
    return _NUMBER.sub(lambda found: change(found[0]), text) if _holds_numbers(rule, text) else text


def _positional(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _unmistakable(value: float) -> str:
    """The number as text, with a last zero where it would otherwise look like thousands."""
    text = _positional(value)
    return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
