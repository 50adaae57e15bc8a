"""What the result columns are called, and how they go beside a layer's own fields."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ..base.figures import figure
from ..kriging.forecast.exceedance import PER_THRESHOLD
from ..kriging.forecast.exceedance import suffix as threshold_suffix

ALIASES = {
    "pred": "Predicted mean",
    "se": "Standard error",
    "lower": "Lower confidence limit",
    "upper": "Upper confidence limit",
    "exceeds": "Prediction above the threshold",
    "p_method": "Probability, which decides nothing",
    "p_exceed": "Probability of exceeding",
    "decision": "Decision",
    "log_pred": "Predicted mean of logs",
    "log_se": "Standard error of logs",
    "sqrt_p": "Spread of true means",
    "sqrt_q": "Spread before amplifying",
    "k": "Amplification",
    "n_inside": "Samples inside",
    "d_nearest": "Distance to nearest sample (m)",
    "method": "Method used",
    "note": "Note",
    "est": "Mean",
    "est_lower": "Lower limit",
    "est_upper": "Upper limit",
    "max_sample": "Highest result inside",
    "frac_far": "Share beyond the samples' reach",
    "observed": "Measured value",
    "z_score": "Standardised error",
    "fold": "Fold",
    "area": "Area assessed (m²)",
    "area_far": "Area beyond the samples' reach (m²)",
    "frac_above": "Share above the threshold",
    "frac_lower": "Share above, lower limit",
    "frac_upper": "Share above, upper limit",
    "area_above": "Area above the threshold (m²)",
    "area_lower": "Area above, lower limit (m²)",
    "area_upper": "Area above, upper limit (m²)",
    "mean_above": "Mean where above",
    "mean_lower": "Mean where above, lower limit",
    "mean_upper": "Mean where above, upper limit",
    "wmean": "Weighted mean",
    "wmean_se": "Standard error of the weighted mean",
    "rank": "Rank",
    "criterion": "Criterion after this step",
    "gain": "Expected saving by this sample",
    "uncertain": "Uncertain parcels expected after this step",
    "row": "Row in the samples",
    "sample": "Name of the sample",
    "parcel": "Parcel to sample",
    "increments": "Cores to mix",
    "threshold": "Threshold",
    "unit": "Unit",
    "driver": "Substance that drives it",
    "dig_depth": "Depth to dig (m)",
    "tier": "Tier",
    "substance": "Substance",
    "top": "Top (m)",
    "bottom": "Bottom (m)",
    "row_key": "Key of the row",
}
# What a table or a form of assessed parcels shows, in this order. The rest is for experts.
LEADING = (
    *("decision", "driver", "est", "est_lower", "est_upper", "threshold", "unit", "p_exceed"),
    *("tier", "dig_depth", "max_sample", "n_inside", "note"),
)
AMOUNTS = ("est", "est_lower", "est_upper", "max_sample")  # in the results' unit
_OF_THE_METHOD = (
    *("pred", "se", "lower", "upper", "exceeds", "p_method"),
    *("log_pred", "log_se", "sqrt_p", "sqrt_q", "k"),
)
KEY = "row_key"
WHOLE_NUMBERS = ("exceeds", "n_inside", "fold", "rank", "row", "increments", KEY)
SHAPEFILE_WIDTH = 10


def _split(column: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.+)_([0-9]+)", column)
    return (match[1], int(match[2]) - 1) if match else (column, 0)


def is_whole(column: str) -> bool:
    return _split(column)[0] in WHOLE_NUMBERS


def alias(column: str, thresholds: Sequence[float], method: str = "", unit: str = "") -> str:
    """A column's heading for readers. With a `method`, that predictor's own columns name it."""
    name, index = _split(column)
    words = ALIASES[name]
    if method and name in _OF_THE_METHOD:
        words = f"{method.upper()}: {words[0].lower()}{words[1:]}"
    by_threshold = name in PER_THRESHOLD or name.startswith(("frac_", "area_", "mean_"))
    if by_threshold and not name.endswith("_far") and index < len(thresholds):
        return f"{words} ({figure(thresholds[index], 6)})"
    return f"{words} ({unit})" if unit and name in AMOUNTS else words


def leading(columns: Iterable[str]) -> list[str]:
    """The columns that lead a table, with any further threshold's beside the first's."""
    found = (column for column in columns if _split(column)[0] in LEADING)
    return sorted(found, key=lambda column: LEADING.index(_split(column)[0]))


def field_names(
    fields: Iterable[str], columns: Iterable[str], suffix: str = "", reserved: Iterable[str] = ()
) -> tuple[dict[str, str], dict[str, str]]:
    """New names for the input's fields and for the result columns, in a file of that suffix.

    A field that clashes with a result is kept under another name. So is `fid` in a GeoPackage,
    where it would have to be unique and would set the order of the rows. No name is `reserved`.
    """
    width = SHAPEFILE_WIDTH if suffix == ".shp" else 250
    taken = {"fid", "geom", "geometry"} if suffix == ".gpkg" else {"geometry"}
    taken.update(name.lower() for name in reserved)

    def cut(name: str, ending: str) -> str:
        return name.encode()[: width - len(ending)].decode(errors="ignore") + ending

    def claim(choices: Iterable[str]) -> str:
        name = next(each for each in choices if each.lower() not in taken)
        taken.add(name.lower())
        return name

    results = {}
    for column in columns:
        name, index = _split(column)
        ending = threshold_suffix(index)
        short = name[:1] + name[name.find("_") :] if "_" in name else name
        others = (cut(name, f"{mark}{ending}") for mark in range(2, 100))
        results[column] = claim([cut(name, ending), cut(short, ending), *others])
    fields = list(fields)
    renamed = {
        name: claim([name])
        for name in fields
        if name == cut(name, "") and name.lower() not in taken
    }
    for name in fields:
        if name not in renamed:
            endings = ["", "_in", *(f"_in{number}" for number in range(2, len(fields) + 3))]
            renamed[name] = claim(cut(name, ending) for ending in endings)
    return {name: renamed[name] for name in fields}, results
