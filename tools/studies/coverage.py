"""How often the 90% interval holds the truth, when the model is chosen and fitted each time."""

from __future__ import annotations

from functools import partial

import numpy as np
from parcelkrig.core.base.journal import Journal
from parcelkrig.core.jobs.assess.prediction import predict_features
from parcelkrig.core.jobs.fit.job import fit
from parcelkrig.core.study.settings import AssessSettings, FitSettings

from .. import synthetic
from .site import PARCELS, RINGS, Truth, repeated, standard_error

ALLOWANCES = ("plug-in", "corrected", "doubly-corrected", "second-order", "bayes", "auto")
CASES = (
    "Gaussian points, UK",
    "Gaussian parcels, UK",
    "Gaussian parcels, CK",
    "Lognormal parcels, CK",
)


def replicate(samples: int, allowances: tuple[str, ...], seed: int) -> list[list[float]]:
    """A row per case and a column per allowance."""
    truth, found = Truth.drawn(samples, seed), []
    points, parcels = synthetic.points_table(PARCELS.centres), synthetic.parcels_table(RINGS)
    gaussian = [
        (points, "uk", truth.at_centres),
        (parcels, "uk", truth.means),
        (parcels, "ck", truth.means),
    ]
    for values, cases in (
        (truth.values, gaussian),
        (np.exp(truth.values), [(parcels, "ck", truth.lognormal_means)]),
    ):
        inputs = synthetic.inputs_of(synthetic.points_table(truth.positions, z=values))
        model = fit(
            inputs, FitSettings(value="z", transform="none" if cases is gaussian else "auto")
        ).model
        studies = [
            fit(inputs, AssessSettings(value="z", model=model, uncertainty=each))
            for each in allowances
        ]
        for table, method, true in cases:
            features = studies[0].site.features(table, Journal())
            settings = AssessSettings(method=method, threads=1)
            none = np.zeros((0, len(table)))
            results = [predict_features(each, settings, features, none).columns for each in studies]
            found.append(
                [
                    100 * np.mean((each["lower"] <= true) & (true <= each["upper"]))
                    for each in results
                ]
            )
    return found


def run(
    replicates: int = 400,
    sizes: tuple[int, ...] = (20, 35, 50, 150),
    allowances: tuple[str, ...] = ALLOWANCES,
) -> list[list]:
    rows = [["Samples", "Case", *allowances, "± for the last"]]
    for samples in sizes:
        found = repeated(
            partial(replicate, samples, allowances),
            replicates if samples <= 50 else replicates // 4,
        )
        rows += [
            [str(samples), *each]
            for each in zip(
                CASES, *found.mean(axis=0).T.round(1), standard_error(found)[:, -1].round(1)
            )
        ]
    return rows
