"""Composite samples, against many points that are averaged."""

from dataclasses import replace

import numpy as np
import pytest
from parcelkrig.core.base.arrays import as_xy
from parcelkrig.core.base.messages import Column, Rows
from parcelkrig.core.jobs.assess.inspection import Inspector
from parcelkrig.core.jobs.assess.job import assess
from parcelkrig.core.jobs.design.job import design
from parcelkrig.core.jobs.design.settings import DesignSettings
from parcelkrig.core.jobs.fit.job import fit
from parcelkrig.core.jobs.grid.job import grid
from parcelkrig.core.jobs.grid.settings import GridSettings
from parcelkrig.core.jobs.summarise.job import summarise
from parcelkrig.core.jobs.summarise.settings import SummariseSettings
from parcelkrig.core.jobs.validate.job import validate
from parcelkrig.core.jobs.validate.settings import ValidateSettings
from parcelkrig.core.kriging.fit.derivatives import Pairs
from parcelkrig.core.kriging.fit.likelihood import Likelihood
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.model.departures import Departures
from parcelkrig.core.kriging.model.mixing import Mixing, variance_of_mean
from parcelkrig.core.kriging.model.model import Covariable, FitRecord, Model
from parcelkrig.core.kriging.model.parameters import parameters, with_steps
from parcelkrig.core.kriging.model.transforms import IDENTITY, LOG, BoxCox, Component, NormalScores
from parcelkrig.core.kriging.predict import local
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.support.composite import Composite
from parcelkrig.core.kriging.support.covariances import SampleSupports
from parcelkrig.core.kriging.support.wkb import write_multipoint, write_points, write_shapes
from parcelkrig.core.study.settings import AssessSettings, FitSettings
from parcelkrig.core.tables.table import Table

from tests.helpers import (
    COVARIANCE,
    LOG_MODEL,
    MODEL,
    refused,
    said,
    survey,
)
from tools import synthetic
from tools.studies import composites as study

RINGS = synthetic.squares(4, 60)
NAMES = [f"P{index}" for index in range(len(RINGS))]
PARCELS = synthetic.parcels_table(RINGS, parcel=NAMES)
POINTS, AT_POINTS = survey(12, 240)
POINTS[0] = RINGS[5].mean()  # at the centre of a composite
CORES = np.array([POINTS[1], 150 + 20j, 170 + 45j, 200 + 10j, 215 + 50j])
# Two mixtures from one parcel, one from its neighbour, and one from a far corner.
SAMPLED, INCREMENTS, AT_AREAS = [5, 5, 6, 12], [20, 20, 5, 8], [5.6, 5.3, 4.2, 6.1]
VALUES = np.r_[AT_POINTS, 4.4, AT_AREAS]
GEOMETRIES = [
    *write_points(as_xy(POINTS)),
    write_multipoint(as_xy(CORES)),
    *write_shapes(synthetic.shapes_of([RINGS[each] for each in SAMPLED])),
]
FIELDS = {"z": VALUES, "cores": [None] * 13 + INCREMENTS}
SAMPLES = Table("samples", FIELDS, range(1, 18), GEOMETRIES)
NOTHING_FITTED = FitRecord("reml", 0, 17, ())
TURNED = Covariance.single([(Structure("spherical", 150, 0, 30, 0.5), 0.5)], 0.1, 0.02)


def lattice(ring, across=20):
    steps = (np.arange(across) + 0.5) / across * 60
    return ring[0] + (steps[:, None] + 1j * steps).ravel()


GROUND = [*POINTS[:, None], CORES, *(lattice(RINGS[each]) for each in SAMPLED)]


def mean_covariances(covariance, first, second):
    """Of the means over sets of points. The nugget is shared only by single cores."""

    def one(here, there):
        lags = here[:, None] - there
        signal = sum(s * each.at(lags) for each, s in zip(covariance.structures, covariance.sills))
        return np.mean(signal + covariance.nugget * (lags == 0) * (len(here) < 100))

    return np.array([[one(here, there) for there in second] for here in first])


def brute_force(covariance):
    matrix = mean_covariances(covariance, GROUND, GROUND)
    own = np.arange(13, 17)
    matrix[own, own] += (covariance.point_variance - matrix[own, own]) / INCREMENTS
    return matrix + covariance.measurement_error * np.eye(17)


def sites():
    areas = Composite.over(synthetic.parcels_of([RINGS[each] for each in SAMPLED]))
    members = [None] * 12 + [Composite.of_cores(CORES)]
    members += [replace(each, increments=n) for each, n in zip(areas, INCREMENTS)]
    centres = np.array([each.mean() for each in GROUND])
    return SampleSupports.of(centres, np.zeros(17, int), np.array(members))


