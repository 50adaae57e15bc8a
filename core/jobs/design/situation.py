"""Where a design starts from: the parcels, and how near each is to a verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.journal import Journal
from ...kriging.support.reach import reach_of
from ...survey.features import Features
from ...survey.site import Site
from ..assess.assessment import Assessment
from .knowledge import Knowledge, margins_of, with_basis
from .verdicts import uncertain_verdicts


@dataclass(frozen=True, eq=False)
class Situation:
    """Its arrays have a row for each part and a column for each row of the parcels' table."""

    site: Site
    parcels: Features
    journal: Journal
    known: Sequence[Knowledge | None]
    margins: Array  # NaN where there is no result or no threshold
    unsampled: Array
    withheld: Array  # uncertain for a reason that no further sample removes
    reaches: Array  # of each part's samples
    assessment: Assessment | None = None  # a first survey has none

    @classmethod
    def of(cls, assessment: Assessment) -> Situation:
        parts = assessment.parts
        return cls(
            assessment.site,
            assessment.features,
            assessment.journal,
            [Knowledge.of(part.prediction) if part.prediction else None for part in parts],
            np.array([margins_of(part) for part in parts]),
            np.array([with_basis(part, "beyond-reach") for part in parts]),
            np.array([with_basis(part, "unknown-use", "hot-sample") for part in parts]),
            np.array([reach_of(part.samples.positions) if part.samples else 0 for part in parts]),
            assessment,
        )

    @property
    def is_decided(self) -> bool:
        return bool(np.isfinite(self.margins).any())

    def to_cover(self) -> Knowledge | None:
        """The parcels that wait for their first samples, of whichever part."""
        if self.assessment is None or not self.unsampled.any():
            return None
        is_waiting = self.unsampled & (self.assessment.columns["decision"] != "above")
        if not is_waiting.any():
            return None
        reach = max(self.reaches[is_waiting.any(axis=1)].min(), self.parcels.support.radii.min(), 1)
        return Knowledge.of_unsampled(self.parcels, is_waiting.any(axis=0), reach)

    def uncertain_after(
        self, added: Array, explained: Mapping[Knowledge, tuple[Array, Array]], confidence: float
    ) -> Array:
        """How many verdicts are expected to stay uncertain with none of the points, one, and so on.

        `explained` has some of a part's targets, and a row of shares of their errors for each step.
        """
        kept, centres = self.parcels.kept, self.parcels.support.centres
        is_open, shares, found = self.unsampled[:, kept], np.zeros(self.margins.shape), []
        for step in range(len(added) + 1):
            if step:
                is_open = is_open & (np.abs(centres - added[step - 1]) > self.reaches[:, None])
            for index, known in enumerate(self.known):
                if known is not None and known in explained:
                    targets, own = explained[known]
                    shares[index, known.rows[targets]] = own[step]
            margins = np.where(is_open | self.withheld[:, kept], np.nan, self.margins[:, kept])
            found.append(uncertain_verdicts(margins, shares[:, kept], confidence))
        return np.array(found)
