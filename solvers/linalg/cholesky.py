"""Dense Cholesky routines for the many matrices of a few hundred rows that tiles give.

At that size LAPACK spends most of its time outside its products, and SciPy's wrappers keep other
threads waiting. Here all is one operation: substitution in a panel of a few columns, which stays
in the processor's cache. A factor in single precision halves that work; what is solved with it
still comes and goes in double.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.panels import empty_panel, fill_panel
from solvers.linalg.register_blocks import BLOCK_ROWS, panel_width, solve_block, subtract_products
from solvers.linalg.short_vectors import add_multiple, aligned_zeros

_JITTERS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4)
_STRIP, _FEW_COLUMNS = 16, 16
SINGLE_ROUNDING = 2.0**-24
# Rounding may move an estimate by about this share of its standard error.
UNNOTICED = 0.02

Outcome = TypeVar("Outcome")


class RoundingMatters(ArithmeticError):
    """Single precision would show in the result."""


def in_least_precision(work: Callable[[bool], Outcome], *, try_single: bool) -> Outcome:
    """The work is told whether to use single precision, and is done again if that will not do."""
    with suppress(RoundingMatters):
        if try_single:
            return work(True)
    return work(False)


def factorize(matrix: Array, *, single: bool = False) -> Array:
    """L, where L Lᵀ is the matrix. Only lower triangles are read, and only the lower one is set."""
    matrix = np.ascontiguousarray(matrix, dtype=float)
    if single:
        factor = np.empty(matrix.shape, dtype=np.float32)
        if not (_factorize(matrix, 1.0, factor) and _disturbance(matrix, factor) <= UNNOTICED):
            raise RoundingMatters
        return factor
    factor = np.empty_like(matrix)
    # Rounding can tip a nearly singular covariance over; a trace of noise sets it right.
    if any(_factorize(matrix, 1 + jitter, factor) for jitter in _JITTERS):
        return factor
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


@compiled(nogil=True)
def in_single(factor: Array) -> Array:
    """What is whitened with it errs by the root of the matrix's condition, and not by all of it."""
    rounded = np.empty(factor.shape, np.float32)
    for i in range(len(factor)):
        for j in range(i + 1):
            rounded[i, j] = factor[i, j]
    return rounded


def invert(factor: Array) -> Array:
    """The whole of (L Lᵀ)⁻¹."""
    return _invert(factor, np.empty(factor.shape))


def whiten(
    factor: Array, rows: Array, *, transposed: bool = False, overwrite: bool = False
) -> Array:
    """L⁻¹, or L⁻ᵀ, applied to a vector or to each row of a matrix."""
    solved = np.array(rows, dtype=float, order="C", copy=None if overwrite else True)
    if solved.shape[-1] != len(factor):
        raise ValueError(f"rows of {len(factor)} values are needed, not of {solved.shape[-1]}")
    if solved.ndim == 1:
        _whiten_one(factor, solved, transposed)
    else:
        whiten_rows(factor, solved, transposed)
    return solved


def solve(factor: Array, rows: Array) -> Array:
    """Likewise (L Lᵀ)⁻¹."""
    return whiten(factor, whiten(factor, rows), transposed=True, overwrite=True)


@compiled(nogil=True)
def solve_small(matrix: Array, vector: Array) -> bool:
    """For compiled loops. Overwrites the vector, and says whether the matrix was positive."""
    factor = np.empty_like(matrix)
    for jitter in _JITTERS:
        if _factorize(matrix, 1 + jitter, factor):
            _whiten_one(factor, vector, False)
            _whiten_one(factor, vector, True)
            return True
    return False


def add_products(matrix: Array, design: Array, other: Array | None = None) -> Array:
    """Adds the design times the transpose of another; or times its own, to a lower triangle."""
    left = np.ascontiguousarray(design, dtype=float)
    right = left if other is None else np.ascontiguousarray(other, dtype=float)
    if matrix.shape != (len(left), len(right)) or left.shape[1] != right.shape[1]:
        raise ValueError(f"designs of {left.shape} and {right.shape} do not give {matrix.shape}")
    if left.shape[1] > _FEW_COLUMNS:
        matrix += left @ right.T
    elif left.size:
        _add_products(matrix, left, right, other is None)
    return matrix


@compiled(nogil=True)
def mirrored(lower: Array) -> Array:
    """Makes the matrix symmetric, from its lower triangle."""
    size = len(lower)
    for block in range(0, size, _STRIP):
        for i in range(block + 1, size):
            for j in range(np.uint64(block), np.uint64(min(block + _STRIP, i))):
                lower[j, i] = lower[i, j]
    return lower


@compiled(nogil=True)
def _disturbance(matrix: Array, factor: Array) -> float:
    """How far the rounding of each entry moves an estimate, in its standard errors.

    That goes as the mean of Aᵢᵢ (A⁻¹)ᵢᵢ, which one probe with scattered signs finds.
    """
    probe = np.empty(len(matrix))
    for i in range(probe.size):
        probe[i] = np.sqrt(matrix[i, i]) * (1 if i * i * 0.6180339887 % 1 < 0.5 else -1)
    _whiten_one(factor, probe, False)
    return SINGLE_ROUNDING * np.sum(probe**2) / np.sqrt(probe.size)


