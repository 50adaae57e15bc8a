"""Where a table's rows are: from its points, or from columns of coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..journal import Change, Journal
from ..support import geos
from ..support.wkb import POINT
from .numbers import read_numbers
from .table import Table

DEGREES = "EPSG:4326"
_PAIRS = (
    (
        "x|xcoord|xcoordinate|coordx|pointx|utmx|posx",
        "y|ycoord|ycoordinate|coordy|pointy|utmy|posy",
    ),
    ("easting|eastings|east|utme|rechtswert", "northing|northings|north|utmn|hochwert"),
    ("longitude|lon|long|lng|decimallongitude", "latitude|lat|decimallatitude"),
)
_UNIT = "m|metres|meters|ft|feet|deg|dd|rd|utm|wgs84"


@dataclass(frozen=True, eq=False)
class Located:
    table: Table
    xy: Array  # NaN for a row with no position
    crs: str | None
    in_feet: bool = False  # by the names of its columns


def guess_columns(names: Sequence[str]) -> tuple[str, str] | None:
    for pair in _PAIRS:
        x, y = ([name for name in names if _is_spelt(name, pattern)] for pattern in pair)
        if len(x) == len(y) == 1:
            return x[0], y[0]
    return None


def _is_spelt(name: str, pattern: str) -> bool:
    bare = re.sub(r"[(\[].*|[\W_]", "", name.lower())
    return bool(re.fullmatch(f"({pattern})({_UNIT})?", bare))


def locate(
    table: Table,
    journal: Journal,
    x: str | None = None,
    y: str | None = None,
    decimal: str = "auto",
) -> Located:
    if table.geometries is not None and not (x or y):
        return Located(table, _points(table, table.geometries, journal), table.crs)
    guess = guess_columns(list(table.fields)) or (None, None)
    x, y = x or guess[0], y or guess[1]
    if x is None or y is None:
        raise InputError(
            f"{table.name} has no columns that are clearly its coordinates. Name them (--x and "
            f"--y) from: {', '.join(table.fields)}."
        )
    x, y = table.field(x), table.field(y)
    in_degrees = _is_spelt(x, _PAIRS[2][0]) and _is_spelt(y, _PAIRS[2][1])
    if in_degrees and decimal == "auto":  # no angle has thousands
        decimal = "comma" if any("," in str(cell) for cell in table.fields[x]) else "point"
    # A footer such as "Total" fills one of the two columns at most, and is no sample.
    both = [str(a).strip() and str(b).strip() for a, b in zip(table.fields[x], table.fields[y])]
    fields = {name: [c if b else None for c, b in zip(table.fields[name], both)] for name in (x, y)}
    whole = replace(table, fields={**table.fields, **fields})
    xy = np.transpose([read_numbers(whole, name, decimal, -9000).numbers for name in (x, y)])
    xy[np.isnan(xy).any(axis=1)] = np.nan
    in_feet = bool(re.search(r"[\W_](ft|feet)\W*$", x.lower()))
    return Located(table, xy, DEGREES if in_degrees else table.crs, in_feet)


def _points(table: Table, geometries: Sequence[bytes | None], journal: Journal) -> Array:
    xy = np.full((len(table), 2), np.nan)
    for index, wkb in enumerate(geometries):
        if wkb and wkb.startswith(POINT):
            xy[index] = np.frombuffer(wkb, "<f8", 2, 5)
            continue
        geometry = geos.load(wkb) if wkb else None
        parts = [] if geometry is None else geos.parts(geometry)
        if any(part.geom_type != "Point" for part in parts):
            raise InputError(
                f"{table.name} must hold points, but row {table.rows[index]} is a "
                f"{parts[0].geom_type.lower()}. Check that samples and parcels are not swapped."
            )
        if parts:
            xy[index] = np.mean([(part.x, part.y) for part in parts], axis=0)
        if len(parts) > 1:
            action = "with several points, placed at their centre"
            journal.changes.append(Change(table.name, table.rows[index], action))
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    return xy
