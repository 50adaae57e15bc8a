"""Result layers: their stored record, reopening them, and deciding them anew."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer

from ...core.decide.exceedance import PER_THRESHOLD, suffix
from ...core.errors import InputError
from ...core.jobs.assess import Assessment
from ...core.jobs.record import Record
from ...core.jobs.study import Study
from ...core.messages import figure
from ...core.output import stored_styles
from ...core.output.address import Address
from ...core.output.results import Results
from ...core.progress import Progress, silent
from ...core.survey.table import Table
from ..maps import styles
from ..qt import save_default_style, tr
from .projection import QgisProjector
from .sources import FeatureSource, Source, source_of
from .writing import Rows

PROPERTY = "parcelkrig/record"
LAYOUT_COPY = "parcelkrig/layout-copy"
NO_RESULT = (
    "This needs a layer that 'Assess parcels' has made in QGIS, so run that first. A result of the "
    "command line does not carry its samples."
)


def is_result(layer: QgsMapLayer | None) -> bool:
    return isinstance(layer, QgsVectorLayer) and PROPERTY in layer.customPropertyKeys()


def is_copy(layer: QgsMapLayer) -> bool:
    """Whether it exists only to be drawn in a print layout."""
    return LAYOUT_COPY in layer.customPropertyKeys()


def threshold_words(thresholds: Sequence[float]) -> str:
    """How a result layer's name ends."""
    return " > " + "; ".join(figure(each, 6) for each in thresholds) if thresholds else ""


def record_of(layer: QgsMapLayer | None) -> Record:
    if layer is not None and layer.providerType() == "ogr" and not is_result(layer):
        # Processing opens a file without its style, which is where the record is.
        layer = QgsVectorLayer(layer.source(), layer.name(), "ogr")
    if layer is None or not is_result(layer):
        raise InputError(tr(NO_RESULT))
    return Record.parse(layer.customProperty(PROPERTY), layer.name())


def store(layer: QgsMapLayer, record: Record | None) -> None:
    """Saves the style, and with it the record, where QGIS finds it when the file is next opened."""
    if record:
        layer.setCustomProperty(PROPERTY, record.text())
    if layer.providerType() not in ("ogr", "gdal"):
        return
    layer.setCustomProperty(stored_styles.MARK, True)
    address = Address.parse(layer.source())
    if address.suffix == ".gpkg":
        own, identifiers, names = layer.listStylesInDatabase()[:3]
        for identifier, name in zip(identifiers[: max(own, 0)], names):
            if name == stored_styles.NAME:
                layer.deleteStyleFromDatabase(identifier)
        save_default_style(layer, stored_styles.NAME)
    elif style := stored_styles.file_for(address.path):
        layer.saveNamedStyle(str(style))


class Reopening:
    """Made on the main thread. `work` then rebuilds the layer's assessment in any thread."""

    def __init__(self, layer: QgsVectorLayer, project: QgsProject) -> None:
        self.record = record_of(layer)
        if layer.providerType() == "memory" and not layer.featureCount():
            raise InputError(
                tr(
                    "{} was temporary, so QGIS did not keep it. Assess the parcels again, into "
                    "a file."
                ).format(layer.name())
            )
        self.source = FeatureSource.of_layer(layer)
        self.projector = QgisProjector(project.transformContext())
        self.linked = {
            key.removeprefix("layer "): _linked(key.removeprefix("layer "), link, project)
            for key, link in self.record.links.items()
            if key.startswith("layer ") and key.removeprefix("layer ") not in self.record.layers
        }

    def work(self, progress: Progress) -> Assessment:
        def waiting() -> None:
            progress(0, tr("Reading"))

        linked = {name: each.read(waiting) for name, each in self.linked.items()}
        return self.record.reopen(self.source.read(waiting), self.projector, linked, progress)


def _linked(name: str, link: dict[str, str], project: QgsProject) -> Source:
    kind = QgsRasterLayer if link["provider"] == "gdal" else QgsVectorLayer
    layer = project.mapLayer(link["id"]) or next(iter(project.mapLayersByName(name)), None)
    layer = layer or kind(link["source"], name, link["provider"])
    if not layer.isValid():
        raise InputError(
            tr("This result's trend needs the layer '{}'. Add it to the project.").format(name)
        )
    return source_of(layer)


def write_decisions(
    layer: QgsVectorLayer, ids: list[int], record: Record, assessment: Assessment
) -> Record:
    """Brings the table, the colours and the record to a new threshold or confidence together."""
    results, thresholds = assessment.results(), assessment.settings.threshold
    changed = [
        "lower",
        "upper",
        # A result of release 1 lacks these.
        *(name for name in ("est", "est_lower", "est_upper") if name in record.columns),
        *(name + suffix(i) for i in range(len(thresholds)) for name in PER_THRESHOLD),
    ]
    indices = [layer.dataProvider().fieldNameIndex(record.columns[name]) for name in changed]
    values = zip(*(results.cells(name) for name in changed))
    changes = {feature: dict(zip(indices, row)) for feature, row in zip(ids, values)}
    if (
        layer.isEditable()
        or -1 in indices
        or not layer.dataProvider().changeAttributeValues(changes)
    ):
        raise InputError(
            tr(
                "{} cannot be changed. Stop editing it, and check that its file is writable."
            ).format(layer.name())
        )
    _rename(layer, record.thresholds, thresholds)
    record = record.redecided(assessment.settings)
    styles.set_aliases(layer, record.columns, thresholds)
    styles.style_result(layer, "assess", record.columns, thresholds)
    store(layer, record)
    layer.triggerRepaint()
    return record


def follow_file(layer: QgsMapLayer) -> str | None:
    """Takes the file's legend and record if they are newer than the project's. Returns a warning.

    The inspector rewrites the file at once, and the project may then be closed unsaved.
    """
    if not (is_result(layer) and layer.isValid() and layer.providerType() == "ogr"):
        return None
    address = Address.parse(layer.source())
    if address.suffix != ".gpkg" and not stored_styles.file_for(address.path):
        return None
    name = layer.name()
    afresh = QgsVectorLayer(layer.source(), name, "ogr")
    if not is_result(afresh):
        return tr(
            "The file of '{}' has lost its style. If another result has replaced it, the legend "
            "is wrong: remove the layer and add it again."
        ).format(name)
    if afresh.customProperty(PROPERTY) == layer.customProperty(PROPERTY):
        return None
    try:
        _rename(layer, record_of(layer).thresholds, record_of(afresh).thresholds)
    except InputError as error:
        return str(error)
    layer.loadDefaultStyle()
    layer.setCustomProperty(PROPERTY, afresh.customProperty(PROPERTY))
    return tr(
        "The file of '{}' has changed since the project was saved. The layer now has its legend."
    ).format(name)


def samples_layer(study: Study) -> QgsVectorLayer:
    """The samples as they were used, in a temporary layer."""
    samples, frame = study.samples, study.site.frame
    name = tr("Samples used from {}").format(samples.table.name)
    table = Table(name, {samples.field: samples.values.tolist()}, range(len(samples)))
    xy = frame.coordinates(samples.positions, frame.crs)
    rows = Rows(Results.at_points(table, xy, frame.crs, {"row": samples.rows.astype(float)}), None)
    layer = rows.memory_layer(name, silent)
    layer.setRenderer(styles.sample_renderer())
    return layer


def _rename(layer: QgsMapLayer, old: Sequence[float], new: Sequence[float]) -> None:
    if old:
        layer.setName(layer.name().replace(threshold_words(old), threshold_words(new)))
