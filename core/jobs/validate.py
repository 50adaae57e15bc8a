"""The `validate` job: predicts samples that the kriging has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, as_xy
from ..decide.exceedance import Columns, diagnostic_columns, result_columns, scattered, suffix
from ..decide.scores import Scores, Skill, score_table, verdict
from ..errors import InputError
from ..messages import count, figure
from ..model.model import from_modelled, to_modelled
from ..output.results import Results
from ..parallel import one_blas_thread
from ..predict import held_out
from ..predict.lognormal import lognormal_error
from ..predict.prediction import Prediction, Targets
from ..predict.predictor import Predictor
from ..predict.system import System
from ..progress import Progress, no_wait, silent, stage
from ..support.parcels import Points
from ..support.proximity import SAME_SPOT
from ..survey.covariates import trend_fields
from ..survey.samples import Samples, read_samples, treat_non_detects
from ..survey.table import Inputs, Table
from .predicting import with_trend
from .settings import ValidateSettings
from .study import Study, fit
from .variables import reading_of


@dataclass(frozen=True, eq=False)
class Validation:
    study: Study
    settings: ValidateSettings
    scheme: str
    samples: Samples  # those that were predicted
    by_method: dict[str, Columns]  # a row for each of those samples
    scores: dict[str, Scores]
    columns: Columns  # of the chosen method, a row for each of the samples' table
    remarks: list[str]

    @property
    def verdict(self) -> list[str]:
        return self.remarks + verdict(self.scores, self.settings.confidence)

    def results(self) -> Results:
        site, table = self.study.site, self.samples.table
        crs, xy = table.crs or site.samples_crs, np.full((len(table), 2), np.nan)
        xy[self.samples.kept] = site.frame.coordinates(self.samples.positions, crs)
        return Results.at_points(table, xy, crs, self.columns, self.settings.threshold)

    def lines(self) -> list[str]:
        return self.study.lines()

    def outcome(self) -> list[str]:
        table = score_table(self.scores, self.settings.confidence)
        scores = [row[0].ljust(36) + "".join(cell.rjust(10) for cell in row[1:]) for row in table]
        scale = "natural logs" if self.study.model.transform == "log" else "the values' units"
        return [
            f"{self.scheme}, {count(len(self.samples), 'sample')}; errors in {scale}.",
            *scores,
            *self.verdict,
        ]


def validate(inputs: Inputs, settings: ValidateSettings, progress: Progress = silent) -> Validation:
    if inputs.test is not None and settings.folds:
        raise InputError("Give either test samples or a number of folds, not both.")
    return validate_study(
        fit(inputs, settings, stage(progress, 0, 0.5)),
        settings,
        inputs.test,
        stage(progress, 0.5, 1),
    )


@one_blas_thread()
def validate_study(
    study: Study, settings: ValidateSettings, test: Table | None = None, progress: Progress = silent
) -> Validation:
    study = replace(study, journal=study.journal.copy())
    # One point at a time has no neighbours to match, and simulating it reproduces UK.
    method = {"cmck": "ck", "cs": "uk"}.get(settings.method, settings.method)
    if method != settings.method:
        study.journal.note(
            f"For single samples {settings.method} is the same as {method}, which is used."
        )
    methods = ["sk"] if method == "sk" else list(dict.fromkeys(["uk", "ck", method]))
    samples, folds = study.samples, None
    if test is not None:
        scheme = "Test samples"
        samples, targets = _test_samples(study, settings, test)
    elif settings.folds:
        scheme = f"{settings.folds} spatial folds"
        folds = held_out.spatial_folds(samples.positions, settings.folds)
    else:
        scheme = "Leave-one-out"

    def predicted(predictor: Predictor, methods: Sequence[str]) -> held_out.Predictions:
        if test is not None:
            return held_out.at_points(
                predictor,
                replace(targets, design=targets.design[:, : predictor.data.design.shape[1]]),
                methods,
                progress,
            )
        if folds is None:
            return held_out.leave_one_out(predictor, methods, progress)
        return held_out.by_folds(predictor, folds, methods, progress)

    predictions = predicted(study.predictor, methods)
    known = np.isfinite(predictions[method].value + predictions[method].error)
    samples = samples.without(
        ~known, "the only sample of its class, so not validated", study.journal
    )
    predictions = {
        name: _of_analyses(study, each.take(known)) for name, each in predictions.items()
    }
    observed = _observed(study, samples, predictions[methods[0]], settings.seed)
    by_method = {
        name: _columns(study, settings, samples, observed, each)
        for name, each in predictions.items()
    }
    scores = {
        name: _scores(study, settings, samples, observed, each) for name, each in by_method.items()
    }
    columns = {**by_method[method], **({} if folds is None else {"fold": folds[known] + 1.0})}
    columns = scattered(columns, samples.kept, len(samples.table))
    columns["note"][np.isnan(columns["observed"])] = "No result: the sample was left out."

    remarks = []
    if study.model.covariables and isinstance(study.predictor.systems, System):
        alone = Predictor(
            System(study.predictor.data.of_variable(0), study.model.covariance.main_only())
        )
        errors = predicted(alone, ["uk"])["uk"].value[known] - observed
        remarks = _gain(study, scores["uk"].rmse, float(np.sqrt(np.mean(errors**2))))
    return Validation(study, settings, scheme, samples, by_method, scores, columns, remarks)


def _test_samples(
    study: Study, settings: ValidateSettings, table: Table
) -> tuple[Samples, Targets]:
    journal = study.journal
    reading = reading_of(settings)
    samples = read_samples(
        table, study.site.points(table, journal), settings.value, reading, journal
    )
    samples, _ = treat_non_detects(samples, "half", False, journal)
    if study.model.transform == "log":
        samples = samples.without(
            samples.values <= 0, "zero or less, which has no logarithm", journal
        )
    fields = trend_fields(study.trend.terms, table, settings.decimal)
    fields = {name: each[samples.kept] for name, each in fields.items()}
    usable = with_trend(study.trend, study.beta.values, Points(samples.positions), fields, no_wait)
    samples = samples.without(usable.notes != "", "no value for the trend", journal)
    targets = usable.targets
    if study.model.covariance.measurement_error:
        return samples, targets
    repeats = study.predictor.samples.query(as_xy(samples.positions))[0] < SAME_SPOT
    reason = "the spot of a fitted sample, which a model without measurement error must repeat"
    return samples.without(repeats, reason, journal), targets.take(np.flatnonzero(~repeats))


def _of_analyses(study: Study, prediction: Prediction) -> Prediction:
    """An analysis differs from the prediction by its measurement error too."""
    noise = np.full(len(prediction), study.model.covariance.measurement_error)
    error, in_logs = prediction.error + noise, study.model.transform == "log"
    se = lognormal_error(prediction.mean, error) if in_logs else np.sqrt(error)
    return replace(prediction, error=error, se=se, given=prediction.given.widened(0 * noise, noise))


def _observed(study: Study, samples: Samples, prediction: Prediction, seed: int) -> Array:
    """On the modelled scale. Each non-detect is a draw from its prediction, below its limit.

    Scoring only what was detected would make any model look biased.
    """
    observed, below = to_modelled(samples.values, study.model.transform).copy(), samples.non_detects
    below = below[np.argsort(samples.positions[below], kind="stable")]
    limits = to_modelled(samples.limits[below], study.model.transform)
    mean = prediction.value[below]
    spread = np.sqrt(prediction.error[below] + 1e-300)
    shares = np.random.default_rng(seed).random(len(below)) * ndtr((limits - mean) / spread)
    observed[below] = np.minimum(mean + spread * ndtri(shares.clip(1e-300)), limits)
    return observed


def _columns(
    study: Study,
    settings: ValidateSettings,
    samples: Samples,
    observed: Array,
    prediction: Prediction,
) -> Columns:
    predictor = study.predictor
    return {
        "observed": samples.values,
        **result_columns(
            prediction,
            predictor.transform,
            settings.threshold,
            settings.confidence,
            predictor.non_negative,
        ),
        "z_score": (observed - prediction.value) / np.sqrt(prediction.error + 1e-300),
        **diagnostic_columns(prediction, "ck" if "ck" in prediction.method else "uk"),
        "note": np.array([each.strip() for each in prediction.note], object),
    }


def _scores(
    study: Study, settings: ValidateSettings, samples: Samples, observed: Array, columns: Columns
) -> Scores:
    values = from_modelled(observed, study.model.transform)
    errors = columns.get("log_pred", columns["pred"]) - observed
    skills = []
    for index, threshold in enumerate(settings.threshold):
        clear = ~(samples.limits > threshold)
        exceeds, probability = (
            columns[name + suffix(index)][clear] for name in ("exceeds", "p_method")
        )
        skills.append(
            Skill.of(threshold, samples.values[clear] > threshold, exceeds == 1, probability)
        )
    return Scores(
        len(errors),
        float(errors.mean()),
        float(np.sqrt(np.mean(errors**2))),
        float(1 - np.mean(errors**2) / observed.var()) if observed.var() else np.nan,
        float(np.mean(columns["z_score"].clip(-1e100, 1e100) ** 2)),
        float(np.mean((columns["lower"] <= values) & (values <= columns["upper"]))),
        tuple(skills),
    )


def _gain(study: Study, together: float, alone: float) -> list[str]:
    change = f"{abs(1 - together / alone):.0%} {'smaller' if together < alone else 'larger'}"
    lines = [
        f"Cokriging's error is {change} than kriging's alone: {figure(together)} against "
        f"{figure(alone)}."
    ]
    spots = np.unique(study.predictor.data.positions)
    if len(spots) < 1.1 * len(np.unique(study.samples.positions)):
        lines.append(
            "Covariables were measured at few other spots, so parcels will gain little from them."
        )
    return lines