def run(job=assess, of=AssessSettings, samples=SAMPLES, targets=PARCELS, others=None, **options):
    inputs = synthetic.inputs_of(samples, targets, **(others or {}))
    return job(inputs, of(**{"value": "z", "increments": "cores", **options}))


def rows_of(table, rows):
    fields = {name: [cells[row] for row in rows] for name, cells in table.fields.items()}
    geometries = [table.geometries[row] for row in rows]
    return replace(table, fields=fields, rows=[row + 1 for row in rows], geometries=geometries)


@pytest.mark.parametrize("covariance", [COVARIANCE, TURNED])
def test_covariances_are_those_of_many_points(covariance):
    expected, data = brute_force(covariance), Observations.plain(np.zeros(17), VALUES)
    assert sites().matrix(covariance) == pytest.approx(expected, abs=3e-4)
    in_a_fit = Pairs(replace(data, sites=sites()), covariance).matrix()
    assert in_a_fit == pytest.approx(expected, abs=0.006 * covariance.sills[0])


def test_a_fit_survives_a_covariance_that_its_separations_cannot_follow():
    parcels = synthetic.parcels_of(RINGS)
    mixed = SampleSupports.of(
        parcels.centres, np.zeros(16, int), np.array(Composite.over(parcels, 5000))
    )
    data = replace(Observations.plain(parcels.centres, VALUES[:16]), sites=mixed)
    needle = Covariance.single([(Structure("gaussian", 900, 0, 0, 0.01), 1)])
    assert np.linalg.eigvalsh(Pairs(data, needle).matrix()).min() < -0.01
    assert np.isfinite(Likelihood(data).evaluate(needle).loglik)


def test_a_fit_has_the_derivatives_of_its_covariances():
    uneven = replace(sites(), surplus=np.linspace(0, 0.3, 17))
    data = replace(Observations.plain(np.zeros(17), VALUES), sites=uneven)
    covariance = Covariance.single([(Structure("stable", 90, 1.3, 30, 0.5), 0.5)], 0.1, 0.02)
    for each in parameters(covariance):
        ahead, behind = (Pairs(data, with_steps(covariance, [each], [s])) for s in (1e-5, -1e-5))
        slope = (ahead.matrix() - behind.matrix()) / 2e-5
        assert Pairs(data, covariance).derivative(each) == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize("covariance", [COVARIANCE, TURNED])
@pytest.mark.parametrize("at_points", [False, True])
def test_predictions_are_those_of_many_points(covariance, at_points):
    spots = np.array([CORES[2], 75 + 80j, 230 + 230j])
    ground = list(spots[:, None]) if at_points else [lattice(each) for each in RINGS[4:8]]
    targets = synthetic.points_table(spots) if at_points else synthetic.parcels_table(RINGS[4:8])
    found = run(targets=targets, model=Model(IDENTITY, "x", covariance), method="uk").columns

    trend, own = (np.array([[1, each.real.mean()] for each in of]) for of in (GROUND, ground))
    # Cores at random places meet the trend at random too.
    slope = np.linalg.lstsq(trend, VALUES, rcond=None)[0][1]
    of_trend = np.diag(np.r_[np.zeros(13), slope**2 * 60**2 / 12 / np.array(INCREMENTS)])
    system = np.block([[brute_force(covariance) + of_trend, trend], [trend.T, np.zeros((2, 2))]])
    wanted = np.hstack([mean_covariances(covariance, ground, GROUND), own])
    weights = np.linalg.solve(system, wanted.T).T
    variances = [mean_covariances(covariance, [each], [each])[0, 0] for each in ground]
    assert found["pred"] == pytest.approx(weights[:, :17] @ VALUES, abs=1e-3)
    assert found["se"] ** 2 == pytest.approx(variances - (weights * wanted).sum(axis=1), abs=3e-4)


def test_cores_at_random_places_vary_as_the_model_says():
    random = np.random.default_rng(0)
    cores = [synthetic.scatter(random, 5, 60) for _ in range(4000)]
    variance = np.mean([mean_covariances(COVARIANCE, [each], [each]) for each in cores])
    assert sites().matrix(COVARIANCE)[15, 15] == pytest.approx(variance, abs=1e-3)


