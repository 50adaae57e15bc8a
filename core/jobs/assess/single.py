"""Parcels or points with the result columns of one substance in one layer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Callable

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.figures import count, figure, number
from ...base.messages import Message
from ...base.notes import Note, infos, warning
from ...base.progress import Progress, silent
from ...kriging.forecast.exceedance import DECISIONS, suffix
from ...kriging.forecast.steep_parcels import understated
from ...kriging.predict.posterior import Posterior
from ...kriging.predict.system import System
from ...results.columns import KEY
from ...results.rows import Results
from ...study.describe import METHODS, by_method
from ...study.predicting import (
    Engine,
    FeatureResults,
    Usable,
    all_columns,
    doubtful,
    in_rows,
    usable_features,
)
from ...study.settings import AssessSettings
from ...study.study import Study
from ...survey.features import Features, counted_areas
from ...tables.numbers import class_names


@dataclass(frozen=True, eq=False)
class Assessment(FeatureResults):
    settings: AssessSettings
    usable: Usable
    posterior: Posterior
    keys: Array  # by which each row is known once it is stored

    @property
    def areas(self) -> Array:
        return self.features.areas

    @cached_property
    def counted_areas(self) -> Array:
        """Each row's area for totals, in which ground that parcels share counts once."""
        return counted_areas(self.features)

    def holds_result_over(self, limits: Array | float) -> Array:
        """For each row, whether a detected result within it is over its limit."""
        detected = np.zeros(len(self.keys), bool)
        detected[self.usable.rows] = self.posterior.cover.highest >= self.study.evidence.non_detects
        return detected & (self.columns["max_sample"] > limits)

    def results(self) -> Results:
        return replace(super().results(), columns={**self.columns, KEY: self.keys.astype(float)})

    def only(self, keys: Collection[int]) -> Assessment:
        """The rows with those keys, with the results that they have among all."""
        features, usable = self.features, self.usable
        rows = np.flatnonzero(np.isin(self.keys, list(keys)))
        if len(rows) == len(self.keys):
            return self
        known = np.flatnonzero(np.isin(usable.rows, rows))
        if not len(known):
            raise InputError("None of the chosen parcels has a result. Choose others.")
        return Assessment(
            self.study,
            self.settings,
            features.take_rows(rows),
            {name: values[rows] for name, values in self.columns.items()},
            Usable(
                usable.targets.take(known),
                np.searchsorted(rows, usable.rows[known]),
                usable.notes[rows],
            ),
            self.posterior.take(known),
            self.keys[rows],
        )

    def redecided(self, thresholds: tuple[float, ...], confidence: float) -> Assessment:
        """The same predictions against other thresholds, without kriging again."""
        settings = replace(self.settings, threshold=thresholds, confidence=confidence)
        columns = in_rows(all_columns(self.study, settings, self.posterior), self.usable)
        return replace(self, settings=settings, columns=columns)

    def doubts(self) -> list[Message]:
        """What is missing or doubtful among the results."""
        noun, notes = noun_for(self.features), []
        if missing := len(self.features.table) - len(self.posterior):
            notes.append(without_a_result(missing, noun))
        notes += infos(
            f"{count(times, noun)} by {METHODS[method]} instead; the note says why."
            for method, times in Counter(self.posterior.method.tolist()).items()
            if method != self.settings.method
        )
        notes += understated(self.columns, noun)
        return notes + self.study.evidence.warnings(
            noun, *doubtful(self.study.evidence, self.columns)
        )

    def outcome(self) -> list[Message]:
        settings, lines = self.settings, []
        if not settings.threshold:
            lines.append("No threshold was given, so there are no decisions.")
        for index, threshold in enumerate(settings.threshold):
            decisions = self.columns["decision" + suffix(index)]
            found = ", ".join(
                f"{number(np.sum(decisions == each), ',')} {each}" for each in DECISIONS
            )
            predicted = np.nansum(self.columns["exceeds" + suffix(index)])
            lines.append(
                f"Against {figure(threshold, 6)}, with {number(100 * settings.confidence)}% "
                f"confidence: {found}. In all, counting uncertain ones, about "
                f"{number(predicted, ',.0f')} are above it by {METHODS[settings.method]}. That is "
                "a total for the site, and decides on none of them."
            )
        assessed = f"{count(len(self.posterior), noun_for(self.features))} assessed"
        return [Note(f"{assessed} {by_method(settings.method)}."), *self.doubts(), *infos(lines)]


def noun_for(features: Features) -> str:
    return "parcel" if features.areas.any() else "point"


def without_a_result(targets: int, noun: str) -> Message:
    return warning(f"{count(targets, noun)} without a result; the note says why.")


def assess_features(
    study: Study,
    settings: AssessSettings,
    features: Features,
    progress: Progress = silent,
    thresholds: Array | None = None,
    each: Callable[[Array, Array], None] | None = None,
) -> Assessment:
    """Predicts each feature's mean and decides it against the thresholds.

    `thresholds` stand in for the settings', with a column for each row of the features' table.

    Under cs, `each` is shown some rows at a time, with their realisations.
    """
    if settings.group and settings.method != "cmck":
        raise InputError(
            "A grouping field is for the method cmck. Choose it, or leave the field out."
        )
    usable = usable_features(
        study.trend,
        study.beta,
        features,
        settings.decimal,
        lambda: progress(0, "Averaging the trend"),
    )
    groups = None
    if settings.group:
        table = features.table
        names = class_names(table.fields[table.field(settings.group)])[usable.rows]
        groups = np.unique(names, return_inverse=True)[1]
        groups[names == ""] = len(names) + np.arange(np.sum(names == ""))  # each on its own
    is_joint = settings.method == "cs" and isinstance(study.predictor.systems, System)

    def drawn(places: Array, values: Array) -> None:
        if each:
            each(usable.rows[places], values)

    waiting = partial(progress, 1, "Predicting")
    with Engine.running(study, settings) as engine:
        posterior = engine.predict(usable.targets, progress, groups, drawn if is_joint else None)
        posterior = engine.noted(usable.targets, posterior, waiting)
    own = None if thresholds is None else np.nan_to_num(thresholds[:, usable.rows], nan=1.0)
    columns = in_rows(all_columns(study, settings, posterior, waiting, own), usable)
    keys = np.arange(1, len(features.table) + 1)
    return Assessment(study, settings, features, columns, usable, posterior, keys)
