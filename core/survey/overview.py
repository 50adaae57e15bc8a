"""What a table is understood to hold, for the user to check before anything runs."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Array, grouped
from ..base.errors import InputError, refusal
from ..base.journal import Journal
from ..base.messages import Message, Rows, verbatim
from ..tables.columns import Column, as_text
from ..tables.marks import Mark
from ..tables.table import Table
from ..tables.words import bare, class_name, listed
from . import depths
from .composites import parcel_names
from .coordinates import Located, has_positions, locate
from .measurements import Measurements, measure
from .plan import ReadingPlan
from .planning import plan_samples
from .presence import as_reported, with_words_read
from .reading import ReadingOptions
from .result_words import is_reported_in_words

_NO_POSITION = Message("left-out.no-position")
_CORES = re.compile("(n|no|number)?(of)?(cores|increments|subsamples|aliquots)")


@dataclass(frozen=True)
class Found:
    """One substance's usable results."""

    name: str
    results: int
    non_detects: int
    unit_counts: dict[str, int]
    depths: Message
    left_out: int  # further results, which are not usable
    detections: int  # results above zero, and finds in words
    highest: str  # of those, with its unit; or the words for what was found; or ""
    is_in_words: bool  # some results can be judged only by the standard "not present"

    @property
    def units(self) -> Message:
        counts = self.unit_counts
        return listed(counts) if len(counts) > 1 else verbatim("".join(counts))


@dataclass(frozen=True)
class LeftOut:
    reason: Message
    results: int
    samples: Rows


@dataclass(frozen=True)
class Unplaced:
    """Results without a position, which may be of composites that name their parcel."""

    results: int
    examples: dict[str, str]  # the first one's cell in each field where it has one
    cores: str  # the field that seems to hold their number of cores, if any


@dataclass
class Overview:
    fields: list[str]
    plans: list[ReadingPlan] = field(default_factory=list)  # the samples', and the locations'
    is_long: bool = False
    results: Measurements | None = None  # all that --where keeps
    reasons: Column = field(default_factory=lambda: Column.of([]))  # why each is left out, or None
    located: Located | None = None
    substances: list[Found] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    unplaced: Unplaced | None = None
    filtered_out: int = 0  # results that --where does not keep
    warnings: list[Message] = field(default_factory=list)
    problems: list[Message] = field(default_factory=list)  # which would stop a run


def overview(table: Table, how: ReadingOptions) -> Overview:
    found, x, y = Overview(list(table.fields)), how.x, how.y
    try:
        plan = plan_samples(table, how)
        found.plans = [plan]
        found.is_long = plan.is_long
        columns = [] if plan.is_long else plan.all("value")
        if not (plan.is_long or columns):
            raise refusal("choice.no-results", table=table.title)
        everything = measure(plan, how, columns)
    except InputError as error:
        found.problems.append(error.message)
        return found
    found.filtered_out = int(np.sum(~everything.wanted))
    everything, in_words = _with_words(everything.take(everything.wanted))
    is_sample, placed = np.zeros(len(table), bool), np.ones(len(table), bool)
    is_sample[everything.index[~everything.left_out.array(bool)]] = True
    try:
        named = parcel_names(table, how.composite_of).array(bool)
        if has_positions(table, x, y) or (is_sample & ~named).any():
            located = locate(table, Journal(), x, y, how.decimal, is_sample, composites=True)
            placed = np.isfinite(located.xy[:, 0]) | named
            found.located = located
    except InputError as error:
        found.problems.append(error.message)
    reasons = _reasons(everything, placed[everything.index])
    found.results, found.reasons = everything, reasons
    found.left_out = [
        LeftOut(reason, number, everything.rows_of(reasons.array(reason.__eq__)))
        for reason, number in reasons.counts().items()
        if reason
    ]
    if (unplaced := reasons.array(_NO_POSITION.__eq__)).any():
        found.unplaced = _unplaced(table, everything.index[unplaced])
    usable = everything.take(~reasons.array(bool))
    lost = everything.take(reasons.array(bool)).substance.mapped(lambda each: each.name).counts()
    names = usable.substance.mapped(lambda substance: substance.name)
    found.substances = [_found(usable.take(rows), lost, in_words) for rows in grouped(names.codes)]
    if plan.is_long:
        found.substances.sort(
            key=lambda each: (each.non_detects == each.results, each.name.lower())
        )
    found.warnings = list(usable.rows_by_doubt())
    if worded := [each.name for each in found.substances if each.is_in_words]:
        found.warnings.append(Message("presence.in-words", substances=worded))
    return found


def _with_words(results: Measurements) -> tuple[Measurements, set[str]]:
    """The results with the words read of those substances that are reported so, and their names."""
    unread = results.take(results.marks == Mark.UNREADABLE)
    pairs = Column.zipped(unread.substance, unread.words).values
    names = {each.name for each, word in pairs if is_reported_in_words(each.name, [word])}
    if not names:
        return results, names
    return with_words_read(results, results.substance.array(lambda each: each.name in names)), names


def _reasons(results: Measurements, placed: Array) -> Column:
    """Why each would be left out of a run, or None."""
    per_volume = results.is_per_volume
    names = results.substance.mapped(lambda substance: substance.name).codes
    reasons = results.left_out
    for reason, rows in {
        _NO_POSITION: ~placed,
        Message("left-out.rejected"): results.marks == Mark.REJECTED,
        Message("left-out.unreadable"): results.marks >= Mark.AMBIGUOUS,
        Message("left-out.no-value", substance=None): np.isnan(results.lower),
        Message("left-out.per-volume"): per_volume & np.isin(names, names[~per_volume]),
    }.items():
        reasons = reasons.changed_at(rows & ~reasons.array(bool), lambda _, new=reason: new)  # type: ignore[misc]
    return reasons


def _unplaced(table: Table, rows: Array) -> Unplaced:
    cells = {name: as_text(column[int(rows[0])]) for name, column in table.fields.items()}
    filled = {name: cell for name, cell in cells.items() if class_name(cell)}
    return Unplaced(len(rows), filled, next((n for n in filled if _CORES.fullmatch(bare(n))), ""))


def _found(results: Measurements, left_out: dict[str, int], in_words: set[str]) -> Found:
    units = results.unit.mapped(lambda unit: str(unit or "")).counts()
    layers = depths.depth_counts(results.top, results.bottom)
    if not np.isfinite(results.top).any():
        layers = {}
    elif len(layers) > 3:
        span = depths.layer_words((np.nanmin(results.top), np.nanmax(results.bottom)))
        layers = {Message("depth.in-intervals", span=span, count=len(layers)): len(results)}
    name = results.substance[0].name
    return Found(
        name,
        len(results),
        int(results.below.sum()),
        unit_counts=units,
        depths=listed(layers) if len(layers) > 1 else next(iter(layers), verbatim("")),
        left_out=left_out.get(name, 0),
        detections=int(np.sum(results.lower > 0)),
        highest=_highest(results, name in in_words),
        is_in_words=name in in_words,
    )


def _highest(results: Measurements, is_in_words: bool) -> str:
    is_detected = results.lower > 0
    is_number = is_detected & ~(results.words.array(bool) & is_in_words)
    if not is_number.any():
        return ", ".join(results.words.take(is_detected).counts())
    factors = results.unit.array(lambda unit: 10.0**unit.power if unit else 1.0, float)
    highest = results.take(np.where(is_number, results.lower * factors, 0).argmax(0, keepdims=True))
    return str(as_reported(replace(highest, words=Column.filled("", 1)))[0])
