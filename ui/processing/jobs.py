"""A job of the catalogue as a Processing algorithm."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Callable, ClassVar, cast

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterDestination,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from ...core.base.notes import infos, warning
from ...core.base.progress import stage
from ...core.jobs.assess.legacy import Assessed
from ...core.jobs.catalogue import Job, Result
from ...core.kriging.model.file import read_model
from ...core.storage import geopackage
from ...core.storage.address import Address
from ...core.storage.recording import Origin
from ...core.storage.result_file import edits_warning, is_edited, refuse_inputs
from ...core.survey import spreadsheet
from ..layers.assessing import EarlierRound, gather
from ..layers.holders import holders
from ..layers.result import attach, uri_of
from ..layers.run import Run
from ..layers.sources import FeatureSource, Source, TableSource, files_behind, origin_of
from ..qt import tr
from .base import Algorithm, plain_errors, progress_of, report
from .parameters import advanced, as_stored, doubts, formats_help, parameters_for, values_of

_TYPES = QgsProcessing.SourceType
_GEOMETRIES = {
    "point": [_TYPES.TypeVector],  # a table with coordinates will do
    "none": [_TYPES.TypeVector],
    "polygon": [_TYPES.TypeVectorPolygon],
    "any": [_TYPES.TypeVectorPolygon, _TYPES.TypeVectorPoint],
}


class _Input(QgsProcessingParameterFeatureSource):
    """Also takes a spreadsheet that only ParcelKrig's own reader understands."""

    def checkValueIsAcceptable(
        self, value: Any, context: QgsProcessingContext | None = None
    ) -> bool:
        return _spreadsheet(value) is not None or super().checkValueIsAcceptable(value, context)


