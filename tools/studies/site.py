"""A square kilometre with a known truth, for the studies that refit the model each time."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np
from parcelkrig.core.base.arrays import Array
from parcelkrig.core.base.parallel import one_blas_thread
from parcelkrig.core.kriging.support.interior import interior_nodes

from .. import synthetic

SILL, RANGE, NUGGET = 0.8, 200.0, 0.2
RINGS = [
    ring
    for y in (75, 325, 575, 825)
    for x in (75, 325, 575, 825)
    for ring in synthetic.squares(1, 100, x + 1j * y)
]
PARCELS = synthetic.parcels_of(RINGS)
NODES = interior_nodes(PARCELS, np.full(len(RINGS), 48.0))


@dataclass(frozen=True)
class Truth:
    positions: Array
    values: Array
    means: Array  # of the parcels
    lognormal_means: Array  # of the exponential of the field
    at_centres: Array

    @classmethod
    def drawn(cls, samples: int, seed: int, spread: float = 1) -> Truth:
        """`spread` is the standard deviation at a point."""
        random = np.random.default_rng([samples, seed])
        spots = np.concatenate(
            [synthetic.scatter(random, samples, 1000), PARCELS.centres, NODES.positions(PARCELS)]
        )
        field = spread * synthetic.draw(
            random, SILL * np.exp(-np.abs(spots[:, None] - spots) / RANGE)
        )
        points, within = np.split(field, [samples + len(RINGS)])
        points = points + spread * random.normal(0, np.sqrt(NUGGET), len(points))
        means, lognormal = (
            np.bincount(NODES.owners, NODES.weights * each)
            for each in (within, np.exp(within + spread**2 * NUGGET / 2))
        )
        return cls(spots[:samples], points[:samples], means, lognormal, points[samples:])


def repeated(replicate: Callable[[int], Any], count: int) -> Array:
    """The results for seeds 0 to `count` - 1, on all cores if they are many."""
    alone = partial(_alone, replicate)
    if count < 100:
        return np.array(list(map(alone, range(count))))
    with ProcessPoolExecutor() as pool:
        return np.array(list(pool.map(alone, range(count), chunksize=5)))


def _alone(replicate: Callable[[int], Any], seed: int) -> Any:
    with one_blas_thread():
        return replicate(seed)


def standard_error(values: Array) -> Array:
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))
