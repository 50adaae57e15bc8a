"""Units of concentration, in a cell, a column or a header."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from .dialects import meaning
from .table import split_unit
from .words import MISSING, tidy

PER_MASS, PER_VOLUME = "per mass", "per volume"  # not wording


class Unit(NamedTuple):
    name: str
    kind: str  # units of one kind can be converted; an unknown unit is a kind of its own
    power: int = 0  # of ten, with 0 for mg/kg and for mg/l
    basis: str = ""  # "dry" or "wet", if it is stated

    def __str__(self) -> str:
        return self.name + {"dry": " dw", "wet": " ww", "": ""}[self.basis]

    @property
    def is_known(self) -> bool:
        return self.kind.startswith((PER_MASS, PER_VOLUME))


_MASSES = {"g": 3, "mg": 0, "µg": -3, "ng": -6, "pg": -9}
_PER = {"kg": 0, "g": 3, "100g": 1, "t": -3, "l": 0, "ml": 3, "dm3": 0, "m3": -3}
_SHARES = {"%": 4, "‰": 3, "ppm": 0, "ppb": -3}
_RATIO = re.compile(
    rf"({'|'.join(_MASSES)})(?: ?[a-z]{{1,2}}(?= ?/))? ?(?:/|per|[_.·*])?[ _]?"
    rf"({'|'.join(_PER)})(?:\^?-1)?(?![a-z0-9]{{4}})(.*)"
)
_SHARE = re.compile(r"(?:(?:wt|weight|mass|ma|gew|m)[ .-]*)?(%|‰|ppm|ppb)(.*)")
_IN_HEADER = re.compile(
    r"(.+?)[\s_,.]+(?:in )?((?:[munpµμ]?g[\s_/.]?(?:per_)?(?:kg|g|l)|pp[mb]|pct|percent|%)"
    r"(?:[\s_-].*)?)",
    re.IGNORECASE,
)


def basis_of(cell: Any) -> str:
    return meaning("basis", re.sub(r"[\W\d_]", "", tidy(cell))) or ""


@lru_cache(maxsize=1024)
def unit_of(cell: Any) -> Unit | None:
    """The unit that a cell states, or None."""
    text = tidy(cell).strip("()[]")
    if text in MISSING:
        return None
    standard = re.sub("^(â?μ|u|mc|micro)g", "µg", re.sub("percent|pct", "%", text))
    if ratio := _RATIO.fullmatch(standard):
        mass, per, rest = ratio.groups()
        kind = PER_MASS if per[-1] in "gt" else PER_VOLUME
        unit = Unit(f"{mass}/{per}", kind, _MASSES[mass] + _PER[per])
    elif share := _SHARE.fullmatch(standard):
        unit, rest = Unit(share[1], PER_MASS, _SHARES[share[1]]), share[2]
    else:
        return Unit(re.sub(r"[][]", "", str(cell).strip()), text)
    rest = re.sub(r"w/w|m/m|by (weight|mass)|\bsoil$|\bas [a-z]{1,2}\b", "", rest)
    # In mg/kg Pb the symbol only repeats what was measured.
    rest = " ".join(word for word in rest.split() if not meaning("substance", word.strip("()[],")))
    rest = rest.strip(" _,-()[]")
    if not rest or basis_of(rest):
        return unit._replace(basis=basis_of(rest))
    # Per kilogram of organic carbon, for example, which is another quantity.
    return unit._replace(name=f"{unit.name} {rest.upper()}", kind=f"{unit.kind} {rest}")


def known_unit(cell: Any) -> Unit | None:
    unit = unit_of(cell) if isinstance(cell, str) else None
    return unit if unit and unit.is_known else None


def in_header(header: str) -> tuple[str, Unit | None]:
    """The substance and the unit of "Lead (mg/kg)" or "Pb_ppm"."""
    name, bracket = split_unit(header)
    if unit := known_unit(bracket):
        return name, unit
    suffix = _IN_HEADER.fullmatch(header.strip())
    unit = known_unit(suffix[2]) if suffix else None
    if suffix and unit and unit.kind in (PER_MASS, PER_VOLUME):
        return suffix[1], unit
    return header.strip(), None


def shifted(numbers: Array, powers: Array) -> Array:
    """Times ten to those powers, with the digits that were written: 0.0961% is 961 mg/kg."""
    numbers = numbers.copy()
    moved = np.flatnonzero((powers != 0) & np.isfinite(numbers))
    products = numbers[moved] * 10.0 ** powers[moved]
    numbers[moved] = [float(f"{product:.14g}") for product in products.tolist()]
    return numbers
