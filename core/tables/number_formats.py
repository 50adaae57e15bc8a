"""What a spreadsheet's number format adds to the meaning of a number.

Some laboratories keep the limit as a number, and put the sign of a non-detect in the format.
"""

from __future__ import annotations

import datetime
import operator
import re
from functools import lru_cache
from typing import Any, Callable, NamedTuple

from .marks import Mark
from .numbers import parts_of
from .units import known_unit
from .zipped import int_if_whole

_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*]|[_*].|general|e[+-]|.', re.IGNORECASE | re.DOTALL)
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "<>": operator.ne}


class _Section(NamedTuple):
    applies: Callable[[float], bool] | None
    before: str
    after: str
    shows_number: bool
    is_date: bool


def as_formatted(number: float, code: str, first_day: datetime.date) -> Any:
    """The number, or text if the format makes it a date, a share or a non-detect."""
    sections = _sections(code)
    place = _place(number, sections)
    section = sections[place]
    # A result that became a date must not be read as a count of days.
    if section.is_date:
        return str(first_day + datetime.timedelta(number)) if 0 <= number < 2e6 else "#date"
    if not (section.before or section.after):
        return int_if_whole(number)
    if not section.shows_number:
        is_meant = parts_of(section.before).mark >= Mark.ABOVE
        return section.before if is_meant else int_if_whole(number)
    unsigned = abs(number) if place == 1 and not sections[0].applies else number
    scale = 100 if "%%" in section.after else 1
    return with_text(section.before, unsigned * scale, section.after, number)


def with_text(before: str, shown: float, after: str, number: float) -> Any:
    """What is shown with the text around it, if that is a sign, a qualifier or a unit."""
    digits = re.sub(r"\.[0-9]{3}$", r"\g<0>0", f"{shown:.15g}")  # 1.234 could be a thousand
    text = f"{before}{digits} {after.replace('%%', '%')}".strip()
    written = parts_of(text)
    is_meant = Mark.ABOVE <= written.mark <= Mark.REJECTED or known_unit(written.unit)
    return text if is_meant else int_if_whole(number)


def _place(number: float, sections: list[_Section]) -> int:
    if any(section.applies for section in sections):
        fitting = (i for i, each in enumerate(sections) if not each.applies or each.applies(number))
        return next(fitting, len(sections) - 1)
    place = 1 if number < 0 else 2 if number == 0 else 0
    return place if place < len(sections) else 0


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[_Section]:
    parts: list[list[re.Match[str]]] = [[]]
    for token in _TOKEN.finditer(code[:300]):
        if token[0] == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return [_section(tokens) for tokens in parts[:3]]


def _section(tokens: list[re.Match[str]]) -> _Section:
    applies, texts, shows_number, is_date = None, ["", ""], False, False
    for token in tokens:
        word = token[0].lower()
        if test := re.fullmatch(r"\[(<=|>=|<>|<|>|=) ?(-?[0-9]*\.?[0-9]+)]", word):
            applies = _condition(test[1], float(test[2]))
        elif token[1] is not None or token[2] is not None:
            texts[shows_number] += token[1] or token[2] or ""
        elif word in ("0", "#", "?", "general", "@"):
            shows_number = True
        elif word in ("d", "m", "y", "h"):
            is_date = True
        elif word in "<>≤≥-(%":  # a bare % multiplies by 100, and is doubled to say so
            texts[shows_number] += word.replace("%", "%%")
    return _Section(applies, texts[0].strip(), texts[1].strip(), shows_number, is_date)


def _condition(sign: str, bound: float) -> Callable[[float], bool]:
    return lambda number: bool(_TESTS[sign](number, bound))
