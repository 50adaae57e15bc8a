"""Questions about one parcel or any area, answered from an assessment's fitted system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..arrays import Array, as_xy, total
from ..decide.exceedance import result_columns
from ..errors import InputError
from ..journal import Journal
from ..model.model import from_modelled, to_modelled
from ..parallel import one_blas_thread
from ..predict.local import LocalSystems
from ..predict.prediction import Prediction, Targets
from ..predict.predictor import Chunk
from ..support import geos
from ..support.parcels import Parcels, Support
from ..support.proximity import MOST_NEIGHBOURS, TOUCHING, Neighbours
from ..support.wkb import write_points, write_shapes
from ..survey.table import Table
from .assess import Assessment
from .predicting import Engine

WEIGHTIEST = 5


@dataclass(frozen=True, eq=False)
class Inspection:
    outline: bytes  # WKB, in the frame's CRS
    area: float
    method: str  # the assessment's
    predictions: dict[str, Prediction]  # by method, one row each
    transform: str
    non_negative: bool
    weightiest: Array  # indices into the study's samples
    weights: Array
    name: str = ""  # of a single parcel

    def results(self, threshold: float, confidence: float) -> dict[str, dict[str, Any]]:
        """Each method's result columns."""
        found = {}
        for method, each in self.predictions.items():
            columns = result_columns(
                each, self.transform, [threshold], confidence, self.non_negative
            )
            found[method] = {name: values[0] for name, values in columns.items()}
            found[method].update(method=each.method[0], note=each.note[0].strip())
        return found

    def density(self, threshold: float) -> tuple[Array, Array]:
        """Of the mean given the data, over a span that holds the threshold."""
        given = self.predictions[self.method].given
        modelled = given.at_scores(np.array([[-3.0, 2.6]]))[0]
        low, high = from_modelled(modelled, self.transform)
        margin = 0.08 * max(high - low, 1e-6 * abs(high), 1e-12)
        low, high = min(low, threshold) - margin, max(high, threshold) + margin
        edges = np.linspace(max(low, 0) if self.non_negative else low, high, 61)
        above = [given.exceedance(each)[0] for each in to_modelled(edges, self.transform)]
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
        """Rows of the targets' table, as one area."""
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
        """Any polygons, as one area."""
        site = self.study.site
        table = Table(
            "The area", {}, range(len(polygons)), polygons, crs if site.frame.crs else None
        )
        outlines = site.features(table, Journal()).polygons().outlines()
        return self._of_outline(geos.union(geos.geometries(outlines)))

    def _of_outline(self, outline: geos.Geometry) -> Inspection:
        trend, beta = self.study.trend, self.study.beta.values
        area = Parcels.from_shapes(geos.shapes_of([outline]))
        index, inside, shared = self.neighbours.index, np.zeros(0, int), np.zeros(0)
        if index:
            _, inside, shared = index.overlaps([outline])

        # A field's value comes from the parcels underneath, and varies from one to the next.
        fields = np.concatenate(
            [[False], *([not t.varies_within] * len(t.labels) for t in trend.terms)]
        )
        averaged = trend.over(area, None, beta)
        design, variance, note = np.zeros((1, len(beta))), averaged.variance, averaged.notes[0]
        design[:, : len(trend)] = averaged.design
        if fields.any():
            if shared.sum() < 0.99 * area.areas[0]:
                trend.require_layers("areas outside the parcels")
            columns, shares = np.flatnonzero(fields), shared / shared.sum()
            underneath = self.targets.design[np.ix_(inside, columns)]
            design[0, columns] = shares @ underneath
            variance = variance + shares @ ((underneath - design[0, columns]) @ beta[columns]) ** 2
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
        return self._inspect(
            Targets(area, design, np.append(variance, self.targets.trend_variance[near])),
            note,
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
        tile = systems.tiles(alone.support)[0][0] if isinstance(systems, LocalSystems) else None
        system, thinned = predictor.system(tile)
        predictions = {}
        for method in ("sk" if settings.method == "sk" else "uk", "ck"):
            predictions[method], kriged, _ = predictor.solve(
                Chunk(alone, method, first), system, thinned
            )
        runs = np.arange(1, len(targets)), np.array([0, len(targets) - 1])
        predictions["cmck"] = predictor.solve(
            Chunk(targets, "cmck", first, neighbours=runs), system, thinned
        )[0]
        if index is not None:  # exactly what the layer says
            predictions[settings.method] = self.assessment.prediction.take(np.array([index]))
        elif settings.method not in predictions:
            with Engine.running(self.study, settings) as engine:
                predictions[settings.method] = engine.predict(alone)
        for each in predictions.values():
            each.note[:] = note + each.note

        main = system.data.main
        sample = predictor.samples.query(as_xy(system.data.positions[main]))[1]  # one for each spot
        weights = total(sample, system.weights(kriged)[0, main], len(self.study.samples))
        weightiest = np.argsort(-np.abs(weights))[:WEIGHTIEST]
        return Inspection(
            _outline(alone.support, self.study.site.frame.metres),
            float(alone.support.areas[0]),
            settings.method,
            predictions,
            predictor.transform,
            predictor.non_negative,
            weightiest,
            weights[weightiest],
        )


def _outline(support: Support, metres: float) -> bytes:
    if isinstance(support, Parcels):
        shapes = support.outlines()
        return write_shapes(replace(shapes, vertices=shapes.vertices / metres))[0]
    return write_points(as_xy(support.centres) / metres)[0]
