"""The options of `summarise`."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.option import option
from ...study.settings import MethodSettings


@dataclass(frozen=True)
class SummariseSettings(MethodSettings):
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
