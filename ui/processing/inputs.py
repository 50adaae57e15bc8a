"""A job's layers as Processing parameters, and what is given for them as sources."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterFeatureSource,
)

from ...core.jobs.declaring import Role
from ...core.jobs.labels import say
from ...core.storage.address import Address
from ...core.storage.recording import Origin
from ...core.survey import spreadsheet
from ..layers.sources import FeatureSource, Source, TableSource, files_behind, origin_of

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


def input_parameter(role: Role, is_optional: bool) -> QgsProcessingParameterFeatureSource:
    kinds = _GEOMETRIES[role.geometry]
    return _Input(role.name.upper(), role.label, kinds, optional=is_optional)


def source_of(
    algorithm: QgsProcessingAlgorithm,
    given: dict[str, Any],
    key: str,
    context: QgsProcessingContext,
) -> Source | None:
    if address := _spreadsheet(given.get(key)):
        return TableSource(address)
    # Invalid geometries are repaired and noted by the job, so Processing must let them through.
    check = context.invalidGeometryCheck()
    context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
    source = algorithm.parameterAsSource(given, key, context)
    context.setInvalidGeometryCheck(check)
    if source is None:
        return None
    choice = given[key]
    if not isinstance(choice, QgsProcessingFeatureSourceDefinition):
        choice = None
    layer = algorithm.parameterAsVectorLayer(
        {key: choice.source} if choice else given, key, context
    )
    # Processing's own source does not outlive its layer, so it serves only where it must.
    narrowed = choice and (choice.featureLimit >= 0 or getattr(choice, "filterExpression", ""))
    selected_only = bool(choice and choice.selectedFeaturesOnly)
    if layer is not None and not narrowed:
        return FeatureSource.of_layer(layer, selected_only)
    origin = Origin() if layer is None else origin_of(layer, selected_only)
    if choice and narrowed:
        limits = [origin.filter, getattr(choice, "filterExpression", "")]
        if choice.featureLimit >= 0:
            limits.append(say("processing.first-rows", count=choice.featureLimit))
        origin = replace(origin, filter=say("processing.filters", filters=limits))
    files = [] if layer is None else files_behind(layer)
    return FeatureSource(source.sourceName(), source, source, QgsFeatureRequest(), origin, files)


def _spreadsheet(value: Any) -> Address | None:
    address = Address.parse(value) if isinstance(value, str) else None
    return (
        address
        if address and address.suffix in spreadsheet.SUFFIXES and address.path.is_file()
        else None
    )
