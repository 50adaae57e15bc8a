"""Surveys and models that cannot give an ordinary result."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig import InputError


@pytest.mark.parametrize("apart", [0, 0.01])
def test_samples_at_one_spot_under_a_gaussian_model_with_no_nugget(site, apart):
    site.model["covariance"] = {"structures": [{"kind": "gaussian", "sill": 0.5, "range": 60}]}
    xy, first = np.vstack([site.xy, site.xy[0] + (apart, 0)]), site.values[0]
    found = site.assess(
        site.samples([first * 1.001, *site.values[1:], first / 1.001], xy), method="uk"
    )
    assert_allclose(found.pred, site.assess(method="uk").pred, 0.05 if apart else 1e-4)
    assert "count as repeated samples" in found.summary


def test_a_row_entered_twice_counts_once(site):
    found = site.assess(
        site.samples(site.values + site.values[:2], np.vstack([site.xy, site.xy[:2]]))
    )
    assert_allclose(found.pred, site.assess().pred)
    assert "2 rows left out: a copy" in found.summary


@pytest.mark.parametrize("count", [1, 2, 5])
def test_one_to_five_samples(site, count):
    samples = site.samples(site.values[:count], site.xy[:count])
    with pytest.raises(InputError, match=f"only {count} measured.*needs 6"):
        site.assess(samples, fit=True)
    found = site.assess(samples)
    assert np.isfinite(found.pred).all()
    assert f"only {count} sample" in found.summary


def test_surveys_with_nothing_to_model(site):
    with pytest.raises(InputError, match="at one spot"):
        site.assess(site.samples(xy=site.xy[[0] * 30]), fit=True)
    with pytest.raises(InputError, match="Every value .* is 7"):
        site.assess(site.samples([7] * 30), fit=True)
    with pytest.raises(InputError, match="Every result .* is a non-detect"):
        site.assess(site.samples(["<5"] * 30), fit=True)


def test_pure_noise(site):
    found = site.assess(
        site.samples(np.random.default_rng(0).normal(500, 50, 30).tolist()), fit=True
    )
    assert "no spatial correlation" in found.summary
    assert (found.se > 50 / np.sqrt(30)).all()


def test_collinear_trend_terms(site):
    samples = site.samples(a=list(range(30)), b=list(range(1, 61, 2)))
    with pytest.raises(InputError, match="term b follows from a"):
        site.assess(samples, fit=True, trend="a + b")


def test_a_land_use_that_no_sample_has(site):
    site.model["trend"] = "factor(use)"
    found = site.assess(
        site.samples(use=["Wood", "field"] * 15), site.parcels(use=["lake", *["wood "] * 8])
    )
    assert np.isnan(found.pred).tolist() == [True] + [False] * 8
    assert "no sample has this class" in found.note[0]
    assert "1 parcel without a result" in found.summary
    with pytest.raises(InputError, match="needs the field 'use' in parcels.geojson too"):
        site.assess(site.samples(use=["Wood", "field"] * 15))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:40], "model.json is damaged"),
        (
            lambda text: text.replace('"format": 1', '"format": 9'),
            "model.json has format 9, from a newer",
        ),
        (lambda text: text.replace("nugget", "nuget"), "Did you mean 'nugget'"),
        (lambda text: text.replace("120", "-120"), "'range' is -120"),
        (lambda text: text.replace("0.5", "NaN"), "'sill' is nan"),
    ],
)
def test_a_damaged_or_newer_model_file(site, spoil, words):
    with pytest.raises(InputError, match=words):
        site.assess(model=site.file("model.json", spoil(json.dumps(site.model))))


def test_a_formula_is_never_evaluated(site, tmp_path):
    formula = f"__import__('pathlib').Path('{tmp_path / 'ran'}').touch()"
    with pytest.raises(InputError, match="The trend .* has a stray"):
        site.assess(fit=True, trend=formula)
    site.model["trend"] = formula
    with pytest.raises(InputError, match="model.json cannot be used"):
        site.assess()
    assert not (tmp_path / "ran").exists()
    with pytest.raises(InputError, match="longer than 2,000"):
        site.assess(fit=True, trend="x + " * 600 + "y")
