"""Hofer and Papritz (2010), section 3. Positions are rebuilt from their description."""

from __future__ import annotations

import math

import numpy as np
from parcelkrig.core.base.arrays import Array
from parcelkrig.core.kriging.forecast.scores import Skill
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.posterior import Targets
from parcelkrig.core.kriging.support.interior import interior_nodes

from .. import synthetic
from . import linear

SOURCE, RANGE = 153 + 306j, 25.0
RADIUS = math.sqrt(800 / (1.5 * math.sqrt(3)))  # of a hexagon of area 800
ACROSS = math.sqrt(3) * RADIUS * np.exp(1j * np.pi * (np.arange(6) / 3 + 1 / 6))
BETA = np.array([104, -1.4, -0.2, -0.05, 0, 15])
LOG_SILL, LOG_NUGGET = 0.588, 0.085  # of the skewed process, their Table 1
METHODS = ("uk", "ck", "cmck")


def design_at(positions: Array) -> Array:
    knots = np.array([0, 40, 75, 200, np.inf])
    stick = (np.abs(positions - SOURCE)[:, None] - knots[:-1]).clip(0, np.diff(knots))
    forest = np.abs(positions[:, None] - [110 + 215j, 240 + 130j, 70 + 110j]).min(axis=1) < 35
    return np.column_stack([np.ones(len(positions)), stick, forest])


def run(replicates: int = 20_000, kinds: tuple[str, ...] = ("Gaussian", "skewed")) -> list[list]:
    random = np.random.default_rng(0)
    pool = synthetic.scatter(random, 5000, 305)
    zone = np.searchsorted([141, 223], np.abs(pool - SOURCE))
    samples = np.concatenate(
        [pool[zone == each][:count] for each, count in enumerate((88, 32, 26))]
    )
    # One block among many samples, and one where they are few. Each has three neighbours.
    inland = pool[np.abs(pool - (152 + 152j)) < 115]
    gaps = np.sort(np.abs(inland[:, None] - samples), axis=1)
    blocks = {
        "dense": inland[gaps[:, :5].mean(axis=1).argmin()],
        "sparse": inland[gaps[:, 0].argmax()],
    }
    centres = [*blocks.values(), *(each + step for each in blocks.values() for step in ACROSS[:3])]
    parcels = synthetic.parcels_of(
        [each + RADIUS * np.exp(1j * np.pi * np.arange(6) / 3) for each in centres]
    )
    nodes = interior_nodes(parcels, np.full(len(parcels), 4.0))
    averaging = (nodes.owners == np.arange(len(parcels))[:, None]) * nodes.weights
    targets = Targets.of(parcels, averaging @ design_at(nodes.positions(parcels)))
    data = Observations.plain(samples, np.zeros(len(samples)), design_at(samples))
    spots = np.concatenate([samples, nodes.positions(parcels)[nodes.owners < 2]])

    rows = [
        [
            "Field",
            "Samples",
            "Method",
            "Squared error",
            "Bias score, 0.1",
            "Bias score, 0.9",
            "Peirce, 0.1",
            "Peirce, 0.9",
        ]
    ]
    for kind in kinds:
        signal = synthetic.draw(random, np.exp(-np.abs(spots[:, None] - spots) / RANGE), replicates)
        white, error = random.standard_normal((2, len(samples), replicates))
        if kind == "Gaussian":
            covariance = synthetic.exponential(63, RANGE, 7, 3.5)
        else:
            # Their eq. 18, as its series of exponentials.
            shares = [LOG_SILL**k / math.factorial(k) / math.expm1(LOG_SILL) for k in range(1, 5)]
            structures = [
                (Structure("exponential", RANGE / k), 720 * share)
                for k, share in enumerate(shares, 1)
            ]
            covariance = Covariance.single(structures, 80, 40)
            signal, white = _skewed(signal, LOG_SILL), _skewed(white, LOG_NUGGET)
        signal *= np.sqrt(covariance.sills.sum())
        noise = np.sqrt(covariance.nugget) * white + np.sqrt(covariance.measurement_error) * error
        observed = (data.design @ BETA)[:, None] + signal[: len(samples)] + noise
        truth = (targets.design[:2] @ BETA)[:, None] + averaging[:2, nodes.owners < 2] @ signal[
            len(samples) :
        ]
        predicted = {
            each: linear.weights(data, covariance, targets, each)[:2] @ observed for each in METHODS
        }
        for block, name in enumerate(blocks):
            for method, values in predicted.items():
                skills = [
                    Skill.of(each, truth[block] > each, values[block] > each, np.zeros(replicates))
                    for each in np.quantile(truth[block], [0.1, 0.9])
                ]
                scores = [each.bias for each in skills] + [each.peirce for each in skills]
                rows.append(
                    [
                        kind,
                        name,
                        method.upper(),
                        np.mean((values[block] - truth[block]) ** 2),
                        *scores,
                    ]
                )
    return rows


def _skewed(standard: Array, variance: float) -> Array:
    return (np.exp(np.sqrt(variance) * standard - variance / 2) - 1) / np.sqrt(np.expm1(variance))
