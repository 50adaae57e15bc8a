"""AGS 4 files, as one long table: the results of ERES and ELRG, with their samples and places."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from ..tables.columns import Column, as_text, is_filled
from ..tables.sheets import Row, gather
from ..tables.table import Table
from .joining import join

_SAMPLE_KEY = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_OF_SAMPLE = ("SAMP_BASE", "SAMP_DTIM", "SAMP_MATX")
_OF_PLACE = ("LOCA_ID", "LOCA_TYPE", "LOCA_NATE", "LOCA_NATN", "LOCA_GREF", "LOCA_LAT", "LOCA_LON")
_GRIDS = {"OSGB": "EPSG:27700", "OSI": "EPSG:29902", "ITM": "EPSG:2157"}


def read_ags(name: str, rows: Iterable[Row], notes: list[str]) -> Table:
    groups = _groups(name, rows)
    found = [groups[group] for group in ("ERES", "ELRG") if group in groups]
    if not found:
        raise InputError(
            f"{name} has no chemical results, which AGS 4 keeps in the groups ERES and ELRG. Ask "
            "the laboratory for a file with one of them."
        )
    results = replace(found[0] if len(found) == 1 else _stacked(*found), notes=tuple(notes))
    if "SAMP" in groups:
        results = _with_samples(results, groups["SAMP"])
    if "ABBR" in groups:
        results = _with_names(results, groups["ABBR"])
    places = groups.get("LOCA")
    if places is None or "LOCA_ID" not in places.fields.keys() & results.fields.keys():
        return results
    fields = {field: places.fields[field] for field in _OF_PLACE if field in places.fields}
    grids = {grid.strip().upper() for grid in Column.of(fields.get("LOCA_GREF", [])).values} - {""}
    if len(grids) > 1:
        raise InputError(
            f"{name} has its locations in several grids (LOCA_GREF): {', '.join(sorted(grids))}. "
            "Convert them to one."
        )
    crs = _GRIDS.get(grids.pop()) if grids else None
    return join(results, replace(places, name="its group LOCA", fields=fields, crs=crs), "LOCA_ID")


def _groups(name: str, rows: Iterable[Row]) -> dict[str, Table]:
    """The file's groups that are needed and have data, without their empty columns."""
    current = (0, "")

    def group_of(row: Row) -> tuple[int, str]:
        nonlocal current
        if row[1][0] == "GROUP":
            current = row[0], "".join(row[1][1:2]).strip()
        return current

    groups: dict[str, Table] = {}
    filled = (row for row in rows if any(map(str.strip, row[1])))
    for (_, group), lines in itertools.groupby(filled, group_of):
        if group in ("ERES", "ELRG", "SAMP", "LOCA", "ABBR") and len(table := _group(name, lines)):
            groups[group] = _stacked(groups[group], table) if group in groups else table
    return groups


def _group(name: str, lines: Iterator[Row]) -> Table:
    start, _ = next(lines)
    heading = [field.strip() for field in next(lines, (0, [""]))[1]]
    if heading[0] != "HEADING":
        raise _damaged(name, start, "starts a group, but no HEADING follows")
    units: dict[str, str] = {}

    def data() -> Iterator[Row]:
        for number, cells in lines:
            if cells[0] not in ("DATA", "UNIT", "TYPE"):
                raise _damaged(name, number, "does not start with DATA, UNIT or TYPE")
            # A spreadsheet that saves the file pads every line to the longest.
            if len(cells) < width or any(map(is_filled, cells[width:])):
                raise _damaged(name, number, f"has {len(cells)} fields for {width} headings")
            if cells[0] == "DATA":
                yield number, cells
            elif cells[0] == "UNIT":
                units.update((field, unit) for field, unit in zip(heading[1:], cells[1:]) if unit)

    width = max(place for place, field in enumerate(heading, 1) if field)
    numbers, columns = gather(name, data(), width)
    fields = {
        field: column
        for field, column in zip(heading[1:], columns[1:])
        if any(map(is_filled, column.values))
    }
    return Table(name, fields, numbers, is_text=True, units=units)


def _damaged(name: str, line: int, fault: str) -> InputError:
    return InputError(
        f"{name} is not well-formed AGS 4: line {line} {fault}. Mend it, or ask for the file again."
    )


def _stacked(first: Table, second: Table) -> Table:
    """ELRG's headings are ERES's, with another beginning."""

    def renamed(names: Iterable[str]) -> dict[str, str]:
        return {name.replace("ELRG_", "ERES_"): name for name in names}

    def column(table: Table, field: str) -> Column:
        own = renamed(table.fields).get(field)
        return table.fields[own] if own else Column.filled("", len(table))

    fields = {
        field: Column.chained([column(first, field), column(second, field)])
        for field in renamed([*first.fields, *second.fields])
    }
    units = {**second.units, **first.units}
    return replace(first, fields=fields, rows=[*first.rows, *second.rows], units=units)


def _with_samples(results: Table, samples: Table) -> Table:
    def keys(table: Table) -> Column:
        empty = Column.filled("", len(table))
        columns = (table.fields.get(field, empty) for field in _SAMPLE_KEY)
        return Column.zipped(*(column.mapped(as_text) for column in columns))

    row_of = {key: row for row, key in enumerate(keys(samples))}
    rows = keys(results).array(lambda key: row_of.get(key, -1), int)
    fields = dict(results.fields)
    for field in (field for field in _OF_SAMPLE if field in samples.fields.keys() - fields.keys()):
        fields[field] = Column.of(np.array([*samples.fields[field], ""], object)[rows])
    return replace(results, fields=fields, units={**samples.units, **results.units})


def _with_names(results: Table, abbreviations: Table) -> Table:
    """A substance's name is optional beside its code, which the group ABBR explains."""
    columns = [abbreviations.fields.get(f"ABBR_{end}", ()) for end in ("HDNG", "CODE", "DESC")]
    fields = dict(results.fields)
    meanings = {code: words for heading, code, words in zip(*columns) if heading[4:] == "_CODE"}
    for group in (group for group in ("ERES", "ELRG") if f"{group}_CODE" in fields):
        names = fields.get(f"{group}_NAME", Column.filled("", len(results)))
        pairs = Column.zipped(names, fields[f"{group}_CODE"])
        fields[f"{group}_NAME"] = pairs.mapped(lambda p: p[0] or meanings.get(p[1], p[1]))
    return replace(results, fields=fields)
