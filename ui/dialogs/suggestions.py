"""What the + buttons offer, by heading, from the project's layers and the samples' fields."""

from __future__ import annotations

from qgis.core import QgsMapLayer, QgsRasterLayer, QgsVectorLayer

from ...core.kriging.model.formula import quoted
from ..layers.project import has_geometry, own_layers
from ..layers.result import is_result
from ..qt import tr


def trend_terms(fields: list[str]) -> dict[str, list[str]]:
    layers = [each for each in own_layers() if not is_result(each)]
    vectors = [each for each in layers if isinstance(each, QgsVectorLayer) and each.isSpatial()]
    distances = [f"distance({quoted(each.name())})" for each in vectors]
    return {
        tr("Distance to a source"): distances,
        tr("Logarithm of the distance"): [f"log({each})" for each in distances],
        tr("Land use"): [
            f"factor({quoted(each.name())}, {quoted(name)})"
            for each in vectors
            if has_geometry(each, "PolygonGeometry")
            for name in each.fields().names()
        ],
        tr("Raster"): [quoted(each.name()) for each in layers if isinstance(each, QgsRasterLayer)],
        tr("Field"): [*map(quoted, fields), *(f"factor({quoted(each)})" for each in fields)],
        tr("Coordinates"): ["poly(1)", "poly(2)"],
    }


def covariables(fields: list[str], samples: QgsMapLayer | None) -> dict[str, list[str]]:
    others = {
        each.name(): [f"{name}@{each.name()}" for name in each.fields().names()]
        for each in own_layers()
        if has_geometry(each, "PointGeometry") and each is not samples
    }
    return {tr("From the samples"): fields, **others}
