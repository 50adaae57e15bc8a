"""Each region's share and area above the threshold, and its weighted mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.figures import count, figure, hectares, number
from ...base.messages import Message, verbatim
from ...base.notes import infos, warning
from ...base.parallel import one_blas_thread
from ...base.progress import Progress, stage
from ...base.row_notes import add_note
from ...kriging.forecast.evidence import is_far
from ...kriging.forecast.exceedance import scattered, suffix
from ...kriging.forecast.forecast import Forecast
from ...kriging.forecast.regions import Tally, weighted_mean_error
from ...kriging.predict.posterior import Posterior, Targets
from ...kriging.predict.system import System
from ...kriging.support.lattice import round_size
from ...kriging.support.overlay import cells_over, shared_areas
from ...kriging.support.parcels import Parcels
from ...kriging.support.proximity import sample_cover
from ...kriging.support.reach import share_beyond
from ...study.describe import METHODS
from ...study.predicting import Engine, FeatureResults, Usable, usable_features, with_trend
from ...study.study import Study
from ...survey.features import counted_areas
from ...tables.numbers import read_weights
from ...tables.table import Table
from .settings import SummariseSettings

USUAL_CELLS = 2500


MOST_FOR_ERROR = 20_000  # parcels in a region; the work grows with their square


@dataclass(frozen=True, eq=False)
class Summary(FeatureResults):
    units: str  # whose means met the threshold, in words
    high: int  # how many of them have a mean far above every sample
    overlap: float  # of the regions with one another, in m²

    def outcome(self) -> list[Message]:
        regions = count(len(self.features.kept), "region")
        lines = [f"{regions} summarised from {self.units} by {METHODS[self.settings.method]}."]
        whole = np.nansum(self.columns["area"])
        overlapping = self.overlap > 1e-3 * whole
        for index, threshold in enumerate(() if overlapping else self.settings.threshold):
            above = np.nansum(self.columns["area_above" + suffix(index)])
            lines.append(
                f"Above {figure(threshold, 6)}: {hectares(above)} of their {hectares(whole)} ha "
                f"({above / whole:.0%}). The table has each region's figures."
            )
        notes, evidence = infos(lines), self.study.evidence
        if overlapping:
            shared = f"The regions overlap by {hectares(self.overlap)} ha."
            notes.append(warning(f"{shared} Each has its own figures, so do not add them up."))
        if far := np.nansum(self.columns["area_far"]):
            beyond = f"{hectares(far)} ha lie beyond the samples' reach"
            reach = f"over {figure(evidence.reach, 2)} m from any"
            notes.append(warning(f"{beyond}, {reach}. They count in area_far alone.", "far"))
        return notes + evidence.warnings("unit", 0, self.high)


@one_blas_thread()
def summarise_regions(
    study: Study, settings: SummariseSettings, parcels: Table | None, progress: Progress
) -> Summary:
    """The regions are the study's targets. Without `parcels`, square cells meet the threshold."""
    features = study.site.targets
    if features is None:
        raise InputError("There is nothing to summarise. Choose a layer of regions.")
    regions = features.polygons()
    usable, weights, units = _units(study, settings, regions, parcels, progress)
    outlines = cast(Parcels, usable.targets.support)
    areas = shared_areas(regions, outlines, parcels is not None, progress)
    own_areas = shared_areas(regions, outlines, False, progress) if settings.weight else areas
    if not own_areas.nnz:
        raise InputError(
            f"No parcel that can be predicted lies in {features.table.name}. Check both layers."
        )
    far = _beyond_reach(study, usable.targets)
    area_far, used = (
        areas @ far.astype(float),
        np.flatnonzero((own_areas.getnnz(axis=0) > 0) & ~far),
    )
    if not len(used):
        raise InputError(
            f"All of {features.table.name} is over {figure(study.evidence.reach, 2)} m from the "
            "nearest sample, so the survey says nothing of it. Check both layers."
        )
    targets, areas = usable.targets.take(used), areas[:, used]
    # Ground counts once, but the residents of two parcels on the same ground are not the same.
    weights = own_areas[:, used] @ sparse.diags(weights[used] / targets.support.areas)
    totals = weights.sum(axis=1).A1
    weights = sparse.diags(1 / np.where(totals > 0, totals, 1)) @ weights

    notes = np.full(len(regions), "", object)
    with Engine.running(study, settings) as engine:
        simulating = settings.method == "cs"
        if simulating and not isinstance(study.predictor.systems, System):
            raise InputError(
                "With so many samples, parcels cannot be simulated jointly. Use the method ck, or "
                "select the samples in and around the regions."
            )
        tally = Tally(areas, weights, settings.threshold, settings.simulations if simulating else 1)
        posterior = engine.predict(targets, stage(progress, 0.3, 0.6), each=tally.add)
        predicted = Forecast(study.back, posterior).mean
        if not simulating:
            tally.add(np.arange(len(targets)), predicted[:, None])
        # A mean is linear, so the predictor with the least error is the one for it.
        if settings.method not in ("uk", "sk", "cs"):
            unconstrained = Engine(study, replace(settings, method="uk"), engine.workers)
            posterior = unconstrained.predict(targets, stage(progress, 0.6, 0.7))
    means = weights @ Forecast(study.back, posterior).mean
    if simulating and not study.predictor.allowance.widens:
        errors = tally.weighted.std(axis=1, ddof=1)
    else:
        errors = _errors(study, targets, posterior, weights.tocsr(), notes, stage(progress, 0.7, 1))

    columns = {**tally.columns(settings.confidence), "wmean": means, "wmean_se": errors}
    covered = columns["area"] / regions.areas
    for name, values in columns.items():
        values[(covered == 0) | (name.startswith("wmean") & (totals == 0))] = np.nan
    for index in np.flatnonzero(covered < 0.99):
        notes[index] += f"The results cover {covered[index]:.0%} of the region. "
    for index in np.flatnonzero(area_far > 0):
        share = max(area_far[index] / regions.areas[index], 0.01)
        notes[index] += f"{share:.0%} of it is beyond the samples' reach, and is set apart. "
    notes[(totals == 0) & (covered > 0)] += "No weighted mean: its weights are all zero. "
    if settings.threshold:
        notes[np.isnan(columns["mean_above"]) & (covered > 0)] += "Nothing is above the threshold. "
    columns["method"] = np.full(len(regions), settings.method, object)
    all_notes = features.notes.copy()
    for row, text in zip(features.kept, notes):
        if text:
            add_note(all_notes, row, verbatim(text.strip()))  # LEGACY
    columns = scattered(columns, features.kept, len(features.table))
    columns["note"] = all_notes
    columns.update(scattered({"area_far": area_far}, features.kept, len(features.table)))
    high = int(study.evidence.is_high(predicted).sum())
    overlap = regions.areas.sum() - counted_areas(features).sum()
    return Summary(
        study, settings, features, columns, f"{number(len(used), ',')} {units}", high, overlap
    )


