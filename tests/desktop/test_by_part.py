"""A whole site's regions, samples and raster, through Processing."""

import numpy as np
from numpy.testing import assert_allclose
from qgis.core import QgsRasterLayer, QgsVectorLayer

from tests.desktop.helpers import columns_of, example, run
from tests.helpers import EXAMPLE
from tools.driver import layer_named

SITE = {
    "samples": EXAMPLE / "laboratory.csv",
    "standards": EXAMPLE / "standards-synthetic.csv",
    "substance": "Lead; Zinc",
    "depth": "0-0.3",
    "where": "sample=S-*",
    "transform": "log",
    "anisotropy": "none",
    "kind": "exponential",
}


def test_each_region_has_a_row_for_each_substance_and_the_worst_is_drawn_last(tmp_path):
    regions = example("parcels")
    regions.setSubsetString("parcel < 'P-004'")
    run("summarise", True, **SITE, regions=regions, cell_size=20, output=tmp_path / "r.gpkg")
    layer = layer_named("Summarised")
    columns = columns_of(layer)
    assert list(columns["parcel"]) == 2 * list(columns_of(regions)["parcel"])
    assert list(columns["substance"]) == ["Lead"] * 3 + ["Zinc"] * 3
    assert_allclose([each.geometry().area() for each in layer.getFeatures()], columns["area"], 0.01)
    assert layer.renderer().orderByEnabled()
    (clause,) = layer.renderer().orderBy().list()
    assert (clause.expression().referencedColumns(), clause.ascending()) == ({"frac_above"}, True)


def test_validated_samples_keep_their_own_fields(tmp_path):
    output = run("validate", **SITE, output=tmp_path / "v.gpkg")["OUTPUT"]
    columns = columns_of(QgsVectorLayer(output))
    assert set(columns["substance"]) == {"Lead", "Zinc"}
    assert list(columns["substance"]) == list(columns["substance_in"])
    assert np.isfinite(columns["z_score"]).all()


def test_the_raster_is_drawn_by_the_highest_ratio_to_a_threshold(tmp_path):
    layer = QgsRasterLayer(run("grid", **SITE, cell_size=200, output=tmp_path / "r.tif")["OUTPUT"])
    assert layer.bandName(layer.renderer().band()).endswith("max_ratio")
    steps = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    assert [each.value for each in steps[:-1]] == [0.25, 0.5, 1, 2, 4]
