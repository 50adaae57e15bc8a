"""How far a survey speaks for the ground around its samples."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...base.arrays import Array, as_xy, total
from .interior import interior_nodes
from .parcels import Parcels, Support
from .proximity import tree_of

SPACINGS, NEIGHBOURS = 1.25, 6


def reach_of(positions: Array) -> float:
    """A little more than the spacing of the samples where they are sparse.

    It does not rest on the model, whose range is longest where it is least known. The spacing is
    to the sixth nearest spot. Tight clusters and transects would understate it, so it is at least
    what the same samples would have if they were spread evenly.
    """
    spots = np.unique(positions)
    if len(spots) < 2:
        return 0.0
    some, neighbour, level = spots[:: len(spots) // 5000 + 1], NEIGHBOURS, 0.9
    if len(spots) <= 2 * NEIGHBOURS:  # or one distant spot would stretch it over all between
        neighbour, level = max((len(spots) - 1) // 2, 1), 0.5
    sparse = np.quantile(tree_of(spots).query(as_xy(some), [neighbour + 1])[0], level)
    area = 12 * np.sqrt(max(np.linalg.det(np.cov(as_xy(spots).T)), 0))  # exact for a rectangle
    return SPACINGS * float(max(sparse, np.sqrt(2 * area / len(spots))))


def share_beyond(support: Support, samples: cKDTree, d_nearest: Array, reach: float) -> Array:
    """Of each target's area, the share that is further than `reach` from every sample."""
    shares = (d_nearest > reach).astype(float)
    straddling = np.flatnonzero((d_nearest <= reach) & (d_nearest + 2 * support.radii > reach))
    if len(straddling) and isinstance(support, Parcels):
        centres = samples.query(as_xy(support.centres[straddling]))[0]
        straddling = straddling[centres + support.radii[straddling] > reach]
    if len(straddling) and isinstance(support, Parcels):
        parcels = support.take(straddling)
        nodes = interior_nodes(parcels, parcels.radii / 3)
        beyond = samples.query(as_xy(nodes.positions(parcels)))[0] > reach
        shares[straddling] = total(nodes.owners, nodes.weights * beyond, len(parcels)).round(2)
    return shares
