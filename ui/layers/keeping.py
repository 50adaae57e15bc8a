"""Another threshold or confidence for a result: first as a preview, and then for good."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from osgeo import gdal, ogr
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer

from ...core.base.errors import InputError
from ...core.base.messages import Message
from ...core.base.progress import Progress, silent
from ...core.results.columns import KEY
from ...core.results.legend import Item, Legend
from ...core.results.rows import Results
from ...core.storage.amending import Amendment, amend_csv, amend_geojson
from ...core.storage.record import Record
from ...core.storage.reopening import Reopened
from ...core.storage.result_file import Destination
from ..maps import styles
from ..qt import new_field, tr
from .holders import releasing
from .main_thread import on_main_thread
from .project import run_group, under_points
from .result import COPY_PROPERTY, attach, file_of, keys_of, record_of, unfiltered
from .writing import Rows, opened

PREVIEW = "preview"
_TEXT_FORMATS = {".geojson": amend_geojson, ".json": amend_geojson, ".csv": amend_csv}
_OGR_TYPES = {int: ogr.OFTInteger64, float: ogr.OFTReal, str: ogr.OFTString}


class Preview:
    """A temporary layer over the result. The result itself stays as it is."""

    def __init__(self, project: QgsProject) -> None:
        self.project, self.identifier = project, ""

    @property
    def layer(self) -> QgsVectorLayer | None:
        return self.project.mapLayer(self.identifier)

    def show(
        self,
        result: QgsVectorLayer,
        results: Results,
        name: str,
        items: tuple[Item, ...],
        wholly: bool = False,
    ) -> None:
        """`results` are for the rows that the result shows."""
        columns = {name: results.columns[name] for name in (KEY, "p_exceed", "decision")}
        results = replace(results, table=replace(results.table, fields={}), columns=columns)
        if (layer := self.layer) is None:
            layer = Rows(results, None).memory_layer("", silent)
            self.cover(result, layer, wholly)
        else:
            cells = zip(results.cells(KEY), results.cells("p_exceed"), results.cells("decision"))
            by_key = {key: {1: probability, 2: decision} for key, probability, decision in cells}
            changes = {each.id(): by_key[each[KEY]] for each in layer.getFeatures()}
            layer.dataProvider().changeAttributeValues(changes)
        layer.setName(name)
        legend = Legend.of_rows(PREVIEW, "", results, results.names()[1])
        styles.apply_legend(layer, replace(legend, items=items), None)
        layer.triggerRepaint()

    def hide(self) -> None:
        if (layer := self.layer) is not None:
            layer.triggerRepaint()
            # Not at once: the project may be removing layers, and would crash.
            QTimer.singleShot(0, partial(self.project.removeMapLayers, [self.identifier]))
        self.identifier = ""

    def cover(self, result: QgsVectorLayer, layer: QgsVectorLayer, wholly: bool = False) -> None:
        """Lays a temporary layer over the result, and under the run's samples unless `wholly`."""
        layer.setCustomProperty(COPY_PROPERTY, PREVIEW)
        layer.setCustomProperty("skipMemoryLayersCheck", 1)
        layer.setReadOnly(True)
        self.identifier, root = layer.id(), self.project.layerTreeRoot()
        node = root.findLayer(result.id())
        group, place = (node.parent(), node.parent().children().index(node)) if node else (root, 0)
        if run_group(result) is not None:
            place = 0 if wholly else under_points(group)
        group.insertLayer(place, self.project.addMapLayer(layer, False))


def drop_previews(project: QgsProject) -> None:
    """Removes those that were on show when the project was saved, which come back empty."""
    layers = project.mapLayers().items()
    project.removeMapLayers(
        [key for key, layer in layers if layer.customProperty(COPY_PROPERTY) == PREVIEW]
    )


