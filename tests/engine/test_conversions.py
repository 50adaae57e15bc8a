"""What the readers convert and add up, against values worked out by their definitions."""

import numpy as np
import pytest
from parcelkrig.core.base.journal import Journal
from parcelkrig.core.survey.angles import read_angles
from parcelkrig.core.survey.coordinates import step_of
from parcelkrig.core.survey.depths import overlaps, parse_layer
from parcelkrig.core.survey.measurements import measure
from parcelkrig.core.survey.planning import plan_samples
from parcelkrig.core.survey.reading import ReadingOptions
from parcelkrig.core.survey.sums import Sum, added_up
from parcelkrig.core.tables.numbers import read_cells
from parcelkrig.core.tables.table import Table
from parcelkrig.core.tables.units import unit_of

GRAMS = {"pg": 1e-12, "ng": 1e-9, "µg": 1e-6, "mg": 1e-3, "g": 1, "100g": 100, "kg": 1e3, "t": 1e6}


@pytest.mark.parametrize("of", ["g", "100g", "kg", "t"])
@pytest.mark.parametrize("mass", ["pg", "ng", "µg", "mg", "g"])
def test_a_mass_per_mass_in_millionths(mass, of):
    assert 10.0 ** unit_of(f"{mass}/{of}").power == pytest.approx(
        1e6 * GRAMS[mass] / GRAMS[of], abs=0, rel=1e-9
    )


@pytest.mark.parametrize("unit, parts", [("%", 100), ("‰", 1000), ("ppm", 1e6), ("ppb", 1e9)])
def test_a_share_in_millionths(unit, parts):
    assert 10.0 ** unit_of(unit).power == pytest.approx(1e6 / parts)


@pytest.mark.parametrize("text", ["6-12 in", "0.5-1 ft", "15.24-30.48 cm", "152.4-304.8 mm"])
def test_a_layer_in_metres(text):
    assert parse_layer(text) == pytest.approx((0.1524, 0.3048))


def test_a_single_depth_on_a_boundary_belongs_to_the_layer_below():
    depths = np.array([0, 0.3, 0.6])
    assert list(overlaps(depths, depths, (0, 0.3)) > 0) == [True, False, False]
    assert list(overlaps(depths, depths, (0.3, 0.6)) > 0) == [False, True, False]


def test_the_south_is_negative():
    table = Table("t", {"lat": ["42°52'30\"S", "S 42 52.5", "42°52'30\"N"]}, [2, 3, 4])
    assert list(read_angles(table, "lat", "ns")) == pytest.approx([-42.875, -42.875, 42.875])


def test_a_sum_of_repeated_bounded_and_rejected_results():
    rows = [
        *[("twice", "Lead", "10", ""), ("twice", "Lead", "20", ""), ("twice", "Zinc", "1", "")],
        *[("clean", "Lead", "<4", ""), ("clean", "Zinc", "<1", "")],
        *[("high", "Lead", ">50", ""), ("high", "Zinc", "3", "")],
        *[("spoilt", "Lead", "7", ""), ("spoilt", "Zinc", "900", "R")],
    ]
    fields = dict(zip(("sample", "analyte", "result", "qualifier"), map(list, zip(*rows))))
    how = ReadingOptions(substance=("Lead",), sum_non_detects="zero")
    results = measure(plan_samples(Table("t", fields, range(len(rows))), how), how)
    total = Sum.parse("Index = 2 * Lead + Zinc")
    found = added_up(
        total, lambda _: results, lambda some: np.zeros((len(some), 2)), how, Journal()
    )
    assert list(found.results.lower) == [31, -np.inf, 103]
    assert list(found.results.upper) == [31, 9, np.inf]


def test_a_result_that_stands_twice_is_doubted_only_beyond_rounding():
    fields = {
        "analyte": ["Lead"] * 3,
        "number": [12.04, 12.0, 0.004],
        "shown": ["12", "21", "0.00"],
    }
    how = ReadingOptions(substance=("Lead",), column=("value=number", "text=shown"))
    results = measure(plan_samples(Table("t", fields, range(3)), how), how)
    assert list(results.doubts.array(bool)) == [False, True, False]


@pytest.mark.parametrize(("lowest", "is_code"), [(-0.01, True), (-40.0, True), (-50.0, False)])
def test_minus_88_is_a_code_unless_real_values_come_near_it(lowest, is_code):
    table = Table("t", {"z": [3.0, lowest, -88.0]}, range(3))
    assert list(read_cells(table, "z").coded) == [False, False, is_code]


@pytest.mark.parametrize("parts", [10, 60, 100, 600, 1000, 3600, 10_000])
def test_the_step_of_rounded_degrees(parts):
    xy = np.array([[5, 52]]) + np.array([[1, 7], [11, 13]]) / parts
    assert step_of(xy, in_degrees=True) == pytest.approx(1 / parts)
