"""The last fit of the chosen candidate: finer than the choice needed, and on all the data."""

from __future__ import annotations

from dataclasses import replace

from ...base.choices import Estimator
from ..model.transforms import Transform
from ..predict.observations import Observations
from .censoring import FINE, CensoredLikelihood
from .choice import Candidate, Contest
from .estimate import Estimate, maximise, weighted_least_squares
from .likelihood import EXACT_FIT, Likelihood, vecchia_blocks
from .measured import Measured
from .variogram import DIRECTIONS, residual_cloud

# A climb ends when a step gains less log-likelihood than this.
EXACT_PRECISION, APPROXIMATE_PRECISION = 1e-7, 1e-3
MOST_TURNS = 30


def refined(
    measured: Measured, lead: Transform, contest: Contest, chosen: Candidate, estimator: Estimator
) -> tuple[Estimate, Observations]:
    """The estimate, and the data under `lead` with the readings that go with it."""
    data, estimate = contest.data, chosen.estimate
    blocks = vecchia_blocks(data.positions) if len(data) > EXACT_FIT else None
    restricted, execution = contest.likelihood.restricted, contest.likelihood.execution
    precision = APPROXIMATE_PRECISION if blocks else EXACT_PRECISION

    def climbed(likelihood: Likelihood, start: Estimate, precision: float) -> Estimate:
        return maximise(likelihood, start.space, [start.covariance], precision=precision)

    if not len(measured.below):
        likelihood = Likelihood(data, restricted, blocks, execution)
        if estimator == "wls":
            return _by_least_squares(likelihood, chosen), data
        first = APPROXIMATE_PRECISION if chosen.recipe.has_ridges else precision
        estimate = climbed(likelihood, estimate, first)
        if not data.sites.composites:
            return estimate, data

    # Readings change with the covariance, so the two are updated in turn until neither moves.
    for _ in range(MOST_TURNS):
        data, lacking = measured.with_readings(
            lead, estimate.covariance, execution, data, max(precision, FINE)
        )
        if not blocks and not data.sites.composites:
            # The exact likelihood can read non-detects as it climbs, which saves all further turns.
            censored = CensoredLikelihood(
                data, measured.censoring(lead, data), restricted, execution
            )
            estimate = climbed(censored, estimate, precision)
            return estimate, censored.data
        likelihood = Likelihood(data, restricted, blocks, execution)
        before = likelihood.evaluate(estimate.covariance).loglik
        estimate = climbed(likelihood, estimate, precision)
        if estimate.loglik - before < max(10 * precision, 1e-4):
            break
    return replace(estimate, loglik=estimate.loglik + lacking), data


def _by_least_squares(likelihood: Likelihood, chosen: Candidate) -> Estimate:
    cloud, space = residual_cloud(likelihood.data), chosen.estimate.space
    azimuths = DIRECTIONS if chosen.recipe.anisotropic else [None]
    variograms = [cloud.binned(azimuth=azimuth) for azimuth in azimuths]
    covariance = weighted_least_squares(variograms, space, chosen.estimate.covariance)
    return Estimate(covariance, likelihood.evaluate(covariance).loglik, space)
