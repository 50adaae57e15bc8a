"""A design for one substance in one layer."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.special import ndtri

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.journal import Journal
from ...base.notes import Note
from ...base.parallel import Workers
from ...base.progress import Progress, Waiting, stage
from ...kriging.forecast.forecast import BackTransform, Forecast
from ...kriging.model.parameters import parameters_named
from ...kriging.predict.chunks import predict_all
from ...kriging.predict.posterior import Targets
from ...kriging.predict.predictor import Predictor
from ...kriging.predict.system import System
from ...study.describe import describe_covariance
from ...study.predicting import usable_features
from ...study.saved_model import for_known_mean, on_site
from ...study.study import Study
from ...study.survey import open_site
from ...tables.table import Inputs
from .candidates import candidate_points, candidate_targets
from .first_survey import before_any_sample
from .objective import TOO_MANY, DesignProblem
from .planning import add_points, remove_stations
from .result import Design, chosen_rows, parcel_weights
from .settings import DesignSettings


def design_for_one(
    study: Study | None, inputs: Inputs, settings: DesignSettings, progress: Progress
) -> Design:
    """A first survey has no study, and takes its model from the settings."""
    waiting = partial(progress, 0.2, "Preparing")
    journal = study.journal if study else Journal()
    site = study.site if study else open_site(inputs, settings, journal, waiting)
    parcels = site.targets
    if parcels is None:
        raise InputError("A design needs the parcels that it is for. Choose their layer.")
    taken = study.samples.positions if study else np.zeros(0, complex)
    if settings.add:
        positions, rows = candidate_points(inputs, settings, site, parcels, taken, journal)
    if study:
        model, trend, predictor = study.model, study.trend, study.predictor
        back = study.back
    elif settings.model:
        model = on_site(settings.model, site, journal)
        if settings.mean is not None:
            model = for_known_mean(model, settings.mean, None, journal)
        trend, predictor = before_any_sample(
            inputs, settings, model, site, parcels, positions, journal
        )
        back = BackTransform.of(predictor, model.components)

    beta = predictor.systems.beta.values
    usable = usable_features(trend, beta, parcels, settings.decimal, waiting)
    system = DesignProblem.system_for(predictor, usable.targets)
    if settings.remove and not isinstance(predictor.systems, System):
        raise InputError(TOO_MANY)
    estimated = model.fit.estimated if model.fit else ("sill", "range", "nugget")
    problem = DesignProblem(
        system,
        usable.targets,
        _margins(predictor, back, usable.targets, settings, waiting),
        parcel_weights(parcels.table, usable.rows, settings),
        parameters_named(system.covariance, estimated),
        settings.criterion,
        settings.confidence,
        (settings.miss_cost, settings.needless_cost),
        settings.new_increments or 1,
        model.transform,
    )
    working = stage(progress, 0.25, 1)
    if settings.add:
        places = positions, rows
        (candidates,) = candidate_targets(
            [(trend, beta)], inputs, settings, parcels, places, waiting
        )
        outcome = add_points([(problem, candidates)], settings, working, journal)
        positions = candidates.support.centres
    else:
        outcome, positions = remove_stations(problem, settings.remove, working, journal), taken

    xy, columns = chosen_rows(outcome, positions, site.frame, parcels, settings)
    if study and settings.remove:
        columns["row"] = study.samples.rows[outcome.chosen].astype(float)
        if study.samples.names is not None:
            columns["sample"] = study.samples.names[outcome.chosen]
    summary = (
        study.notes()
        if study
        else [
            Note(f"A first survey under {describe_covariance(model.covariance)}."),
            *journal.notes(),
        ]
    )
    curve = np.transpose([outcome.criterion, outcome.uncertain])
    return Design(study, settings, xy, parcels.crs, columns, curve, summary)


def _margins(
    predictor: Predictor,
    back: BackTransform,
    targets: Targets,
    settings: DesignSettings,
    waiting: Waiting,
) -> Array | None:
    if not settings.threshold:
        return None
    with Workers(predictor, settings.threads, settings.scheduler).running() as workers:
        posterior = predict_all(workers, targets, "uk", progress=lambda *_: waiting())
    return ndtri(Forecast(back, posterior).given.exceedance(settings.threshold[0])).clip(-8, 8)
