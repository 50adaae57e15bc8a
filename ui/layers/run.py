"""One run of a job inside QGIS, for the dialogs and Processing alike.

It is set up on the main thread, works in any thread without touching a layer, and makes its layers
on the main thread again.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer

from ...core.errors import InputError
from ...core.jobs.catalogue import Job
from ...core.jobs.grid import Grid, grid, grid_of
from ...core.jobs.record import Record
from ...core.jobs.settings import GridSettings, PredictSettings
from ...core.jobs.variables import covariable_sources
from ...core.model import formula
from ...core.model.file import model_text
from ...core.output.address import Address
from ...core.output.staging import check_output, write_text
from ...core.progress import Progress, no_wait, stage
from ...core.survey import spreadsheet
from ...core.survey.table import Inputs
from ..maps import styles
from ..qt import tr
from .projection import QgisProjector, crs_from
from .result import store
from .sources import FeatureSource, Source, TableSource, source_of
from .writing import Rows, write_grid, write_vector


class Run:
    def __init__(
        self,
        job: Job,
        settings: Any,
        sources: Mapping[str, Source | None],  # by the name of the role
        project: QgsProject,
        trend_layers: Sequence[QgsMapLayer] = (),
        gridded: bool = False,  # a raster will be made beside the job's own result
    ) -> None:
        self.job, self.settings, self.sources = job, settings, sources
        for role in job.roles:
            if role.required and sources.get(role.name) is None:
                raise InputError(tr("Choose a layer for '{}'.").format(tr(role.label)))
        self.projector = QgisProjector(project.transformContext())
        self.layers = self._trend_layers(project, trend_layers, has_fields=job.name != "grid")
        self.cell_layers = self._trend_layers(project, trend_layers, False) if gridded else {}
        self.covariables = {
            name: _named_source(name, project) for name in covariable_sources(settings)
        }
        self.result: Any = None
        self.record: Record | None = None
        self.renamings: list[str] = []

    def _trend_layers(
        self, project: QgsProject, chosen: Sequence[QgsMapLayer], has_fields: bool
    ) -> dict[str, Source]:
        """Those that were chosen, and the project's where no field can supply a term."""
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

    def check(self, output: Address | None, suffixes: Sequence[str] | None = None) -> None:
        """The front end has already asked whether an existing file may be replaced."""
        if output:
            sources = [
                *self.sources.values(),
                *self.layers.values(),
                *self.cell_layers.values(),
                *self.covariables.values(),
            ]
            check_output(
                output,
                suffixes or self.job.suffixes,
                True,
                [each.address for each in sources if each],
            )

    def read(self, progress: Progress) -> Inputs:
        def read(source: Source | None) -> Any:
            return source and source.read(lambda: progress(0, tr("Reading")))

        return Inputs(
            projector=self.projector,
            layers={name: read(each) for name, each in self.layers.items()},
            covariables={name: read(each) for name, each in self.covariables.items()},
            **{role.slot: read(self.sources.get(role.name)) for role in self.job.roles},
        )

    def work(self, progress: Progress) -> Any:
        self.inputs = self.read(progress)
        self.result = self.job.run(self.inputs, self.settings, stage(progress, 0.05, 1))
        return self.result

    def grid(self, cell_size: float | None, progress: Progress) -> Grid:
        """The same model over cells, which take from layers what the parcels had in fields."""
        study = self.result.study
        if self.cell_layers.keys() == self.layers.keys():
            return grid_of(study, self.settings.to(GridSettings, cell_size=cell_size))
        layers = {name: each.read(no_wait) for name, each in self.cell_layers.items()}
        settings = self.settings.with_model(GridSettings, study.model, cell_size=cell_size)
        return grid(replace(self.inputs, layers=layers), settings, progress)

    def rows(self, suffix: str = "") -> Rows:
        results = self.result.results()
        if self.job.name == "assess":
            links = {f"layer {name}": each.link for name, each in self.layers.items()}
            links.update({name: each.link for name, each in self.sources.items() if each})
            self.record = Record.of(self.result, self.inputs, suffix, links)
        layers = (each for each in self.sources.values() if isinstance(each, FeatureSource))
        self.crs, self.column_names = results.crs, results.names(suffix)[1]
        self.renamings = results.renamings(suffix)
        return Rows(
            results, next((each for each in layers if each.table is results.table), None), suffix
        )

    def write(self, output: Address, progress: Progress) -> None:
        if self.job.name == "fit":
            write_text(output.path, model_text(self.result.model))
        elif self.job.name == "grid":
            write_grid(self.result, output.path, progress)
        else:
            write_vector(self.rows(output.suffix), output, self.projector, progress)

    def lines(self) -> list[str]:
        used = [tr("The trend uses the layer {}.").format(name) for name in self.layers]
        outcome = [] if self.job.name == "fit" else self.result.outcome()
        return list(dict.fromkeys(outcome + self.result.lines() + used + self.renamings))

    def decorate(self, layer: QgsMapLayer) -> None:
        """Styles the layer that holds this run's result, and keeps the style with its file."""
        if not layer.isValid():
            return
        if isinstance(layer, QgsRasterLayer):
            styles.style_raster(layer, self.result.settings.threshold)
        elif layer.isSpatial():
            if self.crs is None:  # QGIS would take a temporary layer or GeoJSON for degrees
                layer.setCrs(crs_from(None))
            thresholds = self.result.settings.threshold
            styles.set_aliases(layer, self.column_names, thresholds)
            styles.style_result(layer, self.job.name, self.column_names, thresholds)
        store(layer, self.record)


def uri_of(output: Address) -> str:
    if output.suffix == ".gpx":
        return f"{output.path}|layername=waypoints"
    return (
        f"{output.path}|layername={output.name}" if output.suffix == ".gpkg" else str(output.path)
    )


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
    if not address.path.exists():
        raise InputError(
            tr("There is no layer or file called '{}'. Check the covariable.").format(name)
        )
    if address.suffix in spreadsheet.SUFFIXES:
        return TableSource(address)
    return source_of(QgsVectorLayer(name, Path(name).stem, "ogr"))
