"""The options of `validate`."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.option import option
from ..by_part import SiteSettings


@dataclass(frozen=True)
class ValidateSettings(SiteSettings):
    topic = "validate"

    folds: int | None = option(None, type=int, lowest=2, highest=1000)
