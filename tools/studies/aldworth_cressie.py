"""Aldworth and Cressie (2003), section 5: the share below a threshold, F, and the mean above, Q."""

from __future__ import annotations

from collections import defaultdict
from itertools import product

import numpy as np
from parcelkrig.core.base.arrays import Array
from parcelkrig.core.base.parallel import Workers
from parcelkrig.core.kriging.forecast.exceedance import Question
from parcelkrig.core.kriging.forecast.forecast import BackTransform
from parcelkrig.core.kriging.forecast.realisations import simulate_all
from parcelkrig.core.kriging.forecast.regions import Tally
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.model.transforms import IDENTITY, Component
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.posterior import Targets
from parcelkrig.core.kriging.predict.predictor import Predictor
from parcelkrig.core.kriging.predict.simulation import Plan
from parcelkrig.core.kriging.predict.system import System
from parcelkrig.core.kriging.support.parcels import Points
from scipy import sparse

from .. import synthetic
from . import linear

ROW, COLUMN = np.divmod(np.arange(90), 9)
GRID = COLUMN + 1 + ROW % 2 / 2 + 1j * (1 + ROW * np.sqrt(0.75))
TRIANGLES = ROW // 2 * 6 + (2 * COLUMN + ROW % 2) // 3
SAMPLED = [1, 10, 12, 19, 21, 29, 25, 46, 52, 71]  # close in one corner, as in their figure
FIELDS = ("Gaussian", "right-skewed", "left-skewed", "bimodal")
SIMULATIONS = 200


def field(kind: str, random: np.random.Generator, correlation: Array, count: int) -> Array:
    """Realisations of mean 10 and variance 1."""
    first, second = (synthetic.draw(random, correlation, count) for _ in range(2))
    if kind == "bimodal":
        mixed = np.where(random.random(first.shape) < 0.75, 16 + first, 4 + second / np.sqrt(10))
        return 10 - (mixed - 13) / np.sqrt(27.775)
    skewed = (np.exp(first) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    return 10 + {"Gaussian": first, "right-skewed": skewed, "left-skewed": -skewed}[kind]


def model(kind: str, length: float, noise: float) -> Covariance:
    """Spherical, with the share of the variance that is correlated in that field."""
    share = (0.75**2 + 0.25**2 / 10) / 27.775 if kind == "bimodal" else 1
    return Covariance.single([(Structure("spherical", length), share)], 1 - share, noise)


def f_and_q(maps: Array, thresholds: Array) -> Array:
    """For each column of `maps`. Q is NaN where nothing is above."""
    areas = sparse.csr_matrix(np.ones((1, len(maps))))  # the whole site is one region
    tally = Tally(areas, areas / len(maps), [0], maps.shape[1])
    tally.add(np.arange(len(maps)), maps - thresholds)
    area, amount = tally.area_above[0, 0], tally.amount_above[0, 0]
    return np.array([1 - area / len(maps), thresholds + amount / np.where(area > 0, area, np.nan)])


def run(replicates: int = 1600, kinds: tuple[str, ...] = FIELDS) -> list[list]:
    random, targets = np.random.default_rng(0), Targets.of(Points(GRID))
    data, errors = Observations.plain(GRID[SAMPLED], np.zeros(10)), defaultdict(list)
    for kind, length, noise in product(kinds, (4.1, 7.5, 30), (0.1, 2)):
        covariance = model(kind, length, noise)
        truth = field(kind, random, covariance.structures[0].at(GRID[:, None] - GRID), replicates)
        observed = truth[SAMPLED] + random.normal(0, np.sqrt(noise), (10, replicates))
        maps = {
            each: linear.weights(data, covariance, targets, each, TRIANGLES) @ observed
            for each in ("uk", "ck", "cmck")
        }
        scatter = np.empty((90, SIMULATIONS))  # with data of zero, the realisations are the errors
        predictor, plan = Predictor(System(data, covariance)), Plan(SIMULATIONS, (0,))
        back = BackTransform.of(predictor, [Component(IDENTITY)])
        with Workers(predictor).running() as workers:
            simulate_all(workers, back, targets, None, plan, Question(), scatter.__setitem__)
        for level in (0.5, 0.75, 0.9):
            thresholds = np.sort(truth, axis=0)[int(np.ceil(90 * level)) - 1]
            found = {name: f_and_q(each, thresholds) for name, each in maps.items()}
            simulated = np.ma.masked_invalid(
                [f_and_q(maps["uk"] + each[:, None], thresholds) for each in scatter.T]
            )
            for name, values in {**found, "cs": simulated.mean(axis=0).filled(np.nan)}.items():
                errors[kind, name].append(values - f_and_q(truth, thresholds))
    rows = [
        [
            "Field",
            "Method",
            "F: bias",
            "F: squared error",
            "Q: bias",
            "Q: squared error",
            "Q undefined",
        ]
    ]
    for (kind, name), found in errors.items():
        f, q = np.hstack(found)
        rows.append(
            [
                kind,
                name.upper(),
                f.mean(),
                np.mean(f**2),
                np.nanmean(q),
                np.nanmean(q**2),
                np.isnan(q).mean(),
            ]
        )
    return rows
