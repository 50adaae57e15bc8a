"""Marks on the map canvas."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtGui import QColor

from ....core.base.arrays import Array
from ....core.jobs.assess.answers import Answer
from ....core.kriging.support.parcels import Parcels
from ....core.kriging.support.wkb import write_shapes
from ....core.results.palette import MARKED
from ....core.survey.frame import Frame
from ...layers.projection import crs_from
from ...qt import circle_icon


class Highlight:
    """Takes its items off the canvas when cleared, so that nothing is left behind."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        self.canvas = canvas
        self.bands: list[QgsRubberBand] = []

    def clear(self) -> None:
        while self.bands:
            self.canvas.scene().removeItem(self.bands.pop())

    def add(self, geometry: QgsGeometry, crs: str | None, size: float = 12) -> None:
        """A geometry with no CRS is in the canvas's."""
        band, fill = QgsRubberBand(self.canvas, geometry.type()), QColor(MARKED)
        fill.setAlpha(35)
        band.setStrokeColor(QColor(MARKED))
        band.setFillColor(fill)
        band.setWidth(2)
        band.setIcon(circle_icon())
        band.setIconSize(round(size))
        band.addGeometry(geometry, crs_from(crs))
        self.bands.append(band)

    def add_answer(self, answer: Answer, frame: Frame) -> None:
        """Outlines its place, and circles the samples that count most."""
        support, samples = answer.place.support, answer.finding.part.samples
        if not isinstance(support, Parcels):
            self.add_samples(frame, support.centres, np.full(len(support), 12))
        elif len(support):
            shapes, outline = support.outlines(), QgsGeometry()
            outline.fromWkb(
                write_shapes(replace(shapes, vertices=shapes.vertices / frame.metres))[0]
            )
            self.add(outline, frame.crs)
        if (inspection := answer.inspection) and samples:
            sizes = 10 + 24 * np.sqrt(inspection.weights.clip(0, 1))
            self.add_samples(frame, samples.positions[inspection.weightiest], sizes)

    def add_samples(self, frame: Frame, positions: Array, sizes: Array) -> None:
        for (x, y), size in zip(frame.coordinates(positions, frame.crs).tolist(), sizes):
            self.add(QgsGeometry.fromPointXY(QgsPointXY(x, y)), frame.crs, size)
