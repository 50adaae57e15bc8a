"""One run of a job inside QGIS, for the dialogs and Processing alike.

It is set up on the main thread, works in any thread without touching a layer, and makes its layers
on the main thread again.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Callable, Generic, TypeVar, cast

from qgis.core import QgsMapLayer, QgsProject

from ...core.base.errors import InputError
from ...core.base.messages import Message
from ...core.base.notes import infos
from ...core.base.progress import Progress, no_wait, stage
from ...core.jobs.assess.legacy import Assessed, SiteAssessment
from ...core.jobs.catalogue import JOBS, Job, Result, RowResult
from ...core.jobs.design.result import Design
from ...core.jobs.grid.job import grid
from ...core.jobs.grid.raster import Grid, grid_of
from ...core.jobs.grid.settings import GridSettings
from ...core.kriging.model import formula
from ...core.kriging.model.file import model_text
from ...core.results.legend import Legend
from ...core.results.rows import Results, gpx_text
from ...core.storage.address import Address
from ...core.storage.delivery import Delivery, check_details
from ...core.storage.record import Record
from ...core.storage.recording import Recorder, subject_of
from ...core.storage.result_file import Destination, check_output
from ...core.storage.staging import write_text
from ...core.study.settings import FitSettings, PredictSettings
from ...core.study.study import Study
from ...core.study.variables import covariable_sources
from ...core.tables.table import Inputs
from ..maps import styles
from ..qt import tr
from .holders import Release, holders
from .main_thread import on_main_thread
from .projection import QgisProjector
from .sources import FeatureSource, Source, TableSource, named_source, source_of
from .writing import Rows, write_grid, write_rows

R = TypeVar("R", bound=Result)


class Run(Generic[R]):
    result: R  # once `work` is done

    def __init__(
        self,
        job: Job,
        settings: FitSettings,
        sources: Mapping[str, Source | None],  # by the name of the role
        project: QgsProject,
        trend_layers: Sequence[QgsMapLayer] = (),
        gridded: bool = False,  # a raster will be made beside the job's own result
        model_file: Path | None = None,
    ) -> None:
        self.job, self.settings, self.sources, self.project = job, settings, sources, project
        for role in job.roles:
            if role.required and sources.get(role.name) is None:
                raise InputError(tr("Choose a layer for '{}'.").format(tr(role.label)))
        several = max(len(settings.substance), len(settings.depth)) > 1
        if gridded and (several or sources.get("standards")):
            raise InputError(
                tr("A raster shows one substance and depth. Map each with 'Map a raster'.")
            )
        self.projector = QgisProjector(project.transformContext())
        self.layers = self._trend_layers(project, trend_layers, has_fields=job.name != "grid")
        self.cell_layers = self._trend_layers(project, trend_layers, False) if gridded else {}
        self.covariables = {
            name: _named_source(name, project) for name in covariable_sources(settings)
        }
        self.model_file, self.remarks = model_file, list[Message]()

    def _trend_layers(
        self, project: QgsProject, chosen: Sequence[QgsMapLayer], has_fields: bool
    ) -> dict[str, Source]:
        """The layers that the trend names: `chosen`, or the project's if no field has the name."""
        settings = self.settings
        model = settings.model if isinstance(settings, PredictSettings) else None
        texts = (
            [model.trend, *(each.trend for each in model.covariables)]
            if model
            else [settings.trend, *settings.covariable_trend]
        )
        tables = [
            each
            for each in map(self.sources.get, ("samples", "targets"))
            if isinstance(each, (FeatureSource, TableSource))
        ]
        found = {}
        for term in (term for text in texts for term in formula.parse(text) if term.name):
            has_field = [each.has_field(term.name) for each in tables]
            is_field = term.kind != "distance" and has_fields and any(has_field) and all(has_field)
            matches = [each for each in chosen if each.name() == term.name]
            if not matches and not is_field:
                matches = _layers_named(term.name, project)
            if matches:
                found[term.name] = source_of(matches[0])
        return found

    def check(self, output: Address, suffixes: Sequence[str] | None = None) -> None:
        """Refuses a file that cannot be written. The user has already agreed to replace it."""
        check_output(output, suffixes or self.job.suffixes, True, self.files)
        Release(output, self.project).check()

    def check_details(self, details: Address, output: Address | None) -> None:
        check_details(details, output, True, self.files)
        Release(details, self.project).check()

    @property
    def files(self) -> list[Address]:
        """All that the run reads."""
        sources = [*self._by_key(self.layers).values(), *self.cell_layers.values()]
        files = [file for source in sources for file in source.files]
        return [*files, Address(self.model_file)] if self.model_file else files

    def _by_key(self, layers: Mapping[str, Source]) -> dict[str, Source]:
        return {
            **{name: source for name, source in self.sources.items() if source},
            **{f"layer {name}": source for name, source in layers.items()},
            **{f"covariable {name}": source for name, source in self.covariables.items()},
        }

    def _recorder(self, job: Job, inputs: Inputs, layers: Mapping[str, Source]) -> Recorder:
        origins = {key: source.origin for key, source in self._by_key(layers).items()}
        if "targets" in origins:  # which are a raster's mask
            origins["mask"] = origins["targets"]
        return Recorder(job, inputs, origins)

    def read(self, progress: Progress) -> Inputs:
        def read(source: Source | None) -> Any:
            return source and source.read(lambda: progress(0, tr("Reading")))

        return Inputs(
            projector=self.projector,
            layers={name: read(each) for name, each in self.layers.items()},
            covariables={name: read(each) for name, each in self.covariables.items()},
            **{role.slot: read(self.sources.get(role.name)) for role in self.job.roles},
        )

    def work(self, progress: Progress) -> R:
        self.inputs = self.read(progress)
        self.result = cast(R, self.job.run(self.inputs, self.settings, stage(progress, 0.05, 1)))
        return self.result

    def write_raster(self, output: Address, cell_size: float | None, progress: Progress) -> Grid:
        """The same model over cells, which take from layers what the parcels had in fields."""
        study, inputs = cast(Study, cast(Assessed, self.result).study), self.inputs
        if self.cell_layers.keys() == self.layers.keys():
            cells = grid_of(study, self.settings.to(GridSettings, cell_size=cell_size))
        else:
            layers = {name: each.read(no_wait) for name, each in self.cell_layers.items()}
            inputs = replace(inputs, layers=layers)
            settings = self.settings.with_model(GridSettings, study.model, cell_size=cell_size)
            cells = grid(inputs, settings, stage(progress, 0, 0))
        recorder = self._recorder(JOBS["grid"], inputs, self.cell_layers)
        self._write_grid(replace(self._delivery, recorder=recorder), cells, output, progress)
        return cells

    def rows(self) -> tuple[Rows, Record]:
        """The result's rows and record, for a temporary layer or a format that QGIS writes."""
        result = cast(RowResult, self.result)
        results = result.results()
        self.remarks += results.renamings()
        return self._rows(results, ""), self._delivery.recorder.of_rows(result, results, None)

    def write(self, output: Address, progress: Progress) -> None:
        result, self.writing = self.result, progress
        if isinstance(result, Study):
            write_text(output.path, model_text(result.model))
        elif isinstance(result, Grid):
            self._write_grid(self._delivery, result, output, progress)
        elif output.suffix == ".gpx":
            text = gpx_text(result.results(), self.projector)
            with Release(output, self.project)():
                write_text(output.path, text)
        else:
            self._write(output, partial(self._delivery.rows, result))

    def _write_grid(
        self, delivery: Delivery, cells: Grid, output: Address, progress: Progress
    ) -> None:
        tiles = partial(write_grid, progress=progress)
        self._write(output, partial(delivery.raster, cells, write_tiles=tiles))

    def write_details(self, output: Address, progress: Progress) -> None:
        self.writing = progress
        self._write(output, partial(self._delivery.details, cast(SiteAssessment, self.result)))

    @property
    def _delivery(self) -> Delivery:
        def write(results: Results, draft: Path, output: Address) -> list[Message]:
            rows = self._rows(results, output.suffix)
            write_rows(rows, draft, output, self.projector, self.writing)
            return results.renamings(output.suffix)

        return Delivery(self._recorder(self.job, self.inputs, self.layers), write)

    def _rows(self, results: Results, suffix: str) -> Rows:
        layers = (each for each in self.sources.values() if isinstance(each, FeatureSource))
        source = next((each for each in layers if each.table is results.table), None)
        return Rows(results, source, suffix)

    def _write(self, output: Address, write: Callable[[Destination], list[Message]]) -> None:
        release = Release(output, self.project)
        remarks = write(Destination(output, release))
        self.remarks += remarks + release.warnings

    def is_shown(self, output: Address) -> bool:
        return bool(on_main_thread(partial(holders, output, self.project), list))

    def notes(self) -> list[Message]:
        used = infos(tr("The trend uses the layer {}.").format(name) for name in self.layers)
        outcome = [] if isinstance(result := self.result, Study) else result.outcome()
        return list(dict.fromkeys(outcome + result.notes() + used + self.remarks))

    def style_waypoints(self, layer: QgsMapLayer) -> None:
        """A GPX file holds no style, and calls a point's rank its name."""
        plan = cast(Design, self.result)
        subject, thresholds = subject_of(self.job, plan), plan.settings.threshold
        styles.apply_legend(layer, Legend("design", subject, thresholds, "plan", "name"), None)


def _layers_named(name: str, project: QgsProject) -> list[QgsMapLayer]:
    matches = project.mapLayersByName(name)
    if len({each.source() for each in matches}) > 1:
        raise InputError(tr("Several layers are called '{}'. Rename all but one.").format(name))
    return matches


def _named_source(name: str, project: QgsProject) -> Source:
    """The FILE of a covariable: a layer of the project, or a path."""
    for layer in _layers_named(name, project):
        return source_of(layer)
    address = Address.parse(name)
    address = replace(address, path=Path(project.homePath(), address.path))
    if not address.path.exists():
        raise InputError(
            tr("There is no layer or file called '{}'. Check the covariable.").format(name)
        )
    return named_source(address)
