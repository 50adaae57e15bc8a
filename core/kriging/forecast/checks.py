"""Whether a model has predicted held-out samples well enough to decide on, in plain words."""

from __future__ import annotations

import numpy as np
from scipy.special import bdtrc

from ...base.choices import Method
from ...base.figures import figure, number
from .evidence import FAR_ABOVE
from .scores import Scores

BIAS = 1.1  # the factor on a total that matters
CK_TOO_HIGH = 1.25  # CK's totals scatter more, and too high is the safer side
FAR_TOO_WIDE = 0.1  # as a mean squared standardised error
CLEAR = 2.5  # standard errors


def faults(by_method: dict[str, Scores], confidence: float) -> list[str]:
    """What is wrong beyond chance with the best predictor, and so with the model."""
    best, found = _best(by_method), []
    if _is_too_narrow(best, confidence):
        found.append(
            "The stated errors are too small: those of held-out samples are "
            f"{number(np.sqrt(best.mean_square_z), ',.1f')} times as large."
            if best.coverage > 2 * confidence - 1.05
            else f"The stated errors are too small: {best.coverage:.0%} of held-out samples lie "
            f"within limits meant to hold {2 * confidence - 1:.0%}."
        )
    by_chance = bdtrc(round(best.over * best.count) - 1, best.count, 1 - confidence)
    if best.over > 1.5 * (1 - confidence) and by_chance < 0.01:
        found.append(
            f"The upper limit is passed too often: by {best.over:.0%} of held-out samples, where "
            f"{number(100 * (1 - confidence), '.2g')}% may. Polluted parcels could be cleared."
        )
    if best.mean_square_z < FAR_TOO_WIDE:
        found.append("The stated errors are over three times those of held-out samples.")
    if _is_biased(best):
        found.append(f"Totals are biased: held-out samples are predicted {_off(best)} in all.")
    elif abs(best.mean_error) > CLEAR * best.rmse / np.sqrt(best.count):
        found.append(f"Predictions are too {'high' if best.mean_error > 0 else 'low'} on average.")
    if best.highest > FAR_ABOVE:
        found.append(
            f"A held-out sample is predicted at {figure(best.highest, 2)} times the highest that "
            "was measured."
        )
    return found


def fault_of_ck(by_method: dict[str, Scores]) -> str | None:
    """CK can be biased where UK is not, since it amplifies any error in the trend."""
    ck = by_method.get("ck")
    if ck is None or not _is_biased(ck, CK_TOO_HIGH) or _is_biased(_best(by_method)):
        return None
    return (
        f"CK's totals are biased here: it predicts held-out samples {_off(ck)} in all. Its count "
        "of parcels above is in doubt, so compare it with uk's. Decisions and est are not affected."
    )


def summary(by_method: dict[str, Scores], confidence: float) -> str:
    best = _best(by_method)
    total = f"add up to {best.total:.0%} of what was measured, and " * bool(np.isfinite(best.total))
    return (
        f"Self-check: with each of {number(best.count, ',')} samples left out in turn, the "
        f"predictions {total}have {number(100 * confidence)}% upper limits that "
        f"{best.over:.0%} of them pass."
    )


def verdict(by_method: dict[str, Scores], method: Method, confidence: float) -> list[str]:
    best, ck, found = _best(by_method), by_method.get("ck"), faults(by_method, confidence)
    of_ck = fault_of_ck(by_method) if method == "ck" else None
    nominal, lines = 2 * confidence - 1, [*found, *filter(None, [of_ck])]
    if not _is_too_narrow(best, confidence):
        cautious = best.coverage > nominal + _chance(best, nominal)
        lines.append(
            f"The stated errors are {'on the cautious side' if cautious else 'of the right size'}: "
            f"{best.coverage:.0%} of held-out samples lie within limits meant to hold "
            f"{nominal:.0%}."
        )
    if best.explained > 0.1:
        lines.append(f"The model predicts {best.explained:.0%} of the variation between samples.")
    else:
        lines.append(
            "The model predicts little better than the site's mean. More samples are needed."
        )
    for own, other in zip(best.skills, ck.skills if ck else ()):
        lines.append(
            f"{own.above} samples are above {figure(own.threshold, 6)}; CK predicts "
            f"{other.bias * own.above:.0f} and UK {own.bias * own.above:.0f}."
            if own.above
            else f"No sample is above {figure(own.threshold, 6)}, so that cannot be tested."
        )
    if found:
        return [
            *lines,
            "Verdict: do not decide on this model until it is improved. Look for outliers, a "
            "missing trend or a wrong transform.",
        ]
    if of_ck:
        return [*lines, "Verdict: do not decide on CK's means or counts here. Use the method uk."]
    if is_weak(by_method):
        return [*lines, "Verdict: no fault shows, but the evidence is weak. Use it with caution."]
    return [*lines, "Verdict: the model passes these checks."]


def is_weak(by_method: dict[str, Scores]) -> bool:
    """Whether passing the checks would say little."""
    return bool(_best(by_method).explained <= 0.1 or _best(by_method).count < 20)


def _best(by_method: dict[str, Scores]) -> Scores:
    return by_method.get("uk") or by_method["sk"]


def _chance(scores: Scores, nominal: float) -> float:
    return float(2 * np.sqrt(nominal * (1 - nominal) / scores.count) + 0.01)


def _is_too_narrow(scores: Scores, confidence: float) -> bool:
    nominal = 2 * confidence - 1
    few_within = scores.coverage < nominal - _chance(scores, nominal)
    return bool(few_within or scores.mean_square_z > 1.3 + 2 * np.sqrt(2 / scores.count))


def _is_biased(scores: Scores, too_high: float = BIAS) -> bool:
    matters = scores.total > too_high or scores.total < 1 / BIAS
    return bool(matters and abs(scores.total - 1) > CLEAR * scores.total_se)


def _off(scores: Scores) -> str:
    if scores.total >= 2:
        return f"{figure(scores.total, 2)} times too high"
    return f"{abs(scores.total - 1):.0%} too {'high' if scores.total > 1 else 'low'}"
