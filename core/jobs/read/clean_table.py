"""A table of results as it was understood, in a form that a run reads to the same result."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.messages import Message, Setting, warning
from ...kriging.support.wkb import POINT
from ...results.columns import field_names
from ...results.rows import Results
from ...survey import contents, depths
from ...survey.coordinates import DEGREES
from ...survey.measurements import Measurements
from ...survey.overview import Overview
from ...survey.plan import IGNORE, ReadingPlan
from ...survey.wide import OF_ONE_RESULT, substance_in
from ...tables.columns import as_text
from ...tables.marks import Mark
from ...tables.table import Projector, Table

# The roles of columns that the clean ones replace, or that say nothing.
_REPLACED = (
    *("name", "x", "y", "substance", "code", "value", "text", "flag", "basis", "reportable"),
    *(*OF_ONE_RESULT, "other", IGNORE),
)
_TOP, _BOTTOM = "top (m)", "bottom (m)"  # not wording


def clean_table(found: Overview, crs: str | None) -> Results:
    """A row for each result. It is empty if the table could not be read."""
    results, located = found.results, found.located
    if results is None:
        return Results(Table("", {}, []), [], crs, {})
    plan, has_depths = results.plan, bool(np.isfinite(results.top).any())
    xy = located.xy[results.index] if located else np.full((len(results), 2), np.nan)
    axes = ("x (ft)", "y (ft)") if located and located.in_feet else ("x", "y")
    in_words = {each.name for each in found.substances if each.is_in_words}
    names = [each.name for each in results.substance]
    is_void = results.left_out.array(bool) | (results.marks == Mark.REJECTED)
    fields = {
        "sample": list(results.names),
        **dict(zip(("longitude", "latitude") if crs == DEGREES else axes, xy.T)),
        **({_TOP: results.top, _BOTTOM: results.bottom} if has_depths else {}),
        "substance": names if plan.is_long else list(map(substance_in, names)),
        "cas": [each.code for each in results.substance],
        "value": _values(results, in_words),
        "unit": [str(each or "") for each in results.unit],
        "non_detect": _answers(results.below),
        "reportable": _answers(~is_void),
        "source_row": np.asarray(plan.table.rows)[results.index],
        "left_out": list(found.reasons.mapped(lambda reason: str(reason or ""))),
    }
    for old, new in field_names(_kept(plan, has_depths), fields)[0].items():
        fields[new] = list(plan.column(old).take(results.index))
    return Results.at_points(Table(plan.table.name, fields, range(len(results))), xy, crs, {})


def lost_in_csv(found: Overview, crs: str | None, projector: Projector) -> list[Message]:
    """What a run on the clean table cannot know."""
    shapes = found.located.table.geometries if found.located else None
    lost = [warning("read.shapes")] if any(not _is_point(each) for each in shapes or ()) else []
    if crs and crs != DEGREES:
        lost.append(Message("read.crs", crs=projector.describe(crs).name, option=Setting("crs")))
    return lost


def _is_point(wkb: bytes | None) -> bool:
    return not wkb or wkb.startswith(POINT) or len(wkb) <= 37  # with a height, or a lone multipoint


def _kept(plan: ReadingPlan, has_depths: bool) -> list[str]:
    """The columns that a run may yet go by, or ask about."""
    replaced = (*_REPLACED, *depths.ROLES, "depth_unit") if has_depths else _REPLACED

    def may_be_depths(name: str) -> bool:
        cells, is_guessed = plan.column(name), plan.uses[name] == ("value", "contents", "")
        is_few = len(cells.values) <= contents.FEW
        return is_guessed and is_few and not plan.is_long and contents.as_edges(cells) is not None

    return [n for n, use in plan.uses.items() if use.role not in replaced or may_be_depths(n)]


def _values(results: Measurements, in_words: set[str]) -> list[Any]:
    """A non-detect has its limit. What is unreadable stays so, and stops a run as it did before."""
    values = np.where(results.below, results.upper, results.lower).tolist()
    for place in np.flatnonzero(results.upper == np.inf):
        values[place] = f">{values[place]}"
    for place in np.flatnonzero(results.marks >= Mark.AMBIGUOUS):
        cells = results.substance[place].plan.cells("value")
        values[place] = f"? {as_text(cells[results.index[place]])}"
    is_worded = results.substance.array(lambda each: each.name in in_words) | ~results.below
    for place in np.flatnonzero(is_worded & results.words.array(bool)):
        values[place] = results.words[place]
    return values


def _answers(chosen: Array) -> list[str]:
    return np.where(chosen, "yes", "no").tolist()
