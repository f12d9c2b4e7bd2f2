"""Dense Cholesky routines that let other threads run, which SciPy's own wrappers do not."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from solvers.core.compiled import compiled
from solvers.core.dataset import Array

_JITTERS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4)
_STRIP = 16


def factorize(matrix: Array) -> Array:
    """L, where L Lᵀ is the matrix. Only lower triangles are read, and only the lower one is L's."""
    size, status = len(matrix), np.zeros(1, np.intc)
    for jitter in _JITTERS:
        factor = matrix.copy(order="C")
        # Rounding can tip a nearly singular covariance over; a trace of noise sets it right.
        factor.flat[:: size + 1] *= 1 + jitter
        _call("dpotrf", b"U", size, factor, size, status)
        if status[0] == 0:
            return factor
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


def invert(factor: Array) -> Array:
    """The whole of (L Lᵀ)⁻¹."""
    size, inverse = len(factor), factor.copy()
    _call("dpotri", b"U", size, inverse, size, np.zeros(1, np.intc))
    return mirrored(inverse)


@compiled(nogil=True)
def mirrored(lower: Array) -> Array:
    """Makes the matrix symmetric, from its lower triangle."""
    size = len(lower)
    for block in range(0, size, _STRIP):
        for i in range(block + 1, size):
            for j in range(block, min(block + _STRIP, i)):
                lower[j, i] = lower[i, j]
    return lower


def add_products(matrix: Array, design: Array) -> Array:
    """Adds the design times its transpose to a lower triangle."""
    if count := (design := np.ascontiguousarray(design, dtype=float)).shape[1]:
        size, one = len(matrix), np.ones(1)
        assert matrix.flags.c_contiguous
        _call("dsyrk", b"U", b"T", size, count, one, design, count, one, matrix, size)
    return matrix


def whiten(factor: Array, rows: Array, *, transposed: bool = False) -> Array:
    """L⁻¹, or L⁻ᵀ, applied to a vector or to each row of a matrix."""
    size, solved = len(factor), np.array(rows, dtype=float, order="C")
    mode, count = b"N" if transposed else b"T", solved.size // size
    if count == 1:
        _call("dtrsv", b"U", mode, b"N", size, factor, size, solved, 1)
    else:
        _call("dtrsm", b"L", b"U", mode, b"N", size, count, np.ones(1), factor, size, solved, size)
    return solved


def _call(name: str, *arguments: bytes | int | Array) -> None:
    # Fortran reads a row-major array as its transpose, hence "U" for the lower triangle.
    _routine(name)(*map(_pointer, arguments))


def _pointer(argument: bytes | int | Array) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    return argument if isinstance(argument, bytes) else ctypes.byref(ctypes.c_int(argument))


@cache
def _routine(name: str) -> Callable[..., None]:
    module: Any = cython_lapack if name.startswith("dpo") else cython_blas
    capsule, api = module.__pyx_capi__[name], ctypes.pythonapi
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    return ctypes.CFUNCTYPE(None)(address(capsule, label(capsule)))
