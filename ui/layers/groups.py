"""Each assessment as one group in the layer tree: its parcels, raster, samples and changes."""

from __future__ import annotations

from qgis.core import QgsLayerTreeGroup, QgsLayerTreeLayer, QgsMapLayer, QgsProject, QgsVectorLayer

from ...core.assessment.whole_site import Assessed
from ...core.output.address import Address
from ..qt import tr
from .holders import holders
from .project import RUN_PROPERTY, add_layer, run_group, under_points
from .project_files import make_lasting, point_at
from .samples import samples_layer


def group_for(output: Address, subject: str) -> QgsLayerTreeGroup:
    """That of the layer which shows the file, or else a new one. The other runs are unticked."""
    project = QgsProject.instance()
    root, shown = project.layerTreeRoot(), holders(output, project)
    runs = [each for each in root.findGroups() if each.customProperty(RUN_PROPERTY)]
    group = run_group(shown[0]) if shown else None
    if group is None:
        group = root.insertGroup(under_points(root), "")
        numbers = (int(each.customProperty(RUN_PROPERTY)) for each in runs)
        group.setCustomProperty(RUN_PROPERTY, 1 + max(numbers, default=0))
    title = tr("Run {}").format(group.customProperty(RUN_PROPERTY))
    if group.name().partition(":")[0] in ("", title):  # and not renamed by the user
        group.setName(f"{title}: {subject}")
    for each in (*runs, group):
        each.setItemVisibilityChecked(each is group)
        each.setExpanded(False)  # the panel shows a group's layers only after a change
    return group


def node_for(group: QgsLayerTreeGroup | None, purpose: str) -> QgsLayerTreeLayer | None:
    nodes = () if group is None else group.findLayers()
    return next((each for each in nodes if each.customProperty(RUN_PROPERTY) == purpose), None)


def put(group: QgsLayerTreeGroup, purpose: str, layer: QgsVectorLayer | None) -> None:
    """Makes a temporary layer last, in place of any that the group has for that purpose."""
    project = QgsProject.instance()
    node = node_for(group, purpose)
    earlier: QgsMapLayer | None = None if node is None else node.layer()
    if layer is None:
        project.removeMapLayers([] if earlier is None else [earlier.id()])
        return
    make_lasting(layer, project)
    if earlier is None:
        add_layer(layer, group)
        group.findLayer(layer.id()).setCustomProperty(RUN_PROPERTY, purpose)
        return
    point_at(earlier, layer.source(), layer.providerType())
    earlier.setCrs(layer.crs())
    earlier.setName(layer.name())
    earlier.setRenderer(layer.renderer().clone())
    earlier.triggerRepaint()


def renew_samples(result: QgsVectorLayer, assessed: Assessed) -> None:
    """Once the result has another threshold."""
    if (group := run_group(result)) is not None:
        put(group, "samples", samples_layer(assessed))
