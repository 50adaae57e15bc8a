"""Where the pollution comes from: a layer, or a place picked on the map, as part of the trend."""

from __future__ import annotations

from contextlib import suppress
from typing import Callable

from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsMapLayerProxyModel,
    QgsPointXY,
    QgsProject,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.gui import QgisInterface, QgsMapLayerComboBox, QgsMapToolEmitPoint, QgsMessageBarItem
from qgis.PyQt.QtGui import QShowEvent
from qgis.PyQt.QtWidgets import QLineEdit, QToolButton, QWidget

from ....core.base.errors import InputError
from ....core.jobs.labels import say
from ....core.kriging.model.formula import Term, parse, spell
from ...layers.project import add_layer, is_made_by_a_run
from ...layers.project_files import make_lasting
from ...maps import styles
from ...qt import layer_filters, tr
from ..forms.pickers import shrinkable
from ..widgets.layouts import line_up
from ..widgets.task import TaskPanel


class SourceRow(QWidget):
    """Shows and edits the first distance(…) in the text of the `trend` box, which stores it."""

    def __init__(self, iface: QgisInterface, trend: QLineEdit, panel: TaskPanel) -> None:
        super().__init__()
        self.iface, self.trend, self.panel = iface, trend, panel
        self.layers = shrinkable(QgsMapLayerComboBox())
        self.layers.setFilters(layer_filters(QgsMapLayerProxyModel.Filter.HasGeometry))
        self.layers.setAllowEmptyLayer(True, tr("[None known]"))
        self.setToolTip(say("tip.source"))
        self.pick_button = QToolButton(text=tr("Pick"), toolTip=tr("Click the source on the map."))
        self.tool = QgsMapToolEmitPoint(iface.mapCanvas())
        self._hint: QgsMessageBarItem | None = None
        self._then: Callable[[], None] | None = None
        line_up(self, (self.layers, 1), self.pick_button)
        self.layers.activated.connect(lambda _: self._use(self.layers.currentLayer()))
        self.pick_button.clicked.connect(lambda: self.pick())
        self.tool.canvasClicked.connect(self._clicked)
        self.tool.deactivated.connect(self._come_back)
        trend.textChanged.connect(self._follow_trend)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow_trend()

    def pick(self, then: Callable[[], None] | None = None) -> None:
        """Hides the window until the map is clicked, or another tool is chosen."""
        self._then = then
        self.window().hide()
        self._hint = self.iface.messageBar().createMessage(
            "ParcelKrig", say("guide.click-the-source")
        )
        self.iface.messageBar().pushWidget(self._hint)
        self.iface.mapCanvas().setMapTool(self.tool)

    def shut_down(self) -> None:
        self.iface.mapCanvas().unsetMapTool(self.tool)
        self.tool.deleteLater()

    def _come_back(self) -> None:
        if self._hint is not None:
            with suppress(RuntimeError):  # the user has closed it
                self.iface.messageBar().popWidget(self._hint)
            self._hint = None
            self.window().show()

    def _distance(self) -> Term | None:
        with suppress(InputError):  # a formula that is being typed
            return next(
                (each for each in parse(self.trend.text()) if each.kind == "distance"), None
            )
        return None

    def _follow_trend(self) -> None:
        project, term = QgsProject.instance(), self._distance()
        self.layers.setExceptedLayerList(
            list(filter(is_made_by_a_run, project.mapLayers().values()))
        )
        self.layers.setCurrentIndex(0)
        for layer in project.mapLayersByName(term.name)[:1] if term else ():
            self.layers.setLayer(layer)

    def _use(self, layer: QgsVectorLayer | None) -> None:
        with self.panel.explaining():
            others = [each for each in parse(self.trend.text()) if each != self._distance()]
            own = [] if layer is None else [Term("distance", layer.name(), function="log")]
            self.trend.setText(spell((*own, *others)))

    def _clicked(self, point: QgsPointXY) -> None:
        canvas = self.iface.mapCanvas()
        canvas.unsetMapTool(self.tool)
        layer, feature = QgsVectorLayer("Point", tr("Source"), "memory"), QgsFeature()
        layer.setCrs(canvas.mapSettings().destinationCrs())
        feature.setGeometry(QgsGeometry.fromPointXY(point))
        layer.dataProvider().addFeature(feature)
        layer.setRenderer(QgsSingleSymbolRenderer(styles.marker("black", 5, name="triangle")))
        with self.panel.explaining():
            make_lasting(layer, QgsProject.instance())
            add_layer(layer)
            self._use(layer)
            if self._then:
                self._then()
