"""What is known of a site before any sample: a model, and roughly its mean."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.journal import Journal
from ...kriging.model import formula
from ...kriging.model.model import Model
from ...kriging.predict.observations import Observations
from ...kriging.predict.predictor import Predictor
from ...kriging.predict.system import System
from ...kriging.support.trend import Trend
from ...study.variables import covariates_of
from ...survey.features import Features
from ...survey.samples import Samples
from ...survey.site import Site
from ...tables.table import Inputs
from .settings import DesignSettings

FAR_AWAY = 1000  # ranges


def before_any_sample(
    inputs: Inputs,
    settings: DesignSettings,
    model: Model,
    site: Site,
    parcels: Features,
    positions: Array,
    journal: Journal,
) -> tuple[Trend, Predictor]:
    """One imagined sample per coefficient, too far off to say more than roughly what that is."""
    covariance = model.covariance.main_only()
    if covariance.order is not None:
        raise InputError("A first survey needs a model with a sill. Use a bounded family.")
    # The parcels stand in for samples, so that the trend finds its fields and classes.
    nothing = np.zeros(len(parcels.kept))
    stand_ins = Samples(
        parcels.table, "", parcels.kept, parcels.support.centres, nothing, nothing, {}
    )
    covariates = covariates_of(inputs, site, [], journal)
    trend, _ = covariates.trend(formula.parse(model.trend), stand_ins, Journal())
    means = [each.forward(np.array(settings.threshold or [1.0]))[0] for each in model.components]
    if settings.mean is not None:
        means = [settings.mean]
    elif settings.threshold:
        journal.note("With no expected mean (--mean), the site is taken to be near the threshold.")
    reach = FAR_AWAY * max((each.range for each in covariance.structures), default=1) + np.ptp(
        positions.real
    )
    away = positions[0] + reach * np.arange(2, len(trend) + 2)
    imagined = Observations.plain(away, np.outer(means, np.eye(len(trend))[0]), np.eye(len(trend)))
    return trend, Predictor(System(imagined, covariance))
