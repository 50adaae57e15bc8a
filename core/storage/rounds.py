"""Which parcels a run decides otherwise than an earlier one did, and why."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, as_xy
from ..base.errors import InputError
from ..base.figures import count, figure, number
from ..base.journal import Journal
from ..base.option import options, to_text
from ..jobs.assess.whole_site import Assessed, SiteAssessment
from ..kriging.support import geos
from ..kriging.support.parcels import Parcels
from ..results.columns import KEY
from ..results.rows import Results
from ..survey.features import Features
from ..survey.samples import Samples
from ..survey.site import Site
from ..tables.table import Table
from ..tables.typed import shown_text
from .record import Record, StoredSamples

Kind = Literal["new", "altered", "removed"]
SAME_PLACE = 0.05  # metres
MOST_EXPLAINED = 5000  # parcels
# Options that have sentences of their own, or that change no result.
_NOT_REASONS = ("threshold", "confidence", "threads", "scheduler")
_COMPARED = ("decision", "driver", "threshold", "est_lower", "est_upper", KEY)


class Changed(NamedTuple):
    parcel: str
    was: str
    now: str
    why: str


class Difference(NamedTuple):
    """A result that only one of two runs has, or that differs between them at one spot."""

    kind: Kind
    position: complex
    result: float  # today's, unless it has been removed
    non_detect: bool
    unit: str


@dataclass(frozen=True, eq=False)
class Comparison:
    spots: Mapping[Kind, int]  # how many have such a difference, for the kinds that occur
    count: int  # of the parcels whose decision differs
    changed: list[Changed]  # the first `MOST_EXPLAINED`
    results: Results  # the same, with their outlines
    is_refiltered: bool  # the runs chose their rows by different filters

    def sentence(self) -> str:
        causes = [f"{kind} results at {count(many, 'spot')}" for kind, many in self.spots.items()]
        opening = f"With {' and '.join(causes)}" if causes else "Since the last run"
        if self.is_refiltered:
            opening = "With another choice of rows"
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
    features, found = assessed.features, _differences(record, assessed, site)
    rows, decisions = features.kept[places], assessed.columns["decision"]
    differs = np.array([before["decision"][each] or None for each in old_rows]) != decisions[rows]
    naming, changed = features.table.naming_field(), []
    other_options = _other_options(record, assessed)
    picked = np.flatnonzero(differs)[:MOST_EXPLAINED]
    for place, row, old_row in zip(places[picked], rows[picked], old_rows[picked]):
        was = {name: cells[old_row] for name, cells in before.items()}
        now = {name: assessed.columns[name][row] for name in _COMPARED if name in assessed.columns}
        was.setdefault("threshold", next(iter(record.thresholds), None))
        now.setdefault("threshold", next(iter(assessed.settings.threshold), None))
        # A parcel that is now cleared was held back by its earlier driver.
        substance = (was if now["decision"] == "below" else now).get("driver") or ""
        reasons = _other_question(was, now, record.settings["confidence"], assessed)
        reasons += other_options.values()
        reasons += _evidence(features, place, found.get(substance, found.get("", [])), substance)
        reasons = reasons or ["Its results and the options are the same, so another input differs."]
        name = features.table.fields[naming][row] if naming else f"row {features.table.rows[row]}"
        then, today = (each["decision"] or "no result" for each in (was, now))
        changed.append(Changed(name, then, today, " ".join([*reasons, *_limits(was, now)])))
    shown = assessed.results()
    cells = {name: [getattr(each, name) for each in changed] for name in Changed._fields}
    outlines = [shown.geometries[row] for row in rows[picked]]
    table, keys = Table("changes", cells, range(len(changed))), shown.columns[KEY][rows[picked]]
    results = Results(table, outlines, shown.crs, {KEY: keys})
    kinds = [kind for kind, _ in {each[:2] for own in found.values() for each in own}]
    spots = {kind: kinds.count(kind) for kind in get_args(Kind) if kind in kinds}
    return Comparison(spots, int(differs.sum()), changed, results, "where" in other_options)


def _matched(earlier: Features, keys: Any, assessed: Assessed) -> tuple[Array, Array]:
    """Places among today's features, and their earlier rows. Like outlines pair off by key."""

    def marks(features: Features, own: Array) -> Array:
        support, order = features.support, 1e-9 * np.nan_to_num(own[features.kept])
        return np.column_stack([as_xy(support.centres), np.sqrt(support.areas), order])

    tree = KDTree(marks(earlier, np.array(keys, float)))
    distances, nearest = tree.query(marks(assessed.features, assessed.keys))
    places = np.flatnonzero(distances < SAME_PLACE)
    return places, earlier.kept[nearest[places]]


