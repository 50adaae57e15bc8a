"""Which rows of a table of samples are composites, of how many cores, and from what ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array, grouped
from ..base.choices import DecimalMark
from ..base.errors import refusal
from ..base.journal import Journal
from ..base.messages import Column as ColumnName
from ..base.messages import Message, did_you_mean, warning
from ..kriging.support import geos
from ..kriging.support.composite import Composite
from ..kriging.support.parcels import Parcels
from ..kriging.support.wkb import LONGEST_POINT
from ..tables.columns import Column, as_text
from ..tables.numbers import read_numbers
from ..tables.table import Table
from ..tables.words import class_name
from .coordinates import Located
from .features import Features, place, read_outlines
from .frame import Frame

MOST_INCREMENTS = 100_000
APART = 1e-3  # metres, by which the centre of a composite gives way to another sample's position


@dataclass(frozen=True, eq=False)
class Placed:
    """Where each row of a table of samples was taken: at a point, or as a composite."""

    positions: Array  # NaN if it has none
    composites: Array | None = None  # None for a single core


@dataclass(frozen=True, eq=False)
class Compositing:
    """What --increments and --composite-of say of the `rows` of a table that are in use."""

    table: Table
    rows: Array
    increments: int | str | None
    composite_of: str | None
    decimal: DecimalMark

    def lenient(self) -> Compositing:
        """The same options for a further table, which need not have their fields."""
        field = self.increments
        return replace(
            self,
            increments=self.table.find(field) if isinstance(field, str) else field,
            composite_of=self.composite_of and self.table.find(self.composite_of),
        )

    @cached_property
    def counts(self) -> Array:
        """Each row's increments, or NaN."""
        table = self.table
        if not isinstance(self.increments, str):
            return np.full(len(table), self.increments or np.nan)
        name, used = table.field(self.increments), np.flatnonzero(self.rows)
        fields = {name: Column.of(table.fields[name]).take(used)}
        part = Table(table.name, fields, np.asarray(table.rows)[used].tolist(), is_text=True)
        counts = np.full(len(table), np.nan)
        counts[used] = read_numbers(part, name, self.decimal, -np.inf).numbers
        wrong = (counts < 1) | (counts > MOST_INCREMENTS) | (counts != counts.round())
        if (wrong := wrong & ~np.isnan(counts)).any():
            rows, column = table.rows_at(wrong), ColumnName(name)
            raise refusal("composite.not-a-count", table=table.title, rows=rows, column=column)
        return counts

    @cached_property
    def names(self) -> Column:
        return parcel_names(self.table, self.composite_of)

    @property
    def to_locate(self) -> Array:
        """The rows that may have a place of their own. A single core may name its parcel too."""
        return self.rows & ~(self.names.array(bool) & (self.counts > 1))

    def placed(
        self,
        positions: Array,
        own: Located | None,
        frame: Frame,
        parcels: Features | None,
        journal: Journal,
    ) -> Placed:
        """Makes each row a single core or a composite. `positions` come from its `own` place."""
        table, located, counts = self.table, np.isfinite(positions), self.counts
        outlines = (
            list(table.geometries)
            if own and table.geometries is not None and not own.columns
            else [None]
        )
        shaped = located & [_is_shaped(each) for each in outlines]
        names = self.rows & self.names.array(bool)
        named, single = names & ~located, located & ~shaped
        if count := (names & single).sum():
            journal.add(Message("composite.single-cores", table=table.title, count=count))
        is_field = isinstance(self.increments, str)
        if (mixed := single & (counts > 1)).any() and (is_field or not (named | shaped).any()):
            rows = table.rows_at(mixed)
            journal.add(warning("composite.at-a-point", table=table.title, rows=rows))
        if not (named | shaped).any():
            return Placed(positions)
        composites = np.full(len(table), None)
        if own and shaped.any():
            outlines = [each if used else None for each, used in zip(outlines, shaped)]
            composites = read_composites(
                replace(table, geometries=outlines, crs=own.crs), counts, frame, journal
            )
        if parcels and named.any():
            composites[named] = self._over_parcels(named, parcels)
        stated = np.array([each.increments if each else np.nan for each in composites])
        if is_field and (differs := np.abs(stated - counts) > 0).any():
            rows = table.rows_at(differs)
            journal.add(warning("composite.count-differs", table=table.title, rows=rows))
        # An outline that could not be mended has no ground, and so no position.
        positions = np.where(single, positions, np.nan)
        return Placed(_with_centres(positions, composites), composites)

    def _over_parcels(self, named: Array, parcels: Features) -> list[Composite]:
        field = str(self.composite_of)
        polygons, table = parcels.polygons(), parcels.table
        cells = Column.of(table.fields[table.field(field)]).mapped(as_text).take(parcels.kept)
        by_name: dict[str, list[int]] = {}
        for index, name in enumerate(cells):
            by_name.setdefault(name, []).append(index)
        spellings: dict[str, list[str]] = {}
        for name in by_name:
            spellings.setdefault(class_name(name), []).append(name)
        _require_counts(self.table, named, self.counts)
        names, areas = self.names.take(np.flatnonzero(named)), []
        for name in names.values:
            found = [name] if name in by_name else spellings.get(class_name(name), [])
            if len(found) != 1:
                raise refusal(
                    "composite.unknown-parcel",
                    table=self.table.title,
                    rows=self.table.rows_at(named & self.names.array(name.__eq__)),
                    parcels=table.title,
                    name=name,
                    column=ColumnName(field),
                    choices=did_you_mean(name, cells.values),
                )
            # A parcel may be drawn as several features.
            parts = polygons.take(np.array(by_name[found[0]]))
            areas.append(geos.union(geos.geometries(parts.outlines())))
        distinct = Composite.over(Parcels.from_shapes(geos.shapes_of(areas)))
        return _with_counts([distinct[code] for code in names.codes], self.counts[named])


