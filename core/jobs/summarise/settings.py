"""The options of `summarise`."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...base.option import option, options
from ...study.settings import StandardsSettings
from ..by_part import SiteSettings

_USE_AS = options(StandardsSettings)["use_as"]


@dataclass(frozen=True)
class SummariseSettings(SiteSettings):
    cell_size: float | None = option(
        None,
        "Cell size (m)",
        "Without parcels: the side, in metres, of the squares whose means meet the threshold.",
        type=float,
        lowest=0.001,
    )
    weight: str | None = option(
        None,
        "Weight",
        "A field of the parcels, such as residents, for the weighted mean; area otherwise.",
        field_of="parcels",
    )
    threshold_field: str | None = option(
        None, "Threshold field", "Each parcel's own threshold.", field_of="parcels"
    )
    land_use: str | None = option(
        None,
        "Land use",
        "The parcels' field by which the standards give their thresholds; the strictest otherwise.",
        field_of="parcels",
    )
    use_as: tuple[str, ...] = field(default=(), metadata={"option": _USE_AS})
