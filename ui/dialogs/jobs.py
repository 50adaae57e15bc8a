"""The dialogs that run a job and add its result to the project."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal

from ...core.errors import Cancelled, InputError
from ...core.jobs.catalogue import JOBS
from ...core.jobs.options import options
from ...core.jobs.recording import subject_of
from ...core.jobs.settings import FIT_OPTIONS, READING, GridSettings
from ...core.jobs.whole_site import SiteAssessment
from ...core.model.file import read_model
from ...core.output.address import Address
from ...core.output.legend import threshold_words
from ...core.progress import Progress, stage
from ..layers.project import add_layer, has_geometry, own_layers, show_file, show_samples
from ..layers.result import attach, is_result
from ..layers.run import Run
from ..layers.sources import TableSource
from ..maps import plots
from ..qt import tr
from .base import Dialog
from .canvas import Canvas
from .form import Tick
from .pickers import FilePicker, confirm_replacing

SUBJECT = ("samples", "value", "substance", "depth")
MODELLING = (
    *("transform", "kind", "anisotropy", "estimator", "measurement_error", "fix", "outlier"),
    *("covariable", "covariable_trend", "covariable_transform"),
)


class Raster(NamedTuple):
    output: Address
    cell_size: float | None


class JobDialog(Dialog):
    finished_with = pyqtSignal(object, object)  # the new layer and the job's result

    def __init__(self, iface: Any, name: str, prominent: tuple[str, ...]) -> None:
        self.job = job = JOBS[name]
        super().__init__(iface, name, tr(job.title), tr(job.help), job.settings, tr("Run"))
        roles = {role.name: role for role in job.roles}
        rest = [
            each
            for each in (*roles, *options(job.settings))
            if each not in (*prominent, "locations", *READING, *MODELLING, "scheduler")
        ]
        self.output = FilePicker(
            job.suffixes,
            tr("[Temporary layer]"),
            tr("A file for the result. Without one it lasts until QGIS closes."),
        )
        self.model = FilePicker(
            (".json",),
            tr("[Fit one]"),
            tr("A model saved from the workbench, to use instead of fitting."),
            saving=False,
        )
        groups = [(self.rows, prominent), (self.add_group(tr("More options")), rest)]
        reading = [each for each in ("locations", *READING) if each not in prominent]
        groups += [
            (self.add_group(tr("Model")), MODELLING),
            (self.add_group(tr("Reading the samples")), reading),
        ]
        for rows, names in groups:
            for each in names:
                if each in roles:
                    self.add_source(rows, roles[each])
                else:
                    self.add_option(rows, each)
            if names is prominent:
                self.form.add(rows, "model", tr("Model file"), self.model)
                self.form.add(rows, "output", tr(job.product), self.output)
                self.add_rows()
        self.right.insertWidget(0, self.preview, 2)
        self.model.fileChanged.connect(self._follow_model)

    def add_rows(self) -> None:
        """For what a job's dialog has beyond its options."""

    def raster(self) -> Raster | None:
        """A raster to make beside the layer."""
        return None

    def recall(self) -> None:
        for role in self.job.roles:
            self.offer_fields(role.name)
        polygons = [
            each
            for each in own_layers()
            if has_geometry(each, "PolygonGeometry") and not is_result(each)
        ]
        for name in {"targets", "regions"} & self.form.widgets.keys() if polygons else ():
            self.form.widgets[name].layers.setLayer(polygons[0])
        super().recall()

    def _follow_model(self, path: str) -> None:
        for name in FIT_OPTIONS:
            self.form.enable(name, not path.strip())

    def run(self) -> None:
        values, output, model = self.form.values(), self.output.address(), self.model.address()
        settings = self.job.settings(**values)
        if model:
            settings = settings.with_model(self.job.settings, read_model(model.path))
        raster = self.raster()
        sources = {role.name: self.form.widgets[role.name].source() for role in self.job.roles}
        project, gridded = QgsProject.instance(), raster is not None
        run = Run(self.job, settings, sources, project, (), gridded, model.path if model else None)
        if output:
            run.check(output)
        if raster:
            run.check(raster.output, JOBS["grid"].suffixes)
        confirm_replacing(self, [output, raster and raster.output])
        self.panel.start(
            partial(_work, run, output, raster), partial(self._show, run, output, raster)
        )

    def _show(self, run: Run, output: Address | None, raster: Raster | None, outcome: Any) -> None:
        (temporary, grid), lines = outcome, run.lines()
        if raster:
            show_file(raster.output, subject_of(JOBS["grid"], grid))
            lines += grid.outcome()
        thresholds = () if isinstance(run.result, SiteAssessment) else run.settings.threshold
        name = subject_of(self.job, run.result) + threshold_words(thresholds)
        if output:
            layer = show_file(output, name)
            if output.suffix == ".gpx":
                run.style_waypoints(layer)
        else:
            layer, record = temporary
            layer.setName(name)
            attach(layer, record)
            add_layer(layer)
        is_table = isinstance(run.sources["samples"], TableSource)
        if self.job.name == "assess" and is_table and run.result.study:
            show_samples(run.result.study, lasting=output is not None)
        self.panel.say(lines)
        self.finished_with.emit(layer, run.result)


