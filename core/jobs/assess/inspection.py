"""Questions about an assessment: one parcel's verdict, and each finding's answer for any area."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import as_xy
from ...base.messages import Message
from ...kriging.support import geos
from ...kriging.support.proximity import Neighbours
from ...results.decisions import standings
from ...results.rows import Results
from .areas import AreaPredictor, Inspection
from .assessment import Assessment
from .parts import AssessedPart, Finding


class Inspector:
    """Rows are those of the parcels' table. None stand for an area that was drawn."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment, features = assessment, assessment.features
        table = features.table
        self.names = table.fields[field] if (field := table.naming_field()) else None
        self._neighbours = Neighbours(features.support)
        self._predictors: dict[AssessedPart, AreaPredictor] = {}

    def row_at(self, xy: tuple[float, float], crs: str | None) -> int | None:
        """The smallest parcel at a point, or the target point nearest to it."""
        features, index = self.assessment.features, self._neighbours.index
        position = self.assessment.site.frame.place(np.array([xy]), crs)
        if not np.isfinite(position).all():
            return None
        if index is None:
            found = self._neighbours.tree.query(as_xy(position))[1].tolist()
        else:
            found = index.meeting(np.tile(as_xy(position)[0], 2))
            found = [each for each in found if geos.covers(index.geometries[each], position)[0]]
        found.sort(key=lambda each: features.support.areas[each])
        return int(features.kept[found[0]]) if found else None

    def rows(self, part: AssessedPart, rows: Sequence[int]) -> Inspection | None:
        """Those rows as one area. None if the part has no model."""
        if (predictor := self._predictor(part)) is None:
            return None
        name = self.names[rows[0]] if len(rows) == 1 and self.names is not None else ""
        return replace(predictor.rows(rows), name=name)

    def area(
        self, part: AssessedPart, polygons: Sequence[bytes], crs: str | None
    ) -> Inspection | None:
        """Polygons that the user drew or chose, as one area. None if the part has no model."""
        predictor = self._predictor(part)
        return predictor.area(polygons, crs) if predictor else None

    def driver(self, rows: Sequence[int]) -> Finding:
        """The deciding one that any of the parcels is likeliest to exceed."""

        def rank(finding: Finding) -> tuple[float, ...]:
            own = {name: each[list(rows) or slice(None)] for name, each in finding.columns.items()}
            with np.errstate(all="ignore"):
                excess = own["est"] / own["threshold"]
            ranks = own["decision"] == "above", own["p_exceed"], excess
            return tuple(np.nan_to_num(each, nan=-1).max() for each in ranks)

        return max(self.assessment.decisive, key=rank)

    def held_to(self, finding: Finding, rows: Sequence[int]) -> float | None:
        """One parcel's threshold, or the lowest that could apply to any of several."""
        limits, tier = finding.columns["threshold"], finding.part.tiers.get(finding.tier)
        if tier and len(rows) != 1:
            limits = np.fmin(limits, tier.strictest)
        lowest = float(np.fmin.reduce(limits[list(rows) or slice(None)]))
        return None if np.isnan(lowest) else lowest

    def verdict(self, row: int) -> Message:
        """A parcel's verdict in a sentence or two. The assessment must have thresholds."""
        columns = self.assessment.columns
        name = Message("inspect.this-parcel") if self.names is None else self.names[row]
        (standing,) = standings(columns["decision"][[row]], columns["basis"][[row]])
        depth = [each for each in columns["dig_depth"][[row]] if np.isfinite(each)]
        driver = columns["driver"][row]
        return Message(f"inspect.verdict-{standing}", name=name, driver=driver, depth=depth)

    def remarks(self, finding: Finding, rows: Sequence[int]) -> list[Message]:
        """What the finding's own answer leaves unsaid."""
        if len(rows) == 1:
            own = () if finding.part.prediction else finding.columns["note"][rows[0]]
            of_all = self.assessment.columns["note"][rows[0]]
            return [*of_all, *(each.about(finding.title) for each in own if each not in of_all)]
        if not finding.part.prediction:
            return [Message("inspect.no-model", finding=finding.title)]
        remarks = []
        if len(self.assessment.decisive) > 1:
            remarks.append(Message("inspect.one-finding", finding=finding.title))
        if self.assessment.has_own_thresholds and (limit := self.held_to(finding, rows)):
            remarks.append(Message("inspect.lowest-threshold", limit=limit, rows=len(rows)))
        return remarks

    def results(self, finding: Finding, keys: Collection[int]) -> Results:
        """The finding's columns in place of the verdict's, for the rows with those keys."""
        rows = np.isin(self.assessment.keys, list(keys))
        some = self.assessment.only(keys).results()
        own = {name: values[rows] for name, values in finding.columns.items()}
        return replace(some, columns={**some.columns, **own})

    def _predictor(self, part: AssessedPart) -> AreaPredictor | None:
        if part not in self._predictors and part.prediction:
            self._predictors[part] = AreaPredictor(part.prediction, self._neighbours)
        return self._predictors.get(part)
