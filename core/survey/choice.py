"""From all of a table's measurements to those of one substance and layer, in one unit."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import EmptyLayer, InputError
from ..base.figures import count, near_matches, number
from ..base.journal import Journal
from ..base.messages import Message, warning
from ..tables.columns import Column
from ..tables.marks import Mark
from ..tables.table import Table, split_unit
from ..tables.units import PER_MASS, PER_VOLUME, Unit, in_header, shifted, unit_of
from ..tables.words import listed, typed_as
from . import depths
from .layout import column_for, find_layout
from .measurements import Measurements, Substance, measure
from .presence import as_finds
from .reading import ReadingOptions
from .roles import ROLES
from .substances import identity


@dataclass(frozen=True, eq=False)
class Chosen:
    results: Measurements
    field: str  # a wide table's column; with its unit if the name alone would not give that
    unit: str
    layer: tuple[float, float] | None


def measure_for(table: Table, how: ReadingOptions) -> Measurements:
    """All of a long table, or the column of a wide one that the options name."""
    for name in ("substance", "depth"):
        if len(getattr(how, name)) > 1:
            raise InputError(
                f"Only assess and design take more than one {name}. Give --{name} once."
            )
    layout = find_layout(table, how)
    if layout.is_long:
        return measure(layout, how)
    name = how.value or next(iter([*how.substance, *layout.given.get("value", ())]), "")
    if not name:
        raise InputError(
            f"Name the field with the concentration (--value): {', '.join(table.fields)}."
        )
    field = column_for(table, name) or table.field(name)
    if how.substance and column_for(table, how.substance[0]) != field:
        raise InputError(
            f"No column of {table.name} names the substance '{how.substance[0]}'. Check its "
            f"spelling, or leave --substance out if all of '{field}' is of it."
        )
    return measure(layout, how, [field])


def choose(everything: Measurements, how: ReadingOptions, journal: Journal) -> Chosen:
    table, layout = everything.table, everything.layout
    results = everything if everything.wanted.all() else everything.take(everything.wanted)
    if not len(results):
        raise InputError(f"No row of {table.name} meets all of --where. Leave one condition out.")
    if len(results) < len(everything):
        journal.note(
            f"{table.name}: {number(len(results), ',')} of {count(len(table), 'row')} have "
            f"{', '.join(how.where)}.",
            "filter",
        )
    if layout.is_long:
        results = _of_substance(results, how)
    results = _of_soil(results, journal)
    name = _name(results, how)
    if layout.is_long:
        journal.note(f"{table.name}: found {count(len(results), 'result')} for {name}.")
    _note_columns(results, journal)
    layer = depths.parse_layer(how.depth[0]) if how.depth else None
    if layer and how.lenient and not layout.first(*depths.ROLES):
        layer = None
    if how.presence:
        results = as_finds(_not_per_volume(results, journal))
    if layer:
        results = _in_layer(results, layer, name, how, journal)
    if how.presence:
        return Chosen(results, in_header(name)[0], "", layer)
    results, unit, converted = _in_one_unit(results, how, name, journal)
    if unit and (layout.is_long or converted):
        name = f"{in_header(name)[0]} ({unit})"
    # A header may have a unit in brackets that is none of concentration.
    label = str(unit) if unit else "" if layout.is_long else split_unit(name)[1]
    return Chosen(results, name, label, layer)


def is_pooled(results: Measurements, how: ReadingOptions, *roles: str) -> bool:
    """Whether --pool names a column in one of those roles, or the role itself."""
    named = {results.table.find(name) or name.lower() for name in how.pool}
    return bool(named & {*roles, *results.layout.all(*roles)})


def _of_substance(results: Measurements, how: ReadingOptions) -> Measurements:
    table = results.table
    wanted = how.substance[0] if how.substance else "" if table.find(how.value) else how.value
    if not wanted:
        is_named = results.substance.array(lambda substance: bool(substance.name))
        return results.take(is_named) if is_named.any() else results
    key = identity(in_header(wanted)[0])

    def by_name(substance: Substance) -> bool:
        return identity(in_header(substance.name)[0]) == key

    found = results.substance.array(by_name)
    if not found.any() or re.fullmatch("[0-9-]+", wanted):
        found |= results.substance.array(lambda substance: identity(substance.code) == key)
    if not found.any():
        names = results.substance.mapped(lambda substance: substance.name).counts()
        raise InputError(
            f"{table.name} has no results for '{wanted}' in "
            f"'{results.layout.first('substance', 'code')}'"
            f"{' among the rows that --where keeps' * bool(how.where)}. "
            f"{near_matches(wanted, names)}"
        )
    return results.take(found)


def _of_soil(results: Measurements, journal: Journal) -> Measurements:
    reasons = results.left_out.counts()
    if "" not in reasons:
        column = re.search(r"\((.+?) is (.+)\)$", next(iter(reasons)))
        cure = typed_as("where", f"{column[1]}={column[2]}") if column else "--where"
        raise InputError(
            f"All the chosen rows of {results.table.name} are left out: {listed(reasons)}. "
            f"Choose others, or ask for these with {cure}."
        )
    for reason in filter(None, reasons):
        results.record(results.left_out.array(reason.__eq__), reason, journal, left_out=True)
    return results.take(~results.left_out.array(bool)) if len(reasons) > 1 else results


def _not_per_volume(results: Measurements, journal: Journal) -> Measurements:
    """Without the results for a liquid, unless there are no others."""
    if (liquid := results.is_per_volume).all():
        return results
    results.record(liquid, Message("presence.per-volume"), journal, left_out=True)
    return results.take(~liquid)


def _name(results: Measurements, how: ReadingOptions) -> str:
    """The substance's name. Results of several substances are refused."""
    names = results.substance.mapped(lambda substance: substance.name).counts()
    kinds = {identity(in_header(name)[0]): name for name in names}
    if len(kinds) == 1:
        return str(min(names, key=lambda name: (-names[name], name)))
    if is_pooled(results, how, "substance", "code"):
        return " and ".join(sorted(kinds.values()))
    raise InputError(
        f"{results.table.name} holds several substances in "
        f"'{results.layout.first('substance', 'code')}': {listed(names, 30)}. Choose one, as in "
        f"{typed_as('substance', next(iter(names)))}."
    )


