"""Finds the use of each column of a table of results."""

from __future__ import annotations

import re
from collections import Counter

from ..tables.columns import Column, is_filled
from ..tables.dialects import PLAIN, dialect_of
from ..tables.numbers import looks_numeric
from ..tables.table import Table
from ..tables.units import known_unit
from ..tables.words import bare, tidy
from . import contents, wide
from .coordinates import coordinate_pairs
from .depths import length_in_header, metres_in
from .flags import holds_qualifiers
from .plan import ReadingPlan, Reason, Use, uses_by_option
from .reading import ReadingOptions
from .result_words import holds_words
from .roles import ROLES, role_of
from .substances import identity, synonyms


def plan_samples(table: Table, how: ReadingOptions) -> ReadingPlan:
    return _Planner(table, how).plan()


def plan_locations(locations: Table, key: str, samples: ReadingPlan) -> ReadingPlan:
    """Its columns have the uses that they have once they are joined to the `samples`."""
    return ReadingPlan.of(locations, "locations", {**samples.uses, key: Use("key", "contents")})


def holds_results(table: Table) -> bool:
    return any(role_of(n) == "value" or wide.names_substance(table, n) for n in table.fields)


class _Planner:
    """The first use that a column is given holds."""

    def __init__(self, table: Table, how: ReadingOptions) -> None:
        self.table, self.how, self.dialect = table, how, dialect_of(table.fields)
        self.cells = {name: Column.of(cells) for name, cells in table.fields.items()}
        entries = list(how.column)
        if how.flag:
            entries.append(f"flag={how.flag}")
        if isinstance(how.detection_limit, str):
            entries.append(f"limit={how.detection_limit}")
        roles = [*ROLES, "flag"]
        self.uses, self.settled = uses_by_option(table, "samples", entries, roles, how.lenient)
        self.value = table.find(how.value) if how.value else next(iter(self.all("value")), None)
        self.wanted = how.substance[0] if how.substance else "" if self.value else how.value
        self.chosen = self.value or (self.wanted and wide.column_for(table, self.wanted))

    def plan(self) -> ReadingPlan:
        self._take_substances()
        is_long = bool(self.all("substance", "code"))
        if self.chosen and (self.value or not is_long):
            self.uses[self.chosen] = Use("value", "option")
        self._take_by_options()
        skipped = ("value", "text", "substance", "code", *(() if is_long else wide.OF_ONE_RESULT))
        for role in ROLES:
            if role not in (*skipped, "type"):
                self._take_by_header(role)
        self._take_depths()
        self._take_depth_unit()
        if is_long:
            self._take_long_results()
        else:
            self._take_wide_results()
        self._take_by_header("type")
        self._take_the_rest()
        return ReadingPlan.of(self.table, "samples", self.uses, self.dialect.name)

    def all(self, *roles: str) -> list[str]:
        return [name for name, use in self.uses.items() if use.role in roles]

    def free(self) -> list[str]:
        return [name for name in self.cells if name not in self.uses]

    def take(self, name: str | None, role: str, reason: Reason, of: str = "") -> None:
        if role in self.settled and role not in ("value", "substance", "code"):
            role, reason, of = "other", "option", ""  # the user has said that it is not this one
        elif reason == "header" and name and self._is_of_dialect(name):
            reason = "dialect"
        if name:
            self.uses.setdefault(name, Use(role, reason, of))

    def _is_of_dialect(self, name: str) -> bool:
        """Whether the table's format knows that header, and plain words do not."""
        topics, letters = ("header", "column"), bare(name)
        is_plain = any(PLAIN.meaning(topic, letters) for topic in topics)
        return not is_plain and any(self.dialect.meaning(topic, letters) for topic in topics)

    def suits(self, name: str, role: str) -> bool:
        cells, test = self.cells[name], ROLES[role].cells
        if role in ("unit", "limit_unit"):  # a long table has pH and much else
            return any(map(known_unit, cells.values[:1000]))
        if role == "place" and bare(name) == "id":  # mostly a row's number
            return not cells.mostly(looks_numeric)
        return cells.mostly(test) if test else any(map(is_filled, cells.values))

    def by_header(self, role: str) -> list[str]:
        """The free columns whose headers name the role best, and whose cells suit it."""
        ranks = {name: _rank(role, name) for name in self.free()}
        ranked = {n: rank for n, rank in ranks.items() if rank is not None and self.suits(n, role)}
        least = min(ranked.values(), default=0)
        best = [name for name, rank in ranked.items() if rank == least]
        return best if ROLES[role].several or role == "value" else best[:1]

    def _take_by_header(self, role: str) -> None:
        for name in self.by_header(role):
            self.take(name, role, "header")

    def _take_by_options(self) -> None:
        how, find = self.how, self.table.find
        for name, role in ((how.x, "x"), (how.y, "y"), (how.composite_of, "parcel")):
            self.take(name and find(name), role, "option")
        if isinstance(how.increments, str):
            self.take(find(how.increments), "cores", "option")
        for pair in coordinate_pairs(self.free()):
            for name, axis in zip(pair, "xy"):
                self.take(name, axis, "header")

    def _take_substances(self) -> None:
        """A long table's column of substances. A wide one has none, even if one is "element"."""
        table, value, wanted = self.table, self.value, self.wanted
        is_column = wanted and (column := wide.column_for(table, wanted))
        if "substance" not in self.settled and not (is_column and value in (None, column)):
            found, reason = self.by_header("substance"), "header"
            if not found and (wanted or not any(synonyms(name) for name in table.fields)):
                found, reason = [n for n in self.free() if self._has_substances(n)], "contents"
            if found and value and not wanted and role_of(value) not in ("value", "text"):
                has_elements = any(map(synonyms, self.cells[found[0]].values[:1000]))
                found = found if has_elements and not synonyms(value) else []
            self.take(next(iter(found), None), "substance", reason)  # type: ignore[arg-type]
        if "code" not in self.settled and (self.all("substance") or (wanted and not self.chosen)):
            self._take_by_header("code")
            numbers = (name for name in self.free() if contents.holds_cas_numbers(self.cells[name]))
            if self.all("substance") and not self.all("code"):
                self.take(next(numbers, None), "code", "contents")

    def _has_substances(self, name: str) -> bool:
        cells = self.cells[name]
        if len(cells.values) > 5000 or role_of(name) == "code":
            return False
        if self.wanted:
            return identity(self.wanted) in map(identity, cells.values)
        return contents.holds_substances(cells)

    def _take_depths(self) -> None:
        """Intervals in one column, or the edges of layers in two that stand side by side."""
        known = self.all("top", "bottom", "depth")
        free = [n for n in self.free() if not (role_of(n) or wide.names_substance(self.table, n))]
        free = [name for name in free if not self.dialect.is_harmless(name)]
        intervals = [name for name in free if contents.holds_intervals(self.cells[name])]
        if len(known) > 1 or self.settled & {"top", "bottom", "depth"} or len(intervals) > 1:
            return
        if intervals and not known:
            self.take(intervals[0], "depth", "contents")
            return
        names, usable = list(self.cells), {*free, *self.all("top", "bottom")}
        for upper, lower in zip(names, names[1:]):
            if {upper, lower} <= usable and self._are_edges(upper, lower, known):
                self.take(upper, "top", "contents")
                self.take(lower, "bottom", "contents")
                return

    def _are_edges(self, upper: str, lower: str, known: list[str]) -> bool:
        roles = [self.uses.get(name, Use()).role for name in (upper, lower)]
        if known and roles[0] != "top" and roles[1] != "bottom":
            return False
        most = 1000 if known else contents.FEW
        top, bottom = (contents.as_edges(self.cells[name], most) for name in (upper, lower))
        has_unit = length_in_header(self.table, lower) > 0
        goes_down = len(self.cells[upper].values) > 1 and contents.is_measured(self.cells[lower])
        is_bottom = lower in known or has_unit or goes_down
        if top is None or bottom is None or not is_bottom:
            return False
        return contents.are_layers(top, bottom, bool(known))

    def _take_depth_unit(self) -> None:
        """A column of m or ft, for depths whose headers state no unit."""
        edges = self.all("top", "bottom", "depth")
        is_stated = any(length_in_header(self.table, name) > 0 for name in edges)
        if edges and not (is_stated or self.all("depth_unit")):
            found = [n for n in self.free() if self.cells[n].mostly(lambda c: metres_in(c) > 0)]
            self.take(found[0] if len(found) == 1 else None, "depth_unit", "contents")

    def _role_by_cells(self, name: str, is_owned: bool = False) -> str | None:
        if len(self.cells[name].values) > 2 * contents.FEW:
            return None
        if holds_qualifiers(self.table, name):
            # A lone U may also be "unfiltered", so the run asks.
            is_unclear = set(map(tidy, self.cells[name].values)) <= {"u", ""} and not is_owned
            return None if is_unclear else "qualifier"
        return "unit" if not role_of(name) and contents.holds_units(self.cells[name]) else None

    def _take_long_results(self) -> None:
        """The column that is named, or else the text, or else the number; and its marks."""
        for name in self.free():
            role = self._role_by_cells(name)
            if role == "unit" and self.all("unit"):
                role = "limit_unit" if self.all("limit") and not self.all("limit_unit") else None
            if role:
                self.take(name, role, "contents")
        texts, numbers = self.by_header("text"), self.by_header("value")
        if self.value:
            if role_of(self.value) in ("value", "text"):
                others = texts if role_of(self.value) == "value" else numbers
                self.take(next(iter(others), None), "text", "header")
        elif len(numbers or texts) == 1:
            for name, role in zip([*texts, *numbers], ("value", "text")):
                self.take(name, role, "header")
        elif not numbers:
            numbers = [name for name in self.free() if self._has_results(name)]
            measured = [name for name in numbers if contents.is_measured(self.cells[name])]
            self.take(measured[0] if len(measured) == 1 else None, "value", "contents")
        for value in self.all("value")[:1]:
            for name in [] if self.all("text") else self.free():
                is_numeric = self.cells[name].mostly(looks_numeric)
                if is_numeric and contents.repeats_results(self.table, name, value):
                    self.take(name, "text", "contents")
                    break
            if bare(value) == "reportresultvalue" and "unit" not in self.settled:
                for name in (n for n in self.free() if bare(n) == "reportresultunit"):
                    self.uses.update(dict.fromkeys(self.all("unit"), Use("other", "dialect")))
                    self.uses[name] = Use("unit", "dialect")

    def _take_wide_results(self) -> None:
        table, chosen = self.table, self.all("value")
        numeric = dict.fromkeys(filter(self._has_results, self.free()))
        results = [name for name in numeric if role_of(_unnumbered(name)) not in wide.OF_ONE_RESULT]
        by_name = wide.owners_by_name(self.free(), [*results, *chosen])
        for name, (owner, rest) in by_name.items():
            for role in wide.OF_ONE_RESULT:
                if ROLES[role].rank(rest) is not None and self.suits(name, role):
                    self.take(name, role, "header", owner)
            if self.dialect.is_harmless(rest) and name in numeric:  # as in "Pb Error"
                self.take(name, "other", "header", owner)
            is_apart = len(bare(name)) > len(rest) + 2 or re.search(r"[\W_]", name)
            if is_apart and (own := self._role_by_cells(name, is_owned=True)):
                self.take(name, own, "contents", owner)
        for name in results:
            self.take(name, "value", "header" if wide.names_substance(table, name) else "contents")
        loose = {}
        for name in self.free():
            titled = role_of(_unnumbered(name)) or ""
            if titled in wide.OF_ONE_RESULT and self.suits(name, titled):
                loose[name] = Use(titled, "header")
            elif not wide.names_substance(table, name) and (shown := self._role_by_cells(name)):
                loose[name] = Use(shown, "contents")
        named = [name for name in self.all("value") if self.uses[name].reason != "contents"]
        self._take_loose(loose, has_rivals=len(named) > 1)

    def _take_loose(self, loose: dict[str, Use], has_rivals: bool) -> None:
        """Flags, units and limits whose headers do not say whose they are."""
        owners = wide.owners_by_place(list(self.cells), {**self.uses, **loose})
        owned = [use for use in self.uses.values() if use.of]
        counts = Counter(use.role for use in (*owned, *loose.values()))
        are_apart = len({*owners.values(), *(use.of for use in owned)}) > 1
        for name, (role, reason, _) in loose.items():
            is_shared = role == "unit" or not has_rivals
            if name in owners and are_apart and counts[role] > 1:
                self.take(name, role, reason, owners[name])
            elif is_shared and (ROLES[role].several or counts[role] == 1):
                self.take(name, role, reason)
            elif is_shared and not self.all(role):
                self._take_by_header(role)
            elif name in owners and reason == "header":
                self.take(name, role, reason, owners[name])

    def _has_results(self, name: str) -> bool:
        cells = self.cells[name]
        if self.dialect.is_harmless(name):
            return False
        if cells.mostly(looks_numeric):
            return True
        is_in_words = role_of(name) in (None, "value") and holds_words(name, cells)
        is_named = wide.names_substance(self.table, name)
        return is_in_words and (is_named or not self._role_by_cells(name))

    def _take_the_rest(self) -> None:
        for name in self.how.modelled:
            self.take(self.table.find(name), "modelled", "option")
        first = next(iter(self.cells), "")
        if first and not (self.all("name", "place") or role_of(first)):
            self.take(
                first if contents.holds_names(self.cells[first]) else None, "name", "contents"
            )
        for name in self.free():
            is_spare = (role := role_of(name)) in ("limit", "limit_unit") and self.all(role)
            if is_spare or self.dialect.is_harmless(name):
                self.take(name, "other", "header")
            elif len(self.cells[name].values) == 1:
                self.take(name, "constant", "contents")
        filtered = [self.table.find(entry.partition("=")[0]) for entry in self.how.where]
        for own, entry in zip(filtered, self.how.where):
            if filtered.count(own) == 1 and "*" not in entry:  # so only one value is left
                self.take(own, "filter", "option")


def _rank(role: str, header: str) -> int | None:
    """The edge of a layer may be named after its unit, as in "Depth (m) from"."""
    rank = ROLES[role].rank(bare(header))
    if rank is None and role in ("top", "bottom"):
        return ROLES[role].rank(bare(re.sub(r"[(\[].*?[)\]]", "", header)))
    return rank


def _unnumbered(header: str) -> str:
    """A header that stands twice has been numbered, and one that is lacking has been made up."""
    return bare(re.sub(r"^column [0-9]+$", "q", header)).rstrip("0123456789")
