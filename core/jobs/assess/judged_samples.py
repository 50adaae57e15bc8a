"""Each sample's result beside the threshold that holds where it was taken."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...base.arrays import Array, as_xy
from ...kriging.support import geos
from ...kriging.support.parcels import Parcels
from ...results.rows import Results
from ...survey.features import Features
from ...survey.frame import Frame
from ...survey.samples import Samples
from ...tables.table import Table
from .parts import Part
from .single import Assessment
from .whole_site import SiteAssessment

# From the least to the most alarming.
STANDINGS = ("no threshold", "not detected", "below", "limit too high", "above")


@dataclass(frozen=True, eq=False)
class JudgedSamples:
    """Laboratory results beside their thresholds, with an entry in each array for each."""

    positions: Array
    rows: Array  # in the samples' table
    titles: Array
    subjects: Array  # the substance, with its layer
    results: Array  # a non-detect's is its limit
    units: Array
    non_detect: Array
    composite: Array
    thresholds: Array  # NaN where none applies

    @property
    def standings(self) -> Array:
        over = self.results > self.thresholds
        cases = {
            "limit too high": self.non_detect & over,
            "not detected": self.non_detect,
            "above": over,
            "below": np.isfinite(self.thresholds),
        }
        return np.select(list(cases.values()), list(cases), STANDINGS[0]).astype(object)

    def worst_at_each_spot(self) -> JudgedSamples:
        """One result for each spot: the worst by standing, then as a multiple of its threshold."""
        with np.errstate(all="ignore"):
            multiples = np.nan_to_num(self.results / self.thresholds)
        ranks = np.array(list(map(STANDINGS.index, self.standings)))
        order = np.lexsort((self.results, multiples, ranks))[::-1]
        chosen = np.sort(order[np.unique(self.positions[order], return_index=True)[1]])
        return JudgedSamples(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def as_results(self, name: str, frame: Frame) -> Results:
        cells = {
            "sample": self.titles,
            "substance": self.subjects,
            "result": self.results,
            "unit": self.units,
            "standing": self.standings,
            "non_detect": self.non_detect.astype(int),
            "composite": self.composite.astype(int),
        }
        table = Table(name, {k: each.tolist() for k, each in cells.items()}, range(len(self.rows)))
        columns = {"threshold": self.thresholds, "row": self.rows.astype(float)}
        xy = frame.coordinates(self.positions, frame.crs)
        return Results.at_points(table, xy, frame.crs, columns)


def judged_samples(
    assessed: Assessment | SiteAssessment, only: Part | None = None, tier: str | None = None
) -> JudgedSamples:
    """Against the first threshold or, for a whole site, the tiers that decide unless one is named.

    A sample outside every parcel that has a threshold is held to the site's strictest.
    """
    if isinstance(assessed, Assessment):
        study, limit = assessed.study, next(iter(assessed.settings.threshold), np.nan)
        subject = str(study.at_depth(study.samples.substance))
        return _judged(study.samples, subject, np.full(len(study.samples), float(limit)))
    found, features = [], assessed.features
    support = features.support
    index = (
        geos.Index(geos.geometries(support.outlines())) if isinstance(support, Parcels) else None
    )
    for part, deciding in zip(assessed.parts, assessed.deciding):
        if part.survey and only in (None, part):
            tiers = deciding if tier is None else [tier]
            limits = np.fmin.reduce([part.thresholds[each] for each in tiers])
            samples = part.survey.samples[0]
            own = _thresholds_at(samples.positions, limits, features, index)
            found.append(_judged(samples, part.title, own))
    names = [each.name for each in fields(JudgedSamples)]
    return JudgedSamples(*(np.concatenate([getattr(j, name) for j in found]) for name in names))


def _judged(samples: Samples, subject: str, thresholds: Array) -> JudgedSamples:
    size = len(samples)
    return JudgedSamples(
        samples.positions,
        samples.rows,
        np.array(samples.titles, object),
        np.full(size, subject, object),
        samples.reported,
        np.full(size, samples.unit, object),
        np.isfinite(samples.limits),
        samples.is_composite,
        thresholds,
    )


def _thresholds_at(
    positions: Array, limits: Array, features: Features, index: geos.Index | None
) -> Array:
    """The lowest among the parcels that hold each position. `limits` are for the table's rows."""
    limits = limits[features.kept]
    found = np.full(len(positions), np.fmin.reduce(limits))
    if index is None or np.fmin.reduce(limits) == np.fmax.reduce(limits):
        return found
    for place, xy in enumerate(as_xy(positions)):
        own = [
            limits[each]
            for each in index.meeting(np.tile(xy, 2))
            if geos.covers(index.geometries[each], positions[place : place + 1])[0]
        ]
        found[place] = min(filter(np.isfinite, own), default=found[place])
    return found
