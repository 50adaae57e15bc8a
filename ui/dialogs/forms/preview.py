"""Shows what a table of samples is understood to hold, and lets the user correct it."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QSizePolicy,
    QTabWidget,
    QWidget,
)

from ....core.base.errors import Cancelled, InputError
from ....core.base.figures import number
from ....core.base.messages import Column, Message, verbatim
from ....core.base.option import options
from ....core.base.progress import Progress
from ....core.jobs.labels import LABELS, say
from ....core.study.sampled_layers import sampled_layers
from ....core.study.selection import preview
from ....core.study.settings import READING, FitSettings
from ....core.survey.overview import Overview
from ....core.survey.plan import UNEXPLAINED, ReadingPlan
from ....core.survey.roles import role_of
from ....core.tables.table import Table
from ...layers.sources import TableSource
from ...qt import tr
from ..widgets.layouts import stack
from ..widgets.messages import CureButtons, MessageLabel
from ..widgets.tables import TextTable
from ..widgets.task import Task
from .column_uses import ColumnUses
from .form import Form

_WATCHED = ("samples", "locations", "value", *READING)
_OF_A_LABORATORY = {"substance", "unit", "qualifier", "detected", "top", "depth", "matrix"}


class Preview(QWidget):
    """Reads the samples again when the form changes, and writes corrections back into the form."""

    wanted = pyqtSignal(bool)  # whether the samples need explaining, as a plain layer's do not
    read = pyqtSignal()  # `found` is new

    def __init__(self, form: Form, parent: QWidget) -> None:
        super().__init__(parent)
        self.form, self.found = form, Overview([])
        self.layers: list[tuple[float, float]] = []
        self.task: QgsTask | None = None
        self.substances = TextTable(tr("The usable results. Click a substance to choose it."))
        self.left_out = TextTable(tr("Results that no run will use, and why."))
        self.remarks = MessageLabel()
        self.cures = CureButtons()
        self.columns = ColumnUses(form)
        self.columns.settled.connect(self.refresh)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.substances, tr("Substances"))
        self.tabs.addTab(self.columns, tr("Columns"))
        self.tabs.addTab(self.left_out, tr("Left out"))
        self.tabs.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.tabs.setMinimumHeight(9 * self.fontMetrics().height())
        stack(self, (self.tabs, 1), self.remarks, self.cures)
        self.substances.cellClicked.connect(self._choose)
        self.substances.cellActivated.connect(self._choose)
        self._timer = QTimer(self, singleShot=True, interval=0, timeout=self.refresh)
        self._shown_for: list[str] = []
        self.hide()

    def follow(self) -> None:
        """Call it once the form has all its widgets."""
        for widget in map(self.form.widgets.get, _WATCHED):
            for signal in ("changed", "editingFinished", "currentIndexChanged"):
                if hasattr(widget, signal):
                    getattr(widget, signal).connect(lambda *_: self._timer.start())
        self._timer.start()

    def shut_down(self) -> None:
        self._timer.blockSignals(True)  # the form's layers may yet be removed
        self._abandon()

    def _abandon(self) -> None:
        self._timer.stop()
        if task := self.task:
            self.task = task.done = None
            task.cancel()

    def refresh(self) -> None:
        widgets = self.form.widgets
        states = [widgets[name].state() for name in _WATCHED]
        if states == self._shown_for:
            return
        self._abandon()
        self._shown_for = states
        try:
            samples, locations = (widgets[name].source() for name in ("samples", "locations"))
            rules = options(FitSettings)
            values = {name: self.form.value(name, rules[name]) for name in ("value", *READING)}
            settings = FitSettings(**values)
        except InputError as error:
            self.remarks.say(error.message)
            return
        is_wanted = isinstance(samples, TableSource) or bool(
            samples and _OF_A_LABORATORY & set(map(role_of, samples.fields.names()))
        )
        self.wanted.emit(is_wanted)
        if not is_wanted:
            self.found, self.layers = Overview([]), []
            self.read.emit()
            return

        def work(progress: Progress) -> tuple[Overview, list[tuple[float, float]]]:
            tables = [each and each.read(lambda: progress(0, "")) for each in (samples, locations)]
            return preview(tables[0], tables[1], settings), sampled_layers(tables[0], settings)

        self.remarks.say(verbatim(tr("Reading…")))
        self.task = Task(tr("ParcelKrig: reading the samples"), work, self._done)
        QgsApplication.taskManager().addTask(self.task)

    def _done(self, task: Task[tuple[Overview, list[tuple[float, float]]]]) -> None:
        self.task = None
        if task.error and not isinstance(task.error, (InputError, Cancelled)):
            raise task.error
        problems = [task.error.message] if isinstance(task.error, InputError) else []
        found, self.layers = task.result or (Overview([], problems=problems), [])
        self.found = found
        heading = [tr("Substance"), tr("Usable"), tr("Non-detects"), tr("Left out")]
        heading += [tr("Unit"), tr("Depth")]
        rows = [
            [
                each.name,
                *(number(many, ",") for many in (each.results, each.non_detects, each.left_out)),
                LABELS.text(each.units),
                LABELS.text(each.depths),
            ]
            for each in found.substances
        ]
        self.substances.fill([heading, *rows])
        rows = [
            [LABELS.text(each.reason), number(each.results, ","), LABELS.rows(each.samples)]
            for each in found.left_out
        ]
        self.left_out.fill([[tr("Reason"), tr("Results"), tr("Samples")], *rows])
        self.substances.wrap(17)
        self.left_out.wrap(30)
        left_out = sum(each.results for each in found.left_out)
        self.tabs.setTabText(2, say("preview.left-out-tab", results=left_out))
        plan = found.plans[0] if found.plans else ReadingPlan(Table("", {}, []), "samples", {})
        unexplained = plan.all(UNEXPLAINED)
        self.columns.give(plan)
        self.tabs.setTabText(1, say("preview.columns-tab", unexplained=len(unexplained)))
        remarks = (found.problems or found.warnings)[:3]
        if unexplained and not found.problems:
            remarks.append(Message("preview.unexplained", columns=map(Column, unexplained)))
        if found.left_out and not found.problems:
            remarks.append(Message("preview.left-out", results=left_out))
        if found.filtered_out:
            remarks.append(Message("preview.filtered-out", results=found.filtered_out))
        self.remarks.say(*remarks)
        self.read.emit()

    def _choose(self, row: int) -> None:
        name, is_long = self.found.substances[row].name, self.found.is_long
        self.form.widgets["substance"].restore(name if is_long else "")
        if not is_long:
            self.form.widgets["value"].restore(name)
