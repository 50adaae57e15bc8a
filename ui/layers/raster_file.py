"""A raster layer's pixels as its file holds them. QGIS warps a rotated one and ignores a mask."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterLayer

from ...core.base.arrays import Array
from ...core.base.errors import InputError, refusal
from ...core.tables.table import RasterSource
from .projection import crs_text


class RasterFile:
    """The first band, with the layer's CRS and no-data settings. It is open only while read."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        provider = layer.dataProvider()
        self.name, self.crs, self.path = layer.name(), crs_text(layer.crs()), layer.source()
        self.uses_own_no_data = provider.useSourceNoDataValue(1)
        self.no_data = [(each.min(), each.max()) for each in provider.userNoDataValues(1)]

    def source(self) -> RasterSource | None:
        """None for what QGIS alone can open or place, such as a scan with control points."""
        try:
            with self._opened() as file:
                geotransform = file.GetGeoTransform(can_return_null=True)
                shape = file.RasterYSize, file.RasterXSize
        except InputError:
            return None
        return geotransform and RasterSource(self.name, self.crs, geotransform, shape, self._window)

    @contextmanager
    def _opened(self) -> Iterator[gdal.Dataset]:
        try:
            if (file := gdal.OpenEx(self.path, gdal.OF_RASTER)) is None:
                raise RuntimeError
            yield file
        except RuntimeError as error:  # or GDAL's own, if another plugin has switched them on
            raise unreadable(self.name) from error

    def _window(self, rows: slice, columns: slice) -> Array:
        with self._opened() as file:
            band = file.GetRasterBand(1)
            values = _pixels(band, rows, columns)
            if band.GetMaskFlags() != gdal.GMF_NODATA or self.uses_own_no_data:
                values[_pixels(band.GetMaskBand(), rows, columns) == 0] = np.nan
            if self.uses_own_no_data and band.GetNoDataValue() is not None:
                values[values == band.GetNoDataValue()] = np.nan  # a mask band leaves these in
            values = values * (band.GetScale() or 1) + (band.GetOffset() or 0)
        for low, high in self.no_data:  # an open end is NaN; the file may be in single precision
            outside = (values < low - 1e-7 * abs(low)) | (values > high + 1e-7 * abs(high))
            values[~outside] = np.nan
        return values


def _pixels(band: gdal.Band, rows: slice, columns: slice) -> Array:
    shape = rows.stop - rows.start, columns.stop - columns.start
    data = band.ReadRaster(columns.start, rows.start, *shape[::-1], buf_type=gdal.GDT_Float64)
    if data is None:
        raise RuntimeError
    return np.frombuffer(data, float).reshape(shape).copy()


def unreadable(name: str) -> InputError:
    return refusal("layer.unreadable-raster", name=name)
