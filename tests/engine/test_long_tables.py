"""Every job gives from a long table with its locations apart what it gives from a tidy one."""

import geopandas
import numpy as np
import pandas
import parcelkrig
import pytest
from numpy.testing import assert_allclose

from tests.helpers import EXAMPLE, FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::parcelkrig.ResultWarning")
MODEL = {"model": FIXTURES / "model-format-1.json", "threshold": 400}


def long(samples, unit, factor):
    """Lead in the topsoil comes first, in the samples' order."""
    lead = samples["lead (mg/kg)"] * factor
    blocks = [("Lead", "0-0.3", lead), ("Lead", "0.3-1", lead / 9), ("Zinc", "0-0.3", lead + 50)]
    return pandas.concat(
        pandas.DataFrame(
            {"sample": samples["sample"], "analyte": name, "depth": depth, "result": values}
        )
        for name, depth, values in blocks
    ).assign(unit=unit)


@pytest.mark.parametrize(
    ("job", "column", "options"),
    [
        ("grid", "pred", {"cell_size": 200}),
        ("validate", "pred", {}),
        ("validate", "z_score", {"test": True}),
        ("summarise", "wmean", {}),
        ("design", "criterion", {"remove": 2}),
    ],
)
def test_every_job(job, column, options):
    everything = geopandas.read_file(EXAMPLE / "samples.geojson")
    samples, further = everything[:40], everything[40:50]
    parcels = [geopandas.read_file(EXAMPLE / "parcels.geojson")[:3]]
    parcels *= job in ("summarise", "design")
    tidy, laboratory = dict(options), dict(options)
    if "test" in options:
        tidy["test"], laboratory["test"] = further, long(further, "%", 1e-4)
    expected = getattr(parcelkrig, job)(samples, *parcels, value="lead", **MODEL, **tidy)
    found = getattr(parcelkrig, job)(
        long(samples, "ug/kg", 1000),
        *parcels,
        locations=everything[["sample", "geometry"]][::-1],
        **{"substance": "Pb", "depth": "0-0.3", "unit": "mg/kg", **MODEL, **laboratory},
    )
    if job == "design":
        assert list(found["sample"]) == list(samples["sample"][found["row"] - 1])
    expected, found = (each.bands if job == "grid" else each for each in (expected, found))
    assert np.isfinite(expected[column]).any()
    assert_allclose(np.array(found[column])[: len(expected[column])], expected[column], 1e-6)
