"""Predictions of samples from the others: by spatial folds, or one spot at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, as_xy, grouped, total
from ..errors import InputError
from ..parallel import Workers
from ..progress import Progress, stage
from ..support.parcels import Points
from ..support.proximity import spread_out, tree_of
from .chunks import by_tile, predict_all
from .constrained import constrained, unconstrained
from .local import LocalSystems
from .prediction import Prediction, Targets
from .predictor import Predictor
from .system import Kriged, System
from .uncertainty import Allowed, PlugIn

Predictions = dict[str, Prediction]  # by method


def spatial_folds(positions: Array, count: int) -> Array:
    """Compact areas, by k-means from starts that are spread out."""
    spots = np.unique(positions)
    if count > len(spots):
        raise InputError(f"There are only {len(spots)} spots to make {count} folds of. Use fewer.")
    centres = spots[spread_out(spots, count)]
    for _ in range(30):
        labels = tree_of(centres).query(as_xy(spots))[1]
        sizes = np.bincount(labels, minlength=count)
        centres = np.where(sizes, total(labels, spots, count) / sizes.clip(1), centres)
    return labels[np.searchsorted(spots, positions)]


def at_points(
    predictor: Predictor, targets: Targets, methods: Sequence[str], progress: Progress
) -> Predictions:
    with Workers(predictor).running() as workers:
        return {each: predict_all(workers, targets, each, progress=progress) for each in methods}


def by_folds(
    predictor: Predictor, folds: Array, methods: Sequence[str], progress: Progress
) -> Predictions:
    data, systems, places, parts = predictor.data, predictor.systems, grouped(folds), []
    # A fold's covariables go with it, as in an area that was never sampled.
    nearest = predictor.samples.query(as_xy(data.positions))[1]
    for index, own in enumerate(places):
        rest = data.take(np.flatnonzero(folds[nearest] != folds[own[0]]))
        if np.linalg.matrix_rank(rest.design) < rest.design.shape[1]:
            raise InputError(
                "A fold holds all samples of a class of the trend. Use more folds, or none."
            )
        reduced = (
            System(rest, systems.covariance, systems.given)
            if isinstance(systems, System)
            else LocalSystems(rest, systems.covariance, systems.beta)
        )
        targets = Targets(Points(data.positions[own]), data.design[own], np.zeros(len(own)))
        share = stage(progress, index / len(places), (index + 1) / len(places))
        parts.append(
            at_points(
                replace(predictor, systems=reduced, allowance=PlugIn()), targets, methods, share
            )
        )
    return {each: Prediction.joined([part[each] for part in parts], places) for each in methods}


def leave_one_out(predictor: Predictor, methods: Sequence[str], progress: Progress) -> Predictions:
    data = predictor.data
    positions = data.positions[data.main]
    spots = np.unique(positions)
    if len(spots) < 3:
        raise InputError("Cross-validation needs samples at three spots or more.")
    to_others = tree_of(spots).query(as_xy(positions), [2])[0][:, 0]
    tiles, places = by_tile(predictor, Points(positions)), []
    parts: dict[str, list[Prediction]] = {each: [] for each in methods}
    for index, (tile, own) in enumerate(tiles):
        progress(index / len(tiles), "Validating")
        system, _ = predictor.system(tile)
        chosen = system.data.main[np.isin(system.data.positions[system.data.main], positions[own])]
        places.append(own[np.lexsort((data.values[own], *as_xy(positions[own]).T))])
        chosen = chosen[
            np.lexsort((system.data.values[chosen], *as_xy(system.data.positions[chosen]).T))
        ]
        kriged, nothing = leave_spots_out(system, chosen), np.zeros(len(own))
        for method in methods:
            form = (
                constrained(kriged, system.covariance.order is None)
                if method == "ck"
                else unconstrained(kriged, method)
            )
            cover = nothing, to_others[places[-1]]
            parts[method].append(
                predictor.assemble(kriged, form, Allowed.nothing(kriged, nothing), nothing, cover)
            )
    return {each: Prediction.joined(parts[each], places) for each in methods}


def leave_spots_out(system: System, chosen: Array) -> Kriged:
    """Kriges each chosen analysis without the main variable's analyses at its spot.

    It is in closed form, from the one factorisation. Replicates go together, since one would give
    the other away, so `chosen` must hold whole spots. The result is NaN where the trend cannot be
    estimated without the spot.
    """
    data, covariance = system.data, system.covariance
    precision, solved = system.factor.precision(), system.factor.unwhiten(system.design.T).T
    normal, design = system.design.T @ system.design, data.design[chosen]
    size = design.shape[1]
    simple_error, residual = np.empty((2, len(chosen)))
    left, change = np.zeros((2, len(chosen), size))
    spreads = np.tile(system.beta.covariance, (len(chosen), 1, 1))
    for own in grouped(np.unique(data.positions[chosen], return_inverse=True)[1]):
        spot = chosen[own]
        # The inverse of the spot's block of Σ⁻¹ is its simple-kriging error covariance.
        errors = np.linalg.inv(precision[np.ix_(spot, spot)])
        simple_error[own] = errors.diagonal() - data.noise[spot] - covariance.measurement_error
        left[own], residual[own] = errors @ solved[spot], errors @ system.solved_residuals[spot]
        if system.given is None:
            reduced = normal - solved[spot].T @ left[own]
            lost = np.linalg.eigvals(system.beta.covariance @ reduced).real.min() < 1e-9
            spreads[own] = spread = np.nan * reduced if lost else np.linalg.inv(reduced)
            change[own] = -spread @ solved[spot].T @ residual[own]

    def form(rows: Array) -> Array:
        return np.einsum("si,sij,sj->s", rows, spreads, rows)

    trend = design @ system.beta.values + (design * change).sum(axis=1)
    value = data.values[chosen] - residual + (left * change).sum(axis=1)
    variance = np.full(len(chosen), covariance.point_variance)
    lifted = variance + system.factor.lift * (design**2).sum(axis=1)
    error = (simple_error + form(left)).clip(0)
    p = lifted - form(design)
    q = (lifted - simple_error - form(design - left)).clip(0)
    whitened = np.empty((len(chosen), 0))  # no predictor of a single point needs it
    return Kriged(design, whitened, design - left, variance, trend, value - trend, p, q, error)
