from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from parcelkrig.core.base.arrays import as_positions
from parcelkrig.core.base.parallel import Workers
from parcelkrig.core.base.progress import silent
from parcelkrig.core.jobs.design.job import design
from parcelkrig.core.jobs.design.risk import Risk, expected_uncertain
from parcelkrig.core.jobs.design.search import Pool, anneal
from parcelkrig.core.jobs.design.settings import DesignSettings
from parcelkrig.core.kriging.model.model import FitRecord, Model
from parcelkrig.core.kriging.model.transforms import IDENTITY
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.system import System
from scipy.integrate import quad
from scipy.spatial.distance import pdist
from scipy.stats import norm

from tests.helpers import COVARIANCE, MODEL, assessed, refused, survey
from tools import synthetic

POSITIONS, VALUES = survey(12)
RINGS = synthetic.voronoi(np.random.default_rng(0), 20, 500)
RESIDENTS = np.arange(20.0) ** 2
CANDIDATES = synthetic.scatter(np.random.default_rng(5), 14, 500)
KNOWN = replace(MODEL, fit=FitRecord("reml", 0, 12, ()))  # nothing will be estimated


def designed(layers=None, samples=True, **options):
    table = synthetic.points_table(POSITIONS, z=VALUES) if samples else None
    inputs = synthetic.inputs_of(
        table, synthetic.parcels_table(RINGS, residents=RESIDENTS), **(layers or {})
    )
    return design(inputs, DesignSettings(**{"value": "z", "model": KNOWN, **options}))


def error_covariances():
    """A function from the sampled positions to the parcels' error covariance, by plain kriging."""
    pool, parcels = np.append(POSITIONS, CANDIDATES), synthetic.parcels_of(RINGS)
    covariances = System(Observations.plain(pool, pool.real), COVARIANCE).covariances(parcels)
    c = covariances.with_samples(COVARIANCE)
    prior = covariances.among(COVARIANCE, np.arange(20), np.arange(20))

    def errors(added):
        members = np.append(np.arange(12), 12 + np.array(added, int))
        system = System(Observations.plain(pool[members], np.zeros(len(members))), COVARIANCE)
        kriged = system.solve(c[:, members], prior.diagonal(), np.ones((20, 1)))
        return system.error_covariance(prior, kriged, kriged)

    return errors


@pytest.mark.parametrize("aim", ["decision", "mean", "total"])
def test_the_design_equals_exhaustive_search(aim):
    errors = error_covariances()
    now = assessed(POSITIONS, VALUES, RINGS, model=MODEL, method="uk").columns
    risk, shares = Risk((now["pred"] - 5) / now["se"], 3, 1), RESIDENTS / RESIDENTS.sum()
    criterion = {
        "decision": lambda e: risk.after(1 - e.diagonal() / now["se"] ** 2),
        "mean": lambda e: e.diagonal().mean(),
        "total": lambda e: shares @ e @ shares,
    }[aim]
    options = (
        {"threshold": 5, "miss_cost": 3}
        if aim == "decision"
        else {"criterion": "v1", "weight": "residents" * (aim == "total") or None}
    )
    plan = designed({"candidates": synthetic.points_table(CANDIDATES)}, add=3, **options)
    best = min(criterion(errors(each)) for each in combinations(range(14), 3))
    chosen = np.abs(as_positions(plan.xy)[:, None] - CANDIDATES).argmin(axis=1)
    assert criterion(errors(chosen)) == pytest.approx(best, rel=1e-6)
    assert plan.curve[-1, 0] == pytest.approx(best, rel=2e-3)
    assert (np.diff(plan.curve[:, 0]) < 0).all()


def test_annealing_mends_a_poor_start_by_its_updates_alone():
    random = np.random.default_rng(0)
    joint = np.corrcoef(random.normal(size=(17, 20)))  # of twelve candidates and five goals
    mutual, with_goals = joint[:12, :12], joint[:12, 12:]

    def left(chosen):
        own = with_goals[chosen]
        return 5 - np.trace(own.T @ np.linalg.solve(mutual[np.ix_(chosen, chosen)], own))

    pool = Pool(
        CANDIDATES[:12],
        np.ones(12),
        lambda rows, columns: mutual[rows][:, columns],
        with_goals,
        lambda explained: (1 - explained).sum(axis=-1),
    )
    ranked = sorted(map(list, combinations(range(12), 4)), key=left)
    assert sorted(anneal([pool], np.array(ranked[-1]), 0, 1500, 0, silent)) == ranked[0]


