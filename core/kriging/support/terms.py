"""Each kind of trend term: its columns at points, and their means over parcels.

A value that is unknown is NaN. A term of a layer or of the coordinates is transformed first and
then averaged; a field has one value for the whole parcel.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, as_xy, expand, total
from ...base.messages import Message
from ..model.departures import Rule, condensed, gauss_rule
from ..model.formula import Term
from . import geos
from .composites import Composites
from .interior import Nodes, interior_nodes
from .parcels import Parcels, Points, Support
from .pixels import PixelCover, Raster
from .proximity import distance_to_segment, tree_of

Fields = Mapping[str, Array]  # by the term's spelling: numbers, or class names with "" for none


class TermColumns:
    """The columns that one term adds to the design matrix."""

    varies_within = True  # a parcel

    def __init__(self, term: Term) -> None:
        self.term = term
        self.labels = [str(term)]

    def raw(self, positions: Array, fields: Fields) -> Array:
        """The term's one number or class at each position, before any function of it."""
        raise NotImplementedError

    def expanded(self, raw: Array) -> Array:
        """Raw values as columns, along a new last axis."""
        with np.errstate(all="ignore"):
            values = getattr(np, self.term.function)(raw) if self.term.function else raw
        return np.where(np.isfinite(values), values, np.nan)[..., None]

    def at(self, positions: Array, fields: Fields) -> Array:
        return self.expanded(self.raw(positions, fields))

    def over(self, parcels: Parcels, nodes: Nodes) -> tuple[Array, Array]:
        """The columns' means over the known part of each parcel, and that part's share."""
        return self._over_nodes(parcels, nodes)

    def over_samples(self, samples: Composites) -> Array:
        """The columns' means over the known part of each sample's ground."""
        means = self._over_nodes(Points(samples.positions), samples.nodes)[0]
        if len(samples.over_areas):
            areas = samples.areas
            means[samples.over_areas] = self.over(areas, interior_nodes(areas, areas.radii / 2))[0]
        return means

    def _over_nodes(self, parcels: Support, nodes: Nodes) -> tuple[Array, Array]:
        values = self.at(nodes.positions(parcels), {})
        weights = nodes.weights * np.isfinite(values).all(axis=1)
        sums = [
            total(nodes.owners, weights * each, len(parcels)) for each in np.nan_to_num(values).T
        ]
        return _known_means(np.transpose(sums), total(nodes.owners, weights, len(parcels)))

    def departures(self, parcels: Parcels, means: Array, coefficients: Array) -> list[Rule] | None:
        """The term's exact departures for each row of coefficients, or None if nodes will do."""
        return None


def _known_means(sums: Array, shares: Array) -> tuple[Array, Array]:
    return sums / np.where(shares > 1e-6, shares, np.nan)[:, None], shares


class FieldColumns(TermColumns):
    varies_within = False

    def raw(self, positions: Array, fields: Fields) -> Array:
        return fields[str(self.term)]


class CoordinateColumns(TermColumns):
    def raw(self, positions: Array, fields: Fields) -> Array:
        return positions.real if self.term.kind == "x" else positions.imag


class PolynomialColumns(TermColumns):
    def __init__(self, term: Term, origin: complex) -> None:
        super().__init__(term)
        self.origin = origin
        degrees = range(1, int(term.numbers[0]) + 1)
        self.powers = [(degree - of_y, of_y) for degree in degrees for of_y in range(degree + 1)]
        self.labels = [f"{term}: {'x' * of_x}{'y' * of_y}" for of_x, of_y in self.powers]

    def raw(self, positions: Array, fields: Fields) -> Array:
        return positions - self.origin

    def expanded(self, raw: Array) -> Array:
        return np.stack([raw.real**of_x * raw.imag**of_y for of_x, of_y in self.powers], axis=-1)


class RasterColumns(TermColumns):
    def __init__(self, term: Term, raster: Raster) -> None:
        super().__init__(term)
        self.raster = raster

    def raw(self, positions: Array, fields: Fields) -> Array:
        return self.raster.at(positions)

    def over(self, parcels: Parcels, nodes: Nodes) -> tuple[Array, Array]:
        cover = PixelCover(self.raster, parcels)
        values = np.moveaxis(self.expanded(cover.pixels), -1, 0)
        sums = [cover.mean(np.nan_to_num(each)) for each in values]
        return _known_means(np.transpose(sums), cover.mean(np.isfinite(values[0])))

    def departures(self, parcels: Parcels, means: Array, coefficients: Array) -> list[Rule] | None:
        owners, pixels, shares = PixelCover(self.raster, parcels).shares()
        values = self.expanded(pixels)[:, 0].astype(float)
        known = np.isfinite(values)
        offsets, shares = gauss_rule(owners[known], values[known], shares[known], len(parcels))
        return [(slope * offsets, shares) for (slope,) in coefficients]