@pytest.mark.parametrize(
    "transform", [LOG, BoxCox(0.3, 2), NormalScores((0.2, 1, 2, 6, 14), (-2, -1, 0, 1, 2))]
)
def test_a_reading_stands_for_the_mean_of_the_cores(transform):
    component, random = Component(transform), np.random.default_rng(0)
    cores = 0.3 + np.sqrt(0.6) * random.standard_normal((40_000, 12))
    results = transform.inverse(cores).mean(axis=1)
    variance = variance_of_mean(component, np.array([0.3]), np.array([0.6]), np.array([12]))[0]
    mixing = Mixing(np.full(4000, 0.6 - variance), Departures.none(4000))
    readings = mixing.readings(component, results[:4000])
    assert readings.mean() == pytest.approx(0.3, abs=0.012)
    assert readings.var() == pytest.approx(variance, rel=0.1)
    assert mixing.results(component, readings) == pytest.approx(results[:4000], rel=1e-4)


@pytest.mark.parametrize("trend", ["1", "x", "factor(zones)"])
@pytest.mark.parametrize("transform", [LOG, BoxCox(0.3, 100)])
def test_a_composite_of_countless_cores_is_its_parcels_mean(transform, trend):
    west = np.array([0, 80, 80 + 240j, 240j])
    zones = synthetic.parcels_table([west, west + 80, west + 160], zones=["a", "b", "b"])
    results = np.exp(VALUES + [1.0 * (each.real < 80).mean() for each in GROUND])
    samples = replace(SAMPLES, fields={"z": results})
    found = run(
        samples=rows_of(samples, [*range(14), 15, 16]),
        others={"layers": {"zones": zones}},
        increments=50_000,
        model=Model(transform, trend, COVARIANCE),
    )
    assert found.columns["est"][[5, 6, 12]] == pytest.approx(results[[13, 15, 16]], rel=0.025)


def test_named_parcels_are_their_polygons():
    fields = {
        "x": [*POINTS.real, *[None] * 4],
        "y": [*POINTS.imag, *[None] * 4],
        "z": np.delete(VALUES, 12),
        "cores": [1, *[None] * 11, *INCREMENTS],
        "parcel": ["P5", *[""] * 11, "P5", "p5 ", "P6", "P12"],
    }
    table, options = Table("samples", fields, range(1, 17)), {"model": MODEL}
    drawn = run(samples=rows_of(SAMPLES, [*range(12), *range(13, 17)]), **options)
    named = run(samples=table, composite_of="parcel", **options)
    assert named.columns["pred"] == pytest.approx(drawn.columns["pred"], rel=1e-9)
    counted = said(named.notes(), "samples.composites")
    assert [counted[each] for each in ("count", "fewest", "most", "singles")] == [4, 5, 20, 12]
    held_out = {"others": {"parcels": PARCELS}, "composite_of": "parcel", **options}
    (validation,) = run(validate, ValidateSettings, table, None, **held_out).validations
    assert len(validation.samples) == 16

    alone = Table("samples", {name: fields[name][12:] for name in ("z", "parcel")}, range(4))
    named = run(samples=alone, composite_of="parcel", increments=9, **options)
    drawn = run(samples=rows_of(SAMPLES, range(13, 17)), increments=9, **options)
    assert named.columns["se"] == pytest.approx(drawn.columns["se"], rel=1e-9)


@pytest.mark.parametrize(
    ("fields", "options", "code", "arguments"),
    [
        ({}, {"increments": None}, "no-count", {}),
        ({"cores": [None] * 16 + [4]}, {}, "no-count", {"rows": Rows([14, 15, 16])}),
        (
            {"cores": [1] * 16 + [2.5]},
            {},
            "not-a-count",
            {"rows": Rows([17]), "column": Column("cores")},
        ),
        (
            {"parcel": [""] * 16 + ["Q1"]},
            {"composite_of": "parcel"},
            "unknown-parcel",
            {"name": "Q1"},
        ),
    ],
)
def test_composites_that_cannot_be_read(fields, options, code, arguments):
    with refused(f"composite.{code}", **arguments):
        run(samples=replace(SAMPLES, fields={**FIELDS, **fields}), **options)


def test_increments_at_a_point_are_never_passed_over_in_silence():
    found = run(samples=rows_of(SAMPLES, range(12)), increments=20, model=MODEL)
    assert said(found.notes(), "composite.at-a-point")["rows"] == Rows(range(1, 13))


def test_fits_that_cannot_take_composites_are_refused():
    with refused("fit.wls-with-composites"):
        run(estimator="wls")
    with refused("prepare.order-with-composites"):
        run(kind="order1")


