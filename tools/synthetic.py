"""Surveys with a known truth, for the tests, the studies and the benchmarks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from parcelkrig.core.base.arrays import Array, as_positions, as_xy, offsets
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.support.parcels import Parcels
from parcelkrig.core.kriging.support.polygon_arrays import PolygonArrays
from parcelkrig.core.kriging.support.wkb import write_points, write_shapes
from parcelkrig.core.tables.table import Inputs, Table
from scipy.spatial import Voronoi


def exponential(sill: float, length: float, nugget: float = 0, error: float = 0) -> Covariance:
    return Covariance.single([(Structure("exponential", length), sill)], nugget, error)


def scatter(random: np.random.Generator, count: int, side: float) -> Array:
    return as_positions(random.uniform(0, side, (count, 2)))


def shapes_of(rings: Sequence[Array]) -> PolygonArrays:
    """Each ring's corners, without the first repeated."""
    closed, each = [np.append(ring, ring[0]) for ring in rings], np.arange(len(rings) + 1)
    return PolygonArrays(
        as_xy(np.concatenate(closed)), offsets(np.array(list(map(len, closed)))), each, each
    )


def parcels_of(rings: Sequence[Array]) -> Parcels:
    return Parcels.from_shapes(shapes_of(rings))


def squares(across: int, side: float, corner: complex = 0) -> list[Array]:
    steps = side * np.arange(across)
    return [corner + x + 1j * y + side * np.array([0, 1, 1 + 1j, 1j]) for y in steps for x in steps]


def voronoi(random: np.random.Generator, count: int, side: float) -> list[Array]:
    """Cells that fill a square."""
    seeds, margin = scatter(random, count, side), 6 * side / np.sqrt(count)
    # Mirror images beyond the sides cut the outer cells off straight.
    images = [
        -seeds[seeds.real < margin].conj(),
        2 * side - seeds[seeds.real > side - margin].conj(),
        seeds[seeds.imag < margin].conj(),
        2j * side + seeds[seeds.imag > side - margin].conj(),
    ]
    diagram = Voronoi(as_xy(np.concatenate([seeds, *images])))
    corners = as_positions(diagram.vertices)
    return [corners[diagram.regions[each]] for each in diagram.point_region[:count]]


def winding(rings: Sequence[Array], vertices: int) -> list[Array]:
    """The same cadastre with about that many vertices a parcel, on boundaries that wind."""
    found = []
    for ring in rings:
        steps = np.roll(ring, -1) - ring
        counts = np.ceil(np.abs(steps) / np.abs(steps).sum() * (vertices - len(ring) / 2)).astype(
            int
        )
        dense = np.concatenate(
            [start + step * np.arange(n) / n for start, step, n in zip(ring, steps, counts)]
        )
        found.append(dense + 1.2 * np.sin(dense.imag / 4) + 1.2j * np.sin(dense.real / 5))
    return found


def draw(random: np.random.Generator, covariance: Array, count: int | None = None) -> Array:
    """Gaussian values with that covariance matrix; a column for each of `count` realisations."""
    root = np.linalg.cholesky(covariance + 1e-9 * covariance.max() * np.eye(len(covariance)))
    return root @ random.standard_normal((len(root), count) if count else len(root))


def waves(random: np.random.Generator, positions: Array, length: float, count: int = 1000) -> Array:
    """A field of variance 1 and exponential correlation at any number of positions."""
    frequencies = (
        np.sqrt(random.random(count) ** -2 - 1) * np.exp(2j * np.pi * random.random(count)) / length
    )
    phases, along = random.uniform(0, 2 * np.pi, count), as_xy(frequencies).T
    parts = np.array_split(as_xy(positions), len(positions) // 2000 + 1)
    return np.sqrt(2 / count) * np.concatenate(
        [np.cos(each @ along + phases).sum(axis=1) for each in parts]
    )


def points_table(positions: Array, **fields: Any) -> Table:
    return Table("samples", fields, range(1, len(positions) + 1), write_points(as_xy(positions)))


def parcels_table(rings: Sequence[Array], **fields: Any) -> Table:
    return Table("parcels", fields, range(1, len(rings) + 1), write_shapes(shapes_of(rings)))


def inputs_of(samples: Table | None, targets: Table | None = None, **others: Any) -> Inputs:
    """In local coordinates, which need no projector."""
    no_projector: Any = None
    return Inputs(samples, no_projector, targets, **others)
