"""Which parcels a run decides otherwise than an earlier one did, and why."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array, as_xy
from ..assessment.whole_site import Assessed, SiteAssessment
from ..decide.columns import KEY
from ..errors import InputError
from ..journal import Journal
from ..messages import count, figure, number
from ..output.record import Record
from ..output.results import Results
from ..support import geos
from ..support.parcels import Parcels
from ..survey.features import Features
from ..survey.samples import Samples
from ..survey.site import Site
from ..survey.table import Table

SAME_PLACE = 0.05  # metres
MOST_EXPLAINED = 5000  # parcels
_COMPARED = ("decision", "driver", "threshold", "est_lower", "est_upper", KEY)


class Changed(NamedTuple):
    parcel: str
    was: str
    now: str
    why: str


@dataclass(frozen=True, eq=False)
class Comparison:
    new_samples: int  # spots with a result that the earlier run lacked
    count: int  # of the parcels whose decision differs
    changed: list[Changed]  # the first `MOST_EXPLAINED`
    results: Results  # the same, with their outlines

    def sentence(self) -> str:
        cause = f"With new results at {count(self.new_samples, 'spot')}"
        opening = cause if self.new_samples else "Since the last run"
        if not self.count:
            return f"{opening}, no parcel's decision has changed."
        listed = f" The first {number(len(self.changed), ',')} are listed."
        rest = listed * (self.count > len(self.changed))
        return f"{opening}, the decision on {count(self.count, 'parcel')} has changed.{rest}"


def compare(record: Record, earlier: Table, assessed: Assessed) -> Comparison | None:
    """Which decisions have changed since an earlier result, and why.

    `earlier` has the record's stored rows. None if the two share no decided parcel.
    """
    names = {
        column: name
        for column, name in record.columns.items()
        if column in _COMPARED and name in earlier.fields
    }
    if not ({"decision", KEY} <= names.keys() and "decision" in assessed.columns):
        return None
    before = {column: earlier.fields[name] for column, name in names.items()}
    site = assessed.site if isinstance(assessed, SiteAssessment) else assessed.study.site
    try:
        places, old_rows = _matched(site.features(earlier, Journal()), before[KEY], assessed)
    except InputError:  # they cannot be placed on this site
        return None
    if not len(places):
        return None
    features, new = assessed.features, _new_samples(record, assessed, site)
    rows, decisions = features.kept[places], assessed.columns["decision"]
    differs = np.array([before["decision"][each] or None for each in old_rows]) != decisions[rows]
    naming, changed = features.table.naming_field(), []
    picked = np.flatnonzero(differs)[:MOST_EXPLAINED]
    for place, row, old_row in zip(places[picked], rows[picked], old_rows[picked]):
        was = {name: cells[old_row] for name, cells in before.items()}
        now = {name: assessed.columns[name][row] for name in _COMPARED if name in assessed.columns}
        was.setdefault("threshold", next(iter(record.thresholds), None))
        now.setdefault("threshold", next(iter(assessed.settings.threshold), None))
        # A parcel that is now cleared was held back by its earlier driver.
        substance = (was if now["decision"] == "below" else now).get("driver") or ""
        reasons = _other_question(was, now, record.settings["confidence"], assessed)
        reasons += _evidence(features, place, new.get(substance, new.get("", [])), substance)
        reasons = reasons or ["It has no new result, so the options or the other samples differ."]
        name = features.table.fields[naming][row] if naming else f"row {features.table.rows[row]}"
        then, today = (each["decision"] or "no result" for each in (was, now))
        changed.append(Changed(name, then, today, " ".join([*reasons, *_limits(was, now)])))
    shown = assessed.results()
    cells = {name: [getattr(each, name) for each in changed] for name in Changed._fields}
    outlines = [shown.geometries[row] for row in rows[picked]]
    table, keys = Table("changes", cells, range(len(changed))), shown.columns[KEY][rows[picked]]
    results = Results(table, outlines, shown.crs, {KEY: keys})
    spots = {spot for each in new.values() for own in each for spot in own.positions.tolist()}
    return Comparison(len(spots), int(differs.sum()), changed, results)


def _matched(earlier: Features, keys: Any, assessed: Assessed) -> tuple[Array, Array]:
    """Places among today's features, and their earlier rows. Like outlines pair off by key."""

    def marks(features: Features, own: Array) -> Array:
        support, order = features.support, 1e-9 * np.nan_to_num(own[features.kept])
        return np.column_stack([as_xy(support.centres), np.sqrt(support.areas), order])

    tree = KDTree(marks(earlier, np.array(keys, float)))
    distances, nearest = tree.query(marks(assessed.features, assessed.keys))
    places = np.flatnonzero(distances < SAME_PLACE)
    return places, earlier.kept[nearest[places]]


