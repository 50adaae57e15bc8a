"""What each column of the samples is taken for, and the user's say in that."""

from __future__ import annotations

from functools import partial
from typing import Callable

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QMenu

from ....core.base.messages import Column, Message, Setting
from ....core.jobs.labels import LABELS, say
from ....core.survey.plan import IGNORE, UNEXPLAINED, ReadingPlan, Use
from ....core.survey.roles import ROLES
from ...qt import tr
from ..widgets.messages import Cure
from ..widgets.tables import TextTable
from .form import Form
from .ticks import entries_in

_OWN_ROWS = ("x", "y", "value")  # roles that are rows of the form. The others are in `column`


class ColumnUses(TextTable):
    """A click on a column opens the menu of its uses. The form stores the choice."""

    settled = pyqtSignal()

    def __init__(self, form: Form) -> None:
        super().__init__(tr("What each column is taken for. Click one to say otherwise."))
        self.form, self.names, self.menu = form, list[str](), QMenu(self)
        self.cellClicked.connect(self._open)
        self.cellActivated.connect(self._open)

    def give(self, plan: ReadingPlan) -> None:
        uses = dict(plan.unexplained_first())
        rows = [[tr("Column"), tr("Read as"), tr("Why, or what it holds")]]
        for name, use in uses.items():
            words = say("column-uses.use", use=use.label, of=use.of)
            rows.append([name, f"{words} ▾", LABELS.text(use.why or plan.examples(name))])
        self.names = list(uses)
        self.fill(rows, prose=(1, 2))
        (bold := self.font()).setBold(True)
        for row in range(len(plan.all(UNEXPLAINED))):
            for column in (0, 1):
                self.item(row, column).setFont(bold)
        self.wrap(26)

    def answers(self, question: Message, then: Callable[[], None]) -> list[Cure]:
        """To a refusal that is about a column. Each changes the form, and goes on with `then`."""

        def cure(text: str, change: Callable[[], None]) -> Cure:
            def act() -> None:
                change()
                then()

            return Cure(text.replace("&", "&&"), act)

        if "column" not in self.form.widgets:
            return []
        if question.code == "table.no-field":
            name = question.arguments["column"].name
            is_chosen = any(_parts(entry)[2] == name for entry in self._entries("column"))
            forget = cure(
                say("column-uses.forget", column=Column(name)), partial(self.settle, name)
            )
            return [forget] if is_chosen else []
        if not any(each.name == "column" for each in question.cures):
            return []
        cures = []
        for setting in dict.fromkeys(question.cures):
            owner, role, name = _parts(setting.value or "")
            if setting.name == "where":
                text = say("column-uses.keep", condition=setting.value)
                cures.append(cure(text, partial(self._add, setting)))
            elif setting.name == "column" and name:
                code = "column-uses.ignore" if role == IGNORE else "column-uses.role"
                text = say(code, column=Column(name), use=Use(role).label)
                cures.append(cure(text, partial(self.settle, name, role, owner)))
        return cures

    def settle(self, name: str, role: str = "", owner: str = "") -> None:
        """In place of any earlier choice for that column. With no `role`, it is guessed again."""
        widgets = self.form.widgets
        is_shared = role == IGNORE or (role in ROLES and ROLES[role].several)

        def is_replaced(its_owner: str, its_role: str, its_name: str) -> bool:
            is_rival = its_role == role and not (is_shared and its_name)
            return (its_owner == owner or not role) and (its_name == name or is_rival)

        entries = [each for each in self._entries("column") if not is_replaced(*_parts(each))]
        for row in () if owner else _OWN_ROWS:
            if row == role or widgets[row].state() == name:
                widgets[row].restore(name if row == role else "")
        if role and (owner or role not in _OWN_ROWS):
            entries.append(f"{owner}.{role}={name}".lstrip("."))
        self._store("column", entries)

    def _add(self, setting: Setting) -> None:
        self._store(setting.name, [*self._entries(setting.name), setting.value or ""])

    def _entries(self, option: str) -> list[str]:
        return entries_in(self.form.widgets[option].state())

    def _store(self, option: str, entries: list[str]) -> None:
        self.form.widgets[option].restore("; ".join(entries))
        self.form.remember()
        self.settled.emit()

    def _open(self, row: int) -> None:
        name = self.names[row]
        self.menu.clear()
        self.menu.addAction(tr("Means nothing here"), partial(self.settle, name, IGNORE))
        self.menu.addAction(tr("Let ParcelKrig decide"), partial(self.settle, name, ""))
        self.menu.addSeparator()
        for role in ("x", "y", *ROLES):
            self.menu.addAction(LABELS.text(Use(role).label), partial(self.settle, name, role))
        corner = self.visualItemRect(self.item(row, 1)).bottomLeft()
        self.menu.popup(self.viewport().mapToGlobal(corner))


def _parts(entry: str) -> tuple[str, str, str]:
    """The table, role and column of an entry such as standards.tier=Level."""
    head, _, name = entry.partition("=")
    owner, _, role = head.strip().lower().rpartition(".")
    return owner, role, name.strip()
