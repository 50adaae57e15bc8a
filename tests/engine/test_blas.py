"""scipy's BLAS in the place of numpy's, on every platform."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base import blas, parallel

from tests.helpers import MODEL, assessed, survey
from tools import synthetic


class NotByNumpy(np.ndarray):
    __matmul__ = None


@pytest.fixture
def without_blas(monkeypatch):
    monkeypatch.setattr(blas, "numpy_is_slow", lambda: True)
    monkeypatch.setattr(blas, "BUILT_WITHOUT", True)


@pytest.mark.smoke
def test_scipys_function_can_be_called_without_the_interpreters_lock():
    assert blas._dgemm() is not None


@pytest.mark.parametrize(("seconds", "is_slow"), [((20, 1), True), ((1.5, 1), False)])
def test_the_race_is_decided_by_the_best_times(seconds, is_slow, monkeypatch):
    times = iter([500, 500, *seconds, *[500, 30] * 5])
    monkeypatch.setattr(blas, "_seconds", lambda work: next(times))
    assert blas.numpy_is_slow.__wrapped__() == is_slow


@pytest.mark.parametrize("route", ["pointer", "wrapper"])
def test_products_in_every_memory_layout(route, without_blas, monkeypatch):
    if route == "wrapper":
        monkeypatch.setattr(blas, "_dgemm", lambda: None)
    matrix = np.random.default_rng(0).random((400, 400))
    views = [matrix[:90, :70], matrix.T[:90, 5:75], matrix[:180:2, :210:3], matrix[90:0:-1, :70]]
    views += [np.broadcast_to(matrix[0, :70], (90, 70)), matrix[:90, :70] > 0.5]
    pairs = [(first, second.T) for first in views for second in views[:-1]]
    pairs += [(matrix[:1], matrix), (matrix, matrix[:, 3:4]), (matrix[:, :1], matrix[:1])]
    for first, second in pairs:
        assert_allclose(blas.product(first.view(NotByNumpy), second), first @ second, 1e-13)


def test_factorisations_are_numpys(without_blas):
    rows = np.random.default_rng(0).random((30, 40))
    matrix = np.tril(rows @ rows.T)  # only this half may be read
    assert_allclose(blas.cholesky(matrix), np.linalg.cholesky(matrix), atol=1e-12)
    for ours, theirs in zip(blas.eigh(matrix), np.linalg.eigh(matrix)):
        assert_allclose(np.abs(ours), np.abs(theirs), atol=1e-10)
    with pytest.raises(np.linalg.LinAlgError):
        blas.cholesky(-matrix)


@pytest.mark.parametrize(
    "options",
    [
        {"model": MODEL, "method": "cmck"},
        {"model": MODEL, "method": "cs", "simulations": 50},
        {"transform": "none", "kind": "exponential", "anisotropy": "none", "uncertainty": "bayes"},
    ],
)
def test_results_do_not_depend_on_whose_blas_it_is(options, request):
    arguments = *survey(60), synthetic.squares(4, 120)
    usual = assessed(*arguments, **options).columns
    request.getfixturevalue("without_blas")
    diverted = assessed(*arguments, **options).columns
    for name in ("pred", "upper"):
        assert_allclose(diverted[name], usual[name], 1e-7)


@pytest.mark.smoke
def test_openblas_is_held_to_one_thread_and_let_go():
    controls = parallel._openblas()
    assert len(controls) >= 2  # numpy's and scipy's, which may be the same
    before = [get() for get, _ in controls]
    try:
        for _, put in controls:
            put(2)
        with parallel.one_blas_thread():
            assert {get() for get, _ in controls} == {1}
        assert {get() for get, _ in controls} == {2}
    finally:
        for (_, put), threads in zip(controls, before):
            put(threads)
