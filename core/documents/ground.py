"""The parcels that a page is about, with or without results."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..base.arrays import Array, as_positions
from ..base.journal import Journal
from ..base.progress import no_wait
from ..jobs.labels import say
from ..kriging.support.parcels import Parcels
from ..survey.features import Features
from ..survey.frame import Frame
from ..survey.site import Placing, Site
from ..tables.table import Inputs, Projector, Table


@dataclass(frozen=True, eq=False)
class Ground:
    frame: Frame
    features: Features
    keys: Array  # the number by which each row goes if it has no name
    label: str | None  # the field that names them

    @property
    def has_areas(self) -> bool:
        return isinstance(self.features.support, Parcels)

    @cached_property
    def names(self) -> list[str]:
        keys = self.keys.tolist()
        cells = self.features.table.fields[self.label] if self.label else keys
        return [
            say("paper.unnamed", key=key) if cell in (None, "") else str(cell)
            for cell, key in zip(cells, keys)
        ]


def ground_of(parcels: Table, projector: Projector, label: str | None) -> Ground:
    """For parcels that have no results. `label` is the field that names them, if one was chosen."""
    inputs = Inputs(None, projector, parcels)
    site = Site(inputs, Placing(), Journal(), no_wait)
    label = parcels.field(label) if label else parcels.naming_field()
    features = cast(Features, site.targets)
    return Ground(site.frame, features, np.arange(1, len(parcels) + 1), label)


def outline_of(features: Features) -> Array:
    """The positions of their vertices."""
    if isinstance(features.support, Parcels):
        return as_positions(features.support.outlines().vertices)
    return features.support.centres
