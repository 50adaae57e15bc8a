"""Asks about a column of no known use that sorts the results: in unit, depth, kind or level."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array, as_xy
from ..base.errors import InputError
from ..base.journal import Journal
from ..base.messages import Column as ColumnName
from ..base.messages import Message, Setting
from ..kriging.support.proximity import tree_of
from ..tables.columns import Column, combined
from ..tables.dialects import meaning
from ..tables.marks import Mark, mark_of
from ..tables.units import known_unit
from ..tables.words import class_name, listed, tidy
from . import contents, depths
from .flags import explained_dialect, holds_qualifiers, is_unclaimed
from .kinds import holds_controls, is_solid
from .measurements import Measurements
from .plan import IGNORE, UNEXPLAINED
from .pooling import DEPTH_GAP, is_duplicate, overruled_warning, restates_flags, varies_at
from .reading import ReadingOptions
from .roles import NO, YES
from .wide import FLAGS

MOST_CLASSES = 12
FEWEST_IN_CLASS = 5
NEIGHBOURS = 6
OTHER_LEVEL = 3  # times the results next to them, for a class to be of another thing
OTHER_LEVEL_OF_NUMBERS = 10  # which are mostly a property of the soil, such as how often it floods


@dataclass(frozen=True, eq=False)
class Questions:
    """About one substance's results that have a position, with those that lack a number."""

    results: Measurements
    positions: Array
    subject: Message  # as in "The 30 results for lead in soil.csv"
    how: ReadingOptions

    def ask(self, journal: Journal, of_levels: bool = False) -> None:
        """Refuses at the first such column. Where the user has overruled it, only warns."""
        plan, find = self.results.plan, self.results.table.find
        overruled = {*plan.all(IGNORE), *map(find, self.how.pool)}
        modelled = set(map(find, self.how.modelled))
        for name, use in plan.uses.items():
            is_open = use.role in (UNEXPLAINED, IGNORE, "constant", "type")
            is_number = use == ("value", "contents", "") and not plan.is_long
            if name in modelled or not (is_open or is_number):
                continue
            for question in self._about(name, of_levels):
                if name not in overruled:
                    ignore = Setting("column", f"{IGNORE}={name}")
                    cause = Message("unexplained.asked", cause=question, ignore=ignore)
                    raise InputError(cause)
                journal.add(overruled_warning(name, self.subject))
                break

    def _about(self, name: str, of_levels: bool) -> Iterator[Message]:
        cells = self.results.plan.column(name).take(self.results.index)
        if len(cells.values) > contents.FEW:
            return
        cells, own = self.results.cells(name), self.results.substance[0].plan
        about = {
            "results": self.subject,
            "column": ColumnName(name),
            "found": listed(cells.counts()),
        }

        def as_role(code: str, role: str) -> Message:
            return Message(code, cure=Setting("column", f"{role}={name}"), **about)

        def by_value(code: str, value: str) -> Message:
            return Message(code, cure=Setting("where", f"{name}={value}"), **about)

        if not own.all("limit") and self._are_twice_the_substitutes(cells):
            yield as_role("unexplained.limits", "limit")
        classes = [each for each in cells.counts() if class_name(each)]
        if len(cells.values) < 2:
            return
        if not own.all("unit") and len(set(filter(None, map(known_unit, classes)))) > 1:
            yield as_role("unexplained.units", "unit")
        if not own.all(*depths.ROLES) and self._are_depths(name, cells):
            yield as_role("unexplained.depths", "depth")
        has_its_own = any(own.uses[flag].of for flag in own.all(*FLAGS))
        if not has_its_own and self._are_sparse_codes(name, cells):
            yield as_role("unexplained.marks", "flag")
        is_answer = set(map(tidy, classes)) <= YES | NO
        if len(classes) > MOST_CLASSES or (len(classes) > 3 and cells.mostly(_is_number)):
            return
        if self._mark_controls(cells):
            yield as_role("unexplained.controls", "type")
        are_marks = not has_its_own and self._are_marks(name, cells)
        if are_marks or (not own.all(*FLAGS) and self._mark_limits(cells)):
            yield as_role("unexplained.marks", "detected" if is_answer else "flag")
        soil = [each for each in classes if meaning("medium", tidy(each))]
        if soil and not all(is_solid(each) or is_duplicate(each) for each in {*classes} - {*soil}):
            yield by_value("unexplained.materials", soil[0])
        is_moot = self.how.presence or restates_flags(cells, self.results.below)
        if of_levels and not is_moot and (highest := self._highest_if_apart(cells)):
            yield by_value("unexplained.levels", highest)

    def _are_twice_the_substitutes(self, cells: Column) -> bool:
        below = self.results.below
        limits = cells.take(below).array(lambda cell: depths.interval_of(cell)[0], float)
        return bool(below.any() and np.allclose(limits, 2 * self.results.upper[below], atol=0))

    def _are_depths(self, name: str, cells: Column) -> bool:
        """Shallow lengths that lie apart, or a few numbers that recur down most of the spots."""
        edges = contents.as_edges(cells)
        if edges is None or self.how.presence or not contents.is_measured(cells):
            return False
        varying = varies_at(cells, combined(self.positions)).mean()
        metres = edges * depths.length_in_header(self.results.table, name)
        if np.isnan(metres).all():
            return bool(varying > 0.5 and len(cells.values) <= 6 and np.nanmin(edges) < 1)
        is_apart = np.nanmax(metres) - np.nanmin(metres) > DEPTH_GAP
        is_shallow = np.nanmin(metres) <= 0.5 and np.nanmedian(metres) <= 3
        return bool(is_shallow and (varying or is_apart) and len(cells.values) < len(cells) / 2)

    def _are_sparse_codes(self, name: str, cells: Column) -> bool:
        """Between gaps, qualifiers of the table's own dialect or the user's, or U among remarks."""
        plan, words = self.results.plan, cells.mapped(tidy)
        if plan.uses[name].role not in (UNEXPLAINED, IGNORE) or "" not in words.values:
            return False
        dialect = explained_dialect(plan.table, self.how.qualifier)
        marks = words.array(lambda word: mark_of(word, dialect), int)
        is_known = marks != Mark.UNREADABLE
        changes = is_known & (marks >= Mark.ABOVE) & (marks > self.results.marks)
        if (marks != words.array(mark_of, int)).any():
            return bool(changes.any() and is_known[words.array(bool)].mean() > 0.5)
        has_u = (changes & words.array(("u", "uj").__contains__)).any()
        return bool(has_u and not plan.all("flag", *FLAGS) and is_unclaimed(plan.table, name))

    def _are_marks(self, name: str, cells: Column) -> bool:
        """Qualifiers that may be another substance's, a few R among others, or "Not detected"."""
        marks = cells.array(lambda cell: mark_of(tidy(cell)), int)
        if holds_qualifiers(self.results.table, name):
            return bool((marks[~self.results.below] >= Mark.BELOW).any())
        is_new = marks > self.results.marks
        is_spelt_out = cells.array(lambda cell: len(cell) > 6) & (marks == Mark.BELOW) & is_new
        if is_spelt_out.any() and self.results.plan.uses[name].role != "value":
            return True
        return bool(
            marks.max() == Mark.REJECTED and 0 < is_new[marks > Mark.BELOW].sum() < len(marks) / 5
        )

    def _mark_limits(self, cells: Column) -> bool:
        """Whether a short code stands beside results that are empty or alike, as limits are."""
        numbers, is_plain = self.results.lower, ~self.results.below
        has_limit = bool(self.results.substance[0].plan.all("limit"))
        for code, label in enumerate(cells.values):
            rows = is_plain & (cells.codes == code)
            own, others = numbers[rows], numbers[is_plain & ~rows]
            is_code = len(label) <= 5 or mark_of(tidy(label)) == Mark.BELOW
            if not is_code or len(own) < 3 or len(np.unique(others)) <= len(others) / 2:
                continue
            if np.isnan(own).all():
                is_alike = has_limit or tidy(label) in YES | NO
            else:
                is_alike = len(np.unique(own)) <= max(1, len(own) // 5)
            if is_alike and np.isin(others, own).sum() < len(own) / 3:
                return True
        return False

    def _mark_controls(self, cells: Column) -> bool:
        """Codes such as MS may be anything, but not beside "Normal", nor at a sample's spot."""
        if holds_controls(cells):
            return True
        is_coded = cells.array(lambda c: meaning("code", tidy(c).replace("_", " ")) == "control")
        is_beside = np.isin(self.positions[is_coded], self.positions[~is_coded])
        has_normal = any(meaning("ordinary", tidy(cell)) for cell in cells.values)
        return bool(is_coded.any() and (has_normal or is_beside.mean() >= 0.5))

    def _highest_if_apart(self, cells: Column) -> str:
        """The highest class, if one lies among the others and yet at another level.

        A class that has an area to itself is the site's pattern, which kriging follows.
        """
        rows, logs, around = self._neighbourhoods
        codes, is_filled = cells.codes[rows], cells.array(class_name)[rows]
        times = OTHER_LEVEL_OF_NUMBERS if cells.mostly(_is_number) else OTHER_LEVEL
        levels, are_apart = {}, False
        for code in np.unique(codes[is_filled]):
            own, others = codes == code, is_filled & (codes != code)
            levels[cells.values[code]] = np.median(logs[own])
            is_other = others[around[own]]
            is_mixed = is_other.mean() >= 0.7 * others.mean() > 0
            is_large = min(own.sum(), others.sum()) >= FEWEST_IN_CLASS
            if not (is_large and is_mixed) or _is_a_band(logs[own], logs[others]):
                continue
            steps = (logs[own, None] - logs[around[own]]) * is_other
            steps = (steps.sum(axis=1) / is_other.sum(axis=1).clip(1))[is_other.any(axis=1)]
            is_sure = abs(steps.mean()) > 5 * steps.std() / np.sqrt(len(steps))
            are_apart |= bool(is_sure and abs(np.median(steps)) > np.log(times))
        return max(levels, key=levels.__getitem__) if are_apart else ""

    @cached_property
    def _neighbourhoods(self) -> tuple[Array, Array, Array]:
        """Some thousands of the positive results: their rows, logarithms and nearest others."""
        values = np.where(self.results.below, self.results.upper / 2, self.results.lower)
        rows = np.flatnonzero(values > 0)
        if len(rows) > 5000:
            rows = np.random.default_rng(0).choice(rows, 5000, replace=False)
        if len(rows) <= NEIGHBOURS:
            return rows[:0], values[:0], rows[:0]
        places = self.positions[rows]
        around = tree_of(places).query(as_xy(places), NEIGHBOURS + 1)[1]
        is_self = around == np.arange(len(rows))[:, None]
        around = np.where(is_self, around[:, :1], around)[:, 1:]
        return rows, np.log(values[rows]), around


def _is_number(cell: str) -> bool:
    return cell.lstrip("<-")[:1].isdigit()


def _is_a_band(own: Array, others: Array) -> bool:
    """Whether it is only the results between two bounds, as in a column "exceeds"."""
    outside = np.maximum(own.min() - others, others - own.max())
    return bool(0 <= outside.min() < np.log(OTHER_LEVEL))
