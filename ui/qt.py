"""Translation, icons, and every call that differs between versions of QGIS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsField,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLegendStyle,
    QgsTextFormat,
)
from qgis.gui import QgsRubberBand
from qgis.PyQt import QtCore
from qgis.PyQt.QtGui import QColor, QFont, QIcon

from ..core.base.figures import Marks

RESOURCES = Path(__file__).resolve().parents[1] / "resources"


def tr(text: str) -> str:
    return QtCore.QCoreApplication.translate("ParcelKrig", text)


def locale_marks() -> Marks:
    locale = QtCore.QLocale()
    return Marks(locale.decimalPoint(), locale.groupSeparator())


def icon(name: str) -> QIcon:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def new_field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        types, names = QtCore.QMetaType.Type, {int: "LongLong", float: "Double", str: "QString"}
    else:
        types, names = QtCore.QVariant, {int: "LongLong", float: "Double", str: "String"}
    return QgsField(name, getattr(types, names[kind]))


def text_format(font: QFont) -> QgsTextFormat:
    text = QgsTextFormat()
    text.setFont(font)
    text.setSize(font.pointSizeF())
    text.setColor(QColor("black"))
    return text


def set_font(target: QgsLayoutItemLabel | QgsLegendStyle, font: QFont) -> None:
    if hasattr(target, "setTextFormat"):
        target.setTextFormat(text_format(font))
    else:
        target.setFont(font)


def font_of(target: QgsLayoutItemLabel | QgsLegendStyle) -> QFont:
    return target.textFormat().toQFont() if hasattr(target, "textFormat") else target.font()


def set_font_size(target: QgsLayoutItemLabel | QgsLegendStyle, points: float) -> None:
    if hasattr(target, "textFormat"):
        text = target.textFormat()
        text.setSize(points)
        text.setSizeUnit(QgsTextFormat().sizeUnit())
        target.setTextFormat(text)
    else:
        font = target.font()
        font.setPointSizeF(points)
        target.setFont(font)


def stop_following_project(legend: QgsLayoutItemLegend) -> None:
    if hasattr(legend, "setSyncMode"):
        legend.setSyncMode(Qgis.LegendSyncMode.Manual)
    else:
        legend.setAutoUpdateModel(False)


def circle_icon() -> Any:
    if hasattr(Qgis, "RubberBandIconType"):
        return Qgis.RubberBandIconType.Circle
    return QgsRubberBand.IconType.ICON_CIRCLE


def layer_filters(kinds: Any) -> Any:
    """From members of QgsMapLayerProxyModel.Filter, whose union later QGIS takes for a number."""
    return Qgis.LayerFilters(kinds) if hasattr(Qgis, "LayerFilters") else kinds


def greys_out_numbers() -> bool:
    """Whether a form's read-only number is too pale to read, as in 3.22 and no longer in 3.40."""
    return bool(Qgis.QGIS_VERSION_INT < 34000)
