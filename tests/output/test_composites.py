"""A result with composite samples keeps them in its record."""

import geopandas
import pandas
import parcelkrig
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.storage.address import Address
from parcelkrig.core.storage.files.projection import Pyproj
from parcelkrig.core.storage.files.vectors import read_table
from parcelkrig.core.storage.reopening import reopen
from parcelkrig.core.storage.result_file import read_record
from shapely.geometry import MultiPoint

from tests.helpers import EXAMPLE, FIXTURES


def reopened(path):
    rows = read_table(f"{path}|layername={path.stem}", "result")
    return reopen(read_record(Address(path, path.stem)), rows, Pyproj(), {})


@pytest.mark.parametrize("crs", [32631, "+proj=utm +zone=31 +units=us-ft"])
def test_polygons_and_multipoints_reopen(crs, tmp_path, write, samples, parcels):
    mixed = samples.iloc[:30].copy()
    shapes = [parcels.geometry.iloc[3], MultiPoint(list(samples.geometry[40:44]))]
    mixed.geometry = [*shapes, *mixed.geometry[2:]]
    output = tmp_path / "r.gpkg"
    write(output, samples=mixed.to_crs(4326), targets=parcels.to_crs(crs), increments=15)
    found = reopened(output).assessment
    assert_allclose(found.columns["est_upper"], geopandas.read_file(output).est_upper, 1e-6)
    area, cores, *singles = found.study.samples.composites
    assert (area.increments, cores.increments, any(singles)) == (15, 4, False)
    assert area.area == pytest.approx(shapes[0].area, rel=1e-5)
    options = {"value": "lead", "increments": 15, "model": FIXTURES / "model-format-1.json"}
    parcelkrig.validate(mixed, output=tmp_path / "v.shp", **options)
    assert geopandas.read_file(tmp_path / "v.shp").geometry[0].distance(shapes[0].centroid) < 1e-3


@pytest.mark.filterwarnings("ignore:One model file serves")
def test_a_whole_site_with_a_sum_reopens_without_the_parcels_that_were_sampled(tmp_path, write):
    write(
        output := tmp_path / "r.gpkg",
        samples=EXAMPLE / "laboratory.csv",
        parcels=EXAMPLE / "parcels.geojson",
        value="",
        standards=pandas.DataFrame(
            {"substance": ["lead", "both"], "threshold": 400, "unit": "mg/kg"}
        ),
        threshold=None,
        substance=["lead", "both"],
        sum="both = lead + zinc",
        depth="0-0.3",
        composite_of="parcel",
        increments="cores",
    )
    site = reopened(output).assessment
    assert [part.survey.samples[0].is_composite.sum() for part in site.parts] == [12, 12]
    assert_allclose(
        site.columns["p_exceed"], geopandas.read_file(output, layer="r").p_exceed, 0, 1e-6
    )
