import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import Message
from parcelkrig.core.jobs.fit.job import fit
from parcelkrig.core.kriging.fit.censoring import Censoring
from parcelkrig.core.kriging.fit.choice import Contest
from parcelkrig.core.kriging.fit.execution import Execution
from parcelkrig.core.kriging.fit.likelihood import Likelihood, vecchia_blocks
from parcelkrig.core.kriging.fit.measured import Measured
from parcelkrig.core.kriging.fit.recipe import Recipe
from parcelkrig.core.kriging.fit.variogram import Cloud, residual_cloud
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.model.parameters import parameters, with_steps
from parcelkrig.core.kriging.model.transforms import IDENTITY, LOG
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.support.covariances import SampleSupports
from parcelkrig.core.study.settings import FitSettings
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, norm, truncnorm

from tests.helpers import (
    COVARIANCE,
    MODEL,
    assessed,
    codes_in,
    refused,
    survey,
    warnings_in,
)
from tools import synthetic


def fitted(positions, values, fields=None, **options):
    samples = synthetic.points_table(positions, z=values, **(fields or {}))
    return fit(synthetic.inputs_of(samples), FitSettings(value="z", **options))


def test_likelihoods_against_the_normal_density():
    positions, values = survey()
    data = Observations.plain(positions, values, np.transpose([np.ones(40), positions.real / 100]))
    sigma, contrasts = data.matrix(COVARIANCE), null_space(data.design.T)
    full = Likelihood(data, restricted=False).evaluate(COVARIANCE)
    assert full.loglik == pytest.approx(
        multivariate_normal(data.design @ full.beta.values, sigma).logpdf(values), abs=1e-4
    )
    of_contrasts = multivariate_normal(cov=contrasts.T @ sigma @ contrasts).logpdf(
        contrasts.T @ values
    )
    constant = np.linalg.slogdet(data.design.T @ data.design)[1] / 2
    assert Likelihood(data).evaluate(COVARIANCE).loglik == pytest.approx(
        of_contrasts - constant, abs=1e-4
    )


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("exponential", 0),
        ("spherical", 0),
        ("gaussian", 0),
        ("matern", 0.9),
        ("stable", 1.3),
        ("power", 1.2),
    ],
)
@pytest.mark.parametrize("size", [50, 260])
def test_gradients_against_differences(kind, shape, size):
    """Two variables, nested and anisotropic, with replicates; the larger in Vecchia's blocks."""
    positions, values = survey(size)
    positions[:10], variables = positions[10:20], np.arange(size) % 3 // 2
    data = Observations(
        SampleSupports(positions, variables), values, np.eye(2)[variables], np.zeros(size)
    )
    variances = np.array(
        [
            [[0.5, 0.2], [0.2, 0.4]],
            [[0.2, 0], [0, 0.1]],
            [[0.1, 0.03], [0.03, 0.1]],
            0.05 * np.eye(2),
        ]
    )
    covariance = Covariance(
        (Structure(kind, 150, shape, 35, 0.6), Structure("exponential", 40)), variances
    )
    likelihood = Likelihood(
        data, size == 50, vecchia_blocks(positions) if size > 50 and kind != "power" else None
    )
    likelihood = Likelihood(data) if kind == "power" else likelihood
    chosen = parameters(covariance)
    ahead, behind = (
        [
            likelihood.evaluate(with_steps(covariance, [p], [step]), rescale=True).loglik
            for p in chosen
        ]
        for step in (1e-5, -1e-5)
    )
    assert_allclose(
        likelihood.evaluate(covariance, chosen, True).gradient,
        np.subtract(ahead, behind) / 2e-5,
        2e-4,
        2e-4,
    )


def test_vecchias_likelihood_is_close_to_the_exact_one():
    data = Observations.plain(*survey(900, 2500))
    exact, blocked = (
        Likelihood(data, True, each).evaluate(COVARIANCE)
        for each in (None, vecchia_blocks(data.positions))
    )
    assert blocked.loglik == pytest.approx(exact.loglik, abs=1)
    assert_allclose(
        blocked.beta.values, exact.beta.values, 0, 0.2 * np.sqrt(exact.beta.covariance[0, 0])
    )


