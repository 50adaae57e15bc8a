from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import Message
from parcelkrig.core.kriging.fit.posterior import _Surface
from parcelkrig.core.kriging.model.covariance import Covariance
from parcelkrig.core.kriging.model.model import FitRecord, Model
from parcelkrig.core.kriging.model.transforms import IDENTITY
from parcelkrig.core.kriging.predict.distribution import Distribution
from parcelkrig.core.kriging.predict.observations import Observations
from scipy.stats import norm, t

from tests.helpers import MODEL, assessed, codes_in, said, survey, warnings_in
from tools import synthetic

pytestmark = pytest.mark.slow

POSITIONS, VALUES = survey(25)
RINGS = synthetic.squares(2, 100, 150 + 150j)


def test_the_second_order_quantile_is_students_t_to_first_order():
    variance, z = VALUES.var(ddof=1), norm.ppf(0.95)
    model = Model(
        IDENTITY, "1", Covariance.single([], variance), fit=FitRecord("reml", 0, 25, ("nugget",))
    )
    columns = assessed(
        POSITIONS, VALUES, np.array([1j]), model=model, method="uk", uncertainty="second-order"
    ).columns
    quantile = (columns["upper"][0] - VALUES.mean()) / np.sqrt(variance * (1 + 1 / 25))
    assert quantile == pytest.approx(z + (z**3 + z) / (4 * 24), abs=2e-4)


def test_the_second_order_limit_makes_up_for_maximum_likelihoods_bias():
    record = FitRecord("ml", 0, 25, ("nugget",))
    model = Model(IDENTITY, "1", Covariance.single([], VALUES.var()), fit=record)
    columns = assessed(
        POSITIONS, VALUES, np.array([1j]), model=model, method="uk", uncertainty="second-order"
    ).columns
    quantile = (columns["upper"][0] - VALUES.mean()) / np.sqrt(VALUES.var(ddof=1) * (1 + 1 / 25))
    assert quantile == pytest.approx(t.ppf(0.95, 24), 0.005)  # without it, 2% less


def test_bayes_with_only_the_scale_unknown_is_students_t():
    options = {
        "transform": "none",
        "kind": "exponential",
        "fix": ["range=120", "nugget=0"],
        "method": "uk",
        "threshold": 5.5,
    }
    plain, bayes = (
        assessed(POSITIONS, VALUES, RINGS, uncertainty=each, **options).columns
        for each in ("plug-in", "bayes")
    )
    assert_allclose((bayes["upper"] - plain["pred"]) / plain["se"], t.ppf(0.95, 24), 2e-3)
    assert_allclose(bayes["p_exceed"], t.cdf((plain["pred"] - 5.5) / plain["se"], 24), 0, 1e-3)


def dense_bayes(length, share, point):
    """The posterior density of log range and nugget share, and the chance of exceeding 5.6."""
    apart = np.abs(POSITIONS[:, None] - POSITIONS)
    unit, c = np.exp(-apart / length), (1 - share) * np.exp(-np.abs(POSITIONS - point) / length)
    matrix = (1 - share) * unit + share * np.eye(25)
    inverse = np.linalg.inv(matrix)
    total = inverse.sum(axis=0)
    projection = inverse - np.outer(total, total) / total.sum()
    derivatives = matrix, np.eye(25) - unit, (1 - share) * unit * apart / length
    slopes = [projection @ each for each in derivatives]
    prior = np.sqrt(np.linalg.det([[np.trace(a @ b) for a in slopes] for b in slopes]))
    squares = VALUES @ projection @ VALUES
    mean = total @ VALUES / total.sum() + c @ projection @ VALUES
    error = (1 - c @ inverse @ c + (1 - total @ c) ** 2 / total.sum()) * squares / 24
    density = prior * np.sqrt(np.linalg.det(inverse) / total.sum()) * squares**-12
    return density, t.cdf((mean - 5.6) / np.sqrt(error), 24)