def parcel_names(table: Table, field: str | None) -> Column:
    """The parcel that each row names in the field, or ""."""
    if not field:
        return Column.filled("", len(table))
    cells = Column.of(table.fields[table.field(field)])
    return cells.mapped(lambda cell: as_text(cell) if class_name(cell) else "")


def read_composites(table: Table, counts: Array, frame: Frame, journal: Journal) -> Array:
    """For each row, a composite over its polygon or its points, or None if it has no geometry."""
    found, outlines = np.full(len(table), None), Column.of(table.geometries or [])
    areas = []
    for rows in grouped(outlines.codes):
        geometry = geos.load(wkb) if (wkb := outlines[rows[0]]) else None
        parts = [] if geometry is None else geos.parts(geometry)
        if any(part.geom_type != "Point" for part in parts):
            areas.append(rows)
        elif parts:
            cores = frame.place(np.array([(part.x, part.y) for part in parts]), table.crs)
            found[rows] = Composite.of_cores(cores) if np.isfinite(cores).all() else None
    if areas:
        _require_counts(table, np.isin(np.arange(len(table)), np.concatenate(areas)), counts)
        numbers, polygons = ([own[rows[0]] for rows in areas] for own in (table.rows, outlines))
        distinct = Table(table.name, {}, numbers, polygons, table.crs)
        features = place(read_outlines(distinct, journal), frame, journal)
        for index, composite in zip(features.kept, Composite.over(features.polygons())):
            rows = areas[index]
            found[rows] = _with_counts([composite] * len(rows), counts[rows])
    return found


def _is_shaped(wkb: bytes | None) -> bool:
    """Whether it is more than one point."""
    geometry = geos.load(wkb) if wkb and len(wkb) > LONGEST_POINT else None
    parts = [] if geometry is None else geos.parts(geometry)
    return len(parts) > 1 or any(part.geom_type != "Point" for part in parts)


def _with_counts(composites: Sequence[Composite], counts: Array) -> list[Composite]:
    return [replace(each, increments=int(own)) for each, own in zip(composites, counts)]


def _require_counts(table: Table, over_areas: Array, counts: Array) -> None:
    if (unknown := over_areas & np.isnan(counts)).any():
        raise refusal("composite.no-count", table=table.title, rows=table.rows_at(unknown))


def _with_centres(positions: Array, composites: Array) -> Array:
    """Samples at one position are taken for replicates, so only those of one ground share it."""
    taken, centres = set(positions[np.isfinite(positions)].tolist()), {}
    for row in np.flatnonzero(composites.astype(bool)):
        ground = composites[row].outline(1)
        if ground not in centres:
            centre = composites[row].centre
            while centre in taken:
                centre += APART
            taken.add(centre)
            centres[ground] = centre
        positions[row] = centres[ground]
    return positions
