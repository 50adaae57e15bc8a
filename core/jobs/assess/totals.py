"""How much ground is above its thresholds, with limits from simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress, stage
from ...kriging.predict.system import System
from ...survey.standards import Layer
from .assessment import Assessment
from .parts import AssessedPart
from .prediction import predict_features
from .verdict import combined

MOST_SIMULATED = 20_000  # parcels
MOST_MAPS, MOST_MAPS_OF_A_PART = 2000, 400


@dataclass(frozen=True)
class LayerTotal:
    """Areas in square metres, in which ground that parcels share counts once."""

    layer: Layer
    above: float  # of the parcels that are, for some substance in this layer
    uncertain: float
    expected: float  # by each parcel's largest probability; NaN if none has one
    limits: tuple[float, float] | None  # one-sided; None if they cannot be simulated
    is_complete: bool  # every substance has a result for every parcel


@dataclass(frozen=True, eq=False)
class Quantity:
    layers: tuple[Layer, ...]  # one, or all that are added up
    kind: str  # area (m²), volume (m³), mass (t) or cost
    figures: Array  # above, uncertain, expected, at least and at most; NaN for unknown limits


def simulated_above(part: AssessedPart, maps: int, stream: int, progress: Progress) -> Array | None:
    """Whether each row is above its threshold in each of some possible maps.

    None if the survey is too large to simulate jointly.
    """
    study, given, features = part.study, part.settings, part.features
    is_joint = study is not None and isinstance(study.predictor.systems, System)
    if study is None or not is_joint or len(features.kept) > MOST_SIMULATED:
        return None
    thresholds = np.nan_to_num(part.thresholds, nan=np.inf)
    maps = min(given.simulations, maps)
    settings = replace(given, method="cs", group=None, simulations=maps, seed=given.seed + stream)
    above = np.zeros((len(thresholds), maps), bool)

    def count(rows: Array, values: Array) -> None:
        above[rows] = values > thresholds[rows, None]

    predict_features(study, settings, features, np.zeros((0, len(above))), progress, count)
    return above


def area_limits(areas: Array, above: Array, confidence: float) -> tuple[float, float]:
    totals = [areas[column].sum() for column in above.T]
    low, high = np.quantile(totals, (1 - confidence, confidence))
    return float(low), float(high)


def layer_totals(result: Assessment, progress: Progress) -> list[LayerTotal]:
    """The area above its thresholds in each layer, from the surface down.

    How the errors of two substances go together is not modelled, so each limit takes the case that
    is safe for it: the lower one is that of the worst substance alone, and for the upper one the
    substances err independently.
    """
    areas, confidence = result.counted_areas, result.settings.confidence
    parts, totals = result.parts, []
    most = MOST_MAPS if len(parts) == 1 else MOST_MAPS_OF_A_PART
    layers = sorted({each.layer for each in parts}, key=lambda layer: layer or (0, 0))
    for step, layer in enumerate(layers):
        own = [(stream, each) for stream, each in enumerate(parts) if each.layer == layer]
        columns = [finding.columns for _, each in own for finding in each.deciding]
        decisions = np.array([each["decision"] for each in columns])
        chances = np.fmax.reduce([each["p_exceed"] for each in columns])
        maps, share = [], 1 / len(layers) / len(own)
        for place, (stream, each) in enumerate(own, step * len(own)):
            if each.prediction:
                working = stage(progress, place * share, (place + 1) * share)
                maps.append(simulated_above(each, most, stream, working))
        known, limits = [each for each in maps if each is not None], None
        if known and len(known) == len(maps):
            lowest = max(area_limits(areas, each, confidence)[0] for each in known)
            limits = lowest, area_limits(areas, np.any(known, axis=0), confidence)[1]
        is_complete = bool(decisions[:, result.features.kept].astype(bool).all())
        if not maps and (decisions[:, result.features.kept] == "below").all():  # nothing detected
            limits = 0.0, 0.0
        verdicts = combined(decisions)
        sure, doubtful = (float(areas[verdicts == each].sum()) for each in ("above", "uncertain"))
        expected = float(areas @ np.nan_to_num(chances)) if np.isfinite(chances).any() else np.nan
        totals.append(LayerTotal(layer, sure, doubtful, expected, limits, is_complete))
    return totals


def thickness(layer: Layer) -> float | None:
    return (layer[1] - layer[0] or None) if layer else None


def quantities(
    totals: Sequence[LayerTotal], depth: float | None, density: float | None, price: float | None
) -> list[Quantity]:
    """Each layer's area and what follows from it, and then the sums over several layers."""
    found = []
    factors = {"volume": 1.0, "mass": density, "cost": price}
    rates = {kind: factor for kind, factor in factors.items() if factor is not None}
    for total in totals:
        low, high = total.limits or (np.nan, np.nan)
        # A mean over the maps lies beyond their quantiles if nearly all of them agree.
        limits = np.minimum(low, total.expected), np.maximum(high, total.expected)
        area = np.array([total.above, total.uncertain, total.expected, *limits])
        found.append(Quantity((total.layer,), "area", area))
        own_depth = thickness(total.layer) if depth is None else depth
        if own_depth is not None:
            found += [Quantity((total.layer,), k, area * own_depth * f) for k, f in rates.items()]
    for kind in rates:
        own = [each for each in found if each.kind == kind]
        if len(own) == len(totals) > 1:
            layers = tuple(total.layer for total in totals)
            figures = np.array([each.figures for each in own])
            sums = np.append(np.nansum(figures[:, :3], axis=0), figures[:, 3:].sum(axis=0))
            found.append(Quantity(layers, kind, sums))
    return found