def _differences(record: Record, assessed: Assessed, site: Site) -> dict[str, list[Difference]]:
    """How today's results differ from the record's, by substance.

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
    found: dict[str, list[Difference]] = {}
    for substance, samples, earlier in pairs:
        found.setdefault(substance, []).extend(_between(next(iter(earlier), None), samples, site))
    return found


def _between(old: StoredSamples | None, samples: Samples, site: Site) -> list[Difference]:
    """For one substance and layer. An altered result may be a spot's new average of its rows."""
    today = zip(samples.positions.tolist(), samples.reported, np.isfinite(samples.limits))
    if old is None:
        return [Difference("new", *each, samples.unit) for each in today]
    positions = site.frame.place(np.transpose([old.x, old.y]), old.crs)
    is_old_spot = _is_among(as_xy(samples.positions), as_xy(positions))
    remains = _is_among(as_xy(positions), as_xy(samples.positions))
    scale = 1e6 * SAME_PLACE * (old.unit == samples.unit)  # a result must agree to a millionth
    is_same = _is_among(
        np.column_stack([as_xy(samples.positions), scale * np.arcsinh(samples.reported)]),
        np.column_stack([as_xy(positions), scale * np.arcsinh(old.results)]),
    )
    changed = [
        Difference("altered" if known else "new", *each, samples.unit)
        for each, known, same in zip(today, is_old_spot, is_same)
        if not same
    ]
    before = zip(positions.tolist(), old.results, old.non_detect)
    return changed + [
        Difference("removed", *each, old.unit) for each, stays in zip(before, remains) if not stays
    ]


def _is_among(points: Array, others: Array) -> Array:
    return KDTree(others).query(points)[0] <= SAME_PLACE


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


def _other_options(record: Record, assessed: Assessed) -> dict[str, str]:
    """A sentence for each further option that the two runs set differently, by its name."""
    found = {}
    for name, option in options(assessed.settings).items():
        if name in record.settings and name not in _NOT_REASONS:
            texts = [to_text(record.settings[name]), to_text(getattr(assessed.settings, name))]
            if texts[0] != texts[1]:
                was, now = (shown_text(option, each) or "none" for each in texts)
                found[name] = f"“{option.label}” went from {was} to {now}."
    return found


def _evidence(features: Features, place: int, found: list[Difference], substance: str) -> list[str]:
    """The highest result in the parcel that differs, or else the nearest to it."""
    if not found:
        return []
    own = features.support.take(np.array([place]))
    kinds, positions, results, *_ = map(np.array, zip(*found))
    inside = np.zeros(len(positions), bool)
    if isinstance(own, Parcels):
        inside = geos.covers(geos.geometries(own.outlines())[0], positions)
    distances = np.abs(positions - own.centres[0])
    index = np.lexsort((results, np.where(inside, 0, -distances)))[-1]
    kind, _, value, non_detect, unit = found[index]
    result = f"{'<' * bool(non_detect)}{figure(value)} {unit}".strip()
    result += f" of {substance}" * bool(substance)
    if many := int(np.sum(inside & (kinds == kind))):
        held = f"has lost {count(many, 'result')}"
        held = held if kind == "removed" else f"holds {count(many, f'{kind} result')}"
        return [f"It {held}, {'the highest ' * (many > 1)}at {result}."]
    verb = {"new": "is", "altered": "is now", "removed": "was"}[kind]
    away = f"{figure(distances[index], 2)} m from its centre"
    return [f"The nearest {kind} result, {away}, {verb} {result}."]


def _limits(was: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    ends = np.array([each.get(name) for each in (was, now) for name in _COMPARED[3:5]], float)
    if was.get("driver") != now.get("driver") or not np.isfinite(ends).all():
        return []
    if np.allclose(ends[:2], ends[2:], 1e-3):
        return []
    whose = f" for {now['driver']}" if now.get("driver") else ""
    return [
        "The parcel's likely range{} went from {} – {} to {} – {}.".format(
            whose, *map(figure, ends)
        )
    ]