def _note_columns(results: Measurements, journal: Journal) -> None:
    layout = results.substance[0].layout
    roles = ["value", "text"] * layout.is_long
    roles += ["unit", "qualifier", "detected", "limit", *depths.ROLES]
    found = [
        f"{ROLES[role].label.lower()} in {' and '.join(map(repr, layout.all(role)))}"
        for role in roles
        if layout.all(role)
    ]
    if found:
        journal.note(f"{layout.table.name}: {', '.join(found)}.")


def _in_layer(
    results: Measurements,
    layer: tuple[float, float],
    name: str,
    how: ReadingOptions,
    journal: Journal,
) -> Measurements:
    table, column = results.table, results.layout.first(*depths.ROLES)
    if column is None:
        raise InputError(
            f"{table.name} has no column that is clearly the depth. Leave --depth out, or name "
            f"the column, as in --column depth=FIELD, from: {', '.join(table.fields)}."
        )
    unknown = np.isnan(results.top)
    if unknown.all():
        found = results.cells(column).counts()
        raise InputError(
            f"'{column}' in {table.name} is not a depth in a known unit: {listed(found)}. Put the "
            "unit in its header, as in depth (cm), or in place of --depth choose by value, as in "
            f"{typed_as('where', f'{column}={next(iter(found))}')}."
        )
    within = depths.overlaps(results.top, results.bottom, layer) > 0
    if how.presence and (finds := unknown & (results.lower > 0)).any():
        rows = results.rows_of(finds)
        journal.add(
            warning("presence.find-without-depth", table=table.name, rows=rows, substance=name)
        )
        within, unknown = within | finds, unknown & ~finds
    if not within.any():
        raise EmptyLayer(
            f"No result for {name} in {table.name} lies within {depths.spelt(*layer)}. The depths "
            f"are {listed(depths.depth_counts(results.top, results.bottom))}. Choose among them, "
            f"as in --depth {depths.upper_layer(results.top, results.bottom)}."
        )
    results.record(unknown, "no depth", journal, left_out=True)
    on_edge = (results.top == layer[1]) & (results.bottom == layer[1])
    edge = f", {on_edge.sum()} of them at just {number(layer[1])} m, where the next layer starts"
    journal.note(
        f"{table.name}: {count(within.sum(), 'result')} for {name} at {depths.spelt(*layer)}, and "
        f"{number((~within & ~unknown).sum(), ',')} at other depths{edge * bool(on_edge.any())}."
    )
    return results.take(within)


