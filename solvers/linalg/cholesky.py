"""Dense Cholesky routines for the many matrices of a few hundred rows that tiles give.

At that size LAPACK spends most of its time outside its products, and SciPy's wrappers keep other
threads waiting. Here all is one operation: substitution in a panel of a few columns, which stays
in the processor's cache.
"""

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.short_vectors import BLOCK_COLUMNS as _WIDTH
from solvers.linalg.short_vectors import BLOCK_ROWS as _ROWS
from solvers.linalg.short_vectors import add_multiple, aligned_zeros, subtract_products

_JITTERS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4)
_STRIP, _FEW_COLUMNS = 16, 16


def factorize(matrix: Array) -> Array:
    """L, where L Lᵀ is the matrix. Only lower triangles are read, and only the lower one is set."""
    matrix = np.ascontiguousarray(matrix, dtype=float)
    factor = np.empty_like(matrix)
    # Rounding can tip a nearly singular covariance over; a trace of noise sets it right.
    if any(_factorize(matrix, 1 + jitter, factor) for jitter in _JITTERS):
        return factor
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


def invert(factor: Array) -> Array:
    """The whole of (L Lᵀ)⁻¹."""
    return _invert(factor, np.empty_like(factor))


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
        _whiten(factor, solved, transposed)
    return solved


def solve(factor: Array, rows: Array) -> Array:
    """Likewise (L Lᵀ)⁻¹."""
    return whiten(factor, whiten(factor, rows), transposed=True, overwrite=True)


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
def _panel(rows: int) -> Array:
    """Flat, with room for a last block."""
    return aligned_zeros((rows + _ROWS) * _WIDTH)


@compiled(nogil=True)
def _fill(panel: Array, rows: Array, first: int, count: int) -> None:
    """The columns of the panel become the rows from `first` on, as far as `count` entries."""
    for r in range(min(_WIDTH, len(rows) - first)):
        row = rows[first + r]
        for p in range(count):
            panel[np.uint64(p * _WIDTH + r)] = row[p]


@compiled(nogil=True)
def _empty(panel: Array, rows: Array, first: int, count: int) -> None:
    """The way back."""
    for r in range(min(_WIDTH, len(rows) - first)):
        row = rows[first + r]
        for p in range(count):
            row[p] = panel[np.uint64(p * _WIDTH + r)]


@compiled(nogil=True)
def _reverse(panel: Array, count: int) -> None:
    for p in range(count // 2):
        one, other = panel[p * _WIDTH :], panel[(count - 1 - p) * _WIDTH :]
        for r in range(_WIDTH):
            one[r], other[r] = other[r], one[r]


@compiled(nogil=True, fastmath={"contract"}, error_model="numpy")
def _substitute(flat: Array, corner: int, down: int, across: int, panel: Array, count: int) -> None:
    """Solves a lower triangle of so many rows, which lies in `flat` with these strides."""
    for first in range(0, count, _ROWS):
        rows, start = min(_ROWS, count - first), corner + first * down
        subtract_products(
            (panel, first * _WIDTH), (flat, start), (down, across, rows), (panel, 0), first
        )
        for i in range(first, first + rows):
            for j in range(first, i):
                entry = flat[np.uint64(corner + i * down + j * across)]
                add_multiple(panel, i * _WIDTH, -entry, panel, j * _WIDTH, _WIDTH)
            scale = 1 / flat[np.uint64(corner + i * (down + across))]
            for r in range(_WIDTH):
                panel[np.uint64(i * _WIDTH + r)] *= scale


@compiled(nogil=True)
def _substitute_back(factor: Array, panel: Array, count: int) -> None:
    """Solves the last rows of Lᵀ, which is a lower triangle when it is read backwards."""
    _reverse(panel, count)
    _substitute(factor.reshape(-1), factor.size - 1, -1, -len(factor), panel, count)
    _reverse(panel, count)


@compiled(nogil=True, fastmath={"contract"}, error_model="numpy")
def _factorize(matrix: Array, diagonal_factor: float, factor: Array) -> bool:
    size = len(matrix)
    panel, corner = _panel(size), _panel(_WIDTH)
    for first in range(0, size, _WIDTH):
        count = min(_WIDTH, size - first)
        _fill(panel, matrix, first, first)
        _substitute(factor.reshape(-1), 0, size, 1, panel, first)
        _empty(panel, factor, first, first)
        corner[:] = 0
        for i in range(count):
            for j in range(i + 1):
                corner[j * _WIDTH + i] = matrix[first + i, first + j]
            corner[i * _WIDTH + i] *= diagonal_factor
        for i in range(0, count, _ROWS):
            subtract_products(
                (corner, i * _WIDTH), (panel, i), (1, _WIDTH, _ROWS), (panel, 0), first
            )
        for j in range(count):
            pivot = corner[j * _WIDTH + j]
            if not pivot > 0:
                return False
            root = np.sqrt(pivot)
            for i in range(j, count):
                factor[first + i, first + j] = corner[j * _WIDTH + i] / root
            for i in range(j + 1, count):
                share = corner[j * _WIDTH + i] / pivot
                add_multiple(corner, i * _WIDTH, -share, corner, j * _WIDTH, _WIDTH)
    return True


@compiled(nogil=True)
def _invert(factor: Array, inverse: Array) -> Array:
    size = len(factor)
    panel = _panel(size)
    for first in range(0, size, _WIDTH):
        left, count = size - first, min(_WIDTH, size - first)
        panel[: (left + _ROWS) * _WIDTH] = 0
        panel[: count * _WIDTH : _WIDTH + 1] = 1
        _substitute(factor.reshape(-1), first * (size + 1), size, 1, panel, left)
        _substitute_back(factor, panel, left)
        for p in range(left):
            row, found = inverse[first + p, first:], panel[p * _WIDTH :]
            for r in range(count):
                row[r] = found[r]
    return mirrored(inverse)


@compiled(nogil=True)
def _whiten(factor: Array, rows: Array, transposed: bool) -> None:
    size = len(factor)
    panel = _panel(size)
    for first in range(0, len(rows), _WIDTH):
        _fill(panel, rows, first, size)
        if transposed:
            _substitute_back(factor, panel, size)
        else:
            _substitute(factor.reshape(-1), 0, size, 1, panel, size)
        _empty(panel, rows, first, size)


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
