"""Stops a run whose rows would count as samples of one thing although a column says otherwise."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..base.arrays import Array, as_xy
from ..base.errors import InputError, refusal
from ..base.journal import Journal
from ..base.messages import Column as ColumnName
from ..base.messages import Message, Setting, warning
from ..kriging.support.proximity import tree_of
from ..tables.columns import Column, combined
from ..tables.table import HIDDEN
from ..tables.words import class_name, listed
from . import contents, depths
from .choice import is_pooled
from .dates import read_days
from .kinds import is_solid
from .measurements import Measurements
from .plan import IGNORE, UNEXPLAINED
from .reading import ReadingOptions
from .result_words import holds_words
from .roles import ROLES, is_answer
from .wide import OF_ONE_RESULT, names_substance

DEPTH_GAP = 0.3  # metres between samples at different spots, beyond which they are of two layers
SAME_PLACE = 5  # metres, between rows of one name
ONE_ROUND = 14  # days
FEW_REVISITED = 0.1  # of the spots; so many may have been sampled again without making a round
_DUPLICATE = re.compile(
    r"duplica|replica|(?<![a-z])(f?dupe?|split|repl?|f[dr]|lr|qa?q?c)(?![a-z])",
    re.IGNORECASE,
)


class Rounding(NamedTuple):
    """The step that all coordinates are multiples of."""

    metres: float = 0.0
    in_degrees: bool = False


@dataclass(frozen=True, eq=False)
class Pooling:
    """The results that are about to be kriged together."""

    results: Measurements
    values: Array
    positions: Array
    subject: Message  # as in "The 30 results for lead in soil.csv"
    how: ReadingOptions
    journal: Journal
    alone: int = 0  # further results, which have a spot to themselves and need no check

    def check(self, rounding: Rounding) -> None:
        table, plan = self.results.table, self.results.plan
        pooled = [name for entry in self.how.pool for name in self._columns_of(entry)]
        settled = {*pooled, *map(table.find, self.how.modelled), *plan.all(IGNORE)}
        places = combined(self._places())
        overruled = [name for name in pooled if self._varies(name, places)][:1]
        overruled += [name for name in plan.all(IGNORE) if self._matters(name, places)]
        if not self.how.presence:
            self.journal.add(*(overruled_warning(name, self.subject) for name in overruled))
        # Rows that a pooled column tells apart need no other explanation.
        spots = combined(places, *(self._classes(name).codes for name in pooled))
        if HIDDEN in table.fields.keys() - settled and len(self._classes(HIDDEN).values) > 1:
            raise self._refusal(HIDDEN, "pooling.hidden-rows", "no")
        for name in set(plan.all("matrix")) - settled:
            kinds = list(filter(None, self._classes(name).values))
            if len(kinds) > 1 and not all(map(is_solid, kinds)):
                raise self._refusal(name, "pooling.materials", *filter(is_solid, kinds))
        in_metres = np.isfinite(self.results.top).any()
        is_averaged = not self.how.presence  # any find counts, whatever the others at its spot are
        is_layered = self.how.depth or settled & set(plan.all(*depths.ROLES))
        if is_averaged and in_metres and not is_layered:
            self._check_depths(spots)
        self._check_rounding(rounding)
        if not is_averaged or spots.max() + 1 == len(spots):
            return
        for name in plan.all("matrix", "part", *(() if in_metres else depths.ROLES)):
            if name not in settled and (rows := varies_at(self._classes(name), spots)).any():
                others = self._unexplained_at(rows, spots, settled)
                raise self._refusal(name, "pooling.differing", others=others)
        dates = [n for n in plan.all(UNEXPLAINED) if contents.holds_dates(plan.column(n))]
        for name in plan.all("round") or dates:
            if name not in settled:
                self._check_rounds(name, spots)
        if in_metres:
            spots = combined(spots, *np.nan_to_num([self.results.top, self.results.bottom], nan=-1))
        if (repeated := np.bincount(spots)[spots] > 1).any():
            shared = replace(
                self,
                results=self.results.take(repeated),
                values=self.values[repeated],
                positions=self.positions[repeated],
                alone=int((~repeated).sum()),
            )
            shared._check_other_columns(combined(spots[repeated]), settled)

    def _unexplained_at(self, rows: Array, spots: Array, settled: set[str | None]) -> list[str]:
        """The unexplained columns that differ within those rows' spots."""
        names = (name for name in self.results.plan.all(UNEXPLAINED) if name not in settled)
        return [name for name in names if varies_at(self._classes(name), spots)[rows].any()]

    def _varies(self, name: str, spots: Array) -> bool:
        """An empty cell counts as a value here."""
        return bool(varies_at(self._classes(name).mapped(repr), spots).any())

    def _matters(self, name: str, spots: Array) -> bool:
        labels = self._classes(name)
        return self._explains(labels, spots, varies_at(labels, spots))

    def _places(self) -> Array:
        """The positions, with one for a sample whose rows were surveyed a few metres apart."""
        names = self.results.names
        _, first, own = np.unique(names.codes, return_index=True, return_inverse=True)
        usual = self.positions[first[own]]
        is_near = names.array(bool) & (np.abs(self.positions - usual) < SAME_PLACE)
        return np.where(is_near, usual, self.positions)

    def _columns_of(self, entry: str) -> list[str]:
        table, plan, role = self.results.table, self.results.plan, entry.lower()
        if table.find(entry) is None and (role in ROLES or self.how.lenient):
            return plan.all(*(depths.ROLES if role == "depth" else [role]))
        return [table.field(entry)]

    def _classes(self, name: str) -> Column:
        return self.results.cells(name).mapped(class_name)

    def _refusal(
        self,
        name: str,
        code: str,
        *preferred: str,
        labels: Column | None = None,
        others: Sequence[str] = (),
    ) -> InputError:
        found = (self.results.cells(name) if labels is None else labels).counts()
        example = next(iter([*(v for v in found if class_name(v) in preferred), *found]))
        where, pool = Setting("where", f"{name}={example}"), Setting("pool", name)
        cures = Message("pooling.choose-or-pool", where=where, pool=pool)
        if others:
            cures = Message("pooling.also-differing", columns=map(ColumnName, others), cures=cures)
        return refusal(
            code, results=self.subject, column=ColumnName(name), found=listed(found), cures=cures
        )

    def _check_depths(self, spots: Array) -> None:
        top, bottom = self.results.top, self.results.bottom
        intervals = Column.of(np.where(np.isnan(top), 0, 1 + top + 1j * bottom))
        columns = self.results.plan.all(*depths.ROLES)
        found = depths.depth_counts(top, bottom)
        deepest, gap = np.nanmax(top), np.nanmax(top) - np.nanmin(bottom)
        are_apart = gap > DEPTH_GAP or (gap >= 0 and deepest >= DEPTH_GAP and (top < bottom).any())
        if varies_at(intervals, spots).any() or (are_apart and len(found) > 1):
            layer = depths.upper_layer(top, bottom, spots.max() // 3 + 1)
            raise refusal(
                "pooling.depths",
                results=self.subject,
                columns=map(ColumnName, columns[:2]),
                found=listed(found),
                layer=Setting("depth", layer),
                pool=Setting("pool", columns[0]),
            )
        if len(found) > 1:
            self.journal.add(
                Message("pooling.one-layer", results=self.subject, found=listed(found))
            )

    def _check_rounds(self, name: str, spots: Array) -> None:
        cells = self.results.cells(name)
        days, _ = read_days(cells)
        if np.isfinite(days).any():
            low, high = _extremes(days, spots)
            revisited = (high - low > ONE_ROUND)[spots]
            years = cells.mapped(lambda cell: re.sub(r".*?([0-9]{4}).*", r"*\1*", cell))
            is_yearly = varies_at(years, spots)[revisited].all()
            labels = years if is_yearly else cells.mapped(lambda c: re.sub("[ T].*:.*", "*", c))
        else:
            revisited, labels = varies_at(cells.mapped(class_name), spots), cells
        many = len(np.unique(spots[revisited]))
        if many > FEW_REVISITED * (spots.max() + 1) or self._explains(labels, spots, revisited):
            raise self._refusal(name, "pooling.rounds", labels=labels)
        if many:
            about = {"table": self.results.table.title, "rows": self.results.rows_of(revisited)}
            self.journal.add(
                warning("pooling.revisited", count=many, column=ColumnName(name), **about)
            )

    def _check_other_columns(self, spots: Array, settled: set[str | None]) -> None:
        results = self.results
        own = results.substance[0].plan
        roles = ("value", "text", "flag", "code", *OF_ONE_RESULT, *depths.ROLES)
        skipped = {*settled, *own.all(*roles), *results.plan.all(*OF_ONE_RESULT)}
        names = [name for name in results.table.fields if name not in skipped]
        columns = {n: results.cells(n) for n in names if not names_substance(results.table, n)}
        columns = {n: cells for n, cells in columns.items() if not holds_words(n, cells)}
        columns = {
            n: cells for n, cells in columns.items() if not restates_flags(cells, results.below)
        }
        # A row that is marked as a duplicate may differ from its original in any way.
        marks = [
            cells.codes if _DUPLICATE.search(name) else cells.array(is_duplicate)
            for name, cells in columns.items()
        ]
        alike, differing = combined(spots, *filter(np.any, marks)), []
        for name, labels in columns.items():
            if name in results.plan.all("name", "place"):  # as in BH1-A and BH1-B
                labels = labels.mapped(_ending)
            varies = varies_at(labels.mapped(lambda label: class_name(label) or "none"), alike)
            if not varies.any():
                continue
            differing.append(name)
            if self._explains(labels, alike, varies):
                # The names of a substance may differ only because its matrix does.
                is_name = name in own.all("substance")
                others = self._unexplained_at(varies, alike, settled) if is_name else []
                raise self._refusal(name, "pooling.systematic", labels=labels, others=others)
        low, high = _extremes(self._logs(), spots)
        apart = (high - low > np.log(10))[spots] & ~_any_at(results.below, spots)
        shown = [ColumnName(name) for name in differing[:5]]
        if differing and apart.sum() > max(8, len(spots) / 2):
            raise refusal(
                "pooling.mostly-far-apart",
                results=self.subject,
                columns=shown,
                depth=Setting("column", f"depth={differing[-1]}"),
                pool=Setting("pool", differing[-1]),
            )
        if apart.any():
            worst = self.values[spots == spots[np.argmax((high - low)[spots] * apart)]]
            about = {"table": results.table.title, "rows": results.rows_of(apart), "columns": shown}
            self.journal.add(
                warning("pooling.far-apart", lowest=worst.min(), highest=worst.max(), **about)
            )

    def _logs(self) -> Array:
        """The values themselves, in standard deviations, if they can be far below zero."""
        values = self.values
        if values.min() < -np.abs(values).mean() / 2 or values.max() <= 0:
            return (values - values.mean()) / (values.std() or 1)
        return np.log(values.clip(values[values > 0].min() / 2))

    def _explains(self, labels: Column, spots: Array, rows: Array) -> bool:
        """Whether the labels account for the differences within those rows' spots.

        This is an analysis of variance with an effect for each spot and each label.
        """
        share = rows.sum() / (len(rows) + self.alone)
        rows = np.flatnonzero(rows)
        rows = rows[np.argsort(spots[rows], kind="stable")][:5000]
        labels, spots = labels.take(rows), combined(spots[rows]) if len(rows) else rows
        if not 2 <= len(labels.values) <= min(50, max(2, len(rows) // 3)):
            return False

        def within(values: Array) -> Array:
            return values - (np.bincount(spots, values) / np.bincount(spots))[spots]

        logs = within(self._logs()[rows])
        design = np.transpose([within(labels.codes == code) for code in range(len(labels.values))])
        effects, _, rank, _ = np.linalg.lstsq(design, logs, rcond=1e-9)
        fitted, free = design @ effects, len(rows) - spots.max() - 1
        # Two substances can have like means, but they will not agree spot by spot.
        are_words = all(len(re.sub(r"[\W\d_]", "", label)) > 1 for label in labels.values)
        if are_words and share > 0.5 and free >= 5 and logs @ logs / free > 0.5**2:
            return True
        if not 0 < rank < free:
            return False
        noise = max((logs - fitted) @ (logs - fitted) / (free - rank), 1e-12)
        chance = fdtrc(rank, free - rank, fitted @ fitted / rank / noise)
        low, high = _extremes(fitted, spots)
        ratio = np.exp(np.median(high - low))
        return bool((chance < 0.001 and ratio > 1.3) or (chance < 0.05 and ratio > 4))

    def _check_rounding(self, rounding: Rounding) -> None:
        if rounding.metres < 10 or self.how.lenient or (self.positions == self.positions[0]).all():
            return
        places, spots = np.unique(self.positions, return_inverse=True)
        results, sizes = self.results, np.bincount(spots)
        column = results.plan.first("place", "name")
        stems = results.cells(column).mapped(_stem) if column else Column.filled("", len(spots))
        shared = varies_at(stems, spots)
        spacing = np.median(tree_of(places).query(as_xy(places), 2)[0][:, 1])
        about = {"table": results.table.title, "metres": rounding.metres}
        # A grid is laid out in round metres too, but with equally many samples at its nodes.
        is_crowded = shared.mean() > 0.5 and sizes.max() > max(2, sizes.min())
        is_coarse = rounding.metres > 25 if rounding.in_degrees else is_crowded
        is_overruled = not column or is_pooled(results, self.how, "place", "name")
        if shared.any() and is_coarse and spacing < 2 * rounding.metres and not is_overruled:
            rows = results.rows_of(shared & (spots == spots[shared][0]))
            raise refusal(
                "pooling.rounded-together", rows=rows, pool=Setting("pool", column), **about
            )
        if rounding.in_degrees and spacing < 4 * rounding.metres and (is_coarse or shared.any()):
            self.journal.add(warning("pooling.coarse", **about))


def restates_flags(cells: Column, below: Array) -> bool:
    """Whether it says which are non-detects, so that choosing by it would drop them."""
    shares = np.bincount(cells.codes, below) / np.bincount(cells.codes).clip(1)
    return bool(below.any() and shares[cells.codes[below]].mean() > 0.8 and cells.mostly(is_answer))


def overruled_warning(name: str, results: Message) -> Message:
    return warning("unexplained.overruled", column=ColumnName(name), results=results)


def _extremes(values: Array, spots: Array) -> tuple[Array, Array]:
    """The lowest and the highest at each spot, NaN aside."""
    order = np.argsort(spots, kind="stable")
    starts = np.flatnonzero(np.diff(spots[order], prepend=-1))
    return np.fmin.reduceat(values[order], starts), np.fmax.reduceat(values[order], starts)


def varies_at(cells: Column, spots: Array) -> Array:
    """For each row, whether the filled cells at its spot differ."""
    low, high = _extremes(np.where(cells.array(bool), cells.codes, np.nan), spots)
    return (high > low)[spots]


def _any_at(chosen: Array, spots: Array) -> Array:
    return (np.bincount(spots, chosen) > 0)[spots]


def is_duplicate(cell: str) -> bool:
    return bool(_DUPLICATE.search(cell))


def _stem(name: str) -> str:
    """What S1, S1-a and S1b share. A duplicate with a name of its own has none."""
    if is_duplicate(name):
        return ""
    return re.sub(r"(?<=[0-9])([\W_]*[a-z]+[0-9]?|[\W_][0-9])$", "", name.lower())


def _ending(name: str) -> str:
    """What follows a name's first number, as a pattern for --where."""
    ending = re.sub(r"^\D*[0-9]+", "", name)
    return f"*{ending}" if ending and ending != name else name
