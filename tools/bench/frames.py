"""The benchmarks' samples and parcels as GeoDataFrames, which is how Python users give them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import geopandas
from parcelkrig.core.base.arrays import Array
from parcelkrig.core.kriging.support import geos

from .. import synthetic
from .cases import Survey

CRS, CORNER = 3035, 4e6 + 3e6j


def samples_frame(survey: Survey) -> geopandas.GeoDataFrame:
    positions = survey.positions + CORNER
    points = geopandas.points_from_xy(positions.real, positions.imag)
    return geopandas.GeoDataFrame({"z": survey.values}, geometry=points, crs=CRS)


def parcels_frame(rings: Sequence[Array]) -> geopandas.GeoDataFrame:
    polygons = geopandas.GeoSeries(geos.geometries(synthetic.shapes_of(rings)), crs=CRS)
    return geopandas.GeoDataFrame(geometry=polygons.translate(CORNER.real, CORNER.imag))


def hobart(reference: Path, count: int) -> tuple[geopandas.GeoDataFrame, float]:
    """That many real parcels, from copies laid side by side, and the side of a square over them."""
    real = geopandas.read_file(reference / "field-data" / "hobart_cadastre.geojson").geometry
    west, south, east, north = real.total_bounds
    width, height, copies = east - west, north - south, math.ceil(count / len(real))
    across = round(math.sqrt(copies * height / width))
    polygons = []
    for row, column in (divmod(copy, across) for copy in range(copies)):
        shift = CORNER + complex(column * width - west, row * height - south)
        polygons += list(real.translate(shift.real, shift.imag))
    side = max(across * width, math.ceil(copies / across) * height)
    return geopandas.GeoDataFrame(geometry=polygons[:count], crs=CRS), side
