"""How large a hot spot could lie between the samples unseen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, as_xy
from ..support.interior import interior_nodes
from ..support.parcels import Parcels
from ..support.proximity import tree_of

MOST_PARCELS, NODES = 3000, 30_000


def widths_hit(parcels: Parcels, samples: Array, chances: Sequence[float]) -> Array:
    """The diameters of round hot spots that hold a sample with those chances, in metres.

    One that is centred anywhere on the parcels holds a sample if the nearest is within its radius.
    So the radii are quantiles of the ground's distance from the samples.
    """
    some = parcels.take(np.arange(0, len(parcels), len(parcels) // MOST_PARCELS + 1))
    spacing = np.maximum(np.sqrt(some.areas.sum() / NODES), some.radii / 300)
    nodes = interior_nodes(some, spacing)
    distances = tree_of(samples).query(as_xy(nodes.positions(some)))[0]
    order = np.argsort(distances)
    within = np.cumsum((nodes.weights * some.areas[nodes.owners])[order])
    return 2 * np.interp(chances, within / within[-1], distances[order])