@dataclass(frozen=True, eq=False)
class Source:
    """Points, lines and polygons to measure distances from. A point is a segment of no length."""

    tails: Array
    heads: Array
    inside: geos.Geometry | None


class DistanceColumns(TermColumns):
    def __init__(self, term: Term, source: Source) -> None:
        super().__init__(term)
        self.inside = source.inside
        # Among pieces of like length, the nearest is among those with the nearest midpoints.
        lengths = np.abs(source.heads - source.tails)
        pieces = np.ceil(lengths / max(lengths.sum() / (4 * len(lengths) + 2000), 1e-9)).clip(1)
        segment, place = expand(pieces.astype(int))
        self.steps = ((source.heads - source.tails) / pieces)[segment]
        self.tails = source.tails[segment] + place * self.steps
        self.tree = tree_of(self.tails + self.steps / 2)
        self.knots = np.array([0, *term.numbers, np.inf])
        if term.numbers:
            # Model files store these labels, so their numbers do not take the reader's marks.
            knots = [f"{knot:g}" for knot in (0, *term.numbers)]
            self.labels = [
                str(Message("coefficient.stretch", name=term.name, start=start, end=end))
                for start, end in zip(knots, [*knots[1:], None])
            ]

    def raw(self, positions: Array, fields: Fields) -> Array:
        ranks = list(range(1, min(len(self.tails), 6) + 1))
        nearest = self.tree.query(as_xy(positions), ranks)[1]
        tails = self.tails[nearest] - positions[:, None]
        distances = distance_to_segment(tails, self.steps[nearest]).min(axis=1)
        if self.inside is not None:
            distances[geos.covers(self.inside, positions)] = 0
        return distances

    def expanded(self, raw: Array) -> Array:
        if not self.term.numbers:
            return super().expanded(raw)
        # Hofer and Papritz's broken stick (eq. 14): how much of the distance lies in each stretch.
        return (raw[:, None] - self.knots[:-1]).clip(0, np.diff(self.knots))


class Classes(TermColumns):
    """An indicator for each sampled class but the first. Any other class is unknown."""

    def set_levels(self, levels: Sequence[str | float]) -> None:
        self.levels = list(levels)
        names = [level if isinstance(level, str) else f"{level:g}" for level in levels]
        self.labels = [f"{self.term}: {name}" for name in names[1:]]

    def expanded(self, raw: Array) -> Array:
        indicators = np.stack([raw == level for level in self.levels], axis=-1)
        return np.where(indicators.any(axis=-1, keepdims=True), indicators[..., 1:], np.nan)

    def departures(self, parcels: Parcels, means: Array, coefficients: Array) -> list[Rule] | None:
        others = np.nan_to_num(means)
        shares = np.column_stack([1 - others.sum(axis=1), others])
        return [condensed(np.append(0, each), shares * (shares > 1e-9)) for each in coefficients]


class FieldClasses(Classes, FieldColumns):
    pass


class RasterClasses(Classes, RasterColumns):
    pass


class ZoneClasses(Classes):
    """Classes that a polygon layer maps."""

    def __init__(self, term: Term, zones: Sequence[geos.Geometry], names: Array) -> None:
        super().__init__(term)
        self.index, self.names = geos.Index(zones), names

    def raw(self, positions: Array, fields: Fields) -> Array:
        result = np.full(len(positions), "", object)
        tree = tree_of(positions)
        for zone in self.index.meeting(np.concatenate([tree.mins, tree.maxes])):
            polygon = self.index.geometries[zone]
            with geos.LOCK:
                low, high = np.reshape(polygon.bounds, (2, 2))
            near = tree.query_ball_point((low + high) / 2, (high - low).max() / 2 + 1e-6, p=np.inf)
            near = np.array(near, int)
            result[near[geos.covers(polygon, positions[near])]] = self.names[zone]
        return result

    def over(self, parcels: Parcels, nodes: Nodes) -> tuple[Array, Array]:
        parcel, zone, areas = self.index.overlaps(geos.geometries(parcels.outlines()))
        shares, names = areas / parcels.areas[parcel], self.names[zone]
        sums = np.array([total(parcel, shares * (names == c), len(parcels)) for c in self.levels])
        return _known_means(sums[1:].T, sums.sum(axis=0))
