"""The options of `design`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

from ...base import choices
from ...base.option import option
from ...study.settings import StandardsSettings
from ...survey.composites import MOST_INCREMENTS


@dataclass(frozen=True)
class DesignSettings(StandardsSettings):
    implied_method = "uk"

    add: int = option(
        0, "Samples to add", "How many new points to propose.", type=int, lowest=0, highest=2000
    )
    new_increments: int | None = option(
        None,
        "Cores per new sample",
        "Propose composites of so many cores over whole parcels, instead of single cores.",
        type=int,
        lowest=2,
        highest=MOST_INCREMENTS,
    )
    remove: int = option(
        0,
        "Stations to remove",
        "Instead of adding: rank this many stations that can go at least loss.",
        type=int,
        lowest=0,
    )
    criterion: choices.Criterion = option(
        "decision",
        "Aim",
        "Fewest wrong decisions, or smallest errors (v1), also allowing for the fit (v3, v4).",
        choices=get_args(choices.Criterion),
    )
    spacing: float = option(
        0.0,
        "Minimum spacing (m)",
        "The least distance between points, in metres.",
        type=float,
        lowest=0,
    )
    miss_cost: float = option(
        1.0,
        "Cost of a missed parcel",
        "The cost of leaving a parcel untreated that is above the threshold.",
        type=float,
        lowest=1e-9,
    )
    needless_cost: float = option(
        1.0,
        "Cost of a needless clean-up",
        "The cost of remediating a parcel that is below the threshold.",
        type=float,
        lowest=1e-9,
    )
    sample_cost: float | None = option(
        None,
        "Cost of a sample",
        "Of taking and analysing one, in the unit of the two costs above. It tells where to stop.",
        type=float,
        lowest=0,
    )
    weight: str | None = option(
        None,
        "Weight",
        "A field of the parcels, such as residents. It multiplies their costs; with v1, v3 or v4 "
        "the aim becomes their weighted mean.",
        field_of="targets",
    )
    mean: float | None = option(
        None,
        "Expected mean",
        "For a first survey: the mean expected on the modelled scale.",
        type=float,
    )
