"""One run of the guided path: its files, how it differs from the last, and its group of layers."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from qgis.core import (
    QgsFillSymbol,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ...core.assessment.raster import Grid
from ...core.assessment.whole_site import Assessed, SiteAssessment
from ...core.errors import Cancelled, InputError
from ...core.jobs.catalogue import JOBS
from ...core.notes import Note
from ...core.output.address import Address
from ...core.output.legend import threshold_words
from ...core.output.palette import MARKED
from ...core.output.record import Record
from ...core.progress import Progress, silent, stage
from ...core.records.recording import subject_of
from ...core.records.rounds import Comparison, compare
from ..maps import styles
from ..qt import tr
from .groups import group_for, put
from .holders import holders
from .project import has_geometry, own_layers, show_file
from .result import all_rows, is_result, record_of
from .run import Run
from .samples import samples_layer
from .sources import FeatureSource
from .writing import Rows


class Files(NamedTuple):
    output: Address
    details: Address | None
    raster: Address | None


class Assessing:
    """Made and shown on the main thread. `work` goes in between, in any thread."""

    def __init__(self, run: Run[Assessed], files: Files, cell_size: float | None) -> None:
        self.run, self.files, self.cell_size = run, files, cell_size
        self.grid: Grid | None = None
        self.comparison: Comparison | None = None
        run.check(files.output)
        if files.details:
            run.check_details(files.details, files.output)
        if files.raster:
            run.check(files.raster, JOBS["grid"].suffixes)
        self._earlier: tuple[Record, FeatureSource] | None = None
        for layer in list(filter(is_result, holders(files.output, run.project) + own_layers()))[:1]:
            with suppress(InputError):  # one that cannot be read is not compared with
                self._earlier = (record := record_of(layer)), all_rows(layer, record)

    def work(self, progress: Progress) -> None:
        run, files = self.run, self.files
        share = 0.4 if files.raster else 0.85
        run.work(stage(progress, 0, share))
        self._compare(progress, share)
        if files.raster:
            self.grid = run.write_raster(files.raster, self.cell_size, stage(progress, share, 0.85))
        try:
            run.write(files.output, stage(progress, 0.85, 1))
        except (InputError, Cancelled) as error:
            if files.raster is None:
                raise
            written = tr("The raster {} has been written.").format(files.raster.path.name)
            raise InputError(f"{str(error) or tr('Cancelled.')} {written}") from error
        if files.details:
            run.write_details(files.details, stage(progress, 1, 1))

    def _compare(self, progress: Progress, share: float) -> None:
        """Before the earlier file is replaced, which nothing may then hold open."""
        earlier, self._earlier = self._earlier, None
        if earlier and earlier[0].legend.subject == subject_of(self.run.job, self.run.result):
            rows = earlier[1].read(lambda: progress(share, tr("Comparing")))
            self.comparison = compare(earlier[0], rows, self.run.result)

    def show(self) -> tuple[QgsVectorLayer, list[Note]]:
        """Returns the parcels' layer, and all that there is to say."""
        run, result, notes = self.run, self.run.result, self.run.notes()
        subject = subject_of(run.job, result)
        group = group_for(self.files.output, subject.partition(": ")[2])
        thresholds = () if isinstance(result, SiteAssessment) else result.settings.threshold
        layer, raster = (
            show_file(self.files.output, subject + threshold_words(thresholds), group),
            None,
        )
        if self.grid and self.files.raster:
            raster = show_file(self.files.raster, subject_of(JOBS["grid"], self.grid), group)
            notes += self.grid.outcome()
        for node in group.findLayers():  # an earlier run's would pass for this one's
            if isinstance(node.layer(), QgsRasterLayer):
                node.setItemVisibilityChecked(node.layer() is raster)
        put(group, "changes", _changes_layer(self.comparison))
        put(group, "samples", samples_layer(result))
        group.setExpanded(True)
        return layer, notes


def _changes_layer(comparison: Comparison | None) -> QgsVectorLayer | None:
    """A temporary one, if new samples have changed any decision."""
    if not (comparison and comparison.new_samples and comparison.changed):
        return None
    layer = Rows(comparison.results, None).memory_layer(tr("Changed since the last run"), silent)
    outline = {"style": "no", "outline_color": MARKED, "outline_width": "0.6"}
    symbol = QgsFillSymbol.createSimple(outline)
    if has_geometry(layer, "PointGeometry"):
        symbol = styles.marker("transparent", 4, MARKED)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    return layer
