"""AGS 4 files, as one long table: the results of ERES and ELRG, with their samples and places."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..base.errors import refusal
from ..base.messages import File, Message
from ..tables.ags import read_groups, stacked
from ..tables.columns import Column, as_text
from ..tables.dialects import meaning
from ..tables.sheets import Row
from ..tables.table import Table
from .joining import join

_SAMPLE_KEY = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_OF_SAMPLE = ("SAMP_BASE", "SAMP_DTIM", "SAMP_MATX")
_OF_PLACE = tuple(
    f"LOCA_{end}" for end in ("ID", "TYPE", "NATE", "NATN", "GREF", "LAT", "LON", "LLZ")
)


def read_ags(name: str, rows: Iterable[Row], notes: tuple[Message, ...]) -> Table:
    groups = read_groups(name, rows, ("ERES", "ELRG", "SAMP", "LOCA", "ABBR"))
    found = [groups[group] for group in ("ERES", "ELRG") if group in groups]
    if not found:
        raise refusal("ags.no-results", file=File(name))
    results = replace(found[0] if len(found) == 1 else stacked(*found), notes=notes)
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
        raise refusal("ags.several-grids", file=File(name), grids=sorted(grids))
    crs = meaning("grid", grids.pop().lower()) if grids else None
    places = replace(places, fields=fields, crs=crs, part=Message("locations.ags-group"))
    return join(results, places, "LOCA_ID")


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
