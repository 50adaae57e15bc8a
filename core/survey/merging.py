"""Several results at one spot as one sample: a mean over a layer, a copy, or any find."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.journal import Journal
from ..base.messages import Message
from ..tables.columns import Column, combined
from . import boreholes
from .depths import layer_words
from .measurements import Measurements
from .reading import ReadingOptions
from .samples import Samples


def averaged(
    samples: Samples,
    results: Measurements,
    layer: boreholes.Layer,
    how: ReadingOptions,
    journal: Journal,
) -> Samples:
    """One sample for each spot with several intervals in the layer: a non-detect if all are."""
    values, limits, into = samples.values.copy(), samples.limits.copy(), np.arange(len(samples))
    for rows, shares in boreholes.weights(results, samples.positions, layer):
        below = results.below[rows]
        halves = np.where(below & ~below.all() & (how.non_detects != "limit"), 2, 1)
        values[rows[0]] = shares @ (values[rows] / halves)
        limits[rows[0]] = values[rows[0]] if below.all() else np.nan
        into[rows] = rows[0]
    merged = np.bincount(into)[into] > 1
    samples.record(merged, Message("change.averaged", layer=layer_words(layer)), journal)
    return replace(samples, values=values, limits=limits).merged(into)


def without_copies(samples: Samples, journal: Journal) -> Samples:
    """Replicates that all agree to the last digit are rows entered twice."""
    _, first, spots = np.unique(samples.positions, return_index=True, return_inverse=True)
    into, is_below = first[spots], np.isfinite(samples.limits)
    if len(first) == len(samples):
        return samples
    if (samples.values != samples.values[into]).any() or (is_below != is_below[into]).any():
        sharing = np.sum(np.bincount(spots)[spots] > 1)
        journal.add(Message("samples.replicates", table=samples.table.title, count=sharing))
        return samples
    copies = into != np.arange(len(samples))
    samples.record(copies, Message("left-out.copy"), journal, left_out=True)
    # One with a name or a depth of its own is still a result that the laboratory reported.
    samples = samples.merged(into)
    own = samples.lab_results
    kinds = combined(own.sample, Column.of(own.names).codes, *np.nan_to_num([own.top, own.bottom]))
    return replace(samples, originals=own.take(np.sort(np.unique(kinds, return_index=True)[1])))


def with_any_find(samples: Samples, journal: Journal) -> Samples:
    """One sample for each spot: its first find, or else its first non-find."""
    spots = combined(samples.positions, samples.is_composite)
    order = np.argsort(np.isfinite(samples.limits), kind="stable")
    first = order[np.unique(spots[order], return_index=True)[1]]
    samples.record(np.bincount(spots)[spots] > 1, Message("change.any-find"), journal)
    return samples.merged(first[spots])
