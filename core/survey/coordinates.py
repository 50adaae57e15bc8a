"""Where a table's rows are: from its points, or from columns of coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.choices import DecimalMark
from ..base.errors import InputError, refusal
from ..base.journal import Change, Journal
from ..base.messages import Column as ColumnName
from ..base.messages import Message, Setting, warning
from ..kriging.support import geos
from ..kriging.support.wkb import POINT
from ..tables.columns import Column, is_filled
from ..tables.dialects import meaning, pattern
from ..tables.numbers import read_numbers
from ..tables.table import Table
from ..tables.words import bare, tidy
from .angles import has_angles, read_angles

DEGREES = "EPSG:4326"
_PAIRS = [
    (pattern("axis", x), pattern("axis", y))
    for x, y in (("x", "y"), ("east", "north"), ("lon", "lat"))
]
_UNIT = "m|metres|meters|ft|feet|deg|dd|dms|rd|utm|wgs84|osgb|bng"


@dataclass(frozen=True, eq=False)
class Located:
    table: Table
    xy: Array  # NaN for a row with no position
    crs: str | None
    in_feet: bool = False  # by the names of its columns
    columns: tuple[str, ...] = ()  # none if it has points

    @property
    def source(self) -> Table:
        """The table in which the positions were written."""
        return self.table.source_of(next(iter(self.columns), None), 0)[0]

    def place_of(self, indices: Array) -> dict[str, Any]:
        """The table and the rows of some positions, as the arguments of a message."""
        table, rows = self.table.source_of(next(iter(self.columns), None), indices)
        return {"table": table.title, "rows": table.rows_at(np.unique(rows))}


def coordinate_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """The columns that are named like x and y, the plainest first."""
    pairs = []
    for pair in _PAIRS:
        x, y = ([name for name in names if _is_named(name, axis)] for axis in pair)
        if len(x) == len(y) == 1:
            pairs.append((x[0], y[0]))
    return pairs


def guess_columns(names: Sequence[str]) -> tuple[str, str] | None:
    return next(iter(coordinate_pairs(names)), None)


def has_positions(table: Table, x: str | None, y: str | None) -> bool:
    is_named = bool(x and y and table.find(x) and table.find(y))
    return is_named or table.geometries is not None or bool(coordinate_pairs(list(table.fields)))


@lru_cache(maxsize=1 << 15)  # every row of a head is asked, for each delimiter
def _is_named(name: str, axis: str) -> bool:
    return bool(re.fullmatch(f"({axis})({_UNIT})?", bare(name)))


def locate(
    table: Table,
    journal: Journal,
    x: str | None = None,
    y: str | None = None,
    decimal: DecimalMark = "auto",
    rows: Array | None = None,
    composites: bool = False,
) -> Located:
    """Each row's coordinates, from its geometry or its columns.

    If `rows` is given, the rows where it is false get no position.

    Where they may be `composites`, polygons are placed too, roughly.
    """
    rows = np.ones(len(table), bool) if rows is None else rows
    if table.geometries is not None and not (x or y):
        xy = _points(table, table.geometries, rows, journal, composites)
        return Located(table, xy, table.crs)
    pairs = coordinate_pairs(list(table.fields))
    if x or y:
        own = [pair for pair in pairs if table.find(x or y or "") in pair] or pairs
        guess = own[0] if own else ("", "")
        pairs = [(x or guess[0], y or guess[1])]
    if not pairs or not all(pairs[0]):
        if table.joined:
            places = table.joined.table
            raise refusal("coordinates.not-in-locations", table=places.title, fields=places.fields)
        raise refusal("coordinates.no-columns", table=table.title, fields=list(table.fields))
    found, refusals = [], []
    for pair in pairs:
        try:
            found.append(
                _in_columns(table, table.field(pair[0]), table.field(pair[1]), decimal, rows)
            )
        except InputError as error:
            refusals.append(error)
    if refusals and not (found and found[0].columns == pairs[0]):
        raise refusals[0]
    located = _one_of(found)
    first, second = map(ColumnName, located.columns)
    journal.add(Message("coordinates.columns", table=located.source.title, x=first, y=second))
    return located


def _in_columns(table: Table, x: str, y: str, decimal: DecimalMark, rows: Array) -> Located:
    columns = {name: Column.of(table.fields[name]) for name in (x, y)}
    # A footer such as "Total" fills one of the two columns at most, and is no sample.
    both = rows & columns[x].array(is_filled) & columns[y].array(is_filled)
    used = np.flatnonzero(both)
    fields = {name: column.take(used) for name, column in columns.items()}
    # The other fields stay, since they may show the table's decimal mark.
    source, indices = table.source_of(x, used)
    numbers = np.asarray(source.rows)[indices].tolist()
    part = replace(source, fields={**table.fields, **fields}, rows=numbers, joined=None)
    in_degrees = _is_named(x, _PAIRS[2][0]) and _is_named(y, _PAIRS[2][1])
    in_degrees = in_degrees or all(map(has_angles, fields.values()))
    xy = np.full((len(table), 2), np.nan)
    for axis, name in enumerate((x, y)):
        if in_degrees:
            xy[used, axis] = read_angles(part, name, "ew" if axis == 0 else "ns")
        else:
            xy[used, axis] = read_numbers(part, name, decimal, -9000).numbers
    xy[np.isnan(xy).any(axis=1)] = np.nan
    in_feet = bool(re.search(r"[\W_](ft|feet)\W*$", f"{x} {table.units.get(x, '')}".lower()))
    return Located(table, xy, _crs_of_degrees(table) if in_degrees else table.crs, in_feet, (x, y))


def _one_of(found: list[Located]) -> Located:
    """The pair that places the most rows, if the others only say the same in another CRS."""
    best = max(found, key=lambda each: np.isfinite(each.xy[:, 0]).sum())
    for other in found:
        both = np.isfinite(best.xy[:, 0] + other.xy[:, 0])
        if other is best or both.sum() < 4:
            continue
        first, second = (each.xy[both] - each.xy[both].mean(axis=0) for each in (best, other))
        if max(_misfit(first, second), _misfit(second, first)) > 0.3:
            choices = [
                Message("coordinates.pair", x=Setting("x", x), y=Setting("y", y))
                for x, y in (each.columns for each in found[::-1])
            ]
            raise refusal("coordinates.two-sets", table=best.source.title, choices=choices)
    return best


def _misfit(source: Array, target: Array) -> float:
    """What the best linear map leaves of the target's spread, on the worse axis."""
    rest = target - source @ np.linalg.lstsq(source, target, rcond=None)[0]
    return float((rest.std(axis=0) / target.std(axis=0).clip(1e-12)).max())


