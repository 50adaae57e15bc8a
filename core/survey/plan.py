"""How one table is read: its dialect, and exactly one use for each of its columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from ..base.errors import refusal
from ..base.messages import Message, did_you_mean
from ..tables.columns import Column, as_text
from ..tables.dialects import DIALECTS, PLAIN
from ..tables.table import Table
from ..tables.words import listed

UNEXPLAINED, IGNORE = "unexplained", "ignore"
Reason = Literal["option", "dialect", "contents", "header", ""]


class Use(NamedTuple):
    """What a column is taken for, and why. Only an unexplained one has no reason."""

    role: str = UNEXPLAINED
    reason: Reason = ""
    of: str = ""  # the column of results that it belongs to, if there are several

    @property
    def label(self) -> Message:
        return Message(f"role.{self.role.replace('_', '-')}")

    @property
    def why(self) -> Message | None:
        return Message(f"use-reason.{self.reason}") if self.reason else None


@dataclass(frozen=True, eq=False)
class ReadingPlan:
    table: Table  # with no rows, if the plan comes from a record
    kind: str  # the input that it is, such as samples or standards
    uses: Mapping[str, Use]  # by column
    dialect: str = "plain"

    @classmethod
    def of(
        cls, table: Table, kind: str, uses: Mapping[str, Use], dialect: str = "plain"
    ) -> ReadingPlan:
        """In the table's order. A column that `uses` lacks is unexplained."""
        return cls(table, kind, {name: uses.get(name, Use()) for name in table.fields}, dialect)

    @property
    def is_long(self) -> bool:
        """Whether a column says which substance each row is of."""
        return bool(self.all("substance", "code"))

    @property
    def dialect_label(self) -> Message:
        return DIALECTS.get(self.dialect, PLAIN).label

    def unexplained_first(self) -> list[tuple[str, Use]]:
        return sorted(self.uses.items(), key=lambda each: each[1].role != UNEXPLAINED)

    def examples(self, name: str) -> Message:
        """A column's commonest cells."""
        counts = self.column(name).mapped(as_text).counts()
        return listed({cell: many for cell, many in counts.items() if cell}, 4)

    def all(self, *roles: str) -> list[str]:
        return [name for role in roles for name in self._by_role.get(role, ())]

    def first(self, *roles: str) -> str | None:
        return next(iter(self.all(*roles)), None)

    def column(self, name: str) -> Column:
        return Column.of(self.table.fields[name])

    def cells(self, *roles: str) -> Column:
        """The cells of the first column in those roles; empty if there is none."""
        name = self.first(*roles)
        return self.column(name) if name else Column.filled("", len(self.table))

    def narrowed(self, columns: Iterable[str]) -> ReadingPlan:
        return replace(self, uses={name: self.uses[name] for name in columns})

    @cached_property
    def _by_role(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for name, use in self.uses.items():
            found[use.role].append(name)
        return found


def uses_by_option(
    table: Table, kind: str, entries: Iterable[str], roles: Collection[str], lenient: bool = False
) -> tuple[dict[str, Use], set[str]]:
    """The uses that --column gives, and the roles that no other column may then take.

    An entry is ROLE=FIELD for the samples, and as in standards.ROLE=FIELD for another `kind`.
    """
    uses, settled = {}, set()
    for entry in entries:
        head, equals, name = (part.strip() for part in entry.partition("="))
        owner, _, role = head.lower().rpartition(".")
        if not owner and role in ("land_use", "tier", "threshold"):  # which no samples have
            owner = "standards"
        if not equals or owner not in ("", "standards"):
            raise refusal("choice.no-such-role", entry=entry, choices=did_you_mean(head, roles))
        may_lack = lenient or role == IGNORE  # as the next round's file may
        if (owner or "samples") != kind or (may_lack and name and table.find(name) is None):
            continue
        if role not in (*roles, IGNORE):
            choices = did_you_mean(role, [*roles, IGNORE])
            raise refusal("choice.no-such-role", entry=entry, choices=choices)
        settled.add(role)
        if name:
            uses[table.field(name)] = Use(role, "option")
    return uses, settled
