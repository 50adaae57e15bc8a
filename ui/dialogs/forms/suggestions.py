"""The + buttons, and what they offer from the project's layers and the samples' fields."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Callable

from qgis.core import QgsMapLayer, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtWidgets import QLineEdit, QMenu, QToolButton

from ....core.kriging.model.formula import quoted
from ....core.study.settings import KINDS
from ...layers.project import has_geometry, own_layers
from ...layers.result import is_result
from ...qt import tr


class Suggestions(QToolButton):
    """A button whose menu appends an entry to the text of `box`. They are offered by heading."""

    def __init__(
        self, box: QLineEdit, offered: Callable[[], Mapping[str, list[str]]], joint: str, tip: str
    ) -> None:
        super().__init__(text="+", toolTip=tip)
        self.box, self.offered, self.joint = box, offered, joint
        self.default = box.text()  # which an entry replaces
        self.setMenu(QMenu(self))
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.menu().aboutToShow.connect(self._fill)

    def _fill(self) -> None:
        self.menu().clear()
        for heading, texts in self.offered().items():
            group = self.menu().addMenu(heading)
            group.setEnabled(bool(texts))
            for text in texts:
                group.addAction(text.replace("&", "&&"), partial(self._append, text))

    def _append(self, entry: str) -> None:
        current = self.box.text().strip()
        self.box.setText(entry if current in ("", self.default) else current + self.joint + entry)


def families() -> dict[str, list[str]]:
    return {tr("Families"): list(KINDS[1:])}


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
