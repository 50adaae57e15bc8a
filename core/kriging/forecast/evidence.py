"""A result beside the samples themselves: what they measured there, and where it outruns them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...base.arrays import Array
from ...base.messages import Message, warning
from ...base.row_notes import add_note, no_notes
from ..predict.cover import Cover
from ..support.reach import reach_of
from .exceedance import Columns

Noun = Literal["parcel", "point", "cell", "unit"]
FAR_ABOVE = 1.5  # times the highest sample


@dataclass(frozen=True, eq=False)
class Evidence:
    ranked: Array  # the limits of the non-detects, then the detected results, each rising
    non_detects: int
    reach: float  # in metres
    ranks: Array  # each sample's place in `ranked`

    @classmethod
    def of(cls, results: Array, limits: Array, positions: Array) -> Evidence:
        """`limits` are NaN for the samples in which something was detected."""
        order = np.lexsort((results, np.isnan(limits)))
        non_detects = int(np.isfinite(limits).sum())
        return cls(results[order], non_detects, reach_of(positions), np.argsort(order))

    @property
    def highest(self) -> float:
        return float(self.ranked[-1])

    def is_high(self, means: Array) -> Array:
        """Which means pass the highest sample by half of it, or of the range if any is negative."""
        return means > self.highest + (FAR_ABOVE - 1) * (self.highest - min(self.ranked.min(), 0))

    def highest_detected(self, cover: Cover) -> Array:
        """Within each target; NaN where nothing was."""
        return np.where(cover.highest >= self.non_detects, self.ranked[cover.highest], np.nan)

    def columns(self, cover: Cover) -> Columns:
        highest = np.where(cover.highest >= 0, self.ranked[cover.highest], np.nan)
        return {"max_sample": highest, "frac_far": cover.far}

    def notes(self, cover: Cover, means: Array) -> Array:
        notes = reach_notes(cover.far)
        add_note(notes, self.is_high(means), Message("row.high"))
        undetected = (cover.highest >= 0) & (cover.highest < self.non_detects)
        add_note(notes, undetected, Message("row.undetected"))
        return notes

    def warnings(self, noun: Noun, far: int, high: int) -> list[Message]:
        """Warns of `far` targets beyond the samples' reach, and `high` ones far above them all."""
        beyond = warning("far.targets", targets=amount(far, noun), reach=self.reach)
        above = warning(
            "above-every-sample.targets", targets=amount(high, noun), highest=self.highest
        )
        return [message for message, targets in ((beyond, far), (above, high)) if targets]


def amount(count: int, noun: Noun) -> Message:
    """Such as "3 parcels"."""
    return Message(f"amount.{noun}", count=count)


def is_far(share: Array) -> Array:
    return share > 0.5


def reach_notes(shares: Array) -> Array:
    """Each target's note, from the share of it that is beyond the samples' reach."""
    notes = no_notes(len(shares))
    add_note(notes, is_far(shares), Message("row.far"))
    add_note(notes, (shares >= 0.2) & ~is_far(shares), Message("row.partly-far"))
    return notes
