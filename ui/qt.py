"""Translation, icons and the one difference between Qt 5 and 6 that the plugin meets."""

from __future__ import annotations

from pathlib import Path

from qgis.core import Qgis, QgsField
from qgis.PyQt import QtCore
from qgis.PyQt.QtGui import QIcon

RESOURCES = Path(__file__).resolve().parents[1] / "resources"


def tr(text: str) -> str:
    return QtCore.QCoreApplication.translate("ParcelKrig", text)


def icon(name: str) -> QIcon:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def new_field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        types, names = QtCore.QMetaType.Type, {int: "LongLong", float: "Double", str: "QString"}
    else:
        types, names = QtCore.QVariant, {int: "LongLong", float: "Double", str: "String"}
    return QgsField(name, getattr(types, names[kind]))
