"""Writes what is handed over of a result or a sampling plan: maps, pages, reports, a copy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.PyQt import sip

from ...core.base.arrays import Array
from ...core.base.errors import refusal
from ...core.base.messages import Message, warning
from ...core.base.progress import Progress, Waiting, stage
from ...core.documents.blocks import Document
from ...core.documents.field_sheet import add_points, field_sheet
from ...core.documents.ground import Ground, ground_of
from ...core.documents.handover import Handover, headed
from ...core.documents.long_tables import long_tables
from ...core.documents.odt import write_odt
from ...core.documents.owner import owners_rows
from ...core.documents.report import report
from ...core.documents.settings import ExportSettings, Show
from ...core.documents.web_page import Markup
from ...core.documents.workbook import write_workbook
from ...core.jobs.assess.parts import AssessedPart
from ...core.storage import geopackage
from ...core.storage.address import Address
from ...core.storage.record import Record
from ...core.storage.result_file import Destination, check_output
from ...core.storage.staging import staged, write_text
from ...core.tables.table import Table
from ..layers.holders import releasing
from ..layers.project_files import make_lasting
from ..layers.projection import QgisProjector
from ..layers.result import Reopening, keys_of, record_of
from ..layers.sources import files_behind
from ..layers.writing import Rows, write_rows
from ..qt import tr
from .atlas import parcel_atlas
from .attachments import planned_parcels, read_logo, read_plan
from .content import Content, plan_content, result_content
from .pdf import write_pdf
from .printing import rendered, write_atlas, write_map
from .remediation import map_figure, remediation_map
from .sheets import Sheet, Sheets
from .template import map_in_template, read_template


class FileKind(NamedTuple):
    label: str
    suffixes: tuple[str, ...]
    help: str


PRODUCTS = {
    "report": FileKind(tr("Report"), (".html", ".pdf", ".odt"), tr("An ODT file can be edited.")),
    "map": FileKind(tr("Map"), (".pdf", ".png", ".svg"), tr("One sheet, with a title block.")),
    "atlas": FileKind(
        tr("Owners' pages"),
        (".pdf", ".zip"),
        tr("A page for each owner. A zip file holds each as a PDF file of its own."),
    ),
    "workbook": FileKind(
        tr("Workbook"), (".xlsx",), tr("The report's tables, and every finding and result.")
    ),
    "field_sheet": FileKind(
        tr("Field sheet"), (".pdf", ".odt", ".html"), tr("The planned samples, with a map.")
    ),
    "copy": FileKind(
        tr("Copy for third parties"),
        (".gpkg", ".shp", ".geojson", ".csv"),
        tr("The chosen parcels' results, and no samples."),
    ),
}
ATTACHMENTS = {
    "logo": FileKind(
        tr("Logo"),
        (".png", ".jpg", ".jpeg", ".svg"),
        tr("For the cover, the map and the owners' pages."),
    ),
    "template": FileKind(
        tr("Layout template"),
        (".qpt",),
        tr(
            "Your own layout for the map. Its map and legend are filled in, and so are labels with "
            "IDs such as title, client or date."
        ),
    ),
}


PLAN_PRODUCTS = {"field_sheet", "map"}  # which a sampling plan can give without a result


def prepare(
    layer: QgsVectorLayer | None,
    settings: ExportSettings,
    files: Mapping[str, Path],
    background: Sequence[QgsMapLayer],
    plan: QgsVectorLayer | None,
    project: QgsProject,
) -> Export:
    """Checks what is asked for. `files` are the products and attachments that are wanted."""
    asked = files.keys() & PRODUCTS.keys()
    if plan is not None and (
        asked <= PLAN_PRODUCTS
        if layer is None
        else asked == {"field_sheet"} and read_plan(plan).is_first_survey
    ):
        return PlanExport(plan, settings, files, background, plan, project)
    record_of(layer)  # which refuses anything but a result
    return ResultExport(layer, settings, files, background, plan, project)


class Export(ABC):
    """Made and finished on the main thread. `work` can run in any."""

    ground: Ground  # which `work` finds
    parts: Sequence[AssessedPart] = ()

    def __init__(
        self,
        layer: QgsVectorLayer,
        settings: ExportSettings,
        files: Mapping[str, Path],
        background: Sequence[QgsMapLayer],
        plan: QgsVectorLayer | None,
        project: QgsProject,
    ) -> None:
        self.outputs = outputs = {name: files[name] for name in PRODUCTS if name in files}
        if not outputs or len(set(outputs.values())) < len(outputs):
            raise refusal("export.files-needed")
        if "field_sheet" in outputs and plan is None:
            raise refusal("export.plan-needed")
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
        self.projector = QgisProjector(project.transformContext())
        self.notes: list[Message] = []
        self._open()

    @abstractmethod
    def _open(self) -> None:
        """Takes from the layers what `work` needs."""

    @abstractmethod
    def work(self, progress: Progress) -> None: ...

    @abstractmethod
    def _content(self, sheets: Sheets) -> Content:
        """What the map and the field sheet show."""

    def _write_results(self, sheets: Sheets, progress: Progress) -> None:  # noqa: B027
        """The products that only a result can give."""

    def finish(self, progress: Progress) -> list[Message]:
        """Writes the pages, and returns what the user should know."""
        if any(sip.isdeleted(each) for each in (self.layer, *self.background)):
            raise refusal("export.layer-removed")
        name, settings, plan = self.layer.name(), self.settings, self.plan
        sheets = Sheets(self.ground, settings, name, self.background, self.project, self.logo, plan)
        if plan and (path := self.outputs.get("field_sheet")):
            draw = partial(_figure, self._content(sheets), plan.surroundings(self.ground))
            draft = field_sheet(plan, self.ground, self.parts, settings, self.logo, draw)
            waiting = partial(progress, 0.6, tr("Writing the field sheet"))
            _write_document(draft.document, path, waiting)
        if path := self.outputs.get("map"):
            progress(0.62, tr("Writing the map"))
            if self.template is None:
                sheet = remediation_map(self._content(sheets), path.suffix.lower() == ".pdf")
            else:
                sheet = map_in_template(self._content(sheets), self.template)
            write_map(sheet.layout, path)
            self._keep(sheet, tr("ParcelKrig map"))
        self._write_results(sheets, progress)
        return self.notes + [Message("run.wrote", file=each) for each in self.outputs.values()]

    def _keep(self, sheet: Sheet, name: str) -> None:
        """Adds the layout to the project, beside any earlier one that the user may have edited."""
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


class PlanExport(Export):
    """A sampling plan over its bare parcels, as for a first survey. Its `layer` is the plan's."""

    def _open(self) -> None:
        self.parcels = planned_parcels(self.layer, self.project)

    def work(self, progress: Progress) -> None:
        table = cast(Table, self.parcels.read(partial(progress, 0, tr("Reading"))))
        self.ground = ground_of(table, self.projector, self.settings.label)
        self.settings = headed(self.settings, tr("Sampling plan"))

    def _content(self, sheets: Sheets) -> Content:
        return plan_content(sheets)


