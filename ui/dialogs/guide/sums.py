"""Defines a sum of substances by ticking them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from ....core.base.errors import InputError, refusal
from ....core.tables.typed import read_typed
from ...qt import tr
from ..widgets.messages import MessageLabel
from ..widgets.tables import TextTable
from ..widgets.theme import ERROR


class SumEditor(QDialog):
    defined = pyqtSignal(str)  # as the option has it

    def __init__(self, parent: QWidget, substances: Sequence[str]) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("ParcelKrig: A sum of substances"))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.name = QLineEdit(toolTip=tr("As the standards call it, such as PAH16."))
        self.table = TextTable(tr("Tick its substances. For a TEQ, type each one's factor."))
        self.table.setEditTriggers(self.table.EditTrigger.AllEditTriggers)
        self.table.setSelectionBehavior(self.table.SelectionBehavior.SelectItems)
        self.table.fill([[tr("Substance"), tr("Factor")], *([each, "1"] for each in substances)])
        for row in range(len(substances)):
            item = self.table.item(row, 0)
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            item.setCheckState(Qt.CheckState.Unchecked)
        self.complaint = MessageLabel(ERROR)
        kinds = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.buttons.accepted.connect(self._define)
        self.buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        form.addRow(tr("Name of the sum"), self.name)
        for widget in (self.table, self.complaint, self.buttons):
            form.addRow(widget)
        self.resize(460, 460)

    def _members(self) -> list[str]:
        members = []
        for row in range(self.table.rowCount()):
            substance, factor = (self.table.item(row, each) for each in range(2))
            if substance.checkState() == Qt.CheckState.Checked:
                weight = read_typed(substance.text(), factor.text())
                if weight <= 0:
                    raise refusal("sum-editor.factor", substance=substance.text())
                times = f"{np.format_float_positional(weight, trim='-')} * " if weight != 1 else ""
                members.append(f"{times}`{substance.text()}`")
        return members

    def _define(self) -> None:
        self.table.setCurrentItem(None)  # which ends the editing of a cell
        try:
            name, members = self.name.text().strip(), self._members()
            if not (name and members):
                raise refusal("sum-editor.incomplete")
        except InputError as error:
            self.complaint.say(error.message)
            return
        self.defined.emit(f"{name} = {' + '.join(members)}")
        self.accept()
