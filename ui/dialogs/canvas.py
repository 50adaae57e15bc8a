"""A matplotlib figure as a widget."""

from __future__ import annotations

from typing import Any, Callable

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from qgis.PyQt.QtCore import Qt

from ..maps.plots import new_figure


class Canvas(FigureCanvasQTAgg):
    def __init__(self, tip: str) -> None:
        super().__init__(new_figure(5, 3))
        self.setToolTip(tip)
        self.setMinimumSize(300, 220)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def plot(self, draw: Callable[..., Any], *arguments: Any) -> Any:
        result = draw(self.figure, *arguments)
        if self.isVisible():
            self.draw_idle()
        return result

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.draw_idle()
