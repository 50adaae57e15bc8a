"""Proposed samples as a crew needs them: where, on which parcel and how deep."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..design.stopping import worth_taking
from ..output.record import Record
from ..support.proximity import sample_cover, tree_of
from ..survey.depths import parse_layer, spelt
from .handover import Handover


@dataclass(frozen=True, eq=False)
class FieldPlan:
    """The rows of a layer that `design` has made, in the order of their ranks."""

    record: Record
    ranks: Array
    xy: Array
    crs: str | None
    gains: Array  # by how much each lowers the design's criterion; NaN if that is not stored

    @property
    def sample_cost(self) -> float | None:
        return self.record.settings.get("sample_cost")

    @property
    def worthwhile(self) -> int | None:
        """How many of the first pay for themselves. None without a cost, or after edits."""
        is_whole = np.array_equal(self.ranks, np.arange(1, len(self.ranks) + 1))
        if self.sample_cost is None or not is_whole or np.isnan(self.gains).any():
            return None
        return worth_taking(self.gains, self.sample_cost)

    def positions(self, handover: Handover) -> Array:
        return handover.frame.place(self.xy, self.crs)

    def parcels(self, handover: Handover) -> list[str]:
        """For each point, the names of those that hold it."""
        features, names = handover.assessment.features, defaultdict(list)
        holders, held, _ = sample_cover(features.support, tree_of(self.positions(handover)))
        for row, point in zip(features.kept[holders].tolist(), held.tolist()):
            names[point].append(handover.names[row])
        return [", ".join(names[each]) for each in range(len(self.ranks))]

    def depths(self, handover: Handover) -> str:
        """The layers that it was designed for, or else those that were assessed."""
        asked = sorted(map(parse_layer, self.record.settings.get("depth") or ()))
        assessed = sorted({each.layer for each in handover.subjects if each.layer})
        return "; ".join(spelt(*each) for each in asked or assessed)
