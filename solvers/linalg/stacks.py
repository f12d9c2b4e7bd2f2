"""Sparse weighted sums over the rows or the columns of each matrix in a stack."""

import numpy as np
from scipy import sparse

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.panels import fill_panel
from solvers.linalg.short_vectors import LANES, aligned_zeros, load, store, times_plus

# So many sums of a row stay in registers until they are whole.
_WIDE = 2 * LANES


def sum_rows(weights: sparse.csr_array, stack: Array, first: int = 0) -> tuple[Array, Array]:
    """W @ stack, of which only the rows from `first` on are given.

    Returns the rows of W that have a weight on those, and their sums.
    """
    return _sum_rows(
        weights.indptr, weights.indices, weights.data, np.ascontiguousarray(stack), first
    )


def add_column_sums(out: Array, rows: Array, stack: Array, weights: sparse.csr_array) -> None:
    """`out[:, rows] += stack @ W.T`, of which stack only the first columns may be given."""
    _add_column_sums(
        out, rows, np.ascontiguousarray(stack), weights.indptr, weights.indices, weights.data
    )


@compiled(nogil=True, fastmath=True)
def _sum_rows(
    starts: Array, indices: Array, weights: Array, stack: Array, first: int
) -> tuple[Array, Array]:
    count, given, columns = stack.shape
    rows, found = np.empty(starts.size - 1, dtype=np.int64), 0
    for row in range(rows.size):
        for entry in range(starts[row], starts[row + 1]):
            if first <= indices[entry] < first + given:
                rows[found] = row
                found += 1
                break
    sums, terms = np.empty((count, found, columns)), stack.reshape(-1)
    flat, whole = sums.reshape(-1), columns - columns % _WIDE
    sources, factors = np.empty(indices.size, np.int64), np.empty(indices.size)
    nothing = load(np.zeros(LANES), 0)
    for matrix in range(count):
        for n in range(found):
            used, to = 0, (matrix * found + n) * columns
            for entry in range(starts[rows[n]], starts[rows[n] + 1]):
                row = indices[entry] - first
                if 0 <= row < given:
                    sources[used], factors[used] = (matrix * given + row) * columns, weights[entry]
                    used += 1
            for j in range(0, whole, _WIDE):
                left = right = nothing
                for term in range(used):
                    left = times_plus(load(terms, sources[term] + j), factors[term], left)
                    right = times_plus(load(terms, sources[term] + j + LANES), factors[term], right)
                store(flat, to + j, left)
                store(flat, to + j + LANES, right)
            for j in range(whole, columns):
                total = 0.0
                for term in range(used):
                    total += factors[term] * terms[np.uint64(sources[term] + j)]
                flat[np.uint64(to + j)] = total
    return rows[:found], sums


@compiled(nogil=True, fastmath=True)
def _add_column_sums(
    out: Array, rows: Array, stack: Array, starts: Array, indices: Array, weights: Array
) -> None:
    count, _, columns = stack.shape
    panel, sums = aligned_zeros((columns + 1) * LANES), aligned_zeros(starts.size * LANES)
    for matrix in range(count):
        for top in range(0, rows.size, LANES):
            # Turned on their side, a few rows share each weight in one vector.
            fill_panel(panel, LANES, stack[matrix], top, columns)
            for column in range(starts.size - 1):
                total = load(panel, columns * LANES)
                for entry in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
                    if indices[entry] < columns:
                        vector = load(panel, indices[entry] * LANES)
                        total = times_plus(vector, weights[entry], total)
                store(sums, column * LANES, total)
            for lane in range(min(LANES, rows.size - top)):
                row = rows[top + lane]
                for column in range(starts.size - 1):
                    out[matrix, row, column] += sums[np.uint64(column * LANES + lane)]
