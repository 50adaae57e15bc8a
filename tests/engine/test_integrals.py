import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.kriging.model.covariance import Structure
from parcelkrig.core.kriging.support import geos, integrals
from parcelkrig.core.kriging.support.footprint import TOLERANCE, Footprint
from parcelkrig.core.kriging.support.four_nodes import FourNodes
from parcelkrig.core.kriging.support.interior import interior_nodes
from parcelkrig.core.kriging.support.proximity import Neighbours, sample_cover, tree_of
from scipy.integrate import dblquad, quad
from scipy.special import erf, gamma, kv
from shapely import wkt

from tests.helpers import from_wkt
from tools import synthetic

STRUCTURES = [
    Structure("exponential", 40),
    Structure("spherical", 90),
    Structure("gaussian", 50),
    Structure("matern", 25, 0.8),
    Structure("stable", 60, 0.6),
    Structure("exponential", 80, azimuth=30, ratio=0.3),
    Structure("power", 100, 1.2),
    Structure("order1", 100, 3),
]
HOLED = (
    "MULTIPOLYGON (((0 0, 60 0, 60 20, 30 20, 30 50, 0 50, 0 0), "
    "(10 10, 20 10, 20 30, 10 30, 10 10)), ((80 0, 90 0, 90 10, 80 10, 80 0)))"
)
ONE = np.zeros(1, int)


def variance(structure, parcels):
    return integrals.between(Footprint(structure, parcels, TOLERANCE), ONE, ONE)[0]


def pixels(text, size):
    steps = np.arange(size / 2, 100, size)
    centres = (steps + 1j * steps[:, None]).ravel()
    return centres[geos.covers(wkt.loads(text), centres)]


def test_the_reference_integrals(reference):
    expected = json.loads((reference / "integrals.json").read_text())
    names, parcels = list(expected["shapes"]), from_wkt(*expected["shapes"].values())
    points, everyone = np.array(expected["points"]) @ [1, 1j], np.arange(len(names))
    for case in expected["cases"]:
        structure = Structure(**{k: v for k, v in case["structure"].items() if k != "sill"})
        footprint = Footprint(structure, parcels, TOLERANCE)
        mutual = integrals.among(footprint, everyone, everyone)
        variances = [case["variance"][n] for n in names]
        assert_allclose(
            integrals.to_points(footprint, points), [case["to_points"][n] for n in names], 0, 1e-4
        )
        assert_allclose(mutual.diagonal(), variances, 1e-3)
        assert_allclose(mutual.diagonal(), variances, 0, 1e-4)
        for pair, value in case["between"].items():
            assert mutual[tuple(map(names.index, pair.split("|")))] == pytest.approx(
                value, abs=1e-4
            )


def test_four_nodes_integrate_cubics():
    triangle, sliver = "POLYGON ((0 0, 90 10, 20 30, 0 0))", "POLYGON ((0 0, 900 0, 0 0.01, 0 0))"
    parcels = from_wkt(HOLED, triangle, "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0))", sliver)
    four = FourNodes.even(parcels).skewed(parcels, np.ones(4, bool))
    inside = interior_nodes(parcels, parcels.radii / 30)
    assert list(four.unmatched > 0) == [False, False, False, True]
    for of_x, of_y in ((x, y) for x in range(4) for y in range(4 - x)):
        expected = np.bincount(
            inside.owners, inside.weights * inside.offsets.real**of_x * inside.offsets.imag**of_y
        )
        found = (four.weights * four.offsets.real**of_x * four.offsets.imag**of_y).sum(axis=1)
        allowed = 1e-7 * parcels.radii ** (of_x + of_y) + four.unmatched * (of_x + of_y == 3)
        assert (np.abs(found - expected) < allowed).all()


@pytest.mark.parametrize("structure", STRUCTURES, ids=lambda each: each.kind)
def test_a_holed_parcel_of_two_parts_against_pixel_sums(structure):
    parcels, points = from_wkt(HOLED), np.array([5 + 40j, 15 + 20j, 60 + 20j, 45, 130 + 90j, 500j])
    fine = pixels(HOLED, 0.125)
    expected = [structure.at(fine - point).mean() for point in points]
    assert_allclose(
        integrals.to_points(Footprint(structure, parcels, TOLERANCE), points)[0],
        expected,
        2e-5,
        5e-5,
    )
    coarse = pixels(HOLED, 1)
    # Sums over pixels of 1 m are themselves only this good.
    assert variance(structure, parcels) == pytest.approx(
        structure.at(coarse[:, None] - coarse).mean(), abs=1.5e-4
    )


@pytest.mark.parametrize("width", [1e-6, 1e-3, 0.02, 0.1, 1])
@pytest.mark.parametrize("length", [3, 200])
def test_slivers_against_quadrature(length, width):
    turn, structure = np.exp(0.4j), Structure("exponential", 50)
    parcels = synthetic.parcels_of(
        [1e5 + turn * np.array([0, length, length + 1j * width, 1j * width])]
    )
    expected = (
        4
        * dblquad(
            lambda v, u: (1 - u) * (1 - v) * np.exp(-np.hypot(u * length, v * width) / 50),
            0,
            1,
            0,
            1,
        )[0]
    )
    assert variance(structure, parcels) == pytest.approx(expected, abs=5e-5)
    to_point = quad(lambda u: np.exp(-np.hypot((u - 0.3) * length, 20 - width / 2) / 50), 0, 1)[0]
    found = integrals.to_points(
        Footprint(structure, parcels, TOLERANCE), 1e5 + turn * np.array([0.3 * length + 20j])
    )
    assert found[0, 0] == pytest.approx(to_point, abs=5e-5)


