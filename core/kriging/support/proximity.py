"""Which samples lie in or near a parcel, and which parcels adjoin."""

from __future__ import annotations

from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ...base.arrays import (
    Array,
    as_positions,
    as_xy,
    batches,
    cross,
    dot,
    expand,
    gather,
    offsets,
    total,
)
from . import geos
from .interior import Nodes
from .parcels import Parcels, Points, Support

SAME_SPOT = 1e-6  # metres
TOUCHING = 0.01
MOST_NEIGHBOURS = 16  # a road touches hundreds
NEAREST_FEW = 3


def tree_of(positions: Array) -> cKDTree:
    return cKDTree(as_xy(positions), balanced_tree=False)


def spatial_order(positions: Array) -> Array:
    """An order in which consecutive positions are close together, whatever the rows' order."""
    canonical = np.lexsort(as_xy(positions).T)
    return canonical[cKDTree(as_xy(positions[canonical])).indices]


def spread_out(positions: Array, count: int) -> Array:
    """The indices of `count` positions, each as far as can be from those before it."""
    chosen = [int(np.argmin(np.abs(positions - positions.mean())))]
    gaps = np.full(len(positions), np.inf)
    for _ in range(min(count, len(positions)) - 1):
        gaps = np.minimum(gaps, np.abs(positions - positions[chosen[-1]]))
        gaps[chosen[-1]] = -1
        chosen.append(int(np.argmax(gaps)))
    return np.array(chosen)


def within(tree: cKDTree, centres: Array, radii: Array | float) -> tuple[Array, Array]:
    """Pairs of a centre's index and the index of a point of the tree within its radius."""
    found = tree.query_ball_point(as_xy(centres), radii, return_sorted=False)
    owners = np.repeat(np.arange(len(centres)), np.fromiter(map(len, found), int, len(found)))
    return owners, np.fromiter(chain.from_iterable(found), int, len(owners))


def distance_to_segment(tail: Array, step: Array) -> Array:
    """The distance from the origin to each segment."""
    along = -dot(tail, step) / np.maximum(dot(step, step), 1e-300)
    return np.abs(tail + along.clip(0, 1) * step)


def sample_cover(support: Support, samples: cKDTree) -> tuple[Array, Array, Array]:
    """Pairs of a target and a sample that it holds, and each target's distance to the nearest."""
    if isinstance(support, Points):
        to_nearest = samples.query(as_xy(support.centres))[0]
        return (*within(samples, support.centres, SAME_SPOT), to_nearest)
    to_two, two = samples.query(as_xy(support.centres), 2)
    nearest = two[:, 0]

    # The sample nearest the centroid bounds how far the one nearest the boundary can be.
    positions, everyone = as_positions(samples.data), np.arange(len(support))
    closest = _distances(support, everyone, positions[nearest])
    reach = support.radii + closest + 2 * SAME_SPOT
    rivalled = np.flatnonzero(to_two[:, 1] < reach)
    owners, found = within(samples, support.centres[rivalled], reach[rivalled])
    others = found != nearest[rivalled[owners]]
    owners, found = rivalled[owners[others]], found[others]
    holders, held = [everyone[closest == 0]], [nearest[closest == 0]]
    for pairs in batches(support.edge_counts[owners], 2**16):
        distances = _distances(support, owners[pairs], positions[found[pairs]])
        holders.append(owners[pairs][distances == 0])
        held.append(found[pairs][distances == 0])
        np.minimum.at(closest, owners[pairs], distances)
    return np.concatenate(holders), np.concatenate(held), closest


def mostly_held(holders: Array, held: Array, nodes: Nodes) -> tuple[Array, Array]:
    """From pairs of a target and a node, those of a target and a sample mostly within it."""
    count = nodes.owners.max() + 1
    pairs, pair = np.unique(holders * count + nodes.owners[held], return_inverse=True)
    shares = total(pair, nodes.weights[held], len(pairs))
    return np.divmod(pairs[shares > 0.5 + 1e-9], count)


def _distances(parcels: Parcels, chosen: Array, positions: Array) -> Array:
    """The distance from each chosen parcel to the position in the same place: zero inside."""
    away = positions - parcels.centres[chosen]
    if parcels.side:
        distances = np.hypot(*(np.abs(as_xy(away)) - parcels.side / 2).clip(0).T)
        return np.where(distances < SAME_SPOT, 0, distances)
    pair, edge = gather(parcels.edge_starts, chosen)
    tail, head = parcels.tails[edge] - away[pair], parcels.heads[edge] - away[pair]
    starts = offsets(parcels.edge_counts[chosen])[:-1]
    distances = np.minimum.reduceat(distance_to_segment(tail, head - tail), starts)
    crosses = ((tail.imag > 0) != (head.imag > 0)) & ((cross(tail, head) > 0) == (head.imag > 0))
    inside = np.logical_xor.reduceat(crosses, starts)
    return np.where(inside | (distances < SAME_SPOT), 0, distances)


def touching(parcels: Parcels, index: geos.Index, chosen: Array) -> tuple[Array, Array]:
    """Pairs of a place in `chosen` and a parcel within a centimetre of that one."""
    first, second = index.near([index.geometries[each] for each in chosen], TOUCHING)
    # A duplicate would make the matrices singular and adds nothing.
    apart = np.abs(parcels.centres[chosen[first]] - parcels.centres[second]) > SAME_SPOT
    return first[apart], second[apart]


class Neighbours:
    """Finds the targets that touch each one, nearest first, or the nearest few if none does."""

    def __init__(self, support: Support) -> None:
        self.support, self.tree = support, tree_of(support.centres)
        self.index = None
        if isinstance(support, Parcels) and not support.side:
            self.index = geos.Index(geos.geometries(support.outlines()))

    def of(self, chosen: Array) -> tuple[Array, Array]:
        """The neighbours of the chosen targets in one run each, and where the runs start."""
        support, centres = self.support, self.support.centres
        if isinstance(support, Points):
            first = second = np.zeros(0, int)
        elif self.index:
            first, second = touching(support, self.index, chosen)
        else:
            first, second = within(self.tree, centres[chosen], 2.001 * support.radii[0])
        apart = chosen[first] != second
        first, second = first[apart], second[apart]

        lonely = np.setdiff1d(np.arange(len(chosen)), first)
        ranks = list(range(1, min(NEAREST_FEW + 1, len(centres)) + 1))
        gaps, nearest = self.tree.query(as_xy(centres[chosen[lonely]]), ranks)
        first = np.concatenate([first, lonely.repeat(len(ranks))[gaps.ravel() > SAME_SPOT]])
        second = np.concatenate([second, nearest[gaps > SAME_SPOT]])

        # Ties in distance are settled by direction, so that the order of the rows cannot matter.
        away = centres[second] - centres[chosen[first]]
        order = np.lexsort((np.angle(away), np.round(np.abs(away), 6), first))
        first, second, away = first[order], second[order], away[order]
        repeats = np.zeros(len(first), bool)
        repeats[1:] = (np.diff(first) == 0) & (np.abs(np.diff(away)) < SAME_SPOT)
        counts = np.bincount(first[~repeats], minlength=len(chosen))
        second = second[~repeats][expand(counts)[1] < MOST_NEIGHBOURS]
        return second, offsets(counts.clip(0, MOST_NEIGHBOURS))