def test_a_design_uses_the_threads_it_is_given_and_does_not_depend_on_them(monkeypatch):
    pools, running = [], Workers.running

    def counted(workers):
        pools.append(workers.threads)
        return running(workers)

    monkeypatch.setattr(Workers, "running", counted)
    monkeypatch.setattr("parcelkrig.core.jobs.design.planning.MOST_STEPS", 200)
    alone = designed(add=4, threshold=5, threads=1)
    assert set(pools) == {1}
    monkeypatch.setattr("parcelkrig.core.jobs.design.prospect.BLOCK", 3)
    together = designed(add=4, threshold=5, threads=5)
    assert set(pools) == {1, 5}
    assert (together.xy == alone.xy).all()
    assert together.curve == pytest.approx(alone.curve, rel=1e-9)


def test_v1_is_the_corrected_error_and_its_search_is_exhaustive_too():
    estimated = replace(MODEL, fit=FitRecord("reml", 0, 0, ("range", "sill", "nugget")))

    def m_star(added):
        positions = np.append(POSITIONS, added)
        return np.mean(
            assessed(
                positions,
                positions.real,
                RINGS,
                model=estimated,
                method="uk",
                uncertainty="corrected",
            ).columns["se"]
            ** 2
        )

    plan = designed(
        {"candidates": synthetic.points_table(CANDIDATES[:7])}, add=2, criterion="v1", model=MODEL
    )
    assert plan.curve[-1, 0] == pytest.approx(
        min(map(m_star, combinations(CANDIDATES[:7], 2))), rel=2e-3
    )


@pytest.mark.parametrize(("margin", "explained"), [(0, 0.5), (0.8, 0.1), (-1.5, 0.9), (0.3, 0)])
def test_risk_against_quadrature(margin, explained):
    def above(move):
        return norm.cdf((margin + np.sqrt(explained) * move) / np.sqrt(1 - explained))

    expected = quad(lambda u: norm.pdf(u) * min(4 * above(u), 1 - above(u)), -8, 8, limit=200)[0]
    assert Risk(np.array([margin]), 4, 1).after(np.array([[explained]]))[0] == pytest.approx(
        expected, abs=2e-4
    )
    moves = norm.ppf((np.arange(5000) + 0.5) / 5000)
    uncertain = np.mean(np.abs(above(moves) - 0.5) < 0.45)
    assert expected_uncertain(np.array([margin]), np.array([explained]), 0.95) == pytest.approx(
        uncertain, abs=1e-3
    )


@pytest.mark.slow
def test_v4_places_closer_pairs_than_v1_in_a_first_survey():
    """For a population-weighted mean, as in the talk."""
    options = {
        "model": Model(IDENTITY, "1", synthetic.exponential(0.94, 300, 0.06)),
        "weight": "residents",
        "add": 38,
    }
    v1, v4 = (
        np.sort(pdist(designed(samples=False, criterion=each, confidence=0.999, **options).xy))[
            :5
        ].mean()
        for each in ("v1", "v4")
    )
    assert v4 < 0.7 * v1


def test_points_keep_to_the_allowed_area_and_their_distance():
    layers = {
        "accessible": synthetic.parcels_table(synthetic.squares(1, 400)),
        "excluded": synthetic.parcels_table(synthetic.squares(1, 200)),
    }
    plan = designed(layers, add=8, threshold=5, spacing=60)
    assert (plan.xy.max(axis=1) <= 400).all()
    assert (plan.xy.max(axis=1) > 200).all()
    assert pdist(plan.xy).min() >= 60
    assert np.abs(as_positions(plan.xy)[:, None] - POSITIONS).min() >= 60
    assert list(plan.columns["rank"]) == list(range(1, 9))
    with refused("design.too-few-fit"):
        designed(layers, add=40, threshold=5, spacing=60)


def test_stations_go_in_order_of_least_loss():
    plan, left = designed(remove=3, criterion="v1"), list(range(12))

    def error(rows):
        return np.mean(
            assessed(POSITIONS[rows], VALUES[rows], RINGS, model=MODEL, method="uk").columns["se"]
            ** 2
        )

    for row, criterion in zip(plan.columns["row"], plan.columns["criterion"]):
        losses = {each: error([other for other in left if other != each]) for each in left}
        assert (row - 1, criterion) == pytest.approx(
            min(losses.items(), key=lambda each: each[1]), rel=1e-4
        )
        left.remove(row - 1)


def test_a_cost_for_each_sample_says_where_to_stop():
    layers = {"candidates": synthetic.points_table(CANDIDATES)}
    options = {"threshold": np.median(VALUES), "add": 6, "miss_cost": 900, "needless_cost": 900}
    criterion = designed(layers, **options).curve[:, 0]
    cost = (criterion[0] - criterion[-1]) / 6
    best = np.argmin(criterion + cost * np.arange(7))
    assert 0 < best < 6
    advice = designed(layers, sample_cost=cost, **options).outcome()[-1]
    assert (advice.code, advice.arguments["count"]) == ("design.stop-after", best)
    assert designed(layers, sample_cost=1e6, **options).outcome()[-1].code == "design.none-pays"
    with refused("design.cost-without-decisions"):
        designed(layers, sample_cost=1, add=1, criterion="v1")
