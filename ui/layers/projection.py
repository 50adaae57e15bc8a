"""Coordinate systems through QGIS, with the project's choice of datum transformations."""

from __future__ import annotations

from functools import cache, partial

import numpy as np
from osgeo import osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsLineString,
)

from ...core.base.arrays import Array
from ...core.base.messages import Message
from ...core.tables.table import CrsFacts, unknown_crs
from .main_thread import on_main_thread


def crs_text(crs: QgsCoordinateReferenceSystem) -> str | None:
    # A GeoPackage stands in an "Undefined" CRS for one that was never set.
    if not crs.isValid() or crs.description().startswith("Undefined"):
        return None
    return crs.authid() if crs.authid().startswith("EPSG:") else wkt_of(crs)


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)


def crs_from(text: str | None) -> QgsCoordinateReferenceSystem:
    """Built on the main thread. One that a worker builds is shared with all who ask for it later,
    and loses its definition when that thread ends."""
    if not text:
        return QgsCoordinateReferenceSystem()
    build = partial(_built, f"EPSG:{text}" if text.isdigit() else text)
    crs = on_main_thread(build, build)
    if not crs.isValid():
        raise unknown_crs(text)
    return crs


def _built(text: str) -> QgsCoordinateReferenceSystem:
    crs = QgsCoordinateReferenceSystem(text)
    if crs.isValid() and not wkt_of(crs):  # another's worker built it
        QgsCoordinateReferenceSystem.invalidateCache()
        return QgsCoordinateReferenceSystem(text)
    return crs


class QgisProjector:
    def __init__(self, context: QgsCoordinateTransformContext) -> None:
        self.context = QgsCoordinateTransformContext(context)
        self.crs = cache(crs_from)

    def describe(self, crs: str) -> CrsFacts:
        found = self.crs(crs)
        metres = osr.SpatialReference(wkt_of(found)).GetLinearUnits()
        name = found.description() or str(Message("layer.custom-crs"))
        return CrsFacts(name, found.isGeographic(), metres)

    def same(self, first: str, second: str) -> bool:
        return first == second or self.crs(first) == self.crs(second)

    def transform(self, xy: Array, source: str, target: str) -> Array:
        transform = QgsCoordinateTransform(self.crs(source), self.crs(target), self.context)
        if not transform.isValid():
            return np.full(xy.shape, np.nan)
        parts = [
            _moved(xy[start : start + 50_000], transform) for start in range(0, len(xy), 50_000)
        ]
        return np.concatenate(parts)


def _moved(xy: Array, transform: QgsCoordinateTransform) -> Array:
    line = QgsLineString(xy[:, 0].tolist(), xy[:, 1].tolist())
    try:
        line.transform(transform)
    except QgsCsException:
        # One point that cannot be placed fails them all, so it is hunted down by halves.
        if len(xy) == 1:
            return np.full((1, 2), np.nan)
        return np.concatenate([_moved(half, transform) for half in np.array_split(xy, 2)])
    return np.frombuffer(bytes(line.asWkb()), "<f8", offset=9).reshape(-1, 2)
