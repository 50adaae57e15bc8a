"""Binds a trend's terms to the fields and layers that they name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, as_xy
from ..base.choices import DecimalMark
from ..base.errors import refusal
from ..base.journal import Journal
from ..base.messages import Column, Message, did_you_mean
from ..kriging.model.formula import Term
from ..kriging.support import geos
from ..kriging.support import terms as columns
from ..kriging.support.pixels import Raster
from ..kriging.support.trend import Trend
from ..tables.numbers import class_names, read_numbers
from ..tables.table import RasterSource, Table
from .rasters import read_around
from .samples import Samples
from .site import Site

MAX_CLASSES = 100


class Covariates:
    """The layers of a run, each read once."""

    def __init__(
        self,
        layers: Mapping[str, Table | RasterSource],
        site: Site,
        around: Array,
        journal: Journal,
    ) -> None:
        self.layers, self.site, self.journal = layers, site, journal
        low, high = as_xy(around).min(axis=0), as_xy(around).max(axis=0)
        margin = 0.1 * (high - low).max() + 1
        self.bounds = np.concatenate([low - margin, high + margin])
        self._rasters: dict[str, Raster] = {}

    def trend(
        self, terms: Sequence[Term], samples: Samples, journal: Journal
    ) -> tuple[Trend, Samples]:
        """The trend, and the samples at which all its terms are known."""
        bound = [self._bound(term, samples) for term in terms]
        fields = trend_fields(bound, samples.table, self.site.placing.decimal)
        samples = replace(
            samples, trend_fields={k: each[samples.kept] for k, each in fields.items()}
        )
        for each in bound:
            raw = _typical(each, samples)
            missing = raw == "" if raw.dtype == object else np.isnan(raw)
            if missing.all():
                raise refusal("covariate.missing-everywhere", term=str(each.term))
            reason = Message("covariate.no-value", term=str(each.term))
            samples = samples.without(missing, reason, journal)
        for each in bound:
            raw = _typical(each, samples)
            if isinstance(each, columns.Classes):
                each.set_levels(np.unique(raw).tolist())
                if len(each.levels) > MAX_CLASSES:
                    raise refusal(
                        "covariate.too-many-classes",
                        term=str(each.term),
                        count=len(each.levels),
                        most=MAX_CLASSES,
                    )
            undefined = np.flatnonzero(np.isnan(each.expanded(raw)).any(axis=1))
            if len(undefined):
                raise refusal(
                    "covariate.undefined",
                    term=str(each.term),
                    samples=samples.rows_of(undefined),
                    table=samples.table.title,
                    function=each.term.function,
                )
        return Trend(bound, samples.positions, samples.trend_fields, samples.ground), samples

    def _bound(self, term: Term, samples: Samples) -> columns.TermColumns:
        if term.kind in ("x", "y"):
            return columns.CoordinateColumns(term)
        if term.kind == "poly":
            return columns.PolynomialColumns(term, complex(samples.positions.mean()))
        layer, is_factor = self.layers.get(term.name), term.kind == "factor"
        if term.kind == "distance":
            if not isinstance(layer, Table):
                raise refusal("covariate.no-layer", term=str(term), name=term.name)
            return columns.DistanceColumns(term, self._source(layer))
        if isinstance(layer, Table):
            if not is_factor:
                raise refusal("covariate.vector-layer", name=term.name)
            return self._zones(term, layer)
        if layer is not None:
            kind = columns.RasterClasses if is_factor else columns.RasterColumns
            return kind(term, self._raster(term.name, layer))
        table = samples.table
        if table.find(term.name) is None:
            choices = did_you_mean(term.name, [*table.fields, *self.layers])
            raise refusal("covariate.unknown", name=term.name, table=table.title, choices=choices)
        return columns.FieldClasses(term) if is_factor else columns.FieldColumns(term)

    def _raster(self, name: str, source: RasterSource) -> Raster:
        if name not in self._rasters:
            crs = self.site.crs_of(source.name, source.crs, self.journal)
            self._rasters[name] = read_around(source, crs, self.site.frame, self.bounds)
        return self._rasters[name]

    def _source(self, table: Table) -> columns.Source:
        if table.geometries is None:
            points = self.site.points(table, self.journal)
            points = points[np.isfinite(points)]
            return columns.Source(points, points, None)
        crs = self.site.crs_of(table.name, table.crs, self.journal)
        loaded = (geos.load(each) for each in table.geometries if each)
        parts = [part for each in loaded if each is not None for part in geos.parts(each)]
        if not parts:
            raise refusal("covariate.no-geometry", table=table.title)
        polygons = [each for each in parts if each.geom_type == "Polygon"]
        lines = [ring for each in polygons for ring in (each.exterior, *each.interiors)]
        lines += [each for each in parts if each.geom_type != "Polygon"]
        paths = [self.site.frame.place(np.asarray(each.coords)[:, :2], crs) for each in lines]
        tails = np.concatenate([each[: max(len(each) - 1, 1)] for each in paths])
        heads = np.concatenate([each[min(len(each) - 1, 1) :] for each in paths])
        if not np.isfinite(tails + heads).all():
            raise refusal("covariate.outside-frame", table=table.title, frame=self.site.frame.name)
        inside = None
        if polygons:
            areas = self.site.features(table, Journal()).polygons()
            inside = geos.union(geos.geometries(areas.outlines()))
        return columns.Source(tails, heads, inside)

    def _zones(self, term: Term, table: Table) -> columns.ZoneClasses:
        field = class_field(term, table)
        zones = self.site.features(table, self.journal)
        names = class_names(table.fields[field])[zones.kept]
        return columns.ZoneClasses(term, geos.geometries(zones.polygons().outlines()), names)


def _typical(term: columns.TermColumns, samples: Samples) -> Array:
    """The term's raw value at each sample. A composite has its commonest class or highest number.

    So a sliver of another class is no class of the trend, and a gap in a layer loses no sample.
    """
    ground = samples.ground
    if ground is None or not term.varies_within:
        return term.raw(samples.positions, samples.trend_fields)
    raw, starts = term.raw(ground.places, {}), ground.node_starts
    if not isinstance(term, columns.Classes):
        return np.fmax.reduceat(raw, starts[:-1])
    found, known = raw[starts[:-1]], raw != "" if raw.dtype == object else np.isfinite(raw)
    for index in ground.mixed:
        own = starts[index] + np.flatnonzero(known[starts[index] : starts[index + 1]])
        if len(own):
            classes, which = np.unique(raw[own], return_inverse=True)
            found[index] = classes[np.bincount(which, ground.nodes.weights[own]).argmax()]
    return found


def class_field(term: Term, table: Table) -> str:
    """The field of a layer of zones that a factor reads."""
    others = [name for name in table.fields if name.lower() not in ("fid", "id", "objectid")]
    field = term.class_field or table.find(term.name) or (others[0] if len(others) == 1 else "")
    if not field:
        choices = did_you_mean("", others)
        raise refusal("covariate.which-field", table=table.title, name=term.name, choices=choices)
    return table.field(field)


def trend_fields(
    terms: Sequence[columns.TermColumns], table: Table, decimal: DecimalMark
) -> dict[str, Array]:
    """The values, for every row of the table, of the terms that are fields."""
    fields = {}
    for each in terms:
        if each.varies_within:
            continue
        wanted = each.term.name
        name = table.find(wanted)
        if name is None:
            raise refusal(
                "covariate.no-field", column=Column(wanted), table=table.title, name=wanted
            )
        if isinstance(each, columns.Classes):
            fields[str(each.term)] = class_names(table.fields[name])
        else:
            readings = read_numbers(table, name, decimal)
            fields[str(each.term)] = readings.numbers / np.where(readings.below, 2, 1)
    return fields
