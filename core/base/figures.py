"""Numbers as their reader writes them."""

from __future__ import annotations

import math
from typing import Callable, NamedTuple

from .messages import Message


class Marks(NamedTuple):
    """How a locale writes numbers. Marks() is how commands, Python and stored files do."""

    decimal: str = "."
    thousands: str = ","


_source_of_marks: Callable[[], Marks] = Marks


def follow_marks(source: Callable[[], Marks]) -> None:
    """From now on, numbers for reading get the marks that `source` returns, in every thread."""
    global _source_of_marks
    _source_of_marks = source


def marks() -> Marks:
    return _source_of_marks()


def number(value: float, spec: str = "g") -> str:
    """`format(value, spec)` with the reader's marks. Not for text that a program reads back."""
    return format(value, spec).translate(dict(zip(b".,", marks())))


def swap_marks(text: str) -> str:
    """Exchanges the decimal point and the reader's decimal mark, so it is its own inverse."""
    own = marks().decimal
    return text.translate(str.maketrans("." + own, own + "."))


def figure(value: float, digits: int = 3) -> str:
    """A number for reading: three significant digits, and no exponent at ordinary sizes."""
    return number(value, ",.0f" if 10 ** (digits - 1) <= abs(value) < 1e12 else f".{digits}g")


def percent(share: float) -> str:
    """A probability, rounded towards doubt so that it never seems to reach a confidence."""
    if not 0.001 <= share <= 0.999:
        code, bound = ("phrase.under", 0.001) if share < 0.5 else ("phrase.over", 0.999)
        return str(Message(code, share=bound))
    decimals = 0 if 0.1 <= share <= 0.9 else 1
    steps = 100 * 10**decimals
    rounded = (math.floor if share > 0.5 else math.ceil)(round(share * steps, 6))
    return number(rounded / steps, f".{decimals}%")


def hectares(square_metres: float) -> str:
    return number(square_metres / 1e4, ",.2f")
