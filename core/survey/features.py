"""Parcels, regions and target points: repaired where they can be, set aside where not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.choices import DecimalMark
from ..base.errors import refusal
from ..base.journal import Change, Journal
from ..base.messages import Message, warning
from ..base.progress import Waiting, no_wait
from ..kriging.support import geos
from ..kriging.support.parcels import Parcels, Points, Support
from ..kriging.support.polygon_arrays import PolygonArrays
from ..kriging.support.wkb import MULTIPOLYGON, POLYGON, read_shapes
from ..tables.columns import is_filled
from ..tables.table import Table
from .coordinates import locate
from .drawings import is_drawing
from .frame import Frame

MAX_FEATURES = 20_000_000
MAX_VERTICES = 1_000_000  # in one polygon
OVERLAP_CHECK = 2000  # parcels; for more it would take longer than the kriging
_SMALLEST_POLYGON = 9 + 4 + 4 * 16  # bytes
_NO_POLYGON = (Message("outline.no-polygon"),)  # made once, since every point gets it at first


@dataclass(frozen=True, eq=False)
class Outlines:
    """A layer's usable geometries, still in its own coordinates."""

    table: Table
    kept: Array  # their indices in the table
    geometry: PolygonArrays | Array  # polygons, or the coordinates of points
    notes: Array  # a tuple of messages for each row of the table
    crs: str | None

    @property
    def xy(self) -> Array:
        return self.geometry.vertices if isinstance(self.geometry, PolygonArrays) else self.geometry

    @property
    def site(self) -> Array:
        return np.median(self.xy[:: len(self.xy) // 1000 + 1], axis=0)


@dataclass(frozen=True, eq=False)
class Features:
    table: Table
    kept: Array
    support: Support  # one for each index in `kept`
    notes: Array  # a tuple of messages for each row of the table
    crs: str | None

    @property
    def areas(self) -> Array:
        """In square metres, for each row of the table."""
        areas = np.zeros(len(self.table))
        areas[self.kept] = self.support.areas
        return areas

    @property
    def is_placed(self) -> Array:
        """For each row of the table, whether it has a usable outline or position."""
        placed = np.zeros(len(self.table), bool)
        placed[self.kept] = True
        return placed

    def take_rows(self, rows: Array) -> Features:
        """Those rows of the table, which must rise."""
        placed = np.flatnonzero(np.isin(self.kept, rows))
        kept = np.searchsorted(rows, self.kept[placed])
        return Features(
            self.table.take(rows), kept, self.support.take(placed), self.notes[rows], self.crs
        )

    def polygons(self) -> Parcels:
        if not isinstance(self.support, Parcels):
            raise refusal("features.points", table=self.table.title)
        return self.support


def read_outlines(
    table: Table,
    journal: Journal,
    decimal: DecimalMark = "auto",
    waiting: Waiting = no_wait,
) -> Outlines:
    if not 0 < len(table) <= MAX_FEATURES:
        raise refusal("features.count", table=table.title, count=len(table), most=MAX_FEATURES)
    notes = np.empty(len(table), object)
    notes.fill(())
    polygons = _polygons(table, notes, journal, waiting)
    if polygons:
        kept = np.fromiter(polygons, int, len(polygons))
        return Outlines(table, kept, read_shapes(polygons.values()), notes, table.crs)
    if any(_has_area_or_length(each) for each in table.geometries or ()):
        raise refusal("features.no-area", table=table.title)
    if is_drawing(table.fields) and all(map(is_filled, table.fields["Text"])):
        raise refusal("drawing.only-labels", table=table.title)
    located = locate(table, journal, decimal=decimal)
    placed = np.isfinite(located.xy).all(axis=1)
    if not placed.any():
        raise refusal("features.no-geometry", table=table.title)
    notes.fill(())  # that a point has no polygon is no fault
    for index in np.flatnonzero(~placed):
        notes[index] = (Message("outline.no-position"),)
    return Outlines(table, np.flatnonzero(placed), located.xy[placed], notes, located.crs)


def _has_area_or_length(wkb: bytes | None) -> bool:
    geometry = geos.load(wkb) if wkb and len(wkb) > 37 else None
    return geometry is not None and any(each.geom_type != "Point" for each in geos.parts(geometry))


def _polygons(table: Table, notes: Array, journal: Journal, waiting: Waiting) -> dict[int, bytes]:
    found: dict[int, bytes] = {}
    geometries = table.geometries or []
    for start in range(0, len(geometries), 5000):
        waiting()
        some = geometries[start : start + 5000]
        usual = [each if each and _is_usual(each) else b"" for each in some]
        valid = geos.are_valid(usual) if any(usual) else np.zeros(len(some), bool)
        for index, (wkb, is_valid) in enumerate(zip(some, valid.tolist()), start):
            if not is_valid:
                wkb, notes[index] = _mended(wkb)
            if wkb:
                found[index] = wkb
    for index in np.flatnonzero(notes.astype(bool)).tolist() if found else ():
        action = Message("features.repaired" if index in found else "features.without-result")
        journal.changes.append(Change(table.name, table.rows[index], action, *notes[index]))
    return found


def _is_usual(wkb: bytes) -> bool:
    """Flat, of a sane size, and with no empty part, so that it can be read as it is."""
    has_empty_part = wkb[1] == 6 and POLYGON + bytes(4) in wkb
    sized = _SMALLEST_POLYGON <= len(wkb) <= 16 * MAX_VERTICES
    return sized and wkb.startswith((POLYGON, MULTIPOLYGON)) and not has_empty_part


def _mended(wkb: bytes | None) -> tuple[bytes | None, tuple[Message, ...]]:
    """The polygon, if one can be made, and its row's notes."""
    if not wkb or len(wkb) <= 37:  # too short for anything but a point
        return None, _NO_POLYGON
    if len(wkb) > 16 * MAX_VERTICES:
        return None, (Message("outline.too-many-vertices", most=MAX_VERTICES),)
    geometry = geos.load(wkb)
    if geometry is None:
        return None, (Message("outline.damaged"),)
    if geometry.geom_type in ("Polygon", "MultiPolygon") and geos.are_valid([wkb])[0]:
        parts = geos.parts(geometry)
        if parts:
            return geos.flat_wkb(geos.MultiPolygon(parts)), ()  # it only had Z or M
    polygon = geos.polygonal(geometry)
    if polygon is None:
        return None, (Message("outline.no-area"),)
    return geos.flat_wkb(polygon), (Message("outline.repaired"),)


def place(outlines: Outlines, frame: Frame, journal: Journal) -> Features:
    positions = frame.place(outlines.xy, outlines.crs)
    support: Support = Points(positions)
    with np.errstate(all="ignore"):
        if isinstance(outlines.geometry, PolygonArrays):
            vertices = positions[:, None].view(float)
            support = Parcels.from_shapes(replace(outlines.geometry, vertices=vertices))
        placed = np.isfinite(support.centres)
        usable = placed & (isinstance(support, Points) | (support.areas > 1e-8 * support.radii))
    table, notes, kept = outlines.table, outlines.notes.copy(), outlines.kept
    if not usable.any():
        raise refusal("features.outside-frame", table=table.title, frame=frame.name)
    if not usable.all():
        action = Message("features.without-result")
        for index in kept[~usable]:
            notes[index] = (Message("outline.outside-crs"),)
            journal.changes.append(Change(table.name, table.rows[index], action))
        support, kept = support.take(np.flatnonzero(usable)), kept[usable]
    return Features(table, kept, support, notes, outlines.crs)


def note_overlaps(features: Features, journal: Journal) -> None:
    parcels, table = features.support, features.table
    if not isinstance(parcels, Parcels):
        return
    order = np.lexsort(np.round([parcels.areas, parcels.centres.real, parcels.centres.imag], 5))
    alike = np.abs(np.diff(parcels.centres[order])) + np.abs(np.diff(parcels.areas[order])) < 1e-6
    for earlier, later in zip(features.kept[order[:-1][alike]], features.kept[order[1:][alike]]):
        features.notes[later] += (Message("outline.duplicate", row=table.rows[earlier]),)
    if len(parcels) <= OVERLAP_CHECK:
        outlines = geos.geometries(parcels.outlines())
        twice = parcels.areas.sum() - geos.union(outlines).area
    else:
        twice = parcels.areas[order[1:][alike]].sum()
    if twice > 1e-3 * parcels.areas.sum():
        journal.add(warning("features.overlap", table=table.title, area=twice))


def counted_areas(features: Features) -> Array:
    """For each row of the table, its area less what it shares with smaller polygons."""
    areas = np.zeros(len(features.table))
    if isinstance(features.support, Parcels):
        outlines = geos.without_overlaps(geos.geometries(features.support.outlines()))
        areas[features.kept] = [each.area for each in outlines]
    return areas
