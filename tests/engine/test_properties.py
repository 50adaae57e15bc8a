"""What must hold for any survey."""

import contextlib
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from parcelkrig import InputError
from parcelkrig.core.kriging.model import formula
from parcelkrig.core.kriging.model.file import from_document, parse_model, to_document
from parcelkrig.core.tables.numbers import read_numbers
from parcelkrig.core.tables.table import Table

from tests.helpers import FIXTURES, MODEL, assessed, survey
from tools import synthetic

SEEDS, METHODS = st.integers(0, 10**6), st.sampled_from(["uk", "ck", "cmck"])


def scene(seed):
    return (*survey(30, 400, seed), synthetic.voronoi(np.random.default_rng(seed), 14, 400))


def results(*survey_and_rings, **options):
    columns = assessed(*survey_and_rings, **{"model": MODEL, "threshold": 5, **options}).columns
    return np.transpose(
        [columns[each] for each in ("pred", "se", "p_exceed", "n_inside", "d_nearest")]
    )


@given(SEEDS, METHODS)
def test_row_order_and_ring_direction(seed, method):
    positions, values, rings = scene(seed)
    order = np.random.default_rng(seed).permutation(30)
    changed = results(
        positions[order], values[order], [ring[::-1] for ring in rings[::-1]], method=method
    )
    assert_allclose(changed[::-1], results(positions, values, rings, method=method), 0, 1e-7)


@given(SEEDS, METHODS, st.floats(0, 7), st.floats(-1e7, 1e7))
def test_translation_and_rotation(seed, method, angle, shift):
    positions, values, rings = scene(seed)
    turn, shift = np.exp(1j * angle), shift * (1 + 0.6j)
    moved = results(
        positions * turn + shift, values, [ring * turn + shift for ring in rings], method=method
    )
    assert_allclose(moved, results(positions, values, rings, method=method), 0, 2e-4)


@given(SEEDS, METHODS, st.integers(2, 12))
def test_collinear_vertices(seed, method, pieces):
    positions, values, rings = scene(seed)
    dense = [
        (ring[:, None] + np.outer(np.roll(ring, -1) - ring, np.arange(pieces) / pieces)).ravel()
        for ring in rings
    ]
    assert_allclose(
        results(positions, values, dense, method=method),
        results(positions, values, rings, method=method),
        0,
        5e-4,
    )


@given(SEEDS)
def test_a_parcels_uk_mean_is_that_of_its_pieces(seed):
    positions, values, rings = scene(seed)
    found = results(
        positions,
        values,
        [*rings, *synthetic.squares(1, 400)],
        method="uk",
        model=replace(MODEL, trend="poly(2)"),
    )[:, 0]
    assert found[-1] == pytest.approx(
        np.average(found[:-1], weights=synthetic.parcels_of(rings).areas), abs=1e-4
    )


@given(SEEDS)
def test_errors_rank_uk_ck_cmck(seed):
    uk, ck, cmck = (results(*scene(seed), method=each)[:, 1] for each in ("uk", "ck", "cmck"))
    assert (ck >= uk).all()
    assert (cmck >= ck - 1e-4).all()


@settings(max_examples=4)
@given(SEEDS)
def test_a_fitted_run_ignores_row_order_and_translation(seed):
    positions, values, rings = scene(seed)
    moved = results(positions[::-1] + 4e6, values[::-1], [ring + 4e6 for ring in rings], model=None)
    assert_allclose(moved, results(positions, values, rings, model=None), 0, 2e-3)


@settings(max_examples=300)
@given(
    st.lists(
        st.one_of(
            st.text("0123456789.,<>= -+eEndND'()µg/kUJ", max_size=9),
            st.text(max_size=4),
            st.floats(),
            st.none(),
        ),
        max_size=3,
    )
)
def test_values_are_read_or_refused(cells):
    with contextlib.suppress(InputError):
        assert not np.isinf(
            read_numbers(Table("t", {"z": cells}, range(len(cells))), "z").numbers
        ).any()


@settings(max_examples=300)
@given(
    st.lists(
        st.one_of(
            st.sampled_from(
                [
                    "sqrt(",
                    "log(",
                    "poly(",
                    "factor(",
                    "distance(",
                    "x",
                    "a",
                    "`b c`",
                    "1",
                    "2.5",
                    ",",
                    "+",
                    ")",
                ]
            ),
            st.text(max_size=2),
        ),
        max_size=8,
    )
)
def test_formulas_are_read_or_refused(pieces):
    try:
        terms = formula.parse("".join(pieces))
    except InputError:
        return
    assert formula.parse(formula.spell(terms)) == terms


JUNK = st.recursive(
    st.one_of(st.none(), st.booleans(), st.floats(), st.integers(), st.text(max_size=3)),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3), st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=5,
)


@settings(max_examples=400)
@given(st.data(), JUNK)
def test_models_with_any_entry_spoilt_are_read_or_refused(data, junk):
    document = place = json.loads((FIXTURES / "model-format-2.json").read_text())
    while True:
        key = data.draw(
            st.sampled_from(list(place) if isinstance(place, dict) else range(len(place)))
        )
        if not (
            isinstance(place[key], (dict, list)) and place[key] and data.draw(st.integers(0, 4))
        ):
            break
        place = place[key]
    place[key] = junk
    try:
        model = parse_model(json.dumps(document), "spoilt")
    except InputError:
        return
    assert to_document(from_document(to_document(model), "again")) == to_document(model)