@pytest.mark.parametrize("side", [1e-3, 1, 300, 20_000])
def test_tiny_and_huge_squares_against_the_gaussian_closed_form(side):
    u = side / 50
    along_one_side = np.sqrt(np.pi) * erf(u) / u + np.expm1(-u * u) / u**2
    found = variance(
        Structure("gaussian", 50), synthetic.parcels_of(synthetic.squares(1, side, 5e6j))
    )
    assert found == pytest.approx(along_one_side**2, rel=1e-4)


def test_ten_thousand_vertices_against_a_disc():
    disc = synthetic.parcels_of([80 * np.exp(2j * np.pi * np.arange(10_000) / 10_000)])
    density = lambda s: 16 * s / np.pi * (np.arccos(s) - s * np.sqrt(1 - s * s))  # noqa: E731
    expected = quad(lambda s: density(s) * np.exp(-160 * s / 50), 0, 1)[0]
    assert variance(Structure("exponential", 50), disc) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("structure", STRUCTURES[:6], ids=lambda each: each.kind)
@pytest.mark.parametrize("side", [60, 400])
def test_the_far_field_shortcuts_keep_the_tolerance(structure, side):
    random = np.random.default_rng(0)
    parcels = synthetic.parcels_of(synthetic.voronoi(random, 100, side))
    points = synthetic.scatter(random, 150, 400)
    usual, fine = (Footprint(structure, parcels, each) for each in (TOLERANCE, 1e-8))
    assert_allclose(integrals.to_points(usual, points), integrals.to_points(fine, points), 0, 1e-4)


@pytest.mark.parametrize("shape", [0.3, 1.5, 4])
def test_matern_against_its_definition(shape):
    u = np.geomspace(1e-3, 20, 50)
    assert_allclose(
        Structure("matern", 1, shape).at(u + 0j),
        2 ** (1 - shape) / gamma(shape) * u**shape * kv(shape, u),
        0,
        1e-8,
    )


def test_interior_nodes_integrate_quadratics_exactly():
    parcels = from_wkt(HOLED, "POLYGON ((0 0, 400 300, 399.4 300.8, -0.6 0.8, 0 0))")
    nodes = interior_nodes(parcels, parcels.radii / 2)
    assert_allclose(
        np.bincount(nodes.owners, nodes.weights * np.abs(nodes.offsets) ** 2), parcels.moments[0]
    )
    assert geos.covers(wkt.loads(HOLED), nodes.positions(parcels)[nodes.owners == 0]).all()


def test_samples_inside_and_nearest_against_shapely():
    random = np.random.default_rng(1)
    parcels = synthetic.parcels_of(synthetic.voronoi(random, 60, 300))
    points = synthetic.scatter(random, 45, 300)
    holders, _, nearest = sample_cover(parcels, tree_of(points))
    shapes = geos.geometries(parcels.outlines())
    apart = np.array(
        [
            [each.distance(wkt.loads(f"POINT ({p.real} {p.imag})")) for p in points]
            for each in shapes
        ]
    )
    assert_allclose(nearest, apart.min(axis=1), atol=1e-9)
    assert list(np.bincount(holders, minlength=60)) == list((apart == 0).sum(axis=1))


def test_neighbours_touch_within_a_centimetre_and_are_capped():
    rings = [synthetic.squares(1, 10, each)[0] for each in (0, 10.009, -10 - 10j, 10.02j, 500)]
    road = [np.array([0, 1000, 1000 + 5j, 5j]) + 2000j] + [
        synthetic.squares(1, 10, 10 * i + 2005j)[0] for i in range(100)
    ]
    near, starts = Neighbours(synthetic.parcels_of(rings + road)).of(np.array([0, 4, 5]))
    assert sorted(near[: starts[1]]) == [1, 2]
    assert list(np.diff(starts)) == [2, 3, 16]


@pytest.mark.parametrize("structure", STRUCTURES, ids=lambda each: each.kind)
def test_a_parcel_that_is_worked_on_alone_gets_the_same_integrals(structure, monkeypatch):
    footprint = Footprint(structure, from_wkt(HOLED, "POLYGON ((0 0, 9 0, 0 9, 0 0))"), TOLERANCE)
    on_the_boundary = [0, 30, 30 + 20j, 70]
    points = np.append(synthetic.scatter(np.random.default_rng(0), 60, 200), on_the_boundary)
    together = integrals.to_points(footprint, points)
    monkeypatch.setattr(integrals, "HEAVY", 0)
    monkeypatch.setattr(integrals, "_along_boundary", None)
    assert_allclose(integrals.to_points(footprint, points), together, 1e-9, 1e-11)
