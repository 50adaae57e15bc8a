"""The rows of the guided path that say what each parcel is held to."""

from __future__ import annotations

from contextlib import suppress

from qgis.PyQt.QtWidgets import QFormLayout, QToolButton

from ...core.errors import InputError
from ...core.progress import no_wait
from ...core.survey.columns import as_text
from ...core.survey.standards import COLUMNS, Standard, read_standards
from ...core.survey.table import Table
from ...core.survey.words import bare, class_name
from ..layers.sources import TableSource
from ..qt import tr
from .jobs import JobDialog
from .standards import StandardsEditor, UseCodes
from .sums import SumEditor
from .ticks import Ticks, entries_in

MOST_CODES = 200  # a field with more is no land use
MOST_STARTED = 12  # rows of a new table, unless the user has chosen the substances


class ThresholdRows:
    def __init__(self, dialog: JobDialog, rows: QFormLayout, folded: QFormLayout) -> None:
        self.dialog, self.widgets, form = dialog, dialog.form.widgets, dialog.form
        self.edit_button = QToolButton(
            text=tr("Edit"), toolTip=tr("Change the table, or make one.")
        )
        self.sum_button = QToolButton(
            text="+", toolTip=tr("Define a sum by ticking its substances.")
        )
        self.codes = UseCodes()
        dialog.add_all(rows, ("threshold", "threshold_field", "standards", "land_use"))
        self.widgets["standards"].layout().insertWidget(2, self.edit_button)
        self.widgets["standards"].selected_only.hide()
        form.add(rows, "use_as", tr("Land-use codes"), self.codes)
        form.add_option(rows, "tier", lambda box: Ticks(box, self._tiers, several=False))
        self.widgets["tier"].setPlaceholderText(tr("[The strictest]"))
        dialog.add_all(rows, ["confidence"])
        form.add_option(folded, "sum", lambda _: self.sum_button)
        dialog.add_all(folded, ("sum_non_detects", "hot_spot"))
        self.widgets["hot_spot"].setPlaceholderText(tr("[None; or 2 for twice the threshold]"))
        self.edit_button.clicked.connect(self.edit)
        self.sum_button.clicked.connect(self._define_sum)
        self.widgets["standards"].changed.connect(self._offer_codes)
        self.widgets["targets"].changed.connect(self._offer_codes)
        self.widgets["land_use"].currentIndexChanged.connect(self._offer_codes)
        self._offer_codes()

    def edit(self) -> None:
        with self.dialog.panel.explaining():
            table, source = self._table(), self.widgets["standards"].source()
            chosen, measured = entries_in(self.widgets["substance"].text()), self.dialog.measured()
            started = chosen or (measured if len(measured) <= MOST_STARTED else [])
            # Saving would drop any further column, so such a file is not offered to be replaced.
            is_whole = table is not None and set(map(bare, table.fields)) <= set(map(bare, COLUMNS))
            is_csv = isinstance(source, TableSource) and source.address.suffix == ".csv"
            file = source.address.path if is_whole and is_csv else None
            editor = StandardsEditor(self.dialog, self._standards(), started, file)
            editor.saved.connect(self.widgets["standards"].open_table)
            editor.open()

    def _table(self) -> Table | None:
        source = self.widgets["standards"].source()
        return source and source.read(no_wait)

    def _standards(self) -> list[Standard]:
        table = self._table()
        return [] if table is None else read_standards(table)

    def _readable(self) -> list[Standard]:
        with suppress(InputError):  # Run and Edit say what is wrong
            return self._standards()
        return []

    def _tiers(self) -> list[str]:
        return list(dict.fromkeys(each.tier for each in self._readable() if each.tier))

    def _offer_codes(self) -> None:
        uses = {
            class_name(each.land_use): each.land_use for each in self._readable() if each.land_use
        }
        parcels, field = (
            self.widgets["targets"].layers.currentLayer(),
            self.widgets["land_use"].state(),
        )
        cells = []
        if uses and field and parcels is not None:
            cells = parcels.uniqueValues(parcels.fields().lookupField(field), MOST_CODES)
        texts = (as_text(each) for each in cells if isinstance(each, (str, int, float)))
        codes = {class_name(each): each for each in sorted(texts) if class_name(each)}
        self.codes.offer(list(codes.values()), list(uses.values()))
        self.dialog.form.show("use_as", bool(codes))

    def _define_sum(self) -> None:
        box, editor = self.widgets["sum"], SumEditor(self.dialog, self.dialog.measured(sums=False))
        editor.defined.connect(lambda text: box.setText("; ".join([*entries_in(box.text()), text])))
        editor.open()