class _Loaded(QgsProcessingLayerPostProcessorInterface):
    """Acts on a layer once Processing has put it in the project."""

    waiting: ClassVar[list[_Loaded]] = []  # Processing keeps no hold on their Python halves
    action: Callable[[QgsVectorLayer], None]

    @classmethod
    def calling(cls, action: Callable[[QgsVectorLayer], None]) -> _Loaded:
        cls.waiting.append(made := cls())
        made.action = action
        return made

    def postProcessLayer(
        self, layer: QgsVectorLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self in self.waiting:
            self.waiting.remove(self)
            with plain_errors():
                self.action(layer)


def _is_for_the_map(output: object) -> bool:
    return getattr(output, "destinationProject", None) is QgsProject.instance()


def _spreadsheet(value: Any) -> Address | None:
    address = Address.parse(value) if isinstance(value, str) else None
    return (
        address
        if address and address.suffix in spreadsheet.SUFFIXES and address.path.is_file()
        else None
    )


class JobAlgorithm(Algorithm):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job, self.identifier, self.title, self.summary = job, job.name, job.title, job.help

    def createInstance(self) -> JobAlgorithm:
        return JobAlgorithm(self.job)

    def initAlgorithm(self, configuration: Any = None) -> None:
        job = self.job
        for role in job.roles:
            source = _Input(
                role.name.upper(),
                tr(role.label),
                _GEOMETRIES[role.geometry],
                optional=not role.required,
            )
            self.add(source, tr(role.help))
        for parameter in parameters_for(job.settings):
            self.addParameter(parameter)
        layers = QgsProcessingParameterMultipleLayers(
            "LAYER", tr("Layers that the trend names"), _TYPES.TypeMapLayer, optional=True
        )
        tip = tr("The trend calls each by its name. The project's layers are found without this.")
        self.add(advanced(layers), tip)
        if job.takes_model:
            model = QgsProcessingParameterFile(
                "MODEL", tr("Model file"), extension="json", optional=True
            )
            self.add(model, tr("A saved model to use instead of fitting one."))
        if job.name == "fit":
            output = QgsProcessingParameterFileDestination(
                "OUTPUT", tr(job.product), "JSON (*.json)"
            )
        elif job.name == "grid":
            output = QgsProcessingParameterRasterDestination("OUTPUT", tr(job.product))
        else:
            output = QgsProcessingParameterFeatureSink("OUTPUT", tr(job.product))
        self.add(output, formats_help(job.suffixes))
        if job.name == "assess":
            details = QgsProcessingParameterFileDestination(
                "DETAILS",
                tr("Table of all findings"),
                "CSV (*.csv);;GPKG (*.gpkg)",
                None,
                True,
                False,
            )
            self.add(advanced(details), tr("A row for each parcel, substance, depth and tier."))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Summary")))

    def preprocessParameters(self, typed: dict[str, Any]) -> dict[str, Any]:
        """Processing's dialogs call this. Scripts and models do not."""
        return as_stored(self.job.settings, typed)

    def prepareAlgorithm(
        self, given: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # Raised from here, an exception would lose its message in some versions of QGIS.
        self._refusal = None
        try:
            with plain_errors():
                values = values_of(self.job.settings, self, given, context)
                path = self.job.takes_model and self.parameterAsFile(given, "MODEL", context)
                if path:
                    values["model"] = read_model(path)
                if given.get("DETAILS"):
                    values["detailed"] = True
                sources = {
                    role.name: self._source(given, role.name.upper(), context)
                    for role in self.job.roles
                }
                layers = self.parameterAsLayerList(given, "LAYER", context)
                project = context.project() or QgsProject.instance()
                settings, model_file = self.job.settings(**values), Path(path) if path else None
                self._run = Run[Result](
                    self.job, settings, sources, project, layers, False, model_file
                )
                self._earlier = None
                if self.job.name == "assess" and _is_for_the_map(given.get("OUTPUT")):
                    self._earlier = EarlierRound(self._destination(given, context)[1], project)
        except QgsProcessingException as error:
            self._refusal = str(error)
        return True

    def _source(
        self, given: dict[str, Any], key: str, context: QgsProcessingContext
    ) -> Source | None:
        if address := _spreadsheet(given.get(key)):
            return TableSource(address)
        # Invalid geometries are repaired and noted by the job, so Processing must let them through.
        check = context.invalidGeometryCheck()
        context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
        source = self.parameterAsSource(given, key, context)
        context.setInvalidGeometryCheck(check)
        if source is None:
            return None
        choice = given[key]
        if not isinstance(choice, QgsProcessingFeatureSourceDefinition):
            choice = None
        layer = self.parameterAsVectorLayer({key: choice.source} if choice else given, key, context)
        # Processing's own source does not outlive its layer, so it serves only where it must.
        narrowed = choice and (choice.featureLimit >= 0 or getattr(choice, "filterExpression", ""))
        selected_only = bool(choice and choice.selectedFeaturesOnly)
        if layer is not None and not narrowed:
            return FeatureSource.of_layer(layer, selected_only)
        origin = Origin() if layer is None else origin_of(layer, selected_only)
        if choice and narrowed:
            limits = [origin.filter, getattr(choice, "filterExpression", "")]
            limits.append(f"the first {choice.featureLimit} rows" * (choice.featureLimit >= 0))
            origin = replace(origin, filter=" and ".join(filter(None, limits)))
        files = [] if layer is None else files_behind(layer)
        return FeatureSource(
            source.sourceName(), source, source, QgsFeatureRequest(), origin, files
        )

    def processAlgorithm(
        self, given: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        if self._refusal:
            raise QgsProcessingException(self._refusal)
        report(doubts(self.job.settings, given), feedback)
        run, progress = self._run, progress_of(feedback)
        split = 0.1 if self.job.name == "grid" else 0.85
        with plain_errors():
            destination, output = self._destination(given, context)
            if output:
                run.check(output)
                if is_edited(output):
                    report([warning(edits_warning(output))], feedback)
            else:  # QGIS writes other formats, and would also write over an input
                with suppress(OSError):
                    refuse_inputs(Address.parse(destination), run.files)
            path = given.get("DETAILS") and self.parameterAsFileOutput(given, "DETAILS", context)
            if details := Address.parse(path) if path else None:
                run.check_details(details, output)
            self._output = output
            run.work(stage(progress, 0, split))
            if self._earlier:
                result = cast("Assessed", run.result)
                comparison = self._earlier.compare(result, stage(progress, split, split))
                run.remarks += infos([comparison.sentence()] if comparison else [])
                self._gather = partial(gather, result=result, comparison=comparison)
            if output:
                run.write(output, stage(progress, split, 1))
                self._written = self._redirected(destination, uri_of(output), context)
            else:
                rows, self._record = run.rows()
                sink, self._written = self.parameterAsSink(
                    given, "OUTPUT", context, rows.fields, rows.wkb_type, rows.crs
                )
                if sink is None or not all(
                    sink.addFeatures(each) for each in rows.batches(stage(progress, split, 1))
                ):
                    raise QgsProcessingException(self.invalidSinkError(given, "OUTPUT"))
            if details:
                run.write_details(details, stage(progress, 1, 1))
        report(notes := run.notes(), feedback)
        self._results = {"OUTPUT": self._written, "SUMMARY": "\n".join(map(str, notes))}
        self._results.update({"DETAILS": str(path)} if details else {})
        return self._results

    def _destination(
        self, given: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[str, Address | None]:
        """What Processing calls it, and the file if it is one that the plugin writes by itself."""
        if self.job.name == "fit":
            path = self.parameterAsFileOutput(given, "OUTPUT", context)
            return path, Address(Path(path))
        value = given.get("OUTPUT", "")
        text = (
            value.sink.valueAsString(context.expressionContext())[0]
            if hasattr(value, "sink")
            else str(value)
        )
        in_package = re.match(r"ogr:dbname='(.+\.gpkg)' table=\"(.+?)\"", text)
        address = Address(Path(in_package[1]), in_package[2]) if in_package else Address.parse(text)
        if self.job.name != "grid" and address.suffix not in self.job.suffixes:
            return text, None
        destination = self.parameterAsOutputLayer(given, "OUTPUT", context)
        return destination, address if in_package else Address.parse(destination)

    def _redirected(self, destination: str, uri: str, context: QgsProcessingContext) -> str:
        """A GeoPackage with several layers must be opened by the layer's name.

        A file that the project already shows is not added again.
        """
        address = Address.parse(uri)
        if address.suffix != ".gpx" and (
            address.suffix != ".gpkg" or geopackage.layers(address.path) == [address.name]
        ):
            uri = str(address.path)
        loading = context.layersToLoadOnCompletion()
        if (details := loading.pop(destination, None)) and not self._run.is_shown(address):
            loading[uri] = details
        context.setLayersToLoadOnCompletion(loading)
        return uri

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        # Any other file has its style and its record with it.
        if self._output is None or self._output.suffix == ".gpx":
            layer = QgsProcessingUtils.mapLayerFromString(self._written, context)
            if layer is not None and self._output:
                self._run.style_waypoints(layer)
            elif layer is not None:
                layer.reload()
                attach(layer, self._record)
        if self._earlier and context.willLoadLayerOnCompletion(self._written):
            details = context.layerToLoadOnCompletionDetails(self._written)
            details.setPostProcessor(_Loaded.calling(self._gather))
        elif self._earlier and self._output:
            for layer in holders(self._output, QgsProject.instance())[:1]:
                self._gather(layer, is_new=False)
        return self._results
