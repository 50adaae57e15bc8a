"""Writes the map, the atlas and the report of a result layer, and a copy for third parties."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsFeedback,
    QgsLayoutExporter,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QBuffer, QIODevice, QSize

from ...core.errors import Cancelled, InputError
from ...core.jobs.dossier import Dossier
from ...core.jobs.settings import ExportSettings
from ...core.messages import count
from ...core.output import geopackage
from ...core.output.address import Address
from ...core.output.document import Destination, check_output
from ...core.output.record import Record
from ...core.output.staging import staged, unwritable, write_text
from ...core.progress import Progress, stage
from ..layers.holders import Release
from ..layers.project_files import make_lasting
from ..layers.result import Reopening, keys_of
from ..layers.sources import files_behind
from ..layers.writing import Rows, write_rows
from ..qt import tr
from . import markup, report
from .atlas import SHOWN, parcel_atlas
from .remediation import remediation_map
from .sheets import Sheet, Sheets

PRODUCTS = {
    "map": ("Map", (".pdf", ".png", ".svg")),
    "atlas": ("Atlas of parcels", (".pdf",)),
    "report": ("Report", (".html", ".pdf")),
    "copy": ("Copy for third parties", (".gpkg", ".shp", ".geojson", ".csv")),
}


class Export:
    """Made and finished on the main thread. `work` can run in any."""

    def __init__(
        self,
        layer: QgsVectorLayer,
        settings: ExportSettings,
        outputs: Mapping[str, Path],
        background: Sequence[QgsMapLayer],
        project: QgsProject,
    ) -> None:
        self.reopening = Reopening(layer, project)
        if not outputs or len(set(outputs.values())) < len(outputs):
            raise InputError(
                tr("Choose a file of its own for the map, the atlas, the report or the copy.")
            )
        inputs = [file for each in (layer, *background) for file in files_behind(each)]
        for name, path in outputs.items():
            check_output(Address(path), PRODUCTS[name][1], True, inputs)
        self.layer, self.settings, self.outputs, self.project = layer, settings, outputs, project
        self.background = [each for each in background if each is not layer]
        record = self.reopening.record
        self.filter, self.shown = layer.subsetString(), set(keys_of(layer, record).values())
        self.chosen = self.shown
        if "copy" in outputs:
            _require_own_file(Address(outputs["copy"]))
            if settings.copy_of == "selected":
                self.chosen = set(keys_of(layer, record, selected=True).values())
            if not self.chosen:
                message = tr("Select the parcels for the copy in {}, or choose to copy all.")
                raise InputError(message.format(layer.name()))
        self.lines: list[str] = []

    def work(self, progress: Progress) -> None:
        result = self.reopening.work(stage(progress, 0, 0.1))
        result = replace(result, assessment=result.assessment.only(self.shown))
        self.dossier = Dossier.of(result, self.settings, self.filter)
        self.dossier = replace(self.dossier, omissions=result.warnings)
        self.lines += result.warnings
        self.dossier.assessment.counted_areas  # noqa: B018 (slow, so not left to the main thread)
        if "report" in self.outputs:
            self.dossier = self.dossier.completed(stage(progress, 0.1, 0.6))
        if path := self.outputs.get("copy"):
            self._write_copy(Address(path), stage(progress, 0.6, 0.6))

    def _write_copy(self, output: Address, progress: Progress) -> None:
        results, record = self.dossier.for_third_parties(self.chosen, output)

        def fill(draft: Path) -> Record:
            rows = Rows(results, None, output.suffix)
            write_rows(rows, draft, output, self.reopening.projector, progress)
            return record

        self.lines += Destination(output, Release(output, self.project)).write(fill)
        holds = tr("The copy holds the results of {}, and no samples.")
        self.lines.append(holds.format(count(len(results.table), "parcel")))

    def finish(self, progress: Progress) -> list[str]:
        """Returns what the user should know."""
        if any(sip.isdeleted(each) for each in (self.layer, *self.background)):
            raise InputError(tr("A layer was removed during the export. Export again."))
        sheets = Sheets(self.dossier, self.layer.name(), self.background, self.project)
        lines, sheet = self.lines, remediation_map(sheets)
        if path := self.outputs.get("report"):
            progress(0.6, tr("Writing the report"))
            html = report.report_html(self.dossier).replace(
                report.MAP, markup.picture(_png(sheet.layout, 150), tr("Map"))
            )
            if path.suffix.lower() == ".html":
                write_text(path, html)
            else:
                with staged(path) as draft:
                    markup.print_pdf(html, draft)
        if path := self.outputs.get("map"):
            progress(0.7, tr("Writing the map"))
            _write_map(sheet.layout, path)
            self._keep(sheet, tr("ParcelKrig map"))
        written = dict(self.outputs)
        if path := self.outputs.get("atlas"):
            members = self.dossier.members()
            if self.dossier.threshold is None or any(members[each].any() for each in SHOWN):
                atlas = parcel_atlas(sheets)
                _write_atlas(atlas.layout, path, stage(progress, 0.75, 1))
                self._keep(atlas, tr("ParcelKrig atlas"))
            else:
                lines.append(
                    "Warning: " + tr("No parcel is above or uncertain, so there is no atlas.")
                )
                del written["atlas"]
        return lines + [tr("Wrote {}.").format(each) for each in written.values()]

    def _keep(self, sheet: Sheet, name: str) -> None:
        """Beside any earlier layout, which the user may have edited."""
        if self.project.mapLayer(self.layer.id()):
            manager = self.project.layoutManager()
            names = (name, *(f"{name} {number}" for number in range(2, len(manager.layouts()) + 2)))
            sheet.layout.setName(next(each for each in names if manager.layoutByName(each) is None))
            group = self.project.layerTreeRoot().addGroup(sheet.layout.name())
            group.setItemVisibilityChecked(False)
            group.setExpanded(False)
            for layer in reversed(sheet.layers):
                if self.layer.providerType() != "memory":
                    make_lasting(layer, self.project)
                group.addLayer(self.project.addMapLayer(layer, False))
            manager.addLayout(sheet.layout)


def _require_own_file(copy: Address) -> None:
    layers = geopackage.layers(copy.path) if copy.suffix == ".gpkg" else []
    if any(name.lower() != copy.name.lower() for name in layers):
        message = tr(
            "{} holds other layers, which would go with it. Choose a new file for the copy."
        )
        raise InputError(message.format(copy.path.name))


def _png(layout: QgsPrintLayout, dpi: int) -> bytes:
    # Not exportToImage, which then tries to georeference the file and prints GDAL's refusal.
    image, buffer = QgsLayoutExporter(layout).renderPageToImage(0, QSize(), dpi), QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    image.save(buffer, "PNG")
    return bytes(buffer.data())


def _pdf_settings() -> QgsLayoutExporter.PdfExportSettings:
    settings = QgsLayoutExporter.PdfExportSettings()
    # As text, so that a parcel can be searched for.
    settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
    return settings


def _write_map(layout: QgsPrintLayout, path: Path) -> None:
    exporter = QgsLayoutExporter(layout)
    with staged(path) as draft:
        if path.suffix.lower() == ".png":
            draft.write_bytes(_png(layout, 300))
            return
        if path.suffix.lower() == ".pdf":
            outcome = exporter.exportToPdf(str(draft), _pdf_settings())
        else:
            outcome = exporter.exportToSvg(str(draft), QgsLayoutExporter.SvgExportSettings())
        if outcome != QgsLayoutExporter.ExportResult.Success:
            raise unwritable(path, "QGIS could not export the layout")


def _write_atlas(layout: QgsPrintLayout, path: Path, progress: Progress) -> None:
    feedback = QgsFeedback()

    def follow(percent: float) -> None:
        try:
            progress(percent / 100, tr("Writing the atlas"))
        except Cancelled:
            feedback.cancel()

    feedback.progressChanged.connect(follow)
    with staged(path) as draft:
        settings = _pdf_settings()
        result, error = QgsLayoutExporter.exportToPdf(
            layout.atlas(), str(draft), settings, feedback
        )
        if feedback.isCanceled():
            raise Cancelled
        if result != QgsLayoutExporter.ExportResult.Success:
            raise unwritable(path, error)
