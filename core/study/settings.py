"""The options that jobs share, declared once for dialogs, Processing, commands and Python."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, get_args

from ..base import choices
from ..base.messages import Message
from ..base.option import S, Settings, option
from ..kriging.forecast.exceedance import Question
from ..kriging.model.families import FAMILIES
from ..kriging.model.model import Model
from ..kriging.model.transforms import NAMES
from ..survey.composites import MOST_INCREMENTS
from ..survey.roles import ROLES

KINDS = ("auto", *FAMILIES)
TRANSFORMS = ("auto", *NAMES)

# What says how the samples are read, beside their field.
READING = (
    *("substance", "depth", "unit", "where", "pool", "key", "column", "sum", "sum_non_detects"),
    *("non_detects", "flag", "detection_limit", "decimal", "x", "y", "crs"),
    *("increments", "composite_of"),
)
# What a model file settles.
FIT_OPTIONS = (
    *("transform", "trend", "kind", "estimator", "anisotropy", "measurement_error", "fix"),
    *("outlier", "covariable_trend", "covariable_transform"),
)


@dataclass(frozen=True)
class FitSettings(Settings):
    implied_method: ClassVar[choices.Method] = "ck"  # of a job that offers no choice

    value: str = option(
        "",
        "Concentration",
        "The field with the measured concentration. A laboratory's long table seldom needs it.",
        field_of="samples",
    )
    substance: tuple[str, ...] = option(
        (),
        "Substance",
        "Its name or CAS number in a long table, or its column in a wide one.",
        repeatable=True,
        or_python="int",
    )
    depth: tuple[str, ...] = option(
        (),
        "Depth (m)",
        "The layer of soil, as TOP-BOTTOM in metres: 0-0.3.",
        repeatable=True,
        or_python="pair",
    )
    unit: str | None = option(
        None,
        "Unit",
        "Results are converted to it, and thresholds are in it; otherwise the standards' or the "
        "commonest.",
    )
    where: tuple[str, ...] = option(
        (),
        "Only rows where",
        "Keeps the samples that match COLUMN=VALUE. Values for one column are alternatives; "
        "* stands for any text, and != leaves rows out. <, <=, > and >= compare numbers or dates.",
        repeatable=True,
        or_python="mapping",
    )
    pool: tuple[str, ...] = option(
        (),
        "Repeats may differ in",
        "Rows at one spot that differ in this column are replicates after all.",
        repeatable=True,
        or_python="int",
    )
    key: str | None = option(
        None,
        "Key to the locations",
        "The column that the samples and the locations share, or both names as A=B; guessed "
        "otherwise.",
        or_python="int",
    )
    column: tuple[str, ...] = option(
        (),
        "Roles of columns",
        str(Message("option-help.column", roles=list(ROLES))),
        repeatable=True,
        or_python="mapping",
    )
    sum: tuple[str, ...] = option(
        (),
        "Sums",
        "A substance that is the sum of others, as in TEQ = TCDD + 0.1 * TCDF.",
        repeatable=True,
    )
    sum_non_detects: choices.NonDetectsInSums = option(
        "half",
        "Non-detects in sums",
        "Within a sum, a non-detect counts as zero, half its limit, or its limit.",
        choices=get_args(choices.NonDetectsInSums),
    )
    transform: str = option(
        "auto",
        "Transform",
        "The scale on which the values are modelled; auto blends those that predict best.",
        choices=TRANSFORMS,
    )
    trend: str = option(
        "1",
        "Trend",
        "What else explains the values, such as distance(smelter) + factor(landuse); 1 is nothing.",
        is_formula=True,
        or_python="int",
    )
    kind: str = option(
        "auto",
        "Covariance family",
        str(Message("option-help.kind", kinds=KINDS)),
    )
    estimator: choices.Estimator = option(
        "reml",
        "Estimator",
        "Restricted or full maximum likelihood, or least squares on the variogram.",
        choices=get_args(choices.Estimator),
    )
    anisotropy: choices.Anisotropy = option(
        "auto",
        "Anisotropy",
        "Whether the pollution reaches further in one direction; auto lets the data say.",
        choices=get_args(choices.Anisotropy),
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
        assigns=True,
        or_python="mapping",
    )
    outlier: tuple[Any, ...] = option(
        (),
        "Outliers",
        "The name or row of a sample to leave out of the fit. It still counts in predictions.",
        or_number=int,
        repeatable=True,
    )
    covariable: tuple[str, ...] = option(
        (),
        "Covariables",
        "A cheaper, correlated measurement for cokriging, as FIELD or FIELD@FILE.",
        repeatable=True,
        or_python="int",
    )
    covariable_trend: tuple[str, ...] = option(
        (),
        "Trends of the covariables",
        "One trend per covariable, in their order. Each has the main trend otherwise.",
        repeatable=True,
        is_formula=True,
        or_python="int",
    )
    covariable_transform: tuple[str, ...] = option(
        (),
        "Transforms of the covariables",
        "One transform per covariable, in their order. Each is chosen from its data otherwise.",
        choices=TRANSFORMS,
        repeatable=True,
    )
    non_detects: choices.NonDetects = option(
        "auto",
        "Non-detects",
        "Results such as <0.5 count as half the limit, the limit, nothing, or just 'below it'.",
        choices=get_args(choices.NonDetects),
    )
    flag: str | None = option(
        None,
        "Non-detect flag",
        "A field that marks non-detects, whose value is then their limit; guessed otherwise.",
        field_of="samples",
    )
    detection_limit: float | str | None = option(
        None,
        "Detection limit",
        "The limit for non-detects that state none, such as n.d., or the field that holds it.",
        or_number=float,
        lowest=0,
    )
    decimal: choices.DecimalMark = option(
        "auto",
        "Decimal mark",
        "Settles text such as 1,234, which can be read in two ways.",
        choices=get_args(choices.DecimalMark),
    )
    x: str | None = option(
        None, "X field", "A table's easting or longitude; guessed otherwise.", field_of="samples"
    )
    y: str | None = option(
        None, "Y field", "A table's northing or latitude; guessed otherwise.", field_of="samples"
    )
    crs: str | None = option(
        None,
        "CRS of the samples",
        "For samples that state none, such as EPSG:28992.",
        or_python="crs",
    )
    increments: int | str | None = option(
        None,
        "Cores per composite",
        "How many cores were mixed into each composite over a polygon or a parcel, or the field "
        "that says so. A multipoint has a core at each point.",
        or_number=int,
        lowest=1,
        highest=MOST_INCREMENTS,
    )
    composite_of: str | None = option(
        None,
        "Composite of parcel",
        "A field of both samples and parcels: a sample that names a parcel is a composite over it.",
        field_of="samples",
    )
    threads: int | None = option(
        None, "Threads", "How many cores to use; all otherwise.", type=int, lowest=1, highest=1024
    )

    def with_model(self, kind: type[S], model: Model, /, **changes: Any) -> S:
        """The same, with a model in place of the options for fitting one."""
        return self.to(kind, **{**dict.fromkeys(FIT_OPTIONS), "model": model, **changes})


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
        "How sure a decision must be, one-sided, as in 0.95. Less sure parcels are uncertain.",
        type=float,
        lowest=0.5,
        highest=0.9999,
    )
    uncertainty: choices.Uncertainty = option(
        "auto",
        "Allowance for the fit",
        "How errors allow for a model that was fitted from these same samples.",
        choices=get_args(choices.Uncertainty),
    )
    seed: int = option(
        0, "Seed", "The same seed gives the same random numbers.", type=int, lowest=0
    )
    scheduler: str | None = option(
        None, "Dask scheduler", "Outside QGIS: the address of a Dask cluster to work on."
    )

    @property
    def question(self) -> Question:
        return Question(self.threshold, self.confidence)


@dataclass(frozen=True)
class MethodSettings(PredictSettings):
    method: choices.Method = option(
        "ck",
        "Method",
        "Constrained (ck), universal (uk), covariance-matching (cmck) or simple (sk) kriging, "
        "conditional simulation (cs), or the trend alone (gls).",
        choices=get_args(choices.Method),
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
    rule: choices.Rule = option(
        "mean",
        "Exceedance rule",
        "For cs: whether 'exceeds' compares the mean, the median or Hofer and Papritz's "
        "conditional quantile with the threshold.",
        choices=get_args(choices.Rule),
    )

    @property
    def question(self) -> Question:
        rule = self.rule if self.method == "cs" else "mean"
        return Question(self.threshold, self.confidence, rule)


@dataclass(frozen=True)
class StandardsSettings(PredictSettings):
    """For the jobs that can hold each parcel to thresholds of its own."""

    threshold_field: str | None = option(
        None, "Threshold field", "Each parcel's own threshold.", field_of="targets"
    )
    land_use: str | None = option(
        None,
        "Land use",
        "The parcels' field by which the standards give their thresholds.",
        field_of="targets",
    )
    use_as: tuple[str, ...] = option(
        (),
        "Land-use codes",
        "Which use of the standards a code of the parcels stands for, as CODE=USE.",
        repeatable=True,
        or_python="mapping",
    )
    tier: str | None = option(
        None,
        "Tier",
        "The tier of the standards that the verdict rests on; the strictest otherwise.",
        or_python="int",
    )
    extrapolate: bool = option(
        False,
        "Decide unsampled ground",
        "Decides parcels beyond the samples' reach from the model alone, where they would be "
        "uncertain. The report says so.",
        type=bool,
    )


@dataclass(frozen=True)
class AssessSettings(StandardsSettings, MethodSettings):
    hot_spot: float | None = option(
        None,
        "Hot-spot rule",
        "A parcel that holds a sample over this multiple of its threshold is not cleared.",
        type=float,
        lowest=1e-9,
    )
    group: str | None = option(
        None,
        "Grouping field",
        "For cmck: solve parcels with the same value together, instead of with their neighbours.",
        field_of="targets",
    )
    cell_size: float | None = option(
        None,
        "Cell size (m)",
        "For a raster beside the parcels: the side of a cell, in metres.",
        type=float,
        lowest=0.001,
    )
