"""A list to tick beside a box of text, so that several things are chosen without typing."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
    QWidgetAction,
)

from ....core.base.figures import number
from ...qt import tr
from ..widgets.boxes import NumberBox
from ..widgets.layouts import arrange


def entries_in(text: str) -> list[str]:
    return [each.strip() for each in text.split(";") if each.strip()]


def layer_text(top: float, bottom: float) -> str:
    return f"{number(top)}-{number(bottom)}"


def _key(entry: str) -> str:
    return entry.lower().replace(",", ".")  # a depth may have either decimal mark


class Ticks(QToolButton):
    """A button whose list ticks the entries in the text of `box`, which stores the choice."""

    def __init__(self, box: QLineEdit, offered: Callable[[], list[str]], several: bool) -> None:
        super().__init__(text=tr("Choose"), toolTip=tr("Tick what your tables hold."))
        self.box, self.offered, self.several = box, offered, several
        self.list, self.popup, content = QListWidget(), QMenu(self), QWidget()
        self.column, action = QVBoxLayout(content), QWidgetAction(self)
        self.column.addWidget(self.list)
        action.setDefaultWidget(content)
        self.popup.addAction(action)
        self.clicked.connect(self._open)
        self.list.itemChanged.connect(self._ticked)

    def _open(self) -> None:
        self._fill()
        self.popup.popup(self.mapToGlobal(self.rect().bottomLeft()))
        self.list.setFocus()

    def _fill(self) -> None:
        chosen = {_key(each): each for each in entries_in(self.box.text())}
        self.list.clear()
        for key, text in {**{_key(each): each for each in self.offered()}, **chosen}.items():
            item = QListWidgetItem(text)
            item.setCheckState(Qt.CheckState.Checked if key in chosen else Qt.CheckState.Unchecked)
            self.list.addItem(item)

    def _ticked(self, item: QListWidgetItem) -> None:
        items = map(self.list.item, range(self.list.count())) if self.several else [item]
        self._write([each.text() for each in items if each.checkState() == Qt.CheckState.Checked])

    def _write(self, entries: list[str]) -> None:
        self.box.setText("; ".join(entries))
        self.box.editingFinished.emit()
        if not self.several:
            self.popup.hide()


class LayerTicks(Ticks):
    """The depths that were sampled, and any other layer."""

    def __init__(self, box: QLineEdit, offered: Callable[[], list[str]], several: bool) -> None:
        super().__init__(box, offered, several)
        self.ends = [NumberBox(decimals=3, singleStep=0.1, suffix=" m") for _ in range(2)]
        self.add_button = QPushButton(tr("Add"))
        limits = (QLabel(tr("Or from")), self.ends[0], QLabel(tr("to")), self.ends[1])
        self.column.addLayout(arrange(QHBoxLayout(), *limits, self.add_button))
        self.ends[1].setValue(0.3)
        self.add_button.clicked.connect(self._add)

    def _add(self) -> None:
        layer = layer_text(*sorted(each.value() for each in self.ends))
        self._write([*(entries_in(self.box.text()) if self.several else ()), layer])
        self._fill()
