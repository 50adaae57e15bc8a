"""Laboratory results as clean samples, with a record of every row that was changed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.choices import NonDetects
from ..base.errors import EmptyLayer, InputError, refusal
from ..base.figures import count, figure, name_samples, number
from ..base.journal import Change, Journal
from ..base.messages import Message, Rows, warning
from ..kriging.support.composites import Composites
from ..tables.columns import Column, combined
from ..tables.marks import Mark
from ..tables.numbers import looks_numeric, unreadable
from ..tables.table import Table, split_unit
from ..tables.units import in_header
from ..tables.words import typed_as
from . import boreholes, depths
from .choice import Chosen
from .composites import Placed
from .dates import period
from .lab_results import LabResults
from .measurements import Measurements, quoted
from .pooling import Pooling, Rounding
from .reading import ReadingOptions
from .result_words import Meaning, meaning_of
from .roles import is_answer

MAX_SAMPLES = 2_000_000
FEW_NON_DETECTS = 3  # or 5% of the samples
DROPPING = "Leaving out non-detects makes the site look more polluted than it is."


@dataclass(frozen=True, eq=False)
class Samples:
    table: Table
    field: str  # a column of a wide table, or else as in "Lead (mg/kg)"
    kept: Array  # their indices in the table
    positions: Array
    values: Array  # with a substitute for each non-detect
    limits: Array  # NaN for a detected result
    trend_fields: Mapping[str, Array]
    names: Array | None = None  # their own, with "" for one that has none
    unit: str = ""
    column: str = ""  # of the table, that holds the results
    composites: Array | None = None  # a Composite for each, or None for a single core
    unit_column: str | None = None  # of the table, if its rows state their units
    is_presence: bool = False  # each is a find, with the value 1, or a non-find, with the limit 1
    originals: LabResults | None = None  # see `lab_results`

    def __len__(self) -> int:
        return len(self.kept)

    @property
    def rows(self) -> Array:
        return np.asarray(self.table.rows)[self.kept]

    @property
    def substance(self) -> str:
        name, bracket = split_unit(self.field)
        return name if bracket and bracket == self.unit else in_header(self.field)[0]

    @property
    def label(self) -> str:
        """The substance with its unit, for legends and axes."""
        return f"{self.substance} ({self.unit})" if self.unit else self.field

    @property
    def titles(self) -> list[str]:
        """What to call each: its name, or else its row."""
        names = [""] * len(self) if self.names is None else self.names.tolist()
        return [name or f"row {row}" for name, row in zip(names, self.rows.tolist())]

    @property
    def members(self) -> Array:
        """Each sample's Composite, or None for a single core, even if all are single."""
        return np.full(len(self), None) if self.composites is None else self.composites

    @property
    def is_composite(self) -> Array:
        return self.members.astype(bool)

    @cached_property
    def ground(self) -> Composites | None:
        return Composites.of(self.positions, self.composites)

    @property
    def non_detects(self) -> Array:
        return np.flatnonzero(np.isfinite(self.limits))

    @property
    def reported(self) -> Array:
        """One for each sample, which may be a mean, with its limit for a non-detect."""
        return np.where(np.isfinite(self.limits), self.limits, self.values)

    @property
    def lab_results(self) -> LabResults:
        """The laboratory's results, before any averaging."""
        return self.as_own_results() if self.originals is None else self.originals

    @property
    def peaks(self) -> Array:
        """Each sample's highest detected result, or its limit if it is a non-detect."""
        own, highest = self.lab_results, np.full(len(self), np.nan)
        np.fmax.at(highest, own.sample[~own.non_detect], own.values[~own.non_detect])
        return np.where(np.isfinite(self.limits), self.limits, highest)

    def as_own_results(self) -> LabResults:
        """Each sample as one result of unknown depth."""
        unknown, nothing = np.full(len(self), np.nan), np.full(len(self), "", object)
        return LabResults(
            sample=np.arange(len(self)),
            rows=self.rows,
            names=nothing if self.names is None else self.names,
            top=unknown,
            bottom=unknown,
            values=self.reported,
            non_detect=np.isfinite(self.limits),
            words=nothing,
        )

    def rows_of(self, chosen: Array) -> Rows:
        """The chosen samples, for a message."""
        return Rows(self.rows[chosen], () if self.names is None else self.names[chosen])

    def named(self, chosen: Array) -> str:
        """The names or rows of the chosen samples, for a message."""
        names = [] if self.names is None else self.names[chosen].tolist()
        return name_samples(self.rows[chosen].tolist(), names)

    def take(self, chosen: Array) -> Samples:
        arrays = {
            name: getattr(self, name)[chosen] for name in ("kept", "positions", "values", "limits")
        }
        fields = {name: each[chosen] for name, each in self.trend_fields.items()}
        names = None if self.names is None else self.names[chosen]
        composites = None if self.composites is None else self.composites[chosen]
        arrays.update(trend_fields=fields, names=names, composites=composites)
        if self.originals is not None:
            arrays["originals"] = self.originals.of_samples(np.arange(len(self))[chosen])
        return replace(self, **arrays)

    def merged(self, into: Array) -> Samples:
        """Only those that the others have gone `into`, by index, with all of their results."""
        left = replace(self, originals=None).take(np.unique(into))
        return replace(left, originals=self.lab_results.merged(into))

    def record(
        self, chosen: Array, action: Message | str, journal: Journal, left_out: bool = False
    ) -> None:
        """Notes what was done to some samples, beside what their cells held."""
        table, some = self.table, replace(self, originals=None).take(chosen)
        for place, index in enumerate(some.kept.tolist()):
            held = quoted(table, index, self.column, self.unit_column) if self.column else ""
            name = "" if some.names is None else some.names[place]
            journal.changes.append(
                Change(table.name, table.rows[index], action, held, name, left_out)
            )

    def without(self, dropped: Array, reason: str, journal: Journal) -> Samples:
        self.record(dropped, reason, journal, left_out=True)
        if dropped.all():
            raise EmptyLayer(
                f"No sample is left in {self.table.name}: the last were left out for {reason}. "
                "Check the field and the options."
            )
        return self.take(~dropped) if dropped.any() else self


