"""A raster that is kriged patch by patch, against one that is solved cell by cell."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.arrays import as_xy
from parcelkrig.core.jobs.grid.job import grid
from parcelkrig.core.jobs.grid.settings import GridSettings
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.model.model import Covariable, Model
from parcelkrig.core.kriging.model.transforms import IDENTITY, LOG, BoxCox, Component
from parcelkrig.core.kriging.predict import patches
from parcelkrig.core.kriging.predict.observations import Observations
from parcelkrig.core.kriging.predict.system import System
from parcelkrig.core.kriging.support.composite import Composite
from parcelkrig.core.kriging.support.parcels import Parcels
from parcelkrig.core.kriging.support.wkb import write_multipoint, write_points, write_shapes
from parcelkrig.core.tables.table import Table

from tests.helpers import MODEL, survey
from tools import synthetic

POSITIONS, VALUES = survey(300, 1500)
SAMPLES = synthetic.points_table(POSITIONS, z=VALUES, w=np.roll(VALUES, 1) + VALUES)
# It crosses six patches' sides, and runs on beyond the samples.
STRIP = synthetic.parcels_table([np.array([0, 900, 900 + 30j, 30j]) + 1000 + 500j])


def model_of(*structures, nugget=0.1):
    return Model(IDENTITY, "1", Covariance.single([(each, 0.5) for each in structures], nugget))


def with_composites():
    cores = [write_multipoint(as_xy(at + np.array([0, 70, 40j]))) for at in (900, 1300 + 490j)]
    areas = write_shapes(synthetic.shapes_of(synthetic.squares(2, 90, 1050 + 450j)))
    fields = {"z": [*VALUES, 4, 6, 5, 4.5, 5.5, 6], "cores": [None] * 302 + [9] * 4}
    geometries = [*write_points(as_xy(POSITIONS)), *cores, *areas]
    return Table("samples", fields, range(1, 307), geometries)


TWO_VARIABLES = np.array([[[0.5, 0.4], [0.4, 900]], [[0.1, 0], [0, 0.3]], np.zeros((2, 2))])
CASES = {
    "exponential": {"model": MODEL},
    "short range": {"model": model_of(Structure("exponential", 12))},
    "spherical": {"model": model_of(Structure("spherical", 300))},
    "anisotropic": {"model": model_of(Structure("exponential", 400, 0, 60, 0.3))},
    "turned spherical": {"model": model_of(Structure("spherical", 500, 0, 140, 0.4))},
    "nested": {"model": model_of(Structure("spherical", 40), Structure("matern", 200, 0.8))},
    "stable": {"model": model_of(Structure("stable", 150, 0.4))},
    "gaussian": {"model": model_of(Structure("gaussian", 90), nugget=0.001)},
    "trend": {"model": replace(MODEL, trend="x + y"), "method": "uk"},
    "known mean": {"model": MODEL, "method": "sk", "mean": 5},
    "blend": {"model": replace(MODEL, transform=BoxCox(0.9), blend=(Component(LOG, 0.4, 5),))},
    "cokriging": {
        "model": Model(
            IDENTITY,
            "1",
            Covariance(MODEL.covariance.structures, TWO_VARIABLES),
            (Covariable("w", IDENTITY, "1"),),
        )
    },
    "composites": {"model": MODEL, "samples": with_composites(), "increments": "cores"},
}


def bands(samples=SAMPLES, **options):
    settings = GridSettings(value="z", cell_size=2, threshold=(5,), **options)
    raster = grid(synthetic.inputs_of(samples, STRIP), settings)
    tiles = np.concatenate([tile for _, _, tile in raster.tiles()], axis=2)
    return dict(zip(raster.bands, tiles.astype(float)))


@pytest.fixture
def patched(monkeypatch):
    """The counts of cells that have been kriged as patches."""
    counts, krige = [], patches.Patch.krige

    def counting(patch, system, cells, design):
        counts.append(len(design))
        return krige(patch, system, cells, design)

    monkeypatch.setattr(patches.Patch, "krige", counting)
    return counts


@pytest.mark.parametrize("case", CASES)
def test_patches_equal_the_solution_for_each_cell(case, patched, monkeypatch):
    """Which also bounds any seam between them."""
    fast = bands(**CASES[case])
    assert sum(patched) > fast["pred"].size / 2
    monkeypatch.setattr(patches, "WORTHWHILE", 0)
    plain = bands(**CASES[case])
    # What differs is mostly the plain path's own error, which a tiny nugget amplifies.
    allowed = 1e-3 if case == "gaussian" else 1e-4
    for name in ("pred", "se", "lower", "upper", "est"):
        assert (np.abs(fast[name] - plain[name]) < allowed * plain["se"]).all(), name
    assert_allclose(fast["p_exceed"], plain["p_exceed"], 0, allowed)


@pytest.mark.parametrize(
    ("structure", "cores"),
    [
        (Structure("gaussian", 2), [74 + 74j]),  # a peak between the nodes
        (Structure("spherical", 45), [172 + 74j]),  # a range that just reaches in between two
        (Structure("gaussian", 2), [74 + 74j, 900]),  # a core far from its composite's centre
        (Structure("gaussian", 200), [300]),  # a cell's mean is not the value at its centre
    ],
)
def test_what_the_nodes_of_a_patch_cannot_see(structure, cores):
    mixture = Composite.of_cores(np.array(cores, complex))
    positions = np.append(mixture.centre, POSITIONS + 1500)
    members = np.array([mixture if len(cores) > 1 else None, *[None] * len(POSITIONS)])
    data = Observations.plain(positions, np.append(9, VALUES))
    data = replace(data, sites=data.sites.of(positions, data.sites.variables, members))
    system, steps = System(data, Covariance.single([(structure, 1)], 0.1)), np.arange(1, 128, 2)
    cells = Parcels.cells((steps + 1j * steps[:, None]).ravel(), 2)
    design, covariances = np.ones((len(cells), 1)), system.covariances(cells, matching=True)
    fast = patches.Patch.around(64 + 64j, 2, system).krige(system, covariances, design)
    exact = system.krige(covariances, design)
    assert np.ptp(exact.signal) > 1e-4
    assert_allclose(fast.signal, exact.signal, 0, 3e-6)


def test_patches_do_not_depend_on_tiles_or_threads(patched, monkeypatch):
    whole = bands(model=MODEL, threads=1)
    monkeypatch.setattr("parcelkrig.core.jobs.grid.raster.TILE", 50)
    pieces = bands(model=MODEL, threads=3)
    assert sum(patched) > 2 * whole["pred"].size
    for name in whole:
        assert_allclose(pieces[name], whole[name], 2e-7)