def test_the_choice_finds_log_smoothness_and_direction():
    truth = Covariance.single([(Structure("gaussian", 160, azimuth=60, ratio=0.4), 1)], 0.02)
    positions, values = survey(180, 600, covariance=truth)
    study = fitted(positions, np.exp(values))
    (structure,) = study.model.covariance.structures
    assert study.model.transform.name == "log"
    # A Matérn or stable may stand in. Smooth is rising as the lag squared: by 4, not 2.
    near, twice = 1 - structure.at(np.array([10j, 20j]))
    assert twice > 3.5 * near
    named = fitted(positions, np.exp(values), transform="log", kind="gaussian").model
    for model, name, true in (
        (study.model, "azimuth", 60),
        (study.model, "ratio", 0.4),
        (named, "range", 160),
    ):
        error = model.fit.standard_errors[name]
        assert error < 0.15 * true
        assert getattr(model.covariance.structures[0], name) == pytest.approx(true, abs=3.5 * error)
    assert Message("describe.transform", transform=LOG.label, was_chosen=True) in study.notes()


def test_the_choice_keeps_plain_data_plain_in_any_unit():
    positions, values = survey(120, 900)
    for unit in (1e-6, 1, 1e6):
        model = fitted(positions, (values - 2.5) * unit).model
        assert (model.transform.name, model.covariance.structures[0].ratio) == ("none", 1)


def test_replicates_separate_measurement_error_from_the_nugget():
    positions, values = survey(150, 700, covariance=synthetic.exponential(0.5, 150, 0.3))
    twice = np.tile(values, 2) + np.random.default_rng(1).normal(0, 0.2, 300)
    covariance = fitted(
        np.tile(positions, 2), twice, transform="none", kind="exponential"
    ).model.covariance
    assert covariance.measurement_error == pytest.approx(
        np.mean((twice[:150] - twice[150:]) ** 2) / 2, rel=0.03
    )
    assert covariance.nugget == pytest.approx(0.3, abs=0.15)


def test_a_known_error_comes_out_of_the_nugget_and_fixed_values_hold():
    positions, values = survey(100)
    options = {"transform": "none", "kind": "exponential", "anisotropy": "none"}
    free, given = (
        fitted(positions, values, measurement_error=each, **options).model.covariance
        for each in (None, 0.02)
    )
    assert given.nugget + 0.02 == pytest.approx(free.nugget, rel=0.01)
    held = fitted(positions, values, fix=["range=77", "nugget=0.2"], **options).model
    assert (held.covariance.structures[0].range, held.covariance.nugget, held.fit.estimated) == (
        77,
        0.2,
        ("sill",),
    )


def test_least_squares_minimises_cressies_criterion():
    study = fitted(
        *survey(120), transform="none", kind="spherical", anisotropy="none", estimator="wls"
    )
    variogram, best = residual_cloud(study.as_measured).binned(), study.model.covariance

    def criterion(covariance):
        return (
            variogram.pairs
            @ (variogram.classical / covariance.semivariance(variogram.lags) - 1) ** 2
        )

    for parameter in (each for each in parameters(best) if each.name in study.model.fit.estimated):
        assert all(
            criterion(with_steps(best, [parameter], [step])) > criterion(best)
            for step in (-0.01, 0.01)
        )


def test_directions_are_clockwise_from_north():
    cloud = Cloud.of(np.array([0, 10j, 10 + 10j, 200]), np.array([0.0, 1, 3, 0]))
    assert [cloud.binned(np.array([20]), each).classical.tolist() for each in (0, 45, 90, 135)] == [
        [0.5],
        [4.5],
        [2],
        [],
    ]


def test_an_outlier_is_left_out_of_the_fit_but_not_of_predictions():
    positions, values = survey(60)
    spoilt = np.append(values[:-1], 30)
    options = {"transform": "none", "kind": "exponential", "anisotropy": "none"}
    result = assessed(positions, spoilt, positions[-1:], outlier=60, **options)
    assert_allclose(
        result.study.model.covariance.variances,
        fitted(positions[:-1], values[:-1], **options).model.covariance.variances,
        1e-3,
    )
    assert result.columns["pred"][0] == pytest.approx(30, abs=1e-3)


def test_a_drift_is_reported_as_a_range_at_its_bound():
    positions, values = survey(60)
    study = fitted(
        positions,
        positions.real / 20 + values / 9,
        kind="exponential",
        anisotropy="none",
        transform="none",
    )
    assert "drift.longest-range" in codes_in(warnings_in(study.notes()))


def test_the_coregionalisation_is_valid_and_found_with_a_sparse_main_variable():
    positions, values = survey(120)
    other = (
        9
        - 0.8 * values
        + 0.3 * survey(120, seed=0, covariance=synthetic.exponential(0.01, 5, 0.5))[1][::-1]
    )
    sparse = np.where(np.arange(120) % 3 == 0, values, np.nan)
    covariance = fitted(
        positions,
        sparse,
        {"w": other},
        covariable="w",
        transform="none",
        covariable_transform="none",
    ).model.covariance
    assert np.linalg.eigvalsh(covariance.variances).min() > -1e-12
    sills = covariance.variances[0]
    assert sills[0, 1] / np.sqrt(sills[0, 0] * sills[1, 1]) < -0.9


