"""The dialog for the remediation map, the atlas and the report."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsFields, QgsProject
from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import QCoreApplication, Qt
from qgis.PyQt.QtWidgets import QProgressDialog

from ...core.errors import Cancelled
from ...core.jobs.options import options
from ...core.jobs.settings import ExportSettings
from ..layers.project import own_layers
from ..layers.result import is_result
from ..maps.export import PRODUCTS, Export
from ..processing.export import BACKGROUND_HELP, ExportAlgorithm
from ..processing.parameters import formats_help
from ..qt import tr
from .base import Dialog
from .pickers import FilePicker, ResultPicker, confirm_replacing, shrinkable


class Background(QgsCheckableComboBox):
    def refresh(self, ticked: list[str] | None = None) -> None:
        ticked = self.checkedItemsData() if ticked is None else ticked
        self.clear()
        for layer in own_layers():
            if not is_result(layer):
                state = Qt.CheckState.Checked if layer.id() in ticked else Qt.CheckState.Unchecked
                self.addItemWithCheckState(layer.name(), state, layer.id())

    def state(self) -> str:
        return json.dumps(self.checkedItemsData())

    def restore(self, state: str) -> None:
        self.refresh(json.loads(state or "[]"))


class ExportDialog(Dialog):
    def __init__(self, iface: Any) -> None:
        title, introduction = tr(ExportAlgorithm.title), tr(ExportAlgorithm.summary)
        super().__init__(iface, "export", title, introduction, ExportSettings, tr("Export"))
        self.result_layer, self.background = ResultPicker(), shrinkable(Background())
        self.background.setToolTip(tr(BACKGROUND_HELP))
        self.form.add(self.rows, "result", tr("Assessed parcels"), self.result_layer)
        for name in options(ExportSettings):
            self.add_option(self.rows, name)
        self.form.add(self.rows, "background", tr("Background layers"), self.background)
        for name, (label, suffixes) in PRODUCTS.items():
            tip = formats_help(suffixes)
            self.form.add(self.rows, name, tr(label), FilePicker(suffixes, tr("[Skip]"), tip))
        self.result_layer.layerChanged.connect(self._offer_fields)
        self.resize(900, 580)

    def recall(self) -> None:
        self._offer_fields()
        super().recall()

    def open_up(self) -> None:
        self.result_layer.refresh()
        self.background.refresh()
        super().open_up()

    def _offer_fields(self) -> None:
        layer = self.result_layer.currentLayer()
        self.form.offer_fields("result", QgsFields() if layer is None else layer.fields())

    def run(self) -> None:
        project = QgsProject.instance()
        outputs = {name: self.form.widgets[name].address() for name in PRODUCTS}
        background = [
            each
            for each in map(project.mapLayer, self.background.checkedItemsData())
            if each is not None
        ]
        paths = {name: each.path for name, each in outputs.items() if each}
        export = Export(
            self.result_layer.currentLayer(),
            ExportSettings(**self.form.values()),
            paths,
            background,
            project,
        )
        confirm_replacing(self, outputs.values())
        self.panel.start(export.work, lambda _: self._finish(export))

    def _finish(self, export: Export) -> None:
        # Layouts are drawn on the main thread. A modal window keeps the layers in place meanwhile.
        window = QProgressDialog(tr("Drawing…"), tr("Cancel"), 0, 100, self)
        window.setWindowModality(Qt.WindowModality.ApplicationModal)
        window.setMinimumDuration(0)

        def progress(share: float, activity: str) -> None:
            window.setLabelText(activity)
            window.setValue(min(int(100 * share), 99))
            QCoreApplication.processEvents()
            if window.wasCanceled():
                raise Cancelled

        try:
            self.panel.say(export.finish(progress))
        finally:
            window.close()
            window.deleteLater()