class ResultExport(Export):
    def _open(self) -> None:
        layer = self.layer
        self.reopening = Reopening(layer, self.project)
        record = self.reopening.record
        self.filter, self.shown = layer.subsetString(), set(keys_of(layer, record).values())
        self.chosen = self.shown
        if "copy" in self.outputs:
            _require_own_file(Address(self.outputs["copy"]))
            if self.settings.copy_of == "selected":
                self.chosen = set(keys_of(layer, record, selected=True).values())
            if not self.chosen:
                raise refusal("export.none-selected", layer=layer.name())

    def work(self, progress: Progress) -> None:
        result = self.reopening.work(stage(progress, 0, 0.1))
        self.site = result.assessment.features
        result = replace(result, assessment=result.assessment.only(self.shown))
        handover = Handover.of(result, self.settings, self.filter)
        self.notes += [*handover.warnings, *handover.unused]
        handover.assessment.counted_areas  # noqa: B018 (slow, so not left to the main thread)
        if {"report", "workbook"} & self.outputs.keys():
            handover = handover.completed(stage(progress, 0.1, 0.6))
        if self.plan and not self.filter:
            uncertain = int((handover.columns["decision"] == "uncertain").sum())
            self.plan = replace(self.plan, uncertain_now=uncertain)
        self.handover, self.ground = handover, handover.ground
        self.settings, self.parts = handover.settings, handover.parts
        if path := self.outputs.get("copy"):
            self._write_copy(Address(path), stage(progress, 0.6, 0.6))

    def _content(self, sheets: Sheets) -> Content:
        return result_content(sheets, self.handover, self.handover.mapped, self.settings.show)

    def _write_copy(self, output: Address, progress: Progress) -> None:
        results, details, record = self.handover.for_third_parties(self.chosen, output)

        def fill(draft: Path) -> Record:
            rows = Rows(results, None, output.suffix)
            write_rows(rows, draft, output, self.projector, progress)
            if details and output.suffix == ".gpkg":
                geopackage.attach(Address(draft, output.name), "details", details)
            return record

        release = partial(releasing, output, self.project, self.notes)
        self.notes += Destination(output, release).write(fill)
        self.notes.append(Message("export.copied", parcels=len(results.table)))

    def _write_results(self, sheets: Sheets, progress: Progress) -> None:
        if {"report", "workbook"} & self.outputs.keys():
            self._write_report(sheets, partial(progress, 0.7, tr("Writing the report")))
        if (path := self.outputs.get("atlas")) and len(owners_rows(self.handover)):
            atlas = parcel_atlas(sheets, self.handover, self.site)
            write_atlas(atlas.layout, path, stage(progress, 0.75, 1))
            self._keep(atlas, tr("ParcelKrig atlas"))
        elif self.outputs.pop("atlas", None):
            self.notes.append(warning("export.no-pages"))

    def _write_report(self, sheets: Sheets, waiting: Waiting) -> None:
        def draw(parts: Sequence[AssessedPart], show: Show) -> bytes:
            return _figure(result_content(sheets, self.handover, parts, show), sheets.outline)

        path = self.outputs.get("report")
        draft = report(self.handover, self.logo, draw if path else None, self.plan, waiting)
        if path:
            _write_document(draft.document, path, waiting)
        if path := self.outputs.get("workbook"):
            if self.plan:
                add_points(draft, self.plan, self.ground, self.plan.depths(self.parts))
            tables = [*draft.tables, *long_tables(self.handover)]
            index = [tr("Contents"), tr("Sheet"), self.settings.title, tr("Note")]
            with staged(path) as file:
                write_workbook(tables, index, file)


def _require_own_file(copy: Address) -> None:
    layers = geopackage.layers(copy.path) if copy.suffix == ".gpkg" else []
    own = (copy.name.lower(), f"{copy.name.lower()}_details")
    if any(name.lower() not in own for name in layers):
        raise refusal("export.shared-file", file=copy.path.name)


def _figure(content: Content, positions: Array) -> bytes:
    return rendered(map_figure(content, positions).layout, 220)


def _write_document(document: Document, path: Path, waiting: Waiting) -> None:
    if path.suffix.lower() == ".html":
        write_text(path, Markup(document).whole())
        return
    with staged(path) as draft:
        if path.suffix.lower() == ".odt":
            write_odt(document, draft)
        else:
            write_pdf(document, draft, waiting)
