"""Questions about a whole site: one parcel's findings, and each finding's own answer."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import InputError
from ...base.figures import figure, number
from ...results.rows import Results
from .inspection import Inspector
from .parts import Part
from .verdict import Finding
from .whole_site import SiteAssessment


@dataclass(frozen=True, eq=False)
class Topic:
    """One substance in one layer against one tier."""

    part: Part
    finding: Finding
    decides: bool  # the verdict rests on it

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.part.title, self.finding.tier]))


class SiteInspector:
    """Rows are those of the parcels' table. None stand for an area that was drawn."""

    def __init__(self, assessment: SiteAssessment) -> None:
        self.assessment = assessment
        self.topics = [
            Topic(part, finding, finding.tier in tiers)
            for part, own, tiers in zip(assessment.parts, assessment.findings, assessment.deciding)
            for finding in own
        ]
        self._inspectors: dict[Part, Inspector] = {}
        modelled = [part for part in assessment.parts if part.assessment]
        if not modelled:
            raise InputError(
                "No substance of this result was detected often enough for a model, so there is "
                "no mean to question. Its table has each parcel's verdict."
            )
        self.locator = self.inspector_of(modelled[0])  # finds the parcel at a point

    def inspector_of(self, part: Part) -> Inspector:
        if part not in self._inspectors and part.assessment:
            self._inspectors[part] = Inspector(part.assessment)
        return self._inspectors[part]

    def driver(self, rows: Sequence[int]) -> Topic:
        """The deciding one that any of the parcels is likeliest to exceed."""

        def rank(topic: Topic) -> tuple[float, ...]:
            own = {
                name: each[list(rows) or slice(None)]
                for name, each in topic.finding.columns.items()
            }
            with np.errstate(all="ignore"):
                excess = own.get("est", np.nan) / own["threshold"]
            return tuple(np.nan_to_num(each, nan=-1).max() for each in (own["p_exceed"], excess))

        return max((each for each in self.topics if each.decides), key=rank)

    def held_to(self, topic: Topic, rows: Sequence[int]) -> tuple[float | None, str | None]:
        """The lowest threshold among the parcels, and the decision if there is just one."""
        columns = topic.finding.columns
        lowest = float(np.fmin.reduce(columns["threshold"][list(rows) or slice(None)]))
        decision = columns["decision"][rows[0]] if len(rows) == 1 else None
        return None if np.isnan(lowest) else lowest, decision

    def verdict(self, row: int) -> str:
        """A parcel's verdict in a sentence or two, with its name."""
        columns, names = self.assessment.columns, self.locator.names
        name = "This parcel" if names is None else names[row]
        if columns["decision"][row] == "below":
            return f"{name} is below every threshold."
        if columns["decision"][row] != "above":
            return f"{name} is uncertain: it is neither cleared nor shown to be above."
        depth = columns["dig_depth"][row]
        digging = f" Soil is above down to {number(depth)} m." * bool(np.isfinite(depth))
        return f"{name} is above a threshold, chiefly for {columns['driver'][row]}.{digging}"

    def remarks(self, topic: Topic, rows: Sequence[int]) -> list[str]:
        """What the topic's own answer leaves unsaid."""
        if len(rows) == 1:
            own, of_all = topic.finding.columns["note"][rows[0]], self.assessment.columns["note"]
            bare = "" if topic.part.assessment else own and f"{topic.title}: {own}"
            return list(filter(None, [of_all[rows[0]], bare]))
        if not topic.part.assessment:
            return [f"{topic.title} has no model, so it has no mean for an area."]
        words = f"This is for {topic.title} alone, and without any hot-spot rule."
        if (limit := self.held_to(topic, rows)[0]) is not None:
            among = "among these parcels" if rows else "on the site"
            words += f" {figure(limit, 6)} is its lowest threshold {among}."
        return [words]

    def results(self, topic: Topic, keys: Collection[int]) -> Results:
        """The topic's columns in place of the verdict's, for the rows with those keys."""
        rows = np.isin(self.assessment.keys, list(keys))
        some = self.assessment.only(keys).results()
        own = {name: values[rows] for name, values in topic.finding.columns.items()}
        return replace(some, columns={**some.columns, **own})
