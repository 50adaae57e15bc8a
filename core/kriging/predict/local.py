"""Many samples: one global trend, and residuals kriged from the samples around each tile."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array, as_xy, grouped
from ..model.covariance import Covariance
from ..support.proximity import spread_out, tree_of
from .observations import Observations
from .system import Coefficients, System

EXACT_LIMIT = 4000  # samples in one linear system
PER_TILE = 160
MARGIN = 500  # samples just beyond a tile's sides, at most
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

    def tiles(self, centres: Array, radii: Array) -> list[tuple[Tile, Array]]:
        """Each tile with its targets. A large one stays in a larger tile, or has one to itself."""
        found, pending = [], [(self.root, np.arange(len(centres)))]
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
        """The tile's system, and whether the samples inside it had to be thinned to fit."""
        centre, side = tile
        middle, inside, around = [centre.real, centre.imag], [], []
        for own, tree in self.variables:
            nearest = tree.query(as_xy(centre + side * _LATTICE), min(NEAREST, len(own)))[1]
            within, near = (
                own[tree.query_ball_point(middle, reach * side, p=np.inf)] for reach in (0.501, 0.7)
            )
            inside.append(within)
            around += [own[np.unique(nearest)], self._spread(near, MARGIN)]
        members = self._spread(np.concatenate(inside), EXACT_LIMIT - MARGIN)
        others = self._spread(
            np.setdiff1d(np.concatenate(around), members), EXACT_LIMIT - len(members)
        )
        system = System(self.data.take(np.union1d(members, others)), self.covariance, self.beta)
        return system, len(members) < sum(map(len, inside))

    def _spread(self, members: Array, most: int) -> Array:
        """At most `most` of the samples. A dense cluster is thinned, and lone samples are kept."""
        if len(members) <= most:
            return members
        members = members[np.argsort(self.data.positions[members], kind="stable")]
        members = members[:: len(members) // 30_000 + 1]
        return members[spread_out(self.data.positions[members], most)]
