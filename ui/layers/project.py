"""The project's layers: finding the user's own, and adding ours."""

from __future__ import annotations

from itertools import takewhile

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.base.errors import refusal
from ...core.storage.address import Address
from ...core.storage.sidecars import RASTERS
from .holders import holders
from .result import follow_file, is_copy, uri_of

RUN_PROPERTY = "parcelkrig/run"  # of a group: its number. Of a layer there: what it is for


def add_layer(layer: QgsMapLayer, group: QgsLayerTreeGroup | None = None) -> None:
    """Adds it under the points and over the rest. A run's raster goes under its parcels."""
    if not layer.isValid():
        raise refusal("result-layer.cannot-open", source=layer.source())
    project = QgsProject.instance()
    names = (layer.name(), *(f"{layer.name()} ({each})" for each in range(2, project.count() + 2)))
    layer.setName(next(each for each in names if not project.mapLayersByName(each)))
    group = project.layerTreeRoot() if group is None else group
    project.addMapLayer(layer, False)
    place = 0 if has_geometry(layer, "PointGeometry") else under_points(group)
    if isinstance(layer, QgsRasterLayer) and group.customProperty(RUN_PROPERTY):
        place = len(group.children())
    node = group.insertLayer(place, layer)
    for expanded in (False, True):  # the panel shows the legend only after a change
        node.setExpanded(expanded)


def under_points(group: QgsLayerTreeGroup) -> int:
    """The place in it that follows the layers of points at its top."""
    layers = (node.layer() if hasattr(node, "layer") else None for node in group.children())
    return len(list(takewhile(lambda layer: has_geometry(layer, "PointGeometry"), layers)))


def run_group(layer: QgsMapLayer) -> QgsLayerTreeGroup | None:
    """The group of the run that made it, if it is still there."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    return (
        node.parent() if node is not None and node.parent().customProperty(RUN_PROPERTY) else None
    )


def is_made_by_a_run(layer: QgsMapLayer) -> bool:
    """Whether it is a run's samples or changes, or a copy, which are not offered as inputs."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    return is_copy(layer) or bool(node is not None and node.customProperty(RUN_PROPERTY))


def show_file(output: Address, name: str, group: QgsLayerTreeGroup | None = None) -> QgsMapLayer:
    """The project's layer for a result that has just been written, added if there is none."""
    for layer in holders(output, QgsProject.instance()):
        return layer
    is_raster = output.suffix in RASTERS
    layer = (
        QgsRasterLayer(uri_of(output), name) if is_raster else QgsVectorLayer(uri_of(output), name)
    )
    follow_file(layer, expected=True)
    add_layer(layer, group)
    return layer


def has_geometry(layer: QgsMapLayer | None, geometry: str) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == getattr(
        QgsWkbTypes.GeometryType, geometry
    )


def own_layers() -> list[QgsMapLayer]:
    """From the top of the map down, without the copies that layouts draw."""
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    return [each for each in layers if each is not None and not is_copy(each)]
