"""Each region's share and area above the threshold, and its weighted mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse

from ...base.arrays import Array
from ...base.errors import refusal
from ...base.messages import Message, warning
from ...base.parallel import one_blas_thread
from ...base.progress import Progress, doing, stage
from ...base.row_notes import add_note, having, no_notes
from ...kriging.forecast.evidence import is_far
from ...kriging.forecast.exceedance import Columns, suffix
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
from ...study.predicting import Engine, Usable, in_rows, usable_features, with_trend
from ...study.study import Study
from ...survey.features import Features
from ...tables.numbers import read_weights
from ...tables.table import Table
from .settings import SummariseSettings

USUAL_CELLS = 2500
MOST_FOR_ERROR = 20_000  # parcels in a region; the work grows with their square
NOTABLE_SHARE = 0.05  # of a region, that counts although it is beyond the samples' reach


@dataclass(frozen=True, eq=False)
class Summary:
    """Of one substance in one layer."""

    study: Study
    settings: SummariseSettings
    columns: Columns  # a row for each of the regions' table
    done: Message
    high: int  # how many parcels or cells have a mean far above every sample

    def outcome(self, with_totals: bool) -> list[Message]:
        whole, lines = np.nansum(self.columns["area"]), [self.done]
        for index, threshold in enumerate(self.settings.threshold or [None]):
            name, limit = "area_above" + suffix(index), [] if threshold is None else [threshold]
            if with_totals and name in self.columns:
                above = np.nansum(self.columns[name])
                totals = {"above": above, "whole": whole, "share": above / whole}
                lines.append(Message("summarise.above", threshold=limit, **totals))
        return lines

    def doubts(self) -> list[Message]:
        evidence, found = self.study.evidence, []
        if far := np.nansum(self.columns["area_far"]):
            found.append(warning("far.set-apart", area=far, reach=evidence.reach))
        if regions := having(self.columns["note"], "region.far-but-counted").sum():
            found.append(warning("far.counted", regions=regions))
        return found + evidence.warnings("unit", 0, self.high)


@one_blas_thread()
def summarise_regions(
    study: Study,
    settings: SummariseSettings,
    parcels: Table | None,
    own_thresholds: Array | None,
    progress: Progress,
) -> Summary:
    """The regions are the study's targets. Without `parcels`, square cells meet the threshold.

    `own_thresholds` stand in for the settings', with one for each row of the parcels.
    """
    features = cast(Features, study.site.targets)
    regions = features.polygons()
    usable, weights, side = _units(study, settings, regions, parcels, progress)
    outlines, overlaying = cast(Parcels, usable.targets.support), stage(progress, 0, 0.1)
    areas = shared_areas(regions, outlines, parcels is not None, overlaying)
    own_areas = shared_areas(regions, outlines, False, overlaying) if settings.weight else areas
    if not own_areas.nnz:
        raise refusal("summarise.no-parcel-inside", regions=features.table.title)
    beyond = _share_beyond_reach(study, usable.targets)
    far = is_far(beyond)
    area_far = areas @ far.astype(float)
    used = np.flatnonzero((own_areas.getnnz(axis=0) > 0) & ~far)
    if not len(used):
        reach = study.evidence.reach
        raise refusal("summarise.all-beyond-reach", regions=features.table.title, reach=reach)
    targets, areas = usable.targets.take(used), areas[:, used]
    # Ground counts once, but the residents of two parcels on the same ground are not the same.
    weights = own_areas[:, used] @ sparse.diags(weights[used] / targets.support.areas)
    totals = weights.sum(axis=1).A1
    weights = sparse.diags(1 / np.where(totals > 0, totals, 1)) @ weights

    limits = settings.threshold if own_thresholds is None else [own_thresholds[usable.rows[used]]]
    tally = Tally(areas, weights, limits, settings.simulations if settings.method == "cs" else 1)
    predicted, posterior = _predict(study, settings, targets, tally, stage(progress, 0.1, 0.6))
    notes = no_notes(len(regions))
    if settings.method == "cs" and not study.predictor.allowance.widens:
        errors = tally.weighted.std(axis=1, ddof=1)
    else:
        errors = _errors(study, targets, posterior, weights.tocsr(), notes, stage(progress, 0.6, 1))
    means = weights @ Forecast(study.back, posterior).mean
    columns = {**tally.columns(settings.confidence), "wmean": means, "wmean_se": errors}
    covered = columns["area"] / regions.areas
    for name, values in columns.items():
        values[(covered == 0) | (name.startswith("wmean") & (totals == 0))] = np.nan

    notes += _cover_notes(covered, area_far / regions.areas, areas @ beyond[used] / regions.areas)
    add_note(notes, (totals == 0) & (covered > 0), Message("region.zero-weights"))
    if limits:
        is_clean = np.isnan(columns["mean_above"]) & (covered > 0)
        add_note(notes, is_clean & (area_far == 0), Message("region.nothing-above"))
        add_note(notes, is_clean & (area_far > 0), Message("region.nothing-above-in-reach"))
    method = np.full(len(regions), settings.method, object)
    columns.update(method=method, note=notes, area_far=area_far)
    done = Message(
        "summarise.done",
        regions=len(regions),
        units=len(used),
        side=side,
        method=METHODS[settings.method],
    )
    rows = in_rows(columns, Usable(targets, features.kept, features.notes))
    return Summary(study, settings, rows, done, int(study.evidence.is_high(predicted).sum()))


def _predict(
    study: Study, settings: SummariseSettings, targets: Targets, tally: Tally, progress: Progress
) -> tuple[Array, Posterior]:
    """Fills the tally. Gives the chosen method's means, and the posterior for a weighted mean."""
    if settings.method == "cs" and not isinstance(study.predictor.systems, System):
        raise refusal("summarise.too-many-to-simulate")
    with Engine.running(study, settings) as engine:
        posterior = engine.predict(targets, stage(progress, 0, 0.75), each=tally.add)
        predicted = Forecast(study.back, posterior).mean
        if settings.method != "cs":
            tally.add(np.arange(len(targets)), predicted[:, None])
        # A mean is linear, so the predictor with the least error is the one for it.
        if settings.method not in ("uk", "sk", "cs"):
            unconstrained = Engine(study, replace(settings, method="uk"), engine.workers)
            posterior = unconstrained.predict(targets, stage(progress, 0.75, 1))
    return predicted, posterior


