"""The options of every job, declared once for dialogs, Processing, commands and Python."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from ..errors import InputError
from ..model.model import Model


@dataclass(frozen=True)
class Option:
    """How front ends present a setting, and which values it takes."""

    label: str
    help: str
    type: type = str  # str, float or int
    choices: tuple[str, ...] = ()
    repeatable: bool = False  # the setting is then a tuple
    lowest: float = -math.inf
    highest: float = math.inf
    field_of: str | None = None  # "samples", "targets" or "parcels" when the value names a field


def option(default: Any, label: str, help: str, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(label, help, **details)})


def options(settings: Any) -> dict[str, Option]:
    """The options of a settings class or object. `model` is a file, so it is not among them."""
    return {each.name: each.metadata["option"] for each in fields(settings) if each.metadata}


KINDS = (
    *("auto", "exponential", "spherical", "gaussian", "matern", "stable"),
    *("power", "order1", "order2"),
)


@dataclass(frozen=True)
class FitSettings:
    value: str = option(
        "", "Concentration", "The field with the measured concentration.", field_of="samples"
    )
    transform: str = option(
        "auto",
        "Transform",
        "Model the values or their logarithms; auto takes whichever fits better.",
        choices=("auto", "none", "log"),
    )
    trend: str = option(
        "1",
        "Trend",
        "What else explains the values, such as distance(smelter) + factor(landuse); 1 is nothing.",
    )
    kind: str = option(
        "auto",
        "Covariance family",
        f"How likeness fades with distance: {', '.join(KINDS)}. Nest two with +.",
    )
    estimator: str = option(
        "reml",
        "Estimator",
        "Restricted or full maximum likelihood, or least squares on the variogram.",
        choices=("reml", "ml", "wls"),
    )
    anisotropy: str = option(
        "auto",
        "Anisotropy",
        "Whether the pollution reaches further in one direction; auto lets the data say.",
        choices=("auto", "none", "fit"),
    )
    measurement_error: float | None = option(
        None,
        "Measurement error",
        "The variance of one analysis on the modelled scale; under the log, 0.01 is about 10%.",
        type=float,
        lowest=0,
    )
    fix: tuple[str, ...] = option(
        (),
        "Fixed parameters",
        "Hold a parameter while the rest are fitted, as in range=200 or sill_2=0.1.",
        repeatable=True,
    )
    outlier: tuple[int, ...] = option(
        (),
        "Outliers",
        "The row of a sample to leave out of the fit. It still counts in predictions.",
        type=int,
        repeatable=True,
    )
    covariable: tuple[str, ...] = option(
        (),
        "Covariables",
        "A cheaper, correlated measurement for cokriging, as FIELD or FIELD@FILE.",
        repeatable=True,
    )
    covariable_trend: tuple[str, ...] = option(
        (),
        "Trends of the covariables",
        "One trend per covariable, in their order. Each has the main trend otherwise.",
        repeatable=True,
    )
    covariable_transform: tuple[str, ...] = option(
        (),
        "Transforms of the covariables",
        "One transform per covariable, in their order. Each is chosen from its data otherwise.",
        choices=("auto", "none", "log"),
        repeatable=True,
    )
    non_detects: str = option(
        "auto",
        "Non-detects",
        "Results such as <0.5 count as half the limit, the limit, nothing, or just 'below it'.",
        choices=("auto", "half", "limit", "drop", "censored"),
    )
    flag: str | None = option(
        None,
        "Non-detect flag",
        "A field that marks non-detects, whose value is then their limit.",
        field_of="samples",
    )
    detection_limit: float | None = option(
        None,
        "Detection limit",
        "The limit for non-detects that state none, such as n.d. or BDL.",
        type=float,
        lowest=0,
    )
    decimal: str = option(
        "auto",
        "Decimal mark",
        "Settles text such as 1,234, which can be read in two ways.",
        choices=("auto", "point", "comma"),
    )
    x: str | None = option(
        None, "X field", "A table's easting or longitude; guessed otherwise.", field_of="samples"
    )
    y: str | None = option(
        None, "Y field", "A table's northing or latitude; guessed otherwise.", field_of="samples"
    )
    crs: str | None = option(
        None, "CRS of the samples", "For samples that state none, such as EPSG:28992."
    )

    def __post_init__(self) -> None:
        for name, rule in options(self).items():
            given = getattr(self, name)
            if rule.repeatable:
                several = isinstance(given, Iterable) and not isinstance(given, str)
                items = given if several else [] if given is None else [given]
                given = tuple(_checked(name, rule, item) for item in items)
            elif given is None:
                given = getattr(type(self), name)
            else:
                given = _checked(name, rule, given)
            object.__setattr__(self, name, given)


@dataclass(frozen=True)
class PredictSettings(FitSettings):
    model: Model | None = None  # fixes transform, trend and covariance
    threshold: tuple[float, ...] = option(
        (),
        "Threshold",
        "The legal limit, in the units of the concentration.",
        type=float,
        repeatable=True,
    )
    confidence: float = option(
        0.95,
        "Confidence",
        "How sure a decision must be, one-sided. Less sure parcels are called uncertain.",
        type=float,
        lowest=0.5,
        highest=0.9999,
    )
    uncertainty: str = option(
        "auto",
        "Allowance for the fit",
        "How errors allow for a model that was fitted from these same samples.",
        choices=("auto", "plug-in", "corrected", "doubly-corrected", "second-order", "bayes"),
    )
    seed: int = option(
        0, "Seed", "The same seed gives the same random numbers.", type=int, lowest=0
    )


@dataclass(frozen=True)
class MethodSettings(PredictSettings):
    method: str = option(
        "ck",
        "Method",
        "Constrained (ck), universal (uk), covariance-matching (cmck) or simple (sk) kriging, "
        "conditional simulation (cs), or the trend alone (gls).",
        choices=("ck", "uk", "cmck", "cs", "gls", "sk"),
    )
    mean: float | None = option(
        None, "Known mean", "For sk: the mean on the modelled scale.", type=float
    )
    simulations: int = option(
        1000,
        "Simulations",
        "For cs: how many possible realities to draw.",
        type=int,
        lowest=20,
        highest=20_000,
    )
    rule: str = option(
        "mean",
        "Exceedance rule",
        "For cs: whether `exceeds` compares the mean, the median or Hofer and Papritz's "
        "conditional quantile with the threshold.",
        choices=("mean", "median", "quantile"),
    )
    threads: int | None = option(
        None, "Threads", "How many cores to use; all otherwise.", type=int, lowest=1, highest=1024
    )
    scheduler: str | None = option(
        None, "Dask scheduler", "Outside QGIS: the address of a Dask cluster to work on."
    )


@dataclass(frozen=True)
class AssessSettings(MethodSettings):
    group: str | None = option(
        None,
        "Grouping field",
        "For cmck: solve parcels with the same value together, instead of with their neighbours.",
        field_of="targets",
    )


@dataclass(frozen=True)
class GridSettings(MethodSettings):
    cell_size: float | None = option(
        None, "Cell size", "The side of a raster cell, in metres.", type=float, lowest=0.001
    )


@dataclass(frozen=True)
class ValidateSettings(MethodSettings):
    folds: int | None = option(
        None,
        "Spatial folds",
        "Hold out this many areas in turn. Each sample is held out alone otherwise.",
        type=int,
        lowest=2,
        highest=1000,
    )


@dataclass(frozen=True)
class SummariseSettings(MethodSettings):
    cell_size: float | None = option(
        None,
        "Cell size",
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


@dataclass(frozen=True)
class DesignSettings(PredictSettings):
    add: int = option(
        0, "Samples to add", "How many new points to propose.", type=int, lowest=0, highest=2000
    )
    remove: int = option(
        0,
        "Stations to remove",
        "Instead of adding: rank this many stations that can go at least loss.",
        type=int,
        lowest=0,
    )
    criterion: str = option(
        "decision",
        "Aim",
        "Fewest wrong decisions, or smallest errors (v1), also allowing for the fit (v3, v4).",
        choices=("decision", "v1", "v3", "v4"),
    )
    spacing: float = option(
        0.0, "Minimum spacing", "The least distance between points, in metres.", type=float, lowest=0
    )
    miss_cost: float = option(
        1.0,
        "Cost of a missed parcel",
        "The cost of clearing a parcel that is above the threshold.",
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
    weight: str | None = option(
        None,
        "Weight",
        "A field of the parcels, such as residents. With v1, v3 or v4 the aim is then their "
        "weighted total.",
        field_of="targets",
    )
    mean: float | None = option(
        None,
        "Expected mean",
        "For a first survey: the mean expected on the modelled scale.",
        type=float,
    )


def _checked(name: str, rule: Option, given: Any) -> Any:
    flag = "--" + name.replace("_", "-")
    if rule.type is str:
        if not isinstance(given, str):
            raise InputError(f"{flag} takes text, not {given!r}.")
        if rule.choices and given.lower() not in rule.choices:
            raise InputError(f"{flag} cannot be '{given}'. Use one of {', '.join(rule.choices)}.")
        return given.lower() if rule.choices else given
    if not isinstance(given, Real) or not math.isfinite(given) or rule.type(given) != float(given):
        wanted = "whole number" if rule.type is int else "number"
        raise InputError(f"{flag} takes a {wanted}, not {given!r}.")
    if float(given) < rule.lowest:
        raise InputError(f"{flag} is {given}. Use {rule.lowest:g} or more.")
    if float(given) > rule.highest:
        raise InputError(f"{flag} is {given}. Use {rule.highest:g} or less.")
    return rule.type(given)
