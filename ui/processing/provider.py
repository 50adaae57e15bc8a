"""The provider that holds the algorithms."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ...core.jobs.catalogue import JOBS
from ..qt import icon
from .export import ExportAlgorithm
from .jobs import JobAlgorithm


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "parcelkrig"

    def name(self) -> str:
        return "ParcelKrig"

    def icon(self) -> QIcon:
        return icon("parcelkrig")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """What QGIS 4 asks instead."""
        return [("GTiff", "tif")]

    def loadAlgorithms(self) -> None:
        for job in JOBS.values():
            self.addAlgorithm(JobAlgorithm(job))
        self.addAlgorithm(ExportAlgorithm())