def test_the_posterior_along_the_nuggets_share_against_the_dense_one():
    data, fitted = Observations.plain(POSITIONS, VALUES), synthetic.exponential(0.5, 120, 0.1)
    surface = _Surface(data, fitted, ("sill", "range", "nugget"))
    shares, logs = surface.shares[25:75], surface.along_shares(0)[0][25:75]
    # Its grid is even in the share's logit.
    dense = np.log([dense_bayes(120, share, 0)[0] * share * (1 - share) for share in shares])
    assert_allclose(logs - logs[0], dense - dense[0], 0, 1e-3)


def test_bayes_against_a_dense_grid_over_range_and_nugget():
    point = np.array([260 + 240j])
    options = {
        "transform": "none",
        "kind": "exponential",
        "method": "uk",
        "threshold": 5.6,
        "uncertainty": "bayes",
    }
    found = assessed(POSITIONS, VALUES, point, **options).columns["p_exceed"][0]
    grid = product(np.geomspace(10, 3000, 30), (np.arange(30) + 0.5) / 30)
    weights, probabilities = np.transpose([dense_bayes(*each, point) for each in grid])
    assert found == pytest.approx(np.average(probabilities, weights=weights), abs=0.005)


def test_allowances_widen_errors_and_leave_the_prediction():
    names = ("plug-in", "corrected", "doubly-corrected", "bayes")
    plain, once, twice, bayes = (
        assessed(POSITIONS, np.exp(VALUES), RINGS, uncertainty=each, transform="log").columns
        for each in names
    )
    assert_allclose(
        twice["log_se"] ** 2 - once["log_se"] ** 2, once["log_se"] ** 2 - plain["log_se"] ** 2
    )
    assert (once["upper"] > plain["upper"]).all()
    assert_allclose(bayes["pred"], plain["pred"])


@pytest.mark.parametrize(("count", "expected"), [(60, "second-order"), (320, "plug-in")])
def test_what_auto_does(count, expected):
    assert (
        assessed(*survey(count), RINGS, kind="exponential", anisotropy="none").study.allowance
        == expected
    )


def test_a_model_without_a_record_is_known_and_says_so():
    assert assessed(POSITIONS, VALUES, RINGS, model=MODEL).study.allowance == "plug-in"
    notes = assessed(POSITIONS, VALUES, RINGS, model=MODEL, uncertainty="bayes").study.notes()
    replaced = {"used": "plug-in", "asked": "bayes", "reason": Message("allowance.no-record")}
    assert said(warnings_in(notes), "allowance.replaced") == replaced
    foreign = replace(MODEL, fit=FitRecord("reml", 0, 155, ("sill",)))
    notes = assessed(POSITIONS, VALUES, RINGS, model=foreign).study.notes()
    assert "given-model.taken-as-known" in codes_in(warnings_in(notes))


def test_a_mixture_against_its_components():
    weights = np.array([0.7, 0.3])
    centres = np.array([[0.0], [1.5]])
    scales = np.array([[0.5], [1.2]])
    mixture = Distribution.mixture(weights, centres, scales, 6)
    for value in (-3, -0.4, 0.7, 5):
        assert mixture.exceedance(value)[0] == pytest.approx(
            weights @ t.sf(value, 6, centres[:, 0], scales[:, 0]), abs=1e-3
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["auto", "spherical", "gaussian"])
def test_allowances_stay_sane_when_sill_and_nugget_cannot_be_told_apart(kind, seed):
    lattice = np.array([ring[0] for ring in synthetic.squares(6, 83, 40 + 40j)])
    values = np.random.default_rng(seed).normal(5, 1, 36)
    default, expansion = (
        assessed(
            lattice, values, RINGS, kind=kind, transform="none", method="uk", uncertainty=each
        ).columns["se"]
        for each in ("auto", "second-order")
    )
    assert default.max() < 0.7
    assert expansion.max() < 1.5
