"""Quadrature nodes along parcel boundaries."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array, expand, gauss, offsets, total
from .parcels import Parcels

MAX_ORDER = 6
CROWDED = 300  # nodes on one parcel, above which they are worth condensing

# Row n holds the n-point rule.
_NODES, _WEIGHTS = np.zeros((2, MAX_ORDER + 1, MAX_ORDER))
for _order in range(1, MAX_ORDER + 1):
    _NODES[_order, :_order], _WEIGHTS[_order, :_order] = gauss(_order)


def boundary_nodes(parcels: Parcels, spacings: Array, skipped: Array) -> tuple[Array, Array, Array]:
    """Each node's parcel, offset from the centroid and line element, sorted by parcel."""
    needed = parcels.lengths / spacings[parcels.owners]
    panels = np.where(skipped[parcels.owners], 0, np.ceil(needed / MAX_ORDER)).astype(int)
    orders = np.where(needed < 0.2, 1, np.ceil(needed / panels.clip(1)).clip(2)).astype(int)
    edge, place = expand(panels * orders)
    order, steps = orders[edge], ((parcels.heads - parcels.tails) / panels.clip(1))[edge]
    panel, node = np.divmod(place, order)
    places = parcels.tails[edge] + (panel + _NODES[order, node]) * steps
    owners, steps = parcels.owners[edge], steps * _WEIGHTS[order, node]

    counts = np.bincount(owners, minlength=len(parcels))
    crowded = counts > np.maximum(CROWDED, 12 * parcels.perimeters / spacings)
    if not crowded.any():
        return owners, places, steps
    starts, kept = offsets(counts), ~crowded[owners]
    pieces = [(owners[kept], places[kept], steps[kept])]
    for index in np.flatnonzero(crowded):
        own = slice(starts[index], starts[index + 1])
        fewer = _condensed(places[own], steps[own], 2 * spacings[index])
        pieces.append((np.full(len(fewer[0]), index), *fewer))
    owners, places, steps = (np.concatenate(each) for each in zip(*pieces))
    by_parcel = np.argsort(owners, kind="stable")
    return owners[by_parcel], places[by_parcel], steps[by_parcel]


def _condensed(places: Array, steps: Array, side: float) -> tuple[Array, Array]:
    """Moves the nodes of each square onto 4 × 4 others that integrate cubics just the same."""
    scaled = places / side
    squares, square = np.unique(
        np.floor(scaled.real) + 1j * np.floor(scaled.imag), return_inverse=True
    )
    within, (nodes, _) = scaled - squares[square], gauss(4)
    to_lagrange = np.linalg.inv(np.vander(nodes))
    across, up = (np.vander(each, 4) @ to_lagrange for each in (within.real, within.imag))
    shares = steps[:, None, None] * across[:, :, None] * up[:, None, :]
    slots = 16 * square[:, None] + np.arange(16)
    lattice = (nodes[:, None] + 1j * nodes).ravel()
    condensed = total(slots.ravel(), shares.ravel(), 16 * len(squares))
    return side * (squares[:, None] + lattice).ravel(), condensed
