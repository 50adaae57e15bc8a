"""What a sampling design is asked for, and the parcels that it is judged on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Array, batches
from ..decide.goals import Goals
from ..errors import InputError
from ..journal import Journal
from ..messages import number
from ..model.parameters import Parameter
from ..model.transforms import IDENTITY, Transform
from ..predict.observations import Observations
from ..predict.posterior import Targets
from ..predict.predictor import Predictor
from ..predict.system import Kriged, System
from ..progress import Progress
from ..support.covariances import Sites, TargetCovariances
from ..support.proximity import spatial_order, spread_out
from .estimation import Estimation
from .risk import Risk, expected_uncertain

MOST_PARCELS = 8000  # beyond this, the most doubtful or a spread of them stand for all
TOO_MANY = "There are too many samples to design for at once. Select part of the area."
SETTLED = 4.5  # standard errors from the threshold, where no further sample can matter
ESTIMATION_PARCELS = 60  # that stand for all in what V1, V3 and V4 add for the fit
ESTIMATION_SAMPLES = 400  # with more, that addition is negligible


@dataclass(frozen=True, eq=False)
class Brief:
    system: System
    targets: Targets
    margins: Array | None  # by how many standard errors each is predicted above the threshold
    weights: Array | None
    estimated: Sequence[Parameter]
    criterion: str = "decision"
    confidence: float = 0.95
    costs: tuple[float, float] = (1, 1)  # of a miss, and of a needless remediation
    increments: int = 1  # of each new sample, where the candidates are parcels
    transform: Transform = IDENTITY  # the leading one

    @staticmethod
    def system_for(predictor: Predictor, targets: Targets) -> System:
        system, thinned = predictor.system_around(targets.support)
        if thinned:
            raise InputError(TOO_MANY)
        return system


class Aims:
    """The parcels that a design is judged on, and its goals: each of them, or their total."""

    def __init__(self, brief: Brief, journal: Journal, adding: bool = False) -> None:
        self.brief, self.journal, system = brief, journal, brief.system
        count, deciding = len(brief.targets), brief.criterion == "decision"
        kept = np.arange(count)
        doubt = np.abs(brief.margins) if deciding and brief.margins is not None else None
        if adding and doubt is not None and (doubt < SETTLED).any():
            kept = np.flatnonzero(doubt < SETTLED)
        if len(kept) > MOST_PARCELS:
            order = (
                np.random.default_rng(0).permutation(count) if doubt is None else np.argsort(doubt)
            )
            kept = np.sort(order[:MOST_PARCELS])
            which = "most doubtful" if deciding else "randomly chosen"
            journal.warn(
                f"The design and its figures are for the {number(MOST_PARCELS, ',')} "
                f"{which} parcels."
            )
        self.kept, self.targets = kept, brief.targets.take(kept)
        self.margins = None if brief.margins is None else brief.margins[kept]
        self.kriged = system.krige(system.covariances(self.targets.support), self.targets.design)
        self.errors = self.parcel_errors = self.kriged.error.clip(
            1e-9 * self.kriged.error.max() + 1e-300
        )
        weights = None if brief.weights is None else brief.weights[kept]
        self.risk, self.weights = None, None
        if deciding and self.margins is not None:
            self.risk = Risk(self.margins, *brief.costs, weights)
        elif weights is not None:
            self.weights = weights / weights.sum()
            total = Goals(self.targets, system.data.sites, self.weights)
            self.errors = system.krige(total, total.design).error

    def of_goals(self, by_parcel: Array) -> Array:
        return by_parcel if self.weights is None else self.weights[None] @ by_parcel

    def criterion(self, explained: Array) -> Array:
        if self.risk:
            return self.risk.after(explained)
        return self.errors @ (1 - explained) / len(self.errors)

    def errors_with(self, sites: Sites, at_sites: Kriged, progress: Progress) -> Array:
        """The covariances of the parcels' kriging errors (rows) with those at the sites."""
        system, result = self.brief.system, np.empty((len(self.targets), len(sites)))
        order = spatial_order(self.targets.support.centres)
        for part in batches(np.ones(len(order)), 200):
            progress(0, "Preparing")
            own = order[part]
            prior = TargetCovariances(self.targets.support.take(own), sites).with_samples(
                system.covariance
            )
            result[own] = system.error_covariance(prior, self.kriged.take(own), at_sites)
        return result

    def addition(self, pool: Observations, samples: int) -> Callable[[Array], float] | None:
        brief = self.brief
        if self.risk or not brief.estimated:
            return None
        if samples > ESTIMATION_SAMPLES:
            self.journal.note("With so many samples the criterion is the kriging variance alone.")
            return None
        targets = self.targets
        if self.weights is None:
            targets = targets.take(spread_out(targets.support.centres, ESTIMATION_PARCELS))
        goals = Goals(targets, pool.sites, self.weights)
        return Estimation(
            brief.criterion, brief.confidence, pool, goals, brief.system.covariance, brief.estimated
        ).addition

    def uncertain(self, explained: Array) -> Array:
        """For each row of shares explained."""
        if self.margins is None:
            return np.full(len(explained), np.nan)
        return np.array(
            [expected_uncertain(self.margins, row, self.brief.confidence) for row in explained]
        )
