"""Editing the table of standards, and matching the cadastre's land uses to it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHeaderView,
    QInputDialog,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ....core.base.errors import Cancelled, InputError, refusal
from ....core.base.figures import number
from ....core.base.messages import Column, Message
from ....core.jobs.labels import say
from ....core.storage.staging import write_text
from ....core.survey.result_words import says_absent
from ....core.survey.standards import (
    COLUMNS,
    NOT_PRESENT,
    REQUIRED,
    editable_columns,
    read_standards,
    standards_text,
    with_unit,
)
from ....core.tables.table import Table
from ....core.tables.typed import read_typed
from ....core.tables.words import class_name
from ...qt import tr
from ..forms.form import Choice
from ..forms.pickers import FilePicker, confirm_replacing
from ..forms.ticks import entries_in
from ..widgets.boxes import WheelGuard
from ..widgets.messages import MessageLabel
from ..widgets.tables import TextTable
from ..widgets.theme import ERROR, LegibleHints

_NUMBERS = ("threshold", "top", "bottom")
_IN_DOUBT = -1  # in place of a use


class StandardsEditor(QDialog):
    saved = pyqtSignal(str)  # the file

    def __init__(
        self,
        parent: QWidget,
        opened: Table | None,
        substances: Sequence[str],
        in_words: Collection[str],  # those that the laboratory reports as found or not
        file: Path | None,
        roles: Sequence[str] = (),  # of its columns, as the user has stated them
    ) -> None:
        """Without a table to open, it starts a row for each of the substances."""
        super().__init__(parent)
        self.setWindowTitle(tr("ParcelKrig: Standards"))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        columns = editable_columns(opened, roles) if opened else {}
        self.roles = roles
        self.names = list(columns or COLUMNS)
        self.table = QTableWidget(0, len(self.names), toolTip=tr("Click a cell and type."))
        self.headings = [tr("Substance"), tr("Threshold"), tr("Unit"), tr("Land use")]
        self.headings += [tr("Top (m)"), tr("Bottom (m)"), tr("Tier")]
        self.table.setHorizontalHeaderLabels([*self.headings, *self.names[len(COLUMNS) :]])
        started = [
            (each, NOT_PRESENT, "") if each in in_words else (each, None, "mg/kg")
            for each in substances or [""]
        ]
        for cells in zip(*columns.values()) if columns else started:
            self._add_row(cells)
        header = self.table.horizontalHeader()
        header.setMinimumSectionSize(11 * self.fontMetrics().averageCharWidth())
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setStretchLastSection(True)
        header.sectionDoubleClicked.connect(self._ask_role)
        tip = tr("Keep this file, and open it in your next project.")
        self.file = FilePicker((".csv",), tr("[Choose a file]"), tip)
        self.file.setFilePath(str(file or ""))
        self.complaint = MessageLabel(ERROR)

        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.add_button, self.remove_button, self.save_button = (
            buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
            for text in (tr("Add a row"), tr("Remove the row"), tr("Save and use"))
        )
        for button in buttons.buttons():
            button.setAutoDefault(False)
        self.add_button.clicked.connect(self._add_like_current)
        self.remove_button.clicked.connect(lambda: self.table.removeRow(self.table.currentRow()))
        self.save_button.clicked.connect(self._save)
        buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        introduction = say("standards-editor.introduction", not_present=NOT_PRESENT)
        form.addRow(QLabel(introduction, wordWrap=True))
        form.addRow(self.table)
        form.addRow(tr("Save as"), self.file)
        form.addRow(self.complaint)
        form.addRow(buttons)
        LegibleHints(self)
        self.resize(880, 480)
        if opened:
            try:
                read_standards(opened, entries=roles)
            except InputError as error:
                self._complain(error)

    def text(self) -> str:
        """As a CSV file, checked as one that is opened is."""
        rows = [
            row
            for row in range(self.table.rowCount())
            if self._cell(row, "substance") or self._cell(row, "threshold")
        ]
        cells = {name: [self._cell(row, name) for row in rows] for name in self.names}
        # Without the empty ones, the check notices a column of the user's that stands for one.
        used = {
            name: own
            for name, own in cells.items()
            if name in REQUIRED or any(each not in ("", None) for each in own)
        }
        table = Table(tr("the table"), used, [row + 1 for row in rows])
        standards = read_standards(table, entries=self.roles)
        return standards_text(standards, {name: cells[name] for name in self.names[len(COLUMNS) :]})

    def _cell(self, row: int, column: str) -> str | float | None:
        place = self.names.index(column)
        text = self.table.item(row, place).text().strip()
        if column not in _NUMBERS or (column == "threshold" and says_absent(text)):
            return str(text)
        label = say("standards-editor.cell", row=row + 1, heading=self.headings[place])
        return read_typed(label, text) if text else None

    def _add_row(self, cells: Sequence[str | float | None]) -> None:
        self.table.insertRow(row := self.table.rowCount())
        for column, cell in zip_longest(range(len(self.names)), cells):
            text = number(cell, ".12g") if isinstance(cell, float) else cell or ""
            self.table.setItem(row, column, QTableWidgetItem(text))

    def _ask_role(self, place: int) -> None:
        """Moves one of the user's own columns into one of ours, or makes it one of remarks."""
        if place < len(COLUMNS):
            return
        headings, name = self.headings, self.names[place]
        question = say("standards-editor.use-column", column=Column(name))
        offered = [*headings, tr("Remarks")]
        role, chosen = QInputDialog.getItem(self, self.windowTitle(), question, offered, 0, False)
        if chosen and role not in headings:
            self.names[place] = f"note ({name})"  # not wording
            self.table.horizontalHeaderItem(place).setText(self.names[place])
        elif chosen:
            for row in range(self.table.rowCount()):
                text = with_unit(self.table.item(row, place).text(), name)
                self.table.item(row, headings.index(role)).setText(text)
            self.table.removeColumn(place)
            self.names.remove(name)

    def _complain(self, error: InputError) -> None:
        has_own = len(self.names) > len(COLUMNS)
        self.complaint.say(
            Message("standards-editor.complaint", cause=error.message, has_own_columns=has_own)
        )

    def _add_like_current(self) -> None:
        row = self.table.currentRow()
        substance, unit = (self._cell(row, each) if row >= 0 else "" for each in COLUMNS[:3:2])
        self._add_row([substance, None, unit or "mg/kg"])
        self.table.setCurrentCell(self.table.rowCount() - 1, int(bool(substance)))
        self.table.setFocus()

    def _save(self) -> None:
        self.table.setCurrentItem(None)  # which ends the editing of a cell
        try:
            text, file = self.text(), self.file.address()
            if file is None or file.suffix != ".csv":
                raise refusal("standards-editor.no-file")
            confirm_replacing(self, [file])
            write_text(file.path, text)
        except Cancelled:
            return
        except InputError as error:
            self._complain(error)
            return
        self.saved.emit(str(file.path))
        self.accept()


