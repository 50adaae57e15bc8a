"""The options of `validate`."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.option import option
from ..by_part import SiteSettings


@dataclass(frozen=True)
class ValidateSettings(SiteSettings):
    folds: int | None = option(
        None,
        "Spatial folds",
        "Hold out this many areas in turn. Each sample is held out alone otherwise.",
        type=int,
        lowest=2,
        highest=1000,
    )
