"""Every unit and bound that the readers convert, against values worked out from their definitions."""

import numpy as np
import pytest
from parcelkrig.core.survey.depths import overlaps, parse_layer
from parcelkrig.core.survey.units import unit_of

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
