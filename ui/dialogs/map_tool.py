"""The inspector's map tool."""

from __future__ import annotations

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapMouseEvent, QgsMapTool
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeyEvent

from .highlight import Highlight


class InspectTool(QgsMapTool):
    """Click to pick, with Shift or Ctrl to add. A right click or Enter ends a drawing."""

    picked = pyqtSignal(QgsPointXY, bool)
    drawn = pyqtSignal(QgsGeometry)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.drawing, self.sketch = False, Highlight(canvas)
        self.corners: list[QgsPointXY] = []

    def set_drawing(self, drawing: bool) -> None:
        self.drawing = drawing
        self._forget()

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            self._close()
        elif self.drawing:
            self.corners.append(event.mapPoint())
            self.canvasMoveEvent(event)
        else:
            adding = event.modifiers() & (
                Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
            )
            self.picked.emit(event.mapPoint(), bool(adding))

    def canvasMoveEvent(self, event: QgsMapMouseEvent) -> None:
        if self.corners:
            self.sketch.clear()
            self.sketch.add(
                QgsGeometry.fromPolylineXY([*self.corners, event.mapPoint(), self.corners[0]]), None
            )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._forget()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._close()

    def deactivate(self) -> None:
        self._forget()
        super().deactivate()

    def _close(self) -> None:
        if len(self.corners) >= 3:
            self.drawn.emit(QgsGeometry.fromPolygonXY([self.corners]))
        self._forget()

    def _forget(self) -> None:
        self.corners = []
        self.sketch.clear()
