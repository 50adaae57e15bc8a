"""A matplotlib figure as a widget."""

from __future__ import annotations

from typing import Any, Callable

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor, QPalette

from ..maps.plots import new_figure
from .theme import is_dark, window_colour


class Canvas(FigureCanvasQTAgg):
    def __init__(self, tip: str) -> None:
        super().__init__(new_figure(5, 3))
        self.setToolTip(tip)
        self.setMinimumSize(300, 220)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def plot(self, draw: Callable[..., Any], *arguments: Any) -> Any:
        self._follow_theme()
        result = draw(self.figure, *arguments)
        if self.isVisible():
            self.draw_idle()
        return result

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not self.figure.axes:
            self._follow_theme()
        self.draw_idle()

    def _follow_theme(self) -> None:
        paper = window_colour(self)
        paper = paper if is_dark(paper) else QColor("white")
        self.figure.set_facecolor(paper.name())
        self.setPalette(QPalette(paper))  # for the last row of pixels, which the figure can miss
