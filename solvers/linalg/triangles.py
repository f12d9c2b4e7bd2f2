"""Many symmetric matrices of one size, stored for weighted sums and for products with a vector.

Each row of each lower triangle is kept from its first entry that is not zero, in whole vectors, and
with half of its diagonal entry. The rows of all matrices alternate, so one pass reads them all.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.short_vectors import (
    LANES,
    aligned,
    aligned_zeros,
    load,
    padded,
    store,
    times_plus,
    total_of,
)

# In a sum, a matrix this much smaller than another would be lost in rounding, and is not read.
_LOST = 1e-20


class Triangles(NamedTuple):
    """Attributes:
    starts: The first column that is kept, for each row and each matrix.
    sizes: The greatest entry on the diagonal of each matrix.
    """

    entries: Array
    starts: Array
    sizes: Array

    @classmethod
    def of_rows(cls, size: int, count: int, stacks: Iterable[Array]) -> "Triangles":
        """From stacks of the matrices, each with their next few rows as far as the diagonal."""
        entries = aligned(np.empty(count * size * (size + 2 * LANES) // 2 + LANES))
        starts, row, used = np.empty((size, count), dtype=np.int64), 0, 0
        sizes = np.zeros(count)
        for stack in stacks:
            used = _append(entries, used, starts, sizes, row, stack)
            row += stack.shape[1]
        return cls(entries[:used], starts, sizes)

    @classmethod
    def of_pairs(cls, size: int, first: Array, second: Array, terms: Array) -> "Triangles":
        """From each matrix's terms (rows), at these rows and columns of the lower triangle."""
        return cls(*_from_pairs(size, first, second, np.ascontiguousarray(terms)))

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.starts.shape[1]


@compiled(nogil=True)
def _append(entries: Array, used: int, starts: Array, sizes: Array, top: int, stack: Array) -> int:
    for row in range(top, top + stack.shape[1]):
        for matrix in range(len(stack)):
            values, start = stack[matrix, row - top], 0
            while start <= row and values[start] == 0:
                start += 1
            start = starts[row, matrix] = padded(row) if start > row else start - start % LANES
            if start <= row:
                kept, values = entries[used : used + padded(row) - start], values[start : row + 1]
                kept[-LANES:] = 0
                for j in range(values.size):
                    kept[j] = values[j]
                sizes[matrix] = max(sizes[matrix], abs(kept[row - start]))
                kept[row - start] /= 2
                used += kept.size
    return used


@compiled()
def _from_pairs(size: int, first: Array, second: Array, terms: Array) -> tuple[Array, Array, Array]:
    starts = np.empty((size, len(terms)), dtype=np.int64)
    origins, used = np.empty_like(starts), 0
    for row in range(size):
        starts[row] = padded(row)
    for matrix in range(len(terms)):
        for pair in range(first.size):
            if terms[matrix, pair] != 0 and second[pair] < starts[first[pair], matrix]:
                starts[first[pair], matrix] = second[pair] - second[pair] % LANES
    for row in range(size):
        for matrix in range(len(terms)):
            origins[row, matrix] = used - starts[row, matrix]
            used += padded(row) - starts[row, matrix]
    entries, sizes = aligned_zeros(used), np.zeros(len(terms))
    for matrix in range(len(terms)):
        for pair in range(first.size):
            i, j, term = first[pair], second[pair], terms[matrix, pair]
            if term != 0:
                entries[origins[i, matrix] + j] = term / 2 if i == j else term
                sizes[matrix] = max(sizes[matrix], abs(term))
    return entries, starts, sizes


@compiled(nogil=True, fastmath=True)
def accumulate(matrix: Array, triangles: Triangles, weights: Array) -> None:
    """Adds their weighted sum to a lower triangle."""
    entries, starts, sizes = triangles
    if not sizes.size:
        return
    sums, at, sizes = aligned_zeros(padded(len(starts))), 0, np.abs(weights) * sizes
    least = _LOST * sizes.max()
    for row in range(len(starts)):
        for number in range(weights.size):
            if sizes[number] <= least:
                at += padded(row) - starts[row, number]
                continue
            for j in range(starts[row, number], padded(row), LANES):
                store(sums, j, times_plus(load(entries, at), weights[number], load(sums, j)))
                at += LANES
        sums[row] *= 2
        for j in range(row + 1):
            matrix[row, j] += sums[j]
            sums[j] = 0


@compiled(nogil=True, fastmath=True)
def contract(triangles: Triangles, symmetric: Array, vector: Array) -> tuple[Array, Array]:
    """The trace of each matrix times a symmetric one, and a row of it times the vector."""
    entries, starts, _ = triangles
    size, count = starts.shape
    room, at = padded(size), 0
    products, traces = aligned_zeros(count * room), aligned_zeros(count * LANES)
    line, whole, along = aligned_zeros(room), aligned_zeros(room), np.zeros((count, size))
    whole[:size], nothing = vector, load(line, 0)
    for row in range(size):
        for j in range(row + 1):
            line[j] = symmetric[row, j]
        for number in range(count):
            trace, product, own = nothing, nothing, number * room
            for j in range(starts[row, number], padded(row), LANES):
                terms = load(entries, at)
                trace = times_plus(terms, load(line, j), trace)
                product = times_plus(terms, load(whole, j), product)
                store(products, own + j, times_plus(terms, vector[row], load(products, own + j)))
                at += LANES
            store(traces, number * LANES, times_plus(trace, 2.0, load(traces, number * LANES)))
            along[number, row] = total_of(product)
    along += products.reshape(count, room)[:, :size]
    return traces.reshape(count, LANES).sum(axis=1), along
