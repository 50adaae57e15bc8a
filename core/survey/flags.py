"""Columns of qualifiers and of yes and no, each checked against the results that it marks."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.messages import Column as ColumnName
from ..base.messages import Message
from ..tables.columns import Column
from ..tables.dialects import fragment
from ..tables.marks import Mark, mark_of
from ..tables.words import bare, tidy
from .roles import NO, YES

FAR_ABOVE = 10  # times its limit, for a non-detect to be doubted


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


def read_flag(
    name: str, cells: Column, takes_answers: bool, evidence: ResultHints
) -> tuple[Array, dict[Message, Array]]:
    """A Mark for each row, and the rows that the user should hear about, by the doubt.

    Unless the column `takes_answers`, N and X are qualifiers rather than no and yes.
    """
    cells, flag = cells.mapped(tidy), ColumnName(name)
    marks, doubts = cells.array(mark_of, np.int8), {}
    is_affirmed = cells.array(("d", "detect", "detected").__contains__)
    if not takes_answers:  # a 0 or a 1 among qualifiers
        marks[cells.array((YES | NO).__contains__) & (marks == Mark.UNREADABLE)] = Mark.PLAIN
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
