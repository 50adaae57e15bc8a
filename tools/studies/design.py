"""Misclassified parcels after 30 more samples, placed in different ways."""

from __future__ import annotations

from functools import cache

import numpy as np
from parcelkrig.core.base.arrays import Array, as_positions
from parcelkrig.core.jobs.design.job import design
from parcelkrig.core.jobs.design.settings import DesignSettings
from parcelkrig.core.kriging.model.model import Model
from parcelkrig.core.kriging.model.transforms import IDENTITY
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.system import System
from parcelkrig.core.kriging.support.covariances import SampleSupports, TargetCovariances

from .. import synthetic
from .site import repeated, standard_error

COVARIANCE, THRESHOLD, FIRST, ADDED = synthetic.exponential(0.9, 200, 0.1), 0.7, 50, 30
RINGS = synthetic.voronoi(np.random.default_rng(0), 300, 1000)
PARCELS = synthetic.parcels_of(RINGS)
GRID = ((np.arange(6)[:, None] + 0.5) / 6 + 1j * (np.arange(5) + 0.5) / 5).ravel() * 1000
# Every place where some strategy may sample: the parcels' centroids, the grid, and anywhere.
SPOTS = np.concatenate(
    [PARCELS.centres, GRID, synthetic.scatter(np.random.default_rng(1), 700, 1000)]
)
ANYWHERE = np.arange(len(RINGS) + len(GRID), len(SPOTS))
RANDOM_COUNTS = (30, 45, 60, 75, 90, 120)


@cache
def joint_covariance() -> Array:
    """Of the spots, then the parcels."""
    sites, everyone = SampleSupports(SPOTS, np.zeros(len(SPOTS), int)), np.arange(len(RINGS))
    covariances = TargetCovariances(PARCELS, sites, 1e-6, 1e-6)
    crossed = covariances.with_samples(COVARIANCE)
    mutual = covariances.among(COVARIANCE, everyone, everyone)
    return np.block(
        [[sites.matrix(COVARIANCE), crossed.T], [crossed, mutual + 1e-4 * np.eye(len(RINGS))]]
    )


def replicate(seed: int) -> list[float]:
    random, joint = np.random.default_rng(seed), joint_covariance()
    values, means = np.split(synthetic.draw(random, joint), [len(SPOTS)])
    first, others = np.split(random.permutation(ANYWHERE), [FIRST])

    def margins(added: Array) -> Array:
        taken = np.append(first, added).astype(int)
        system = System(Observations.plain(SPOTS[taken], values[taken]), COVARIANCE)
        kriged = system.solve(
            joint[len(SPOTS) :, taken], joint.diagonal()[len(SPOTS) :], np.ones((len(RINGS), 1))
        )
        return (kriged.value - THRESHOLD) / np.sqrt(kriged.error)

    samples = synthetic.points_table(SPOTS[first], z=values[first])
    parcels = synthetic.parcels_table(RINGS)
    settings = DesignSettings(
        value="z", model=Model(IDENTITY, "1", COVARIANCE), threshold=(THRESHOLD,), add=ADDED
    )
    proposed = design(
        synthetic.inputs_of(samples, parcels, candidates=synthetic.points_table(SPOTS)), settings
    )
    strategies = [
        others[:0],
        np.abs(as_positions(proposed.xy)[:, None] - SPOTS).argmin(axis=1),
        np.argsort(np.abs(margins(others[:0])))[:ADDED],
        len(RINGS) + np.arange(ADDED),
        *(others[:count] for count in RANDOM_COUNTS),
    ]
    return [np.sum((margins(each) > 0) != (means > THRESHOLD)) for each in strategies]


def run(replicates: int = 100) -> list[list]:
    found = repeated(replicate, replicates)
    names = [
        "None",
        "30 designed",
        "One in each of the 30 most doubtful parcels",
        "30 on a regular grid",
    ]
    names += [f"{count} at random" for count in RANDOM_COUNTS]
    errors = standard_error(found - found[:, [1]])
    return [
        ["Added samples", "Misclassified parcels", "± of the difference from the design"],
        *map(list, zip(names, found.mean(axis=0).round(1), errors.round(2))),
    ]
