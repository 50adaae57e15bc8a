"""Each assessment as one group in the layer tree: its parcels, raster, samples and changes."""

from __future__ import annotations

from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.jobs.assess.assessment import Assessment
from ...core.jobs.labels import say
from ..maps import styles
from .project import RUN_PROPERTY, add_layer, run_group, under_points
from .project_files import make_lasting, point_at
from .result import is_result
from .samples import samples_layer

NAME_PROPERTY = "parcelkrig/given-name"  # of a group, by which its renaming is noticed


def group_for(shown: QgsMapLayer | None, subject: str) -> QgsLayerTreeGroup:
    """The group of the layer that shows the result, or a new one. Other runs are unticked."""
    root = QgsProject.instance().layerTreeRoot()
    runs = [each for each in root.findGroups() if each.customProperty(RUN_PROPERTY)]
    group = None if shown is None else run_group(shown)
    if group is None:
        group = root.insertGroup(under_points(root), "")
        numbers = (int(each.customProperty(RUN_PROPERTY)) for each in runs)
        group.setCustomProperty(RUN_PROPERTY, 1 + max(numbers, default=0))
    number = group.customProperty(RUN_PROPERTY)
    given = group.customProperty(NAME_PROPERTY, f"Run {number}:")  # not wording: release 2's
    if not group.name() or group.name().startswith(given):
        group.setName(say("result-layer.run", number=number, subject=subject))
        group.setCustomProperty(NAME_PROPERTY, group.name())
    for each in (*runs, group):
        each.setItemVisibilityChecked(each is group)
        each.setExpanded(False)  # the panel shows a group's layers only after a change
    return group


def follow_raster(group: QgsLayerTreeNode | None) -> None:
    """A run's decisions are hatched while its raster is ticked, so that both can be read."""
    if not isinstance(group, QgsLayerTreeGroup):
        return
    nodes = group.findLayers() if group.customProperty(RUN_PROPERTY) else []
    rasters = (each for each in nodes if isinstance(each.layer(), QgsRasterLayer))
    is_ticked = any(each.itemVisibilityChecked() for each in rasters)
    for layer in filter(is_result, (each.layer() for each in nodes)):
        styles.let_raster_through(layer, is_ticked)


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


def renew_samples(result: QgsVectorLayer, assessment: Assessment) -> None:
    """Redraws the samples in the result's group against the threshold that it now has."""
    if (group := run_group(result)) is not None:
        put(group, "samples", samples_layer(assessment))
