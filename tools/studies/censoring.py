"""Censored non-detects against half the limit, on lognormal data with a refitted model."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np
from parcelkrig.core.jobs.assess.job import assess
from parcelkrig.core.study.settings import AssessSettings

from .. import synthetic
from .site import RINGS, Truth, repeated, standard_error


def replicate(spread: float, share: float, seed: int) -> list[list[float]]:
    """For each treatment: the squared error and the bias of the logs' mean, and the coverage."""
    truth, found = Truth.drawn(80, seed, spread), []
    limit = np.quantile(truth.values, share)
    cells = [
        f"<{np.exp(limit):e}" if each < limit else f"{np.exp(each):e}" for each in truth.values
    ]
    inputs = synthetic.inputs_of(
        synthetic.points_table(truth.positions, z=cells), synthetic.parcels_table(RINGS)
    )
    for treatment in ("half", "censored"):
        settings = AssessSettings(
            value="z",
            method="uk",
            transform="log",
            kind="exponential",
            non_detects=treatment,
            threads=1,
        )
        columns = assess(inputs, settings).columns
        errors = columns["log_pred"] - truth.means
        covered = (columns["lower"] <= truth.lognormal_means) & (
            truth.lognormal_means <= columns["upper"]
        )
        found.append([np.mean(errors**2), errors.mean(), 100 * covered.mean()])
    return found


def run(
    replicates: int = 100,
    shares: tuple[float, ...] = (0.1, 0.3, 0.5),
    spreads: tuple[float, ...] = (1, 2),
) -> list[list]:
    rows = [
        [
            "SD of logs",
            "Non-detects",
            "Squared error: half",
            "censored",
            "± of the difference",
            "Bias: half",
            "censored",
            "Coverage: half",
            "censored",
        ]
    ]
    for spread, share in product(spreads, shares):
        found = repeated(partial(replicate, spread, share), replicates)
        errors, biases, coverages = found.mean(axis=0).T
        rows.append(
            [
                f"{spread:g}",
                f"{share:.0%}",
                *errors,
                standard_error(found[:, 0, 0] - found[:, 1, 0]),
                *biases,
                *coverages.round(1),
            ]
        )
    return rows
