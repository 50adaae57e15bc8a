"""Widgets in rows and columns."""

from __future__ import annotations

from typing import Union

from qgis.PyQt.QtWidgets import QBoxLayout, QHBoxLayout, QLayout, QVBoxLayout, QWidget

GAP = None  # takes up the room that is left
Item = Union[QWidget, QLayout, tuple[Union[QWidget, QLayout], int], None]


def arrange(layout: QBoxLayout, *items: Item) -> QBoxLayout:
    """Adds the items in order. One that should grow is paired with its stretch."""
    for each in items:
        item, stretch = each if isinstance(each, tuple) else (each, 0)
        if item is GAP:
            layout.addStretch()
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout


def stack(owner: QWidget, *items: Item) -> QBoxLayout:
    """From top to bottom, with no margin."""
    layout = QVBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    return arrange(layout, *items)


def line_up(owner: QWidget, *items: Item) -> QBoxLayout:
    """From left to right, with no margin."""
    layout = QHBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    return arrange(layout, *items)
