"""Coordinate systems through QGIS, with the project's choice of datum transformations."""

from __future__ import annotations

import numpy as np
from osgeo import osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsLineString,
)

from ...core.arrays import Array
from ...core.survey.table import CrsFacts, unknown_crs


def crs_text(crs: QgsCoordinateReferenceSystem) -> str | None:
    # A GeoPackage stands in an "Undefined" CRS for one that was never set.
    if not crs.isValid() or crs.description().startswith("Undefined"):
        return None
    return crs.authid() if crs.authid().startswith("EPSG:") else wkt_of(crs)


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)


def crs_from(text: str | None) -> QgsCoordinateReferenceSystem:
    crs = QgsCoordinateReferenceSystem()
    if text and not crs.createFromString(f"EPSG:{text}" if text.isdigit() else text):
        raise unknown_crs(text)
    return crs


class QgisProjector:
    def __init__(self, context: QgsCoordinateTransformContext) -> None:
        self.context = QgsCoordinateTransformContext(context)

    def describe(self, crs: str) -> CrsFacts:
        found = crs_from(crs)
        metres = osr.SpatialReference(wkt_of(found)).GetLinearUnits()
        return CrsFacts(found.description() or "a custom CRS", found.isGeographic(), metres)

    def same(self, first: str, second: str) -> bool:
        return first == second or crs_from(first) == crs_from(second)

    def transform(self, xy: Array, source: str, target: str) -> Array:
        transform = QgsCoordinateTransform(crs_from(source), crs_from(target), self.context)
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
