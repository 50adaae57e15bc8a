from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.jobs.assess.inspection import Inspector
from parcelkrig.core.jobs.validate.job import validate
from parcelkrig.core.jobs.validate.settings import ValidateSettings
from parcelkrig.core.kriging.forecast.scores import Skill, reliability
from parcelkrig.core.kriging.model.covariance import Covariance, Structure
from parcelkrig.core.kriging.model.model import Model
from parcelkrig.core.kriging.model.transforms import IDENTITY
from parcelkrig.core.kriging.support.wkb import write_shapes

from tests.helpers import MODEL, assessed, codes_in, survey
from tools import synthetic

POSITIONS, VALUES = survey(60)
NOISY = Model(IDENTITY, "x", synthetic.exponential(0.5, 120, 0.06, 0.04))
POWER = Model(IDENTITY, "1", Covariance.single([(Structure("power", 100, 1), 0.3)], 0.06, 0.04))


def validated(positions=POSITIONS, values=VALUES, test=None, **options):
    inputs = synthetic.inputs_of(synthetic.points_table(positions, z=values), test=test)
    (validation,) = validate(inputs, ValidateSettings(value="z", **options)).validations
    return validation


@pytest.mark.parametrize(
    ("model", "method"), [(NOISY, "uk"), (NOISY, "ck"), (NOISY, "gls"), (POWER, "uk")]
)
def test_leave_one_out_against_kriging_without_each_spot(model, method):
    positions = POSITIONS.copy()
    positions[1] = positions[0]
    columns = validated(positions, model=model, method=method).columns
    for index in range(5):
        rest = positions != positions[index]
        expected = assessed(
            positions[rest], VALUES[rest], positions[[index]], model=model, method=method
        ).columns
        assert columns["pred"][index] == pytest.approx(expected["pred"][0])
        assert columns["se"][index] ** 2 == pytest.approx(expected["se"][0] ** 2 + 0.04)


def test_folds_are_compact_and_agree_with_a_test_layer():
    columns = validated(model=NOISY, folds=4).columns
    held = columns["fold"] == 2
    assert POSITIONS[held].std() < 0.6 * POSITIONS.std()
    test = synthetic.points_table(POSITIONS[held], z=VALUES[held])
    separately = validated(POSITIONS[~held], VALUES[~held], test, model=NOISY).columns
    for name in ("observed", "pred", "se", "z_score"):
        assert_allclose(columns[name][held], separately[name])


def test_a_test_sample_on_a_fitted_one_is_left_out_unless_there_is_measurement_error():
    test = synthetic.points_table(np.append(POSITIONS[0], POSITIONS[1:6] + 20), z=VALUES[:6] + 0.1)
    exact, noisy = (validated(test=test, model=each) for each in (MODEL, NOISY))
    assert (exact.scores["uk"].count, noisy.scores["uk"].count) == (5, 6)
    assert "validate.on-a-fitted-sample" in codes_in(exact.study.notes())


def test_scores_from_a_contingency_table():
    truly, predicted = np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], [3, 1, 2, 4], axis=1).astype(bool)
    skill = Skill.of(1, truly, predicted, np.full(10, 0.5))
    assert (skill.bias, skill.hit_rate, skill.false_alarm_rate, skill.brier) == pytest.approx(
        (5 / 4, 3 / 4, 2 / 6, 0.25)
    )
    assert skill.peirce == pytest.approx((4 * 3 - 1 * 2) / (4 * 6))
    assert_allclose(
        reliability(np.array([0.0, 0.1, 1.0]), np.array([0, 1, 1])), [[0.05, 1], [0.5, 1], [2, 1]]
    )


def test_the_verdict_tells_a_right_model_from_an_overconfident_one():
    positions, values = survey(150)
    assert (
        validated(positions, values, model=MODEL, threshold=5).verdict[-1].code
        == "check.verdict-passed"
    )
    too_sure = replace(MODEL, covariance=synthetic.exponential(0.1, 120, 0.02))
    assert validated(positions, values, model=too_sure).verdict[-1].code == "check.verdict-failed"


def test_non_detects_do_not_make_a_right_model_look_biased():
    positions, values = survey(150)
    cells = [f"<{np.median(values):e}" if each < np.median(values) else each for each in values]
    assert validated(positions, cells, model=MODEL).verdict[-1].code == "check.verdict-passed"


def test_the_inspector_agrees_with_assessing_the_same_area():
    rings, options = synthetic.squares(4, 60, 100 + 100j), {"model": NOISY, "threshold": 5}
    inspector = Inspector(assessed(POSITIONS, VALUES, rings, **options))
    (part,) = inspector.assessment.parts
    assert (inspector.row_at((170, 170), None), inspector.row_at((0, 0), None)) == (5, None)
    one = inspector.inspect(part, inspector.picked([5]))
    for method, result in one.results(5, 0.95).items():
        assert result["pred"] == pytest.approx(
            assessed(POSITIONS, VALUES, rings, method=method, **options).columns["pred"][5],
            abs=1e-4,
        )
    assert np.abs(POSITIONS[one.weightiest[0]] - (190 + 190j)) < 80

    merged = synthetic.squares(1, 120, 100 + 100j)
    expected = assessed(POSITIONS, VALUES, merged, **options).columns
    for place in (
        inspector.picked([0, 1, 4, 5]),
        inspector.drawn(write_shapes(synthetic.shapes_of(merged)), None),
    ):
        result = inspector.inspect(part, place).results(5, 0.95)["ck"]
        assert [result[each] for each in ("pred", "se", "p_exceed")] == pytest.approx(
            [expected[each][0] for each in ("pred", "se", "p_exceed")], abs=1e-4
        )


def test_a_drawn_area_takes_fields_from_the_parcels_under_it():
    model, fields = replace(MODEL, trend="w"), {"w": POSITIONS.real / 100}
    table = synthetic.parcels_table(synthetic.squares(2, 100), w=[1, 4, 1, 4])
    area = [np.array([75, 175, 175 + 50j, 75 + 50j])]
    parcels = assessed(POSITIONS, VALUES, table, fields=fields, model=model)
    inspector = Inspector(parcels)
    drawn = inspector.drawn(write_shapes(synthetic.shapes_of(area)), None)
    found = inspector.inspect(parcels.parts[0], drawn)
    expected = assessed(
        POSITIONS, VALUES, synthetic.parcels_table(area, w=[3.25]), fields=fields, model=model
    ).columns
    assert found.results(5, 0.95)["ck"]["pred"] == pytest.approx(expected["pred"][0])


def test_deciding_again_equals_assessing_again():
    rings = synthetic.squares(3, 100)
    again = assessed(POSITIONS, VALUES, rings, threshold=5).redecided((4.6,), 0.8).columns
    fresh = assessed(POSITIONS, VALUES, rings, threshold=4.6, confidence=0.8).columns
    np.testing.assert_equal(again, fresh)