def _beyond_reach(study: Study, targets: Targets) -> Array:
    samples, support = study.predictor.samples, targets.support
    return is_far(
        share_beyond(support, samples, sample_cover(support, samples)[2], study.evidence.reach)
    )


def _units(
    study: Study,
    settings: SummariseSettings,
    regions: Parcels,
    parcels: Table | None,
    progress: Progress,
) -> tuple[Usable, Array, str]:
    """The parcels or cells whose means meet the threshold, with their weights and a name."""
    waiting = partial(progress, 0.2, "Averaging the trend")
    trend, beta = study.trend, study.beta
    if parcels is not None:
        features = study.site.features(parcels, study.journal, waiting)
        features.polygons()
        usable = usable_features(trend, beta, features, settings.decimal, waiting)
        if left_out := len(parcels) - len(usable.rows):
            study.journal.warn(f"{count(left_out, 'parcel')} cannot be predicted; assess says why.")
        weights = usable.targets.support.areas
        if settings.weight:
            weights = read_weights(parcels, settings.weight, usable.rows, settings.decimal)
        return usable, weights, "parcels"
    trend.require_layers("trend.field-for-cells")
    wanted = max(USUAL_CELLS, 16 * len(regions))
    side = settings.cell_size or round_size(math.sqrt(regions.areas.sum() / wanted))
    usable = with_trend(trend, beta, cells_over(regions, side), {}, waiting)
    return usable, np.ones(len(usable.rows)), f"cells of {number(side)} m"


def _errors(
    study: Study,
    targets: Targets,
    posterior: Posterior,
    weights: sparse.csr_matrix,
    notes: Array,
    progress: Progress,
) -> Array:
    errors = np.full(len(notes), np.nan)
    for region, row in enumerate(weights):
        if row.nnz > MOST_FOR_ERROR:
            notes[region] += f"No error for a mean of over {MOST_FOR_ERROR:,} parcels. "
        elif row.data.any():
            own = targets.take(row.indices)
            system, thinned = study.predictor.system_around(own.support)
            notes[region] += "The mean's error is from a selection of the samples. " * thinned
            waiting = partial(progress, region / len(notes), "Summarising")
            errors[region] = weighted_mean_error(
                study.predictor,
                system,
                own,
                row.data,
                Forecast(study.back, posterior.take(row.indices)),
                waiting,
            )
    return errors
