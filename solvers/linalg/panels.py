"""A few rows of a matrix turned on their side, so that one vector holds an entry of each.

A panel is a flat array whose rows have `width` entries.
"""

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.short_vectors import SIDE, turn


@compiled(nogil=True)
def fill_panel(panel: Array, width: int, rows: Array, first: int, count: int) -> None:
    """Its columns become the rows from `first` on, as far as `count` entries."""
    flat, stride = rows.reshape(-1), rows.shape[1]
    taken = min(width, len(rows) - first)
    squared_rows, squared_columns = taken - taken % SIDE, count - count % SIDE
    for r in range(0, squared_rows, SIDE):
        for p in range(0, squared_columns, SIDE):
            turn(panel, (p * width + r, width), flat, ((first + r) * stride + p, stride))
    for r in range(taken):
        for p in range(squared_columns if r < squared_rows else 0, count):
            panel[np.uint64(p * width + r)] = rows[first + r, p]


@compiled(nogil=True)
def empty_panel(panel: Array, width: int, rows: Array, first: int, count: int) -> None:
    """The way back."""
    flat, stride = rows.reshape(-1), rows.shape[1]
    taken = min(width, len(rows) - first)
    squared_rows, squared_columns = taken - taken % SIDE, count - count % SIDE
    for r in range(0, squared_rows, SIDE):
        for p in range(0, squared_columns, SIDE):
            turn(flat, ((first + r) * stride + p, stride), panel, (p * width + r, width))
    for r in range(taken):
        for p in range(squared_columns if r < squared_rows else 0, count):
            rows[first + r, p] = panel[np.uint64(p * width + r)]
