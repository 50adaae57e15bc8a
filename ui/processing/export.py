"""The `export` algorithm: remediation map, parcel atlas and report."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterVectorLayer,
    QgsProject,
)

from ...core.jobs.settings import ExportSettings
from ..maps.export import PRODUCTS, Export
from ..qt import tr
from .base import Algorithm, plain_errors, progress_of, report
from .parameters import formats_help, parameters_for, values_of

BACKGROUND_HELP = "Layers to draw under the parcels, such as an aerial photograph."


class ExportAlgorithm(Algorithm):
    identifier, title = "export", "Export map and report"
    summary = (
        "From a layer made by 'Assess parcels', writes a remediation map, an atlas with a page for "
        "each parcel that is above or uncertain, and a report. The map and the atlas also stay in "
        "the project as print layouts that can be edited. The copy for third parties holds "
        "the chosen parcels' results, and no samples."
    )

    def createInstance(self) -> ExportAlgorithm:
        return ExportAlgorithm()

    def flags(self) -> Any:
        # Layouts can only be exported on the main thread.
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading

    def initAlgorithm(self, configuration: Any = None) -> None:
        result = QgsProcessingParameterVectorLayer("RESULT", tr("Assessed parcels"))
        self.add(result, tr("A layer that 'Assess parcels' has made."))
        for parameter in parameters_for(ExportSettings, all_prominent=True):
            self.addParameter(parameter)
        any_layer = QgsProcessing.SourceType.TypeMapLayer
        background = QgsProcessingParameterMultipleLayers(
            "BACKGROUND", tr("Background layers"), any_layer, optional=True
        )
        self.add(background, tr(BACKGROUND_HELP))
        for name, (label, suffixes) in PRODUCTS.items():
            formats = ";;".join(f"{each[1:].upper()} (*{each})" for each in suffixes)
            output = QgsProcessingParameterFileDestination(
                name.upper(), tr(label), formats, optional=True, createByDefault=name == "map"
            )
            self.add(output, formats_help(suffixes))

    def processAlgorithm(
        self, given: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        paths = {
            name: self.parameterAsFileOutput(given, name.upper(), context) for name in PRODUCTS
        }
        with plain_errors():
            export = Export(
                self.parameterAsVectorLayer(given, "RESULT", context),
                ExportSettings(**values_of(ExportSettings, self, given, context)),
                {name: Path(path) for name, path in paths.items() if path},
                self.parameterAsLayerList(given, "BACKGROUND", context),
                context.project() or QgsProject.instance(),
            )
            export.work(progress_of(feedback))
            report(export.finish(progress_of(feedback)), feedback)
        return {name.upper(): path for name, path in paths.items() if path}
