"""Colours that can be read on the theme in use."""

from __future__ import annotations

from qgis.PyQt.QtCore import QEvent, QObject
from qgis.PyQt.QtGui import QColor, QPalette
from qgis.PyQt.QtWidgets import QLineEdit, QWidget

ERROR, WARNING = "#c4320a", "#b35900"
CONTRAST = 4.5  # the least for small text, by the Web Content Accessibility Guidelines


def window_colour(widget: QWidget) -> QColor:
    """Behind the widget. QGIS's themes leave its own palette transparent, with black text."""
    window = widget.window()
    window.ensurePolished()
    return window.palette().window().color()


def is_dark(colour: QColor) -> bool:
    return _luminance(colour) < 0.1


def legible(colour: QColor, paper: QColor) -> QColor:
    """The colour, made just so much lighter or darker that it can be read on the paper."""
    hue, saturation, lightness, _ = colour.getHslF()
    end = max(0, 1, key=lambda each: _contrast(QColor.fromHslF(0, 0, each), paper))
    for step in range(21):
        found = QColor.fromHslF(hue, saturation, (end * step + lightness * (20 - step)) / 20)
        if _contrast(found, paper) >= CONTRAST:
            break
    return found


def set_ink(label: QWidget, colour: str, within: QWidget | None = None) -> None:
    """Bold, in the colour as it can be read in the label's window or in that of `within`."""
    ink = legible(QColor(colour), window_colour(label if within is None else within))
    label.setStyleSheet(f"color: {ink.name()}; font-weight: bold")


class LegibleHints(QObject):
    """Gives the hints in a window's empty boxes enough contrast, which themes do not."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        for box in window.findChildren(QLineEdit):
            box.installEventFilter(self)

    def eventFilter(self, box: QLineEdit, event: QEvent) -> bool:
        # Only by then has the theme given the box its background.
        if event.type() == QEvent.Type.Paint and box.placeholderText():
            colours, role = box.palette(), QPalette.ColorRole.PlaceholderText
            ink = legible(QColor("grey"), colours.base().color())
            if colours.color(role).rgba() != ink.rgba():
                colours.setColor(role, ink)
                box.setPalette(colours)
        return False


def _contrast(first: QColor, second: QColor) -> float:
    low, high = sorted(map(_luminance, (first, second)))
    return (high + 0.05) / (low + 0.05)


def _luminance(colour: QColor) -> float:
    linear = [
        each / 12.92 if each <= 0.04045 else ((each + 0.055) / 1.055) ** 2.4
        for each in colour.getRgbF()[:3]
    ]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]
