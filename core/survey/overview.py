"""What a table is understood to hold, for the user to check before anything runs."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array, grouped
from ..base.errors import InputError
from ..base.journal import Journal
from ..tables.columns import Column, as_text
from ..tables.marks import Mark
from ..tables.table import Table
from ..tables.units import PER_VOLUME
from ..tables.words import bare, class_name, listed
from . import depths
from .composites import parcel_names
from .coordinates import has_positions, locate
from .layout import Layout, column_for, find_layout
from .measurements import Measurements, measure
from .reading import ReadingOptions
from .roles import ROLES

_CORES = re.compile("(n|no|number)?(of)?(cores|increments|subsamples|aliquots)")


@dataclass(frozen=True)
class Found:
    """One substance's usable results."""

    name: str
    results: int
    non_detects: int
    units: str
    depths: str
    left_out: int  # further results, which are not usable


@dataclass(frozen=True)
class LeftOut:
    reason: str
    results: int
    samples: str


@dataclass(frozen=True)
class Unplaced:
    """Results without a position, which may be of composites that name their parcel."""

    results: int
    examples: dict[str, str]  # the first one's cell in each field where it has one
    cores: str  # the field that seems to hold their number of cores, if any


@dataclass
class Overview:
    fields: list[str]
    is_long: bool = False
    roles: dict[str, str] = field(default_factory=dict)  # the column of each, and of "x" and "y"
    substances: list[Found] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    unplaced: Unplaced | None = None
    filtered_out: int = 0  # results that --where does not keep
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # which would stop a run


def overview(table: Table, how: ReadingOptions, x: str | None, y: str | None) -> Overview:
    found = Overview(list(table.fields))
    try:
        layout = find_layout(table, how)
        found.is_long, found.roles = layout.is_long, _roles(layout, how)
        columns = [] if layout.is_long else layout.substance_columns()
        if not (layout.is_long or columns):
            raise InputError(
                f"{table.name} has no column of results. Check that it is the samples."
            )
        everything = measure(layout, how, columns)
    except InputError as error:
        found.problems.append(str(error))
        return found
    found.filtered_out = int(np.sum(~everything.wanted))
    everything = everything.take(everything.wanted)
    is_sample, placed = np.zeros(len(table), bool), np.ones(len(table), bool)
    is_sample[everything.index[~everything.left_out.array(bool)]] = True
    try:
        named = parcel_names(table, how.composite_of).array(bool)
        if has_positions(table, x, y) or (is_sample & ~named).any():
            located = locate(table, Journal(), x, y, how.decimal, is_sample, composites=True)
            placed = np.isfinite(located.xy[:, 0]) | named
            found.roles.update(zip("xy", located.columns))
    except InputError as error:
        found.problems.append(str(error))
    reasons = _reasons(everything, placed[everything.index])
    found.left_out = [
        LeftOut(reason, number, everything.named(reasons.array(reason.__eq__)))
        for reason, number in reasons.counts().items()
        if reason
    ]
    if (unplaced := reasons.array("no position".__eq__)).any():
        found.unplaced = _unplaced(table, everything.index[unplaced])
    usable = everything.take(~reasons.array(bool))
    lost = everything.take(reasons.array(bool)).substance.mapped(lambda each: each.name).counts()
    names = usable.substance.mapped(lambda substance: substance.name)
    found.substances = [_found(usable.take(rows), lost) for rows in grouped(names.codes)]
    if layout.is_long:
        found.substances.sort(
            key=lambda each: (each.non_detects == each.results, each.name.lower())
        )
    heard = dict.fromkeys(words for doubts in usable.doubts.values for words in doubts)
    found.warnings = [f"{words[0].upper()}{words[1:]}." for words in heard]
    return found


def _roles(layout: Layout, how: ReadingOptions) -> dict[str, str]:
    value = how.value or next(iter(how.substance), "")
    if not layout.is_long and value and (column := column_for(layout.table, value)):
        layout = layout.of_column(column)
    return {role: layout.first(role) or "" for role in ROLES}


def _reasons(results: Measurements, placed: Array) -> Column:
    """Why each would be left out of a run, or ""."""
    per_volume = results.unit.array(lambda unit: bool(unit and unit.kind.startswith(PER_VOLUME)))
    names = results.substance.mapped(lambda substance: substance.name).codes
    reasons = results.left_out
    for reason, rows in {
        "no position": ~placed,
        "a rejected result": results.marks == Mark.REJECTED,
        "not a number, which stops a run for its substance": results.marks >= Mark.AMBIGUOUS,
        "no value": np.isnan(results.lower),
        "in mass per volume": per_volume & np.isin(names, names[~per_volume]),
    }.items():
        reasons = reasons.changed_at(rows & ~reasons.array(bool), lambda _, new=reason: new)  # type: ignore[misc]
    return reasons


def _unplaced(table: Table, rows: Array) -> Unplaced:
    cells = {name: as_text(column[int(rows[0])]) for name, column in table.fields.items()}
    filled = {name: cell for name, cell in cells.items() if class_name(cell)}
    return Unplaced(len(rows), filled, next((n for n in filled if _CORES.fullmatch(bare(n))), ""))


def _found(results: Measurements, left_out: dict[str, int]) -> Found:
    units = results.unit.mapped(lambda unit: str(unit or "")).counts()
    layers = depths.depth_counts(results.top, results.bottom)
    if not np.isfinite(results.top).any():
        layers = {}
    elif len(layers) > 3:
        span = depths.spelt(np.nanmin(results.top), np.nanmax(results.bottom))
        layers = {f"{span}, in {len(layers)} intervals": len(results)}
    return Found(
        results.substance[0].name,
        len(results),
        int(results.below.sum()),
        units=str(listed(units)) if len(units) > 1 else "".join(units),
        depths=str(listed(layers)) if len(layers) > 1 else "".join(layers),
        left_out=left_out.get(results.substance[0].name, 0),
    )
