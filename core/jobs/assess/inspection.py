"""Questions about one parcel or any area, answered from an assessment's fitted system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...base.arrays import Array, as_xy, total
from ...base.choices import Method
from ...base.errors import InputError
from ...base.journal import Journal
from ...base.parallel import one_blas_thread
from ...kriging.forecast.evidence import Evidence
from ...kriging.forecast.exceedance import Question, estimate_columns, result_columns
from ...kriging.forecast.forecast import Forecast
from ...kriging.model.departures import OFFSETS, Departures, condensed, summed
from ...kriging.predict.local import LocalSystems
from ...kriging.predict.posterior import Targets
from ...kriging.predict.predictor import Chunk
from ...kriging.support import geos
from ...kriging.support.parcels import Parcels, Support
from ...kriging.support.proximity import MOST_NEIGHBOURS, TOUCHING, Neighbours
from ...kriging.support.wkb import write_points, write_shapes
from ...study.predicting import Engine
from ...tables.table import Table
from .single import Assessment

WEIGHTIEST = 5


@dataclass(frozen=True, eq=False)
class Inspection:
    outline: bytes  # WKB, in the frame's CRS
    area: float
    method: Method  # the assessment's
    forecasts: dict[str, Forecast]  # by method, one row each
    evidence: Evidence
    weightiest: Array  # indices into the study's samples
    weights: Array
    name: str = ""  # of a single parcel

    def results(self, threshold: float | None, confidence: float) -> dict[str, dict[str, Any]]:
        """Each method's result columns."""
        found, question = {}, Question(() if threshold is None else (threshold,), confidence)
        for method, each in self.forecasts.items():
            columns = result_columns(each, question)
            columns.update(estimate_columns(each, question, columns))
            note = each.notes + self.evidence.notes(each.posterior.cover, columns["est"])
            found[method] = {name: values[0] for name, values in columns.items()}
            found[method].update(method=each.posterior.method[0], note=note[0].strip())
        return found

    def density(self, threshold: float | None) -> tuple[Array, Array]:
        """The density of the mean given the data, over a span that holds the threshold."""
        given = self.forecasts[self.method].given
        low, high = given.quantile(0.002)[0], given.quantile(0.99)[0]
        margin = 0.08 * max(high - low, 1e-6 * abs(high), 1e-12)
        ends = [low, high] if threshold is None else [low, high, threshold]
        low, high = min(ends) - margin, max(ends) + margin
        edges = np.linspace(max(low, 0) if given.non_negative else low, high, 61)
        above = [given.exceedance(each)[0] for each in edges]
        # Smoothed, because a curve from simulation or a mixture has corners.
        shares = gaussian_filter1d(-np.diff(above), 1.0) + 1e-300
        return (edges[1:] + edges[:-1]) / 2, shares