def test_one_censored_result_against_the_truncated_normal():
    positions, values = survey()
    rest = assessed(positions[1:], values[1:], positions[:1], model=MODEL, method="uk").columns
    mean, spread = rest["pred"][0], rest["se"][0]
    cells, limit = [f"<{mean - 0.3:e}", *values[1:]], mean - 0.3
    found = assessed(
        positions, cells, positions[:1], model=MODEL, method="uk", non_detects="censored"
    ).columns
    expected = truncnorm(-np.inf, -0.3 / spread, mean, spread)
    assert (found["pred"][0], found["se"][0]) == pytest.approx(
        (expected.mean(), expected.std()), abs=1e-4
    )
    readings, lacking = Censoring(np.array([0]), np.array([limit])).read(
        Observations.plain(positions, values), COVARIANCE
    )
    without = Likelihood(Observations.plain(positions[1:], values[1:])).evaluate(COVARIANCE).loglik
    assert Likelihood(readings).evaluate(COVARIANCE).loglik + lacking == pytest.approx(
        without + norm.logcdf(limit, mean, spread), abs=1e-3
    )


def test_candidates_are_compared_on_readings_that_have_settled():
    random = np.random.default_rng(0)
    positions, values = synthetic.scatter(random, 300, 500), random.normal(0, 1, 300)
    limits = np.where(values < 0.5, 0.5, np.nan)
    measured = Measured(Observations.plain(positions, np.fmax(values, limits)), limits, True)
    contest = Contest(measured.on(IDENTITY), True, Execution())
    _, candidate = contest.read_under(contest.enter(Recipe(())), measured, IDENTITY)

    def tobit(guess):
        mean, spread = guess[0], np.exp(guess[1])
        below, above = norm.logcdf(0.5, mean, spread), norm.logpdf(values, mean, spread)
        return -np.where(values < 0.5, below, above).sum()

    variance = np.exp(2 * minimize(tobit, [0, 0]).x[1])
    assert candidate.estimate.covariance.nugget == pytest.approx(variance, 0.1)


def test_many_censored_results_against_rejection_sampling():
    positions, values = survey(12, 200)
    target, below, limit = np.array([100 + 100j]), np.argsort(values)[:5], np.sort(values)[5]
    spots, known = np.append(positions, target), np.setdiff1d(np.arange(12), below)
    sigma, unknown = (
        SampleSupports(spots, np.zeros(13, int)).matrix(COVARIANCE),
        np.append(below, 12),
    )
    gain = np.linalg.solve(sigma[np.ix_(known, known)], sigma[np.ix_(known, unknown)]).T
    scatter = synthetic.draw(
        np.random.default_rng(0),
        sigma[np.ix_(unknown, unknown)] - gain @ sigma[np.ix_(known, unknown)],
        1_000_000,
    )
    draws = (5 + gain @ (values[known] - 5))[:, None] + scatter
    accepted = draws[-1, (draws[:-1] < limit).all(axis=0)]
    cells = [f"<{limit:e}" if index in below else value for index, value in enumerate(values)]
    found = assessed(positions, cells, target, model=MODEL, method="sk", mean=5).columns
    assert (found["pred"][0], found["se"][0]) == pytest.approx(
        (accepted.mean(), accepted.std()), abs=0.01
    )


@pytest.mark.parametrize(
    ("options", "code", "arguments"),
    [
        ({"kind": "exponental"}, "phrase.did-you-mean", {"names": ["exponential"]}),
        ({"fix": "rang=3"}, "phrase.did-you-mean", {"names": ["range"]}),
        ({"fix": "range=-3"}, "fix.out-of-range", {"name": "range", "low": 1e-6, "high": 1e9}),
        ({"kind": "power", "estimator": "ml"}, "fit.no-full-likelihood", {"kind": "power"}),
        (
            {"measurement_error": 0.1},
            "fit.variance-needs-scale",
            {"parameter": Message("parameter.measurement_error")},
        ),
        ({"outlier": 999}, "fit.unknown-outlier", {"row": 999}),
    ],
)
def test_impossible_requests_are_refused(options, code, arguments):
    with refused(code, **arguments):
        fitted(*survey(), **options)


def test_a_covariable_must_be_another_measurement():
    with refused("choice.named-twice", name="z"):
        fitted(*survey(), covariable="z")
