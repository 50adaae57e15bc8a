"""Against values from independent programs."""

import json

import geopandas
import numpy as np
import pandas
import parcelkrig
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.kriging.fit.variogram import Cloud
from parcelkrig.ui.cli import main

from tests.helpers import read_columns


def model(trend, structure, nugget, error=0):
    covariance = {"structures": [structure], "nugget": nugget, "measurement_error": error}
    return {"format": 1, "transform": "log", "trend": trend, "covariance": covariance}


EXPONENTIAL = model("sqrt(dist)", {"kind": "exponential", "sill": 0.15, "range": 192.5}, 0.03, 0.02)
POINT_CASES = {
    "uk": (EXPONENTIAL, {"method": "uk"}),
    "ck": (EXPONENTIAL, {}),
    "aniso": (
        model(
            "sqrt(dist)",
            {"kind": "spherical", "sill": 0.15, "range": 900, "azimuth": 40, "ratio": 0.5},
            0.05,
        ),
        {"method": "uk"},
    ),
    "power": (
        model("1", {"kind": "power", "sill": 0.004, "range": 1, "shape": 0.75}, 0.03),
        {"method": "uk"},
    ),
    "simple": (
        model("1", {"kind": "matern", "sill": 0.6, "range": 200, "shape": 1.5}, 0.05),
        {"method": "sk", "mean": 5.9},
    ),
}


@pytest.fixture
def sparse_zinc(meuse):
    samples = pandas.read_csv(meuse / "samples.csv")
    return samples.assign(zinc=samples.zinc.where(samples.index % 3 == 0)), samples[
        samples.index % 3 > 0
    ]


@pytest.mark.parametrize("method", ["uk", "ck", "cmck"])
def test_blocks(meuse, method):
    expected = read_columns(meuse / "expected_blocks.csv")
    found = parcelkrig.assess(
        meuse / "samples.csv",
        meuse / "blocks.geojson",
        value="zinc",
        threshold=500,
        model=meuse / "model.json",
        method=method,
    )
    assert list(found["id"]) == list(expected["id"])
    assert set(found["method"]) == {method}
    assert_allclose(found.pred, expected[f"{method}_pred"], 1e-3)
    pairs = {
        "log_pred": f"{method}_log_pred",
        "log_se": f"{method}_log_se",
        "p_exceed": "p_exceed_500",
    }
    pairs.update({name: name for name in ("sqrt_p", "sqrt_q", "k") if method == "ck"})
    for ours, theirs in pairs.items():
        assert_allclose(found[ours], expected[theirs], 0, 1e-3)


@pytest.mark.parametrize("case", POINT_CASES)
def test_points(meuse, case):
    expected, (given, options) = read_columns(meuse / "expected_points.csv"), POINT_CASES[case]
    found = parcelkrig.assess(
        meuse / "samples.csv", meuse / "expected_points.csv", value="zinc", model=given, **options
    )
    assert_allclose(found.log_pred, expected[case], 0, 1e-6)
    assert_allclose(found.log_se, expected[case + "_se"], 0, 1e-6)
    if case == "ck":
        assert_allclose(found.k, found.k_in, 1e-6)


def test_cokriged_points(meuse, sparse_zinc):
    given = {
        **model("sqrt(dist)", {"kind": "exponential", "sill": 0.15, "range": 200}, 0.05),
        "format": 2,
        "covariables": [{"name": "copper", "transform": "log", "trend": "sqrt(dist)"}],
        "coregionalisation": {
            "sills": [[[0.15, 0.095], [0.095, 0.08]]],
            "nugget": [[0.05, 0.03], [0.03, 0.04]],
        },
    }
    found = parcelkrig.assess(
        sparse_zinc[0], meuse / "expected_points.csv", value="zinc", model=given, method="uk"
    )
    assert_allclose(found.log_pred, found.cokriging, 0, 1e-6)
    assert_allclose(found.log_se, found.cokriging_se, 0, 1e-6)


def test_copper_improves_withheld_zinc(sparse_zinc):
    samples, withheld = sparse_zinc
    alone, together = (
        parcelkrig.validate(samples, test=withheld, value="zinc", covariable=each)
        for each in (None, "copper")
    )
    assert together.attrs["scores"]["uk"]["rmse"] < 0.8 * alone.attrs["scores"]["uk"]["rmse"]
    assert "smaller than kriging's alone" in together.attrs["verdict"][0]


@pytest.mark.parametrize("estimator", ["reml", "ml"])
def test_fits(meuse, estimator):
    expected = json.loads((meuse / "expected_fits.json").read_text())[estimator]
    found = parcelkrig.fit(
        meuse / "samples.csv",
        value="zinc",
        trend="sqrt(dist)",
        estimator=estimator,
        kind="exponential",
        transform="log",
    )
    (structure,) = found["covariance"]["structures"]
    assert "ratio" not in structure
    ours = [
        structure["sill"],
        structure["range"],
        found["covariance"]["nugget"],
        *(b for b, _ in found["fit"]["coefficients"].values()),
    ]
    assert_allclose(
        ours, [expected["sill"], expected["range"], expected["nugget"], *expected["beta"]], 5e-3
    )
    if estimator == "ml":
        assert found["fit"]["loglik"] == pytest.approx(expected["loglik"], abs=1e-3)


def test_variogram(meuse):
    expected = json.loads((meuse / "expected_fits.json").read_text())["variogram"]
    samples = read_columns(meuse / "samples.csv")
    found = Cloud.of(samples["x"] + 1j * samples["y"], np.log(samples["zinc"])).binned(
        np.array(expected["upper_edges"])
    )
    assert list(found.pairs) == expected["pairs"]
    for ours, theirs in (
        (found.distances, "distance"),
        (found.classical, "matheron"),
        (found.robust, "cressie_hawkins"),
    ):
        assert_allclose(ours, expected[theirs], 0, 1e-6)


def test_leave_one_out(meuse):
    expected = read_columns(meuse / "expected_leave_one_out.csv")
    found = parcelkrig.validate(
        meuse / "samples.csv", value="zinc", model=meuse / "model.json", method="uk"
    )
    assert_allclose(found.log_pred, expected["pred"], 0, 1e-6)
    assert_allclose(found.log_se, expected["se"], 0, 1e-6)


def test_the_command_needs_nothing_else(meuse, tmp_path, capsys):
    arguments = [
        meuse / "samples.csv",
        meuse / "blocks.geojson",
        "--value",
        "zinc",
        "--threshold",
        500,
        "--output",
        tmp_path / "out.gpkg",
    ]
    assert main(["assess", *map(str, arguments), "--verbose"]) == 0
    found = geopandas.read_file(tmp_path / "out.gpkg")
    assert (len(found), found.crs.to_epsg()) == (259, 28992)
    assert set(found.decision) == {"above", "below", "uncertain"}
    assert "states no CRS, so that of blocks.geojson is used" in capsys.readouterr().err


def test_the_raster_trend_notes_partial_cover(meuse):
    options = {"value": "zinc", "model": meuse / "model.json", "method": "uk"}
    by_field = parcelkrig.assess(meuse / "samples.csv", meuse / "blocks.geojson", **options)
    by_raster = parcelkrig.assess(
        meuse / "samples.csv",
        meuse / "blocks.geojson",
        layer={"dist": meuse / "dist.tif"},
        **options,
    )
    assert by_raster.note.str.contains("is known for").any()
    assert np.nanmedian(np.abs(by_raster.log_pred - by_field.log_pred)) < 0.02
