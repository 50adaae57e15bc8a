"""The options of `summarise`."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.option import option
from ..by_part import SiteSettings


@dataclass(frozen=True)
class SummariseSettings(SiteSettings):
    topic = "summarise"

    cell_size: float | None = option(None, type=float, lowest=0.001)
    weight: str | None = option(None, field_of="parcels")
    threshold_field: str | None = option(None, field_of="parcels")
    land_use: str | None = option(None, field_of="parcels")
    use_as: tuple[str, ...] = option((), repeatable=True, or_python="mapping")