def read_samples(
    chosen: Chosen, placed: Placed, how: ReadingOptions, rounding: Rounding, journal: Journal
) -> Samples:
    results, table = chosen.results, chosen.results.table
    if len(results) > MAX_SAMPLES:
        raise InputError(
            f"{table.name} has over {number(MAX_SAMPLES, ',')} samples. Split the survey by area."
        )
    numbers = np.where(results.below, results.upper, results.lower)
    samples = Samples(
        table,
        chosen.field,
        results.index,
        placed.positions[results.index],
        numbers,
        np.where(results.below, numbers, np.nan),
        {},
        results.names.array(str, object) if any(results.names.values) else None,
        chosen.unit,
        results.substance[0].layout.all("value")[0],
        None if placed.composites is None else placed.composites[results.index],
        results.substance[0].layout.first("unit"),
        how.presence,
    )

    def current() -> Measurements:
        """The results of the samples that are left."""
        left = np.isin(results.index, samples.kept)
        return results if left.all() else results.take(left)

    earlier = len(journal.changes)
    unplaced = ~np.isfinite(samples.positions)
    if how.presence:
        _warn_of_unclear_finds(samples, results, unplaced, journal)
    samples = samples.without(unplaced, "no position", journal)
    samples = _with_results(samples, current(), how, journal)
    if chosen.layer and not how.presence:
        thick = boreholes.superseded(current(), samples.positions, chosen.layer)
        samples = samples.without(thick, "a thinner sample covers the layer there", journal)
    used = current()
    originals = replace(samples.as_own_results(), top=used.top, bottom=used.bottom)
    if how.presence:
        originals = replace(originals, words=used.words.array(str, object))
    samples = replace(samples, originals=originals)
    aside = Counter(change.words for change in journal.changes[earlier:])
    subject = f"The {count(len(results), 'result')} for {samples.substance} in {table.name}"
    if aside:
        subject += f" ({'; '.join(f'{many} {action}' for action, many in aside.items())})"
    _say_what_is_doubtful(samples, used, journal)
    halved = samples.values / np.where(used.below, 2, 1)
    Pooling(used, halved, samples.positions, subject, how, journal).check(rounding)
    if chosen.layer:
        _warn_of_thick_samples(samples, used, chosen.layer, journal)
    if how.presence:
        samples = _with_any_find(samples, journal)
    else:
        if chosen.layer:
            samples = _averaged(samples, used, chosen.layer, how, journal)
        samples = _without_copies(samples, journal)
    for dates in filter(None, (period(used.cells(name)) for name in used.layout.all("round"))):
        journal.note(f"{table.name}: sampled {dates}.", "dates")
    if increments := sorted({each.increments for each in samples.members[samples.is_composite]}):
        cores = " to ".join(map(str, dict.fromkeys([increments[0], increments[-1]])))
        journal.note(
            f"{table.name}: {count(samples.is_composite.sum(), 'composite')} of {cores} cores, "
            f"and {count((~samples.is_composite).sum(), 'single core')}."
        )
    return samples