def _crs_of_degrees(table: Table) -> str:
    """By a format's own column for their datum. One that is just "datum" may be of a grid."""
    names = (name for name in table.fields if meaning("column", bare(name)) == "datum")
    stated = {tidy(cell) for name in names for cell in Column.of(table.fields[name]).values}
    if not stated and len(coordinate_pairs(list(table.fields))) == 1:
        unknown = (name for name in table.fields if not meaning("column", bare(name)))
        columns = (Column.of(table.fields[n]).values for n in unknown if "datum" not in bare(n))
        words = (tidy(cell) for cells in columns if len(cells) <= 2 for cell in cells)
        stated = {word for word in words if meaning("datum", word)}
    systems = {meaning("datum", datum) or DEGREES for datum in stated - {""}}
    return systems.pop() if len(systems) == 1 else DEGREES


def warn_of_datum(table: Table, journal: Journal) -> None:
    for name in (name for name in table.fields if re.search("datum|llz", name.lower())):
        cells = map(tidy, Column.of(table.fields[name]).values)
        for datum in (cell for cell in cells if meaning("datum", cell)):
            column = ColumnName(name)
            journal.add(
                warning("crs.old-datum", table=table.title, datum=datum.upper(), column=column)
            )


def step_of(xy: Array, in_degrees: bool) -> float:
    """The coarsest round step that all the coordinates are multiples of, or 0."""
    known = xy[np.isfinite(xy)]
    steps = (
        (0.1, 1 / 60, 0.01, 1 / 600, 0.001, 1 / 3600, 1e-4) if in_degrees else (1e3, 100, 50, 10)
    )
    fits = (step for step in steps if np.abs(known / step - np.round(known / step)).max() < 1e-6)
    return next(fits, 0.0)


def require_points(table: Table) -> None:
    """Refuses a layer of samples that holds lines or polygons, by its first feature."""
    try:
        _points(
            table,
            [] if table.geometries is None else table.geometries[:1],
            np.ones(1, bool),
            Journal(),
            False,
        )
    except InputError as error:
        raise refusal("coordinates.perhaps-composites", refusal=error.message) from None


def _points(
    table: Table, geometries: Sequence[bytes | None], rows: Array, journal: Journal, areas: bool
) -> Array:
    xy = np.full((len(table), 2), np.nan)
    for index, wkb in enumerate(geometries):
        if not rows[index]:
            continue
        if wkb and wkb.startswith(POINT):
            xy[index] = np.frombuffer(wkb, "<f8", 2, 5)
            continue
        geometry = geos.load(wkb) if wkb else None
        parts = [] if geometry is None else geos.parts(geometry)
        kinds = {part.geom_type for part in parts}
        if kinds - {"Point"} and not (areas and kinds == {"Polygon"}):
            source, own = table.source_of(None, index)
            row, is_line = source.rows[own], not kinds <= {"Point", "Polygon"}
            raise refusal("coordinates.not-points", table=source.title, row=row, is_line=is_line)
        if parts:
            xy[index] = np.reshape([part.bounds for part in parts], (-1, 2)).mean(axis=0)
        if len(parts) > 1 and not areas:
            action = Message("coordinates.at-centre")
            journal.changes.append(Change(table.name, table.rows[index], action))
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    return xy
