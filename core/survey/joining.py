"""Gives results the coordinates that another table keeps for them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import refusal
from ..base.messages import Column as ColumnName
from ..base.messages import File, Message, Setting
from ..tables.columns import Column, as_text, is_filled
from ..tables.table import Joined, Table
from ..tables.words import bare, tidy
from .coordinates import coordinate_pairs
from .roles import role_of


def join(results: Table, locations: Table, key: str | None = None) -> Table:
    """The results with the columns and points of their locations; empty where they have none.

    `key` is the column that both have, or RESULTS=LOCATIONS if their names differ.
    """
    if key:
        own, _, theirs = (part.strip() for part in key.partition("="))
        pair = results.field(own), locations.field(theirs or own)
    else:
        pair = _guess_key(results, locations)
    rows = _matches(results, locations, *pair)
    tables = {"results": results.title, "locations": locations.title}
    columns = [ColumnName(name) for name in pair]
    if (rows < 0).all():
        raise refusal("join.no-match", **tables, own=columns[0], theirs=columns[1])
    places = {name for each in coordinate_pairs(list(locations.fields)) for name in each}
    _require_one_place(locations, pair[1], places, rows)

    def taken(cells: object) -> Column:
        column = Column.of(cells)
        return Column([*column.values, None], np.append(column.codes, len(column.values))[rows])

    stale = {name for each in coordinate_pairs(list(results.fields)) for name in each}
    fields = {name: results.fields[name] for name in results.fields if name not in stale & places}
    added = [name for name in locations.fields if name not in fields and name != pair[1]]
    fields.update({name: taken(locations.fields[name]) for name in added})
    geometries = None if locations.geometries is None else list(taken(locations.geometries))
    note = Message("join.matched", **tables, columns=dict.fromkeys(columns))
    if locations.part:
        within = Message("locations.within", file=File(locations.name), part=locations.part)
        locations = replace(locations, part=within)
    return replace(
        results,
        joined=Joined(locations, rows, added),
        fields=fields,
        geometries=geometries,
        crs=locations.crs,
        notes=(*results.notes, *locations.notes, note),
        units={**locations.units, **results.units},
    )


def _matches(results: Table, locations: Table, own: str, theirs: str) -> Array:
    """For each result its first row among the locations, or -1. Letter case is a last resort."""
    names = Column.of(locations.fields[theirs]).mapped(as_text)
    first = np.unique(names.codes, return_index=True)[1].tolist()
    exact = {names[row]: row for row in first if names[row]}
    loose: dict[str, int] = {}
    for name, row in exact.items():
        loose[tidy(name)] = -1 if tidy(name) in loose else row
    keys = Column.of(results.fields[own]).mapped(as_text)
    return keys.array(lambda name: exact.get(name, loose.get(tidy(name), -1)), int)


def _guess_key(results: Table, locations: Table) -> tuple[str, str]:
    """The pair of columns that places the most results, if no other pair places them otherwise."""
    found = {}
    places = {name for each in coordinate_pairs(list(locations.fields)) for name in each}
    ours = {name: Column.of(cells).values for name, cells in results.fields.items()}
    for theirs in (name for name in locations.fields if name not in places):
        cells = Column.of(locations.fields[theirs])
        known = {tidy(as_text(cell)) for cell in cells.values if is_filled(cell)}
        if len(known) < min(len(locations) / 5, 10) or bare(theirs) in ("fid", "objectid"):
            continue
        for own, values in ours.items():
            shared = known.intersection(tidy(as_text(v)) for v in values[:: len(values) // 500 + 1])
            # Numbers agree by chance, so their columns must be alike by name too.
            are_names = {role_of(own), role_of(theirs)} <= {"name", "place"}
            are_alike = are_names or (bare(own) == bare(theirs) and role_of(own) is None)
            numbers = sum(name[:1] in "-.0123456789" for name in shared)
            if shared and (are_alike or 2 * numbers < len(shared)):
                found[own, theirs] = _matches(results, locations, own, theirs), len(known)
    tables = {"results": results.title, "locations": locations.title}
    if not found:
        raise refusal("join.no-key", **tables, fields=list(results.fields))
    most = max(variety for _, variety in found.values())
    placed = {pair: (rows >= 0).sum() for pair, (rows, n) in found.items() if n > most / 2}
    best = max(placed, key=lambda pair: (placed[pair], found[pair][1], pair[0] == pair[1]))
    rows = found[best][0]
    for pair in placed:
        other, variety = found[pair]
        differs = ((other >= 0) & (rows >= 0) & (other != rows)).any()
        if differs and placed[pair] > placed[best] / 2 and variety >= found[best][1]:
            keys = [Setting("key", "=".join(dict.fromkeys(each))) for each in (best, pair)]
            raise refusal("join.two-keys", **tables, keys=keys)
    return best


def _require_one_place(locations: Table, key: str, places: set[str], rows: Array) -> None:
    names = Column.of(locations.fields[key]).mapped(as_text)
    used = np.isin(names.codes, names.codes[rows[rows >= 0]])
    first = np.unique(names.codes, return_index=True)[1][names.codes]
    columns = [locations.fields[name] for name in places]
    for cells in columns if locations.geometries is None else [locations.geometries]:
        codes = Column.of(cells).codes
        for row in np.flatnonzero(used & (codes != codes[first]))[:1].tolist():
            raise refusal(
                "join.two-positions",
                locations=locations.title,
                name=names[row],
                first=locations.rows[first[row]],
                second=locations.rows[row],
            )
