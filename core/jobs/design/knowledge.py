"""What is known of the parcels for one substance and layer, in the form that a search needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...base.arrays import Array
from ...kriging.model.covariance import Covariance, Structure
from ...kriging.model.model import Model
from ...kriging.model.transforms import IDENTITY
from ...kriging.predict.observations import Observations
from ...kriging.predict.posterior import Targets
from ...kriging.predict.predictor import Predictor
from ...kriging.predict.system import System
from ...kriging.support.trend import Trend
from ...survey.features import Features
from ..assess.parts import AssessedPart
from ..assess.prediction import Prediction

IMAGINED = 50  # samples
CERTAIN = 8  # standard errors


@dataclass(frozen=True, eq=False)
class Knowledge:
    model: Model
    predictor: Predictor
    trend: Trend | None  # None for a constant
    targets: Targets
    rows: Array  # of the targets, in the parcels' table
    taken: Array  # the samples' positions

    @classmethod
    def of(cls, prediction: Prediction) -> Knowledge:
        study, usable = prediction.study, prediction.usable
        own = study.trend, usable.targets, usable.rows, study.samples.positions
        return cls(study.model, study.predictor, *own)

    @classmethod
    def of_unsampled(cls, parcels: Features, unsampled: Array, reach: float) -> Knowledge:
        """Ground that needs samples whatever a model says. Each tells of what is in its reach."""
        chosen = np.flatnonzero(unsampled[parcels.kept])
        support = parcels.support.take(chosen)
        covariance = Covariance.single([(Structure("spherical", 2 * reach), 1.0)], 0.1)
        # Samples far away fix the mean, so that a new one counts only nearby.
        east = (support.centres.real + support.radii).max() + 1j * support.centres[0].imag
        away = east + 4 * reach * np.arange(1, IMAGINED + 1)
        data = Observations.plain(away, np.zeros(IMAGINED), np.ones((IMAGINED, 1)))
        model, predictor = Model(IDENTITY, "1", covariance), Predictor(System(data, covariance))
        return cls(model, predictor, None, Targets.of(support), parcels.kept[chosen], away[:0])


def margins_from(chances: Array) -> Array:
    """By how many standard errors each mean is above its threshold."""
    return ndtri(chances).clip(-CERTAIN, CERTAIN)


def margins_of(part: AssessedPart) -> Array:
    """Against each parcel's strictest threshold; NaN where it has no result."""
    return margins_from(np.fmax.reduce([each.columns["p_exceed"] for each in part.deciding]))


def with_basis(part: AssessedPart, *bases: str) -> Array:
    return np.any([np.isin(each.columns["basis"], bases) for each in part.deciding], axis=0)
