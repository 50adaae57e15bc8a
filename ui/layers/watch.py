"""What the plugin does for a project even when none of its windows is open."""

from __future__ import annotations

from typing import Callable

from qgis.core import QgsMapLayer, QgsProject

from .keeping import drop_previews
from .project_files import ProjectFiles
from .result import follow_file


class Watch:
    def __init__(self, project: QgsProject, warn: Callable[[str], None]) -> None:
        self.project, self.warn, self.files = project, warn, ProjectFiles(project)
        self.links = (
            (project.cleared, self.files.start),
            (project.readProject, self._read),
            (project.layersAdded, self._added),
            (project.writeProject, self._writing),
            (project.projectSaved, self.files.prune),
        )
        for signal, slot in self.links:
            signal.connect(slot)

    def shut_down(self) -> None:
        for signal, slot in self.links:
            signal.disconnect(slot)

    def _read(self, *_: object) -> None:
        drop_previews(self.project)
        self.files.start()

    def _added(self, layers: list[QgsMapLayer]) -> None:
        self.files.note(layers)
        for warning in (each for layer in layers for each in follow_file(layer)):
            self.warn(warning)

    def _writing(self, *_: object) -> None:
        for warning in self.files.gather():
            self.warn(warning)
