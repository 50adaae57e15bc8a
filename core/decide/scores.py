"""Validation scores, and what they mean in plain words."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..messages import figure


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
    """Errors are on the modelled scale."""

    count: int
    mean_error: float
    rmse: float
    explained: float  # the share of the variance
    mean_square_z: float
    coverage: float  # between the lower and upper limits
    skills: tuple[Skill, ...]

    def as_dict(self) -> dict[str, Any]:
        return {
            **asdict(self),
            "skills": [{**asdict(each), "peirce": each.peirce} for each in self.skills],
        }


def reliability(probability: Array, truly: Array, bins: int = 5) -> tuple[Array, Array, Array]:
    """For each bin of stated probability: their mean, the share that came true, and the count."""
    labels = np.minimum((probability * bins).astype(int), bins - 1)
    _, labels, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return np.bincount(labels, probability) / counts, np.bincount(labels, truly) / counts, counts


def score_table(by_method: dict[str, Scores], confidence: float) -> list[list[str]]:
    """A header, then a row per score with a column per method and the ideal value."""
    scores = list(by_method.values())
    rows = [
        ("Mean error", [each.mean_error for each in scores], "0"),
        ("Root mean squared error", [each.rmse for each in scores], "low"),
        ("Share of variance explained", [each.explained for each in scores], "1"),
        ("Mean squared standardised error", [each.mean_square_z for each in scores], "1"),
        (
            "Share within the limits",
            [each.coverage for each in scores],
            f"{2 * confidence - 1:.3g}",
        ),
    ]
    names = {"bias": "Bias score", "hit_rate": "Hit rate", "false_alarm_rate": "False-alarm rate"}
    names.update(peirce="Peirce score", brier="Brier score")
    for skills in zip(*(each.skills for each in scores)):
        for (name, label), ideal in zip(names.items(), "11010"):
            values = [getattr(each, name) for each in skills]
            rows.append((f"{label} at {figure(skills[0].threshold, 6)}", values, ideal))
    cells = [
        [label, *("n/a" if np.isnan(v) else figure(v) for v in values), ideal]
        for label, values, ideal in rows
    ]
    return [["Score", *(method.upper() for method in by_method), "Ideal"], *cells]


def verdict(by_method: dict[str, Scores], confidence: float) -> list[str]:
    uk, ck = by_method.get("uk") or by_method["sk"], by_method.get("ck")
    nominal, found = 2 * confidence - 1, f"{uk.coverage:.0%} of held-out samples"
    chance = 2 * np.sqrt(nominal * (1 - nominal) / uk.count) + 0.01
    too_narrow = uk.coverage < nominal - chance or uk.mean_square_z > 1.3 + 2 * np.sqrt(
        2 / uk.count
    )
    if too_narrow:
        honesty = "The stated errors are too small. Look for outliers or a missing trend"
    elif uk.coverage > nominal + chance:
        honesty = "The stated errors are on the cautious side"
    else:
        honesty = "The stated errors are honest"
    lines = [f"{honesty}: {found} lie within limits meant to hold {nominal:.0%}."]
    if uk.explained > 0.1:
        lines.append(f"The model predicts {uk.explained:.0%} of the variation between samples.")
    else:
        lines.append(
            "The model predicts little better than the site's mean. More samples are needed."
        )
    biased = abs(uk.mean_error) > 2.5 * uk.rmse / np.sqrt(uk.count)
    if biased:
        lines.append(f"Predictions are too {'high' if uk.mean_error > 0 else 'low'} on average.")
    for own, other in zip(uk.skills, ck.skills if ck else ()):
        lines.append(
            f"{own.above} samples are above {figure(own.threshold, 6)}; CK predicts "
            f"{other.bias * own.above:.0f} and UK {own.bias * own.above:.0f}."
            if own.above
            else f"No sample is above {figure(own.threshold, 6)}, so that cannot be tested."
        )
    if too_narrow or biased:
        return [*lines, "Verdict: do not decide on this model until it is improved."]
    if uk.explained <= 0.1 or uk.count < 20:
        return [*lines, "Verdict: no fault shows, but the evidence is weak. Use it with caution."]
    return [*lines, "Verdict: the model passes these checks."]