def _new_samples(record: Record, assessed: Assessed, site: Site) -> dict[str, list[Samples]]:
    """The samples that the record lacks, for each layer of each substance.

    The substance's name is empty unless the result is a whole site.
    """
    stored = {(p.substance, tuple(p.layer or ())): p.samples for p in record.parts}
    if isinstance(assessed, SiteAssessment):
        pairs = [
            (
                p.substance,
                p.survey.samples[0],
                stored.get((p.substance, p.layer or ()), record.samples),
            )
            for p in assessed.parts
            if p.survey
        ]
    else:
        pairs = [("", assessed.study.samples, record.samples or next(iter(stored.values()), []))]
    found: dict[str, list[Samples]] = {}
    for substance, samples, earlier in pairs:
        is_new = np.ones(len(samples), bool)
        for old in earlier[:1]:
            xy = as_xy(site.frame.place(np.transpose([old.x, old.y]), old.crs))
            scale = 1e6 * SAME_PLACE  # so that a result must agree to a millionth
            known = KDTree(np.column_stack([xy, scale * np.arcsinh(old.results)]))
            own = np.column_stack([as_xy(samples.positions), scale * np.arcsinh(samples.reported)])
            is_new = known.query(own)[0] > SAME_PLACE
        found.setdefault(substance, []).extend([samples.take(is_new)] if is_new.any() else [])
    return found


def _other_question(
    was: Mapping[str, Any], now: Mapping[str, Any], confidence: float, assessed: Assessed
) -> list[str]:
    reasons, limits = [], np.array([was["threshold"], now["threshold"]], float)
    if was.get("driver") == now.get("driver") and abs(limits[0] - limits[1]) > 1e-9 * abs(
        limits[0]
    ):
        reasons.append(f"Its threshold went from {figure(limits[0], 6)} to {figure(limits[1], 6)}.")
    if confidence != assessed.settings.confidence:
        shares = (number(100 * each) for each in (confidence, assessed.settings.confidence))
        reasons.append("The confidence went from {}% to {}%.".format(*shares))
    return reasons


def _evidence(features: Features, place: int, new: list[Samples], substance: str) -> list[str]:
    """The highest new result in the parcel, or else the nearest to it."""
    if not new:
        return []
    own = features.support.take(np.array([place]))
    positions = np.concatenate([each.positions for each in new])
    results = np.concatenate([each.reported for each in new])
    below = np.concatenate([np.isfinite(each.limits) for each in new])
    inside = np.zeros(len(positions), bool)
    if isinstance(own, Parcels):
        inside = geos.covers(geos.geometries(own.outlines())[0], positions)
    distances = np.abs(positions - own.centres[0])
    index = np.lexsort((results, np.where(inside, 0, -distances)))[-1]
    result = f"{'<' * bool(below[index])}{figure(results[index])} {new[0].unit}".strip()
    result += f" of {substance}" * bool(substance)
    if inside.any():
        highest = "the highest " * bool(inside.sum() > 1)
        return [f"It holds {count(int(inside.sum()), 'new result')}, {highest}at {result}."]
    return [
        f"The nearest new result, {figure(distances[index], 2)} m from its centre, is {result}."
    ]


def _limits(was: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    ends = np.array([each.get(name) for each in (was, now) for name in _COMPARED[3:5]], float)
    if was.get("driver") != now.get("driver") or not np.isfinite(ends).all():
        return []
    if np.allclose(ends[:2], ends[2:], 1e-3):
        return []
    whose = f" for {now['driver']}" if now.get("driver") else ""
    return ["Its limits{} went from {} – {} to {} – {}.".format(whose, *map(figure, ends))]
