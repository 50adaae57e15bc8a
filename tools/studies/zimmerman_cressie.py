"""Zimmerman and Cressie (1992), Table 1: eight samples of a Wiener process with white noise."""

from __future__ import annotations

import numpy as np
from parcelkrig.core.kriging.fit.derivatives import parameter_covariance
from parcelkrig.core.kriging.fit.estimate import maximise
from parcelkrig.core.kriging.fit.likelihood import Likelihood
from parcelkrig.core.kriging.fit.recipe import Recipe
from parcelkrig.core.kriging.fit.search_space import SurveyScales
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.posterior import Targets
from parcelkrig.core.kriging.predict.predictor import Chunk, Predictor
from parcelkrig.core.kriging.predict.system import System
from parcelkrig.core.kriging.predict.uncertainty import Corrected, PlugIn
from parcelkrig.core.kriging.support.parcels import Points

from .. import synthetic

TIMES = np.arange(8.0)
CHUNK = Chunk(Targets.of(Points(np.array([3.5 + 0j, 8]))), "uk", np.arange(2))
# By θ₂/θ₁, for configurations I and II: m₁(θ), and the means of m₁, m* and m** at the estimates.
PRINTED = {
    0.25: [(1.268, 1.209, 1.301, 1.393), (1.641, 1.582, 2.251, 2.919)],
    1.0: [(1.560, 1.506, 1.680, 1.854), (2.618, 2.482, 3.253, 4.025)],
    4.0: [(2.414, 2.787, 3.253, 3.718), (5.828, 6.027, 7.467, 8.907)],
}


def run(replicates: int = 1000) -> list[list]:
    random, recipe = np.random.default_rng(0), Recipe(("power",), fixed={"shape": 1})
    rows = [
        [
            "θ₂/θ₁",
            "Configuration",
            "m₁",
            "printed",
            "m*/m₁",
            "printed",
            "m**/m₁",
            "printed",
            "Mean m₁ / printed",
        ]
    ]
    for slope, printed in PRINTED.items():
        truth = Covariance.single([(Structure("power", 1, 1), slope / 2)], nugget=1)
        known = Predictor(System(Observations.plain(TIMES + 0j, TIMES), truth)).predict(CHUNK).error
        means = np.zeros((3, 2))
        for values in synthetic.draw(
            random, np.eye(8) + slope * np.minimum.outer(TIMES, TIMES), replicates
        ).T:
            data = Observations.plain(TIMES + 0j, values)
            scales = SurveyScales.of(data)
            space = recipe.space(data, scales)
            system = System(
                data, maximise(Likelihood(data), space, recipe.starts(scales, 2), 2).covariance
            )
            spread = parameter_covariance(system, space.free)
            allowances = [
                PlugIn(),
                *(
                    Corrected(name, system, space.free, spread, True)
                    for name in ("corrected", "doubly-corrected")
                ),
            ]
            means += [
                Predictor(system, allowance=each).predict(CHUNK).error / replicates
                for each in allowances
            ]
        for name, exact, (m1, once, twice), theirs in zip(("I", "II"), known, means.T, printed):
            ratios = [once / m1, theirs[2] / theirs[1], twice / m1, theirs[3] / theirs[1]]
            rows.append([f"{slope:g}", name, exact, theirs[0], *ratios, m1 / theirs[1]])
    return rows
