"""Print layouts into files."""

from __future__ import annotations

import re
import zipfile
from collections import Counter
from pathlib import Path

from qgis.core import Qgis, QgsFeedback, QgsLayoutExporter, QgsPrintLayout
from qgis.PyQt.QtCore import QBuffer, QIODevice, QSize
from qgis.PyQt.QtGui import QImage

from ...core.base.errors import Cancelled
from ...core.base.progress import Progress
from ...core.jobs.labels import say
from ...core.storage.staging import failure, require_whole, staged
from ..qt import tr

_SUCCESS = QgsLayoutExporter.ExportResult.Success


def as_png(image: QImage) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    image.save(buffer, "PNG")
    return bytes(buffer.data())


def rendered(layout: QgsPrintLayout, dpi: int) -> bytes:
    # Not exportToImage, which then tries to georeference the file and prints GDAL's refusal.
    return as_png(QgsLayoutExporter(layout).renderPageToImage(0, QSize(), dpi))


def write_map(layout: QgsPrintLayout, path: Path) -> None:
    exporter = QgsLayoutExporter(layout)
    with staged(path) as draft:
        if path.suffix.lower() == ".png":
            draft.write_bytes(rendered(layout, 300))
            return
        if path.suffix.lower() == ".pdf":
            outcome = exporter.exportToPdf(str(draft), _pdf_settings())
        else:
            outcome = exporter.exportToSvg(str(draft), QgsLayoutExporter.SvgExportSettings())
        if outcome != _SUCCESS:
            raise failure("export.layout-failed")


def write_atlas(layout: QgsPrintLayout, path: Path, progress: Progress) -> None:
    """As one PDF file, or as a zip file that holds one for each page."""
    with staged(path) as draft:
        (_write_apart if path.suffix.lower() == ".zip" else _write_bound)(layout, draft, progress)


def _pdf_settings() -> QgsLayoutExporter.PdfExportSettings:
    settings = QgsLayoutExporter.PdfExportSettings()
    # As text, so that a parcel can be searched for.
    settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
    return settings


def _write_bound(layout: QgsPrintLayout, draft: Path, progress: Progress) -> None:
    feedback = QgsFeedback()

    def follow(percent: float) -> None:
        try:
            progress(percent / 100, tr("Writing the atlas"))
        except Cancelled:
            feedback.cancel()

    feedback.progressChanged.connect(follow)
    result, error = QgsLayoutExporter.exportToPdf(
        layout.atlas(), str(draft), _pdf_settings(), feedback
    )
    if feedback.isCanceled():
        raise Cancelled
    if result != _SUCCESS:
        raise OSError(error)


def _write_apart(layout: QgsPrintLayout, draft: Path, progress: Progress) -> None:
    atlas, settings, page = layout.atlas(), _pdf_settings(), draft.with_suffix(".pdf")
    settings.appendGeoreference = settings.exportMetadata = False
    taken: Counter[str] = Counter()
    atlas.beginRender()
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            for index in range(atlas.count()):
                progress(index / atlas.count(), tr("Writing the atlas"))
                atlas.seekTo(index)
                if QgsLayoutExporter(layout).exportToPdf(str(page), settings) != _SUCCESS:
                    raise failure("export.layout-failed")
                require_whole(page)
                name = re.sub(r"[^\w-]+", "_", atlas.nameForPage(index))[:80]
                taken[name.lower()] += 1
                repeat = taken[name.lower()] if taken[name.lower()] > 1 else None
                archive.write(page, say("atlas.file", name=name, repeat=repeat) + ".pdf")
                page.unlink()
    finally:
        atlas.endRender()
