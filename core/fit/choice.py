"""Chooses transform, family and anisotropy by likelihood with a penalty."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..model.families import FAMILIES
from ..predict.observations import Observations
from ..progress import Waiting
from .estimate import Estimate, maximise
from .likelihood import Likelihood, vecchia_blocks
from .recipe import Recipe
from .space import Scales

EXACT_CHOICE = 400  # samples; candidates for more are compared on Vecchia's blocks
MOST_BLOCKS = 40
BOUNDED = tuple(kind for kind, family in FAMILIES.items() if family.order is None)
# A richer model that is chosen by chance claims errors that are too small, so it has to earn its
# place over the isotropic exponential by more than Schwarz's penalty.
HANDICAP = {"spherical": 2.0, "gaussian": 3.0, "matern": 1.5, "stable": 1.5}
TURNING_HANDICAP = 3.0
CLEAR_LEAD = 5.0  # in log-likelihood, which no other family would make up
ROUGH = 1e-2  # log-likelihood is compared to this; only the winner is fitted more finely
FEWEST_FOR_ANISOTROPY = 50


@dataclass(frozen=True, eq=False)
class Candidate:
    transform: str
    recipe: Recipe
    estimate: Estimate
    loglik: float  # of the values as measured, so that transforms compare
    penalty: float

    @property
    def score(self) -> float:
        return self.loglik - self.penalty


class Contest:
    """Fits candidates to one set of data on one scale."""

    def __init__(
        self, data: Observations, transform: str, restricted: bool, waiting: Waiting
    ) -> None:
        self.data, self.transform, self.scales = data, transform, Scales.of(data)
        blocks = vecchia_blocks(data.positions) if len(data) > EXACT_CHOICE else None
        if blocks:
            blocks = blocks[:: math.ceil(len(blocks) / MOST_BLOCKS)]
        self.likelihood = Likelihood(data, restricted, blocks, waiting)
        # Few samples would show a direction by chance.
        self.can_turn = len(data.main) >= FEWEST_FOR_ANISOTROPY

    def enter(self, recipe: Recipe, thorough: bool = False) -> Candidate:
        plain = replace(recipe, anisotropic=False)
        space = plain.space(self.data, self.scales)
        # The spherical's likelihood has several peaks.
        starts = plain.starts(self.scales, 10 if "spherical" in recipe.kinds else 4)
        found = self._scored(plain, maximise(self.likelihood, space, starts, 1 + thorough, ROUGH))
        return self.turn(found, thorough) if recipe.anisotropic else found

    def turn(self, isotropic: Candidate, thorough: bool = False) -> Candidate:
        recipe = replace(isotropic.recipe, anisotropic=True)
        space = recipe.space(self.data, self.scales)
        starts = recipe.turned(isotropic.estimate.covariance)
        return self._scored(recipe, maximise(self.likelihood, space, starts, 1 + thorough, ROUGH))

    def _scored(self, recipe: Recipe, estimate: Estimate) -> Candidate:
        counted, loglik = self.likelihood.counted, estimate.loglik
        if self.transform == "log":
            # The Jacobian, in proportion to the contrasts, so that the unit cannot sway the choice.
            logs = self.data.values[counted][self.data.sites.variables[counted] == 0]
            loglik -= logs.sum() * self.likelihood.freedom / len(counted)
        extra = sum(each.geometry != "range" for each in estimate.space.geometry)
        penalty = extra * math.log(len(counted)) / 2 + HANDICAP.get("+".join(recipe.kinds), 0)
        penalty += TURNING_HANDICAP * recipe.anisotropic
        return Candidate(self.transform, recipe, estimate, float(loglik), penalty)


def rank(
    contests: Mapping[str, Contest],
    kinds: tuple[str, ...],
    anisotropy: str,
    fixed: Mapping[str, float],
) -> list[Candidate]:
    """The candidates that were tried, best first. With no `kinds`, every bounded family is."""
    turned = anisotropy == "fit" or any(name.startswith(("ratio", "azimuth")) for name in fixed)
    first, *others = (Recipe(each, turned, fixed) for each in ([kinds] if kinds else zip(BOUNDED)))
    tried = [
        contest.enter(first, thorough=len(contest.data) <= EXACT_CHOICE)
        for contest in contests.values()
    ]
    lead = max(each.score for each in tried)
    rivals = [contests[each.transform] for each in tried if each.score > lead - CLEAR_LEAD]
    tried += [contest.enter(recipe) for contest in rivals for recipe in others]
    best = max(tried, key=lambda each: each.score)
    if anisotropy == "auto" and not turned and contests[best.transform].can_turn:
        tried.append(contests[best.transform].turn(best))
    return sorted(tried, key=lambda each: each.score, reverse=True)
