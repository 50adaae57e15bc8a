import numpy as np
import pytest
from parcelkrig.core.base.messages import Message
from parcelkrig.core.kriging.model.covariance import Covariance
from parcelkrig.core.kriging.model.model import Model
from parcelkrig.core.kriging.model.transforms import IDENTITY, LOG, BoxCox, NormalScores
from parcelkrig.core.kriging.support import geos
from parcelkrig.core.tables.table import RasterSource, Table
from shapely.geometry import LineString, box

from tests.helpers import assessed, survey
from tools import synthetic

POSITIONS, _ = survey(60)
TRIANGLE = np.array([112 + 130j, 291 + 167j, 180 + 305j])
STEPS = np.arange(100.125, 320, 0.25)
LATTICE = (STEPS + 1j * STEPS[:, None]).ravel()
(OUTLINE,) = geos.geometries(synthetic.shapes_of([TRIANGLE]))
INSIDE = LATTICE[geos.covers(OUTLINE, LATTICE)]
PIXELS = np.random.default_rng(0).uniform(1, 9, (25, 25))


def raster(values):
    return RasterSource(
        "grid",
        None,
        (0, 20, 0, 500, 0, -20),
        values.shape,
        lambda rows, columns: values[rows, columns],
    )


def pixel_at(z, values=PIXELS):
    return values[((500 - z.imag) // 20).astype(int), (z.real // 20).astype(int)]


def shapes(*geometries, **fields):
    return Table("layer", fields, range(len(geometries)), [each.wkb for each in geometries])


def averaged(trend, surface, layers, transform=IDENTITY):
    """With samples exactly on a trend surface, kriging averages that surface."""
    model = Model(transform, trend, Covariance.single([], 1e-12))
    columns = assessed(
        POSITIONS, surface(POSITIONS), [TRIANGLE], layers, model=model, method="uk"
    ).columns
    return columns["pred"][0], columns["note"][0]


SOURCE = shapes(LineString([(0, 100), (200, 120), (200, 0)]))


def to_source(z):
    on_first = np.clip(((z - 100j) * (200 - 20j)).real / abs(200 + 20j) ** 2, 0, 1)
    return np.minimum(
        np.abs(z - 100j - on_first * (200 + 20j)), np.abs(z - 200 - 1j * z.imag.clip(0, 120))
    )


@pytest.mark.parametrize(
    ("trend", "surface", "layers", "tolerance"),
    [
        ("x + y", lambda z: 3 + z.real - z.imag / 2, {}, 1e-4),
        ("poly(2)", lambda z: 1 + (z.real - 50) * z.imag / 100 + z.imag**2 / 90, {}, 1e-4),
        ("sqrt(g)", lambda z: 2 + 3 * np.sqrt(pixel_at(z)), {"g": raster(PIXELS)}, 1e-4),
        ("factor(g)", lambda z: pixel_at(z, PIXELS // 3) ** 2, {"g": raster(PIXELS // 3)}, 3e-4),
        (
            "log(distance(`the river`))",
            lambda z: 9 - np.log(to_source(z)),
            {"the river": SOURCE},
            1e-4,
        ),
        (
            "distance(s, 40, 120)",
            lambda z: np.interp(to_source(z), [0, 40, 120, 1000], [90, 50, 40, 0]),
            {"s": SOURCE},
            1e-3,
        ),
        (
            "factor(use)",
            lambda z: np.where(z.real < 170, 8.0, 2),
            {"use": shapes(box(0, 0, 170, 500), box(170, 0, 500, 500), kind=["Wood", "field"])},
            1e-3,
        ),
    ],
)
def test_terms_are_transformed_and_then_averaged(trend, surface, layers, tolerance):
    assert averaged(trend, surface, layers) == (
        pytest.approx(surface(INSIDE).mean(), rel=tolerance),
        (),
    )


def test_the_trends_variance_within_a_parcel_enters_the_lognormal_mean():
    found, _ = averaged("x", lambda z: np.exp(z.real / 150), {}, LOG)
    assert found == pytest.approx(np.exp(INSIDE.real / 150).mean(), rel=2e-3)
    assert found > 1.02 * np.exp(INSIDE.real.mean() / 150)


def verge(z):
    return (z.real - 3) % 60 < 4


@pytest.mark.parametrize("method", ["ck", "cs"])
@pytest.mark.parametrize("transform", [LOG, BoxCox(0.3), NormalScores((50, 100, 2000), (0, 1, 2))])
@pytest.mark.parametrize(
    "trend", ["factor(zones)", "factor(pixels)", "pixels", "factor(zones) + y"]
)
def test_a_thin_verge_counts_by_its_exact_share(trend, transform, method):
    """Each parcel is 60 m of soil at 50, with 4 m of it at 2,000."""
    edges = np.sort(np.append(np.arange(3, 600, 60), np.arange(-53, 600, 60)))
    strips = [box(west, -10, east, 600) for west, east in zip(edges, edges[1:])]
    pixels = np.tile(1.0 * verge(np.arange(0.5, 600) + 0j), (60, 1))
    layers = {
        "zones": shapes(
            *strips, use=["verge" if each.area < 5000 else "garden" for each in strips]
        ),
        "pixels": RasterSource(
            "p", None, (0, 1, 0, 600, 0, -10), pixels.shape, lambda *at: pixels[at]
        ),
    }
    positions = np.append(POSITIONS, [5 + 50j, 125 + 300j])
    rings = [synthetic.squares(1, 60, 100 + 100j + each)[0] for each in (0, 7.3, 19, 24.5, 41)]
    model = Model(transform, trend, synthetic.exponential(1e-6, 100, 1e-6))
    values = np.where(verge(positions), 2000.0, 50)
    found = assessed(
        positions, values, rings, layers, model=model, method=method, threshold=150
    ).columns
    assert found["pred"] == pytest.approx(180, rel=0.01)
    assert set(found["decision"]) == {"above"}


def test_a_steep_trend_is_averaged_as_it_is_and_not_by_its_variance():
    found, _ = averaged("distance(s)", lambda z: np.exp(-to_source(z) / 25), {"s": SOURCE}, LOG)
    assert found == pytest.approx(np.exp(-to_source(INSIDE) / 25).mean(), rel=0.01)


def test_a_rasters_values_are_averaged_after_the_back_transform():
    found, _ = averaged("g", lambda z: np.exp(pixel_at(z) / 2), {"g": raster(PIXELS)}, LOG)
    assert found == pytest.approx(np.exp(pixel_at(INSIDE) / 2).mean(), rel=1e-3)


def test_partial_raster_cover_is_used_and_noted():
    holed = PIXELS.copy()
    holed[14:17, 8:11] = np.nan
    known = pixel_at(INSIDE, holed)
    found, note = averaged("g", pixel_at, {"g": raster(holed)})
    assert found == pytest.approx(np.nanmean(known), rel=1e-4)
    assert note == (
        Message("row.trend-partly-known", term="g", share=round(np.isfinite(known).mean(), 2)),
    )


def test_distance_to_a_polygon_is_zero_inside_it():
    found, _ = averaged(
        "distance(works)",
        lambda z: 1 + (z.real - 200).clip(0),
        {"works": shapes(box(-900, -900, 200, 900))},
    )
    assert found == pytest.approx(1 + (INSIDE.real - 200).clip(0).mean(), rel=2e-3)
