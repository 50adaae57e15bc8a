"""Large matrix products, through scipy's BLAS where numpy's has been displaced.

On Linux, QGIS loads GSL's plain C routines first, and numpy's `@` then calls those, at a twentieth
of the speed. scipy's Fortran entry point is not affected. Its Python wrapper holds the
interpreter's lock, so the function is called through its published C pointer instead.
"""

from __future__ import annotations

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas

from .arrays import Array

SMALL = 50_000  # multiplications, below which the call costs more than it can save
DIVERTED = sys.platform == "linux" and hasattr(ctypes.CDLL(None), "cblas_dgemm")


def product(first: Array, second: Array) -> Array:
    """`first @ second` for two matrices."""
    (rows, inner), columns = first.shape, second.shape[1]
    if rows * inner * columns < SMALL or inner != len(second) or not (DIVERTED and _dgemm()):
        return first @ second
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


def _operand(matrix: Array) -> tuple[Array, bytes, int]:
    """The matrix in a layout that BLAS takes, whether it is to be transposed, and its stride."""
    matrix = np.asarray(matrix, float)
    for turn, view in ((b"N", matrix), (b"T", matrix.T)):
        if matrix.flags.aligned and view.strides[1] == 8 and view.strides[0] >= 8 * view.shape[1]:
            return matrix, turn, view.strides[0] // 8
    return np.array(matrix, order="C"), b"N", matrix.shape[1]


@cache
def _dgemm() -> Any:
    """None if this scipy's has another signature, as with 64-bit integers."""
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
