"""What an export reads beside the result: a logo, and a sampling plan with its parcels."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QImageReader

from ...core.base.errors import refusal
from ...core.documents.blocks import Picture
from ...core.documents.field_plan import FieldPlan
from ...core.storage.address import Address
from ..layers.projection import crs_text
from ..layers.result import file_of, stored_record
from ..layers.sources import Source, named_source, source_of
from ..qt import tr
from .printing import as_png

LOGO_PIXELS = 1000, 400


def read_logo(path: Path) -> Picture:
    reader = QImageReader(str(path))
    reader.setAutoTransform(True)
    if reader.size().isValid():
        reader.setScaledSize(reader.size().scaled(*LOGO_PIXELS, Qt.AspectRatioMode.KeepAspectRatio))
    if (image := reader.read()).isNull():
        raise refusal("export.unreadable-logo", file=path.name)
    return Picture(tr("Logo"), as_png(image))


def read_plan(layer: QgsVectorLayer) -> FieldPlan:
    """The plan with its points as they are now, also if the user has moved or deleted some."""
    record = stored_record(layer)
    if not record or record.legend.symbol != "plan" or not record.settings.get("add"):
        raise refusal("export.no-plan", layer=layer.name())
    rows = []
    for feature in layer.getFeatures():
        cells = dict(zip(layer.fields().names(), feature.attributes()))
        names = (record.columns.get(each, "") for each in ("rank", "gain", "uncertain"))
        rank, gain, uncertain = (_number(cells.get(each)) for each in names)
        if np.isnan(rank) or feature.geometry().isEmpty():
            raise refusal("export.incomplete-plan", layer=layer.name())
        point = feature.geometry().pointOnSurface().asPoint()
        rows.append((rank, gain, point.x(), point.y(), uncertain))
    if not rows:
        raise refusal("export.empty-plan", layer=layer.name())
    table = np.array(sorted(rows))
    return FieldPlan(
        record, table[:, 0], table[:, 2:4], crs_text(layer.crs()), table[:, 1], table[:, 4]
    )


def planned_parcels(layer: QgsVectorLayer, project: QgsProject) -> Source:
    """The parcels that the plan in `layer` is for, from the project or else from their file."""
    wanted, address = read_plan(layer).record.input("targets"), file_of(layer)
    for each in project.mapLayersByName(wanted.name):
        if isinstance(each, QgsVectorLayer):
            return source_of(each)
    if address and wanted.file and (path := address.path.parent / wanted.file).exists():
        return named_source(Address(path, wanted.layer))
    raise refusal("export.parcels-missing", name=wanted.name)


def _number(cell: object) -> float:
    return float(cell) if isinstance(cell, (int, float)) else np.nan
