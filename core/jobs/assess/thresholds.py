"""Each parcel's thresholds for a substance and a layer: numbers, a field or the standards."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import refusal
from ...base.journal import Journal
from ...base.messages import Column, Message, Rows, did_you_mean, warning
from ...base.option import to_text
from ...study.parts import Part
from ...study.reading_parts import standards_for, wanted_parts
from ...study.settings import AssessSettings
from ...survey.overview import Overview
from ...survey.standards import Layer, Standard, applicable
from ...tables.numbers import read_numbers
from ...tables.table import Table
from ...tables.units import in_header, known_unit, shifted, unit_of
from ...tables.words import class_name, listed
from .land_uses import land_uses


class Tier(NamedTuple):
    """One level of a substance's thresholds, with an entry in each array for each parcel."""

    thresholds: Array  # NaN where none applies
    strictest: Array  # under any land use, where the parcel's own is in doubt; else NaN
    decides: bool = True  # the verdict rests on it

    @classmethod
    def of(cls, threshold: float | Array, size: int, decides: bool = True) -> Tier:
        return cls(np.full(size, threshold, float), np.full(size, np.nan), decides)

    def take(self, rows: Array) -> Tier:
        return Tier(self.thresholds[rows], self.strictest[rows], self.decides)


class PlannedThreshold(NamedTuple):
    """The threshold that a run will hold some of the parcels to."""

    substance: str
    layer: Layer
    rows: list[int]  # of the parcels
    threshold: float  # NaN if no standard applies
    unit: str
    is_presence: bool  # the substance must not be found at all


def tier_names(thresholds: Sequence[float]) -> list[str]:
    """Plain numbers are tiers too. A lone one needs no name."""
    return [to_text(each) if len(thresholds) > 1 else "" for each in thresholds]


def tiers_of_numbers(thresholds: Sequence[float], size: int) -> dict[str, Tier]:
    """The verdict rests on the first."""
    return {
        name: Tier.of(each, size, each == thresholds[0])
        for name, each in zip(tier_names(thresholds), thresholds)
    }


class Thresholds:
    def __init__(
        self,
        standards: Sequence[Standard],
        parcels: Table | None,
        settings: AssessSettings,
        journal: Journal,
    ) -> None:
        if parcels is None:
            raise refusal("assess.no-targets")
        self.standards, self.parcels, self.settings = standards, parcels, settings
        self.journal = journal
        ways = sum(map(bool, (settings.threshold, settings.threshold_field, standards)))
        is_needed = settings.hot_spot or len(settings.depth) > 1
        if not standards and len(settings.substance) > 1:
            raise refusal("thresholds.table-needed")
        if not standards and (settings.land_use or settings.use_as):
            raise refusal("thresholds.table-missing")
        if ways > 1 or (is_needed and not ways):
            raise refusal("thresholds.one-way")
        self.uses, self.in_doubt = land_uses(standards, parcels, settings, journal)
        require_tier(standards, settings.tier)

    def tiers(self, substance: str, layer: Layer, unit: str | None) -> dict[str, Tier]:
        """By their names, and in the results' `unit`, which is None if there are no results."""
        settings, size = self.settings, len(self.parcels)
        if settings.threshold_field:
            return {"": Tier.of(self._from_field(unit), size)}
        if not self.standards:
            return tiers_of_numbers(settings.threshold, size)
        own, found = standards_for(substance, self.standards), {}
        converted = _in_unit(own, substance, unit, self.journal)
        uses, codes = np.unique(self.uses, return_inverse=True)
        for name, decides in _tiers_of(own, settings.tier).items():
            rows = [each for each in own if each.tier == name]
            lowest = [
                min((converted[each] for each in applicable(rows, use, layer)), default=np.nan)
                for use in uses
            ]
            of_any = min((converted[each] for each in rows if each.reaches(layer)), default=np.nan)
            strictest = np.where(self.in_doubt, of_any, np.nan)
            found[name] = Tier(np.array(lowest)[codes], strictest, decides)
        return found

    def planned(self, found: Overview) -> list[PlannedThreshold]:
        """What a table of standards comes to, before any run. `found` describes the samples."""
        lines = []
        for name, layer in wanted_parts(self.settings, self.standards, found, self.journal):
            first = standards_for(name, self.standards)[0]
            unit, is_presence = first.unit, first.is_presence
            tiers = [each for each in self.tiers(name, layer, unit).values() if each.decides]
            lowest = np.fmin.reduce([each.thresholds for each in tiers])
            values, codes = np.unique(lowest, return_inverse=True)
            lines += [
                PlannedThreshold(
                    name, layer, np.flatnonzero(codes == code).tolist(), value, unit, is_presence
                )
                for code, value in enumerate(values.tolist())
            ]
        return lines

    def lacking(self, rows: Array) -> Message:
        """Why those parcels have no threshold."""
        if field := self.settings.threshold_field:
            where = Rows(np.asarray(self.parcels.rows)[rows].tolist())
            return Message("thresholds.empty-field", field=Column(field), rows=where)
        if not self.settings.land_use:
            return Message("thresholds.no-row-for-depth")
        return Message("thresholds.no-row-for-use", uses=listed(Counter(self.uses[rows])))

    def _from_field(self, unit: str | None) -> Array:
        name = self.parcels.field(self.settings.threshold_field or "")
        readings = read_numbers(self.parcels, name, self.settings.decimal)
        # A cadastre's empty number is often stored as zero.
        numbers = np.where(readings.coded | (readings.numbers == 0), np.nan, readings.numbers)
        if readings.below.any() or np.isnan(numbers).all():
            raise refusal("thresholds.not-numbers", field=Column(name), table=self.parcels.title)
        stated = next(filter(None, readings.units.values), None) or in_header(name)[1]
        if not (stated and unit):
            return numbers
        return shifted(numbers, np.full(len(numbers), _power(str(stated), unit, Column(name))))


