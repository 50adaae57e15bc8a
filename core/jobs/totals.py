"""How much ground is above its thresholds, with limits from simulation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..decide.exceedance import is_undecided
from ..predict.system import System
from ..progress import Progress, stage
from ..survey.standards import Layer
from .assess import Assessment, assess_features
from .whole_site import SiteAssessment

MOST_SIMULATED = 20_000  # parcels
MOST_MAPS, MOST_MAPS_OF_A_PART = 2000, 400


@dataclass(frozen=True)
class LayerTotal:
    """Areas in square metres, in which ground that parcels share counts once."""

    layer: Layer
    above: float  # of the parcels that are, for some substance in this layer
    uncertain: float
    expected: float  # by each parcel's largest probability
    limits: tuple[float, float] | None  # one-sided; None if they cannot be simulated
    is_complete: bool  # every substance has a result for every parcel


def simulated_above(
    assessment: Assessment, thresholds: Array, maps: int, stream: int, progress: Progress
) -> Array | None:
    """Whether each row is above its threshold in each of some possible maps.

    None if the survey is too large to simulate jointly.
    """
    study = assessment.study
    if len(assessment.posterior) > MOST_SIMULATED or not isinstance(
        study.predictor.systems, System
    ):
        return None
    given = assessment.settings
    maps = min(given.simulations, maps)
    settings = replace(given, method="cs", group=None, simulations=maps, seed=given.seed + stream)
    above = np.zeros((len(thresholds), maps), bool)

    def note(rows: Array, values: Array) -> None:
        above[rows] = values > thresholds[rows, None]

    assess_features(study, settings, assessment.features, progress, each=note)
    return above


def area_limits(areas: Array, above: Array, confidence: float) -> tuple[float, float]:
    totals = [areas[column].sum() for column in above.T]
    low, high = np.quantile(totals, (1 - confidence, confidence))
    return float(low), float(high)


def layer_totals(site: SiteAssessment, progress: Progress) -> list[LayerTotal]:
    """From the surface down.

    How the errors of two substances go together is not modelled, so each limit takes the case that
    is safe for it: the lower one is that of the worst substance alone, and for the upper one the
    substances err independently.
    """
    areas, confidence, decisive = site.counted_areas, site.settings.confidence, site.decisive
    totals = []
    for layer in sorted({part.layer for part in site.parts}, key=lambda layer: layer or (0, 0)):
        columns = [finding.columns for part, finding in decisive if part.layer == layer]
        decisions = np.array([each["decision"] for each in columns])
        above, below = (decisions == "above").any(axis=0), (decisions == "below").all(axis=0)
        chances = np.nan_to_num(np.fmax.reduce([each["p_exceed"] for each in columns]))
        maps = []
        for index, part in enumerate(site.parts):
            if part.layer == layer and part.assessment:
                own = [each.columns["threshold"] for other, each in decisive if other is part]
                working = stage(progress, index / len(site.parts), (index + 1) / len(site.parts))
                strictest = np.nan_to_num(np.fmin.reduce(own), nan=np.inf)
                maps.append(
                    simulated_above(part.assessment, strictest, MOST_MAPS_OF_A_PART, index, working)
                )
        known, limits = [each for each in maps if each is not None], None
        if known and len(known) == len(maps):
            lowest = max(area_limits(areas, each, confidence)[0] for each in known)
            limits = lowest, area_limits(areas, np.any(known, axis=0), confidence)[1]
        is_complete = not is_undecided(decisions[:, site.placed]).any()
        sure, doubtful = float(areas[above].sum()), float(areas[~above & ~below].sum())
        totals.append(
            LayerTotal(layer, sure, doubtful, float(areas @ chances), limits, is_complete)
        )
    return totals
