"""Array types, and helpers for ragged data: runs of items that each belong to one owner."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets(counts: Array) -> Array:
    """Where each run starts, followed by the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)


def expand(counts: Array) -> tuple[Array, Array]:
    """For runs of the given lengths: each item's run, and its position within the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - offsets(counts)[run]


def gather(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """The items of the chosen runs: each one's place in `chosen`, and its index."""
    run, position = expand(starts[chosen + 1] - starts[chosen])
    return run, starts[chosen][run] + position


def batches(costs: Array, budget: float) -> list[slice]:
    """Consecutive slices that each cost about `budget`, or hold one dearer item."""
    if len(costs) == 0:
        return []
    cuts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // budget)) + 1
    edges = [0, *cuts.tolist(), len(costs)]
    return [slice(start, stop) for start, stop in zip(edges, edges[1:])]
