"""What the user should know about a fitted covariance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.journal import Journal
from ...base.messages import Message, warning
from .estimate import Estimate
from .moderation import RATIOS

# By the parameter, and whether the bound is its upper one.
_AT_BOUND = {
    ("range", False): warning("fine-pattern.shortest-range"),
    ("range", True): warning("drift.longest-range"),
    ("shape", False): warning("at-a-bound.lowest-shape"),
    ("shape", True): warning("at-a-bound.highest-shape"),
    ("ratio", False): warning("at-a-bound.anisotropy"),
}
_HELD_BACK = {"range": Message("fit.range-held"), "ratio": Message("fit.anisotropy-held")}


def remark_on(
    estimate: Estimate,
    correlated: bool,
    families_tried: bool,
    variables: Sequence[str],
    journal: Journal,
) -> None:
    """Says if the samples showed no pattern, or else which parameters ran to their bounds."""
    if not correlated:
        journal.add(warning("no-pattern.uncorrelated"))
        return
    scales = estimate.space.scales
    held_back = {
        ("range", True): scales.longest < np.inf,
        ("ratio", False): scales.least_ratio in RATIOS,
    }
    for parameter, upper in estimate.space.at_bounds(estimate.covariance):
        if held_back.get((parameter.geometry, upper)):
            journal.add(_HELD_BACK[parameter.geometry])
        elif parameter.geometry == "shape" and families_tried:
            continue
        elif (parameter.geometry, upper) in _AT_BOUND:
            journal.add(_AT_BOUND[parameter.geometry, upper])
    for parameter in estimate.space.variances:
        if parameter.first == parameter.second and parameter.value(estimate.covariance) == 0:
            journal.add(Message("fit.zero-variance", parameter=parameter.label(variables)))
