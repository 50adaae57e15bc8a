"""Finds the parcels whose own samples make the closed form for their mean doubtful.

The closed form takes every parcel to vary within itself as an unsampled one would. Samples in it
can show it to be more even than that, or to hold a hot spot. Kriging points all over the parcel,
and averaging them in the values' units, gives the mean that simulation would.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.arrays import Array, total
from ...base.messages import Message, Setting, warning
from ...base.parallel import Workers
from ...base.progress import Waiting
from ...base.row_notes import add_note, having, no_notes
from ..predict.chunks import predict_all
from ..predict.posterior import Posterior, Targets
from ..predict.predictor import Predictor
from ..predict.uncertainty import PlugIn
from ..support.interior import interior_nodes
from ..support.parcels import Parcels, Points
from .evidence import Evidence, Noun, amount
from .exceedance import Columns
from .forecast import BackTransform, Forecast

FEWEST_NODES, MOST_NODES, NODES_PER_SAMPLE = 36, 900, 4  # in a parcel
# A parcel is looked at if its signal varies this much within it, as a variance of logs, or if it
# holds a sample of so many times its mean.
VARIED, HOT = 0.15, 2.5
# A difference matters from 15% if it is half an error, and from 5% if it is a whole one.
MATTERS = ((0.15, 0.5), (0.05, 1.0))


def understated(columns: Columns, noun: Noun) -> list[Message]:
    """A warning, if simulation would raise the mean of parcels that are not above already."""
    rows = having(columns["note"], "row.understated")
    if "decision" in columns:
        rows &= columns["decision"] != "above"
    targets, cure = amount(rows.sum(), noun), Setting("method", "cs")
    return [warning("uneven.targets", targets=targets, cure=cure)] if rows.any() else []


def steepness_notes(
    predictor: Predictor,
    back: BackTransform,
    evidence: Evidence,
    targets: Targets,
    posterior: Posterior,
    waiting: Waiting,
    threads: int | None,
) -> Array:
    support, covariance = targets.support, predictor.covariance
    notes = no_notes(len(targets))
    # Along a stretched covariance, a sample tells of a parcel's inside from further away.
    ratio = min((each.ratio for each in covariance.structures), default=1)
    near = np.flatnonzero(posterior.cover.d_nearest * ratio < support.radii / 4)
    if back.is_linear or not len(near) or not isinstance(support, Parcels):
        return notes
    closed, cover = Forecast(back, posterior.take(near)), posterior.cover.take(near)
    bend = closed.blended(lambda view: view.slope_and_curvature[1] ** 2)
    varied = bend * (posterior.within[near] - covariance.nugget) > VARIED
    chosen = near[varied | (evidence.columns(cover)["max_sample"] > HOT * closed.estimate)]
    if not len(chosen):
        return notes
    parcels = support.take(chosen)
    counts = (NODES_PER_SAMPLE * posterior.cover.n_inside[chosen]).clip(FEWEST_NODES, MOST_NODES)
    sides = np.maximum(np.sqrt(parcels.areas / counts), parcels.perimeters / (2 * counts))
    nodes = interior_nodes(parcels, sides).merged(sides)
    owners = chosen[nodes.owners]
    points = Targets(
        Points(nodes.positions(parcels), smooth=True),
        targets.design[owners],
        targets.departures.take(owners),
    )
    with Workers(replace(predictor, allowance=PlugIn()), threads).running() as workers:
        at_nodes = predict_all(workers, points, "uk", progress=lambda *_: waiting())
    detailed = total(nodes.owners, nodes.weights * Forecast(back, at_nodes).estimate, len(chosen))
    closed = Forecast(back, posterior.take(chosen))
    estimate = closed.estimate
    gap, se = np.abs(detailed - estimate), closed.se
    matters = np.any(
        [(gap > share * estimate) & (gap > errors * se) for share, errors in MATTERS], axis=0
    )
    add_note(notes, chosen[matters & (detailed > estimate)], Message("row.understated"))
    add_note(notes, chosen[matters & (detailed < estimate)], Message("row.overstated"))
    return notes
