"""`design` for a whole site: the points that do most to settle the parcels' verdicts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.progress import Progress
from ...tables.table import Inputs
from ..assess.legacy import SiteAssessment
from .candidates import candidate_points, candidate_targets
from .objective import DesignProblem
from .planning import Outcome, add_points
from .result import Design, chosen_rows, parcel_weights
from .settings import DesignSettings
from .verdicts import hinging, uncertain_verdicts, weightiest


def design_for_site(
    site: SiteAssessment, inputs: Inputs, settings: DesignSettings, progress: Progress
) -> Design:
    weights = np.zeros(len(site.keys))
    own = parcel_weights(site.features.table, site.features.kept, settings)
    weights[site.features.kept] = 1 if own is None else own
    outcome, positions = _for_the_verdict(site, inputs, settings, weights, progress)
    crs, curve = site.features.crs, np.transpose([outcome.criterion, outcome.uncertain])
    xy, columns = chosen_rows(outcome, positions, site.site.frame, site.features, settings)
    return Design(site.study, settings, xy, crs, columns, curve, site.summary(), site)


def _for_the_verdict(
    site: SiteAssessment,
    inputs: Inputs,
    settings: DesignSettings,
    weights: Array,
    progress: Progress,
) -> tuple[Outcome, Array]:
    """The outcome, and the candidates' positions. Each point is to be analysed for every part.

    `weights` has one for each row of the parcels' table.
    """
    margins = _margins(site)
    hinges = hinging(margins) * weights
    modelled = np.array([part.prediction is not None for part in site.parts])
    chosen = [index for index in weightiest(margins, hinges * modelled[:, None]) if modelled[index]]
    assessments = [each for index in chosen if (each := site.parts[index].prediction)]
    if not assessments:
        raise InputError("No substance has a model that more samples could sharpen.")
    titles = "; ".join(str(site.parts[index].title) for index in chosen)
    site.journal.note(f"The verdicts hang on {titles}. The design is for those.")

    taken = np.concatenate([each.study.samples.positions for each in assessments])
    places = candidate_points(inputs, settings, site.site, site.features, taken, site.journal)
    trends = [(each.study.trend, each.study.beta) for each in assessments]
    waiting = partial(progress, 0, "Preparing")
    candidates = candidate_targets(trends, inputs, settings, site.features, places, waiting)
    problems = []
    for index, assessment in zip(chosen, assessments):
        rows, targets = assessment.usable.rows, assessment.usable.targets
        problem = DesignProblem(
            DesignProblem.system_for(assessment.study.predictor, targets),
            targets,
            np.nan_to_num(margins[index, rows], nan=-8),
            hinges[index, rows],
            (),
            confidence=settings.confidence,
            costs=(settings.miss_cost, settings.needless_cost),
            increments=settings.new_increments or 1,
            transform=assessment.study.model.transform,
        )
        problems.append(problem)
    outcome = add_points(list(zip(problems, candidates)), settings, progress, site.journal)

    uncertain, explained = [], np.zeros(margins.shape)
    for step in range(settings.add + 1):
        for index, assessment, (kept, shares) in zip(chosen, assessments, outcome.explained):
            explained[index, assessment.usable.rows[kept]] = shares[step]
        placed = site.features.is_placed
        uncertain.append(
            uncertain_verdicts(margins[:, placed], explained[:, placed], settings.confidence)
        )
    return replace(outcome, uncertain=np.array(uncertain)), candidates[0].support.centres


def _margins(site: SiteAssessment) -> Array:
    """By how many standard errors each parcel is above each part's strictest threshold."""
    chances = [
        np.fmax.reduce([f.columns["p_exceed"] for f in part.deciding]) for part in site.parts
    ]
    return ndtri(np.array(chances)).clip(-8, 8)
