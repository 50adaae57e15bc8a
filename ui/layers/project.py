"""The project's layers: finding the user's own, and adding ours."""

from __future__ import annotations

from itertools import takewhile

from qgis.core import (
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.jobs.study import Study
from ...core.output.address import Address
from ...core.output.sidecars import RASTERS
from ..qt import tr
from .holders import holders
from .project_files import make_lasting
from .result import follow_file, is_copy, samples_layer, uri_of


def add_layer(layer: QgsMapLayer) -> None:
    """Under the points and over the rest."""
    if not layer.isValid():
        raise InputError(
            tr("{} was written, but QGIS cannot open it. Check the disk.").format(layer.source())
        )
    project = QgsProject.instance()
    names = (layer.name(), *(f"{layer.name()} ({each})" for each in range(2, project.count() + 2)))
    layer.setName(next(each for each in names if not project.mapLayersByName(each)))
    nodes = project.layerTreeRoot().children()
    above = takewhile(
        lambda node: hasattr(node, "layer") and has_geometry(node.layer(), "PointGeometry"), nodes
    )
    project.addMapLayer(layer, False)
    place = 0 if has_geometry(layer, "PointGeometry") else len(list(above))
    node = project.layerTreeRoot().insertLayer(place, layer)
    for expanded in (False, True):  # the panel shows the legend only after a change
        node.setExpanded(expanded)


def show_file(output: Address, name: str) -> QgsMapLayer:
    """The project's layer for a result that has just been written, added if there is none."""
    for layer in holders(output, QgsProject.instance()):
        return layer
    is_raster = output.suffix in RASTERS
    layer = (
        QgsRasterLayer(uri_of(output), name) if is_raster else QgsVectorLayer(uri_of(output), name)
    )
    follow_file(layer, expected=True)
    add_layer(layer)
    return layer


def has_geometry(layer: QgsMapLayer | None, geometry: str) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == getattr(
        QgsWkbTypes.GeometryType, geometry
    )


def own_layers() -> list[QgsMapLayer]:
    """From the top of the map down, without the copies that layouts draw."""
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    return [each for each in layers if each is not None and not is_copy(each)]


def show_samples(study: Study, lasting: bool) -> None:
    """Puts a spreadsheet's samples on the map, in place of those from an earlier run."""
    project, layer = QgsProject.instance(), samples_layer(study)
    if lasting:
        make_lasting(layer, project)
    for earlier in project.mapLayersByName(layer.name()):
        project.removeMapLayer(earlier)
    add_layer(layer)
