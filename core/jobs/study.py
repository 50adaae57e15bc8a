"""What every job starts with: the survey read, cleaned and modelled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Callable

import numpy as np

from ..arrays import Array
from ..decide.evidence import Evidence
from ..decide.forecast import BackTransform
from ..errors import InputError
from ..fit.blending import Judged
from ..fit.choice import Candidate
from ..fit.measured import WILD
from ..journal import Journal
from ..messages import count, figure, number
from ..model.model import Model
from ..parallel import one_blas_thread
from ..predict.observations import Observations
from ..predict.predictor import Predictor
from ..progress import Progress, Waiting, silent
from ..support.reach import reach_of
from ..support.trend import Trend
from ..survey.depths import parse_layer, spelt
from ..survey.reading import Reading
from ..survey.samples import Samples, treat_non_detects
from ..survey.site import Placing, Site
from ..survey.table import Inputs
from . import saved_model, self_check, variables
from .describe import covariance_words, transform_words
from .fitting import Fit, fit_model, not_outliers, order_of
from .selection import reading_of, select, with_outlier_rows
from .settings import FIT_OPTIONS, DesignSettings, FitSettings, MethodSettings, PredictSettings
from .solving import FEW, predictor_for
from .stored_samples import StoredInputs
from .variables import Variable

MOST_CENSORED = 2000  # samples in a survey whose non-detects can be censored


@dataclass(frozen=True, eq=False)
class Study:
    settings: FitSettings
    site: Site
    variables: list[Variable]
    model: Model  # with its lengths in metres
    candidates: list[Candidate]  # none if the model was given
    transforms: list[Judged]  # those that auto tried
    predictor: Predictor
    back: BackTransform
    evidence: Evidence
    allowance: str
    censored: bool  # its non-detects count as below their limits, and not as substitutes
    journal: Journal

    @property
    def samples(self) -> Samples:
        return self.variables[0].samples

    @property
    def depth_words(self) -> str:
        """What follows the substance in a title, such as " at 0-0.3 m"."""
        return "".join(f" at {spelt(*parse_layer(layer))}" for layer in self.settings.depth)

    @property
    def trend(self) -> Trend:
        return self.variables[0].trend

    @property
    def beta(self) -> Array:
        """The trend's coefficients, with a row for each of the model's transforms."""
        return self.predictor.systems.beta.values

    @property
    def coefficients(self) -> dict[str, tuple[float, float]]:
        """Under the leading transform, with their errors."""
        return self.trend.in_own_units(self.beta[0], self.predictor.systems.beta.covariance)

    @property
    def as_measured(self) -> Observations:
        """The data that were fitted, with substitutes for non-detects, for plots."""
        model = self.model
        transforms = [each.transform for each in model.covariables]
        measured = variables.measured(self.variables, transforms, False)
        data = measured.on(model.transform, model.covariance)
        return data.take(not_outliers(data, self.samples, model.fit.outliers if model.fit else ()))

    def coefficient_table(self) -> list[list[str]]:
        rows = [
            [name, figure(value, 4), figure(error, 2)]
            for name, (value, error) in self.coefficients.items()
        ]
        return [["Term of the trend", "Coefficient", "Standard error"], *rows]

    def lines(self) -> list[str]:
        model = self.model
        counts = [
            f"{count(len(each.samples), 'sample')} of {each.samples.label}"
            for each in self.variables
        ]
        lines = [
            f"{', '.join(counts)}. Trend: {'constant' if model.trend == '1' else model.trend}.",
            transform_words(model, chosen=bool(self.transforms)),
            f"Covariance{' as given' * (not self.candidates)}: "
            f"{covariance_words(model.covariance)}"
            f"{f', in {model.transform.scale_name}' * model.is_blend}.",
        ]
        if model.fit and model.fit.outliers:
            rows = self.samples.named(np.isin(self.samples.rows, model.fit.outliers))
            lines.append(f"Left out of the fit as outliers, but used in predictions: {rows}.")
        if self.allowance != "plug-in":
            lines.append(
                "The limits are widened, since the model was fitted to these same samples."
            )
        return lines + self.journal.lines()


@dataclass(frozen=True, eq=False)
class Survey:
    """Read and cleaned, but not yet modelled."""

    site: Site
    samples: list[Samples]  # the main variable's, followed by each covariable's
    journal: Journal


def fit(
    inputs: Inputs,
    settings: FitSettings,
    progress: Progress = silent,
    check: Callable[[Site], object] = lambda site: None,
) -> Study:
    """The `fit` job, and the first step of every other. It fits unless the settings hold a model.

    `check` lets a job refuse its input before the time for a fit is spent.
    """
    survey = read_survey(inputs, settings, lambda: progress(0, "Reading"))
    check(survey.site)
    return fit_survey(survey, inputs, settings, progress)


@one_blas_thread()
def fit_survey(survey: Survey, inputs: Inputs, settings: FitSettings, progress: Progress) -> Study:
    def waiting(share: float, activity: str) -> Waiting:
        return lambda: progress(share, activity)

    site, read, journal = survey.site, list(survey.samples), survey.journal
    model = settings.model if isinstance(settings, PredictSettings) else None
    settings = with_outlier_rows(settings, read[0])
    if model:
        model = saved_model.on_site(model, site, journal)
    bound, wanted, censored = _variables(inputs, read, settings, model, site, journal)
    samples = bound[0].samples
    if model:
        fitted = Fit(saved_model.with_own_outliers(model, samples, journal), [], [])
    else:
        fitted = fit_model(bound, wanted, settings, censored, journal, waiting(0.3, "Fitting"))
        turned = any(each.ratio != 1 for each in fitted.model.covariance.structures)
        placed = replace(
            fitted.model,
            unit="metre" if site.has_unit else None,
            north=site.north if turned else None,
        )
        fitted = replace(fitted, model=placed)
    return _solved(settings, site, bound, censored, fitted, journal, waiting(0.9, "Solving"))


def _solved(
    settings: FitSettings,
    site: Site,
    bound: list[Variable],
    censored: bool,
    fitted: Fit,
    journal: Journal,
    waiting: Waiting,
) -> Study:
    model, samples = fitted.model, bound[0].samples
    method = "uk" if isinstance(settings, DesignSettings) else getattr(settings, "method", "ck")
    if isinstance(settings, MethodSettings) and method == "sk" and settings.mean is not None:
        model = saved_model.for_known_mean(
            model, settings.mean, float(np.median(samples.values)), journal
        )
    measured = variables.measured(bound, [each.transform for each in model.covariables], censored)
    if samples.ground and not model.covariance.measurement_error:
        journal.note(
            "Mixing cores does not lessen the laboratory's own error, which this model lacks. If "
            "it is over 10%, state it (--measurement-error), or sampled parcels look too sure."
        )
    if len(wild := measured.wild):
        journal.warn(
            f"{samples.table.name}, {samples.named(wild)}: the result is over "
            f"{WILD} times any other. Check its unit and its decimal mark. If it is right, sample "
            "around it: the means nearby rest on how far this hot spot is assumed to reach."
        )
    data = measured.under(
        model.components, measured.with_readings(model.transform, model.covariance, waiting)[0]
    )
    predictor, allowance = predictor_for(data, model, samples, settings, journal, waiting)
    order = np.lexsort((samples.reported, np.isnan(samples.limits)))
    evidence = Evidence(
        samples.reported[order], len(samples.non_detects), reach_of(samples.positions)
    )
    predictor = replace(predictor, reach=evidence.reach, ranks=np.argsort(order))
    back = BackTransform.of(predictor, model.components, bool(samples.values.min() >= 0))

    waiting()
    scores = self_check.left_out_scores(predictor, back, samples, known_mean=method == "sk")
    self_check.report(scores, method, not saved_model.was_fitted_to(model, samples), journal)
    study = Study(
        settings,
        site,
        bound,
        model,
        fitted.candidates,
        fitted.transforms,
        predictor,
        back,
        evidence,
        allowance,
        censored,
        journal,
    )
    if not (fitted.candidates and model.fit):
        return study
    record = replace(model.fit, coefficients=study.coefficients, check=self_check.figures(scores))
    return replace(study, model=replace(model, fit=record))


def open_site(
    inputs: Inputs,
    settings: FitSettings,
    journal: Journal,
    waiting: Waiting,
    rows: Array | None = None,
) -> Site:
    waiting()
    placing = Placing(**{each.name: getattr(settings, each.name) for each in fields(Placing)})
    return Site(inputs, placing, journal, waiting, rows)


def read_survey(inputs: Inputs, settings: FitSettings, waiting: Waiting) -> Survey:
    journal = Journal()
    model = settings.model if isinstance(settings, PredictSettings) else None
    if isinstance(inputs, StoredInputs):
        centred = replace(settings, increments=None, composite_of=None)
        site = open_site(inputs, centred, journal, waiting)
        return Survey(site, inputs.restored(site, journal), journal)
    waiting()
    selection = select(inputs, settings, model, journal)
    site = open_site(selection.inputs, settings, journal, waiting, selection.rows)
    return Survey(site, selection.samples(site, journal), journal)


def _variables(
    inputs: Inputs,
    samples: list[Samples],
    settings: FitSettings,
    model: Model | None,
    site: Site,
    journal: Journal,
) -> tuple[list[Variable], list[str], bool]:
    """The variables, the transforms to fit, and whether the main one's non-detects are censored."""
    readings = [reading_of(settings), *[Reading()] * (len(samples) - 1)]
    wanted: list[str] = []
    if model:
        own = [each.transform for each in model.components]
        given = [own, *([each.transform] for each in model.covariables)]
        samples = [
            variables.zeros_for(each, transforms, bool(model.fit), how, journal)
            for each, transforms, how in zip(samples, given, readings)
        ]
    else:
        wanted = variables.per_variable(
            settings.transform,
            settings.covariable_transform,
            "auto",
            len(samples),
            "--covariable-transform",
        )
        for index, how in enumerate(readings):
            samples[index], wanted[index] = variables.settle_zeros(
                samples[index], wanted[index], settings.trend, how, journal
            )
    can_censor = sum(map(len, samples)) <= MOST_CENSORED
    samples[0], censored = treat_non_detects(samples[0], settings.non_detects, can_censor, journal)
    samples[1:] = [treat_non_detects(each, "half", False, journal)[0] for each in samples[1:]]
    if len(samples[0]) < FEW:
        journal.warn(
            f"With only {count(len(samples[0]), 'sample')} the results are weak. {FEW} or more "
            "are advisable.",
            "few samples",
        )
    if isinstance(settings, PredictSettings):
        _check_thresholds(samples[0], settings.threshold, journal)

    if model:
        _note_overruled(settings, journal)
        titles = ("", samples[0].field.lower(), samples[0].label.lower())
        if model.fit and model.fit.value.lower() not in titles:
            journal.warn(
                f"The model was fitted to '{model.fit.value}', not to '{samples[0].field}'."
            )
        formulas = [model.trend, *(each.trend for each in model.covariables)]
    else:
        trend, many = settings.trend, len(samples)
        formulas = variables.per_variable(
            trend, settings.covariable_trend, trend, many, "--covariable-trend"
        )
    order = model.covariance.order if model else order_of(settings)
    if order and (
        getattr(settings, "new_increments", None) or any(each.ground for each in samples)
    ):
        raise InputError(
            "A covariance of order 1 or 2 does not say how the cores of a composite differ. Use "
            "another family, such as power."
        )
    formulas = [variables.with_polynomial(each, order, journal) for each in formulas]
    covariates = variables.covariates_of(inputs, site, samples, journal)
    return variables.bind(samples, formulas, covariates), wanted, censored


def _note_overruled(settings: FitSettings, journal: Journal) -> None:
    given = [name for name in FIT_OPTIONS if getattr(settings, name) != getattr(FitSettings, name)]
    if given:
        journal.warn(f"The model file is used as it is. These are ignored: {', '.join(given)}.")


def _check_thresholds(samples: Samples, thresholds: Sequence[float], journal: Journal) -> None:
    lowest, highest = samples.values.min(), samples.values.max()
    for each in thresholds:
        if each > 20 * highest > 0 or each < lowest / 20 > 0:
            journal.warn(
                f"The threshold {number(each)} is far from all samples, which run from "
                f"{figure(lowest)} to {figure(highest)}. Check its unit and its decimal mark."
            )
    high = samples.limits > min(thresholds, default=np.inf)
    if high.any():
        journal.warn(
            f"{samples.table.name}, {samples.named(high)}: the detection limit "
            f"is above the threshold of {figure(min(thresholds))}, so the result cannot show "
            "that the soil is clean."
        )
