"""The part of a raster that covers a site. Its pixels are never resampled, whatever its CRS."""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np

from ..base.arrays import Array, as_positions, as_xy
from ..base.errors import refusal
from ..base.messages import File
from ..kriging.support.pixels import Raster
from ..tables.table import RasterSource
from .frame import Frame

MAX_PIXELS = 200_000_000
LATTICE = 65  # points a side at which the reprojection is exact


def read_around(source: RasterSource, crs: str | None, frame: Frame, bounds: Array) -> Raster:
    from scipy.interpolate import RegularGridInterpolator  # slow to import, and seldom needed

    axes = np.linspace(bounds[0], bounds[2], LATTICE), np.linspace(bounds[1], bounds[3], LATTICE)
    x, y = frame.coordinates((axes[0][:, None] + 1j * axes[1]).ravel(), crs).T
    west, a, b, north, c, d = source.geotransform
    places = np.linalg.solve([[a, b], [c, d]], [x - west, y - north]).T
    size = source.shape[::-1]
    first = np.floor(places.min(axis=0)).clip(0, size)
    beyond = np.ceil(places.max(axis=0)).clip(0, size)
    if not (beyond > first).all():
        raise refusal("covariate.raster-elsewhere", raster=File(source.name))
    if (beyond - first).prod() > MAX_PIXELS:
        raise refusal("covariate.raster-too-fine", raster=File(source.name), most=MAX_PIXELS)
    columns, rows = (slice(int(start), int(stop)) for start, stop in zip(first, beyond))
    lattice = (places - first).reshape(LATTICE, LATTICE, 2)
    mapping = RegularGridInterpolator(axes, lattice, bounds_error=False, fill_value=None)
    return Raster(source.read(rows, columns), partial(_pixel_places, mapping))


def _pixel_places(mapping: Callable[[Array], Array], positions: Array) -> Array:
    # Rounded, so that a point on a pixel's side falls the same way in every run.
    return as_positions(np.round(mapping(as_xy(positions)), 9))
