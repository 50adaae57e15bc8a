"""The smaller terms of a fit: the censored likelihood and the handicaps."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.jobs.fit.job import fit
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.model.file import from_document, to_document
from parcelkrig.core.study.settings import FitSettings
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal, norm

from tests.helpers import assessed, survey
from tools import synthetic

pytestmark = pytest.mark.slow


def fitted(positions, values, **options):
    inputs = synthetic.inputs_of(synthetic.points_table(positions, z=values))
    return to_document(fit(inputs, FitSettings(value="z", transform="none", **options)).model)


def smooth(nugget):
    return Covariance.single([(Structure("gaussian", 120), 0.8)], nugget)


def test_a_censored_fit_maximises_the_censored_likelihood():
    positions, values = survey(50, covariance=smooth(0.3))
    positions, values = positions[np.argsort(-values)], np.sort(values)[::-1]
    limit, uniform = round(values[34:36].mean(), 4), np.random.default_rng(0).random((15, 4000))
    apart = np.abs(positions[:, None] - positions)

    def deviance(logs):
        """The inequalities by sequential importance sampling. A vague mean makes it REML."""
        length, sill, nugget = np.exp(logs)
        root = np.linalg.cholesky(
            sill * np.exp(-((apart / length) ** 2)) + nugget * np.eye(50) + 1e4
        )
        scores, weights = np.zeros((50, 4000)), 1
        scores[:35] = np.linalg.solve(root[:35, :35], values[:35])[:, None]
        for row, own in enumerate(uniform, 35):
            below = ndtr((limit - root[row] @ scores) / root[row, row])
            scores[row], weights = ndtri(own * below), weights * below
        detected = norm.logpdf(scores[:35, 0]) - np.log(root.diagonal()[:35])
        return -detected.sum() - np.log(weights.mean())

    best = minimize(deviance, np.log([120, 0.8, 0.3]), method="Nelder-Mead", tol=1e-3).x
    cells = [*values[:35], *[f"<{limit:e}"] * 15]
    options = {"kind": "gaussian", "anisotropy": "none", "non_detects": "censored"}
    model = fitted(positions, cells, **options)
    vague = np.log(2 * np.pi * 1e4) / 2
    assert model["fit"]["loglik"] == pytest.approx(vague - deviance(best), abs=0.05)
    found = model["covariance"]
    (structure,) = found["structures"]
    assert_allclose([structure["range"], structure["sill"], found["nugget"]], np.exp(best), 0.01)


def best_loglik(positions, values, **options):
    """The normal density of the contrasts, under the covariance fitted with these options."""
    covariance = from_document(fitted(positions, values, **options), "model").covariance
    semivariances = covariance.semivariance(positions[:, None] - positions)
    np.fill_diagonal(semivariances, 0)
    contrasts = null_space(np.ones((1, len(positions))))
    matrix = -contrasts.T @ semivariances @ contrasts
    return multivariate_normal(cov=matrix).logpdf(values @ contrasts)


def assert_handicapped(gains, changed):
    """The handicaps are 1.5 to 3. There must be surveys on each side of them."""
    gains, changed = np.array(gains), np.array(changed)
    assert set(changed[(gains > 0) & (gains < 1.5)]) == {False}
    assert set(changed[gains > 3]) == {True}


def test_another_family_must_beat_the_exponential_by_more_than_schwarzs_penalty():
    shapes, gains, changed = {"spherical": 0, "gaussian": 0, "matern": 1, "stable": 1}, [], []
    for seed, nugget in enumerate([0.3, 0.3, 0.3, 0.1, 0.02, 0.005]):
        data = survey(50, seed=seed, covariance=smooth(nugget))
        loglik = partial(best_loglik, *data, anisotropy="none")
        best = max(loglik(kind=kind) - count * np.log(50) / 2 for kind, count in shapes.items())
        gains.append(best - loglik(kind="exponential"))
        (structure,) = fitted(*data, anisotropy="none")["covariance"]["structures"]
        changed.append(structure["kind"] != "exponential")
    assert_handicapped(gains, changed)


def test_a_direction_must_beat_isotropy_by_more_than_schwarzs_penalty():
    gains, changed = [], []
    for seed in range(8):
        positions, values = survey(60, 400, seed, synthetic.exponential(1, 60))
        data = 4 * positions.real + 1j * positions.imag, values
        loglik = partial(best_loglik, *data, kind="exponential")
        gains.append(loglik(anisotropy="fit") - loglik(anisotropy="none") - np.log(60))
        (structure,) = fitted(*data, kind="exponential")["covariance"]["structures"]
        changed.append("ratio" in structure)
    assert_handicapped(gains, changed)


@pytest.mark.parametrize("transform", ["log", "auto"])
def test_a_sparse_censored_variable_is_cokriged_alike_in_any_unit(transform):
    positions, values = survey(90, covariance=smooth(0.3))
    other, limit = values + np.random.default_rng(1).normal(0, 0.5, 90), np.exp(np.median(values))
    options = {
        "covariable": "w",
        "covariable_transform": "none",
        "kind": "gaussian",
        "trend": "x + y",
    }
    results = []
    for unit, other_unit in ((1, 1), (1e3, 1e6), (1e-3, 1e-6)):
        cells = [
            f"<{unit * limit:e}" if each < limit else unit * each for each in np.exp(values[:30])
        ]
        found = assessed(
            positions,
            cells + [None] * 60,
            synthetic.squares(2, 100, 150 + 150j),
            fields={"w": other_unit * other},
            transform=transform,
            **options,
        ).columns
        results.append([found[name] / unit for name in ("pred", "se", "lower", "upper")])
    assert_allclose(results[1:], [results[0]] * 2, 2e-3)
