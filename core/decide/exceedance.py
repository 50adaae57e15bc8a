"""The result columns: predictions, limits, probabilities and decisions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..model.model import from_modelled, to_modelled
from ..predict.prediction import Prediction

Columns = dict[str, Array]  # floats with NaN, or text with None, where there is no result

DECISIONS = ("above", "uncertain", "below")
PER_THRESHOLD = ("exceeds", "p_method", "p_exceed", "decision")


def suffix(index: int) -> str:
    """What the columns of the threshold at this index end in."""
    return f"_{index + 1}" if index else ""


def decide(probability: Array, confidence: float) -> Array:
    sure = [probability >= confidence, probability <= 1 - confidence]
    return np.select(sure, ["above", "below"], "uncertain").astype(object)


def result_columns(
    prediction: Prediction,
    transform: str,
    thresholds: Sequence[float],
    confidence: float,
    non_negative: bool = False,
    rule: str = "mean",
) -> Columns:
    chosen = prediction.chosen
    columns = {"pred": prediction.mean, "se": prediction.se}
    for name, level in (("lower", 1 - confidence), ("upper", confidence)):
        limit = from_modelled(chosen.quantile(level), transform)
        columns[name] = limit.clip(0) if non_negative else limit
    for index, threshold in enumerate(thresholds):
        modelled = float(to_modelled(np.array(threshold), transform))
        probability = prediction.given.exceedance(modelled)
        if rule == "quantile":
            # Hofer and Papritz, after Mason: the data must have made exceedance more likely.
            exceeds = probability > prediction.prior.exceedance(modelled).clip(None, 1 - 1e-12)
        else:
            exceeds = probability > 0.5 if rule == "median" else prediction.mean > threshold
        values = (
            exceeds.astype(float),
            chosen.exceedance(modelled),
            probability,
            decide(probability, confidence),
        )
        columns.update({name + suffix(index): each for name, each in zip(PER_THRESHOLD, values)})
    if transform == "log":
        columns.update(log_pred=prediction.value, log_se=np.sqrt(prediction.error))
    return columns


def diagnostic_columns(prediction: Prediction, method: str) -> Columns:
    columns = {}
    if method in ("ck", "cmck"):
        columns = {"sqrt_p": prediction.sqrt_p, "sqrt_q": prediction.sqrt_q, "k": prediction.k}
    return {
        **columns,
        "n_inside": prediction.n_inside.astype(float),
        "d_nearest": prediction.d_nearest,
        "method": prediction.method,
    }


def scattered(columns: Columns, rows: Array, count: int) -> Columns:
    """The columns with their values in the given rows of `count`, and nothing in the others."""
    result = {}
    for name, values in columns.items():
        result[name] = np.full(count, None if values.dtype == object else np.nan, values.dtype)
        result[name][rows] = values
    return result
