"""Readies clean samples for a model: their zeros, their non-detects and their trends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.errors import refusal
from ..base.journal import Journal
from ..base.messages import Column, Setting, warning
from ..kriging.model.model import Model
from ..survey.non_detects import treat_non_detects
from ..survey.reading import ReadingOptions
from ..survey.samples import Samples
from ..survey.site import Site
from ..tables.table import Inputs
from . import variables
from .fitting import order_of
from .selection import reading_of
from .settings import FIT_OPTIONS, FitSettings, PredictSettings
from .solving import FEW
from .variables import Variable


def prepare_variables(
    inputs: Inputs,
    samples: list[Samples],
    settings: FitSettings,
    model: Model | None,
    site: Site,
    journal: Journal,
) -> tuple[list[Variable], list[str], bool]:
    """The variables, the transforms to fit, and whether the main one's non-detects are censored."""
    readings = [reading_of(settings), *[ReadingOptions()] * (len(samples) - 1)]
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
            "covariable_transform",
        )
        for index, how in enumerate(readings):
            samples[index], wanted[index] = variables.settle_zeros(
                samples[index], wanted[index], settings.trend, how, journal
            )
    samples[0], censored = treat_non_detects(
        samples[0], settings.non_detects, journal, to_fit=not model
    )
    samples[1:] = [treat_non_detects(each, "half", journal)[0] for each in samples[1:]]
    if len(samples[0]) < FEW:
        journal.add(warning("few-samples.weak", count=len(samples[0]), advisable=FEW))
    if isinstance(settings, PredictSettings):
        _check_thresholds(samples[0], settings.threshold, journal)

    if model:
        _warn_of_ignored_options(settings, journal)
        titles = ("", samples[0].field.lower(), samples[0].label.lower())
        if model.fit and model.fit.value.lower() not in titles:
            column = Column(samples[0].field)
            journal.add(warning("given-model.other-value", fitted=model.fit.value, column=column))
        formulas = model.trends
    else:
        trend, many = settings.trend, len(samples)
        formulas = variables.per_variable(
            trend, settings.covariable_trend, trend, many, "covariable_trend"
        )
    order = model.covariance.order if model else order_of(settings)
    if order and (
        getattr(settings, "new_increments", None) or any(each.ground for each in samples)
    ):
        raise refusal("prepare.order-with-composites")
    formulas = [variables.with_polynomial(each, order, journal) for each in formulas]
    covariates = variables.covariates_of(inputs, site, samples, journal)
    return variables.with_trends(samples, formulas, covariates), wanted, censored


def _warn_of_ignored_options(settings: FitSettings, journal: Journal) -> None:
    given = [name for name in FIT_OPTIONS if getattr(settings, name) != getattr(FitSettings, name)]
    if given:
        journal.add(warning("given-model.options-ignored", options=map(Setting, given)))


def _check_thresholds(samples: Samples, thresholds: Sequence[float], journal: Journal) -> None:
    lowest, highest = samples.values.min(), samples.values.max()
    for each in thresholds:
        if each > 20 * highest > 0 or each < lowest / 20 > 0:
            journal.add(
                warning(
                    "odd-threshold.far-from-samples", threshold=each, lowest=lowest, highest=highest
                )
            )
    high = samples.limits > min(thresholds, default=np.inf)
    if high.any():
        journal.add(
            warning(
                "prepare.limit-above-threshold",
                table=samples.table.title,
                rows=samples.rows_of(high),
                threshold=min(thresholds),
            )
        )
