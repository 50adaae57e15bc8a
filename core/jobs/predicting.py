"""Predicts any targets from a study, for assess, grid, summarise and the inspector alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Array, batches
from ..decide.exceedance import Columns, diagnostic_columns, result_columns, scattered
from ..errors import InputError
from ..model.terms import Fields
from ..model.trend import Trend
from ..output.results import Results
from ..parallel import Workers
from ..predict.chunks import predict_all
from ..predict.prediction import Prediction, Targets
from ..predict.simulation import Plan, simulate_all
from ..progress import Progress, Waiting, silent
from ..support.parcels import Parcels, Support
from ..support.proximity import spatial_order
from ..survey.covariates import trend_fields
from ..survey.features import Features
from .settings import MethodSettings
from .study import Study


@dataclass(frozen=True, eq=False)
class Usable:
    """The targets whose trend is known."""

    targets: Targets
    rows: Array  # of each, among all the rows
    notes: Array  # for all the rows


@dataclass(frozen=True, eq=False)
class FeatureResults:
    """What a job gives when it adds columns to a layer."""

    study: Study
    settings: MethodSettings
    features: Features
    columns: Columns  # a row for each of the features' table

    def results(self) -> Results:
        return Results.of_features(
            self.features, self.study.site.frame, self.columns, self.settings.threshold
        )

    def lines(self) -> list[str]:
        return self.study.lines() + self.outcome()

    def outcome(self) -> list[str]:
        raise NotImplementedError


def with_trend(
    trend: Trend, beta: Array, support: Support, fields: Fields, waiting: Waiting
) -> Usable:
    count = len(support)
    design = np.zeros((count, len(beta)))
    variance = np.zeros(count)
    notes = np.full(count, "", object)
    parts: Iterable[tuple[Array, Support]] = [(np.arange(count), support)]
    if trend.varies_within and isinstance(support, Parcels) and count:
        order = spatial_order(support.centres)
        sizes = batches(support.edge_counts[order], 10_000)
        parts = ((order[each], support.take(order[each])) for each in sizes)
    for own, some in parts if count else ():
        waiting()
        averaged = trend.over(some, {name: each[own] for name, each in fields.items()}, beta)
        design[own, : len(trend)] = averaged.design
        variance[own] = averaged.variance
        notes[own] = averaged.notes
    targets = Targets(support, design, variance)
    known = np.flatnonzero(np.isfinite(design).all(axis=1))
    return Usable(targets if len(known) == count else targets.take(known), known, notes)


def usable_features(
    trend: Trend, beta: Array, features: Features, decimal: str, waiting: Waiting
) -> Usable:
    """Rows are those of the features' table."""
    table = features.table
    fields = {
        name: each[features.kept]
        for name, each in trend_fields(trend.terms, table, decimal).items()
    }
    usable = with_trend(trend, beta, features.support, fields, waiting)
    notes = features.notes.copy()
    if not len(usable.rows):
        raise InputError(
            f"Nothing in {table.name} can be predicted. "
            f"{usable.notes[0].removeprefix('No result: ')}"
            "Check the trend's fields and layers."
        )
    notes[features.kept] += usable.notes
    return Usable(usable.targets, features.kept[usable.rows], notes)


class Engine:
    """A study's predictor at work under some settings."""

    def __init__(self, study: Study, settings: MethodSettings, workers: Workers) -> None:
        self.study, self.settings, self.workers = study, settings, workers

    @classmethod
    @contextmanager
    def running(cls, study: Study, settings: MethodSettings) -> Iterator[Engine]:
        with Workers(study.predictor, settings.threads, settings.scheduler).running() as workers:
            yield cls(study, settings, workers)

    def predict(
        self,
        targets: Targets,
        progress: Progress = silent,
        groups: Array | None = None,
        each: Callable[[Array, Array], None] | None = None,
        stream: int = 0,
    ) -> Prediction:
        """Under cs, `each` is shown the realisations, and `stream` tells repeated calls apart."""
        settings, model = self.settings, self.study.model
        if (
            model.transform == "log"
            and model.covariance.order
            and isinstance(targets.support, Parcels)
        ):
            raise InputError(
                "A covariance of order 1 or 2 does not say how the logs vary within a parcel, so "
                "its mean cannot be had. Use the transform none, or the family power."
            )
        if settings.method != "cs":
            return predict_all(self.workers, targets, settings.method, groups, progress)
        plan = Plan(
            settings.simulations, (settings.seed, stream), settings.threshold, settings.confidence
        )
        return simulate_all(self.workers, targets, self.study.trend, plan, each, progress)


def all_columns(study: Study, settings: MethodSettings, prediction: Prediction) -> Columns:
    rule = settings.rule if settings.method == "cs" else "mean"
    predictor = study.predictor
    results = result_columns(
        prediction,
        predictor.transform,
        settings.threshold,
        settings.confidence,
        predictor.non_negative,
        rule,
    )
    return {**results, **diagnostic_columns(prediction, settings.method)}


def in_rows(columns: Columns, usable: Usable, own_notes: Array) -> Columns:
    """The columns over all the rows, with the notes last."""
    notes = usable.notes.copy()
    notes[usable.rows] += own_notes
    written = np.flatnonzero(notes != "")
    notes[written] = [each.strip() for each in notes[written]]
    return {**scattered(columns, usable.rows, len(notes)), "note": notes}
