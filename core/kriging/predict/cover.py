"""How samples cover targets: which lie in each, and how much of it is beyond their reach."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...base.arrays import Array, Rows
from ..support.composites import Composites
from ..support.interior import Nodes
from ..support.parcels import Support
from ..support.proximity import mostly_held, sample_cover, tree_of
from ..support.reach import share_beyond


@dataclass(frozen=True, eq=False)
class Cover(Rows):
    n_inside: Array
    d_nearest: Array
    highest: Array  # the greatest rank among the samples inside, or -1
    far: Array  # the share of the area that is beyond their reach


@dataclass(frozen=True, eq=False)
class Ground:
    """Where soil was taken: single cores, and the nodes of composites."""

    tree: cKDTree
    nodes: Nodes | None

    @classmethod
    def of(cls, positions: Array, composites: Composites | None) -> Ground:
        if composites:
            return cls(tree_of(composites.places), composites.nodes)
        return cls(tree_of(positions), None)

    def holdings(self, support: Support) -> tuple[Array, Array, Array]:
        """Pairs of a target and a sample in it, and each target's distance from the nearest."""
        holders, held, d_nearest = sample_cover(support, self.tree)
        if self.nodes:
            holders, held = mostly_held(holders, held, self.nodes)
        return holders, held, d_nearest

    def cover(self, support: Support, reach: float, ranks: Array | None) -> Cover:
        holders, held, d_nearest = self.holdings(support)
        highest = np.full(len(support), -1)
        if ranks is not None:
            np.maximum.at(highest, holders, ranks[held])
        far = share_beyond(support, self.tree, d_nearest, reach)
        return Cover(np.bincount(holders, minlength=len(support)), d_nearest, highest, far)
