"""The project's layers that show a file which is about to be replaced."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.utils import iface

from ...core.base.errors import refusal
from ...core.base.messages import Message
from ...core.storage.address import Address
from .main_thread import on_main_thread
from .result import follow_file
from .sources import address_of


def holders(output: Address, project: QgsProject) -> list[QgsMapLayer]:
    def holds(address: Address | None) -> bool:
        if not (address and output.path.exists() and address.path.samefile(output.path)):
            return False
        return output.suffix != ".gpkg" or address.name.lower() == output.name.lower()

    return [layer for layer in project.mapLayers().values() if holds(address_of(layer))]


def is_shown(output: Address, project: QgsProject) -> bool:
    return bool(on_main_thread(partial(holders, output, project), list))


def require_idle(output: Address, project: QgsProject) -> None:
    on_main_thread(partial(_idle_holders, output, project), list)


@contextmanager
def releasing(output: Address, project: QgsProject, remarks: list[Message]) -> Iterator[None]:
    """Lets go of the file for a moment. The layers keep their names, places and styles."""
    sources: dict[str, str] = on_main_thread(partial(_let_go, output, project), dict)
    try:
        yield
    finally:
        if sources:
            remarks += on_main_thread(partial(_take_back, sources, project), list, patience=None)


def _idle_holders(output: Address, project: QgsProject) -> list[QgsMapLayer]:
    layers = holders(output, project)
    for layer in layers:
        if layer.isEditable():
            raise refusal("layer.being-edited", name=layer.name())
    return layers


def _let_go(output: Address, project: QgsProject) -> dict[str, str]:
    """Returns the layers' sources, by their ids."""
    layers = _idle_holders(output, project)
    sources = {layer.id(): layer.source() for layer in layers}
    if layers and output.suffix != ".gpkg":  # which is changed while it is open
        _stop_drawing()
        for layer in layers:
            layer.setDataSource("", layer.name(), layer.providerType())
    return sources


def _take_back(sources: Mapping[str, str], project: QgsProject) -> list[Message]:
    _stop_drawing()
    warnings = []
    for identifier, source in sources.items():
        if (layer := project.mapLayer(identifier)) is None:
            continue
        if isinstance(layer, QgsVectorLayer) and layer.isValid():
            layer.reload()  # or the GeoPackage's other layers would lend it their old columns
        layer.setDataSource(source, layer.name(), layer.providerType())
        warnings += follow_file(layer, True)
        layer.triggerRepaint()
    return warnings


def _stop_drawing() -> None:
    """A map that is being drawn has the file open too."""
    for canvas in iface.mapCanvases() if iface else ():
        canvas.waitWhileRendering()
