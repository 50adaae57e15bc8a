"""A fit as one task on a Dask cluster, so that a whole site's fits run side by side there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..base.journal import Journal
from ..base.parallel import Workers, one_blas_thread
from ..base.progress import Waiting, no_wait
from .fitting import Fit, fit_model
from .settings import PredictSettings
from .variables import Variable

Task = tuple[Sequence[Variable], Sequence[str], PredictSettings, bool]


def fit_on_cluster(
    variables: Sequence[Variable],
    transforms: Sequence[str],
    settings: PredictSettings,
    censored: bool,
    journal: Journal,
    waiting: Waiting,
) -> Fit:
    """`fit_model`, on one worker of the settings' scheduler."""
    task = [*map(_without_cells, variables)], transforms, replace(settings, threads=1), censored
    with Workers(None, scheduler=settings.scheduler).running() as workers:
        ((fit, worker_journal),) = workers.map(_fit, [task], waiting)
    journal.extend(worker_journal)
    return fit


def _without_cells(variable: Variable) -> Variable:
    """The laboratory's table may have a million rows, and a fit needs only their numbers."""
    table = replace(variable.samples.table, fields={}, geometries=None)
    return replace(variable, samples=replace(variable.samples, table=table))


@one_blas_thread()
def _fit(_: None, task: Task) -> tuple[Fit, Journal]:
    journal = Journal()
    return fit_model(*task, journal, no_wait), journal
