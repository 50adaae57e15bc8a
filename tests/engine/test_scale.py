"""Chunks, threads, clusters and the local method."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.errors import Cancelled
from parcelkrig.core.jobs.assess.job import assess
from parcelkrig.core.jobs.grid import job as grid_job
from parcelkrig.core.jobs.grid.settings import GridSettings
from parcelkrig.core.jobs.validate.job import validate
from parcelkrig.core.jobs.validate.settings import ValidateSettings
from parcelkrig.core.kriging.predict import chunks, local
from parcelkrig.core.study.settings import AssessSettings

from tests.helpers import MODEL, assessed, codes_in, survey
from tools import ROOT, synthetic

POSITIONS, VALUES = survey(80)
RINGS = synthetic.voronoi(np.random.default_rng(0), 150, 500)


def raster(positions, values, mask=None, **options):
    inputs = synthetic.inputs_of(synthetic.points_table(positions, z=values), mask)
    grid = grid_job.grid(inputs, GridSettings(value="z", model=MODEL, **options))
    result = np.empty((grid.lattice.height, grid.lattice.width))
    for row, column, bands in grid.tiles():
        result[row : row + bands.shape[1], column : column + bands.shape[2]] = bands[0]
    return result


@pytest.mark.parametrize("method", ["ck", "cmck"])
def test_results_do_not_depend_on_chunks_or_threads(method, monkeypatch):
    whole = assessed(POSITIONS, VALUES, RINGS, model=MODEL, method=method, threads=1).columns
    monkeypatch.setattr(chunks, "ELEMENTS", 3000)
    monkeypatch.setattr(chunks, "MOST_MATCHED", 9)
    pieces = assessed(POSITIONS, VALUES, RINGS, model=MODEL, method=method, threads=3).columns
    for name in ("pred", "se"):
        assert_allclose(pieces[name], whole[name], 1e-8)


@pytest.mark.parametrize("method", ["ck", "cmck"])
def test_a_raster_does_not_depend_on_its_tiles(method, monkeypatch):
    whole = raster(POSITIONS, VALUES, cell_size=50, method=method)
    monkeypatch.setattr("parcelkrig.core.jobs.grid.raster.TILE", 4)
    assert_allclose(raster(POSITIONS, VALUES, cell_size=50, method=method), whole, 1e-6)


@pytest.mark.slow
def test_the_local_method_on_five_thousand_samples(monkeypatch):
    random = np.random.default_rng(0)
    positions = synthetic.scatter(random, 5000, 3500)
    values = (
        5
        + np.sqrt(0.5) * synthetic.waves(random, positions, 120)
        + random.normal(0, np.sqrt(0.1), 5000)
    )
    rings = [*synthetic.voronoi(random, 500, 3500), *synthetic.squares(1, 1200, 900 + 900j)]
    strip = synthetic.parcels_table([np.array([0, 3500, 3500 + 20j, 20j]) + 1740j])
    near = assessed(positions, values, rings, model=MODEL)
    cells = raster(positions, values, strip, cell_size=10)
    assert "solve.local-method" in codes_in(near.notes())
    monkeypatch.setattr(local, "EXACT_LIMIT", 5000)
    exact = assessed(positions, values, rings, model=MODEL).columns
    assert (np.abs(near.columns["pred"] - exact["pred"]) < 0.05 * exact["se"]).all()
    assert_allclose(near.columns["se"], exact["se"], 0.01)
    # A seam would be a step between neighbouring cells that the exact raster lacks.
    exact_cells = raster(positions, values, strip, cell_size=10)
    assert np.abs(np.diff(cells - exact_cells)).max() < 0.1 * np.abs(np.diff(exact_cells)).mean()


def test_the_local_method_keeps_cmcks_groups_whole(monkeypatch):
    positions, values = survey(900, 2000)
    rings = synthetic.squares(12, 50, 720 + 720j)
    table = synthetic.parcels_table(rings, block=[f"{n % 12 // 4} {n // 48}" for n in range(144)])
    options = {"model": MODEL, "method": "cmck", "group": "block"}
    exact = assessed(positions, values, table, **options).columns
    monkeypatch.setattr(local, "EXACT_LIMIT", 890)
    near = assessed(positions, values, table, **options).columns
    assert (np.abs(near["pred"] - exact["pred"]) < 0.1 * exact["se"]).all()


def test_lone_samples_beside_a_dense_cluster_are_honoured():
    random = np.random.default_rng(0)
    positions = np.append(
        synthetic.scatter(random, 150, 1000), 480 + 480j + synthetic.scatter(random, 4600, 40)
    )
    values = 5 + synthetic.waves(random, positions, 120)
    columns = assessed(positions, values, positions[:150], model=MODEL, method="uk").columns
    assert_allclose(columns["pred"], values[:150], 1e-6)


def test_validation_under_the_local_method(monkeypatch):
    positions, values = survey(700, 1800)
    inputs = synthetic.inputs_of(synthetic.points_table(positions, z=values))
    settings = ValidateSettings(value="z", model=MODEL)
    exact = validate(inputs, settings).columns
    monkeypatch.setattr(local, "EXACT_LIMIT", 690)
    assert_allclose(validate(inputs, settings).columns["z_score"], exact["z_score"], 0, 0.05)


@pytest.mark.parametrize("after", [0, 5, 60, 0.3, 0.5])
def test_a_job_can_be_cancelled_at_any_stage(after, monkeypatch):
    monkeypatch.setattr(chunks, "ELEMENTS", 3000)
    calls = []

    def progress(share, activity):
        calls.append(share)
        if len(calls) > after >= 1 or share >= after < 1:
            raise Cancelled

    with pytest.raises(Cancelled):
        assess(
            synthetic.inputs_of(
                synthetic.points_table(POSITIONS, z=VALUES), synthetic.parcels_table(RINGS)
            ),
            AssessSettings(value="z"),
            progress,
        )
    assert calls == sorted(calls)


@pytest.mark.slow
def test_dask_gives_the_same_result_though_a_worker_is_lost(monkeypatch):
    distributed = pytest.importorskip(
        "distributed", reason="Dask is tested with the newest packages"
    )
    monkeypatch.setattr(chunks, "ELEMENTS", 1500)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, preload=["tools"], **options
    ) as cluster:
        lost = []

        def progress(share, activity):
            if share > 0.5 and not lost:
                lost.append(cluster.workers[0].pid)
                cluster.workers[0].process.process._process.kill()

        inputs = synthetic.inputs_of(
            synthetic.points_table(POSITIONS, z=VALUES), synthetic.parcels_table(RINGS)
        )
        settings = AssessSettings(value="z", model=MODEL)
        remote = assess(inputs, replace(settings, scheduler=cluster.scheduler_address), progress)
    assert lost
    assert_allclose(remote.columns["pred"], assess(inputs, settings).columns["pred"], 1e-10)
