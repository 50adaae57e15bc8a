"""Parcel means under any transform, against closed forms, brute force and Monte Carlo."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from parcelkrig.core.jobs.assess.inspection import Inspector
from parcelkrig.core.jobs.design.job import design
from parcelkrig.core.jobs.design.settings import DesignSettings
from parcelkrig.core.jobs.grid.job import grid
from parcelkrig.core.jobs.grid.settings import GridSettings
from parcelkrig.core.jobs.summarise.job import summarise
from parcelkrig.core.jobs.summarise.settings import SummariseSettings
from parcelkrig.core.kriging.fit.measured import Measured
from parcelkrig.core.kriging.fit.normal_scores import normal_scores
from parcelkrig.core.kriging.model.file import from_document, model_text, to_document
from parcelkrig.core.kriging.model.model import FitRecord, Model
from parcelkrig.core.kriging.model.transforms import IDENTITY, LOG, BoxCox, Component, NormalScores
from parcelkrig.core.kriging.predict.observations import Observations
from scipy.stats import boxcox, norm

from tests.helpers import COVARIANCE, assessed, refused, survey
from tools import synthetic
from tools.studies import linear

POSITIONS, GAUSSIAN = survey()
CENTRED = GAUSSIAN - 5
RINGS = synthetic.squares(3, 30, 200 + 200j)
ROOT = BoxCox(0.4, 100)
SCORES = NormalScores((10, 40, 70, 100, 200, 700, 1500), (-3, -2, -1, 0, 1, 2, 3))
BLEND = Model(
    SCORES, "1", COVARIANCE, blend=(Component(ROOT, 0.3, 0.9), Component(IDENTITY, 0.1, 0.006))
)
MODELS = {
    "boxcox": Model(ROOT, "1", COVARIANCE),
    "scores": Model(SCORES, "1", COVARIANCE),
    "blend": BLEND,
}
RESULTS = ("pred", "se", "lower", "upper", "p_exceed", "p_method", "est", "est_lower", "est_upper")
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def values_of(model, modelled=CENTRED):
    return model.transform.inverse(modelled)


@pytest.mark.parametrize("transform", [LOG, ROOT, BoxCox(0, 3), BoxCox(2, 100), SCORES])
def test_a_transform_rises_and_inverts(transform):
    values = np.geomspace(0.5, 5000, 50)
    assert (np.diff(transform.forward(values)) > 0).all()
    assert_allclose(transform.inverse(transform.forward(values)), values, 1e-9)
    assert transform.inverse(np.array([-1e3]))[0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("uncertainty", ["plug-in", "second-order", "bayes"])
@pytest.mark.parametrize("method", ["uk", "ck", "cmck", "cs"])
@pytest.mark.parametrize(("plain", "general"), [(LOG, BoxCox(0)), (IDENTITY, BoxCox(1))])
def test_the_general_route_gives_the_closed_forms(plain, general, method, uncertainty):
    values = np.exp(GAUSSIAN) if plain == LOG else GAUSSIAN + 5
    record = FitRecord("reml", 0, 40, ("range", "sill", "nugget"))
    options = {"method": method, "uncertainty": uncertainty, "threshold": np.median(values)}
    closed, tabulated = (
        assessed(
            POSITIONS, values, RINGS, model=Model(each, "x", COVARIANCE, fit=record), **options
        ).columns
        for each in (plain, general)
    )
    # The log's se is by convention proportional to pred, and cs widens it in its own way.
    same_se = plain == IDENTITY and method != "cs"
    for name in (each for each in RESULTS if each != "se" or same_se):
        assert_allclose(tabulated[name], closed[name], 0.003, 1e-3 * name.startswith("p_"))


def dense_means(component, values, corner, count):
    """A parcel's mean given the data, from a fine lattice with the nugget at every node."""
    steps, random = np.arange(1, 30, 2), np.random.default_rng(0)
    spots = np.append(POSITIONS, corner + steps + 1j * steps[:, None])
    sigma = 0.5 * np.exp(-np.abs(spots[:, None] - spots) / 120) + 1e4  # a vague mean
    gain = np.linalg.solve(sigma[:40, :40] + 0.1 * np.eye(40), sigma[:40, 40:]).T
    field = synthetic.draw(random, sigma[40:, 40:] - gain @ sigma[:40, 40:], count)
    field += (gain @ component.forward(values))[:, None] + random.normal(0, 0.1**0.5, field.shape)
    return component.inverse(field).mean(axis=0).clip(0)


