"""What the dialogs share: a form that scrolls, a task panel and the buttons."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Callable

from qgis.core import QgsFields
from qgis.gui import QgisInterface, QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QSize, Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.base.messages import Message
from ...core.base.option import Settings, options
from ...core.base.wording import options_in
from ...core.jobs.declaring import Role
from ...core.jobs.labels import say
from ..qt import icon, tr
from .forms.form import Form
from .forms.pickers import SourcePicker
from .forms.preview import Preview
from .forms.suggestions import Suggestions, covariables, families, trend_terms
from .forms.ticks import LayerTicks, Ticks, entries_in, layer_text
from .manual import Manual
from .widgets.boxes import WheelGuard
from .widgets.layouts import GAP, arrange, stack
from .widgets.messages import Cure, CureButtons
from .widgets.task import TaskPanel
from .widgets.theme import LegibleHints


class Dialog(QDialog):
    """Not modal, so that the map can be used beside it."""

    topic = ""  # the tutorial's heading for it
    takes_several = False  # substances and layers

    def __init__(
        self,
        iface: QgisInterface,
        key: str,
        title: str,
        introduction: str,
        settings: type[Settings],
        verb: str,
    ) -> None:
        super().__init__(iface.mainWindow())
        self.iface, self.form = iface, Form(key, settings)
        self.roles: dict[str, Role] = {}  # the layers that it may ask for
        self._refit = QTimer(self, singleShot=True, interval=0, timeout=self.fit_form)
        self.setWindowTitle(say("dialog.title", title=title))
        self.setWindowIcon(icon("parcelkrig"))
        self.panel = TaskPanel(self.windowTitle(), introduction)

        content, self.rows, self.cures = QWidget(), QFormLayout(), CureButtons()
        self.left = stack(content, self.rows, GAP)
        self.left.setContentsMargins(0, 0, 6, 0)
        self.scroll = QScrollArea(widgetResizable=True)
        self.scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll.setWidget(content)
        self.right = arrange(QVBoxLayout(), (self.panel, 1), self.cures)
        self.panel.said.connect(self.cures.offer)
        self.panel.refused.connect(lambda message: self.cures.offer(self.cures_for(message)))

        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.help_button = self.buttons.addButton(tr("Help"), QDialogButtonBox.ButtonRole.HelpRole)
        self.help_button.setToolTip(tr("Open the manual at this step."))
        self.help_button.setAutoDefault(False)
        self.buttons.helpRequested.connect(self._help)
        close = self.buttons.button(QDialogButtonBox.StandardButton.Close)
        close.setToolTip(tr("Close the window. Any work goes on."))
        close.setAutoDefault(False)
        self.buttons.rejected.connect(self.reject)
        self.run_button = self.add_button(verb, tr("Start, with the choices above."), self._run)
        self.highlight_button(self.run_button)
        self.panel.busy.connect(self._follow_work)

        self.columns = arrange(QHBoxLayout(), (self.scroll, 6), (self.right, 5))
        arrange(QVBoxLayout(self), self.columns, self.buttons)
        self.resize(940, 520)
        self._recalled = False
        self.preview = Preview(self.form, self)
        self.preview.wanted.connect(self.offer_preview)
        self.preview.read.connect(self._follow_samples)

    def run(self) -> None:
        raise NotImplementedError

    def recall(self) -> None:
        self.form.recall()

    def open_up(self) -> None:
        if not self._recalled:
            self._recalled = True
            WheelGuard(self)
            LegibleHints(self)
            if "samples" in self.form.widgets:
                self.preview.follow()
            with self.panel.explaining():
                self.recall()
        self.show()
        self.fit_form()
        self.raise_()
        self.activateWindow()

    def fit_form(self) -> None:
        self.left.activate()
        needed = self.scroll.widget().minimumSizeHint().width()  # a theme may make the boxes wider
        self.scroll.setMinimumWidth(needed + self.scroll.verticalScrollBar().sizeHint().width())

    def shut_down(self) -> None:
        self.panel.abandon()
        self.preview.shut_down()
        self.close()
        self.deleteLater()

    def cures_for(self, refusal: Message, then: Callable[[], None] | None = None) -> list[Cure]:
        """Each answer to a question about a column, or else the ways to what it names."""
        answers = self.preview.columns.answers(refusal, then or self.run_button.click)
        return answers or self.ways_to(refusal)

    def ways_to(self, *messages: Message) -> list[Cure]:
        """To the first rows that the messages name, which may be folded away."""
        named = dict.fromkeys(name for message in messages for name in options_in(message))
        return [self.way_to(name) for name in named if name in self.form.widgets][:2]

    def way_to(self, name: str) -> Cure:
        label = self.form.widgets[name].accessibleName()
        return Cure(say("dialog.go-to", label=label), partial(self.reveal, name))

    def unfold(self, name: str) -> None:
        """Opens the group that holds that row of the form."""
        for group in self.findChildren(QgsCollapsibleGroupBoxBasic):
            if group.isAncestorOf(self.form.widgets[name]):
                group.setCollapsed(False)

    def reveal(self, name: str) -> None:
        """Brings that row of the form into sight, with the focus."""
        widget = self.form.widgets[name]
        self.unfold(name)
        self.form.show(name, True)
        self.fit_form()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.scroll.ensureWidgetVisible(widget)
        widget.setFocus()

    def add_button(self, text: str, tip: str, action: Callable[[], None]) -> QPushButton:
        def pressed() -> None:
            with self.panel.explaining():
                action()

        button = self.buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
        button.setToolTip(tip)
        button.setAutoDefault(False)
        button.clicked.connect(pressed)
        return button

    def highlight_button(self, wanted: QPushButton) -> None:
        """The one to press next, which Enter presses. It is bold, as not every theme marks it."""
        for button in self.buttons.buttons():
            button.setDefault(button is wanted)
            button.setStyleSheet("font-weight: bold" if button is wanted else "")

    def add_group(self, title: str, page: QWidget | None = None) -> QFormLayout:
        group = QgsCollapsibleGroupBoxBasic(title)
        rows = QFormLayout(group)
        group.setCollapsed(True)
        group.setScrollOnExpand(False)
        group.collapsedStateChanged.connect(lambda _: self._refit.start())
        for button in group.findChildren(QToolButton):
            button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            button.setToolTip(tr("Show or hide these options."))
        column = self.left if page is None else page.layout()
        column.insertWidget(column.count() - 1, group)
        return rows

    def add_all(self, rows: QFormLayout, names: Iterable[str]) -> None:
        """A row for each of those layers and options."""
        for name in names:
            if role := self.roles.get(name):
                picker = SourcePicker(role)
                self.form.add(rows, name, role.label, picker)
                picker.changed.connect(partial(self.offer_fields, name))
            else:
                self.form.add_option(rows, name, partial(self._button_for, name))

    def not_added(self, names: Iterable[str] = ()) -> list[str]:
        """The `names`, by default all the layers and options, that have no row yet."""
        names = names or (*self.roles, *options(self.form.settings))
        return [each for each in names if each not in (*self.form.widgets, "scheduler")]

    def _button_for(self, name: str, box: QLineEdit) -> QWidget | None:
        if name == "substance":
            return Ticks(box, self.measured, self.takes_several)
        if name == "depth":
            return LayerTicks(box, self._sampled_layers, self.takes_several)
        if name == "trend":
            return Suggestions(box, self._trend_terms, " + ", tr("Add a term to the trend."))
        if name == "kind":
            return Suggestions(box, families, "+", tr("Choose a family, or nest a second one."))
        if name == "covariable":
            return Suggestions(box, self._covariables, "; ", tr("Add a covariable."))
        return None

    def measured(self, sums: bool = True) -> list[str]:
        """The samples' substances, or a plain layer's numeric fields."""
        names = [each.name for each in self.preview.found.substances]
        if not names and (layer := self.form.widgets["samples"].layers.currentLayer()) is not None:
            names = [each.name() for each in layer.fields() if each.isNumeric()]
        defined = entries_in(self.form.widgets["sum"].text()) if sums else []
        return [*(each.partition("=")[0].strip() for each in defined), *names]

    def offer_preview(self, wanted: bool) -> None:
        if wanted and self.preview.isHidden():
            self.resize(self.size().expandedTo(QSize(1160, 640)))
        self.preview.setVisible(wanted)

    def offer_fields(self, role: str) -> None:
        with self.panel.explaining():
            fields = self.form.widgets["samples" if role == "locations" else role].fields()
            if role in ("samples", "locations"):  # the coordinates may be among either's
                role, fields = "samples", QgsFields(fields)
                for field in self.form.widgets["locations"].fields():
                    fields.append(field)
            self.form.offer_fields(role, fields)

    def _follow_samples(self) -> None:
        """A laboratory's table has one column of results. It is chosen in the preview."""
        is_settled = self.preview.found.is_long and not self.form.widgets["value"].state()
        self.form.show("value", not is_settled)
        problems, again = self.preview.found.problems, self.preview.refresh
        self.preview.cures.offer(self.cures_for(problems[0], again) if problems else [])

    def _follow_work(self, busy: bool) -> None:
        if busy and self.run_button.hasFocus():
            self.setFocus()  # or it would pass to the next button, which may be Close
        self.run_button.setDisabled(busy)

    def _help(self) -> None:
        (self.findChild(Manual) or Manual(self)).open_at(self.topic)

    def _sampled_layers(self) -> list[str]:
        return [layer_text(*each) for each in self.preview.layers]

    def _run(self) -> None:
        self.run()
        self.form.remember()

    def _sample_fields(self) -> list[str]:
        with self.panel.explaining():
            return list(self.form.widgets["samples"].fields().names())
        return []

    def _trend_terms(self) -> dict[str, list[str]]:
        return trend_terms(self._sample_fields())

    def _covariables(self) -> dict[str, list[str]]:
        return covariables(
            self._sample_fields(), self.form.widgets["samples"].layers.currentLayer()
        )
