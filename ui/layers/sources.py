"""Layers and files as a job's input.

A source is made on the main thread, from the layer as it is then, and is read in a worker. It
outlives its layer, so the layer can be edited or removed during a run.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import Any, Union

import numpy as np
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsMapLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt, QVariant

from ...core.base.arrays import Array
from ...core.base.errors import InputError, refusal
from ...core.base.messages import Message
from ...core.base.progress import Waiting, no_wait
from ...core.storage import geopackage
from ...core.storage.address import Address
from ...core.storage.recording import Origin
from ...core.survey import spreadsheet
from ...core.survey.drawings import drawn, is_drawing, without_label_points
from ...core.survey.spreadsheet import read_spreadsheet
from ...core.tables.table import RasterSource, Table
from .projection import crs_text
from .raster_file import RasterFile, unreadable


def address_of(layer: QgsMapLayer) -> Address | None:
    """None unless it shows a file. A GeoPackage's layer is named even if its source is not."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(re.sub(r"^/vsi(zip|gzip|tar)/", "", parts.get("path") or ""))
    with suppress(OSError, InputError):  # what is no path at all, or a locked file
        if path.is_file():
            name = parts.get("layerName") or None
            if path.suffix.lower() == ".gpkg" and not name and layer.providerType() == "ogr":
                name = _name_in_package(path, parts.get("layerId") or 0)
            return Address(path, name)
    return None


def _name_in_package(path: Path, layer_id: int) -> str | None:
    """Only GDAL knows how it numbers several layers. None if it cannot say."""
    names = geopackage.layers(path)
    if len(names) < 2:
        return next(iter(names), None)
    file = opened(path, gdal.OF_VECTOR)
    if file is None or layer_id >= file.GetLayerCount():
        return None
    return str(file.GetLayer(layer_id).GetName())


def opened(path: Path, kind: int) -> gdal.Dataset | None:
    try:
        return gdal.OpenEx(str(path), kind)
    except RuntimeError:  # if another plugin has switched GDAL's exceptions on
        return None


def origin_of(layer: QgsVectorLayer, selected_only: bool = False) -> Origin:
    return Origin(address_of(layer), layer.subsetString() or None, selected_only)


def files_behind(layer: QgsMapLayer) -> list[Address]:
    """Its own, and those of the layers that it is joined to or made from."""
    joins = layer.vectorJoins() if isinstance(layer, QgsVectorLayer) else ()
    others = [each.joinLayer() for each in joins]
    if layer.providerType() == "virtual":
        others += [QgsProject.instance().mapLayer(each.layerId()) for each in layer.dependencies()]
    found = (address_of(each) for each in (layer, *others) if each is not None)
    return [each for each in found if each]


def _require_valid(layer: QgsMapLayer) -> None:
    if not layer.isValid():
        raise refusal("layer.invalid", name=layer.name())


class FeatureSource:
    """Honours the layer's filter, its unsaved edits, and its joined and virtual fields."""

    def __init__(
        self,
        name: str,
        about: Any,
        features: Any,
        request: QgsFeatureRequest,
        origin: Origin,
        files: Sequence[Address],
    ) -> None:
        self.name, self._features, self._request = name, features, request
        self.origin, self.files = origin, files
        self.fields, self.wkb_type = QgsFields(about.fields()), about.wkbType()
        self.crs = crs_text(about.sourceCrs())
        self.table: Table | None = None
        self.drawing_layer: str | None = None  # of a DXF file, which GDAL has as one layer
        self.features: list[QgsFeature] = []

    @classmethod
    def of_layer(cls, layer: QgsVectorLayer, selected_only: bool = False) -> FeatureSource:
        _require_valid(layer)
        request = QgsFeatureRequest()
        if selected_only:
            if not layer.selectedFeatureCount():
                raise refusal("layer.nothing-selected", name=layer.name())
            request.setFilterFids(layer.selectedFeatureIds())
        features, origin = QgsVectorLayerFeatureSource(layer), origin_of(layer, selected_only)
        return cls(layer.name(), layer, features, request, origin, files_behind(layer))

    def has_field(self, name: str) -> bool:
        return bool(self.fields.lookupField(name) >= 0)

    def read(self, waiting: Waiting) -> Table:
        features: list[QgsFeature] = []
        geometries, curved = [], 0
        for feature in self._features.getFeatures(self._request):
            if len(features) % 1000 == 0:
                waiting()
            wkb = bytes(feature.geometry().asWkb())
            if wkb and int.from_bytes(wkb[1:5], "little") % 2**16 % 1000 > 6:
                geometry = QgsGeometry(feature.geometry())
                curved += geometry.constGet().hasCurvedSegments()
                wkb = bytes(geometry.constGet().segmentize().asWkb())
            features.append(feature)
            geometries.append(wkb or None)
        rows = [each.id() for each in features]
        if self._request.filterFids():  # a selection comes in no particular order
            order = np.argsort(rows).tolist()
            features, geometries, rows = (
                [each[i] for i in order] for each in (features, geometries, rows)
            )
        notes = (Message("layer.curved", name=self.name, count=curved),)
        spatial = self.wkb_type != QgsWkbTypes.Type.NoGeometry
        self.features = features
        fields = _Attributes(self.fields.names(), features)
        self.table = Table(
            self.name,
            fields,
            rows,
            geometries if spatial else None,
            self.crs,
            notes if curved else (),
        )
        address = self.origin.address
        if address and address.suffix == ".gml":
            self._take_outlines(self.table, address)
        elif is_drawing(self.table.fields):
            self._take_parcels(*drawn(self.table, self.drawing_layer))
        return self.table

    def _take_outlines(self, table: Table, address: Address) -> None:
        with without_label_points(address.path) as copy:
            if copy is None:
                return
            layer = QgsVectorLayer(replace(address, path=copy).uri, self.name, "ogr")
            shapes = {each.id(): each.geometry() for each in layer.getFeatures()}
            crs = crs_text(layer.crs())
            del layer  # Windows cannot remove a file that is open
        found = [shapes.get(row) for row in table.rows]
        outlines = [bytes(each.constGet().segmentize().asWkb()) if each else None for each in found]
        if any(outlines):
            notes = (Message("drawing.outlines", table=table.title),)
            self.crs = self.crs or crs
            outlined = replace(table, geometries=outlines, notes=notes, crs=self.crs)
            self._take_parcels(np.arange(len(table)), outlined)

    def _take_parcels(self, kept: Array, table: Table) -> None:
        """Results are written with the features' own geometry, so that follows the table."""
        self.table, self.features = table, [self.features[index] for index in kept]
        for feature, wkb in zip(self.features, table.geometries or ()):
            geometry = QgsGeometry()
            geometry.fromWkb(wkb or b"")
            feature.setGeometry(geometry)
        areas = [each.geometry().area() > 0 for each in self.features]
        if any(areas):
            self.wkb_type = QgsWkbTypes.Type.Polygon
            for feature in compress(self.features, np.logical_not(areas)):
                feature.clearGeometry()