@compiled(nogil=True)
def _panel(rows: int, factor: Array) -> Array:
    """With room for a last block."""
    return aligned_zeros((rows + BLOCK_ROWS) * panel_width(factor), factor.dtype)


@compiled(nogil=True)
def _reverse(panel: Array, count: int) -> None:
    for p in range(count // 2):
        for r in range(panel_width(panel)):
            one, other = (
                np.uint64(p * panel_width(panel) + r),
                np.uint64((count - 1 - p) * panel_width(panel) + r),
            )
            panel[one], panel[other] = panel[other], panel[one]


@compiled(nogil=True)
def _substitute(factor: Array, top: int, step: int, panel: Array, count: int) -> None:
    """Solves so many rows of L from `top` on; or with a `step` of −1, those of Lᵀ backwards."""
    flat, size = factor.reshape(-1), len(factor)
    down, across = (size, 1) if step > 0 else (-1, -size)
    for first in range(0, count, BLOCK_ROWS):
        block, left = (panel, first * panel_width(panel)), (flat, top * (size + 1) + first * down)
        solve_block(block, left, (down, across, min(BLOCK_ROWS, count - first)), panel, first)


@compiled(nogil=True)
def _substitute_back(factor: Array, panel: Array, count: int) -> None:
    """Solves the last rows of Lᵀ."""
    _reverse(panel, count)
    _substitute(factor, len(factor) - 1, -1, panel, count)
    _reverse(panel, count)


@compiled(nogil=True, fastmath={"contract"}, error_model="numpy")
def _factorize(matrix: Array, diagonal_factor: float, factor: Array) -> bool:
    size, width = len(matrix), panel_width(factor)
    panel, corner = _panel(size, factor), _panel(width, factor)
    for first in range(0, size, width):
        count = min(width, size - first)
        fill_panel(panel, width, matrix, first, first)
        _substitute(factor, 0, 1, panel, first)
        empty_panel(panel, width, factor, first, first)
        corner[:] = 0
        for i in range(count):
            for j in range(i + 1):
                corner[j * width + i] = matrix[first + i, first + j]
            corner[i * width + i] *= diagonal_factor
        for i in range(0, count, BLOCK_ROWS):
            subtract_products((corner, i * width), (panel, i), (1, width, BLOCK_ROWS), panel, first)
        for j in range(count):
            pivot = corner[j * width + j]
            if not pivot > 0:
                return False
            root = np.sqrt(pivot)
            for i in range(j, count):
                entry = corner[np.uint64(j * width + i)] / root
                factor[np.uint64(first + i), np.uint64(first + j)] = entry
                if i > j:
                    add_multiple(corner, i * width, -entry / root, corner, j * width, width)
    return True


@compiled(nogil=True)
def _invert(factor: Array, inverse: Array) -> Array:
    size, width, panel = len(factor), panel_width(factor), _panel(len(factor), factor)
    for first in range(0, size, width):
        left, count = size - first, min(width, size - first)
        panel[: (left + BLOCK_ROWS) * width] = 0
        panel[: count * width : width + 1] = 1
        _substitute(factor, first, 1, panel, left)
        _substitute_back(factor, panel, left)
        for p in range(left):
            for r in range(count):
                inverse[first + p, np.uint64(first + r)] = panel[np.uint64(p * width + r)]
    return mirrored(inverse)


@compiled(nogil=True)
def whiten_rows(factor: Array, rows: Array, transposed: bool) -> None:
    """As `whiten`, for compiled loops: in place, and unchecked."""
    size, width, panel = len(factor), panel_width(factor), _panel(len(factor), factor)
    for first in range(0, len(rows), width):
        fill_panel(panel, width, rows, first, size)
        if transposed:
            _substitute_back(factor, panel, size)
        else:
            _substitute(factor, 0, 1, panel, size)
        empty_panel(panel, width, rows, first, size)


@compiled(nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def _whiten_one(factor: Array, values: Array, transposed: bool) -> None:
    for step in range(values.size):
        i = values.size - 1 - step if transposed else step
        row, known = factor[i], 0.0
        for j in range(0 if transposed else i):
            known += row[j] * values[j]
        values[i] = solved = (values[i] - known) / row[i]
        for j in range(i if transposed else 0):
            values[j] -= solved * row[j]


@compiled(nogil=True, fastmath={"contract"})
def _add_products(matrix: Array, left: Array, right: Array, lower: bool) -> None:
    turned = np.ascontiguousarray(right.T)
    for i in range(len(left)):
        for term in range(len(turned)):
            factor = left[i, term]
            for j in range(0 if factor == 0 else i + 1 if lower else len(right)):
                matrix[i, j] += factor * turned[term, j]
