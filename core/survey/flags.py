"""Columns of qualifiers and of yes and no, each checked against the results that it marks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, refusal
from ..base.messages import Column as ColumnName
from ..base.messages import Message, Setting
from ..tables.columns import Column, as_text
from ..tables.dialects import Dialect, dialect_of, fragment, meaning
from ..tables.marks import Mark, mark_of
from ..tables.numbers import looks_numeric, parts_of
from ..tables.table import Table
from ..tables.words import EMPTY, bare, tidy
from .plan import ReadingPlan
from .roles import NO, YES, is_code, role_of

FAR_ABOVE = 10  # times its limit, for a non-detect to be doubted
# What --qualifier may say that a code means, and what the dialects call that.
MEANINGS = {
    "non-detect": "below",
    "detected": "qualified",
    "above": "above",
    "rejected": "rejected",
}


@dataclass(frozen=True, eq=False)
class ResultHints:
    """What a column of results says by itself."""

    numbers: Array
    written_below: Array  # as in <0.5
    limits: Array  # NaN where none is stated
    groups: Array  # equal for results that can be compared

    @property
    def plain(self) -> Array:
        return np.isfinite(self.numbers) & ~self.written_below


def explained_dialect(table: Table, entries: Sequence[str]) -> Dialect:
    """The table's dialect, with the codes that --qualifier explains."""
    codes = []
    for entry in entries:
        code, _, meant = map(tidy, entry.rpartition("="))
        if not code or meant not in MEANINGS:
            raise refusal("qualifier.malformed", entry=entry, meanings=list(MEANINGS))
        codes.append((code, MEANINGS[meant]))
    return replace(dialect_of(table.fields), codes=tuple(codes))


def unknown_qualifier(plan: ReadingPlan, index: int, dialect: Dialect) -> InputError | None:
    """The question about a row's first code that has no meaning, in a column or its result."""
    table = plan.table
    for name in plan.all("flag", "detected", "qualifier", "value"):
        cell = as_text(table.fields[name][index])
        if name in plan.all("value"):
            cell = parts_of(cell).qualifier.upper() if looks_numeric(cell) else ""
        elif name not in plan.all("qualifier") and tidy(cell) in YES | NO:
            continue
        for code in map(str.strip, re.split("[,;]", cell)):
            if mark_of(tidy(code), dialect) == Mark.UNREADABLE:
                cures = [Setting("qualifier", f"{code}={meant}") for meant in MEANINGS]
                place = {"table": table.title, "row": table.rows[index], "column": ColumnName(name)}
                return refusal("qualifier.unknown", qualifier=code, cures=cures, **place)
    return None


def holds_qualifiers(table: Table, header: str) -> bool:
    """Whether its cells show that it marks non-detects, whatever other codes it has."""
    cells, dialect = Column.of(table.fields[header]).values, dialect_of(table.fields)
    words = set(map(tidy, cells[:1000]))
    below = {word for word in words if mark_of(word, dialect) == Mark.BELOW}
    if not below or role_of(header) == "qualifier":
        return bool(below)
    if any(looks_numeric(word) or not is_code(word) for word in words - EMPTY):
        return False
    if "<" in below or re.search(fragment("remark"), header.lower()):
        return True
    # U is also unfiltered, undisturbed or accredited, and ND under a substance is its result.
    return is_unclaimed(table, header) and bool(below & {"u", "uj"} and words & {*EMPTY, "=", "j"})


def is_unclaimed(table: Table, header: str) -> bool:
    """Whether no header says what it is, nor that the qualifiers are in another column."""
    is_known = role_of(header) or meaning("column", bare(header))
    return not (is_known or _has_qualifiers(tuple(table.fields)))


@lru_cache(maxsize=8)  # or a wide table's headers would be searched once for each column
def _has_qualifiers(headers: tuple[str, ...]) -> bool:
    return "qualifier" in map(role_of, headers)


