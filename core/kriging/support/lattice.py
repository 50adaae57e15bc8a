"""A north-up grid of square cells."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, expand
from .parcels import Parcels


@dataclass(frozen=True)
class Lattice:
    west: float
    north: float
    side: float
    width: int
    height: int

    @classmethod
    def covering(cls, xy: Array, side: float) -> Lattice:
        """The smallest lattice over the points whose lines are at whole multiples of the side."""
        low = [math.floor(each / side + 1e-9) for each in xy.min(axis=0)]
        high = [math.ceil(each / side - 1e-9) for each in xy.max(axis=0)]
        width, height = (max(b - a, 1) for a, b in zip(low, high))
        return cls(low[0] * side, (low[1] + height) * side, side, width, height)

    def window(self, row: int, column: int, height: int, width: int) -> Lattice:
        west, north = self.west + column * self.side, self.north - row * self.side
        return Lattice(west, north, self.side, width, height)

    def centres(self, rows: Array, columns: Array) -> Array:
        return (
            self.west + (columns + 0.5) * self.side + 1j * (self.north - (rows + 0.5) * self.side)
        )

    def inside(self, parcels: Parcels) -> Array:
        """For each cell, whether its centre lies in any of the parcels."""
        middle = self.centres(np.array((self.height - 1) / 2), np.array((self.width - 1) / 2))
        reach = self.side * math.hypot(self.width, self.height) / 2
        near = parcels.take(
            np.flatnonzero(np.abs(parcels.centres - middle) < reach + parcels.radii)
        )
        # In cells, with whole numbers at their centres.
        origin = near.centres[near.owners] - self.centres(np.array(0), np.array(0))
        tails, heads = ((origin + each).conj() / self.side for each in (near.tails, near.heads))
        first, beyond = (
            np.ceil(pick(tails.imag, heads.imag)).clip(0, self.height).astype(int)
            for pick in (np.minimum, np.maximum)
        )
        edge, place = expand(beyond - first)
        row, step = first[edge] + place, (heads - tails)[edge]
        crossing = tails.real[edge] + (row - tails.imag[edge]) / step.imag * step.real
        column = np.ceil(np.round(crossing, 7)).clip(0, self.width).astype(int)
        windings = np.zeros((self.height, self.width + 1))
        np.add.at(windings, (row, column), np.sign(step.imag))
        return windings.cumsum(axis=1)[:, :-1] != 0


def round_size(length: float) -> float:
    """The next length up among 1, 2, 5, 10, 20 and so on."""
    decade = 10.0 ** math.floor(math.log10(length))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= length)