def _with_results(
    samples: Samples, results: Measurements, how: ReadingOptions, journal: Journal
) -> Samples:
    """The samples that have a number or a limit."""
    table, name = samples.table, samples.column
    for place in np.flatnonzero(results.marks >= Mark.AMBIGUOUS)[:1].tolist():
        raise _unreadable(results, place)
    unstated = results.below & np.isnan(results.upper)
    if unstated.any() and how.non_detects != "drop":
        if not how.limit:
            raise InputError(
                f"{table.name}, {samples.named(unstated)}: '{name}' is a non-detect with no "
                "limit. Give the laboratory's limit or the column that holds it "
                "(--detection-limit), or write it in the cell, as in <0.5."
            )
        values, limits = (
            np.where(unstated, how.limit, v) for v in (samples.values, samples.limits)
        )
        samples = replace(samples, values=values, limits=limits)
    dropped = results.below & (how.non_detects == "drop")
    if dropped.any():
        journal.warn(DROPPING)
    reasons = {
        "a non-detect": dropped,
        "a rejected result": results.marks == Mark.REJECTED,
        f"a missing-value code for {samples.substance}": results.coded,
        f"no value for {samples.substance}": np.isnan(samples.values),
    }
    left = np.ones(len(samples), bool)
    for reason, unusable in reasons.items():
        samples = samples.without(unusable[left], reason, journal)
        left &= ~unusable
    return samples


def _unreadable(results: Measurements, place: int) -> InputError:
    table, layout, index = results.table, results.substance[place].layout, results.index[place]
    for role in ("flag", "detected", "qualifier"):
        for name in layout.all(role):
            cell = table.fields[name][index]
            if not is_answer(cell):
                ignore = "leave --flag out" if role == "flag" else f"add --column {role}="
                return InputError(
                    f"Row {table.rows[index]} of {table.name} has '{cell}' for the flag '{name}'. "
                    "Write U, ND or < for a non-detect, R for a rejected result, and J or nothing "
                    f"for a measured one. To ignore the column, {ignore}."
                )
    name = layout.all("value")[0]
    error = unreadable(table, name, index, results.marks[place], results.names[place])
    word = results.words[place]
    if word and (meaning_of(word) != Meaning.UNKNOWN or not any(map(str.isdigit, word))):
        return refusal("presence.words-for-a-number", cause=error.message.at_level("info"))
    return error


