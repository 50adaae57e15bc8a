"""A result beside the samples themselves: what they measured there, and where it outruns them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.figures import count, figure
from ...base.messages import Message
from ...base.notes import warning
from ..predict.posterior import Cover
from .exceedance import Columns

FAR_ABOVE = 1.5  # times the highest sample
FAR = "Beyond the samples' reach: this is an extrapolation. "
PARTLY_FAR = "Partly beyond the samples' reach. "
HIGH = "The mean is far above every sample; check it by sampling. "
UNDETECTED = "Nothing was detected in it, so max_sample is a detection limit. "


@dataclass(frozen=True, eq=False)
class Evidence:
    ranked: Array  # the limits of the non-detects, then the detected results, each rising
    non_detects: int
    reach: float  # in metres

    @property
    def highest(self) -> float:
        return float(self.ranked[-1])

    def is_high(self, means: Array) -> Array:
        """Which means pass the highest sample by half of it, or of the range if any is negative."""
        return means > self.highest + (FAR_ABOVE - 1) * (self.highest - min(self.ranked.min(), 0))

    def columns(self, cover: Cover) -> Columns:
        highest = np.where(cover.highest >= 0, self.ranked[cover.highest], np.nan)
        return {"max_sample": highest, "frac_far": cover.far}

    def notes(self, cover: Cover, means: Array) -> Array:
        notes = reach_notes(cover.far)
        notes[self.is_high(means)] += HIGH
        undetected = (cover.highest >= 0) & (cover.highest < self.non_detects)
        notes[undetected] += UNDETECTED
        return notes

    def warnings(self, noun: str, far: int, high: int) -> list[Message]:
        """Warns of `far` targets beyond the samples' reach, and `high` ones far above them all."""
        beyond = warning(
            f"{count(far, noun)} beyond the samples' reach, over {figure(self.reach, 2)} m from "
            "any. No sample speaks for that ground, so take some there before deciding on it.",
            "far",
        )
        above = warning(
            f"{count(high, noun)} with a mean far above the highest sample, "
            f"{figure(self.highest)}. That comes from the model and was never measured: sample "
            "there, or look at the model.",
            "above every sample",
        )
        return [note for note, targets in ((beyond, far), (above, high)) if targets]


def is_far(share: Array) -> Array:
    return share > 0.5


def reach_notes(shares: Array) -> Array:
    """Each target's note, from the share of it that is beyond the samples' reach."""
    return np.select([is_far(shares), shares >= 0.2], [FAR, PARTLY_FAR], "").astype(object)
