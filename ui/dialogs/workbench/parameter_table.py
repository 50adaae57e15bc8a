"""The covariance's parameters, to edit and to fix."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemView, QTableWidgetItem

from ....core.base.errors import InputError
from ....core.base.figures import figure, number
from ....core.base.messages import Message
from ....core.jobs.labels import say
from ....core.kriging.fit.recipe import parse_fixed
from ....core.kriging.model.model import Model
from ....core.kriging.model.parameters import Parameter, parameters, with_values
from ....core.tables.typed import read_typed
from ...qt import tr
from ..widgets.tables import TextTable

VALUE, FIXED = 1, 3


class ParameterTable(TextTable):
    edited = pyqtSignal(object)  # the covariance
    refused = pyqtSignal(Message)

    def __init__(self) -> None:
        super().__init__(say("tip.parameters"))
        self.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.shown: list[Parameter] = []
        self.itemChanged.connect(self._changed)

    def show_model(self, model: Model, variables: list[str], fixed: list[str]) -> None:
        self.covariance, self.shown = model.covariance, parameters(model.covariance)
        errors = model.fit.standard_errors if model.fit else {}
        rows = [
            [
                say(
                    "workbench.parameter",
                    label=each.label(variables),
                    is_distance=each.geometry == "range",
                ),
                number(each.value(self.covariance), ".5g"),
                figure(errors[each.name], 2) if each.name in errors else "",
                "",
            ]
            for each in self.shown
        ]
        self.blockSignals(True)
        self.fill([[tr("Parameter"), tr("Value"), tr("± error"), tr("Fixed")], *rows])
        for row, each in enumerate(self.shown):
            for column in (0, 2, FIXED):
                self.item(row, column).setFlags(
                    Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
                )
            if len(variables) > 1 and not each.geometry:  # these matrices are fitted whole
                self.item(row, VALUE).setFlags(self.item(row, 0).flags())
                continue
            tick = self.item(row, FIXED)
            tick.setFlags(tick.flags() | Qt.ItemFlag.ItemIsUserCheckable)
            tick.setCheckState(
                Qt.CheckState.Checked if each.name in fixed else Qt.CheckState.Unchecked
            )
        self.blockSignals(False)
        self.fit_height()

    def fixed(self) -> list[str]:
        """As --fix takes them."""
        return [
            f"{each.name}={each.value(self.covariance)!r}"
            for row, each in enumerate(self.shown)
            if self.item(row, FIXED).checkState() == Qt.CheckState.Checked
        ]

    def _changed(self, item: QTableWidgetItem) -> None:
        if item.column() != VALUE:
            return
        parameter, covariance = self.shown[item.row()], self.covariance
        self.blockSignals(True)
        try:
            kinds = tuple(each.kind for each in covariance.structures)
            value = read_typed(self.item(item.row(), 0).text(), item.text())
            given = parse_fixed(
                [f"{parameter.name}={value}"], kinds, covariance.variances.shape[1] > 1
            )
            self.covariance = with_values(covariance, [parameter], given.values())
            self.item(item.row(), FIXED).setCheckState(Qt.CheckState.Checked)
        except InputError as error:
            item.setText(number(parameter.value(covariance), ".5g"))
            self.blockSignals(False)
            cause = error.message
            if cause.code == "fix.out-of-range":  # which names an option that is not on show
                cause = Message("workbench.out-of-range", **cause.arguments)
            self.refused.emit(cause)
        else:
            self.blockSignals(False)
            self.edited.emit(self.covariance)
