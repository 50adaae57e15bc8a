"""Each parcel's threshold for a substance and a layer: one number, a field or the standards."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.figures import count, name_rows, near_matches
from ...base.journal import Journal
from ...study.settings import AssessSettings
from ...survey.standards import Layer, Standard, applicable
from ...survey.substances import identity
from ...tables.columns import as_text
from ...tables.numbers import read_numbers
from ...tables.table import Table
from ...tables.units import in_header, known_unit, shifted, unit_of
from ...tables.words import class_name, listed


class Thresholds:
    def __init__(
        self,
        standards: Sequence[Standard],
        parcels: Table | None,
        settings: AssessSettings,
        journal: Journal,
    ) -> None:
        if parcels is None:
            raise InputError("There is nothing to assess. Choose a layer of parcels or points.")
        self.standards, self.parcels, self.settings = standards, parcels, settings
        self.journal = journal
        ways = [bool(each) for each in (settings.threshold, settings.threshold_field, standards)]
        if sum(ways) != 1:
            raise InputError(
                "Give the thresholds in one way: as a number (--threshold), as a field of the "
                "parcels (--threshold-field), or as a table (--standards)."
            )
        if not standards and len(settings.substance) > 1:
            raise InputError(
                "Several substances need a threshold each. Give a table with the columns "
                "substance, threshold and unit (--standards)."
            )
        if not standards and (settings.land_use or settings.use_as or settings.tier):
            raise InputError("Land uses and tiers belong to a table. Give it (--standards).")
        self.uses = self._uses() if standards else np.zeros(0, object)
        tiers = list(dict.fromkeys(each.tier for each in standards))
        if settings.tier and settings.tier.lower() not in map(str.lower, tiers):
            others = near_matches(settings.tier, tiers)
            raise InputError(f"The standards have no tier '{settings.tier}'. {others}")

    def of_substance(self, name: str) -> list[Standard]:
        key = identity(in_header(name)[0])
        return [each for each in self.standards if identity(in_header(each.substance)[0]) == key]

    def by_tier(self, substance: str, layer: Layer, unit: str | None) -> dict[str, Array]:
        """Each parcel's threshold for each tier, or NaN where none applies.

        They are in the results' `unit`, which is None if there are no results.
        """
        settings, size = self.settings, len(self.parcels)
        if settings.threshold_field:
            return {"": self._from_field(unit)}
        if not self.standards:
            names = [f"{each:g}" * (len(settings.threshold) > 1) for each in settings.threshold]
            return {name: np.full(size, each) for name, each in zip(names, settings.threshold)}
        own, found = self.of_substance(substance), {}
        factors = _factors(own, substance, unit, self.journal)
        uses, codes = np.unique(self.uses, return_inverse=True)
        for tier in dict.fromkeys(each.tier for each in own):
            rows = [each for each in own if each.tier == tier]
            lowest = [
                min((factors[each] for each in applicable(rows, use, layer)), default=np.nan)
                for use in uses
            ]
            found[tier] = np.array(lowest)[codes]
        return found

    def deciding(self, tiers: Sequence[str]) -> list[str]:
        """Those of a substance's tiers on which the verdict rests."""
        if not self.standards:
            return list(tiers[:1])
        wanted = (self.settings.tier or "").lower()
        # A substance that lacks the chosen tier is held to those that it has.
        return [tier for tier in tiers if wanted and tier.lower() == wanted] or list(tiers)

    def lacking(self, rows: Array) -> str:
        """Words for the parcels that have no threshold."""
        if self.settings.threshold_field:
            where = name_rows(np.asarray(self.parcels.rows)[rows].tolist())
            return f"'{self.settings.threshold_field}' is empty in {where}"
        if not self.settings.land_use:
            return "the standards have no row for that depth"
        return f"no standard applies to the land use {listed(Counter(self.uses[rows]))}"

    def _from_field(self, unit: str | None) -> Array:
        name = self.parcels.field(self.settings.threshold_field or "")
        readings = read_numbers(self.parcels, name, self.settings.decimal)
        # A cadastre's empty number is often stored as zero.
        numbers = np.where(readings.coded | (readings.numbers == 0), np.nan, readings.numbers)
        if readings.below.any() or np.isnan(numbers).all():
            raise InputError(f"'{name}' in {self.parcels.name} must hold thresholds, as numbers.")
        stated = next(filter(None, readings.units.values), None) or in_header(name)[1]
        if not (stated and unit):
            return numbers
        return shifted(numbers, np.full(len(numbers), _power(str(stated), unit, f"'{name}'")))

    def _uses(self) -> Array:
        """Each parcel's land use, as the standards would call it."""
        settings, parcels = self.settings, self.parcels
        named = {
            class_name(each.land_use): each.land_use for each in self.standards if each.land_use
        }
        if not settings.land_use:
            if named:
                raise InputError(
                    "The standards differ by land use. Name the parcels' field that holds it "
                    f"(--land-use), from: {', '.join(parcels.fields)}."
                )
            return np.full(len(parcels), "", object)
        mapped = {}
        for entry in settings.use_as:
            code, equals, use = entry.rpartition("=")
            if not equals or class_name(use) not in ("", *named):
                raise InputError(
                    f"--use-as {entry}: write CODE=USE, with a use of the standards. "
                    f"{near_matches(use, named.values())}"
                )
            mapped[class_name(code)] = class_name(use)
        codes = [
            class_name(as_text(cell)) for cell in parcels.fields[parcels.field(settings.land_use)]
        ]
        uses = np.array([mapped.get(code, code) for code in codes], object)
        others = Counter(code for code in codes if code not in named and code not in mapped)
        if others and named and any(not each.land_use for each in self.standards):
            unused = [name for key, name in named.items() if key not in set(uses)]
            words = (
                f"{count(sum(others.values()), 'parcel')} with a land use that the standards do "
                f"not list, so the general thresholds apply: {listed(others)}."
            )
            if unused:  # as when the cadastre has codes, and the standards have words
                cure = "Say which code is which (--use-as CODE=USE)."
                self.journal.warn(
                    f"{words} No parcel is {' or '.join(unused)}. {cure}", "land-use codes"
                )
            else:
                self.journal.note(words)
        return uses


def _factors(
    standards: Sequence[Standard], substance: str, unit: str | None, journal: Journal
) -> dict[Standard, float]:
    """Each standard's threshold in the results' unit."""
    stated = list(dict.fromkeys(each.unit for each in standards))
    if not unit:
        powers = {(own.kind, own.power) if (own := unit_of(each)) else None for each in stated}
        if len(powers) > 1 and unit is not None:
            raise InputError(
                f"The results for {substance} state no unit, and its standards are in "
                f"{' and '.join(stated)}. Give the results' (--unit)."
            )
        if unit is not None and known_unit(stated[0]):
            journal.warn(
                f"The results for {substance} state no unit, and are taken as {stated[0]}, like "
                "its standard. If they are not, put their unit in the column's name."
            )
        unit = stated[0]
    what = f"The standard for {substance}"
    return {
        each: float(
            shifted(np.array([each.threshold]), np.array([_power(each.unit, unit, what)]))[0]
        )
        for each in standards
    }


def _power(stated: str, wanted: str, what: str) -> int:
    """The power of ten from one unit to the other. Soil is dry unless said to be wet."""
    own, other = unit_of(stated), unit_of(wanted)
    if own == other:
        return 0
    if own and other and (own.kind, own.basis == "wet") == (other.kind, other.basis == "wet"):
        return own.power - other.power
    raise InputError(
        f"{what} is in {stated or 'no unit'}, which cannot be converted to the results' {wanted}. "
        "Correct its unit."
    )
