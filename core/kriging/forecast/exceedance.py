"""The result columns: predictions, limits, probabilities and decisions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.choices import Method, Rule
from ..predict.posterior import Posterior
from .forecast import Forecast

Columns = dict[str, Array]  # floats with NaN, or text with None, where there is no result

DECISIONS = ("above", "uncertain", "below")
PER_THRESHOLD = ("exceeds", "p_method", "p_exceed", "decision")


@dataclass(frozen=True)
class Question:
    thresholds: tuple[Any, ...] = ()  # each a number, or an array with one for each target
    confidence: float = 0.95
    rule: Rule = "mean"


def suffix(index: int) -> str:
    """What the columns of the threshold at this index end in."""
    return f"_{index + 1}" if index else ""


def decide(probability: Array, confidence: float) -> Array:
    sure = [probability >= confidence, probability <= 1 - confidence]
    return np.select(sure, ["above", "below"], "uncertain").astype(object)


def only_where(rows: Array, values: Array) -> Array:
    """A copy of a column, with nothing in its other rows."""
    kept = values.copy()
    kept[~rows] = None if values.dtype == object else np.nan
    return kept


def result_columns(forecast: Forecast, question: Question) -> Columns:
    confidence, chosen = question.confidence, forecast.chosen
    columns = {"pred": forecast.mean, "se": forecast.se}
    columns.update(lower=chosen.quantile(1 - confidence), upper=chosen.quantile(confidence))
    for index, threshold in enumerate(question.thresholds):
        probability = forecast.given.exceedance(threshold)
        if question.rule == "quantile":
            # Hofer and Papritz, after Mason: the data must have made exceedance more likely.
            exceeds = probability > forecast.prior.exceedance(threshold).clip(None, 1 - 1e-12)
        else:
            exceeds = probability > 0.5 if question.rule == "median" else forecast.mean > threshold
        values = (
            exceeds.astype(float),
            chosen.exceedance(threshold),
            probability,
            decide(probability, confidence),
        )
        columns.update({name + suffix(index): each for name, each in zip(PER_THRESHOLD, values)})
    if logs := forecast.logs:
        columns["log_pred"], columns["log_se"] = logs
    return columns


def estimate_columns(forecast: Forecast, question: Question, results: Columns) -> Columns:
    """The mean and limits on which the decisions among `results` rest."""
    lower, upper = results["lower"], results["upper"]
    if forecast.chosen is not forecast.given:
        lower, upper = map(forecast.given.quantile, (1 - question.confidence, question.confidence))
    for index, threshold in enumerate(question.thresholds):
        # Rounding, or a tie among realisations, can leave a limit a hair on the wrong side.
        decisions = results["decision" + suffix(index)]
        lower = np.where(decisions == "above", np.maximum(lower, threshold), lower)
        upper = np.where(decisions == "below", np.minimum(upper, threshold), upper)
    return {"est": forecast.estimate.clip(lower, upper), "est_lower": lower, "est_upper": upper}


def diagnostic_columns(posterior: Posterior, method: Method) -> Columns:
    columns = {}
    if method in ("ck", "cmck"):
        columns = {"sqrt_p": posterior.sqrt_p, "sqrt_q": posterior.sqrt_q, "k": posterior.k}
    return {
        **columns,
        "n_inside": posterior.cover.n_inside.astype(float),
        "d_nearest": posterior.cover.d_nearest,
        "method": posterior.method,
    }


def scattered(columns: Columns, rows: Array, count: int) -> Columns:
    """The columns with their values in the given rows of `count`, and nothing in the others."""
    result = {}
    for name, values in columns.items():
        result[name] = np.full(count, None if values.dtype == object else np.nan, values.dtype)
        result[name][rows] = values
    return result
