"""The chosen candidate's last fit, and what is worth saying about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..journal import Code, Journal
from ..model.transforms import Transform
from ..predict.observations import Observations
from .choice import Candidate, Contest
from .estimate import Estimate, maximise, weighted_least_squares
from .likelihood import Likelihood, vecchia_blocks
from .measured import Measured
from .moderation import RATIOS
from .recipe import Recipe
from .variogram import DIRECTIONS, residual_cloud

EXACT_FIT = 1500  # samples; more are fitted by Vecchia's approximation
EVIDENCE = 2.0  # the gain in log-likelihood that counts as showing spatial correlation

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


def refine(contest: Contest, best: Candidate, estimator: str) -> Estimate:
    """More finely than the choice needed, on all the data, and by the estimator asked for."""
    data, estimate, rough = contest.data, best.estimate, contest.likelihood
    blocks = vecchia_blocks(data.positions) if len(data) > EXACT_FIT else None
    likelihood = Likelihood(data, rough.restricted, blocks, rough.waiting)
    if estimator == "wls":
        cloud = residual_cloud(data)
        variograms = [
            cloud.binned(azimuth=a) for a in (DIRECTIONS if best.recipe.anisotropic else [None])
        ]
        covariance = weighted_least_squares(variograms, estimate.space, estimate.covariance)
        return Estimate(covariance, likelihood.evaluate(covariance).loglik, estimate.space)
    precision = 1e-3 if blocks or best.recipe.rough else 1e-7
    return maximise(likelihood, estimate.space, [estimate.covariance], precision=precision)


def refit_readings(
    measured: Measured, transform: Transform, contest: Contest, estimate: Estimate
) -> tuple[Estimate, Observations]:
    """Alternates between the readings and the parameters until neither moves."""
    data, restricted, waiting = (
        contest.data,
        contest.likelihood.restricted,
        contest.likelihood.waiting,
    )
    many = len(data) > EXACT_FIT and not len(measured.below)
    blocks = vecchia_blocks(data.positions) if many else None
    precision = 1e-3 if many else 1e-7
    for _ in range(30):
        data, lacking = measured.with_readings(transform, estimate.covariance, waiting, data)
        likelihood = Likelihood(data, restricted, blocks, waiting)
        before = likelihood.evaluate(estimate.covariance).loglik
        estimate = maximise(likelihood, estimate.space, [estimate.covariance], 1, precision)
        if estimate.loglik - before < max(10 * precision, 1e-4):
            break
    return replace(estimate, loglik=estimate.loglik + lacking), data


def shows_correlation(contest: Contest, best: Candidate) -> bool:
    fixed = {name: value for name, value in best.recipe.fixed.items() if name != "nugget"}
    noise = contest.enter(Recipe((), fixed=fixed))
    return best.estimate.loglik - noise.estimate.loglik > EVIDENCE


def comment(
    estimate: Estimate,
    correlated: bool,
    families_tried: bool,
    variables: Sequence[str],
    journal: Journal,
) -> None:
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
            journal.note(f"The fitted {parameter.words(variables)} ran to its bound of zero.")