class Inspector:
    def __init__(self, assessment: Assessment) -> None:
        self.assessment, self.study = assessment, assessment.study
        self.targets = assessment.usable.targets
        self.neighbours = Neighbours(self.targets.support)
        table = assessment.features.table
        self.names = table.fields[field] if (field := table.naming_field()) else None

    def row_at(self, xy: tuple[float, float], crs: str | None) -> int | None:
        """The smallest parcel at a point, or the target point nearest to it."""
        position, index = self.study.site.frame.place(np.array([xy]), crs), self.neighbours.index
        if not np.isfinite(position).all():
            return None
        if index is None:
            found = self.neighbours.tree.query(as_xy(position))[1].tolist()
        else:
            found = index.meeting(np.tile(as_xy(position)[0], 2))
            found = [each for each in found if geos.covers(index.geometries[each], position)[0]]
        found.sort(key=lambda each: self.targets.support.areas[each])
        return int(self.assessment.usable.rows[found[0]]) if found else None

    def rows(self, rows: Sequence[int]) -> Inspection:
        """Inspects those rows of the targets' table as one area."""
        chosen = np.flatnonzero(np.isin(self.assessment.usable.rows, rows))
        index = self.neighbours.index
        if len(chosen) < len(rows):
            raise InputError("One of those has no result; its note says why. Leave it out.")
        if len(chosen) == 1:
            return self._of_target(chosen[0])
        if index is None:
            raise InputError("Points have no area to average over. Pick one, or draw an area.")
        return self._of_outline(geos.union([index.geometries[each] for each in chosen]))

    def area(self, polygons: Sequence[bytes], crs: str | None) -> Inspection:
        """Inspects polygons that the user drew or chose, as one area."""
        site = self.study.site
        table = Table(
            "The area", {}, range(len(polygons)), polygons, crs if site.frame.crs else None
        )
        outlines = site.features(table, Journal()).polygons().outlines()
        return self._of_outline(geos.union(geos.geometries(outlines)))

    def _of_outline(self, outline: geos.Geometry) -> Inspection:
        trend, beta = self.study.trend, self.study.beta
        area = Parcels.from_shapes(geos.shapes_of([outline]))
        index, inside, shared = self.neighbours.index, np.zeros(0, int), np.zeros(0)
        if index:
            _, inside, shared = index.overlaps([outline])

        # A field's value comes from the parcels underneath, and varies from one to the next.
        fields = np.concatenate(
            [[False], *([not t.varies_within] * len(t.labels) for t in trend.terms)]
        )
        averaged = trend.over(area, None, beta)
        design, departures, note = (
            np.zeros((1, beta.shape[1])),
            averaged.departures,
            averaged.notes[0],
        )
        design[:, : len(trend)] = averaged.design
        if fields.any():
            if shared.sum() < 0.99 * area.areas[0]:
                trend.require_layers("trend.field-outside-parcels")
            columns, shares = np.flatnonzero(fields), shared / shared.sum()
            underneath = self.targets.design[np.ix_(inside, columns)]
            design[0, columns] = shares @ underneath
            departures = _with_parcels(departures, beta[:, columns] @ underneath.T, shares)
        if not np.isfinite(design).all():
            raise InputError(f"{note}Draw the area where the trend's layers have values.")

        near = np.zeros(0, int)
        if index:
            near = np.setdiff1d(
                index.near([outline], TOUCHING)[1], inside[shared > 1e-6 * area.areas]
            )
            near = near[np.argsort(np.abs(self.targets.support.centres[near] - area.centres))][
                :MOST_NEIGHBOURS
            ]
            area = Parcels.from_shapes(
                geos.shapes_of([outline, *(index.geometries[each] for each in near)])
            )
        design = np.vstack([design, self.targets.design[near]])
        # The neighbours' departures are never used, since only the area's own result is kept.
        return self._inspect(
            Targets(area, design, departures.take(np.zeros(len(design), int))), note
        )

    def _of_target(self, index: int) -> Inspection:
        near, _ = self.neighbours.of(np.array([index]))
        usable = self.assessment.usable
        row = usable.rows[index]
        found = self._inspect(self.targets.take(np.append(index, near)), usable.notes[row], index)
        return found if self.names is None else replace(found, name=self.names[row])

    @one_blas_thread()
    def _inspect(self, targets: Targets, note: str, index: int | None = None) -> Inspection:
        """The first target, whose neighbours follow it."""
        predictor = self.study.predictor
        settings = self.assessment.settings
        first = np.zeros(1, int)
        alone, systems = targets.take(first), predictor.systems
        tile = (
            systems.tiles(alone.support.centres, alone.support.radii)[0][0]
            if isinstance(systems, LocalSystems)
            else None
        )
        system, thinned = predictor.system(tile)
        posteriors = {}
        for method in ("sk" if settings.method == "sk" else "uk", "ck"):
            posteriors[method], kriged = predictor.solve(
                Chunk(alone, method, first), system, thinned
            )
        runs = np.arange(1, len(targets)), np.array([0, len(targets) - 1])
        posteriors["cmck"] = predictor.solve(
            Chunk(targets, "cmck", first, neighbours=runs), system, thinned
        )[0]
        if index is not None:  # exactly what the layer says
            posteriors[settings.method] = self.assessment.posterior.take(np.array([index]))
        elif settings.method not in posteriors:
            with Engine.running(self.study, settings) as engine:
                posteriors[settings.method] = engine.predict(alone)
        forecasts = {
            method: Forecast(self.study.back, replace(each, note=note + each.note))
            for method, each in posteriors.items()
        }

        main = system.data.main
        sample = predictor.samples.query(as_xy(system.data.positions[main]))[1]  # one for each spot
        weights = total(sample, system.weights(kriged)[0, main], len(self.study.samples))
        weightiest = np.argsort(-np.abs(weights))[:WEIGHTIEST]
        return Inspection(
            _outline(alone.support, self.study.site.frame.metres),
            float(alone.support.areas[0]),
            settings.method,
            forecasts,
            self.study.evidence,
            weightiest,
            weights[weightiest],
        )


def _with_parcels(of_layers: Departures, trends: Array, shares: Array) -> Departures:
    """An area's departures from its trend, with the steps between its parcels added.

    `trends` has a row for each transform and a column for each parcel.
    """
    result = Departures.none(1, len(trends), OFFSETS)
    for index, trend in enumerate(trends):
        own, steps = of_layers.under(index), condensed(trend, shares[None])
        rule = summed([(own.offsets, own.shares), steps], np.zeros(1))
        result.offsets[:, index], result.shares[:, index] = rule
        result.variance[:, index] = own.variance + shares @ (trend - shares @ trend) ** 2
    return result


def _outline(support: Support, metres: float) -> bytes:
    if isinstance(support, Parcels):
        shapes = support.outlines()
        return write_shapes(replace(shapes, vertices=shapes.vertices / metres))[0]
    return write_points(as_xy(support.centres) / metres)[0]
