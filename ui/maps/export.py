"""Writes all that is handed over of a result layer: maps, pages, reports and a copy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.PyQt import sip

from ...core.assessment.subjects import Subject
from ...core.errors import InputError
from ...core.export.handover import Handover
from ...core.messages import count
from ...core.notes import Note, infos, warning
from ...core.options.export_settings import ExportSettings
from ...core.output import geopackage
from ...core.output.address import Address
from ...core.output.blocks import Document
from ...core.output.document import Destination, check_output
from ...core.output.odt import write_odt
from ...core.output.record import Record
from ...core.output.staging import staged, write_text
from ...core.output.web_page import Markup
from ...core.output.workbook import write_workbook
from ...core.progress import Progress, stage
from ..layers.holders import Release
from ..layers.project_files import make_lasting
from ..layers.result import Reopening, keys_of
from ..layers.sources import files_behind
from ..layers.writing import Rows, write_rows
from ..qt import tr
from ..reports.field_sheet import add_points, field_sheet
from ..reports.long_tables import long_tables
from ..reports.owner import owners_rows
from ..reports.pdf import write_pdf
from ..reports.report import report
from .atlas import parcel_atlas
from .attachments import read_logo, read_plan
from .content import Content
from .printing import rendered, write_atlas, write_map
from .remediation import map_figure, remediation_map
from .sheets import Sheet, Sheets
from .template import map_in_template, read_template


class FileKind(NamedTuple):
    label: str
    suffixes: tuple[str, ...]
    help: str


PRODUCTS = {
    "report": FileKind("Report", (".html", ".pdf", ".odt"), "An ODT file can be edited."),
    "map": FileKind("Map", (".pdf", ".png", ".svg"), "One sheet, with a title block."),
    "atlas": FileKind(
        "Atlas of parcels",
        (".pdf", ".zip"),
        "A page for each owner. A zip file holds each as a PDF file of its own.",
    ),
    "workbook": FileKind(
        "Workbook", (".xlsx",), "The report's tables, and every finding and result."
    ),
    "field_sheet": FileKind(
        "Field sheet", (".pdf", ".odt", ".html"), "The planned samples, with a map."
    ),
    "copy": FileKind(
        "Copy for third parties",
        (".gpkg", ".shp", ".geojson", ".csv"),
        "The chosen parcels' results, and no samples.",
    ),
}
ATTACHMENTS = {
    "logo": FileKind(
        "Logo", (".png", ".jpg", ".jpeg", ".svg"), "For the cover, the map and the owners' pages."
    ),
    "template": FileKind(
        "Layout template",
        (".qpt",),
        "Your own layout for the map. Its map and legend are filled in, and so are labels with "
        "IDs such as title, client or date.",
    ),
}


class Export:
    """Made and finished on the main thread. `work` can run in any."""

    def __init__(
        self,
        layer: QgsVectorLayer,
        settings: ExportSettings,
        files: Mapping[str, Path],
        background: Sequence[QgsMapLayer],
        plan: QgsVectorLayer | None,
        project: QgsProject,
    ) -> None:
        """`files` are the products and attachments that are wanted."""
        self.reopening = Reopening(layer, project)
        self.outputs = outputs = {name: files[name] for name in PRODUCTS if name in files}
        if not outputs or len(set(outputs.values())) < len(outputs):
            raise InputError(
                tr("Choose a file of its own for the report, the map or whatever else you want.")
            )
        if "field_sheet" in outputs and plan is None:
            raise InputError(tr("A field sheet needs the planned samples. Choose their layer."))
        layers = [each for each in (layer, plan, *background) if each is not None]
        inputs = [file for each in layers for file in files_behind(each)]
        inputs += [Address(files[name]) for name in ATTACHMENTS if name in files]
        for name, path in outputs.items():
            check_output(Address(path), PRODUCTS[name].suffixes, True, inputs)
        self.logo = read_logo(files["logo"]) if "logo" in files else None
        self.template = read_template(files["template"], project) if "template" in files else None
        self.plan = None if plan is None else read_plan(plan)
        self.layer, self.settings, self.project = layer, settings, project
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
        self.notes: list[Note] = []

    def work(self, progress: Progress) -> None:
        result = self.reopening.work(stage(progress, 0, 0.1))
        self.site = result.assessment.features
        result = replace(result, assessment=result.assessment.only(self.shown))
        self.handover = Handover.of(result, self.settings, self.filter)
        self.notes += [*self.handover.warnings, *self.handover.unused]
        self.handover.assessment.counted_areas  # noqa: B018 (slow, so not left to the main thread)
        if {"report", "workbook"} & self.outputs.keys():
            self.handover = self.handover.completed(stage(progress, 0.1, 0.6))
        if path := self.outputs.get("copy"):
            self._write_copy(Address(path), stage(progress, 0.6, 0.6))

    def _write_copy(self, output: Address, progress: Progress) -> None:
        results, details, record = self.handover.for_third_parties(self.chosen, output)

        def fill(draft: Path) -> Record:
            rows = Rows(results, None, output.suffix)
            write_rows(rows, draft, output, self.reopening.projector, progress)
            if details and output.suffix == ".gpkg":
                geopackage.add_details(Address(draft, output.name), details)
            return record

        self.notes += Destination(output, Release(output, self.project)).write(fill)
        holds = tr("The copy holds the results of {}, and no samples.")
        self.notes.append(Note(holds.format(count(len(results.table), "parcel"))))

    def finish(self, progress: Progress) -> list[Note]:
        """Returns what the user should know."""
        if any(sip.isdeleted(each) for each in (self.layer, *self.background)):
            raise InputError(tr("A layer was removed during the export. Export again."))
        handover, written = self.handover, dict(self.outputs)
        sheets = Sheets(
            handover,
            self.site,
            self.layer.name(),
            self.background,
            self.project,
            self.logo,
            self.plan,
        )
        if {"report", "workbook"} & written.keys():
            self._write_report(sheets, partial(progress, 0.6, tr("Writing the report")))
        if self.plan and (path := written.get("field_sheet")):
            waiting = partial(progress, 0.65, tr("Writing the field sheet"))
            draw = partial(_figure, sheets, handover.mapped, handover.settings.show)
            _write_document(
                field_sheet(handover, self.plan, self.logo, draw).document, path, waiting
            )
        if path := written.get("map"):
            progress(0.7, tr("Writing the map"))
            content, template = (
                Content(sheets, handover.mapped, handover.settings.show),
                self.template,
            )
            sheet = (
                remediation_map(content) if template is None else map_in_template(content, template)
            )
            write_map(sheet.layout, path)
            self._keep(sheet, tr("ParcelKrig map"))
        if (path := written.get("atlas")) and len(owners_rows(handover)):
            atlas = parcel_atlas(sheets)
            write_atlas(atlas.layout, path, stage(progress, 0.75, 1))
            self._keep(atlas, tr("ParcelKrig atlas"))
        elif written.pop("atlas", None):
            none = tr("No parcel is above or uncertain, so there is no atlas. Ask for all pages.")
            self.notes.append(warning(none))
        return self.notes + infos(tr("Wrote {}.").format(each) for each in written.values())

    def _write_report(self, sheets: Sheets, waiting: Callable[[], None]) -> None:
        path = self.outputs.get("report")
        draft = report(
            self.handover, self.logo, partial(_figure, sheets) if path else None, waiting
        )
        if path:
            _write_document(draft.document, path, waiting)
        if path := self.outputs.get("workbook"):
            if self.plan:
                add_points(draft, self.plan)
            tables = [*draft.tables, *long_tables(self.handover)]
            with staged(path) as file:
                write_workbook(
                    tables, [tr("Contents"), tr("Sheet"), self.handover.settings.title], file
                )

    def _keep(self, sheet: Sheet, name: str) -> None:
        """Beside any earlier layout, which the user may have edited."""
        if self.project.mapLayer(self.layer.id()):
            manager = self.project.layoutManager()
            names = (name, *(f"{name} {number}" for number in range(2, len(manager.layouts()) + 2)))
            sheet.layout.setName(next(each for each in names if manager.layoutByName(each) is None))
            group = self.project.layerTreeRoot().addGroup(sheet.layout.name())
            group.setItemVisibilityChecked(False)
            group.setExpanded(False)
            for layer in sheet.layers:
                if self.layer.providerType() != "memory":
                    make_lasting(layer, self.project)
                group.addLayer(self.project.addMapLayer(layer, False))
            manager.addLayout(sheet.layout)


def _require_own_file(copy: Address) -> None:
    layers = geopackage.layers(copy.path) if copy.suffix == ".gpkg" else []
    own = (copy.name.lower(), copy.name.lower() + geopackage.DETAILS)
    if any(name.lower() not in own for name in layers):
        message = tr(
            "{} holds other layers, which would go with it. Choose a new file for the copy."
        )
        raise InputError(message.format(copy.path.name))


def _figure(sheets: Sheets, subjects: Sequence[Subject], show: str) -> bytes:
    sheet = map_figure(Content(sheets, subjects, show))
    return rendered(sheet.layout, 220)


def _write_document(document: Document, path: Path, waiting: Callable[[], None]) -> None:
    if path.suffix.lower() == ".html":
        write_text(path, Markup(document).whole())
        return
    with staged(path) as draft:
        if path.suffix.lower() == ".odt":
            write_odt(document, draft)
        else:
            write_pdf(document, draft, waiting)
