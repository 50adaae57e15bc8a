"""Large matrix products and factorisations, through scipy wherever numpy's are far slower.

OSGeo4W builds numpy without a BLAS. On Linux, QGIS loads GSL's plain C routines first, and numpy
then calls those. Either way `@` has a twentieth of its speed, while scipy is not affected.
"""

from __future__ import annotations

import ctypes
from functools import cache
from time import perf_counter
from typing import Any, Callable

import numpy as np
import scipy.linalg
from scipy.linalg import blas, cython_blas

from .arrays import Array

SMALL = 50_000  # multiplications, below which the call costs more than it can save
# not wording
_BUILD = getattr(np.__config__, "CONFIG", {}).get("Build Dependencies", {})
BUILT_WITHOUT = "blas" in _BUILD and not _BUILD["blas"].get("found")  # and so without LAPACK


@cache
def numpy_is_slow() -> bool:
    """Races numpy's products against scipy's for a millisecond: no setting tells all causes."""
    matrix = np.ones((64, 64), order="F")  # too small for a BLAS to start threads
    other = matrix.copy()
    rivals = lambda: matrix @ other, lambda: blas.dgemm(1, matrix, matrix)
    ours, scipys = np.min([[_seconds(each) for each in rivals] for _ in range(7)], axis=0)
    return bool(ours > 3 * scipys)


def _seconds(work: Callable[[], Any]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def product(first: Array, second: Array) -> Array:
    """`first @ second` for two matrices."""
    (rows, inner), columns = first.shape, second.shape[1]
    if rows * inner * columns < SMALL or inner != len(second) or not numpy_is_slow():
        return first @ second
    if not _dgemm():
        return blas.dgemm(1, second.T, first.T).T
    # Fortran sees each matrix transposed, so it is asked for second′ first′.
    left, turn_left, left_step = _operand(second)
    right, turn_right, right_step = _operand(first)
    result = np.empty((rows, columns))
    m, n, k, lda, ldb = (
        ctypes.byref(ctypes.c_int(each)) for each in (columns, rows, inner, left_step, right_step)
    )
    one, zero = (ctypes.byref(ctypes.c_double(each)) for each in (1, 0))
    a, b, c = (each.ctypes.data for each in (left, right, result))
    _dgemm()(turn_left, turn_right, m, n, k, one, a, lda, b, ldb, zero, c, m)
    return result


def cholesky(matrix: Array) -> Array:
    """`np.linalg.cholesky` for one matrix."""
    if BUILT_WITHOUT:
        return scipy.linalg.cholesky(matrix.T, check_finite=False).T
    return np.linalg.cholesky(matrix)


def eigh(matrix: Array) -> tuple[Array, Array]:
    """`np.linalg.eigh` for one matrix."""
    if BUILT_WITHOUT:
        return scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
    return np.linalg.eigh(matrix)


def _operand(matrix: Array) -> tuple[Array, bytes, int]:
    """The matrix in a layout that BLAS takes, whether it is to be transposed, and its stride."""
    matrix = np.asarray(matrix, float)
    for turn, view in ((b"N", matrix), (b"T", matrix.T)):
        if matrix.flags.aligned and view.strides[1] == 8 and view.strides[0] >= 8 * view.shape[1]:
            return matrix, turn, view.strides[0] // 8
    return np.array(matrix, order="C"), b"N", matrix.shape[1]


@cache
def _dgemm() -> Any:
    """The function that scipy publishes for Cython, or None if its signature is not the usual one.

    `blas.dgemm` is the same function, but holds the interpreter's lock. Threads would then take
    turns at half of their work, and QGIS's window would freeze for each large product.
    """
    capsule, api = cython_blas.__pyx_capi__["dgemm"], ctypes.pythonapi
    signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))(
        capsule
    )
    if not signature.startswith(b"void (char *, char *, int *, int *, int *, "):
        return None
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(pointer(capsule, signature))
