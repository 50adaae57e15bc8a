"""Any table of results, wide or long, as measurements: all substances and depths in one pass.

Nothing is refused or converted here, because a cell matters only to a run that chooses it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.choices import DecimalMark
from ..base.errors import refusal
from ..base.journal import Change, Journal
from ..base.messages import Column as ColumnName
from ..base.messages import Message, Rows
from ..tables.columns import Column, as_text, combined
from ..tables.dialects import Dialect
from ..tables.marks import Mark
from ..tables.numbers import LESSER_CODES, ParsedCells, looks_numeric, read_cells
from ..tables.table import Table
from ..tables.units import PER_VOLUME, Unit, basis_of, in_header, known_unit, shifted, unit_of
from .depths import read_depths
from .filters import wanted_rows
from .flags import ResultHints, explained_dialect, read_flag
from .kinds import is_row_of_limits, reasons_to_leave_out
from .plan import IGNORE, UNEXPLAINED, ReadingPlan
from .reading import ReadingOptions
from .result_words import meaning_of
from .wide import plans_of_results


class Substance(NamedTuple):
    name: str
    code: str  # its CAS number, if the table has one
    plan: ReadingPlan  # with the column that holds its results


@dataclass(frozen=True, eq=False)
class Measurements:
    """Every attribute but the plan has an entry for each measurement."""

    plan: ReadingPlan
    index: Array  # of its row in the table
    names: Column  # of its sample, or ""
    top: Array  # in metres, and NaN if unknown
    bottom: Array
    wanted: Array  # whether it passes --where
    left_out: Column  # a Message that says why it is no result for soil, or None
    substance: Column  # a Substance
    unit: Column  # a Unit, or None
    lower: Array  # -inf for a non-detect, and NaN if there is no result
    upper: Array  # inf beyond the instrument's range, and NaN for a non-detect with no limit
    marks: Array  # a Mark
    flags: Array  # the Mark that the columns of flags alone give it
    coded: Array  # whether the cell held a code for no result
    words: Column  # what the cell held in place of a number, or ""
    doubts: Column  # a tuple of the Messages that the user should hear if it is used

    def __len__(self) -> int:
        return len(self.index)

    @property
    def table(self) -> Table:
        return self.plan.table

    @property
    def below(self) -> Array:
        return self.lower == -np.inf

    @property
    def is_per_volume(self) -> Array:
        return self.unit.array(lambda unit: bool(unit and unit.kind.startswith(PER_VOLUME)))

    def take(self, chosen: Array) -> Measurements:
        def part(whole: Any) -> Any:
            return whole.take(chosen) if isinstance(whole, Column) else whole[chosen]

        return replace(self, **{name: part(getattr(self, name)) for name in _PER_MEASUREMENT})

    def cells(self, field: str) -> Column:
        """A field of the table, as text for each measurement."""
        return Column.of(self.table.fields[field]).take(self.index).mapped(as_text)

    def rows_of(self, chosen: Array) -> Rows:
        rows = [self.table.rows[index] for index in self.index[chosen].tolist()]
        return Rows(rows, list(self.names.take(chosen)))

    def rows_by_doubt(self) -> dict[Message, Array]:
        doubts = dict.fromkeys(doubt for each in self.doubts.values for doubt in each)
        return {doubt: self.doubts.array(lambda own: doubt in own) for doubt in doubts}  # noqa: B023

    def record_left_out(self, chosen: Array, reason: Message, journal: Journal) -> None:
        """Notes some measurements of one column of results, beside what their cells held."""
        if chosen.any():
            plan, names = self.substance[0].plan, list(self.names.take(chosen))
            columns, indices = (plan.all("value")[0], plan.first("unit")), self.index[chosen]
            journal.changes += changes_of(
                self.table, indices.tolist(), names, columns, reason, True
            )


def changes_of(
    table: Table,
    indices: Sequence[int],
    names: Sequence[str],
    columns: tuple[str, str | None],
    action: Message,
    is_left_out: bool,
) -> Iterator[Change]:
    """One for each row, with what it held in the `columns` of results and units, if any."""
    column, units = columns

    @cache  # a long table's cells repeat, and a message costs more than the rest of a change
    def quoted(cell: str, unit: str) -> Message:
        return Message("change.cell", column=column, cell=cell, unit=unit)

    for index, name in zip(indices, names):
        cell = as_text(table.fields[column][index]) if column else ""
        unit = as_text(table.fields[units][index]) if units and cell else ""
        detail = quoted(cell, unit) if column else ""
        yield Change(table.name, table.rows[index], action, detail, name, is_left_out)


_PER_MEASUREMENT = [field.name for field in fields(Measurements)][1:]


def measure(plan: ReadingPlan, how: ReadingOptions, columns: Sequence[str] = ()) -> Measurements:
    """All of a long table; of a wide one, those `columns`, which must not be none."""
    table = plan.table
    if plan.is_long and not plan.first("value"):
        fields = numeric_columns(plan) or table.fields
        raise refusal("choice.unclear-value", table=table.title, fields=fields)
    top, bottom, in_metres, is_topless = read_depths(plan)
    wanted, asked_for = wanted_rows(table, how)
    left_out, ignored = _left_out(plan, {*asked_for, *map(table.find, how.pool), *plan.all(IGNORE)})
    doubts = Column.filled(tuple(ignored), len(table))
    if in_metres and how.depth:
        doubts = _with_doubts(doubts, {Message("doubt.depth-unit", place=()): np.isfinite(top)})
    doubts = _with_doubts(doubts, {Message("doubt.no-top", place=()): is_topless})
    rows = (np.arange(len(table)), _names(plan), top, bottom, wanted, left_out)
    parts = [
        Measurements(plan, *rows, *_results(own, unused, how, doubts, left_out))
        for own, unused in ([(plan, [])] if plan.is_long else plans_of_results(plan, columns))
    ]
    if len(parts) == 1:
        return parts[0]

    def chained(name: str) -> Any:
        each = [getattr(part, name) for part in parts]
        return Column.chained(each) if isinstance(each[0], Column) else np.concatenate(each)

    return Measurements(plan, *map(chained, _PER_MEASUREMENT))


def numeric_columns(plan: ReadingPlan) -> list[str]:
    """Those that may hold something which a run lacks, for the user to choose from."""
    names = plan.all(UNEXPLAINED, "constant", "value")
    unused = [name for name in names if plan.uses[name].reason in ("", "contents")]
    return [name for name in unused if plan.column(name).mostly(looks_numeric)]


def _names(plan: ReadingPlan) -> Column:
    names = plan.cells("name", "place").mapped(as_text)
    if all(names.values) or not plan.first("place"):
        return names
    both = Column.zipped(names, plan.cells("place"))
    return both.mapped(lambda pair: pair[0] or as_text(pair[1]))


def _left_out(plan: ReadingPlan, overruled: set[str | None]) -> tuple[Column, list[Message]]:
    """Each row's reason, and a doubt for each column that would have left nothing."""
    found, ignored = Column.filled(None, len(plan.table)), []
    for name, reasons in reasons_to_leave_out(plan):
        if name in overruled or not any(reasons.values):
            continue
        if all(reasons.values):
            ignored.append(Message("doubt.all-left-out", place=(), reason=reasons[0]))
        else:
            found = Column.zipped(found, reasons).mapped(lambda pair: pair[0] or pair[1])
    return found, ignored