def read_flag(
    name: str, cells: Column, takes_answers: bool, evidence: ResultHints, dialect: Dialect
) -> tuple[Array, dict[Message, Array]]:
    """A Mark for each row, and the rows that the user should hear about, by the doubt.

    N and X are no and yes only if the column `takes_answers`, and is not one of qualifiers.
    """
    cells, flag = cells.mapped(tidy), ColumnName(name)
    marks, doubts = cells.array(lambda cell: mark_of(cell, dialect), np.int8), {}
    is_affirmed = cells.array(("d", "detect", "detected").__contains__)
    answers = set(cells.values) & (YES | NO)
    has_codes = answers <= {"n", "x"} and bool(set(cells.values) - answers - EMPTY)
    if not takes_answers or (has_codes and role_of(name) != "detected"):
        is_digit = cells.array(("0", "1", "0.0", "1.0").__contains__)
        marks[is_digit & (marks == Mark.UNREADABLE)] = Mark.PLAIN
    else:
        yes, no = cells.array(YES.__contains__), cells.array(NO.__contains__)
        below, detected = (no, yes) if says_detected(name) else (yes, no)
        if not detected.any() and not no.any():  # only ticks and gaps
            detected = cells.array("".__eq__)
        if _is_reversed(below, detected, evidence):
            below, detected = detected, below
            is_detection = (yes & detected).any()
            doubt = Message("doubt.reversed-flag", place=(), flag=flag, is_detection=is_detection)
            doubts[doubt] = below | detected
        marks[detected], marks[below] = Mark.PLAIN, Mark.BELOW
        is_affirmed |= detected & (yes | no)
    # Detected but not quantified, which is a find under the standard "not present".
    marks[is_affirmed & np.isnan(evidence.numbers)] = Mark.QUALIFIED

    flagged, plain = marks == Mark.BELOW, evidence.plain
    if _contradicts_all(flagged, evidence):
        doubt = Message("doubt.flag-on-all", place=(), flag=flag)
        return np.where(flagged, Mark.PLAIN, marks), {doubt: flagged}
    if flagged.any():
        doubt = Message("doubt.flag-disagrees", place=(), flag=flag)
        doubts[doubt] = evidence.written_below & (marks < Mark.BELOW)
    doubt = Message("doubt.flag-far-above", place=(), flag=flag, times=FAR_ABOVE)
    doubts[doubt] = flagged & plain & (evidence.numbers > FAR_ABOVE * evidence.limits)
    return marks, doubts


def says_detected(name: str) -> bool:
    """Whether yes means a detection, by the column's name."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    says_below = f"{fragment('says-below')}|{fragment('says-not')}"
    if any(re.fullmatch(says_below, word) for word in [*words, bare(name)]):
        return False
    return any(re.match(fragment("says-detected"), word) for word in words)


def _is_reversed(below: Array, detected: Array, evidence: ResultHints) -> bool:
    """Whether the rows called detected are the ones that look like non-detects."""
    if not (below.any() and detected.any()):
        return False
    numbers = evidence.numbers
    unseen = evidence.written_below | np.isnan(numbers) | (numbers <= evidence.limits)
    contrast = unseen[detected].mean() - unseen[below].mean()
    if abs(contrast) > 0.5:
        return bool(contrast > 0)
    # Limits are low, and repeat. High results that all differ were measured.
    groups, plain = evidence.groups, evidence.plain
    sizes = [np.bincount(groups, side & plain) for side in (below, detected)]
    own = plain & (groups == np.minimum(*sizes).argmax())
    limits, measured = numbers[own & below], numbers[own & detected]
    if len(set(limits)) < 4 or not len(measured):
        return False
    variety = [len(set(side)) / len(side) for side in (limits, measured)]
    is_higher = np.median(limits) > np.quantile(measured, 0.9)
    return bool(is_higher and variety[0] >= min(variety[1], 0.7))


def _contradicts_all(flagged: Array, evidence: ResultHints) -> bool:
    """Whether it leaves no detection, in a table whose results show that there are some."""
    plain = evidence.plain
    if not plain.any() or flagged[plain].mean() < 0.99:
        return False
    over_limit = evidence.numbers[plain] > 2 * evidence.limits[plain]
    if evidence.written_below.any() or over_limit.mean() > 0.5:
        return True
    # No laboratory has another limit for most samples, with some of them ten times the others.
    groups = evidence.groups[plain]
    numbers = evidence.numbers[plain][groups == np.bincount(groups).argmax()]
    low, high = np.quantile(numbers, [0.1, 0.9])
    return bool(len(set(numbers)) > max(10, len(numbers) / 2) and high > 10 * low)
