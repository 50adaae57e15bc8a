"""The places where new samples may be taken."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..arrays import Array, as_xy
from ..errors import InputError
from ..journal import Journal
from ..messages import number
from ..model.terms import Fields, TermColumns
from ..model.trend import Trend
from ..predict.posterior import Targets
from ..progress import Waiting
from ..support.interior import interior_nodes
from ..support.parcels import Parcels, Points, Support
from ..support.proximity import SAME_SPOT, sample_cover, spread_out, tree_of
from ..survey.covariates import trend_fields
from ..survey.features import Features
from ..survey.site import Site
from ..survey.table import Inputs
from .predicting import with_trend
from .settings import DesignSettings

USUAL = 2000
MOST = 6000


def candidate_points(
    inputs: Inputs,
    settings: DesignSettings,
    site: Site,
    parcels: Features,
    taken: Array,
    journal: Journal,
) -> tuple[Array, Array | None]:
    """Their positions, and their indices in the layer of candidates if there is one."""
    accessible = (
        None if inputs.accessible is None else site.features(inputs.accessible, journal).polygons()
    )
    if inputs.candidates is not None:
        positions = site.points(inputs.candidates, journal)
    else:
        accessible = accessible or (
            parcels.support if isinstance(parcels.support, Parcels) else None
        )
        positions = (
            parcels.support.centres
            if accessible is None
            else _spread_over(accessible, settings.add)
        )
    kept = np.flatnonzero(np.isfinite(positions))
    kept = kept[np.unique(positions[kept], return_index=True)[1]]
    if accessible is not None:
        kept = kept[holders(accessible, positions[kept]) >= 0]
    if inputs.excluded is not None and len(kept):
        kept = kept[
            holders(site.features(inputs.excluded, journal).polygons(), positions[kept]) < 0
        ]
    if len(taken) and len(kept):
        kept = kept[
            tree_of(taken).query(as_xy(positions[kept]))[0] >= max(settings.spacing, SAME_SPOT)
        ]
    if len(kept) < settings.add:
        raise InputError(
            f"Only {len(kept)} places are left for {settings.add} points. Ask for fewer, lower the "
            "spacing, or check the accessible and excluded areas."
        )
    if len(kept) > MOST:
        journal.note(
            f"Of {number(len(kept), ',')} candidates, {number(MOST, ',')} spread over the "
            "area are considered."
        )
        kept = kept[:: math.ceil(len(kept) / (8 * MOST))]
        kept = kept[spread_out(positions[kept], MOST)]
    return positions[kept], None if inputs.candidates is None else kept


def holders(areas: Support, positions: Array) -> Array:
    """For each position, an area that holds it, or -1."""
    area, held, _ = sample_cover(areas, tree_of(positions))
    result = np.full(len(positions), -1)
    result[held] = area
    return result


def _spread_over(areas: Parcels, count: int) -> Array:
    sides = np.full(len(areas), math.sqrt(areas.areas.sum() / max(USUAL, 3 * count)))
    return interior_nodes(areas, sides).merged(sides).positions(areas)


def candidate_targets(
    trends: Sequence[tuple[Trend, Array]],
    inputs: Inputs,
    settings: DesignSettings,
    parcels: Features,
    places: tuple[Array, Array | None],
    waiting: Waiting,
) -> list[Targets]:
    """For each trend with its coefficients, those of `candidate_points` where all are known."""
    found = []
    for trend, beta in trends:
        fields = _candidate_fields(trend.terms, inputs, parcels, *places, settings.decimal)
        found.append(with_trend(trend, beta, Points(places[0]), fields, waiting))
    known = reduce(np.intersect1d, [each.rows for each in found])
    if len(known) < settings.add:
        raise InputError("The trend is unknown at most candidates. Check its fields and layers.")
    return [each.targets.take(np.searchsorted(each.rows, known)) for each in found]


def _candidate_fields(
    terms: list[TermColumns],
    inputs: Inputs,
    parcels: Features,
    positions: Array,
    rows: Array | None,
    decimal: str,
) -> Fields:
    """The trend's fields from the layer of candidates if it has them, or else from the parcels."""
    table = inputs.candidates
    if table is not None and all(
        each.varies_within or table.find(each.term.name) for each in terms
    ):
        return {name: each[rows] for name, each in trend_fields(terms, table, decimal).items()}
    holder = holders(parcels.support, positions)
    holder = np.where(
        holder >= 0, holder, tree_of(parcels.support.centres).query(as_xy(positions))[1]
    )
    return {
        name: each[parcels.kept[holder]]
        for name, each in trend_fields(terms, parcels.table, decimal).items()
    }
