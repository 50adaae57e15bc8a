"""One verdict for each parcel, from its decisions on every substance, depth and tier."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...kriging.forecast.exceedance import Columns, only_where

OF_THE_DRIVER = ("est", "est_lower", "est_upper", "threshold", "unit")


@dataclass(frozen=True, eq=False)
class Finding:
    """One substance in one layer against one tier, with a row of the columns for each parcel."""

    substance: str
    layer: tuple[float, float] | None
    tier: str
    columns: Columns  # `decision` is None where there is no result or no threshold


def combined(decisions: Array) -> Array:
    """From a row for each finding: above if any is, below only if all are, else uncertain."""
    settled = [(decisions == "above").any(axis=0), (decisions == "below").all(axis=0)]
    return np.select(settled, ["above", "below"], "uncertain")


def verdict(findings: Sequence[Finding], placed: Array) -> Columns:
    """Each parcel's combined decision, with the finding that drives it and the depth to dig to.

    `placed` marks the parcels that have a usable outline. The others get nothing.
    """
    decisions, chances = (_stacked(findings, name) for name in ("decision", "p_exceed"))
    above, decision = decisions == "above", combined(decisions)
    # Among certainties, the one that is furthest over its threshold drives.
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(_stacked(findings, "est") / _stacked(findings, "threshold"), nan=0)
    driver = np.lexsort((excess, np.nan_to_num(chances, nan=-1)), axis=0)[-1]
    each, known = np.arange(len(driver)), np.isfinite(np.fmax.reduce(chances))
    bottoms = np.array([finding.layer[1] if finding.layer else np.nan for finding in findings])
    columns = {
        "decision": only_where(placed, decision.astype(object)),
        "p_exceed": chances[driver, each],
        "driver": only_where(known, np.array([f.substance for f in findings], object)[driver]),
        "dig_depth": np.fmax.reduce(np.where(above, bottoms[:, None], np.nan), axis=0),
    }
    # They would contradict a verdict that rests on a missing part or a hot spot.
    agrees = decisions[driver, each] == decision
    for name in OF_THE_DRIVER:
        columns[name] = only_where(agrees, _stacked(findings, name)[driver, each])
    return columns


def highest_tier(findings: Sequence[Finding]) -> Array:
    """For each parcel, the laxest tier that it is above; None if it is above none."""
    tiers = list(dict.fromkeys(finding.tier for finding in findings))
    # A tier's rank is how many others have a lower threshold for the same substance and layer.
    rank = dict.fromkeys(tiers, 0)
    for first in findings:
        for second in findings:
            if (first.substance, first.layer) == (second.substance, second.layer):
                higher = first.columns["threshold"] > second.columns["threshold"]
                rank[first.tier] += bool(higher.any())
    found = np.full(len(findings[0].columns["decision"]), None, object)
    for finding in sorted(findings, key=lambda finding: rank[finding.tier]):
        found[finding.columns["decision"] == "above"] = finding.tier
    return found


def long_table(findings: Sequence[Finding], keys: Array) -> Columns:
    """A row for each parcel and finding, parcel by parcel."""
    layers = np.array([finding.layer or (np.nan, np.nan) for finding in findings], float)
    labels = {
        "substance": np.array([finding.substance for finding in findings], object),
        "top": layers[:, 0],
        "bottom": layers[:, 1],
        "tier": np.array([finding.tier for finding in findings], object),
    }
    fullest = sorted(findings, key=lambda finding: -len(finding.columns))
    names = dict.fromkeys(["threshold", "unit", *(name for f in fullest for name in f.columns)])
    return {
        "row": np.repeat(keys, len(findings)).astype(float),
        **{name: np.tile(values, len(keys)) for name, values in labels.items()},
        **{name: _stacked(findings, name).T.ravel() for name in names},
    }


def _stacked(findings: Sequence[Finding], name: str) -> Array:
    """A row for each finding, with nothing where it lacks the column."""
    some = next((each.columns[name] for each in findings if name in each.columns), None)
    size = len(findings[0].columns["decision"])
    blank = np.full(size, None if some is not None and some.dtype == object else np.nan)
    return np.array([finding.columns.get(name, blank) for finding in findings])
