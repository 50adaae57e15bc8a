"""A matplotlib figure as a widget."""

from __future__ import annotations

from typing import Callable, TypeVar

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QColor, QPalette, QShowEvent

from ....core.documents.plots import new_figure
from .theme import is_dark, window_colour

T = TypeVar("T")


class Canvas(FigureCanvasQTAgg):
    """A plot is built, laid out and drawn in three turns, between which QGIS can respond."""

    def __init__(self, tip: str) -> None:
        super().__init__(new_figure(5, 3))
        self.setToolTip(tip)
        self.setMinimumSize(300, 220)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._engine = getattr(self.figure, "get_layout_engine", lambda: None)()
        self._laying_out = QTimer(self, singleShot=True, interval=5, timeout=self._lay_out)
        self._drawing = QTimer(self, singleShot=True, interval=5, timeout=self._draw_as_laid_out)

    def plot(self, draw: Callable[..., T], *arguments: object) -> T:
        self._follow_theme()
        result = draw(self.figure, *arguments)
        self.draw_idle()
        return result

    def draw_idle(self) -> None:
        self._drawing.stop()
        if self._engine is None:  # matplotlib 3.5 lays out only as it draws
            super().draw_idle()
        elif self.isVisible():
            self._laying_out.start()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not self.figure.axes:
            self._follow_theme()
        self.draw_idle()

    def _lay_out(self) -> None:
        if self._engine and self.figure.axes:
            self._engine.execute(self.figure)
        self._drawing.start()

    def _draw_as_laid_out(self) -> None:
        self.figure.set_layout_engine("none")
        try:
            self.draw()
        finally:
            self.figure.set_layout_engine(self._engine)

    def _follow_theme(self) -> None:
        paper = window_colour(self)
        paper = paper if is_dark(paper) else QColor("white")
        self.figure.set_facecolor(paper.name())
        self.setPalette(QPalette(paper))  # for the last row of pixels, which the figure can miss
