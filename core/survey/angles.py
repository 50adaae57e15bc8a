"""Longitudes and latitudes, as decimals or in degrees, minutes and seconds."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import refusal
from ..base.messages import Column as ColumnName
from ..tables.columns import Column
from ..tables.table import Table
from ..tables.words import MISSING, tidy

_NUMBER = r"([0-9]{1,9}(?:[.,][0-9]*)?)"
_GAP = r"(?: ?(?:°|o|deg|d|:|'|′|m|min) ?|[ -])"
_ANGLE = re.compile(
    rf"([nsew])? ?([+-])?{_NUMBER}(?:{_GAP}{_NUMBER}(?:{_GAP}{_NUMBER})?)?"
    r" ?(?:°|o|deg|['′”]{1,2})? ?([nsew])?"
)


def has_angles(cells: Column) -> bool:
    """Whether a column shows by its own signs that it holds degrees."""
    return cells.mostly(lambda cell: re.search("[°º]", str(cell)) and looks_like_angle(cell))


def looks_like_angle(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_ANGLE.fullmatch(tidy(cell)))


def read_angles(table: Table, field: str, hemispheres: str) -> Array:
    """A column of angles in decimal degrees, or NaN. `hemispheres` is "ew" or "ns"."""
    cells = Column.of(table.fields[field])
    angles = cells.array(lambda cell: _degrees(cell, hemispheres), float)
    for index in np.flatnonzero(np.isinf(angles))[:1].tolist():
        raise refusal(
            "coordinates.not-a-longitude" if hemispheres == "ew" else "coordinates.not-a-latitude",
            table=table.title,
            row=table.rows[index],
            column=ColumnName(field),
            cell=str(cells[index]),
        )
    return np.where(np.isin(angles, (-999, -9999, -99999)), np.nan, angles)


def _degrees(cell: Any, hemispheres: str) -> float:
    """A cell's angle in degrees, or infinity if it cannot be read."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        text = tidy(cell)
    if text in MISSING:
        return np.nan
    match = _ANGLE.fullmatch(text)
    if not match:
        return np.inf
    before, sign, *written, after = match.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    letter = before or after or hemispheres[sign == "-"]
    # Only the last part has decimals, and a minus does not go with east or north.
    is_sound = all(part < 60 for part in parts[1:]) and not any(part % 1 for part in parts[:-1])
    if not is_sound or letter not in hemispheres or (sign == "-" and letter in "en"):
        return np.inf
    return sum(part / 60**place for place, part in enumerate(parts)) * (-1 if letter in "ws" else 1)