def _results(
    plan: ReadingPlan,
    unused_flags: Sequence[str],
    how: ReadingOptions,
    doubts: Column,
    left_out: Column,
) -> tuple[Any, ...]:
    """The attributes of Measurements from `substance` on, for one column of results."""
    table, value = plan.table, plan.all("value")[0]
    substance = _substances(plan, value)
    dialect = explained_dialect(table, how.qualifier)
    readings, in_words, own_doubts = _cross_checked(plan, value, how.decimal, dialect)
    numbers, marks, coded = readings.numbers, readings.marks, readings.coded
    unit = _units(plan, value, readings.units, plan.cells("unit"))
    limits, unit = _limits(plan, value, how.decimal, unit, numbers)
    coded = coded | (np.isin(numbers, LESSER_CODES) & unit.array(lambda u: bool(u and u.is_known)))
    numbers = np.where(coded, np.nan, numbers)
    # Some databases write a non-detect as minus its limit.
    marks = np.maximum(marks, np.where((numbers == -limits) & (limits > 0), Mark.BELOW, 0))

    # Blanks and summaries say nothing about what a flag means.
    is_sample = ~left_out.array(bool)
    evidence = ResultHints(
        np.where(is_sample, numbers, np.nan),
        (marks == Mark.BELOW) & is_sample,
        limits,
        combined(substance.codes, unit.codes),
    )
    flags, flagged = plan.all("flag", "detected", "qualifier"), np.zeros(len(table), np.int8)
    for name in flags:
        takes_answers = name in plan.all("flag", "detected")
        own, contradictions = read_flag(
            name, Column.of(table.fields[name]), takes_answers, evidence, dialect
        )
        flagged = np.maximum(flagged, own)
        own_doubts.update(contradictions)
    marks = np.maximum(marks, flagged)
    if not flags and not readings.below.any():
        own_doubts[Message("doubt.equals-limit", place=())] = numbers == limits
    for name in unused_flags:
        doubt = Message(
            "doubt.unused-flag", place=(), flag=ColumnName(name), column=ColumnName(value)
        )
        own_doubts[doubt] = np.ones(len(table), bool)

    below = marks == Mark.BELOW
    is_substitute = ~(numbers > 0) | np.isclose(2 * numbers, limits, 1e-9, 0) & ~readings.below
    numbers = np.where(below & is_substitute, limits, numbers)
    numbers[marks > Mark.BELOW] = np.nan
    lower, upper = np.where(below, -np.inf, numbers), numbers.copy()
    upper[(marks == Mark.ABOVE) & np.isfinite(numbers)] = np.inf
    doubts = _with_doubts(doubts, own_doubts)
    return substance, unit, lower, upper, marks, flagged, coded & ~below, in_words, doubts


