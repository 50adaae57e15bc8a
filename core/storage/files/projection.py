"""Coordinate systems through pyproj."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from ...base.arrays import Array
from ...tables.table import CrsFacts, unknown_crs


@lru_cache(maxsize=32)
def _crs(text: str) -> CRS:
    try:
        return CRS.from_user_input(text)
    except CRSError as error:
        raise unknown_crs(text) from error


class Pyproj:
    def describe(self, crs: str) -> CrsFacts:
        found = _crs(crs)
        return CrsFacts(found.name, found.is_geographic, found.axis_info[0].unit_conversion_factor)

    def wkt(self, crs: str) -> str:
        return str(_crs(crs).to_wkt())

    def same(self, first: str, second: str) -> bool:
        return first == second or _crs(first).equals(_crs(second), ignore_axis_order=True)

    def transform(self, xy: Array, source: str, target: str) -> Array:
        try:
            transformer = Transformer.from_crs(_crs(source), _crs(target), always_xy=True)
        except ProjError:
            return np.full(xy.shape, np.nan)
        # Some releases take an array of one for a number, so there are always two or more.
        return np.transpose(transformer.transform(*np.vstack([xy, xy[:1]]).T))[:-1]
