"""Rows of widgets for a job's options, remembered in the project."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Callable

from qgis.core import QgsFields, QgsProject
from qgis.gui import QgsFieldComboBox
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QWidget,
)

from ....core.base.catalogue import entries as catalogue
from ....core.base.errors import InputError, refusal
from ....core.base.figures import number
from ....core.base.option import Option, Settings, options, to_text
from ....core.jobs.labels import say
from ....core.storage.stored_settings import read_states, states_text
from ....core.study.describe import METHODS
from ....core.tables.typed import doubt_about, from_text, read_typed, shown_text, stored_text
from ...processing.parameters import option_help
from ...qt import tr
from ..widgets.layouts import arrange
from .pickers import shrinkable


class Choice(QComboBox):
    """One of the entries on offer, which are given as labels by their states."""

    def __init__(self, labels: Mapping[str, str], tip: str = "") -> None:
        super().__init__(toolTip=tip)
        shrinkable(self)
        self.lasting = labels
        self.offer({})

    def offer(self, labels: Mapping[str, str]) -> None:
        """After the entries that it was made with, in place of any others."""
        chosen = self.state()
        self.clear()
        for state, label in {**self.lasting, **labels}.items():
            self.addItem(label, state)
        self.restore(chosen)

    def state(self) -> str:
        return str(self.currentData())

    def restore(self, state: str) -> None:
        self.setCurrentIndex(max(self.findData(state), 0))


def _choice_name(option: str, choice: str) -> str:
    if option == "method":
        return say("form.method", name=METHODS[choice], keyword=choice)
    for key in (f"{option}-{choice}".replace("_", "-"), choice):
        if (code := f"choice-name.{key}") in catalogue():
            return say(code)
    return tr(choice.capitalize())


class Field(QgsFieldComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.setAllowEmptyFieldName(True)
        shrinkable(self)

    def offer(self, fields: QgsFields) -> None:
        chosen = self.currentField()
        self.setFields(fields)
        self.restore(chosen)

    def state(self) -> str:
        return str(self.currentField())

    def restore(self, state: str) -> None:
        self.setCurrentIndex(0)
        if state in self.fields().names():
            self.setField(state)


class Text(QLineEdit):
    """It shows numbers as the locale writes them. Its state has the decimal point."""

    def __init__(self, option: Option) -> None:
        super().__init__()
        self.option = option

    def state(self) -> str:
        return stored_text(self.option, self.text())

    def restore(self, state: str) -> None:
        self.setText(shown_text(self.option, state))


class Percentage(Text):
    """It shows 95%, and takes 95 or 0.95 too. Its state is the share."""

    def state(self) -> str:
        try:
            return f"{self._share():.12g}"
        except InputError:
            return self.text()

    def restore(self, state: str) -> None:
        self.setText(state)
        with suppress(InputError):  # which `check` reports
            self.setText(_percent(from_text(self.option, state) or 0))

    def check(self) -> None:
        lowest, highest = self.option.lowest, self.option.highest
        if self.text().strip() and not lowest <= (share := self._share()) <= highest:
            raise refusal(
                "form.share-out-of-range",
                label=tr(self.option.label),
                share=_percent(share),
                lowest=_percent(lowest),
                highest=_percent(highest),
            )

    def _share(self) -> float:
        value = read_typed(tr(self.option.label), self.text().replace("%", "").strip())
        return round(value / 100, 12) if value >= 1 or "%" in self.text() else value


def _percent(share: float) -> str:
    return f"{number(100 * share, '.10g')}%"


class Tick(QCheckBox):
    def state(self) -> str:
        return "yes" if self.isChecked() else ""

    def restore(self, state: str) -> None:
        self.setChecked(bool(state))


def _widget_for(name: str, option: Option) -> Text | Field | Choice | Tick:
    if option.type is bool:
        return Tick()
    if name == "confidence":
        return Percentage(option)
    if option.field_of:
        return Field()
    if option.choices and not option.repeatable:
        return Choice({each: _choice_name(name, each) for each in option.choices})
    return Text(option)


class Form:
    """Keeps the widgets by name. Each has `state` and `restore`."""

    def __init__(self, key: str, settings: type[Settings]) -> None:
        self.key, self.settings = key, settings
        self.widgets: dict[str, QWidget] = {}
        self.defaults: dict[str, str] = {}
        self._off: set[str] = set()
        self._rows: dict[str, list[QWidget]] = {}

    def add(
        self,
        layout: QFormLayout,
        name: str,
        label: str,
        widget: QWidget,
        beside: QWidget | None = None,
    ) -> None:
        self.widgets[name] = widget
        caption = QLabel(label, toolTip=widget.toolTip())
        caption.setBuddy(widget)
        widget.setAccessibleName(label)
        buttons = [beside] if beside else []
        layout.addRow(caption, arrange(QHBoxLayout(), (widget, 1), *buttons))
        self._rows[name] = [caption, widget, *buttons]

    def enable(self, name: str, enabled: bool) -> None:
        """A row that is switched off keeps its state, but gives no value."""
        self._off = self._off - {name} if enabled else self._off | {name}
        for each in self._rows[name]:
            each.setEnabled(enabled)

    def show(self, name: str, shown: bool) -> None:
        for each in self._rows[name]:
            each.setVisible(shown)

    def add_option(
        self,
        layout: QFormLayout,
        name: str,
        beside: Callable[[QLineEdit], QWidget | None] | None = None,
    ) -> None:
        """`beside` makes a button for the option's widget."""
        option, default = options(self.settings)[name], to_text(getattr(self.settings, name))
        widget = _widget_for(name, option)
        widget.setToolTip(option_help(option))
        if name == "confidence":  # its help speaks of a share, and the box shows a percentage
            widget.setToolTip(say("tip.confidence"))
        widget.restore(default)
        self.defaults[name] = default
        self.add(layout, name, tr(option.label), widget, beside(widget) if beside else None)

    def offer_fields(self, role: str, fields: QgsFields) -> None:
        for name, option in options(self.settings).items():
            if option.field_of == role and name in self.widgets:
                self.widgets[name].offer(fields)

    def value(self, name: str, option: Option) -> Any:
        if isinstance(widget := self.widgets[name], Percentage):
            widget.check()
        state = widget.state()
        if option.is_formula and (doubt := doubt_about(option, state)):
            raise InputError(doubt)
        return from_text(option, state)

    def values(self) -> dict[str, Any]:
        return {
            name: self.value(name, each)
            for name, each in options(self.settings).items()
            if name in self.widgets and name not in self._off
        }

    def states(self) -> dict[str, str]:
        return {name: each.state() for name, each in self.widgets.items()}

    def set_states(self, states: Mapping[str, str]) -> None:
        for name, widget in self.widgets.items():
            if name in states:
                widget.restore(states[name] or self.defaults.get(name, ""))

    def remember(self) -> None:
        QgsProject.instance().writeEntry("ParcelKrig", self.key, states_text(self.states()))

    def recall(self) -> None:
        """The project's settings, or the defaults if it has none."""
        self.set_states({name: self.defaults.get(name, "") for name in self.widgets})
        text, found = QgsProject.instance().readEntry("ParcelKrig", self.key)
        if not found:
            return
        states, newer = read_states(text, self.settings, self.widgets)
        self.set_states(states)
        if newer:
            raise refusal("project-settings.partly-newer", names=newer)
