"""The fit's shortcuts, each against the plain dense computation."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.kriging.fit import block_terms, censoring, likelihood, shared_spots
from parcelkrig.core.kriging.fit.censoring import CensoredLikelihood, Censoring
from parcelkrig.core.kriging.fit.derivatives import Pairs, parameter_covariance
from parcelkrig.core.kriging.fit.estimate import maximise
from parcelkrig.core.kriging.fit.execution import Execution
from parcelkrig.core.kriging.fit.likelihood import Block, Likelihood
from parcelkrig.core.kriging.fit.recipe import Recipe
from parcelkrig.core.kriging.fit.search_space import SurveyScales
from parcelkrig.core.kriging.fit.shared_spots import by_variable_and_spot
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.model.parameters import parameters, with_steps
from parcelkrig.core.kriging.predict import local
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.system import System
from parcelkrig.core.kriging.support.covariances import SampleSupports
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, truncnorm

from tests.helpers import COVARIANCE, assessed, survey, warnings_in
from tools import synthetic

STRUCTURES = Structure("stable", 150, 1.3, 35, 0.6), Structure("spherical", 90)
PLAIN = {"kind": "exponential", "anisotropy": "none", "method": "uk"}


def three_variables(structures, spots=30):
    """At the same spots but in any order, each with a trend of its own."""
    random = np.random.default_rng(0)
    order = random.permutation(3 * spots)
    positions, variables = np.tile(survey(spots)[0], 3)[order], order // spots
    factors = random.normal(0, 0.5, (len(structures) + 1, 3, 3))
    variances = np.array([*factors @ factors.swapaxes(1, 2), np.diag([0.02, 0, 0.05])])
    covariance, sites = Covariance(structures, variances), SampleSupports(positions, variables)
    design = np.column_stack([np.eye(3)[variables], positions.real / 100 * (variables == 1)])
    values = 3 + synthetic.draw(random, sites.matrix(covariance))
    return Observations(sites, values, design, np.zeros(len(sites))), covariance


@pytest.mark.parametrize("structures", [(), STRUCTURES[:1], STRUCTURES])
def test_shared_spots_give_the_dense_likelihood_and_gradient(structures, monkeypatch):
    data, covariance = three_variables(structures)
    chosen, whole = parameters(covariance), [Block(np.arange(len(data)))]
    dense = Likelihood(data, True, whole).evaluate(covariance, chosen, True)
    monkeypatch.delattr(block_terms.DenseBlock, "terms")
    if len(structures) < 2:
        monkeypatch.delattr(shared_spots, "_Whole")
    fast = Likelihood(data).evaluate(covariance, chosen, True)
    assert (fast.loglik, fast.scale) == pytest.approx((dense.loglik, dense.scale), abs=1e-9)
    assert_allclose(fast.gradient, dense.gradient, 1e-9, 1e-9)
    full = Likelihood(data, False).evaluate(covariance)
    density = multivariate_normal(data.design @ full.beta.values, data.matrix(covariance))
    assert full.loglik == pytest.approx(density.logpdf(data.values), abs=1e-3)


def test_only_one_exact_result_of_each_variable_at_each_spot_is_factored():
    data, _ = three_variables(())
    assert by_variable_and_spot(data).shape == (3, 30)
    shifted = data.positions + (np.arange(90) == 0)
    doubled = np.where(data.positions == data.positions[0], data.positions[1], data.positions)
    for other in (
        data.take(np.arange(1, 90)),
        replace(data, noise=1.0 * (np.arange(90) == 0)),
        *(
            replace(data, sites=SampleSupports(each, data.sites.variables))
            for each in (shifted, doubled)
        ),
    ):
        assert by_variable_and_spot(other) is None


def test_the_information_in_blocks_is_the_dense_one():
    data, covariance = three_variables(STRUCTURES[:1], 150)
    chosen = [each for each in parameters(covariance) if "error" not in each.name]
    system, pairs = System(data, covariance), Pairs(data, covariance)
    products = np.array([system.projection @ pairs.derivative(each) for each in chosen])
    information = np.einsum("aij,bji->ab", products, products, optimize=True) / 2
    assert_allclose(parameter_covariance(system, chosen), np.linalg.inv(information), 1e-6, 1e-10)


def censored(count, side, share):
    """Data with a sloping trend, their lowest values hidden, and which those are."""
    positions, values = survey(count, side)
    limit = np.quantile(values, share)
    below = np.flatnonzero(values < limit)
    design = np.transpose([np.ones(count), positions.real / side])
    data = Observations.plain(positions, np.maximum(values, limit), design)
    return data, Censoring(below, np.full(len(below), limit))


def test_each_reading_has_the_moments_of_its_truncated_normal():
    data, hidden = censored(80, 500, 0.5)
    read, _ = hidden.read(data, COVARIANCE)
    system, own = System(read, COVARIANCE), hidden.indices
    left_out, noise = 1 / system.projection.diagonal()[own], read.noise[own]
    mean, spread = (
        read.values[own] - system.solved_residuals[own] * left_out,
        np.sqrt(left_out - noise),
    )
    expected = truncnorm(-np.inf, (hidden.limits - mean) / spread, mean, spread)
    variance = 1 / (spread**-2 + 1 / noise)
    assert_allclose(
        variance * (mean / spread**2 + read.values[own] / noise), expected.mean(), 0, 1e-4
    )
    assert_allclose(variance, expected.var(), 1e-4)


@pytest.mark.parametrize("restricted", [True, False])
def test_the_censored_likelihoods_gradient_against_differences(restricted):
    data, hidden = censored(60, 500, 0.4)
    surface = CensoredLikelihood(hidden.read(data, COVARIANCE)[0], hidden, restricted, Execution())
    chosen = parameters(COVARIANCE)[:-1]
    ahead, behind = (
        [surface.evaluate(with_steps(COVARIANCE, [each], [step])).loglik for each in chosen]
        for step in (1e-4, -1e-4)
    )
    assert_allclose(
        surface.evaluate(COVARIANCE, chosen).gradient, np.subtract(ahead, behind) / 2e-4, 1e-3, 1e-3
    )


def test_readings_by_tiles_predict_as_the_exact_ones(monkeypatch):
    data, hidden = censored(900, 2000, 0.6)
    targets = synthetic.parcels_of(synthetic.squares(10, 200))
    design = np.transpose([np.ones(100), targets.centres.real / 2000])

    def predicted():
        read, lacking = hidden.read(data, COVARIANCE)
        system = System(read, COVARIANCE)
        loglik = Likelihood(read).evaluate(COVARIANCE).loglik + lacking
        return system.krige(system.covariances(targets), design), loglik

    exact, exact_loglik = predicted()
    monkeypatch.setattr(censoring, "EXACT_READINGS", 500)
    tiled, loglik = predicted()
    assert 0 < np.abs((tiled.value - exact.value) / np.sqrt(exact.error)).max() < 0.01
    assert_allclose(tiled.error, exact.error, 0.02)
    assert loglik == pytest.approx(exact_loglik, abs=0.05)


@pytest.mark.slow
def test_censoring_is_unbiased_on_a_large_survey_where_half_the_limit_is_not():
    random = np.random.default_rng(0)
    positions = synthetic.scatter(random, local.EXACT_LIMIT + 600, 7000)
    logs = 3 + 1.2 * synthetic.waves(random, positions, 300) + random.normal(0, 0.5, len(positions))
    targets, truth, positions, logs = positions[:500], logs[:500], positions[500:], logs[500:]
    limit = np.median(logs)
    cells = [f"<{np.exp(limit):e}" if each < limit else f"{np.exp(each):e}" for each in logs]
    complete, read, halved = (
        assessed(positions, values, targets, transform="log", **PLAIN, **options)
        for values, options in ((np.exp(logs), {}), (cells, {}), (cells, {"non_detects": "half"}))
    )
    assert read.study.censored and not warnings_in(read.study.notes())
    assert isinstance(read.study.predictor.systems, local.LocalSystems)
    variances = complete.study.model.covariance.variances
    assert_allclose(read.study.model.covariance.variances, variances, 0.1)
    assert halved.study.model.covariance.sills[0] < 0.65 * variances[0, 0, 0]
    bias, of_half = (
        np.mean(each.columns["log_pred"] - complete.columns["log_pred"]) for each in (read, halved)
    )
    assert abs(bias) < 0.025 and of_half > 0.15
    scores = (read.columns["log_pred"] - truth) / read.columns["log_se"]
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.1)
    assert read.study.model.fit.check["total"] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_fit_takes_the_threads_that_it_is_given(threads, monkeypatch):
    monkeypatch.setattr(likelihood, "FEWEST_FOR_THREADS", 2)
    monkeypatch.setattr(likelihood, "IN_ONE_PIECE", 1)
    terms, names = block_terms.DenseBlock.terms, set()

    def watched(block, *asked):
        # A pool numbers its threads from zero, after the last underscore.
        if block.given:
            names.add(threading.current_thread().name.rpartition("_")[2])
        return terms(block, *asked)

    monkeypatch.setattr(block_terms.DenseBlock, "terms", watched)
    positions, values = survey(450, 1500)
    assessed(positions, values, positions[:1], transform="none", threads=threads, **PLAIN)
    assert names == set(map(str, range(threads)))


@pytest.mark.parametrize("structures", [STRUCTURES[:1], STRUCTURES])
@pytest.mark.parametrize("given", [None, 0, 40])
def test_the_average_information_against_its_definition(structures, given):
    """On shared spots, in one dense block, and in a block that is conditioned on others."""
    data, covariance = three_variables(structures)
    chosen, residuals = parameters(covariance), data.residuals()

    def defined(count):
        pairs = Pairs(data.take(np.arange(count)), covariance)
        precision = np.linalg.inv(pairs.matrix())
        rows = np.array([pairs.derivative(each) @ precision @ residuals[:count] for each in chosen])
        return rows @ precision @ rows.T / 2

    blocks = None if given is None else [Block(np.arange(len(data)), given)]
    found = Likelihood(data, True, blocks).evaluate(covariance, chosen, curvature=True).curvature
    assert_allclose(found, defined(len(data)) - (defined(given) if given else 0), 1e-3, 1e-3)


def test_newtons_climb_ends_as_high_as_a_long_search_in_a_few_steps():
    data, _ = three_variables((Structure("exponential", 100),), 60)
    recipe, scales, steps = Recipe(("exponential",)), SurveyScales.of(data), []
    space, start = recipe.space(data, scales), recipe.starts(scales, 3)[1]
    surface = Likelihood(data, execution=Execution(lambda: steps.append(1)))
    found = maximise(surface, space, [start])
    assert len(steps) < 25

    def downhill(point):
        at = surface.evaluate(space.covariance(point), space.free)
        return -at.loglik, -space.pull_back(point, at.gradient)

    stops = {"ftol": 1e-14, "gtol": 1e-7}
    searched = minimize(downhill, space.point(start), jac=True, bounds=space.bounds, options=stops)
    assert found.loglik == pytest.approx(-searched.fun, abs=1e-5)
