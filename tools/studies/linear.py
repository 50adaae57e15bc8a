"""The product's predictors as weights, which can be applied to thousands of data sets at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from parcelkrig.core.base.arrays import Array
from parcelkrig.core.kriging.model.covariance import Covariance
from parcelkrig.core.kriging.predict.chunks import chunks
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.posterior import Targets
from parcelkrig.core.kriging.predict.predictor import Predictor
from parcelkrig.core.kriging.predict.system import System


def weights(
    data: Observations,
    covariance: Covariance,
    targets: Targets,
    method: str,
    groups: Array | None = None,
) -> Array:
    """A row per target. Each column is the prediction from one sample of 1 among zeros."""
    result = np.empty((len(targets), len(data)))
    work = list(chunks(Predictor(System(data, covariance)), targets, method, groups))
    for column, unit in enumerate(np.eye(len(data))):
        predictor = Predictor(System(replace(data, values=unit), covariance))
        for chunk in work:
            result[chunk.places, column] = predictor.predict(chunk).value[:, 0]
    return result
