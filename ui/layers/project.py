"""The project's layers and folder: finding the user's own, and adding ours."""

from __future__ import annotations

import uuid
from itertools import takewhile
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.jobs.study import Study
from ...core.output.address import Address
from ...core.output.staging import unwritable
from ..qt import tr
from .result import is_copy, samples_layer


def add_layer(layer: QgsMapLayer) -> None:
    """Under the points and over the rest, and in place of a layer whose file it has replaced."""
    if not layer.isValid():
        raise InputError(
            tr("{} was written, but QGIS cannot open it. Check the disk.").format(layer.source())
        )
    project, own = QgsProject.instance(), Address.parse(layer.source())
    for each in list(project.mapLayers().values()):
        other = Address.parse(each.source())
        if layer.providerType() != "memory" and (other.path, other.name) == (own.path, own.name):
            project.removeMapLayer(each)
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


def has_geometry(layer: QgsMapLayer | None, geometry: str) -> bool:
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == getattr(
        QgsWkbTypes.GeometryType, geometry
    )


def own_layers() -> list[QgsMapLayer]:
    """From the top of the map down, without the copies that layouts draw."""
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    return [each for each in layers if each is not None and not is_copy(each)]


def lasting_folder(project: QgsProject) -> Path:
    """For files that a project will refer to: beside it, or in the profile if it has no file."""
    folder = Path(project.homePath() or QgsApplication.qgisSettingsDirPath()) / "parcelkrig-files"
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error.strerror) from error
    return folder


def make_lasting(layer: QgsVectorLayer, project: QgsProject) -> None:
    """Moves a temporary layer to a file, so that it lasts as long as the result it goes with."""
    path = lasting_folder(project) / f"{uuid.uuid4().hex[:12]}.gpkg"
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.layerOptions = ["FID=copy_id"]  # a field called fid need not be unique
    failure, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, str(path), project.transformContext(), options
    )
    if failure != QgsVectorFileWriter.WriterError.NoError:
        raise unwritable(path, cause)
    crs = layer.crs()
    layer.setDataSource(str(path), layer.name(), "ogr")
    layer.setCrs(crs)


def show_samples(study: Study, lasting: bool) -> None:
    """Puts a spreadsheet's samples on the map, in place of those from an earlier run."""
    project, layer = QgsProject.instance(), samples_layer(study)
    if lasting:
        make_lasting(layer, project)
    for earlier in project.mapLayersByName(layer.name()):
        project.removeMapLayer(earlier)
    add_layer(layer)
