"""The cells that cover some regions, and the ground that regions share with parcels or cells."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ...base.arrays import expand
from ...base.errors import refusal
from ...base.progress import Progress, doing
from . import geos
from .lattice import round_size
from .parcels import Parcels

MAX_CELLS = 2_000_000


def cells_over(regions: Parcels, side: float) -> Parcels:
    """The cells of one grid that meet some region's bounding box."""
    bounds = regions.outlines().bounds() / side
    first = np.floor(bounds[:, :2] + 1e-9)
    sizes = np.ceil(bounds[:, 2:] - 1e-9) - first
    if (cells := sizes.prod(axis=1).sum()) > MAX_CELLS:
        workable = round_size(side * math.sqrt(10 * cells / MAX_CELLS))
        raise refusal(
            "overlay.too-many-cells", side=side, cells=cells, most=MAX_CELLS, workable=workable
        )
    region, place = expand(sizes.prod(axis=1).astype(int))
    row, column = np.divmod(place, sizes[region, 0])
    corners = np.unique(first[region, 0] + column + 1j * (first[region, 1] + row))
    return Parcels.cells((corners + 0.5 + 0.5j) * side, side)


def shared_areas(
    regions: Parcels, units: Parcels, once: bool, progress: Progress
) -> sparse.csc_matrix:
    """The area that each region (rows) shares with each unit. With `once`, none counts twice."""
    index = geos.Index(geos.geometries(regions.outlines()))
    apart = geos.without_overlaps(geos.geometries(units.outlines())) if once else None
    blocks = [sparse.csc_matrix((len(regions), 0))]
    for start in range(0, len(units), 2000):
        progress(0.25, doing("activity.overlaying"))
        some = units.take(np.arange(start, min(start + 2000, len(units))))
        outlines = apart[start : start + 2000] if apart else geos.geometries(some.outlines())
        target, region, areas = index.overlaps(outlines)
        real = areas > 1e-9 * some.areas[target]
        blocks.append(
            sparse.csc_matrix(
                (areas[real], (region[real], target[real])), (len(regions), len(some))
            )
        )
    return sparse.hstack(blocks, "csc")
