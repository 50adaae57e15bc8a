"""A trend's raster gives the same numbers inside QGIS as on the command line."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, osr
from parcelkrig.core.base.progress import no_wait
from parcelkrig.ui.layers.sources import PixelSource
from qgis.core import QgsProject, QgsRasterLayer, QgsRasterRange

from tests.desktop.helpers import MODEL, assess_known, columns_of, command, example
from tests.helpers import EXAMPLE, read_columns

SIZE, NO_DATA = 120, -9999
ROWS, COLUMNS = np.indices((SIZE, SIZE))
VALUES = np.sin(ROWS / 9) + np.random.default_rng(0).random((SIZE, SIZE))
MASKED, EMPTY = (ROWS + 3 * COLUMNS) % 41 == 0, (ROWS + 5 * COLUMNS) % 47 == 0


def write(path, turn=0, south_up=False):
    """It lies over the example, with nonsense under its mask band."""
    centre, across = example("parcels").extent().center(), 40 * np.exp(1j * np.radians(turn))
    down = across * (1j if south_up else -1j)
    corner = complex(centre.x(), centre.y()) - SIZE / 2 * (across + down)
    file = gdal.GetDriverByName("GTiff").Create(str(path), SIZE, SIZE, 1, gdal.GDT_Float32)
    file.SetGeoTransform(
        [getattr(each, part) for part in ("real", "imag") for each in (corner, across, down)]
    )
    (crs := osr.SpatialReference()).ImportFromEPSG(32631)
    file.SetSpatialRef(crs)
    band, stored = file.GetRasterBand(1), np.select([MASKED, EMPTY], [500, NO_DATA], VALUES)
    band.WriteRaster(0, 0, SIZE, SIZE, stored.astype("float32").tobytes())
    band.SetNoDataValue(NO_DATA)
    band.SetScale(2)
    band.SetOffset(1)
    file.CreateMaskBand(gdal.GMF_PER_DATASET)
    band.GetMaskBand().WriteRaster(0, 0, SIZE, SIZE, (255 * ~MASKED).astype("uint8").tobytes())
    band = file = None
    return QgsProject.instance().addMapLayer(QgsRasterLayer(str(path), "dust"))


def pixels(layer):
    return PixelSource(layer).read(no_wait).read(slice(0, SIZE), slice(0, SIZE))


@pytest.mark.parametrize("layout", [{}, {"turn": 25}, {"south_up": True}])
def test_pixels_are_read_as_they_are_stored(layout, tmp_path):
    expected = np.where(MASKED | EMPTY, np.nan, 2 * VALUES + 1)
    assert_allclose(pixels(write(tmp_path / "dust.tif", **layout)), expected, atol=1e-6)


def test_the_layers_own_no_data_settings_count(tmp_path):
    layer = write(tmp_path / "dust.tif")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(3, np.nan)])
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    assert np.array_equal(np.isnan(pixels(layer)), MASKED | (~EMPTY & (VALUES >= 1)))


def test_a_rotated_raster_with_a_mask_gives_the_commands_numbers(tmp_path):
    write(tmp_path / "dust.tif", turn=25)
    model = tmp_path / "model.json"
    model.write_text(json.dumps({**json.loads(MODEL.read_text()), "trend": "dust"}))
    layers = EXAMPLE / "samples.geojson", EXAMPLE / "parcels.geojson"
    options = "--value", "lead", "--model", model, "--layer", f"dust={tmp_path / 'dust.tif'}"
    command("assess", *layers, *options, "--output", tmp_path / "command.csv")
    found = columns_of(assess_known(example("samples"), example("parcels"), model=model))
    assert np.isfinite(found["pred"]).mean() > 0.5
    assert_allclose(found["pred"], read_columns(tmp_path / "command.csv")["pred"], 1e-8)
