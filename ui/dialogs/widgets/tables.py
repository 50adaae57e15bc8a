"""Read-only tables of text."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem


class TextTable(QTableWidget):
    def __init__(self, tip: str) -> None:
        super().__init__()
        self.setToolTip(tip)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)

    def fill(self, rows: Sequence[Sequence[str]], prose: Sequence[int] = ()) -> None:
        """The first row is the header. Columns are centred, but for the first and `prose`."""
        self.setColumnCount(len(rows[0]))
        self.setRowCount(len(rows) - 1)
        self.setHorizontalHeaderLabels(rows[0])
        for row, cells in enumerate(rows[1:]):
            for column, text in enumerate(cells):
                item = QTableWidgetItem(text)
                if column and column not in prose:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                self.setItem(row, column, item)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)

    def wrap(self, most_letters: int) -> None:
        """No column but the last is wider than that. Rows grow to show their cells in full."""
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setStretchLastSection(False)
        self.resizeColumnsToContents()
        widest = self.fontMetrics().averageCharWidth() * most_letters
        for column in range(self.columnCount()):
            self.setColumnWidth(column, min(self.columnWidth(column), widest))
        header.setStretchLastSection(True)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)

    def fit_height(self) -> None:
        self.setFixedHeight(self.horizontalHeader().height() + self.verticalHeader().length() + 4)