class _Attributes(Mapping[str, list[Any]]):
    """Columns, converted only when asked for: a cadastre has many that no job needs."""

    def __init__(self, names: list[str], features: list[QgsFeature]) -> None:
        self._names, self._features = names, features
        self._columns: dict[str, list[Any]] = {}

    def __getitem__(self, name: str) -> list[Any]:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._columns:
            index = self._names.index(name)
            self._columns[name] = [_plain(each.attribute(index)) for each in self._features]
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _plain(value: Any) -> Any:
    if isinstance(value, QVariant):
        return None
    if hasattr(value, "isValid") and hasattr(value, "toString"):  # a date or a time
        return value.toString(Qt.DateFormat.ISODate) or None
    return value


@dataclass(frozen=True)
class TableSource:
    """A CSV file or workbook, read as the command line reads it."""

    address: Address

    @property
    def origin(self) -> Origin:
        return Origin(self.address)

    @property
    def files(self) -> list[Address]:
        return [self.address]

    def has_field(self, name: str) -> bool:
        return self.read(no_wait).find(name) is not None

    def read(self, waiting: Waiting) -> Table:
        try:
            status = self.address.path.stat()
        except OSError:
            return read_spreadsheet(self.address.path)  # which says what is wrong
        return _spreadsheet(self.address, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=2)
def _spreadsheet(address: Address, *version: int) -> Table:
    """A dialog asks for the same table for its fields, its preview and each run."""
    return read_spreadsheet(address.path, address.layer)


class PixelSource:
    """The first band of a raster layer, with the layer's own no-data values."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        _require_valid(layer)
        self.name, self.crs = layer.name(), crs_text(layer.crs())
        self.origin, self.files = Origin(address_of(layer)), files_behind(layer)
        self._file = RasterFile(layer).source() if layer.providerType() == "gdal" else None
        self._provider: Any = None if self._file else layer.dataProvider().clone()
        self._shape, extent = (layer.height(), layer.width()), layer.extent()
        if not all(self._shape):
            raise refusal("layer.picture", name=self.name)
        self._corner = extent.xMinimum(), extent.yMaximum()
        self._pixel = extent.width() / layer.width(), extent.height() / layer.height()

    def read(self, waiting: Waiting) -> RasterSource:
        (west, north), (across, down) = self._corner, self._pixel
        return self._file or RasterSource(
            self.name, self.crs, (west, across, 0, north, 0, -down), self._shape, self._window
        )

    def _window(self, rows: slice, columns: slice) -> Array:
        (west, north), (across, down) = self._corner, self._pixel
        extent = QgsRectangle(
            west + columns.start * across,
            north - rows.stop * down,
            west + columns.stop * across,
            north - rows.start * down,
        )
        shape = rows.stop - rows.start, columns.stop - columns.start
        block = self._provider.block(1, extent, *shape[::-1])
        no_data = block.noDataValue() if block.hasNoDataValue() else None
        if not block.isValid() or not block.convert(Qgis.DataType.Float64):
            raise unreadable(self.name)
        values = np.frombuffer(bytes(block.data()), float).reshape(shape).copy()
        if no_data is not None:
            values[np.isclose(values, no_data, rtol=1e-7, atol=0)] = np.nan
        elif block.hasNoData():
            values[
                np.array([block.isNoData(*each) for each in np.ndindex(shape)]).reshape(shape)
            ] = np.nan
        return values


Source = Union[FeatureSource, TableSource, PixelSource]


def source_of(layer: QgsMapLayer) -> Source:
    if isinstance(layer, QgsRasterLayer):
        return PixelSource(layer)
    if isinstance(layer, QgsVectorLayer):
        return FeatureSource.of_layer(layer)
    raise refusal("layer.unknown-kind", name=layer.name())


def named_source(address: Address) -> Source:
    """A table or vector layer that is not in the project."""
    if address.suffix in spreadsheet.SUFFIXES:
        return TableSource(address)
    if address.suffix == ".dxf":
        source = FeatureSource.of_layer(QgsVectorLayer(str(address.path), address.name, "ogr"))
        source.drawing_layer = address.layer
        return source
    return source_of(QgsVectorLayer(address.uri, address.name, "ogr"))
