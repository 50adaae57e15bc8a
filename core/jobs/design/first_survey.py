"""What is known of a site before any sample: a model, and roughly its mean."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...base.errors import refusal
from ...base.journal import Journal
from ...base.messages import Message
from ...base.parallel import Workers
from ...base.progress import Progress, doing
from ...kriging.forecast.forecast import BackTransform, Forecast
from ...kriging.model import formula
from ...kriging.model.model import Model
from ...kriging.predict.chunks import predict_all
from ...kriging.predict.observations import Observations
from ...kriging.predict.predictor import Predictor
from ...kriging.predict.system import System
from ...kriging.support.trend import Trend
from ...study.describe import describe_covariance
from ...study.predicting import usable_features
from ...study.saved_model import for_known_mean, on_site
from ...study.survey import open_site
from ...study.variables import covariates_of
from ...survey.features import Features
from ...survey.samples import Samples
from ...survey.site import Site
from ...tables.table import Inputs
from .knowledge import Knowledge, margins_from
from .settings import DesignSettings
from .situation import Situation

FAR_AWAY = 1000  # ranges


def before_any_sample(inputs: Inputs, settings: DesignSettings, progress: Progress) -> Situation:
    if settings.model is None or settings.remove:
        raise refusal("design.first-survey-needs-model")
    journal, waiting = Journal(), partial(progress, 0, doing("activity.preparing"))
    site = open_site(inputs, settings, journal, waiting)
    if (parcels := site.targets) is None:
        raise refusal("assess.no-targets")
    model = on_site(settings.model, site, journal)
    if settings.mean is not None:
        model = for_known_mean(model, settings.mean, None, journal)
    journal.add(Message("design.first-survey", covariance=describe_covariance(model.covariance)))
    trend, predictor = _imagined(inputs, settings, model, site, parcels, journal)
    beta = predictor.systems.beta.values
    usable = usable_features(trend, beta, parcels, settings.decimal, waiting)
    margins = np.full((1, len(parcels.table)), np.nan)
    if settings.threshold:
        with Workers(predictor, settings.threads, settings.scheduler).running() as workers:
            posterior = predict_all(workers, usable.targets, "uk", progress=progress)
        forecast = Forecast(BackTransform.of(predictor, model.components), posterior)
        margins[0, usable.rows] = margins_from(forecast.given.exceedance(settings.threshold[0]))
    known = Knowledge(model, predictor, trend, usable.targets, usable.rows, np.zeros(0, complex))
    none = np.zeros(margins.shape, bool)
    return Situation(site, parcels, journal, [known], margins, none, none, np.zeros(1))


def _imagined(
    inputs: Inputs,
    settings: DesignSettings,
    model: Model,
    site: Site,
    parcels: Features,
    journal: Journal,
) -> tuple[Trend, Predictor]:
    """One imagined sample per coefficient, too far off to say more than roughly what that is."""
    covariance = model.covariance.main_only()
    if covariance.order is not None:
        raise refusal("design.first-survey-needs-sill")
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
        journal.add(Message("design.near-the-threshold"))
    centres, longest = (
        parcels.support.centres,
        max((s.range for s in covariance.structures), default=1),
    )
    step = FAR_AWAY * longest + np.ptp(centres.real) + 2 * parcels.support.radii.max()
    away = centres[0] + step * np.arange(2, len(trend) + 2)
    imagined = Observations.plain(away, np.outer(means, np.eye(len(trend))[0]), np.eye(len(trend)))
    return trend, Predictor(System(imagined, covariance))
