"""A parcel's distribution against the threshold. Painted by Qt, which takes a millisecond."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ...core.base.arrays import Array
from ...core.base.figures import figure
from ...core.jobs.labels import say
from ...core.results.palette import DECISIONS, NO_RESULT
from ..qt import tr
from .theme import legible, window_colour


class Density(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(110)
        self.setMaximumHeight(170)
        self.setToolTip(
            tr(
                "Where the true mean may lie, given the samples. The orange part is above the "
                "threshold."
            )
        )
        self.curve: tuple[Array, Array, float | None] | None = None
        self.colours = DECISIONS["below"], DECISIONS["above"]

    def show_curve(
        self, values: Array, densities: Array, threshold: float | None, is_guess: bool
    ) -> None:
        """A guess lacks the decisions' colours, in which it would seem to clear or to condemn."""
        self.curve = values, densities, threshold
        self.colours = (NO_RESULT,) * 2 if is_guess else (DECISIONS["below"], DECISIONS["above"])
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.curve is None:
            return
        values, densities, threshold = self.curve
        line = self.fontMetrics().height()
        left, right, top, bottom = 4, self.width() - 4, line + 4, self.height() - line - 4
        span = [values[0], values[-1]]
        x = np.interp(values, span, [left, right])
        y = bottom - densities / densities.max() * (bottom - top)
        cut = (
            self.width() if threshold is None else float(np.interp(threshold, span, [left, right]))
        )
        outline = QPolygonF([QPointF(left, bottom), *map(QPointF, x, y), QPointF(right, bottom)])

        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        for start, end, colour in zip((0, cut), (cut, self.width()), self.colours):
            painter.setClipRect(QRectF(start, 0, end - start, self.height()))
            painter.setBrush(QColor(colour))
            painter.drawPolygon(outline)
        painter.setClipping(False)
        painter.setPen(legible(QColor("black"), window_colour(self)))
        painter.drawLine(QPointF(left, bottom), QPointF(right, bottom))
        labels = [
            (value, figure(value), self.height() - 4)
            for value in np.linspace(values[0], values[-1], 4)
        ]
        if threshold is not None:
            painter.drawLine(QPointF(cut, top - 2), QPointF(cut, bottom))
            labels.append((threshold, say("inspector.threshold", threshold=threshold), line))
        for value, text, baseline in labels:
            width = self.fontMetrics().horizontalAdvance(text)
            start = np.clip(
                np.interp(value, span, [left, right]) - width / 2, 0, self.width() - width
            )
            painter.drawText(QPointF(float(start), baseline), text)
        painter.end()