class AssessDialog(JobDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface, "assess", (*SUBJECT, "targets", "threshold", "method", "trend"))

    def add_rows(self) -> None:
        self.wants_raster = Tick(toolTip=tr("Also map the means of small cells over the parcels."))
        self.raster_file = FilePicker(
            JOBS["grid"].suffixes, tr("[Temporary file]"), tr("A GeoTIFF for the raster.")
        )
        self.form.add(self.rows, "raster", tr("Also a raster"), self.wants_raster)
        self.form.add_option(self.rows, "cell_size", settings=GridSettings)
        self.form.add(self.rows, "raster_output", tr("Raster file"), self.raster_file)
        self.form.widgets["cell_size"].setPlaceholderText(tr("[To suit the site]"))
        for name in ("cell_size", "raster_output"):
            self.form.enable(name, False)
            self.wants_raster.toggled.connect(partial(self.form.enable, name))

    def raster(self) -> Raster | None:
        if not self.wants_raster.isChecked():
            return None
        output = self.raster_file.address() or Address(
            Path(QgsProcessingUtils.generateTempFilename("cells.tif"))
        )
        return Raster(output, self.form.value("cell_size", options(GridSettings)["cell_size"]))


class SummariseDialog(JobDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(
            iface,
            "summarise",
            (*SUBJECT, "regions", "threshold", "parcels", "weight", "method", "trend"),
        )


class DesignDialog(JobDialog):
    def __init__(self, iface: Any) -> None:
        prominent = (
            *SUBJECT,
            "targets",
            "threshold",
            "add",
            "criterion",
            "spacing",
            "accessible",
            "exclude",
            "trend",
        )
        super().__init__(iface, "design", prominent)
        self.form.defaults["add"] = "20"
        self.curve = Canvas(
            tr("Stop where one more sample no longer lowers the curve by enough to pay for it.")
        )
        self.curve.hide()
        self.right.insertWidget(0, self.curve, 3)
        self.finished_with.connect(self._plot)

    def _plot(self, layer: QgsVectorLayer, design: Any) -> None:
        self.curve.plot(plots.design_curve, design)
        self.curve.show()


def _work(run: Run, output: Address | None, raster: Raster | None, progress: Progress) -> Any:
    share, grid = 0.4 if raster else 0.85, None
    run.work(stage(progress, 0, share))
    if raster:
        grid = run.write_raster(raster.output, raster.cell_size, stage(progress, share, 0.85))
    try:
        if output:
            run.write(output, stage(progress, 0.85, 1))
            return None, grid
        rows, record = run.rows()
        return (rows.memory_layer("", stage(progress, 0.85, 1)), record), grid
    except (InputError, Cancelled) as error:
        if raster is None:
            raise
        written = tr("The raster {} has been written.").format(raster.output.path.name)
        raise InputError(f"{str(error) or tr('Cancelled.')} {written}") from error