def require_tier(standards: Sequence[Standard], tier: str | None) -> None:
    tiers = list(dict.fromkeys(each.tier for each in standards))
    if tier and not standards:
        raise refusal("thresholds.table-missing")
    if tier and tier.lower() not in map(str.lower, tiers):
        raise refusal("thresholds.no-such-tier", tier=tier, hint=did_you_mean(tier, tiers))


def strictest_standard(
    part: Part, standards: Sequence[Standard], tier: str | None, journal: Journal
) -> float | None:
    """The lowest threshold that any land use is held to, in the unit of the part's results."""
    own, found = standards_for(part.substance, standards), []
    unit = part.samples.unit if part.samples else None
    converted = _in_unit(own, part.substance, unit, journal)
    for name, decides in _tiers_of(own, tier).items():
        rows = [each for each in own if decides and each.tier == name and each.reaches(part.layer)]
        uses = {class_name(each.land_use) for each in rows}
        found += [each for use in uses for each in applicable(rows, use, part.layer) or rows]
    return min((converted[each] for each in found), default=None)


def _tiers_of(standards: Sequence[Standard], chosen: str | None) -> dict[str, bool]:
    """Whether each decides. A substance that lacks the chosen tier is held to those that it has."""
    names = [each.tier for each in standards]
    matching = [name for name in names if chosen and name.lower() == chosen.lower()]
    return {name: name in (matching or names) for name in names}


def _in_unit(
    standards: Sequence[Standard], substance: str, unit: str | None, journal: Journal
) -> dict[Standard, float]:
    """Each standard's threshold in the results' unit."""
    stated = list(dict.fromkeys(each.unit for each in standards))
    if not unit:
        powers = {(own.kind, own.power) if (own := unit_of(each)) else None for each in stated}
        if len(powers) > 1 and unit is not None:
            raise refusal("thresholds.unit-needed", substance=substance, units=stated)
        if unit is not None and known_unit(stated[0]):
            journal.add(warning("thresholds.unit-assumed", substance=substance, unit=stated[0]))
        unit = stated[0]
    what = Message("thresholds.standard-for", substance=substance)
    return {
        each: float(
            shifted(np.array([each.threshold]), np.array([_power(each.unit, unit, what)]))[0]
        )
        for each in standards
    }


def _power(stated: str, wanted: str, what: Message | Column) -> int:
    """The power of ten from one unit to the other. Soil is dry unless said to be wet."""
    own, other = unit_of(stated), unit_of(wanted)
    if own == other:
        return 0
    if own and other and (own.kind, own.basis == "wet") == (other.kind, other.basis == "wet"):
        return own.power - other.power
    raise refusal("thresholds.other-unit", what=what, stated=stated, wanted=wanted)