class UseCodes(TextTable):
    """Each land use of the parcels, with a choice among those of the standards."""

    chosen = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(tr("Which land use of the standards each of the parcels' stands for."))
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.verticalHeader().setDefaultSectionSize(QComboBox().sizeHint().height())
        self.meanings: dict[str, str] = {}  # by code, where the user has chosen one
        self.codes: list[str] = []
        self.uses: list[str] = []

    def offer(self, codes: list[str], uses: list[str]) -> None:
        self.codes, self.uses = codes, uses
        self.setRowCount(0)
        rows = ([code or tr("[Empty]"), ""] for code in codes)
        self.fill([[tr("In the parcels"), tr("In the standards")], *rows])
        meanings = {class_name(code): use for code, use in self.meanings.items()}
        for row, code in enumerate(codes):
            box = Choice({"": tr("Any other use"), **{use: use for use in uses}}, self.toolTip())
            meant = class_name(meanings.get(class_name(code), code))
            box.restore(next((use for use in uses if class_name(use) == meant), ""))
            box.activated.connect(partial(self._chosen, code, box))
            self.setCellWidget(row, 1, box)
        WheelGuard(self)
        self.setFixedHeight(
            self.verticalHeader().defaultSectionSize() * (min(len(codes), 6) + 1) + 6
        )

    def mark(self, in_doubt: Collection[str]) -> None:
        """Those codes show that they await a choice, rather than "Any other use"."""
        for row, code in enumerate(self.codes):
            box = self.cellWidget(row, 1)
            if (mark := box.findData(_IN_DOUBT)) >= 0:
                box.removeItem(mark)
            if code in in_doubt:
                box.insertItem(0, tr("[In doubt: choose]"), _IN_DOUBT)
                box.setCurrentIndex(0)

    def state(self) -> str:
        """CODE=USE pairs, but for those whose use the present standards lack."""
        known = {"", *map(class_name, self.uses)}
        pairs = self.meanings.items()
        return "; ".join(
            f"{c}={use}" for c, use in pairs if not self.uses or class_name(use) in known
        )

    def restore(self, state: str) -> None:
        self.meanings = dict(each.rpartition("=")[::2] for each in entries_in(state))
        self.offer(self.codes, self.uses)

    def _chosen(self, code: str, box: QComboBox, index: int) -> None:
        if (use := box.itemData(index)) != _IN_DOUBT:
            self.meanings = {
                c: u for c, u in self.meanings.items() if class_name(c) != class_name(code)
            }
            self.meanings[code] = use
            self.chosen.emit()
