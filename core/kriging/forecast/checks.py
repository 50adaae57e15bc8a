"""Whether a model has predicted held-out samples well enough to decide on."""

from __future__ import annotations

import numpy as np
from scipy.special import bdtrc

from ...base.choices import Method
from ...base.messages import Message
from .evidence import FAR_ABOVE
from .scores import Scores, Skill

BIAS = 1.1  # the factor on a total that matters
CK_TOO_HIGH = 1.25  # CK's totals scatter more, and too high is the safer side
FAR_TOO_WIDE = 0.1  # as a mean squared standardised error
CLEAR = 2.5  # standard errors


def faults(by_method: dict[str, Scores], confidence: float) -> list[Message]:
    """What is wrong beyond chance with the best predictor, and so with the model."""
    best, found = _best(by_method), []
    if _is_too_narrow(best, confidence):
        found.append(
            Message("check.errors-too-small", factor=np.sqrt(best.mean_square_z))
            if best.coverage > 2 * confidence - 1.05
            else Message("check.too-few-within", coverage=best.coverage, nominal=2 * confidence - 1)
        )
    by_chance = bdtrc(round(best.over * best.count) - 1, best.count, 1 - confidence)
    if best.over > 1.5 * (1 - confidence) and by_chance < 0.01:
        allowed = 100 * (1 - confidence)
        found.append(
            Message("check.limit-passed-too-often", over=best.over, allowed_percent=allowed)
        )
    if best.mean_square_z < FAR_TOO_WIDE:
        found.append(Message("check.errors-too-large"))
    if _is_biased(best):
        found.append(Message("check.biased-totals", bias=_bias(best)))
    elif abs(best.mean_error) > CLEAR * best.rmse / np.sqrt(best.count):
        found.append(Message("check.biased-predictions", is_high=best.mean_error > 0))
    if best.highest > FAR_ABOVE:
        found.append(Message("check.far-above", factor=best.highest))
    return found


def fault_of_ck(by_method: dict[str, Scores]) -> Message | None:
    """CK can be biased where UK is not, since it amplifies any error in the trend."""
    ck = by_method.get("ck")
    if ck is None or not _is_biased(ck, CK_TOO_HIGH) or _is_biased(_best(by_method)):
        return None
    return Message("count.biased-ck", bias=_bias(ck))


def summary(by_method: dict[str, Scores], confidence: float) -> Message:
    """Its shares are in whole per cent, so that substances which fare alike share one message."""
    best = _best(by_method)
    has_total = np.isfinite(best.total)
    return Message(
        "check.summary",
        count=best.count,
        has_total=has_total,
        total=round(100 * best.total) / 100 if has_total else None,
        confidence_percent=100 * confidence,
        over=round(100 * best.over) / 100,
    )


def verdict(by_method: dict[str, Scores], method: Method, confidence: float) -> list[Message]:
    """The reasons, and last of all the verdict itself."""
    best, ck, found = _best(by_method), by_method.get("ck"), faults(by_method, confidence)
    of_ck = fault_of_ck(by_method) if method == "ck" else None
    nominal, lines = 2 * confidence - 1, [*found, *filter(None, [of_ck])]
    if not _is_too_narrow(best, confidence):
        cautious = best.coverage > nominal + _chance(best, nominal)
        lines.append(
            Message(
                "check.errors-hold", is_cautious=cautious, coverage=best.coverage, nominal=nominal
            )
        )
    if best.explained > 0.1:
        lines.append(Message("check.explained", share=best.explained))
    else:
        lines.append(Message("check.little-explained"))
    lines += map(_counts_above, best.skills, ck.skills if ck else ())
    if found:
        return [*lines, Message("check.verdict-failed")]
    if of_ck:
        return [*lines, Message("check.verdict-not-ck")]
    if is_weak(by_method):
        return [*lines, Message("check.verdict-weak")]
    return [*lines, Message("check.verdict-passed")]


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


def _bias(scores: Scores) -> Message:
    if scores.total >= 2:
        return Message("check.off-by-factor", factor=scores.total)
    return Message("check.off-by-share", share=abs(scores.total - 1), is_high=scores.total > 1)


def _counts_above(uk: Skill, ck: Skill) -> Message:
    if not uk.above:
        return Message("check.no-sample-above", threshold=uk.threshold)
    return Message(
        "check.samples-above",
        above=uk.above,
        threshold=uk.threshold,
        by_ck=ck.bias * uk.above,
        by_uk=uk.bias * uk.above,
    )