def _with_doubts(doubts: Column, further: dict[Message, Array]) -> Column:
    for doubt, rows in further.items():
        doubts = doubts.changed_at(rows, lambda earlier: (*earlier, doubt))  # noqa: B023
    return doubts


def _substances(plan: ReadingPlan, value: str) -> Column:
    if not plan.is_long:
        return Column.filled(Substance(value, "", plan), len(plan.table))
    pairs = Column.zipped(plan.cells("substance"), plan.cells("code"))
    return pairs.mapped(
        lambda pair: Substance(as_text(pair[0]) or as_text(pair[1]), as_text(pair[1]), plan)
    )


def _cross_checked(
    plan: ReadingPlan, value: str, decimal: DecimalMark, dialect: Dialect
) -> tuple[ParsedCells, Column, dict[Message, Array]]:
    """Where a result stands twice, as text and as a number, each fills the other's gaps."""
    first = read_cells(plan.table, value, decimal, dialect=dialect)
    in_words = _words(plan.table.fields[value], first)
    if (other := plan.first("text")) is None:
        return first, in_words, {}
    second = read_cells(plan.table, other, decimal, dialect=dialect)
    if any((also := _words(plan.table.fields[other], second)).values):
        in_words = Column.zipped(in_words, also).mapped(lambda pair: max(pair, key=meaning_of))
    has_second = np.isfinite(second.numbers)
    is_gap = np.isnan(first.numbers) & has_second & ~first.below
    is_gap &= np.isin(first.marks, (Mark.PLAIN, Mark.AMBIGUOUS))
    # A number beside "<0.5" is that limit or a substitute for it.
    takes_second = is_gap | (second.below & ~first.below) | (first.below & ~(first.numbers > 0))
    takes_second &= has_second
    numbers = np.where(takes_second, second.numbers, first.numbers)
    marks = np.where(is_gap, Mark.PLAIN, first.marks)
    marks = np.maximum(marks, np.where(second.marks < Mark.AMBIGUOUS, second.marks, Mark.PLAIN))
    rounding = 0.0051 + 0.06 * np.abs(numbers)
    differ = (np.abs(numbers - second.numbers) > rounding) & (marks < Mark.BELOW)
    doubt = Message(
        "doubt.two-results", place=(), column=ColumnName(value), other=ColumnName(other)
    )
    readings = ParsedCells(numbers, marks, first.units, first.coded & ~takes_second)
    return readings, in_words, {doubt: differ}


def _words(cells: Any, readings: ParsedCells) -> Column:
    """The text of the cells that hold neither a number nor a known sign for no result."""
    rows = np.isnan(readings.numbers) & np.isin(readings.marks, (Mark.BELOW, Mark.REJECTED))
    rows |= readings.marks == Mark.UNREADABLE
    if not rows.any():
        return Column.filled("", len(rows))
    words, codes = Column.of(cells).take(rows).mapped(as_text), np.zeros(len(rows), np.int32)
    codes[rows] = words.codes + 1
    return Column(["", *words.values], codes)


def _units(plan: ReadingPlan, field: str, in_cells: Column, in_column: Column) -> Column:
    """A cell's own unit goes before a column of units, and that before the header's."""
    of_header = in_header(field)[1] or known_unit(plan.table.units.get(field))

    def unit(stated: tuple[Any, Any, Any]) -> Unit | None:
        found = known_unit(stated[0]) or unit_of(as_text(stated[1])) or of_header
        return found and found._replace(basis=found.basis or basis_of(stated[2]))

    return Column.zipped(in_cells, in_column, plan.cells("basis")).mapped(unit)


def _limits(
    plan: ReadingPlan, value: str, decimal: DecimalMark, unit: Column, numbers: Array
) -> tuple[Array, Column]:
    """Each row's limit in its result's unit, and that unit: the limit's for an empty result."""
    table, field = plan.table, plan.first("limit")
    if field is None:
        labels = Column.of(next(iter(table.fields.values())))
        stated = numbers[labels.array(lambda cell: isinstance(cell, str) and _is_limit(cell))]
        return np.full(len(table), stated[0] if len(stated) == 1 else np.nan), unit
    readings = read_cells(table, field, decimal)
    pairs = Column.zipped(unit, _units(plan, field, readings.units, plan.cells("limit_unit")))

    def power(pair: tuple[Unit | None, Unit | None]) -> float:
        own, of_limit = pair
        if not (own and of_limit):
            return 0
        return of_limit.power - own.power if own.kind == of_limit.kind else np.nan

    powers = pairs.array(power, float)
    limits = shifted(np.where(readings.numbers > 0, readings.numbers, np.nan), powers)
    chosen = pairs.changed_at(np.isnan(numbers), lambda pair: (pair[0] or pair[1], None))
    return limits, chosen.mapped(lambda pair: pair[0])


def _is_limit(label: str) -> bool:
    return not label[-1:].isdigit() and is_row_of_limits(label)
