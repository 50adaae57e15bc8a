"""The `assess` job: parcels or points with their results, for one substance or a whole site."""

from __future__ import annotations

import threading
from dataclasses import replace

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.journal import Journal
from ...base.progress import Progress, silent, stage
from ...study.settings import AssessSettings, StandardsSettings
from ...survey.features import note_overlaps
from ...survey.standards import read_standards
from ...tables.table import Inputs, RasterSource, Table
from ..fit.job import fit
from .deciding import decide_site
from .parts import with_borrowing
from .single import Assessment, assess_features
from .thresholds import Thresholds
from .topics import read_parts
from .whole_site import SiteAssessment


def assess(inputs: Inputs, settings: AssessSettings, progress: Progress = silent) -> Assessment:
    study = fit(inputs, settings, stage(progress, 0, 0.3))
    if study.site.targets is None:
        raise InputError("There is nothing to assess. Choose a layer of parcels or points.")
    note_overlaps(study.site.targets, study.journal)
    return assess_features(study, settings, study.site.targets, stage(progress, 0.3, 1))


def is_whole_site(inputs: Inputs, settings: StandardsSettings) -> bool:
    several = len(settings.substance) > 1 or len(settings.depth) > 1
    by_parcel = settings.threshold_field or settings.land_use or settings.use_as or settings.tier
    return bool(several or by_parcel or inputs.standards is not None)


def assess_any(
    inputs: Inputs, settings: AssessSettings, progress: Progress = silent
) -> Assessment | SiteAssessment:
    """The `assess` job: a whole site if the options call for one, and else one substance."""
    if not (settings.detailed or settings.hot_spot or is_whole_site(inputs, settings)):
        return assess(inputs, settings, progress)
    return assess_site(inputs, settings, progress)


def assess_site(inputs: Inputs, settings: AssessSettings, progress: Progress) -> SiteAssessment:
    table, journal = inputs.standards, Journal()
    standards = [] if table is None else read_standards(table, settings.decimal)
    for note in () if table is None else table.notes:
        journal.note(note)
    thresholds = Thresholds(standards, inputs.targets, settings, journal)
    parts = read_parts(_one_reader_at_a_time(inputs), settings, thresholds, stage(progress, 0, 0.1))
    return decide_site(with_borrowing(parts), thresholds, stage(progress, 0.1, 1))


def _one_reader_at_a_time(inputs: Inputs) -> Inputs:
    """A raster's reader may not be used by two threads at once."""
    lock = threading.Lock()

    def guarded(layer: Table | RasterSource) -> Table | RasterSource:
        if isinstance(layer, Table):
            return layer

        def read(rows: slice, columns: slice) -> Array:
            with lock:
                return layer.read(rows, columns)

        return replace(layer, read=read)

    return replace(inputs, layers={name: guarded(each) for name, each in inputs.layers.items()})
