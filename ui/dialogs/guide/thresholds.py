"""The rows of the guided path that say what each parcel is held to."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import compress
from typing import Callable

from qgis.PyQt.QtWidgets import QFormLayout, QToolButton, QWidget

from ....core.base.errors import InputError, refusal
from ....core.base.journal import Journal
from ....core.base.messages import Column, Message, warning
from ....core.base.progress import no_wait
from ....core.jobs.assess.outcome import concerns
from ....core.jobs.assess.thresholds import PlannedThreshold, Thresholds
from ....core.jobs.labels import LABELS, say
from ....core.study.settings import AssessSettings
from ....core.survey.depths import layer_words
from ....core.survey.standards import Standard, read_standards
from ....core.tables.columns import as_text
from ....core.tables.table import Table, split_unit
from ....core.tables.words import class_name
from ...layers.sources import TableSource
from ...qt import RESOURCES, tr
from ..forms.ticks import Ticks, entries_in
from ..jobs import JobDialog
from ..widgets.layouts import GAP, stack
from ..widgets.messages import Cure, CureButtons, MessageLabel
from ..widgets.tables import TextTable
from ..widgets.theme import WARNING
from .standards import StandardsEditor, UseCodes
from .sums import SumEditor

MOST_CODES = 200  # a field with more is no land use
MOST_READ = 2  # codes that one button names and settles
MOST_STARTED = 12  # rows of a new table, unless the user has chosen the substances


class PlannedThresholds(QWidget):
    """Beside the rows: the thresholds that a run will apply."""

    def __init__(self) -> None:
        super().__init__()
        self.words, self.complaint = MessageLabel(), MessageLabel(WARNING)
        self.cures = CureButtons()
        self.table = TextTable(tr("What each parcel will be held to."))
        stack(self, self.complaint, self.cures, self.words, (self.table, 1), GAP)

    def say(self, *messages: Message) -> None:
        """In place of all that it showed."""
        self.words.say(*messages)
        self.complain([])
        self.table.hide()

    def complain(self, messages: Sequence[Message], cures: Sequence[Cure] = ()) -> None:
        self.complaint.say(*messages)
        self.cures.offer(cures)

    def tabulate(
        self, lines: Sequence[PlannedThreshold], codes: Sequence[str], in_doubt: Collection[str]
    ) -> None:
        """`codes` are the land uses to which the lines' rows refer."""
        self.say(Message("planned.table"))
        names = [Message("planned.use", code=code, is_in_doubt=code in in_doubt) for code in codes]
        depths = defaultdict(list)
        for line in lines:
            named = [names[row] for row in line.rows]
            uses = tr("all") if len(named) == len(codes) else say("planned.uses", uses=named)
            depth = LABELS.text(layer_words(line.layer)) if line.layer else tr("any")
            depths[line.substance, _amount(line), uses].append(depth)
        heading = [tr("Substance"), tr("Threshold"), tr("Land use"), tr("Depth")]
        self.table.fill([heading, *([*key, ", ".join(own)] for key, own in depths.items())])
        self.table.wrap(22)
        self.table.show()


def _amount(line: PlannedThreshold) -> str:
    if math.isnan(line.threshold):
        return tr("None: not cleared")
    if line.is_presence:
        return tr("Not present")
    return say("planned.amount", threshold=line.threshold, unit=line.unit)


