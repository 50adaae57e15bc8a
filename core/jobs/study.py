"""What every job starts with: the survey read, cleaned and modelled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..fit.censoring import as_readings
from ..fit.choice import Candidate
from ..journal import Journal
from ..messages import count, figure, name_rows
from ..model import formula
from ..model.model import METRES, Model, to_modelled
from ..model.trend import Trend
from ..parallel import one_blas_thread
from ..predict.observations import Observations
from ..predict.predictor import Predictor
from ..predict.system import Coefficients
from ..progress import Progress, Waiting, silent
from ..survey.samples import Samples, treat_non_detects
from ..survey.site import Placing, Site
from ..survey.table import Inputs
from . import variables
from .describe import covariance_words
from .fitting import fit_model, order_of, without_outliers
from .settings import FIT_OPTIONS, FitSettings, PredictSettings
from .solving import predictor_for
from .variables import Variable

FEW = 30
MOST_CENSORED = 2000  # samples in a survey whose non-detects can be censored


@dataclass(frozen=True, eq=False)
class Study:
    settings: FitSettings
    site: Site
    variables: list[Variable]
    model: Model  # with its lengths in metres
    candidates: list[Candidate]  # none if the model was given
    predictor: Predictor
    allowance: str
    journal: Journal

    @property
    def samples(self) -> Samples:
        return self.variables[0].samples

    @property
    def trend(self) -> Trend:
        return self.variables[0].trend

    @property
    def beta(self) -> Coefficients:
        return self.predictor.systems.beta

    @property
    def as_measured(self) -> Observations:
        """The data that were fitted, with substitutes for non-detects, for plots."""
        outliers = self.model.fit.outliers if self.model.fit else ()
        return without_outliers(variables.stacked(self.variables), self.samples, outliers)

    def coefficient_table(self) -> list[list[str]]:
        coefficients = self.trend.in_own_units(self.beta.values, self.beta.covariance)
        rows = [
            [name, figure(value, 4), figure(error, 2)]
            for name, (value, error) in coefficients.items()
        ]
        return [["Term of the trend", "Coefficient", "Standard error"], *rows]

    def lines(self) -> list[str]:
        model = self.model
        chosen = len({each.transform for each in self.candidates}) > 1
        counts = [
            f"{count(len(each.samples), 'sample')} of {each.samples.field}"
            for each in self.variables
        ]
        lines = [
            f"{', '.join(counts)}. Transform: "
            f"{model.transform}{' (chosen by likelihood)' * chosen}. "
            f"Trend: {'constant' if model.trend == '1' else model.trend}.",
            f"Covariance{' as given' * (not self.candidates)}: "
            f"{covariance_words(model.covariance)}.",
        ]
        if model.fit and model.fit.outliers:
            rows = name_rows(model.fit.outliers)
            lines.append(f"Left out of the fit as outliers, but used in predictions: {rows}.")
        if self.allowance != "plug-in":
            lines.append(f"Errors allow for the fitted covariance: {self.allowance}.")
        return lines + self.journal.lines()


@one_blas_thread()
def fit(
    inputs: Inputs,
    settings: FitSettings,
    progress: Progress = silent,
    check: Callable[[Site], object] = lambda site: None,
) -> Study:
    """The `fit` job, and the first step of every other. It fits unless the settings hold a model.

    `check` lets a job refuse its input before the time for a fit is spent.
    """
    journal = Journal()

    def waiting(share: float, activity: str) -> Waiting:
        return lambda: progress(share, activity)

    site = open_site(inputs, settings, journal, waiting(0, "Reading"))
    check(site)
    model = settings.model if isinstance(settings, PredictSettings) else None
    if model:
        model = in_metres(model, site, journal)
    measured, censored = _variables(inputs, settings, model, site, journal)
    candidates: list[Candidate] = []
    if model is None:
        fitted = fit_model(measured, settings, censored, journal, waiting(0.3, "Fitting"))
        model, measured, candidates = fitted.model, fitted.variables, fitted.candidates
        model = replace(model, unit="metre" if site.has_unit else None)
    data, main = variables.stacked(measured), measured[0]
    pause = waiting(0.9, "Solving")
    if censored:
        below = main.samples.non_detects
        limits = to_modelled(main.samples.limits[below], model.transform)
        data, _ = as_readings(data, model.covariance, below, limits, pause)
    predictor, name = predictor_for(data, model, main, settings, journal, pause)
    if candidates and model.fit:
        beta = predictor.systems.beta
        coefficients = main.trend.in_own_units(beta.values, beta.covariance)
        model = replace(model, fit=replace(model.fit, coefficients=coefficients))
    return Study(settings, site, measured, model, candidates, predictor, name, journal)


def open_site(inputs: Inputs, settings: FitSettings, journal: Journal, waiting: Waiting) -> Site:
    waiting()
    return Site(
        inputs, Placing(settings.x, settings.y, settings.crs, settings.decimal), journal, waiting
    )


def in_metres(model: Model, site: Site, journal: Journal) -> Model:
    factor = METRES[model.unit] if model.unit else site.own_unit
    if model.unit is None and factor != 1:
        journal.note(
            "The model states no unit of length, so that of the samples' coordinates is used."
        )

    def converted(text: str) -> str:
        terms = (
            replace(term, numbers=tuple(round(knot * factor, 6) for knot in term.numbers))
            if term.kind == "distance"
            else term
            for term in formula.parse(text)
        )
        return formula.spell(tuple(terms))

    return replace(
        model,
        trend=converted(model.trend),
        covariance=model.covariance.stretched(factor),
        covariables=tuple(replace(each, trend=converted(each.trend)) for each in model.covariables),
        unit="metre" if site.has_unit or model.unit else None,
    )


def _variables(
    inputs: Inputs, settings: FitSettings, model: Model | None, site: Site, journal: Journal
) -> tuple[list[Variable], bool]:
    """The variables, and whether the main one's non-detects count as censored."""
    samples = variables.read_all_samples(inputs, settings, model, site, journal)
    can_censor = sum(map(len, samples)) <= MOST_CENSORED
    samples[0], censored = treat_non_detects(samples[0], settings.non_detects, can_censor, journal)
    samples[1:] = [treat_non_detects(each, "half", False, journal)[0] for each in samples[1:]]
    if len(samples[0]) < FEW:
        journal.warn(
            f"With only {count(len(samples[0]), 'sample')} the results are weak. {FEW} or more "
            "are advisable."
        )
    if isinstance(settings, PredictSettings):
        _check_thresholds(samples[0], settings.threshold, journal)

    if model:
        _note_overruled(settings, journal)
        if model.fit and model.fit.value.lower() not in ("", samples[0].field.lower()):
            journal.warn(
                f"The model was fitted to '{model.fit.value}', not to '{samples[0].field}'."
            )
        formulas = [model.trend, *(each.trend for each in model.covariables)]
        transforms = [model.transform, *(each.transform for each in model.covariables)]
    else:
        trend, many = settings.trend, len(samples)
        formulas = variables.per_variable(
            trend, settings.covariable_trend, trend, many, "--covariable-trend"
        )
        transforms = variables.per_variable(
            settings.transform,
            settings.covariable_transform,
            "auto",
            many,
            "--covariable-transform",
        )
    order = model.covariance.order if model else order_of(settings)
    formulas = [variables.with_polynomial(each, order, journal) for each in formulas]
    covariates = variables.covariates_of(inputs, site, samples, journal)
    bound = variables.bind(samples, formulas, transforms, covariates)
    if model:
        for each in bound:
            # A fit has coped with these zeros before. A log that the user wrote must be possible.
            if not (model.fit and "log" in replace(each, transform="auto").transforms(Journal())):
                each.transforms(journal)
        bound = [each.for_transform(each.transform, journal) for each in bound]
    return bound, censored


def _note_overruled(settings: FitSettings, journal: Journal) -> None:
    given = [name for name in FIT_OPTIONS if getattr(settings, name) != getattr(FitSettings, name)]
    if given:
        journal.warn(f"The model file is used as it is. These are ignored: {', '.join(given)}.")


def _check_thresholds(samples: Samples, thresholds: Sequence[float], journal: Journal) -> None:
    lowest, highest = samples.values.min(), samples.values.max()
    for each in thresholds:
        if each > 20 * highest > 0 or each < lowest / 20 > 0:
            journal.warn(
                f"The threshold {each:g} is far from all samples, which run from {figure(lowest)} "
                f"to {figure(highest)}. Check its unit and its decimal mark."
            )
    high = samples.limits > min(thresholds, default=np.inf)
    if high.any():
        journal.warn(
            f"{samples.table.name}, {name_rows(samples.rows[high].tolist())}: the detection limit "
            f"is above the threshold of {figure(min(thresholds))}, so the result cannot show "
            "that the soil is clean."
        )