class Keeping:
    """Made on the main thread. `work` then writes every row, in any thread."""

    def __init__(
        self,
        layer: QgsVectorLayer,
        opened_as: Reopened,
        thresholds: tuple[float, ...],
        confidence: float,
        project: QgsProject,
    ) -> None:
        self.layer, self.address = layer, file_of(layer)
        earlier, ending = opened_as.record, self.address.suffix if self.address else ""
        if layer.readOnly() or layer.isEditable():
            message = tr("{} is read-only or is being edited, so it was not changed.")
            raise InputError(message.format(layer.name()))
        stored = record_of(layer)
        if (stored.digest, stored.thresholds) != (earlier.digest, earlier.thresholds):
            raise InputError(tr("{} has been replaced. Open it again.").format(layer.name()))
        if KEY not in earlier.columns and ending in _TEXT_FORMATS:
            raise InputError(
                tr(
                    "Release 1 stored {} with no keys to match its rows by. Assess the parcels "
                    "again with this threshold."
                ).format(layer.name())
            )
        self.kept = opened_as.redecided(thresholds, confidence, ending)
        self.amendment = _amendment(earlier, self.kept)
        self.project = project

    def work(self, progress: Progress) -> list[Message]:
        """Returns what the user should know."""
        progress(0, tr("Writing"))
        if self.address:
            warnings: list[Message] = []
            release = partial(releasing, self.address, self.project, warnings)
            return Destination(self.address, release).amend(self._amend_file) + warnings
        on_main_thread(self._amend_layer, self._refuse)
        return []

    def _amend_file(self, draft: Path) -> Record:
        _TEXT_FORMATS.get(draft.suffix.lower(), _amend_by_gdal)(draft, self.amendment)
        return self.kept.record

    def _amend_layer(self) -> None:
        layer, amendment, provider = self.layer, self.amendment, self.layer.dataProvider()
        with unfiltered(layer):
            keys = keys_of(layer, record_of(layer))
        amendment.require_all(keys.values())
        types = amendment.types.items()
        provider.addAttributes(
            [new_field(*each) for each in types if provider.fieldNameIndex(each[0]) < 0]
        )
        layer.updateFields()
        places = {name: provider.fieldNameIndex(name) for name in amendment.types}
        changes = {
            feature: {places[name]: cell for name, cell in amendment.rows[key].items()}
            for feature, key in keys.items()
        }
        if -1 in places.values() or not provider.changeAttributeValues(changes):
            self._refuse()
        attach(layer, self.kept.record)
        layer.triggerRepaint()

    def _refuse(self) -> None:
        raise InputError(tr("The layer cannot be changed. Assess the parcels again, into a file."))


def _amendment(earlier: Record, kept: Reopened) -> Amendment:
    results, names = kept.assessment.results(), kept.record.columns
    # The user may have added to a note.
    written = [n for n in results.columns if n not in ("note", KEY) or n not in earlier.columns]
    cells = zip(*(results.cells(name) for name in written))
    types = {names[name]: results.type_of(name) for name in written}
    rows = {key: dict(zip(types, row)) for key, row in zip(results.cells(KEY), cells)}
    return Amendment(earlier.columns.get(KEY), types, rows)


def _amend_by_gdal(draft: Path, amendment: Amendment) -> None:
    file = opened(draft, gdal.OF_VECTOR | gdal.OF_UPDATE)
    if file is None:
        raise OSError(gdal.GetLastErrorMsg())
    try:
        layer, failures = file.GetLayer(0), 0
        for name, kind in amendment.types.items():
            if layer.GetLayerDefn().GetFieldIndex(name) < 0:
                failures += layer.CreateField(ogr.FieldDefn(name, _OGR_TYPES[kind]))
        key = amendment.key
        keys = {each.GetFID(): each[key] if key else each.GetFID() for each in layer}
        amendment.require_all(keys.values())
        layer.StartTransaction()
        for identifier, own in keys.items():
            feature = layer.GetFeature(identifier)
            for name, cell in amendment.rows[own].items():
                feature[name] = cell
            failures += layer.SetFeature(feature)
        if failures or layer.CommitTransaction() or layer.SyncToDisk():
            raise OSError(gdal.GetLastErrorMsg())
    except RuntimeError as error:  # if another plugin has switched GDAL's exceptions on
        raise OSError(str(error)) from error
    finally:
        layer = file = None  # which closes it