class ThresholdRows:
    def __init__(self, dialog: JobDialog, rows: QFormLayout, folded: QFormLayout) -> None:
        self.dialog, self.widgets, form = dialog, dialog.form.widgets, dialog.form
        self.edit_button = QToolButton(
            text=tr("Edit"), toolTip=tr("Change the table, or make one.")
        )
        self.sum_button = QToolButton(text="+", toolTip=say("tip.define-sum"))
        self.codes, self.planned = UseCodes(), PlannedThresholds()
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
        for signal in (
            *(self.widgets[name].textChanged for name in ("threshold", "tier", "confidence")),
            *(self.widgets[name].currentIndexChanged for name in ("threshold_field", "land_use")),
            *(self.widgets["standards"].changed, self.codes.chosen, dialog.preview.read),
        ):
            signal.connect(self._follow_choices)

    def edit(self) -> None:
        with self.dialog.panel.explaining():
            source = self.widgets["standards"].source()
            chosen, measured = entries_in(self.widgets["substance"].text()), self.dialog.measured()
            if not (chosen or self.dialog.preview.found.is_long):
                chosen = entries_in(self.widgets["value"].state())
            started = chosen or (measured if len(measured) <= MOST_STARTED else [])
            is_csv = isinstance(source, TableSource) and source.address.suffix == ".csv"
            is_users = is_csv and RESOURCES not in source.address.path.parents
            file = source.address.path if is_users else None
            in_words = [
                each.name for each in self.dialog.preview.found.substances if each.is_in_words
            ]
            editor = StandardsEditor(
                self.dialog, self._table(), started, in_words, file, self._roles()
            )
            editor.saved.connect(self.widgets["standards"].open_table)
            editor.open()

    def explain(self) -> None:
        """Shows what the choices come to, or why a run would refuse them."""
        self._offer_codes()  # the parcels may have been edited, or others selected
        try:
            settings = AssessSettings(**self.dialog.form.values())
            if standards := self._standards():
                self._tabulate(standards, settings)
            else:
                self.planned.say(self._one_threshold(settings))
        except InputError as error:
            self.planned.say()
            answers = self.dialog.preview.columns.answers(error.message, self.explain)
            self.planned.complain([error.message], answers)

    def likely_uses(self, message: Message, then: Callable[[], None]) -> list[Cure]:
        """For a warning of land uses in doubt: to read codes as the uses that they nearly spell."""
        likely = [each.value or "" for each in message.cures[:MOST_READ]]

        def settle() -> None:
            self.codes.restore("; ".join([*entries_in(self.codes.state()), *likely]))
            then()

        readings = [
            Message("guide.read-use", code=code, use=use)
            for code, _, use in (each.rpartition("=") for each in likely)
        ]
        return [Cure(say("guide.read-uses", readings=readings), settle)] if likely else []

    def _follow_choices(self, *_: object) -> None:
        if self.planned.isVisible():
            self.explain()

    def _tabulate(self, standards: list[Standard], settings: AssessSettings) -> None:
        """With one parcel standing for each land use."""
        codes, journal = self._land_uses() or [""], Journal()
        fields = dict.fromkeys(self.widgets["targets"].fields().names(), codes)
        parcels = Table(tr("the parcels"), fields, range(len(codes)))
        thresholds = Thresholds(standards, parcels, settings, journal)
        doubtful = list(compress(codes, thresholds.in_doubt))
        self.planned.tabulate(thresholds.planned(self.dialog.preview.found), codes, doubtful)
        self.codes.mark(doubtful)
        complaints, cures = [], []
        for message in (concern.plain for concern in concerns(journal.said)):
            if message.topic == "land-use-codes":  # whose counts would be those of the stand-ins
                cures = self.likely_uses(message, self.explain)
                named = [code or Message("land-use.empty") for code in doubtful]
                message = warning(
                    "planned.uses-in-doubt", codes=named, unused=message.arguments["unused"]
                )
            complaints.append(message)
        self.planned.complain(complaints, cures)

    def _one_threshold(self, settings: AssessSettings) -> Message:
        if settings.threshold_field:
            return Message("planned.field", field=Column(settings.threshold_field))
        if not settings.threshold:
            return Message("planned.none")
        if len(settings.substance) > 1:
            raise refusal("planned.table-needed")
        name = next(iter(settings.substance), settings.value)
        found = self.dialog.preview.found.substances
        stated = next((each.unit_counts for each in found if each.name.lower() == name.lower()), {})
        units = (
            [settings.unit]
            if settings.unit
            else list(filter(None, stated)) or [split_unit(name)[1]]
        )
        return Message(
            "planned.number",
            threshold=settings.threshold[0],
            further=settings.threshold[1:],
            unit=units[0] if len(units) == 1 else "",
            has_several_units=len(units) > 1,
        )

    def _table(self) -> Table | None:
        source = self.widgets["standards"].source()
        return source and source.read(no_wait)

    def _standards(self) -> list[Standard]:
        table = self._table()
        return [] if table is None else read_standards(table, entries=self._roles())

    def _roles(self) -> list[str]:
        return entries_in(self.widgets["column"].state())

    def _readable(self) -> list[Standard]:
        with suppress(InputError):  # `explain` says what is wrong
            return self._standards()
        return []

    def _tiers(self) -> list[str]:
        return list(dict.fromkeys(each.tier for each in self._readable() if each.tier))

    def _offer_codes(self) -> None:
        uses = {
            class_name(each.land_use): each.land_use for each in self._readable() if each.land_use
        }
        codes = self._land_uses() if uses else []
        if (codes, list(uses.values())) != (self.codes.codes, self.codes.uses):
            self.codes.offer(codes, list(uses.values()))
        self.dialog.form.show("use_as", bool(codes))

    def _land_uses(self) -> list[str]:
        """The parcels' own, each in one spelling."""
        parcels = self.widgets["targets"].layers.currentLayer()
        if parcels is None or not (field := self.widgets["land_use"].state()):
            return []
        if self.widgets["targets"].selected_only.isChecked():
            cells = [each[field] for each in parcels.getSelectedFeatures()]
        else:
            cells = parcels.uniqueValues(parcels.fields().lookupField(field), MOST_CODES)
        texts = (as_text(each) if isinstance(each, (str, int, float)) else "" for each in cells)
        spellings = {class_name(each): each for each in sorted(texts)}
        return [text if name else "" for name, text in spellings.items()][:MOST_CODES]

    def _define_sum(self) -> None:
        box, editor = self.widgets["sum"], SumEditor(self.dialog, self.dialog.measured(sums=False))
        editor.defined.connect(lambda text: box.setText("; ".join([*entries_in(box.text()), text])))
        editor.open()
