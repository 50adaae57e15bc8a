"""One run of the guided path: its files, how it differs from the last, and its group of layers."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

from qgis.core import (
    QgsFillSymbol,
    QgsLayerTreeGroup,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ...core.base.errors import Cancelled, InputError
from ...core.base.messages import Message
from ...core.base.progress import Progress, silent, stage
from ...core.jobs.assess.legacy import Assessed, SiteAssessment
from ...core.jobs.assess.outcome import tallies
from ...core.jobs.catalogue import JOBS
from ...core.jobs.grid.raster import Grid
from ...core.results.legend import threshold_words
from ...core.results.palette import MARKED
from ...core.storage.address import Address
from ...core.storage.record import Record
from ...core.storage.recording import subject_of
from ...core.storage.rounds import Comparison, compare
from ..maps import styles
from ..qt import tr
from .groups import follow_raster, group_for, put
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


class EarlierRound:
    """The result that a run replaces, or else the project's topmost. Made on the main thread."""

    def __init__(self, output: Address | None, project: QgsProject) -> None:
        self._stored: tuple[Record, FeatureSource] | None = None
        replaced = holders(output, project) if output else []
        for layer in list(filter(is_result, replaced + own_layers()))[:1]:
            with suppress(InputError):  # one that cannot be read is not compared with
                self._stored = (record := record_of(layer)), all_rows(layer, record)

    def compare(self, result: Assessed, progress: Progress) -> Comparison | None:
        """Call it before the earlier file is replaced: it lets go of that file."""
        stored, self._stored = self._stored, None
        subject = _without_unit(subject_of(JOBS["assess"], result))
        if not stored or _without_unit(stored[0].legend.subject) != subject:
            return None
        return compare(stored[0], stored[1].read(lambda: progress(0, tr("Comparing"))), result)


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
        self.earlier = EarlierRound(files.output, run.project)

    def work(self, progress: Progress) -> None:
        run, files = self.run, self.files
        share = 0.4 if files.raster else 0.85
        run.work(stage(progress, 0, share))
        tallies(run.result)  # their areas are slow to find, and are kept for the main thread
        self.comparison = self.earlier.compare(run.result, stage(progress, share, share))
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

    def show(self) -> tuple[QgsVectorLayer, list[Message]]:
        """Returns the parcels' layer, and all that there is to say."""
        run, result, notes = self.run, self.run.result, self.run.notes()
        subject = subject_of(run.job, result)
        group = group_for(
            next(iter(holders(self.files.output, run.project)), None), subject.partition(": ")[2]
        )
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
        _complete(group, result, self.comparison)
        return layer, notes


def gather(
    layer: QgsVectorLayer, result: Assessed, comparison: Comparison | None, is_new: bool = True
) -> None:
    """Gives a result that Processing has added to the project the group of a guided run."""
    subject = subject_of(JOBS["assess"], result).partition(": ")[2]
    group = group_for(None if is_new else layer, subject)  # a new one may have landed in any group
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    if node is not None and node.parent() is not group:
        group.insertLayer(0, layer)  # first, or the project would drop a layer that has no node
        node.parent().removeChildNode(node)
    _complete(group, result, comparison)


def _complete(group: QgsLayerTreeGroup, result: Assessed, comparison: Comparison | None) -> None:
    put(group, "changes", _changes_layer(comparison))
    put(group, "samples", samples_layer(result))
    group.setExpanded(True)
    follow_raster(group)


def _without_unit(subject: str) -> str:
    """One substance is named with its unit under a plain threshold, and without it otherwise."""
    return re.sub(r" \([^()]*/[^()]*\)", "", subject)


def _changes_layer(comparison: Comparison | None) -> QgsVectorLayer | None:
    """A temporary layer of the parcels whose decisions other samples have changed, if any."""
    if not (comparison and comparison.spots and comparison.changed):
        return None
    layer = Rows(comparison.results, None).memory_layer(tr("Changed since the last run"), silent)
    outline = {"style": "no", "outline_color": MARKED, "outline_width": "0.6"}
    symbol = QgsFillSymbol.createSimple(outline)
    if has_geometry(layer, "PointGeometry"):
        symbol = styles.marker("transparent", 4, MARKED)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    return layer