def test_a_parcel_holds_the_composites_that_lie_mostly_in_it():
    points = run(samples=rows_of(SAMPLES, range(12)), model=MODEL).columns
    found = run(model=MODEL).columns
    added = np.bincount(SAMPLED, minlength=16)
    assert (found["n_inside"] - points["n_inside"]).tolist() == added.tolist()
    assert found["max_sample"][12] == max(6.1, np.nan_to_num(points["max_sample"][12]))
    assert found["d_nearest"][[5, 6, 12]].tolist() == [0, 0, 0]


def test_validation_predicts_a_composite_on_its_own_support():
    samples = replace(SAMPLES, fields={**FIELDS, "z": np.exp(VALUES)})
    options = {"targets": None, "model": LOG_MODEL, "method": "uk"}
    left_out = run(validate, ValidateSettings, samples, **options).columns
    for row in (12, 16):
        rest = rows_of(samples, np.delete(np.arange(17), row))
        test = {"test": rows_of(samples, [row])}
        tested = run(validate, ValidateSettings, rest, others=test, **options).columns
        for name in ("pred", "se", "z_score"):
            assert tested[name][0] == pytest.approx(left_out[name][row], rel=1e-3, abs=1e-3)
    parcel = run(samples=rest, model=LOG_MODEL, method="uk").columns
    assert left_out["pred"][16] == pytest.approx(parcel["pred"][12], rel=1e-3)
    assert parcel["se"][12] < left_out["se"][16] < 1.15 * parcel["se"][12]
    folded = run(validate, ValidateSettings, samples, folds=15, **options).columns
    alone = [row for row in (12, 15, 16) if np.sum(folded["fold"] == folded["fold"][row]) == 1]
    assert alone
    assert folded["se"][alone] == pytest.approx(left_out["se"][alone], rel=1e-3)


def test_every_predictor_and_job_follows_a_composite():
    expected = run(model=MODEL, method="uk")
    pred, se = expected.columns["pred"], expected.columns["se"]
    assert se[5] < se[10] / 2
    simulated = run(model=MODEL, method="cs", simulations=2000).columns
    assert simulated["pred"] == pytest.approx(pred, abs=0.03)
    assert simulated["se"] == pytest.approx(se, rel=0.1)
    matched = run(model=MODEL, method="cmck").columns
    assert "cmck" in matched["method"]
    assert matched["pred"][5] == pytest.approx(pred[5], abs=0.15)
    cells = run(grid, GridSettings, model=MODEL, method="uk", cell_size=60)
    ((_, _, tile),) = cells.tiles(lambda *_: None)
    assert tile[list(cells.bands).index("pred")][::-1].ravel() == pytest.approx(pred, abs=1e-4)
    whole = synthetic.parcels_table(synthetic.squares(1, 240))
    others = {"parcels": PARCELS}
    options = {"model": MODEL, "method": "uk", "threshold": 5}
    region = run(summarise, SummariseSettings, targets=whole, others=others, **options)
    assert region.columns["wmean"] == pytest.approx(pred.mean(), abs=1e-4)
    inspector = Inspector(expected)
    inspection = inspector.inspect(expected.parts[0], inspector.picked([5]))
    assert inspection.weightiest[0] in (13, 14)
    assert inspection.weights[0] > 0.8


def test_the_local_method_agrees(monkeypatch):
    exact = run(model=LOG_MODEL, method="uk").columns
    monkeypatch.setattr(local, "EXACT_LIMIT", 16)
    monkeypatch.setattr(local.LocalSystems, "_spread", lambda self, members, most: members)
    found = run(model=LOG_MODEL, method="uk")
    assert said(found.notes(), "solve.local-method") == {"most": 16}
    assert found.columns["pred"] == pytest.approx(exact["pred"], rel=2e-3)


def test_a_covariable_of_the_same_mixture_shares_its_cores():
    variances = COVARIANCE.variances * np.array([[1, 0.9], [0.9, 1]])
    both = replace(COVARIANCE, variances=variances)
    one = sites()
    matrix = one.joined(replace(one, variables=np.ones(17, int))).matrix(both)
    assert matrix[:17, 17:] == pytest.approx(0.9 * one.matrix(COVARIANCE), abs=1e-5)
    # A covariable that repeats the main variable tells what that would have told.
    results = np.exp(VALUES)
    twin = replace(both, variances=COVARIANCE.variances * np.array([[1, 0.9999], [0.9999, 1]]))
    samples = replace(SAMPLES, fields={**FIELDS, "z": results, "w": results})
    lacking = replace(samples, fields={**samples.fields, "z": [*results[:16], None]})
    model = Model(LOG, "1", twin, (Covariable("w", LOG, "1"),))
    found = run(samples=lacking, model=model, method="uk").columns
    expected = run(samples=samples, model=LOG_MODEL, method="uk").columns
    assert found["pred"] == pytest.approx(expected["pred"], rel=2e-3)


