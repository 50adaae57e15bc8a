"""A job's rows as they go to any writer, and the formats that need no GIS library."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, TextIO

import numpy as np

from ..arrays import Array
from ..decide.columns import field_names, is_whole
from ..decide.exceedance import Columns
from ..errors import InputError
from ..support import geos
from ..support.wkb import POINT, write_points
from ..survey.coordinates import DEGREES
from ..survey.features import Features
from ..survey.frame import Frame
from ..survey.spreadsheet import typed
from ..survey.table import Projector, Table

VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".csv")
DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".json": "GeoJSON"}
GEOTIFF_OPTIONS = {
    "TILED": "YES",
    "COMPRESS": "DEFLATE",
    "ZLEVEL": "1",
    "PREDICTOR": "3",
    "BIGTIFF": "IF_SAFER",
    "INTERLEAVE": "BAND",
}


@dataclass(frozen=True, eq=False)
class Results:
    """Every row of a table, in its order, with the result columns."""

    table: Table
    geometries: Sequence[bytes | None]
    crs: str | None
    columns: Columns
    thresholds: tuple[float, ...] = ()

    @classmethod
    def at_points(
        cls,
        table: Table,
        xy: Array,
        crs: str | None,
        columns: Columns,
        thresholds: tuple[float, ...] = (),
    ) -> Results:
        """Rows keep their own geometries if they have any."""
        points = [
            wkb if known else None
            for wkb, known in zip(write_points(xy), np.isfinite(xy.sum(axis=1)))
        ]
        return cls(
            table,
            points if table.geometries is None else table.geometries,
            crs,
            columns,
            thresholds,
        )

    @classmethod
    def of_features(
        cls, features: Features, frame: Frame, columns: Columns, thresholds: tuple[float, ...]
    ) -> Results:
        table = features.table
        if table.geometries is not None:
            return cls(table, table.geometries, features.crs, columns, thresholds)
        xy = np.full((len(table), 2), np.nan)
        xy[features.kept] = frame.coordinates(features.support.centres, features.crs)
        return cls.at_points(table, xy, features.crs, columns, thresholds)

    def names(self, suffix: str = "") -> tuple[dict[str, str], dict[str, str]]:
        return field_names(self.table.fields, self.columns, suffix)

    def renamings(self, suffix: str = "") -> list[str]:
        pairs = [
            f"{old} as {new}"
            for names in self.names(suffix)
            for old, new in names.items()
            if old != new
        ]
        return [f"Fields are written under other names: {', '.join(pairs)}."] if pairs else []

    def own_fields(self) -> Mapping[str, Any]:
        fields = self.table.fields
        return (
            {name: typed(each) for name, each in fields.items()} if self.table.is_text else fields
        )

    def cells(self, column: str, rows: slice = slice(None)) -> list[Any]:
        """A result column as plain Python values, with None where there is no result."""
        values = self.columns[column][rows]
        if values.dtype == object:
            return values.tolist()
        kind = int if is_whole(column) else float
        return [None if math.isnan(each) else kind(each) for each in values.tolist()]


def write_csv(results: Results, file: TextIO) -> None:
    own, ours = results.names()
    columns = {own[name]: cells for name, cells in results.table.fields.items()}
    columns.update({ours[name]: results.cells(name) for name in results.columns})
    if results.table.geometries is not None or not results.table.fields:
        for name, cells in _geometry_columns(results.geometries):
            columns[name + "_geom" * (name in map(str.lower, columns))] = cells
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_as_text, columns))
    writer.writerows(map(_as_text, row) for row in zip(*columns.values()))


def _geometry_columns(geometries: Sequence[bytes | None]) -> Iterator[tuple[str, list[Any]]]:
    if all(each is None or each.startswith(POINT) for each in geometries):
        for name, start in (("x", 5), ("y", 13)):
            yield (
                name,
                [each and float(np.frombuffer(each, "<f8", 1, start)[0]) for each in geometries],
            )
    else:
        yield "wkt", [each and getattr(geos.load(each), "wkt", None) for each in geometries]


def _as_text(cell: Any) -> str:
    """A spreadsheet would run a text that starts like a formula, so that gets an apostrophe."""
    text = "" if cell is None or cell != cell else str(cell)
    is_formula = re.match(r"\s*[=+\-@]", text) and not re.fullmatch(
        r"[-+]?[0-9.,]*(e[-+]?[0-9]+)?", text
    )
    return "'" + text if is_formula else text


def gpx_text(results: Results, projector: Projector) -> str:
    """Waypoints named by their rank, for a handheld GPS."""
    if results.crs is None:
        raise InputError("GPX needs a CRS, and the layers state none. Give one, or write CSV.")
    xy = np.array([np.frombuffer(each or b"", "<f8", 2, 5) for each in results.geometries])
    waypoints = [
        f'  <wpt lat="{latitude:.8f}" lon="{longitude:.8f}"><name>{escape(str(rank))}</name></wpt>'
        for (longitude, latitude), rank in zip(
            projector.transform(xy, results.crs, DEGREES), results.cells("rank")
        )
    ]
    opening = '<gpx version="1.1" creator="ParcelKrig" xmlns="http://www.topografix.com/GPX/1/1">'
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', opening, *waypoints, "</gpx>", ""])
