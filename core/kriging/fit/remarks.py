"""What the user should know about a fitted covariance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.journal import Code, Journal
from .estimate import Estimate
from .moderation import RATIOS

_AT_BOUND = {
    ("range", False): "The range is as short as these samples can show. Any pattern is finer than "
    "their spacing, so closer samples would help.",
    ("range", True): "The range is as long as these samples can show: the values drift across the "
    "whole site, and the curve can overshoot the variogram at long distances. A trend, such as "
    "the distance to the source, may explain the drift.",
    ("shape", False): "The shape ran to its lower bound. Try another family.",
    ("shape", True): "The shape ran to its upper bound. Try another family.",
    ("ratio", False): "The anisotropy ran to its bound of 50 to 1, or 8 to 1 with composites. "
    "Check the directional variograms.",
}
_DRAWN_IN = {
    "range": "The range was held to what the site can show, since a longer one predicted no "
    "better. If the values fall away from a source, put the distance to it in the trend.",
    "ratio": "The anisotropy was held back, since a stronger one predicted no better.",
}


def remark_on(
    estimate: Estimate,
    correlated: bool,
    families_tried: bool,
    variables: Sequence[str],
    journal: Journal,
) -> None:
    """Says if the samples showed no pattern, or else which parameters ran to their bounds."""
    if not correlated:
        journal.warn(
            "The samples show no spatial correlation beyond what chance could give. Differences "
            "between parcels may be chance too, and a hot spot between samples would be missed. "
            "More samples, some of them close together, would settle it.",
            "no pattern",
        )
        return
    scales = estimate.space.scales
    drawn_in = {
        ("range", True): scales.longest < np.inf,
        ("ratio", False): scales.least_ratio in RATIOS,
    }
    for parameter, upper in estimate.space.at_bounds(estimate.covariance):
        if drawn_in.get((parameter.geometry, upper)):
            journal.note(_DRAWN_IN[parameter.geometry])
        elif parameter.geometry == "shape" and families_tried:
            continue
        elif (parameter.geometry, upper) in _AT_BOUND:
            of_range: Code = "drift" if upper else "fine pattern"
            code = of_range if parameter.geometry == "range" else "at a bound"
            journal.warn(_AT_BOUND[parameter.geometry, upper], code)
    for parameter in estimate.space.variances:
        if parameter.first == parameter.second and parameter.value(estimate.covariance) == 0:
            journal.note(f"The fitted {parameter.label(variables)} ran to its bound of zero.")
