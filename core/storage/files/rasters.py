"""Raster files, in and out."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from ...base.arrays import Array
from ...base.errors import refusal
from ...base.progress import Progress
from ...jobs.grid.raster import NODATA, Grid
from ...results.rows import GEOTIFF_OPTIONS
from ...tables.table import RasterSource
from ..staging import failure


def open_raster(path: Path) -> RasterSource | None:
    """The file's first band, to be read on demand, or None if it is not a raster."""

    def read(rows: slice, columns: slice) -> Array:
        try:
            with rasterio.open(path) as file:
                values = file.read(1, window=Window.from_slices(rows, columns), masked=True)
                values = values.astype(float).filled(np.nan)
                values[values == file.nodata] = np.nan  # a mask band leaves these in
                return values * file.scales[0] + file.offsets[0]
        except (RasterioError, OSError) as error:
            raise refusal("file.damaged-raster", name=path.name, cause=str(error)) from error

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", NotGeoreferencedWarning)
            with rasterio.open(path) as file:
                crs = file.crs.to_wkt() if file.crs else None
                return (
                    RasterSource(path.name, crs, file.transform.to_gdal(), file.shape, read)
                    if file.count
                    else None
                )
    except (RasterioError, OSError, NotGeoreferencedWarning):  # older rasterio raises OSError
        return None


def write_grid(grid: Grid, draft: Path, progress: Progress) -> None:
    layout = {"width": grid.lattice.width, "height": grid.lattice.height, "count": len(grid.bands)}
    place = {"crs": grid.crs, "transform": Affine.from_gdal(*grid.geotransform)}
    options = {"dtype": "float32", "nodata": NODATA, **layout, **place, **GEOTIFF_OPTIONS}
    try:
        with rasterio.Env(GDAL_CACHEMAX=64), rasterio.open(draft, "w", "GTiff", **options) as file:
            file.descriptions = tuple(grid.bands)
            for row, column, bands in grid.tiles(progress):
                window = Window(column, row, bands.shape[2], bands.shape[1])
                file.write(bands, window=window)
        # GDAL writes its cache when the file closes, and then keeps quiet about a full disk.
        with rasterio.Env(GDAL_CACHEMAX=64), rasterio.open(draft) as file:
            if not np.array_equal(file.read(window=window), bands):
                raise failure("failure.incomplete")
    except RasterioError as error:
        raise OSError(str(error)) from error