@each_model
@pytest.mark.parametrize("method", ["uk", "cs"])
@pytest.mark.slow
def test_means_limits_and_probabilities_against_a_dense_simulation(model, method):
    values = values_of(model)
    means = np.concatenate(
        [
            dense_means(each, values, RINGS[0][0], int(30_000 * each.weight))
            for each in model.components
        ]
    )
    options = {"model": model, "method": method, "simulations": 20_000}
    found = assessed(
        POSITIONS, values, RINGS[:1], threshold=np.quantile(means, 0.8), **options
    ).columns
    assert_allclose(
        [found[each][0] for each in ("est", "est_lower", "est_upper", "se")],
        [means.mean(), *np.quantile(means, [0.05, 0.95]), means.std()],
        0.025,
    )
    assert found["p_exceed"][0] == pytest.approx(0.2, abs=0.012)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
@each_model
def test_the_closed_form_agrees_with_simulation(model, seed):
    positions, gaussian = survey(30, 400, seed)
    values = values_of(model, gaussian - 5) + 1
    closed, simulated = (
        assessed(
            positions, values, RINGS, model=model, method=each, simulations=4000, threshold=120
        ).columns
        for each in ("uk", "cs")
    )
    for name, errors in (("est", 0.1), ("est_lower", 0.2), ("est_upper", 0.3)):
        assert (np.abs(closed[name] - simulated[name]) < errors * simulated["se"]).all()
    assert_allclose(closed["p_exceed"], simulated["p_exceed"], 0, 0.04)


@pytest.mark.parametrize("transform", [ROOT, SCORES])
@pytest.mark.parametrize("method", ["uk", "ck", "cmck"])
@pytest.mark.slow
def test_predictions_are_unbiased_and_ck_counts_rightly(transform, method):
    """The product's back-transform, read off as a curve and applied to 200,000 surveys."""
    model, shifts = Model(transform, "1", COVARIANCE), np.linspace(-3, 4, 29)
    targets = assessed(POSITIONS, GAUSSIAN, RINGS, model=model).parts[0].prediction.usable.targets
    data = Observations.plain(POSITIONS, CENTRED)
    weights = linear.weights(data, COVARIANCE, targets, method)[4]
    levels = [shift + CENTRED / 100 for shift in shifts[shifts > -2.4]]
    curve = [
        (
            weights @ each,
            assessed(POSITIONS, transform.inverse(each), RINGS, model=model, method=method).columns[
                "pred"
            ][4],
        )
        for each in levels
    ]
    random = np.random.default_rng(0)
    predicted = np.interp(
        weights @ synthetic.draw(random, data.matrix(COVARIANCE), 200_000), *np.transpose(curve)
    )
    steps = np.arange(1.5, 30, 3)
    inside = (steps + 1j * steps[:, None]).ravel()
    sigma = 0.5 * np.exp(-np.abs(inside[:, None] - inside) / 120) + 0.1 * np.eye(100)
    truth = transform.inverse(synthetic.draw(random, sigma, 100_000)).mean(axis=0)
    assert predicted.mean() == pytest.approx(truth.mean(), rel=0.012)
    above = np.mean(predicted > np.quantile(truth, 0.9))
    if method != "uk":
        assert above == pytest.approx(0.1, abs=0.005)


def test_a_blend_is_the_mixture_of_its_transforms():
    values = values_of(BLEND)
    blended = assessed(POSITIONS, values, RINGS, model=BLEND, threshold=110).columns
    limit = blended["est_upper"][0]
    parts = [
        assessed(POSITIONS, values, RINGS, model=BLEND.under(each), threshold=(110, limit)).columns
        for each in BLEND.components
    ]

    def mixed(name):
        return np.average([each[name] for each in parts], 0, [0.6, 0.3, 0.1])

    for name in ("pred", "est", "p_exceed", "p_method"):
        assert_allclose(blended[name], mixed(name), 1e-3)
    assert mixed("p_exceed_2")[0] == pytest.approx(0.05, abs=1e-6)


@each_model
def test_the_raster_the_inspector_and_the_summary_agree_with_assess(model):
    samples, options = (
        synthetic.points_table(POSITIONS, z=values_of(model)),
        {"model": model, "threshold": 110},
    )
    rings, region = synthetic.squares(4, 50, 100 + 100j), synthetic.squares(1, 200, 100 + 100j)
    parcels = assessed(POSITIONS, values_of(model), rings, **options)
    inputs = synthetic.inputs_of(samples, synthetic.parcels_table(region))
    raster = grid(inputs, GridSettings(value="z", cell_size=50, **options))
    ((_, _, bands),) = raster.tiles()
    inspector = Inspector(parcels)
    inspected = inspector.inspect(parcels.parts[0], inspector.picked([5])).results(110, 0.95)["ck"]
    for name in RESULTS:
        assert_allclose(
            bands[raster.bands.index(name)][::-1].ravel(), parcels.columns[name], 1e-3, 1e-5
        )
        assert inspected[name] == pytest.approx(parcels.columns[name][5])
    closed, simulated = (
        summarise(
            inputs,
            SummariseSettings(value="z", cell_size=50, method=each, simulations=4000, **options),
        ).columns
        for each in ("ck", "cs")
    )
    assert closed["frac_above"][0] == pytest.approx(parcels.columns["exceeds"].mean())
    assert simulated["frac_above"][0] == pytest.approx(
        parcels.columns["p_exceed"].mean(), abs=0.015
    )
    assert_allclose(closed["wmean"], simulated["wmean"], 0.025)
    assert_allclose(closed["wmean_se"], simulated["wmean_se"], 0.1)