def _cover_notes(covered: Array, set_apart: Array, far_but_counted: Array) -> Array:
    """From those shares of each region."""
    notes = no_notes(len(covered))
    for code, shares, is_noted in (
        ("region.partly-covered", covered, covered < 0.99),
        ("region.partly-far", np.maximum(set_apart, 0.01), set_apart > 0),
        ("region.far-but-counted", far_but_counted, far_but_counted >= NOTABLE_SHARE),
    ):
        for region in np.flatnonzero(is_noted):
            add_note(notes, region, Message(code, share=shares[region]))
    return notes


def _share_beyond_reach(study: Study, targets: Targets) -> Array:
    samples, support = study.predictor.samples, targets.support
    return share_beyond(support, samples, sample_cover(support, samples)[2], study.evidence.reach)


def _units(
    study: Study,
    settings: SummariseSettings,
    regions: Parcels,
    parcels: Table | None,
    progress: Progress,
) -> tuple[Usable, Array, float | None]:
    """The parcels or cells whose means meet the threshold, their weights, and the cells' side."""
    waiting = partial(progress, 0, doing("activity.averaging-trend"))
    trend, beta = study.trend, study.beta
    if parcels is not None:
        features = study.site.features(parcels, study.journal, waiting)
        features.polygons()
        usable = usable_features(trend, beta, features, settings.decimal, waiting)
        if left_out := len(parcels) - len(usable.rows):
            study.journal.add(warning("summarise.unpredictable", parcels=left_out))
        weights = usable.targets.support.areas
        if settings.weight:
            weights = read_weights(parcels, settings.weight, usable.rows, settings.decimal)
        return usable, weights, None
    trend.require_layers("trend.field-for-cells")
    wanted = max(USUAL_CELLS, 16 * len(regions))
    side = settings.cell_size or round_size(math.sqrt(regions.areas.sum() / wanted))
    usable = with_trend(trend, beta, cells_over(regions, side), {}, waiting)
    return usable, np.ones(len(usable.rows)), side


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
            add_note(notes, region, Message("region.too-many-for-error", most=MOST_FOR_ERROR))
        elif row.data.any():
            own = targets.take(row.indices)
            system, is_thinned = study.predictor.system_around(own.support)
            if is_thinned:
                add_note(notes, region, Message("region.error-from-selection"))
            waiting = partial(progress, region / len(notes), doing("activity.summarising"))
            errors[region] = weighted_mean_error(
                study.predictor,
                system,
                own,
                row.data,
                Forecast(study.back, posterior.take(row.indices)),
                waiting,
            )
    return errors
