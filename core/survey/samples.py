"""Laboratory results as clean samples, with a record of every row that was changed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, grouped
from ..errors import InputError
from ..journal import Change, Journal
from ..messages import figure, name_rows
from .numbers import MISSING, Readings, read_numbers, tidy
from .table import Table

MAX_SAMPLES = 2_000_000
FEW_NON_DETECTS = 3  # or 5% of the samples
DROPPING = "Leaving out non-detects makes the site look more polluted than it is."
_YES = {"1", "1.0", "y", "yes", "t", "true", "x"}
_NO = {"0", "0.0", "n", "no", "f", "false"}
_BELOW = {"<", "<=", "u", "uj", "nd", "n.d.", "bdl", "<lod", "<loq", "<dl", "censored"}
_DETECTED = {"=", ">", "j", "d", "b", "detected", "detect"}


@dataclass(frozen=True)
class Reading:
    """The options that say how results are written."""

    non_detects: str = "auto"
    flag: str | None = None
    detection_limit: float | None = None
    decimal: str = "auto"


@dataclass(frozen=True, eq=False)
class Samples:
    table: Table
    field: str
    kept: Array  # their indices in the table
    positions: Array
    values: Array  # with a substitute for each non-detect
    limits: Array  # NaN for a detected result
    trend_fields: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.kept)

    @property
    def rows(self) -> Array:
        return np.asarray(self.table.rows)[self.kept]

    @property
    def non_detects(self) -> Array:
        return np.flatnonzero(np.isfinite(self.limits))

    @property
    def reported(self) -> Array:
        """The results, with its limit for each non-detect."""
        return np.where(np.isfinite(self.limits), self.limits, self.values)

    def take(self, chosen: Array) -> Samples:
        arrays = {
            name: getattr(self, name)[chosen] for name in ("kept", "positions", "values", "limits")
        }
        fields = {name: each[chosen] for name, each in self.trend_fields.items()}
        return replace(self, **arrays, trend_fields=fields)

    def record(self, chosen: Array, action: str, journal: Journal) -> None:
        """Notes what was done to some samples, beside what their cells held."""
        cells = self.table.fields.get(self.field, self.table.rows)
        journal.changes += [
            Change(
                self.table.name, self.table.rows[index], action, _shown(self.field, cells[index])
            )
            for index in self.kept[chosen]
        ]

    def without(self, dropped: Array, reason: str, journal: Journal) -> Samples:
        self.record(dropped, f"left out: {reason}", journal)
        if dropped.all():
            raise InputError(
                f"No sample is left in {self.table.name}: the last were left out for {reason}. "
                "Check the field and the options."
            )
        return self.take(~dropped) if dropped.any() else self


def _shown(name: str, cell: object) -> str:
    return (
        f"{name} was empty" if cell is None or tidy(cell) in ("", "nan") else f"{name} was {cell}"
    )


def read_samples(
    table: Table, positions: Array, name: str, how: Reading, journal: Journal
) -> Samples:
    if not name:
        raise InputError(
            f"Name the field with the concentration (--value): {', '.join(table.fields)}."
        )
    if len(table) > MAX_SAMPLES:
        raise InputError(
            f"{table.name} has over {MAX_SAMPLES:,} samples. Split the survey by area."
        )
    name = table.field(name)
    readings = read_numbers(table, name, how.decimal)
    below = _flagged(table, how.flag, readings, journal) if how.flag else readings.below
    numbers = readings.numbers.copy()
    unstated = below & ~(numbers > 0) & np.isfinite(positions)
    if unstated.any() and how.non_detects != "drop":
        if not how.detection_limit:
            raise InputError(
                f"{table.name}, {name_rows(np.asarray(table.rows)[unstated].tolist())}: '{name}' "
                "is a non-detect with no limit. Give the laboratory's limit (--detection-limit), "
                "or write it in the cell, as in <0.5."
            )
        numbers[unstated] = how.detection_limit

    samples = Samples(
        table, name, np.arange(len(table)), positions, numbers, np.where(below, numbers, np.nan), {}
    )
    samples = samples.without(~np.isfinite(positions), "no position", journal)
    if how.non_detects == "drop":
        if below.any():
            journal.warn(DROPPING)
        samples = samples.without(below[samples.kept], "a non-detect", journal)
    samples = samples.without(
        readings.coded[samples.kept], f"a missing-value code for {name}", journal
    )
    samples = samples.without(np.isnan(samples.values), f"no value for {name}", journal)
    _warn_of_doubtful(samples, readings.above[samples.kept], journal)
    return _without_copies(samples, journal)


def zeros_are_low_results(samples: Samples) -> bool:
    """Whether results of zero or less are too low to see, as an instrument's slight negatives are.

    The values may otherwise be of something that can be negative.
    """
    values = samples.values
    positive = values[values > 0]
    if values.min() >= 0:
        return len(positive) > 0
    return len(positive) >= len(values) / 2 and -values.min() < np.median(positive) / 2


def with_zeros_as_non_detects(samples: Samples, how: Reading, journal: Journal) -> Samples:
    """Below the stated detection limit, or else below the smallest result."""
    chosen = samples.values <= 0
    if not chosen.any():
        return samples
    if how.non_detects == "drop":
        journal.warn(DROPPING)
        return samples.without(chosen, "zero or less, which is a non-detect", journal)
    limit = how.detection_limit or float(samples.values[~chosen].min())
    samples.record(chosen, f"of zero or less, taken as a non-detect below {figure(limit)}", journal)
    if not how.detection_limit and chosen.sum() * limit / 2 > 0.1 * samples.values[~chosen].sum():
        journal.warn(
            f"{samples.table.name}: the zeros are taken as below the smallest result, "
            f"{figure(limit)}, which is high enough to raise the means. If the laboratory's limit "
            "is lower, give it (--detection-limit)."
        )
    values, limits = (np.where(chosen, limit, each) for each in (samples.values, samples.limits))
    return replace(samples, values=values, limits=limits)


def treat_non_detects(
    samples: Samples, choice: str, can_censor: bool, journal: Journal
) -> tuple[Samples, bool]:
    """The samples with substitutes, and whether the non-detects are to count as censored."""
    chosen = samples.non_detects
    if len(chosen) == len(samples):
        raise InputError(
            f"Every result for '{samples.field}' is a non-detect, so there is nothing to map. "
            f"All are below {figure(samples.limits.max())}."
        )
    many = len(chosen) > max(FEW_NON_DETECTS, 0.05 * len(samples))
    censored = bool(len(chosen)) and (choice == "censored" or (choice == "auto" and many))
    if censored and not can_censor:
        journal.warn("There are too many samples to censor non-detects. Half their limit is used.")
        censored = False
    values = samples.values.copy()
    values[chosen] = samples.limits[chosen] / (1 if choice == "limit" else 2)
    how = "the limit" if choice == "limit" else "half the limit"
    samples.record(
        chosen, f"with a non-detect, taken as {'below its limit' if censored else how}", journal
    )
    return replace(samples, values=values), censored


def _flagged(table: Table, flag: str, readings: Readings, journal: Journal) -> Array:
    flag = table.field(flag)
    marks = np.array(["" if cell is None else tidy(cell) for cell in table.fields[flag]])
    yes, no = _YES, _NO
    if flag.lower().startswith("detect"):
        yes, no = no, yes
        journal.note(f"'{flag}' is read as saying whether a result was detected.")
    known = np.isin(marks, [*_YES, *_NO, *_BELOW, *_DETECTED, *MISSING])
    for index in np.flatnonzero(~known)[:1].tolist():
        raise InputError(
            f"Row {table.rows[index]} of {table.name} has '{table.fields[flag][index]}' for the "
            f"flag '{flag}'. Use <, U, ND, yes or 1 for a non-detect, and nothing, no or 0 "
            "otherwise."
        )
    below = np.isin(marks, [*yes, *_BELOW])
    disagree = np.flatnonzero(readings.below & ~below).tolist()
    if len(disagree):
        journal.warn(
            f"{table.name}, {name_rows([table.rows[each] for each in disagree])}: the result is "
            f"written as a non-detect but the flag '{flag}' disagrees. It is taken as a non-detect."
        )
    readings.above[marks == ">"] = True
    return below | readings.below


def _warn_of_doubtful(samples: Samples, above: Array, journal: Journal) -> None:
    samples.record(above, "above the measuring range, taken at the bound", journal)
    doubts = {
        "the result is only a lower bound, so means nearby may be too low": above,
        "the result is all nines. If that is a code for no result, clear it": np.isin(
            samples.values, (9999, 99999, 999999)
        ),
    }
    for doubt, chosen in doubts.items():
        if chosen.any():
            journal.warn(
                f"{samples.table.name}, {name_rows(samples.rows[chosen].tolist())}: {doubt}."
            )


def _without_copies(samples: Samples, journal: Journal) -> Samples:
    """Replicates that all agree to the last digit are rows entered twice."""
    spots = np.unique(samples.positions, return_inverse=True)[1]
    repeated = np.flatnonzero(np.bincount(spots)[spots] > 1)
    sets = [repeated[each] for each in grouped(spots[repeated])]
    if any(np.ptp(samples.values[each]) > 0 for each in sets):
        journal.note(
            f"{samples.table.name}: {len(repeated)} samples share a spot and count as replicates."
        )
        return samples
    copies = np.zeros(len(samples), bool)
    for each in sets:
        copies[each[1:]] = True
    return samples.without(copies, "a copy of another row's position and result", journal)
