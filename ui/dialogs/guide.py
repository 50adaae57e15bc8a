"""Assess parcels, as one guided path: data, standards, result, check and hand over."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import cast

from qgis.core import QgsProject
from qgis.gui import QgisInterface
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QLabel,
    QPushButton,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from ...core.base.messages import Message
from ...core.base.notes import Code, infos
from ...core.jobs.assess.legacy import Assessed, SiteAssessment, cleared_hot_spots
from ...core.jobs.assess.outcome import left_out
from ...core.jobs.catalogue import JOBS
from ...core.results.rows import VECTOR_SUFFIXES
from ...core.running.run import Run
from ...core.storage.address import Address
from ...core.storage.result_file import is_edited
from ...core.study.settings import READING
from ..layers.assessing import Assessing
from ..layers.project import own_layers
from ..layers.project_files import RESULTS, new_result
from ..layers.result import is_result
from ..qt import tr
from .changes import Changes
from .composites import composite_cure
from .cures import Cure
from .form import Tick
from .jobs import MODELLING, JobDialog
from .outcome import Outcome, stored_outcome
from .pickers import FilePicker, confirm_replacing
from .source import SourceRow
from .thresholds import ThresholdRows
from .ticks import entries_in

# Each step's name, which is also its heading in the tutorial, and what to do there.
STEPS = {
    "Data": "Choose the samples, or open the laboratory's file with the … button. Choose what was "
    "measured, at which depths, and the parcels. Then press Next.",
    "Standards": "Type one threshold. For several substances or land uses, open a table of "
    "standards with the … button, or make one with Edit. Then press Next.",
    "Result": "Press Run. Then read the outcome, deal with any warning, and press Next.",
    "Check": "Look at the parcels that matter before you sign. When you are satisfied, press Next.",
    "Hand over": "Write the map, the owners' pages and the report, and save the project.",
}
DATA, STANDARDS, RESULT, CHECK, HAND_OVER = range(len(STEPS))
_INTRODUCTION = (
    "This works out the mean concentration of every parcel from the samples, and compares it with "
    "the threshold.\nA parcel is above or below when the samples show that with enough confidence. "
    "Otherwise it is uncertain, and more samples could settle it."
)


class AssessDialog(JobDialog):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__(iface, "assess")
        self.steps = QTabBar(toolTip=tr("The steps, which you can take in any order."))
        for place, name in enumerate(STEPS, 1):
            self.steps.addTab(f"{place}  {tr(name)}")
        self.hint, self.outcome = QLabel(wordWrap=True), Outcome()
        self.details = QCheckBox(
            tr("Show the details"), toolTip=tr("What was done to the data, and the model.")
        )
        self.table_holder = QWidget()
        QVBoxLayout(self.table_holder).addWidget(self.preview)
        self.table_holder.layout().setContentsMargins(0, 0, 0, 0)
        for place, (widget, stretch) in enumerate(
            [
                (self.table_holder, 3),
                (self.thresholds.applied, 3),
                (self.outcome, 2),
                (self.details, 0),
            ]
        ):
            self.right.insertWidget(place, widget, stretch)
        self.layout().insertWidget(0, self.steps)
        self.layout().insertWidget(1, self.hint)
        self.next_button = self.add_button(tr("Next"), tr("Go on to the next step."), self._next)
        self.last_files: Sequence[Address | None] = ()
        self.cured_files: Sequence[Address | None] = ()
        self.has_one_layer = True  # of soil, in the last run
        self.has_outcome, self.states_at_run = False, dict[str, str]()
        self.form.widgets["targets"].changed.connect(self._follow_samples)
        self.steps.currentChanged.connect(self._arrange)
        self.details.toggled.connect(self._arrange)
        self.panel.said.connect(self._withdraw_outcome)
        self.panel.say(tr(_INTRODUCTION).split("\n"))
        self.resize(1060, 600)

    def lay_out(self, prominent: tuple[str, ...]) -> None:
        self.pages = [QWidget() for _ in STEPS]
        data, standards, result, check, hand_over = map(self._rows_on, self.pages)
        self.add_all(data, ("samples", "value", "substance", "depth", "targets"))
        self.thresholds = ThresholdRows(
            self, standards, self.add_group(tr("Sums and hot spots"), self.pages[STANDARDS])
        )
        composites = self.add_group(tr("Composite samples"), self.pages[DATA])
        self.add_all(composites, ("composite_of", "increments", "parcels"))
        reading = self.add_group(tr("Reading the samples"), self.pages[DATA])
        self.add_all(reading, self.not_added(("locations", *READING)))

        self.form.add(result, "output", tr("Save the result as"), self.output)
        self._add_raster(result)
        model = self.add_group(tr("Model (for experts)"), self.pages[RESULT])
        self.form.add(model, "model", tr("Model file"), self.model)
        self.add_all(model, ("method", "trend", *MODELLING))
        more = self.add_group(tr("More options (for experts)"), self.pages[RESULT])
        tip = tr("A row for each parcel, substance and depth. A GeoPackage result holds it anyway.")
        findings = FilePicker((".csv", *VECTOR_SUFFIXES[:-1]), tr("[No separate file]"), tip)
        self.form.add(more, "details", tr("Table of all findings"), findings)
        self.add_all(more, self.not_added())
        self.source = SourceRow(self.iface, self.form.widgets["trend"], self.panel)
        data.addRow(tr("Source of the pollution"), self.source)
        self._add_actions(check, hand_over)
        self.changes = Changes(self.iface.mapCanvas())
        self.pages[CHECK].layout().insertWidget(1, self.changes, 10)

    def offer_preview(self, wanted: bool) -> None:
        super().offer_preview(wanted)
        self._arrange()

    def recall(self) -> None:
        super().recall()
        for layer in list(filter(is_result, own_layers()))[:1]:
            self.panel.say(stored_outcome(layer), leading=2)
        self._arrange()

    def reveal(self, name: str) -> None:
        widget = self.form.widgets[name]
        self.steps.setCurrentIndex([page.isAncestorOf(widget) for page in self.pages].index(True))
        super().reveal(name)

    def shut_down(self) -> None:
        self.source.shut_down()
        super().shut_down()

    def run(self) -> None:
        project, widgets = QgsProject.instance(), self.form.widgets
        output, details = self.output_address(), widgets["details"].address()
        raster = None
        if widgets["raster"].isChecked():
            raster = widgets["raster_output"].address() or new_result(
                project, RESULTS["assess"], ".tif"
            )
        run = cast("Run[Assessed]", self.new_run(output=output, details=details, raster=raster))
        assessing = Assessing(run, project)
        # A cure's button replaces the result that it cures without asking, unless that is edited.
        cured = [each for each in self.cured_files if each and not is_edited(each)]
        confirm_replacing(self, [each for each in run.outputs.values() if each not in cured])
        self.states_at_run = self.form.states()
        self.panel.start(assessing.work, lambda _: self._show_outcome(assessing))

    def _show_outcome(self, assessing: Assessing) -> None:
        layer, notes = assessing.show()
        result, comparison, files = (
            assessing.run.result,
            assessing.comparison,
            assessing.run.outputs,
        )
        self.panel.say(notes)
        self.last_files = list(files.values())
        remarks = []
        if comparison:
            remarks.append(comparison.sentence() + tr(" Step 4 says why.") * bool(comparison.count))
        if "raster" in files:
            remarks.append(
                tr("The raster shows concentrations. The decisions are hatched over it.")
            )
        if self.output.address() or QgsProject.instance().homePath():
            remarks.append(tr("Saved as {}.").format(assessing.output.path.name))
        else:
            remarks.append(tr("Once the project is saved, the result is beside it."))
        self._hide_plain_samples()
        parts = result.parts if isinstance(result, SiteAssessment) else ()
        self.has_one_layer = len({part.layer for part in parts}) < 2
        notes += cleared_hot_spots(result)
        self.outcome.give(result, notes, left_out(result) + infos(remarks), self._cures)
        self.changes.give(comparison)
        self.has_outcome = True
        self.steps.setCurrentIndex(RESULT)
        self._arrange()
        self.finished_with.emit(layer, result)

    def _hide_plain_samples(self) -> None:
        """Unticks the input layer, which would cover the run's samples and their colours."""
        if (layer := self.form.widgets["samples"].layers.currentLayer()) is not None:
            node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
            if node is not None:
                node.setItemVisibilityChecked(False)

    def _follow_samples(self) -> None:
        super()._follow_samples()
        if self.preview.found.unplaced and not self.preview.found.problems:
            self.preview.cures.offer([composite_cure(self)])

    def _cures(self, note: Message) -> list[Cure]:
        source = Cure(tr("Pick the source on the map"), self._pick_source)
        workbench = Cure(tr("Look at the model"), partial(self.window_wanted.emit, "workbench"))
        more = Cure(tr("Plan more samples"), partial(self.window_wanted.emit, "design"))
        by_code: dict[Code | None, list[Cure]] = {
            "self-check": [source, workbench],
            "drift": [source],
            "at-a-bound": [workbench],
            "above-every-sample": [more, workbench],
            "foreign-model": [Cure(tr("Fit a new model"), partial(self._run_with, model=""))],
            "count": [Cure(tr("Count in another way"), partial(self._run_with, method="uk"))],
            "uneven": [Cure(tr("Simulate instead"), partial(self._run_with, method="cs"))],
            "land-use-codes": [Cure(tr("Match the land uses"), partial(self.reveal, "use_as"))],
            "no-standard": [Cure(tr("Edit the standards"), self.thresholds.edit)],
            "odd-threshold": self.ways_to("--threshold"),
            "cleared-hot-spot": [
                Cure(tr("Keep them uncertain"), partial(self._run_with, hot_spot="1")),
                *self.ways_to("--hot-spot"),
            ],
            "no-position": [composite_cure(self)],
        }
        if note.where and self.has_one_layer:  # or the filter would empty the other layers
            where = "; ".join([*entries_in(self.form.widgets["where"].text()), note.where])
            return [Cure(tr("Leave them out and run again"), partial(self._run_with, where=where))]
        if note.topic in ("far", "few-samples", "borrowed-layer", "no-pattern", "fine-pattern"):
            return [more]
        return by_code.get(note.topic) or self.ways_to(note.text)

    def _run_with(self, **states: str) -> None:
        self.form.set_states(states)
        self.cured_files = self.last_files
        self.run_button.click()
        self.cured_files = ()

    def _pick_source(self) -> None:
        self.source.pick(then=partial(self._run_with, model=""))

    def _next(self) -> None:
        self.steps.setCurrentIndex(self.steps.currentIndex() + 1)

    def _withdraw_outcome(self) -> None:
        """A new message, such as an error, replaces the last run's outcome."""
        self.has_outcome = False
        self._arrange()

    def _arrange(self, *_: object) -> None:
        step = self.steps.currentIndex()
        self.topic, hint = list(STEPS.items())[step]
        self.hint.setText(tr(hint))
        for place, page in enumerate(self.pages):
            page.setVisible(place == step)
        self.next_button.setEnabled(step < len(STEPS) - 1)
        is_current = self.has_outcome and self.form.states() == self.states_at_run
        must_run = step >= RESULT and not is_current
        self.highlight_button(self.run_button if must_run else self.next_button)
        shows_table = step == DATA and not self.preview.isHidden()
        shows_outcome = self.has_outcome and not (shows_table or step == STANDARDS)
        self.thresholds.applied.setVisible(step == STANDARDS)
        if step == STANDARDS:
            self.thresholds.explain()
        self.table_holder.setVisible(shows_table)
        self.columns.setStretch(1, 9 if shows_outcome and step != CHECK else 6)
        self.outcome.setVisible(shows_outcome)
        self.details.setVisible(shows_outcome)
        self.panel.setVisible(not self.has_outcome or (shows_outcome and self.details.isChecked()))
        self.fit_form()

    def _rows_on(self, page: QWidget) -> QFormLayout:
        column, rows = QVBoxLayout(page), QFormLayout()
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(rows)
        column.addStretch()
        self.left.insertWidget(self.left.count() - 1, page, 1)
        return rows

    def _add_raster(self, rows: QFormLayout) -> None:
        wanted = Tick(toolTip=tr("Also map the means of small cells, for one substance and depth."))
        file = FilePicker(
            JOBS["grid"].main.suffixes, tr("[Beside the project]"), tr("A GeoTIFF for the raster.")
        )
        self.form.add(rows, "raster", tr("Also a raster"), wanted)
        self.form.add_option(rows, "cell_size")
        self.form.add(rows, "raster_output", tr("Raster file"), file)
        self.form.widgets["cell_size"].setPlaceholderText(tr("[To suit the site]"))
        for name in ("cell_size", "raster_output"):
            self.form.enable(name, False)
            wanted.toggled.connect(partial(self.form.enable, name))

    def _add_actions(self, check: QFormLayout, hand_over: QFormLayout) -> None:
        for rows, name, text, words in (
            (check, "inspect", "Inspect parcels", "Click any parcel for its mean and the samples "
             "behind it. This window hides, so that you see the map. To come back, choose "
             "ParcelKrig → Assess parcels."),
            (check, "design", "Plan more samples…", "Find where they would settle the most. Once "
             "you have them, run again, and this step lists what has changed."),
            (check, "workbench", "Look at the model…", "For experts and reviewers."),
            (hand_over, "export", "Map and report…", "With your client's name and your own."),
            (hand_over, "summarise", "Totals by district…", "Add up the area above the threshold."),
            (hand_over, "save", "Save the project", "Its folder then holds the results too."),
        ):  # fmt: skip
            button = QPushButton(tr(text), autoDefault=False)
            button.setToolTip(tr(words))
            button.setStyleSheet("font-weight: bold" * (name == "export"))
            button.setMinimumWidth(24 * self.fontMetrics().averageCharWidth())
            button.clicked.connect(partial(self._act, name))
            rows.addRow(button, QLabel(tr(words), wordWrap=True))

    def _act(self, name: str, checked: bool = False) -> None:
        if name == "save":
            self.iface.actionSaveProject().trigger()
            return
        if name == "inspect":
            self.hide()
        self.window_wanted.emit(name)
