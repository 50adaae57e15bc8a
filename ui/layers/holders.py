"""The project's layers that show a file which is about to be replaced."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.utils import iface

from ...core.base.errors import InputError
from ...core.base.messages import Message
from ...core.base.notes import warning
from ...core.storage.address import Address
from ..qt import tr
from .main_thread import on_main_thread
from .result import follow_file
from .sources import address_of


def holders(output: Address, project: QgsProject) -> list[QgsMapLayer]:
    def holds(address: Address | None) -> bool:
        if not (address and output.path.exists() and address.path.samefile(output.path)):
            return False
        return output.suffix != ".gpkg" or address.name.lower() == output.name.lower()

    return [layer for layer in project.mapLayers().values() if holds(address_of(layer))]


class Release:
    """Lets go of the file for a moment. The layers keep their names, places and styles."""

    def __init__(self, output: Address, project: QgsProject) -> None:
        self.output, self.project = output, project
        self.sources: dict[str, str] = {}  # by the ids of the layers
        self.warnings: list[Message] = []

    def check(self) -> None:
        on_main_thread(self._idle_holders, list)

    @contextmanager
    def __call__(self) -> Iterator[None]:
        on_main_thread(self._let_go, lambda: None)
        try:
            yield
        finally:
            if self.sources:
                on_main_thread(self._take_back, lambda: None, patience=None)

    def _idle_holders(self) -> list[QgsMapLayer]:
        layers = holders(self.output, self.project)
        for layer in layers:
            if layer.isEditable():
                message = tr("{} is being edited. Save or discard the edits, and stop editing.")
                raise InputError(message.format(layer.name()))
        return layers

    def _let_go(self) -> None:
        layers = self._idle_holders()
        self.sources = {layer.id(): layer.source() for layer in layers}
        if layers and self.output.suffix != ".gpkg":  # which is changed while it is open
            _stop_drawing()
            for layer in layers:
                layer.setDataSource("", layer.name(), layer.providerType())

    def _take_back(self) -> None:
        _stop_drawing()
        for identifier, source in self.sources.items():
            if (layer := self.project.mapLayer(identifier)) is None:
                continue
            if isinstance(layer, QgsVectorLayer) and layer.isValid():
                layer.reload()  # or the GeoPackage's other layers would lend it their old columns
            layer.setDataSource(source, layer.name(), layer.providerType())
            self.warnings += map(warning, follow_file(layer, expected=True))
            layer.triggerRepaint()


def _stop_drawing() -> None:
    """A map that is being drawn has the file open too."""
    for canvas in iface.mapCanvases() if iface else ():
        canvas.waitWhileRendering()