@each_model
def test_design_starts_from_the_probabilities_that_assess_gives(model):
    options, rings = {"value": "z", "model": model, "threshold": 110}, synthetic.squares(5, 100)
    probability = assessed(POSITIONS, values_of(model), rings, model=model, threshold=110).columns[
        "p_exceed"
    ]
    parcels = synthetic.parcels_table(rings)
    inputs = synthetic.inputs_of(synthetic.points_table(POSITIONS, z=values_of(model)), parcels)
    plan = design(inputs, DesignSettings(add=2, **options))
    assert plan.curve[0, 0] == pytest.approx(
        np.minimum(probability, 1 - probability).sum(), rel=1e-3
    )
    # Before any sample the site is taken to be near the threshold, so each parcel is a toss-up.
    first = design(synthetic.inputs_of(None, parcels), DesignSettings(add=2, **options))
    assert first.curve[0, 0] == pytest.approx(12.5, rel=0.2)


@pytest.mark.parametrize("transform", [ROOT, SCORES])
def test_a_non_detect_is_a_bound_under_any_transform(transform):
    model, values = Model(transform, "1", COVARIANCE), transform.inverse(CENTRED)
    rest = assessed(
        POSITIONS[1:],
        GAUSSIAN[1:],
        POSITIONS[:1],
        model=replace(model, transform=IDENTITY),
        method="uk",
    ).columns
    draws = np.random.default_rng(0).normal(rest["pred"][0] - 5, rest["se"][0], 400_000)
    limit = transform.inverse(np.quantile(draws, [0.3]))[0]
    cells = [f"<{limit:e}", *values[1:]]
    found = assessed(
        POSITIONS, cells, POSITIONS[:1], model=model, method="uk", non_detects="censored"
    ).columns
    kept = transform.inverse(draws)
    assert found["est"][0] == pytest.approx(kept[kept < limit].mean(), rel=0.02)


def test_box_cox_finds_its_power():
    positions, gaussian = survey(300, 2000)
    for power in (0.2, 0.5, 1):
        values = BoxCox(power, 50).inverse((gaussian - 5) / (1 + 2 * power))
        found = assessed(positions, values, RINGS, transform="boxcox", kind="exponential")
        assert found.study.model.transform.power == pytest.approx(power, abs=0.2)


def test_the_power_for_independent_samples_is_scipys():
    positions, _ = survey(200)
    values = 1 + np.random.default_rng(0).beta(1, 2, 200) * 10
    found = assessed(positions, values, RINGS, transform="boxcox", kind="exponential")
    assert found.study.model.transform.power == pytest.approx(boxcox(values)[1], abs=0.03)


def test_normal_scores_are_declustered_and_count_non_detects_as_bounds():
    lattice = np.array([ring[0] for ring in synthetic.squares(20, 10)])
    crowd = 190 + 100j + synthetic.scatter(np.random.default_rng(0), 200, 10)
    values = np.append(
        np.exp(norm.ppf((np.argsort(np.argsort(lattice)) + 0.5) / 400)), np.linspace(6, 8, 200)
    )
    limits = np.where(values < 0.6, 0.6, np.nan)
    limits[::7] = np.where(values[::7] < 1.5, 1.5, np.nan)
    data = Observations.plain(
        np.append(lattice, crowd), np.where(np.isnan(limits), values, limits / 2)
    )
    found = normal_scores(Measured(data, limits, censored=True))
    at = np.array([0.6, 1, 2])
    assert_allclose(found.forward(at), np.log(at), 0, 0.12)


@each_model
def test_the_model_file_holds_the_whole_model(model):
    document = json.loads(model_text(model))
    assert document["format"] == 3
    assert from_document(document, "again").components == model.components


@pytest.mark.parametrize(
    ("change", "code", "arguments"),
    [
        ({"parameters": {"values": [1, 2], "scores": [1, 1]}}, "bad-knots", {}),
        (
            {"transform": "boxcox", "parameters": {"power": -0.5}},
            "not-a-number",
            {"key": "power", "value": "-0.5"},
        ),
        ({"transform": "log"}, "needless-parameters", {"transform": "log"}),
        ({"blend": [{"transform": "log", "weight": 0.7, "scale": 1}] * 2}, "bad-blend", {}),
    ],
)
def test_an_impossible_transform_is_refused(change, code, arguments):
    with refused(f"model-entry.{code}", **arguments):
        from_document({**to_document(BLEND), **change}, "model")
