"""The covariances of biases, drifts and waves between the points of a line.

The cosine and the exponential are series here, since the library's do not run on vectors.
"""

from math import factorial

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array

# In falling powers: of x² for cos πx up to x = ½, and of x for e^(−x/64) up to where a wave ends.
_COSINE = tuple((-(np.pi**2)) ** n / factorial(2 * n) for n in reversed(range(10)))
_EXPONENTIAL = tuple((-1 / 64) ** n / factorial(n) for n in reversed(range(12)))
_FADED, _AT_ONCE = 30.0, 256


@compiled(nogil=True, fastmath=True)
def add_along_lines(
    terms: Array,
    components: tuple[Array, Array, Array, Array],
    shapes: tuple[Array, Array, Array],
    points: tuple[Array, Array, Array, Array],
    first: Array,
    second: Array,
) -> None:
    """Adds each component to its row of `terms`, which has a column for each pair of points."""
    (rows, of_series, drifts, of_ties), (frequencies, widths, scales) = components, shapes
    series, line, on_tie, along = points
    work, whose = np.empty((4, _AT_ONCE)), np.empty(_AT_ONCE, dtype=np.int64)
    lag, product, tie, found = work[0], work[1], work[2], work[3]
    for top in range(0, first.size, _AT_ONCE):
        count = min(_AT_ONCE, first.size - top)
        for pair in range(count):
            i, j = first[top + pair], second[top + pair]
            whose[pair] = series[i] if line[i] >= 0 and line[i] == line[j] else -1
            lag[pair], product[pair], tie[pair] = (
                along[i] - along[j],
                along[i] * along[j],
                on_tie[i],
            )
        least, most = whose[:count].min(), whose[:count].max()
        for c in range(rows.size):
            if not least <= of_series[c] <= most:
                continue
            frequency, width, scale, own = frequencies[c], widths[c], scales[c], of_series[c]
            if drifts[c]:
                for pair in range(count):
                    found[pair] = product[pair] * width**2
            else:
                for pair in range(count):
                    found[pair] = _wave(lag[pair] * frequency, 2 * (np.pi * lag[pair] * width) ** 2)
            for pair in range(count if of_ties[c] else 0):
                found[pair] *= tie[pair]
            out = terms[rows[c], top:]
            for pair in range(count):
                out[pair] += scale * found[pair] if whose[pair] == own else 0.0


@compiled(nogil=True, fastmath=True, inline="always")
def _wave(cycles: float, fading: float) -> float:
    """cos(2π cycles) e^(−fading)."""
    squared, half_angle, root = (cycles - np.rint(cycles)) ** 2, 0.0, 0.0
    for coefficient in _COSINE:
        half_angle = half_angle * squared + coefficient
    for coefficient in _EXPONENTIAL:
        root = root * min(fading, _FADED) + coefficient
    return (2 * half_angle**2 - 1) * root**64 if fading < _FADED else 0.0