def _in_one_unit(
    results: Measurements, how: ReadingOptions, name: str, journal: Journal
) -> tuple[Measurements, Unit | None, bool]:
    """The results, their unit, and whether any had to be converted to it."""
    asked = unit_of(how.unit) or (in_header(how.substance[0])[1] if how.substance else None)
    has_result = ~np.isnan(results.lower) | (results.marks >= Mark.AMBIGUOUS)
    if not results.unit.take(has_result).array(bool).any():
        if asked:
            journal.note(f"{results.table.name} states no unit, so {name} is taken as {asked}.")
        return results, asked, False
    what = f"{name} in {results.table.name}"
    unit = _with_unstated(results, has_result, asked, what, journal)
    target = _target(unit.take(has_result).counts(), asked, what, results)

    def fits(own: Unit | None) -> bool:
        return own is not None and _quantity(own) == _quantity(target)

    foreign = has_result & ~unit.array(fits)
    for other in unit.take(foreign).counts():
        reason = f"in {other}, which cannot be converted to {target}"
        rows = foreign & unit.array(lambda own: own == other)  # noqa: B023
        results.record(rows, reason, journal, left_out=True)
    powers = unit.array(lambda own: own.power - target.power if fits(own) else 0, int) * has_result
    if powers.any():
        moved = listed(unit.take(powers != 0).mapped(str).counts())
        words = f"{results.table.name}: results in {moved} are converted to {target}."
        if asked:
            journal.note(words)
        else:
            journal.warn(f"{words} Thresholds are in that unit; choose another with --unit.")
    lower, upper = shifted(results.lower, powers), shifted(results.upper, powers)
    results = replace(results, lower=lower, upper=upper, unit=Column.filled(target, len(results)))
    return results.take(~foreign), target, bool(powers.any())


def _quantity(unit: Unit) -> tuple[str, bool]:
    """Equal for units that can be converted. Soil is reported dry unless it is said to be wet."""
    return unit.kind, unit.basis == "wet" and unit.kind != PER_VOLUME


def _with_unstated(
    results: Measurements, has_result: Array, asked: Unit | None, what: str, journal: Journal
) -> Column:
    """The units, with one for the results that state none beside others that do."""
    unstated = has_result & ~results.unit.array(bool)
    # A non-detect with no limit has no number that a unit could change.
    with_number = unstated & ~(results.below & np.isnan(results.upper))
    stated = results.unit.take(has_result & ~unstated).counts()
    usual = next(iter(stated))
    if with_number.any():
        is_alone = len({(unit.kind, unit.power) for unit in stated}) == 1
        if asked and not (is_alone and sum(stated.values()) > with_number.sum()):
            usual = asked
        elif not is_alone or (sum(stated.values()) <= with_number.sum() and usual.power):
            raise InputError(
                f"{what} mixes units: {listed(stated)}, and none is stated for "
                f"{results.named(with_number)}. Give theirs, as in --unit mg/kg."
            )
        journal.warn(
            f"{results.table.name}, {results.named(with_number)}: no unit is stated, so {usual} "
            "is assumed."
        )
    return results.unit.changed_at(unstated, lambda unit: usual)


def _target(found: dict[Unit, int], asked: Unit | None, what: str, results: Measurements) -> Unit:
    """The unit that was asked for, or else the commonest that is not per volume."""
    units = [unit for unit in found if not unit.kind.startswith(PER_VOLUME)] or list(found)
    if asked:
        units = [unit for unit in found if unit.kind == asked.kind]
        units = [unit for unit in units if not asked.basis or _quantity(unit) == _quantity(asked)]
    counts = listed({str(unit): many for unit, many in found.items()})
    if not units:
        raise InputError(
            f"{what} is in {counts}, which cannot be converted to {asked}. Leave --unit out, or "
            "give a unit of that kind."
        )

    def preference(unit: Unit) -> tuple[int, int, int, str]:
        alike = sum(found[other] for other in units if other.power == unit.power)
        return -alike, abs(unit.power), -found[unit], str(unit)

    if len(set(map(_quantity, units))) > 1:
        best = min(units, key=lambda u: (u.kind != PER_MASS, u.basis == "wet", preference(u)))
        best = best._replace(basis="dry") if any(u.basis == "wet" for u in units) else best
        columns = results.substance[0].layout.all("unit", "basis")
        raise InputError(
            f"{what} is in units that cannot be converted to one another"
            f"{' (' + ' and '.join(map(repr, columns)) + ')' if columns else ''}: {counts}. "
            f"Choose one, as in {typed_as('unit', str(best))}, and the others are left out."
        )
    best = min(units, key=preference)
    bases = {unit.basis for unit in units}
    basis = bases.pop() if len(bases) == 1 and best.kind != PER_VOLUME else ""
    return (asked or best)._replace(basis=(asked and asked.basis) or basis)