def _warn_of_unclear_finds(
    samples: Samples, results: Measurements, unplaced: Array, journal: Journal
) -> None:
    is_find = results.lower > 0
    about = {"table": samples.table.name, "substance": samples.substance}
    if (lost := is_find & unplaced).any():
        journal.add(warning("presence.find-without-position", rows=samples.rows_of(lost), **about))
    if (unclear := is_find & results.words.array(_is_unclear)).any():
        words, rows = results.words.take(unclear).counts(), samples.rows_of(unclear)
        journal.add(warning("presence.unknown-words", rows=rows, words=words, **about))


def _is_unclear(words: str) -> bool:
    return not looks_numeric(words) and meaning_of(words) == Meaning.UNKNOWN


def _with_any_find(samples: Samples, journal: Journal) -> Samples:
    """One sample for each spot: its first find, or else its first non-find."""
    spots = combined(samples.positions, samples.is_composite)
    order = np.argsort(np.isfinite(samples.limits), kind="stable")
    first = order[np.unique(spots[order], return_index=True)[1]]
    samples.record(np.bincount(spots)[spots] > 1, Message("presence.merged"), journal)
    return samples.merged(first[spots])


def _averaged(
    samples: Samples,
    results: Measurements,
    layer: boreholes.Layer,
    how: ReadingOptions,
    journal: Journal,
) -> Samples:
    """One sample for each spot with several intervals in the layer: a non-detect if all are."""
    values, limits, into = samples.values.copy(), samples.limits.copy(), np.arange(len(samples))
    for rows, shares in boreholes.weights(results, samples.positions, layer):
        below = results.below[rows]
        halves = np.where(below & ~below.all() & (how.non_detects != "limit"), 2, 1)
        values[rows[0]] = shares @ (values[rows] / halves)
        limits[rows[0]] = values[rows[0]] if below.all() else np.nan
        into[rows] = rows[0]
    merged = np.bincount(into)[into] > 1
    samples.record(merged, f"averaged over {depths.spelt(*layer)} with others at its spot", journal)
    return replace(samples, values=values, limits=limits).merged(into)


def _warn_of_thick_samples(
    samples: Samples, results: Measurements, layer: boreholes.Layer, journal: Journal
) -> None:
    """Those that lie mostly outside the layer, with no other interval at their spot."""
    alone = 2 * depths.overlaps(results.top, results.bottom, layer) < results.bottom - results.top
    if alone.any():
        alone &= ~boreholes.has_several_intervals(results, samples.positions)
    if alone.any():
        where = boreholes.filter_for(results, layer)
        cure = "To leave them out, choose by their depths (--where)"
        if where:
            cure = f"If this is your only layer, {typed_as('where', where)} drops the longest"
        journal.warn(
            f"{count(alone.sum(), 'sample')} mostly from outside {depths.spelt(*layer)}, whose "
            f"results are used but may not stand for that layer. {cure}. In "
            f"{samples.table.name}: {samples.named(alone)}.",
            where=where,
        )


def zeros_are_low_results(samples: Samples) -> bool:
    """Whether results of zero or less are too low to see, as an instrument's slight negatives are.

    The values may otherwise be of something that can be negative.
    """
    values = samples.values
    positive = values[values > 0]
    if values.min() >= 0:
        return len(positive) > 0
    return len(positive) >= len(values) / 2 and -values.min() < np.median(positive) / 2


def with_zeros_as_non_detects(samples: Samples, how: ReadingOptions, journal: Journal) -> Samples:
    """Below the stated detection limit, or else below the smallest result."""
    chosen = samples.values <= 0
    if not chosen.any():
        return samples
    if how.non_detects == "drop":
        journal.warn(DROPPING)
        return samples.without(chosen, "zero or less, which is a non-detect", journal)
    limit = how.limit or float(samples.values[~chosen].min())
    samples.record(chosen, f"of zero or less, taken as a non-detect below {figure(limit)}", journal)
    if not how.limit and chosen.sum() * limit / 2 > 0.1 * samples.values[~chosen].sum():
        journal.warn(
            f"{samples.table.name}: the zeros are taken as below the smallest result, "
            f"{figure(limit)}, which is high enough to raise the means. If the laboratory's limit "
            "is lower, give it (--detection-limit)."
        )
    values, limits = (np.where(chosen, limit, each) for each in (samples.values, samples.limits))
    own = samples.lab_results
    zeros = chosen[own.sample] & (own.values <= 0)
    own = replace(own, values=np.where(zeros, limit, own.values), non_detect=own.non_detect | zeros)
    return replace(samples, values=values, limits=limits, originals=own)


