"""Many samples: one global trend, and residuals kriged from the samples around each tile."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, as_xy, grouped
from ..model.covariance import Covariance
from ..support.parcels import Support
from ..support.proximity import tree_of
from .observations import Observations
from .system import Coefficients, System

EXACT_LIMIT = 4000  # samples in one linear system
PER_TILE = 160
NEAREST = 120  # samples that every point of a tile has around it
_LATTICE = (np.linspace(-0.5, 0.5, 7)[:, None] + 1j * np.linspace(-0.5, 0.5, 7)).ravel()

Tile = tuple[complex, float]  # a square's centre and side


class LocalSystems:
    """Tiles come from a quadtree of the samples, so a target's result does not depend on others."""

    def __init__(self, data: Observations, covariance: Covariance, beta: Coefficients) -> None:
        self.data, self.covariance, self.beta = data, covariance, beta
        self.variables = [
            (own, tree_of(data.positions[own])) for own in grouped(data.sites.variables)
        ]
        self.tree = tree_of(data.positions)
        low, high = self.tree.mins, self.tree.maxes
        self.root: Tile = complex(*(low + high) / 2), 1.001 * float((high - low).max())

    def tiles(self, support: Support) -> list[tuple[Tile, Array]]:
        """Each tile with its targets. A large one stays in a larger tile, or has one to itself."""
        found, pending = [], [(self.root, np.arange(len(support)))]
        centres, radii = support.centres, support.radii
        while pending:
            (centre, side), members = pending.pop()
            inside = self.tree.query_ball_point(
                [centre.real, centre.imag], side / 2, p=np.inf, return_length=True
            )
            small = (radii[members] < side / 5) & (inside > PER_TILE) & (side > 1e-3)
            if inside > 8 * PER_TILE and side > 1e-3:
                found += [
                    ((centres[each], 2 * radii[each]), each[None]) for each in members[~small]
                ]
            elif not small.all():
                found.append(((centre, side), members[~small]))
            away = centres[members[small]] - centre
            east, north = away.real >= 0, away.imag >= 0
            for each in grouped(east + 2 * north):
                step = complex(east[each[0]] - 0.5, north[each[0]] - 0.5) * side / 2
                pending.append(((centre + step, side / 2), members[small][each]))
        return found

    def system(self, tile: Tile) -> tuple[System, bool]:
        """The tile's system, and whether its samples had to be thinned to fit."""
        centre, side = tile
        found = []
        for own, tree in self.variables:
            around = tree.query(as_xy(centre + side * _LATTICE), min(NEAREST, len(own)))[1]
            inside = tree.query_ball_point([centre.real, centre.imag], 0.7 * side, p=np.inf)
            found.append(own[np.union1d(around, np.array(inside, int))])
        members = np.concatenate(found)
        thinned = len(members) > EXACT_LIMIT
        if thinned:
            members = members[np.argsort(self.data.positions[members], kind="stable")]
            members = np.random.default_rng(0).permutation(members)[:EXACT_LIMIT]
        return System(self.data.take(members), self.covariance, self.beta), thinned
