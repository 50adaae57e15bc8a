"""The `summarise` job: how much of each region is above the threshold, and its weighted mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ...base.arrays import Array
from ...base.errors import refusal
from ...base.messages import Message, Setting, warning
from ...base.progress import Progress, silent
from ...base.row_notes import add_note
from ...kriging.forecast.exceedance import Columns
from ...results.rows import Results
from ...study.parts import Part
from ...study.settings import AssessSettings
from ...study.study import Study
from ...survey.features import Features, counted_areas
from ...tables.table import Inputs, Table
from ..assess.thresholds import Thresholds, strictest_standard
from ..by_part import SiteResult, at_strictest, read_site, why_unmodelled, work_on_parts
from .regions import Summary, summarise_regions
from .settings import SummariseSettings

OF_PARCELS = ("threshold_field", "land_use", "use_as")


@dataclass(frozen=True, eq=False)
class SummarisedSite(SiteResult[SummariseSettings]):
    summaries: Sequence[Summary]  # one for each modelled part

    @cached_property
    def columns(self) -> Columns:
        """A row for each part and region."""
        found = {part: each.columns for part, each in zip(self.modelled, self.summaries)}
        own = [found.get(part) or self._without_result(part) for part in self.parts]
        return self.stacked(self.parts, own)

    def results(self) -> Results:
        regions, frame = self._regions, self.summaries[0].study.site.frame
        whole = Results.of_features(regions, frame, self.columns, self.thresholds)
        return whole.in_rows(np.tile(np.arange(len(regions.table)), len(self.parts)))

    def outcome(self) -> list[Message]:
        areas = self._regions.areas.sum()
        overlap = areas - counted_areas(self._regions).sum()
        counted = max(np.nansum(each.columns["area"]) for each in self.summaries)
        is_overlapping = overlap > 1e-3 * counted
        lines = self.of_each([each.outcome(not is_overlapping) for each in self.summaries])
        if is_overlapping:
            lines.append(warning("summarise.overlap", area=overlap))
        return lines + self.of_each([each.doubts() for each in self.summaries]) + super().outcome()

    @property
    def _regions(self) -> Features:
        return cast(Features, self.summaries[0].study.site.targets)

    def _without_result(self, part: Part) -> Columns:
        notes = self._regions.notes.copy()
        add_note(notes, slice(None), Message("finding.no-result", cause=why_unmodelled(part)))
        return {"note": notes}


def summarise(
    inputs: Inputs, settings: SummariseSettings, progress: Progress = silent
) -> SummarisedSite:
    parcels, by_parcel = inputs.parcels, [name for name in OF_PARCELS if getattr(settings, name)]
    if inputs.targets is None:
        raise refusal("summarise.no-regions")
    if parcels is None and settings.weight:
        raise refusal("summarise.weight-without-parcels")
    if parcels is None and by_parcel:
        raise refusal("summarise.option-without-parcels", option=Setting(by_parcel[0]))
    if parcels is not None and settings.cell_size:
        raise refusal("summarise.parcels-and-cells")
    site = read_site(inputs, settings, progress)
    limits = _parcels_thresholds(site, parcels) if parcels and by_parcel else {}
    if not by_parcel:
        site = at_strictest(site)

    def summarised(part: Part, study: Study, progress: Progress) -> Summary:
        own = part.settings.to(SummariseSettings)
        by_row = limits.get((part.substance, part.layer))
        return summarise_regions(study, own, parcels, by_row, progress)

    site, summaries = work_on_parts(site, summarised, progress, 0.2)
    return SummarisedSite(**vars(site), summaries=summaries)


def _parcels_thresholds(site: SiteResult, parcels: Table) -> dict[tuple, Array]:
    """By substance and layer. A parcel whose own is in doubt or missing has the strictest."""
    thresholds = Thresholds(site.standards, parcels, site.settings.to(AssessSettings), site.journal)
    found = {}
    for part in site.parts:
        if not part.samples or part.is_presence:
            continue
        tiers = thresholds.tiers(part.substance, part.layer, part.samples.unit).values()
        own = np.fmin.reduce([np.fmin(t.thresholds, t.strictest) for t in tiers if t.decides])
        if (lacking := np.isnan(own)).any():
            if site.standards:
                lowest = strictest_standard(part, site.standards, site.settings.tier, site.journal)
            else:
                lowest = np.nanmin(own)
            if lowest is None:
                site.journal.add(warning("no-standard.for-depth").about(part.title))
                continue
            own[lacking] = lowest
            held = warning("summarise.held-to-strictest", parcels=lacking.sum(), threshold=lowest)
            site.journal.add(held.about(part.title))
        found[part.substance, part.layer] = own
    return found