def treat_non_detects(
    samples: Samples, choice: NonDetects, journal: Journal, to_fit: bool = False
) -> tuple[Samples, bool]:
    """The samples with substitutes, and whether the non-detects are to count as censored."""
    chosen = samples.non_detects
    if len(chosen) == len(samples):
        raise InputError(
            f"Every result for '{samples.substance}' is a non-detect, so there is nothing to map. "
            f"All are below {figure(samples.limits.max())}."
        )
    many = len(chosen) > max(FEW_NON_DETECTS, 0.05 * len(samples))
    censored = bool(len(chosen)) and (choice == "censored" or (choice == "auto" and many))
    detected = np.delete(samples.values, chosen)
    if censored and to_fit and not np.ptp(detected) and detected[0] <= samples.limits[chosen].min():
        # The likeliest ground would be the same everywhere, beyond all doubt.
        journal.warn(
            "All detected results are equal and no detection limit is lower, so nothing shows how "
            "low the non-detects lie. Half their limit is used. Check the limits."
        )
        censored = False
    values = samples.values.copy()
    values[chosen] = samples.limits[chosen] / (1 if choice == "limit" else 2)
    how = "the limit" if choice == "limit" else "half the limit"
    samples.record(
        chosen, f"with a non-detect, taken as {'below its limit' if censored else how}", journal
    )
    return replace(samples, values=values), censored


def _say_what_is_doubtful(samples: Samples, results: Measurements, journal: Journal) -> None:
    above = results.upper == np.inf
    samples.record(above, "above the measuring range, taken at the bound", journal)
    qualified = results.marks == Mark.QUALIFIED
    samples.record(qualified, "with a qualifier such as J, taken as measured", journal)
    heard = dict.fromkeys(words for each in results.doubts.values for words in each)
    doubts = {
        **{words: results.doubts.array(lambda each: words in each) for words in heard},  # noqa: B023
        "the result is only a lower bound, so means nearby may be too low": above,
        "the result is all nines. If that is a code for no result, clear it": np.isin(
            samples.values, (9999, 99999, 999999)
        ),
    }
    for doubt, chosen in doubts.items():
        if chosen.any():
            which = "" if chosen.all() else f", {samples.named(chosen)}"
            journal.warn(f"{samples.table.name}{which}: {doubt}.")


def _without_copies(samples: Samples, journal: Journal) -> Samples:
    """Replicates that all agree to the last digit are rows entered twice."""
    _, first, spots = np.unique(samples.positions, return_index=True, return_inverse=True)
    into, is_below = first[spots], np.isfinite(samples.limits)
    if len(first) == len(samples):
        return samples
    if (samples.values != samples.values[into]).any() or (is_below != is_below[into]).any():
        journal.note(
            f"{samples.table.name}: {(np.bincount(spots)[spots] > 1).sum()} samples share a spot, "
            "and count as repeated samples of it."
        )
        return samples
    copies = into != np.arange(len(samples))
    samples.record(copies, "a copy of another row's position and result", journal, left_out=True)
    # One with a name or a depth of its own is still a result that the laboratory reported.
    samples = samples.merged(into)
    own = samples.lab_results
    kinds = combined(own.sample, Column.of(own.names).codes, *np.nan_to_num([own.top, own.bottom]))
    return replace(samples, originals=own.take(np.sort(np.unique(kinds, return_index=True)[1])))
