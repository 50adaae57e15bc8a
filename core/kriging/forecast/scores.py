"""Scores of predictions against samples that were held out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...base.arrays import Array
from ...base.figures import figure, number
from ...base.messages import Message
from ..model.mixing import Mixing
from .exceedance import Question
from .forecast import Forecast

IDEAL_SKILL = {"bias": 1, "hit-rate": 1, "false-alarm-rate": 0, "peirce": 1, "brier": 0}


@dataclass(frozen=True)
class Skill:
    """Hofer and Papritz's scores (eq. 21 to 24), and Brier's. NaN where there is no case."""

    threshold: float
    above: int  # how many truly are
    bias: float
    hit_rate: float
    false_alarm_rate: float
    brier: float

    @classmethod
    def of(cls, threshold: float, truly: Array, predicted: Array, probability: Array) -> Skill:
        def ratio(part: Array, whole: Array) -> float:
            return float(part.sum() / whole.sum()) if whole.any() else np.nan

        return cls(
            threshold,
            int(truly.sum()),
            ratio(predicted, truly),
            ratio(predicted & truly, truly),
            ratio(predicted & ~truly, ~truly),
            ratio((probability - truly) ** 2, np.ones(len(truly))),
        )

    @property
    def peirce(self) -> float:
        return self.hit_rate - self.false_alarm_rate


@dataclass(frozen=True)
class Scores:
    """Errors are on the leading transform's scale, and totals in the values' units."""

    count: int
    mean_error: float
    rmse: float
    explained: float  # the share of the variance
    mean_square_z: float
    coverage: float  # between the lower and upper limits
    over: float  # the share above the upper limit
    total: float  # of the predictions, over that of the samples; NaN if values can be negative
    total_se: float
    highest: float  # prediction, over the highest sample
    skills: tuple[Skill, ...]

    def as_dict(self) -> dict[str, Any]:
        return {
            **asdict(self),
            "skills": [{**asdict(each), "peirce": each.peirce} for each in self.skills],
        }


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Samples to score forecasts against."""

    values: Array
    limits: Array  # NaN for a detected result
    modelled: Array  # on the leading transform's scale

    @classmethod
    def of(
        cls, values: Array, limits: Array, positions: Array, best: Forecast, seed: int
    ) -> HeldOut:
        """Each non-detect is a draw from its `best` forecast, below its limit.

        Scoring only what was detected would make any model look biased.
        """
        lead, below = best.back.leading, np.flatnonzero(np.isfinite(limits))
        below = below[np.argsort(positions[below], kind="stable")]
        mixing = Mixing(best.posterior.within, best.posterior.departures)
        modelled, values = mixing.readings(lead, values), values.copy()
        bounds = mixing.take(below).readings(lead, limits[below])
        mean = best.posterior.value[below, 0]
        spread = np.sqrt(best.posterior.error[below] + best.noise + 1e-300)
        shares = np.random.default_rng(seed).random(len(below)) * ndtr((bounds - mean) / spread)
        modelled[below] = np.minimum(mean + spread * ndtri(shares.clip(1e-300)), bounds)
        values[below] = best.back.bounded(mixing.take(below).results(lead, modelled[below]))
        return cls(values, limits, modelled)

    def z_scores(self, forecast: Forecast) -> Array:
        posterior = forecast.posterior
        spread = np.sqrt(posterior.error + forecast.noise + 1e-300)
        return (self.modelled - posterior.value[:, 0]) / spread

    def scores(self, forecast: Forecast, question: Question) -> Scores:
        posterior, values, chosen = forecast.posterior, self.values, forecast.chosen
        centre = (
            forecast.mean
            if forecast.back.leading.curvature == 0 and len(forecast.views) == 1
            else posterior.value[:, 0]
        )
        errors, variance = centre - self.modelled, self.modelled.var()
        lower, upper = map(chosen.quantile, (1 - question.confidence, question.confidence))
        skills = []
        for threshold in question.thresholds:
            clear = ~(self.limits > threshold)
            cases = values > threshold, forecast.mean > threshold, chosen.exceedance(threshold)
            skills.append(Skill.of(threshold, *(each[clear] for each in cases)))
        return Scores(
            len(errors),
            float(errors.mean()),
            float(np.sqrt(np.mean(errors**2))),
            float(1 - np.mean(errors**2) / variance) if variance else np.nan,
            float(np.mean(self.z_scores(forecast).clip(-1e100, 1e100) ** 2)),
            float(np.mean((lower <= values) & (values <= upper))),
            float(np.mean(values > upper)),
            *self._totals(forecast),
            tuple(skills),
        )

    def _totals(self, forecast: Forecast) -> tuple[float, float, float]:
        """The total, its error, and the highest prediction."""
        posterior, whole = forecast.posterior, self.values.sum()
        if self.values.min() < 0 or not whole:
            return np.nan, np.nan, np.nan
        # Under a curved transform, measurement error raises the mean of the analyses.
        means = Forecast(
            forecast.back, replace(posterior, within=posterior.within + forecast.noise)
        ).mean
        # One high sample that the model thought impossible would be its own excuse in `seen`.
        seen = np.sqrt(np.sum((means - self.values - (means - self.values).mean()) ** 2))
        stated = np.sqrt(np.sum(forecast.se**2))
        error = min(seen, stated) if means.sum() < whole else seen
        return (
            float(means.sum() / whole),
            float(error / whole),
            float(means.max() / self.values.max()),
        )


def reliability(probability: Array, truly: Array, bins: int = 5) -> tuple[Array, Array, Array]:
    """For each bin of stated probability: their mean, the share that came true, and the count."""
    labels = np.minimum((probability * bins).astype(int), bins - 1)
    _, labels, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return np.bincount(labels, probability) / counts, np.bincount(labels, truly) / counts, counts


def score_table(by_method: dict[str, Scores], confidence: float) -> list[list[str]]:
    """A header, then a row per score with a column per method and the ideal value."""

    def row(
        name: str, ideal: object, scores: Iterable[Scores | Skill], **label: float
    ) -> list[str]:
        values = (getattr(each, name.replace("-", "_")) for each in scores)
        cells = (Message("score.none") if np.isnan(each) else figure(each) for each in values)
        return [str(each) for each in (Message(f"score.{name}", **label), *cells, ideal)]

    ideals = {
        "mean-error": 0,
        "rmse": Message("score.low"),
        "explained": 1,
        "mean-square-z": 1,
        "coverage": number(2 * confidence - 1, ".3g"),
        "over": number(1 - confidence, ".3g"),
        "total": 1,
    }
    rows = [row(name, ideal, by_method.values()) for name, ideal in ideals.items()]
    for skills in zip(*(each.skills for each in by_method.values())):
        threshold = skills[0].threshold
        rows += [
            row(name, ideal, skills, threshold=threshold) for name, ideal in IDEAL_SKILL.items()
        ]
    header = [Message("score.heading"), *map(str.upper, by_method), Message("score.ideal")]
    return [[str(each) for each in header], *rows]