def test_a_censored_composite_bounds_its_parcels_mean():
    cells = [*map(str, np.exp(VALUES[:16])), "<60"]
    samples = replace(SAMPLES, fields={**FIELDS, "z": cells, "cores": [None] * 13 + [5000] * 4})
    found = run(samples=samples, model=LOG_MODEL, non_detects="censored").columns
    assert 35 < found["est"][12] < 60
    assert found["est_upper"][12] < 75


def test_a_fit_finds_the_variance_of_single_cores():
    field = study.Field.drawn(1, deviation=1.0)
    inputs = field.inputs(60, 40, composite=True)
    options = {"value": "z", "increments": study.INCREMENTS, "kind": "exponential"}
    covariance = fit(inputs, FitSettings(transform="log", **options)).model.covariance
    assert covariance.point_variance == pytest.approx(1, rel=0.35)


@pytest.mark.parametrize("uncertainty", ["second-order", "bayes"])
def test_doubt_about_the_variance_within_does_not_blur_a_sampled_parcel(uncertainty):
    inputs = study.Field.drawn(2, deviation=1.0).inputs(0, 40, composite=True)
    options = {"value": "z", "increments": study.INCREMENTS, "kind": "exponential"}
    columns = assess(
        inputs, AssessSettings(transform="log", method="uk", uncertainty=uncertainty, **options)
    ).columns
    sampled = columns["n_inside"] > 0
    assert (columns["se"] / columns["pred"])[sampled] == pytest.approx(
        columns["log_se"][sampled], rel=0.2
    )


def test_auto_blends_transforms_over_composites_and_non_detects():
    field = study.Field.drawn(3, deviation=1.0)
    inputs = field.inputs(30, 30, composite=True)
    results = inputs.samples.fields["z"]
    limit = np.quantile(results, 0.25)
    cells = [f"<{limit:.4f}" if each < limit else f"{each:.4f}" for each in results]
    inputs = replace(inputs, samples=replace(inputs.samples, fields={"z": cells}))
    found = assess(inputs, AssessSettings(value="z", increments=study.INCREMENTS))
    assert found.study.censored
    assert found.study.model.is_blend
    sampled = field.order[:30]
    assert found.columns["est"][sampled].sum() == pytest.approx(field.means[sampled].sum(), rel=0.1)


@pytest.mark.parametrize("transform", [IDENTITY, LOG])
def test_design_proposes_the_composite_that_lowers_the_errors_most(transform):
    model, results = Model(transform, "1", COVARIANCE), np.exp(VALUES)
    samples = replace(SAMPLES, fields={**FIELDS, "z": results})
    closed = synthetic.parcels_table(RINGS[:8])
    options = {"model": replace(model, fit=NOTHING_FITTED), "criterion": "v1", "new_increments": 6}
    plan = run(design, DesignSettings, samples, others={"excluded": closed}, add=1, **options)

    def error_with(index):
        fields = {"z": [*results, 150], "cores": [*FIELDS["cores"], 6]}
        more = Table("samples", fields, range(18), [*GEOMETRIES, PARCELS.geometries[index]])
        return (
            run(samples=more, model=model, method="uk").parts[0].prediction.posterior.error.mean()
        )

    errors = {NAMES[index]: error_with(index) for index in range(8, 16)}
    assert plan.columns["parcel"].tolist() == [min(errors, key=errors.get)]
    assert plan.columns["criterion"][0] == pytest.approx(min(errors.values()), rel=1e-4)
    corner = as_xy(RINGS[NAMES.index(plan.columns["parcel"][0])][0])
    assert ((plan.xy > corner) & (plan.xy < corner + 60)).all()


def test_composites_settle_more_parcels_than_points_and_can_be_spared():
    options = {"model": MODEL, "threshold": 5, "add": 3}
    points, mixed = (run(design, DesignSettings, new_increments=n, **options) for n in (None, 20))
    assert mixed.curve[-1, 0] < points.curve[-1, 0]
    assert said(mixed.outcome(), "design.proposed")["count"] == 3
    spared = run(design, DesignSettings, model=MODEL, criterion="v3", remove=3).columns["row"]
    assert not {16, 17} & set(spared)


def test_a_core_in_common_does_not_turn_the_nugget_into_measurement_error():
    options = {"transform": "none", "kind": "exponential"}
    assert "measurement_error" not in run(fit, FitSettings, **options).model.fit.estimated
