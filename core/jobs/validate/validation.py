"""Predicts samples that the kriging has not seen, and scores the predictions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...base.arrays import as_xy
from ...base.choices import Method
from ...base.messages import Message, verbatim
from ...base.parallel import Workers, one_blas_thread
from ...base.progress import Progress, silent
from ...base.row_notes import add_note, no_notes
from ...kriging.fit.composites import with_composites_read
from ...kriging.forecast.checks import verdict
from ...kriging.forecast.exceedance import (
    Columns,
    Question,
    diagnostic_columns,
    result_columns,
    scattered,
)
from ...kriging.forecast.forecast import Forecast
from ...kriging.forecast.scores import HeldOut, Scores, score_table
from ...kriging.predict import held_out
from ...kriging.predict.observations import Observations
from ...kriging.predict.predictor import Predictor
from ...kriging.predict.system import System
from ...kriging.support.covariances import SampleSupports
from ...kriging.support.proximity import SAME_SPOT
from ...study.selection import further_samples, reading_of
from ...study.study import Study
from ...study.variables import zeros_for
from ...survey.covariates import trend_fields
from ...survey.non_detects import treat_non_detects
from ...survey.samples import Samples
from ...tables.table import Table
from .settings import ValidateSettings


@dataclass(frozen=True, eq=False)
class Validation:
    study: Study
    settings: ValidateSettings
    scheme: Message
    method: Method  # the one that was validated
    samples: Samples  # those that were predicted
    by_method: dict[str, Columns]  # a row for each of those samples
    scores: dict[str, Scores]
    columns: Columns  # of the chosen method, a row for each of the samples' table
    remarks: list[Message]

    @property
    def verdict(self) -> list[Message]:
        return self.remarks + verdict(self.scores, self.method, self.settings.confidence)

    @property
    def heading(self) -> Message:
        count, scale = len(self.samples), self.study.model.transform.scale_name
        return Message("validate.heading", scheme=self.scheme, samples=count, scale=scale)

    def outcome(self) -> list[Message]:
        table = score_table(self.scores, self.settings.confidence)
        scores = [row[0].ljust(36) + "".join(cell.rjust(10) for cell in row[1:]) for row in table]
        return [self.heading, *map(verbatim, scores), *self.verdict]

    def in_brief(self) -> list[Message]:
        best = next(iter(self.scores.values()))
        figures = {"rmse": best.rmse, "coverage": best.coverage, "verdict": self.verdict[-1]}
        return [Message("validate.in-brief", heading=self.heading, **figures)]


@one_blas_thread()
def validate_study(
    study: Study, settings: ValidateSettings, test: Table | None = None, progress: Progress = silent
) -> Validation:
    study = replace(study, journal=study.journal.copy())
    # One point at a time has no neighbours to match, and simulating it reproduces UK.
    for_points: dict[Method, Method] = {"cmck": "ck", "cs": "uk"}
    method = for_points.get(settings.method, settings.method)
    if method != settings.method:
        study.journal.add(Message("validate.same-method", asked=settings.method, used=method))
    methods: list[Method] = ["sk"] if method == "sk" else list(dict.fromkeys(["uk", "ck", method]))
    samples, folds = study.samples, None
    if test is not None:
        scheme = Message("validate.test-samples")
        samples, held = _test_samples(study, settings, test)
    elif settings.folds:
        scheme = Message("validate.folds", folds=settings.folds)
        folds = held_out.spatial_folds(samples.positions, settings.folds)
    else:
        scheme = Message("validate.leave-one-out")

    workers = partial(Workers, threads=settings.threads, scheduler=settings.scheduler)

    def predicted(predictor: Predictor, methods: Sequence[Method]) -> held_out.Posteriors:
        if test is not None:
            own = replace(held, design=held.design[:, : predictor.data.design.shape[1]])
            return held_out.at_samples(predictor, own, methods, progress, workers)
        if folds is None:
            return held_out.leave_one_out(predictor, methods, progress, workers)
        return held_out.by_folds(predictor, folds, methods, progress, workers)

    posteriors = predicted(study.predictor, methods)
    known = np.isfinite(posteriors[method].value[:, 0] + posteriors[method].error)
    samples = samples.without(~known, Message("validate.only-of-its-class"), study.journal)
    # An analysis differs from the prediction by its measurement error too.
    noise, question = (
        study.model.covariance.measurement_error,
        Question(settings.threshold, settings.confidence),
    )
    forecasts = {
        name: Forecast(study.back, each.take(known), noise) for name, each in posteriors.items()
    }
    truth = HeldOut.of(
        samples.values, samples.limits, samples.positions, forecasts[methods[0]], settings.seed
    )
    by_method = {name: _columns(samples, truth, each, question) for name, each in forecasts.items()}
    scores = {name: truth.scores(each, question) for name, each in forecasts.items()}
    columns = {**by_method[method], **({} if folds is None else {"fold": folds[known] + 1.0})}
    columns = scattered(columns, samples.kept, len(samples.table))
    is_left_out = np.isnan(columns["observed"])
    columns["note"][is_left_out] = no_notes(is_left_out.sum())
    add_note(columns["note"], is_left_out, Message("validate.left-out"))

    remarks = []
    if study.model.covariables and isinstance(study.predictor.systems, System):
        alone = Predictor(
            System(study.predictor.data.of_variable(0), study.model.covariance.main_only())
        )
        errors = predicted(alone, ["uk"])["uk"].value[known, 0] - truth.modelled
        remarks = _gain(study, scores["uk"].rmse, float(np.sqrt(np.mean(errors**2))))
    return Validation(study, settings, scheme, method, samples, by_method, scores, columns, remarks)


def _test_samples(
    study: Study, settings: ValidateSettings, table: Table
) -> tuple[Samples, Observations]:
    journal = study.journal
    reading = reading_of(settings)
    samples = further_samples(table, settings, study.samples.unit, study.site, journal)
    transforms = [each.transform for each in study.model.components]
    samples = zeros_for(samples, transforms, True, reading, journal)
    samples, _ = treat_non_detects(samples, "half", journal)
    fields = trend_fields(study.trend.terms, table, settings.decimal)
    fields = {name: each[samples.kept] for name, each in fields.items()}
    design = study.trend.design_of(samples.positions, fields, samples.ground)
    known = np.isfinite(design.sum(axis=1))
    samples = samples.without(~known, Message("validate.no-trend-value"), journal)
    model, trend = study.model, study.trend
    design = np.pad(design[known], ((0, 0), (0, study.beta.shape[1] - len(trend))))
    sites = SampleSupports.of(samples.positions, np.zeros(len(samples), int), samples.composites)
    held = with_composites_read(
        Observations(sites, model.transform.forward(samples.values), design, np.zeros(len(sites))),
        [model.transform],
        model.covariance,
        trend.within_samples(samples.positions, samples.ground),
        study.beta[0, : len(trend)],
    )
    if model.covariance.measurement_error:
        return samples, held
    repeats = study.predictor.samples.query(as_xy(samples.positions))[0] < SAME_SPOT
    repeats &= [not (each and each.is_area) for each in samples.members]  # those have new cores
    reason = Message("validate.on-a-fitted-sample")
    return samples.without(repeats, reason, journal), held.take(np.flatnonzero(~repeats))


def _columns(samples: Samples, truth: HeldOut, forecast: Forecast, question: Question) -> Columns:
    posterior = forecast.posterior
    return {
        "observed": samples.values,
        **result_columns(forecast, question),
        "z_score": truth.z_scores(forecast),
        **diagnostic_columns(posterior, "ck" if "ck" in posterior.method else "uk"),
        "note": forecast.notes,
    }


def _gain(study: Study, together: float, alone: float) -> list[Message]:
    change = {"change": abs(1 - together / alone), "is_smaller": together < alone}
    lines = [Message("validate.cokriging-gain", **change, together=together, alone=alone)]
    spots = np.unique(study.predictor.data.positions)
    if len(spots) < 1.1 * len(np.unique(study.samples.positions)):
        lines.append(Message("validate.few-other-spots"))
    return lines
