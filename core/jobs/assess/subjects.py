"""A result as its substances and layers, alike for a single one and for a whole site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...kriging.forecast.exceedance import PER_THRESHOLD, suffix
from ...kriging.support.proximity import mostly_held, sample_cover, tree_of
from ...survey.depths import layer_words, parse_layer
from ...survey.features import Features
from ...survey.samples import Samples
from ...survey.standards import Layer
from .outcome import light
from .single import Assessment
from .verdict import Finding
from .whole_site import Assessed, SiteAssessment


@dataclass(frozen=True, eq=False)
class Subject:
    """One substance in one layer."""

    substance: str
    layer: Layer
    unit: str
    features: Features
    samples: Samples | None
    assessment: Assessment | None  # None if it has no model
    findings: Sequence[Finding]  # one for each tier
    deciding: Sequence[Finding]  # those of them that the verdict rests on

    @property
    def title(self) -> str:
        return self.substance + (f" at {layer_words(self.layer)}" if self.layer else "")

    def title_of(self, finding: Finding) -> str:
        return self.title + f", {finding.tier}" * bool(finding.tier)

    def with_unit(self, amount: str) -> str:
        return f"{amount} {self.unit}".strip()

    @cached_property
    def thresholds(self) -> Array:
        """Each parcel's strictest that decides; NaN where it has none."""
        return np.fmin.reduce([each.columns["threshold"] for each in self.deciding])

    @cached_property
    def has_failed_check(self) -> bool:
        return self.assessment is not None and light(self.assessment)[0] == "red"

    @property
    def holdings(self) -> tuple[Array, Array]:
        """Pairs of a parcel's row and a sample that lies in it."""
        if self.samples is None:
            return np.zeros(0, int), np.zeros(0, int)
        ground = self.samples.ground
        places = ground.places if ground else self.samples.positions
        holders, held, _ = sample_cover(self.features.support, tree_of(places))
        if ground:
            holders, held = mostly_held(holders, held, ground.nodes)
        return self.features.kept[holders], held


def subjects_of(result: Assessed, index: int = 0) -> list[Subject]:
    """A result's substances and layers. `index` picks among a single result's thresholds."""
    if not isinstance(result, SiteAssessment):
        return [_only_subject(result, index)]
    # A layer with no results has its thresholds in the unit of the substance's first that has.
    units = {each.substance: each.unit for each in reversed(result.parts) if each.unit}
    return [
        Subject(
            part.substance,
            part.layer,
            part.unit or units.get(part.substance, ""),
            result.features,
            part.survey.samples[0] if part.survey else None,
            part.assessment,
            findings,
            [each for each in findings if each.tier in tiers],
        )
        for part, findings, tiers in zip(result.parts, result.findings, result.deciding)
    ]


def _only_subject(result: Assessment, index: int) -> Subject:
    settings, samples, size = result.settings, result.study.samples, len(result.keys)
    if settings.threshold:
        own = {name: result.columns[name + suffix(index)] for name in PER_THRESHOLD}
        own["threshold"] = np.full(size, float(settings.threshold[index]))
    else:
        own = {name: np.full(size, np.nan) for name in ("threshold", "p_exceed")}
        own["decision"] = np.full(size, None, object)
    layer = parse_layer(settings.depth[0]) if settings.depth else None
    found = [Finding(samples.substance, layer, "", {**result.columns, **own})]
    return Subject(
        samples.substance, layer, samples.unit, result.features, samples, result, found, found
    )
