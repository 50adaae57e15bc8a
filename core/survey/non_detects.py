"""What stands in for a non-detect, and for a result of zero, when a model needs a number."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.choices import NonDetects
from ..base.errors import refusal
from ..base.journal import Journal
from ..base.messages import Message, warning
from .reading import ReadingOptions
from .samples import Samples

FEW_NON_DETECTS = 3  # or 5% of the samples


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
        journal.add(warning("non-detect.dropped"))
        return samples.without(chosen, Message("left-out.zero"), journal)
    limit = how.limit or float(samples.values[~chosen].min())
    samples.record(chosen, Message("change.zero", limit=limit), journal)
    if not how.limit and chosen.sum() * limit / 2 > 0.1 * samples.values[~chosen].sum():
        journal.add(
            warning("non-detect.high-guessed-limit", table=samples.table.title, limit=limit)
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
        raise refusal(
            "non-detect.every-result", substance=samples.substance, limit=samples.limits.max()
        )
    many = len(chosen) > max(FEW_NON_DETECTS, 0.05 * len(samples))
    censored = bool(len(chosen)) and (choice == "censored" or (choice == "auto" and many))
    detected = np.delete(samples.values, chosen)
    if censored and to_fit and not np.ptp(detected) and detected[0] <= samples.limits[chosen].min():
        # The likeliest ground would be the same everywhere, beyond all doubt.
        journal.add(warning("non-detect.equal-detections"))
        censored = False
    values = samples.values.copy()
    values[chosen] = samples.limits[chosen] / (1 if choice == "limit" else 2)
    substituted = "change.at-limit" if choice == "limit" else "change.at-half-limit"
    samples.record(chosen, Message("change.censored" if censored else substituted), journal)
    return replace(samples, values=values), censored
