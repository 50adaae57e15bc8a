"""What the plugin does for a project even when none of its windows is open."""

from __future__ import annotations

from functools import partial
from typing import Callable

from qgis.core import QgsLayerTreeLayer, QgsLayerTreeNode, QgsMapLayer, QgsProject

from ...core.jobs.labels import LABELS
from ..maps.styles import complete_form
from .keeping import drop_previews
from .project import follow_raster
from .project_files import ProjectFiles
from .result import follow_file, is_result


class Watch:
    def __init__(self, project: QgsProject, warn: Callable[[str], None]) -> None:
        self.project, self.warn, self.files = project, warn, ProjectFiles(project)
        self.forms: dict[str, Callable[[], None]] = {}  # slots, by the ids of the results
        self.links = (
            (project.cleared, self.files.start),
            (project.readProject, self._read),
            (project.layersAdded, self._added),
            (project.writeProject, self._writing),
            (project.projectSaved, self.files.prune),
            (project.layerTreeRoot().visibilityChanged, self._tree_changed),
            (project.layerTreeRoot().removedChildren, self._tree_changed),
        )
        for signal, slot in self.links:
            signal.connect(slot)

    def shut_down(self) -> None:
        for signal, slot in self.links:
            signal.disconnect(slot)
        for identifier, slot in self.forms.items():
            if (layer := self.project.mapLayer(identifier)) is not None:
                layer.updatedFields.disconnect(slot)

    def _read(self, *_: object) -> None:
        drop_previews(self.project)
        self.files.start()

    def _added(self, layers: list[QgsMapLayer]) -> None:
        self.files.note(layers)
        for warning in (each for layer in layers for each in follow_file(layer)):
            self.warn(LABELS.words(warning))
        for layer in filter(is_result, layers):
            complete_form(layer)
            self.forms[layer.id()] = partial(self._complete_form, layer.id())
            layer.updatedFields.connect(self.forms[layer.id()])

    def _complete_form(self, identifier: str) -> None:
        if (layer := self.project.mapLayer(identifier)) is not None:
            complete_form(layer)

    def _tree_changed(self, node: QgsLayerTreeNode, *_: int) -> None:
        follow_raster(node.parent() if isinstance(node, QgsLayerTreeLayer) else node)

    def _writing(self, *_: object) -> None:
        for warning in self.files.gather():
            self.warn(LABELS.words(warning))
