"""The ground that each of a set of analyses stands for, where some of them are composites."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...base.arrays import Array, batches, gather, offsets
from ..model.covariance import Structure
from . import integrals
from .footprint import Footprint
from .interior import Nodes
from .lags import Lags
from .parcels import Parcels, Points, Support
from .proximity import SAME_SPOT, tree_of
from .wkb import read_shapes

AMONG_SAMPLES = 1e-6  # the tolerance of their own covariances, whose errors the solver amplifies
KEPT_MATRICES = 4


@dataclass(frozen=True, eq=False)
class Composites:
    positions: Array  # a composite's is its centre
    members: Array  # a Composite for each, or None for a single core
    variables: Array
    _matrices: dict[Structure, Array] = field(default_factory=dict)
    _diagonals: dict[Structure, Array] = field(default_factory=dict)

    @classmethod
    def of(
        cls, positions: Array, members: Array | None, variables: Array | None = None
    ) -> Composites | None:
        """None if all are single cores."""
        if members is None or not members.astype(bool).any():
            return None
        return cls(
            positions, members, np.zeros(len(members), int) if variables is None else variables
        )

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, chosen: Array) -> Composites | None:
        if np.array_equal(chosen, np.arange(len(self))):  # which keeps what has been worked out
            return self
        return self.of(self.positions[chosen], self.members[chosen], self.variables[chosen])

    @cached_property
    def mixed(self) -> Array:
        """The indices of the composites."""
        return np.flatnonzero(self.members.astype(bool))

    @cached_property
    def over_areas(self) -> Array:
        """The indices of those over an area."""
        return self.mixed[[each.is_area for each in self.members[self.mixed]]]

    @cached_property
    def areas(self) -> Parcels:
        polygons = (each.polygon for each in self.members[self.over_areas])
        return Parcels.from_shapes(read_shapes(polygons))

    @cached_property
    def increments(self) -> Array:
        found = np.ones(len(self))
        found[self.mixed] = [each.increments for each in self.members[self.mixed]]
        return found

    @cached_property
    def by_chance(self) -> Array:
        """The share of the variance within each that cores at random places leave in their mean."""
        found = np.zeros(len(self))
        found[self.over_areas] = 1 / self.increments[self.over_areas]
        return found

    @cached_property
    def node_starts(self) -> Array:
        counts = np.ones(len(self), int)
        counts[self.mixed] = [len(each.nodes) for each in self.members[self.mixed]]
        return offsets(counts)

    @cached_property
    def places(self) -> Array:
        """The position of each node. A single core is its own."""
        places = self.positions.repeat(np.diff(self.node_starts))
        places[self._mixed_nodes] = np.concatenate([e.nodes for e in self.members[self.mixed]])
        return places

    @cached_property
    def nodes(self) -> Nodes:
        owners = np.arange(len(self)).repeat(np.diff(self.node_starts))
        weights = np.ones(len(owners))
        weights[self._mixed_nodes] = np.concatenate([e.weights for e in self.members[self.mixed]])
        return Nodes(owners, self.places - self.positions[owners], weights)

    @property
    def _mixed_nodes(self) -> Array:
        return gather(self.node_starts, self.mixed)[1]

    @cached_property
    def cores(self) -> tuple[Array, csr_matrix]:
        """The cores whose places are known, and their shares of each analysis (rows)."""
        nodes = self.nodes
        known = np.flatnonzero(self.by_chance[nodes.owners] == 0)
        entries = nodes.weights[known], (nodes.owners[known], np.arange(len(known)))
        return self.places[known], csr_matrix(entries, (len(self), len(known)))

    @cached_property
    def same_mixture(self) -> tuple[Array, Array]:
        """Every pair of analyses of one mixture, each composite with itself among them.

        A variable's analyses over one area are of separate mixtures. Its first is of the same
        mixture as another variable's first, and so on.
        """
        seen: Counter[tuple[object, ...]] = Counter()
        mixtures: dict[tuple[object, ...], list[int]] = {}
        for index in self.mixed.tolist():
            member = self.members[index]
            ground = member.polygon or member.nodes.tobytes(), member.increments
            seen[ground, self.variables[index]] += member.is_area
            mixtures.setdefault((ground, seen[ground, self.variables[index]]), []).append(index)
        pairs = [(one, other) for own in mixtures.values() for one in own for other in own]
        first, second = np.array(pairs, int).reshape(-1, 2).T
        return first, second

    @cached_property
    def shared_nugget(self) -> tuple[Array, Array, Array]:
        """Every pair of analyses with cores in common, and their share of the nugget."""
        cores, shares = self.cores
        pairs = tree_of(cores).query_pairs(SAME_SPOT, output_type="ndarray")
        close = csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(cores),) * 2)
        known = (shares @ shares.T + shares @ (close + close.T) @ shares.T).tocoo()
        first, second = (each[self.by_chance[each] > 0] for each in self.same_mixture)
        return (
            np.append(known.row, first),
            np.append(known.col, second),
            np.append(known.data, self.by_chance[first]),
        )

    def with_targets(self, structure: Structure, targets: Support, tolerance: float) -> Array:
        """The mean correlation of each target (rows) with each analysis's ground."""
        (cores, shares), result = self.cores, np.zeros((len(targets), len(self)))
        if len(cores):
            at_cores = (
                integrals.to_points(Footprint(structure, targets, tolerance), cores)
                if isinstance(targets, Parcels)
                else integrals.correlations(structure, targets.centres, cores)
            )
            result += (shares @ at_cores.T).T
        if len(self.over_areas) and isinstance(targets, Parcels):
            both = Footprint(structure, targets.followed_by(self.areas), tolerance)
            rows, columns = np.split(np.arange(len(both.parcels)), [len(targets)])
            result[:, self.over_areas] = integrals.among(both, rows, columns)
        elif len(self.over_areas):
            areas = Footprint(structure, self.areas, tolerance)
            result[:, self.over_areas] = integrals.to_points(areas, targets.centres).T
        return result

    def among(self, structure: Structure) -> Array:
        """The mean correlation of each one's ground with each other's. It must not be changed."""
        if (result := self._matrices.get(structure)) is not None:
            return result
        (cores, shares), result = self.cores, np.zeros((len(self), len(self)))
        for some in batches(np.full(len(cores), len(self.places)), 32 * integrals.BATCH):
            at_cores = self.with_targets(structure, Points(cores[some]), AMONG_SAMPLES)
            result += shares[:, some] @ at_cores
        if len(self.over_areas):
            result[self.over_areas] = result[:, self.over_areas].T
            areas, own = Footprint(structure, self.areas, AMONG_SAMPLES), np.arange(len(self.areas))
            result[np.ix_(self.over_areas, self.over_areas)] = integrals.among(areas, own, own)
        if len(self._matrices) >= KEPT_MATRICES:
            self._matrices.clear()
        self._matrices[structure] = result = (result + result.T) / 2
        return result

    def with_itself(self, structure: Structure) -> Array:
        """The diagonal of `among`, for much less work."""
        if structure not in self._diagonals:
            result = structure.at(np.zeros(len(self)))
            for index in np.setdiff1d(self.mixed, self.over_areas).tolist():
                cores = self.members[index].nodes
                result[index] = integrals.correlations(structure, cores, cores).mean()
            if len(self.over_areas):
                areas = Footprint(structure, self.areas, AMONG_SAMPLES)
                own = np.arange(len(self.areas))
                result[self.over_areas] = integrals.between(areas, own, own)
            self._diagonals[structure] = result
        return self._diagonals[structure]

    @cached_property
    def lags(self) -> Lags:
        sizes = np.zeros(len(self))
        sizes[self.mixed] = [each.area for each in self.members[self.mixed]]
        return Lags.of(self.positions, self.nodes, self.mixed, sizes)
