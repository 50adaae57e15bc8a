"""The manual that comes with the plugin, in a window of its own."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QImage, QTextCursor
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QVBoxLayout, QWidget

from ...core.tables.words import bare
from ..qt import RESOURCES, tr
from .widgets.layouts import arrange

DOCS = RESOURCES.parent / "docs"
PICTURE_WIDTH = 740


class Pages(QTextBrowser):
    def loadResource(self, kind: int, url: QUrl) -> object:
        if not url.path().endswith(".png"):
            return super().loadResource(kind, url)
        picture = QImage(str(DOCS / "images" / url.fileName()))
        picture.setDevicePixelRatio(ratio := self.devicePixelRatioF())
        width = min(picture.width(), round(PICTURE_WIDTH * ratio))
        return picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("ParcelKrig: Manual"))
        self.pages = Pages(openExternalLinks=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        back = buttons.addButton(tr("Back"), QDialogButtonBox.ButtonRole.ActionRole)
        back.clicked.connect(self.pages.backward)
        buttons.rejected.connect(self.reject)
        self.pages.sourceChanged.connect(lambda url: self._go_to(url.fragment()))
        arrange(QVBoxLayout(self), self.pages, buttons)
        self.resize(PICTURE_WIDTH + 70, 620)

    def open_at(self, heading: str) -> None:
        """The tutorial, at the heading that ends in those words."""
        self.show()
        self.raise_()
        self.pages.setSource(QUrl.fromLocalFile(str(DOCS / "tutorial.md")))
        self._go_to(heading)

    def _go_to(self, heading: str) -> None:
        """Qt gives Markdown's headings no anchors."""
        block = self.pages.document().begin()
        while heading and block.isValid():
            if block.blockFormat().headingLevel() and bare(block.text()).endswith(bare(heading)):
                self.pages.moveCursor(QTextCursor.MoveOperation.End)  # so that it ends up on top
                self.pages.setTextCursor(QTextCursor(block))
                return
            block = block.next()
