"""A potential's derivatives at any points, from grids of spline coefficients; and the transpose.

There is a grid for each Chebyshev polynomial of the height. The splines themselves are
differentiated, so a few grids serve every component of a tensor.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.interpolate import BSpline

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.short_vectors import LANES, load, store, times_plus, total_of

# A spline spans one vector of nodes.
TAPS = LANES
# As sums of ∂xᵃ ∂yᵇ ∂zᶜ. The last two, zz and (xx − yy) / 2, rest on Laplace's equation.
DERIVATIVES = (
    *({each: 1.0} for each in ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))),
    *({each: 1.0} for each in ((1, 0, 1), (0, 1, 1), (1, 1, 0), (0, 0, 2))),
    {(2, 0, 0): 0.5, (0, 2, 0): -0.5},
)


class Splines:
    """`places` has rows of east and north in steps from the first node, and of height from −1 to 1.

    `half` is the height that 1 stands for. A place off the grid is taken to be at its rim.
    """

    def __init__(self, places: Array, shape: tuple[int, ...], step: float, half: float) -> None:
        self._shape, (count, *sides) = shape, shape
        inside = np.clip(places[:2] - (TAPS // 2 - 1), 0, np.c_[sides] - TAPS)
        first = inside.astype(np.int64)
        self._corners = first[0] * sides[1] + first[1]
        powers = polynomial.polyvander((inside - first).T, TAPS - 1).astype(np.float32)
        units = np.repeat(step ** -np.arange(3), TAPS)
        weights = powers.reshape(-1, TAPS) @ (_taps() * units).astype(np.float32)
        self._across = weights.reshape(-1, 6, TAPS)
        values = chebyshev.chebvander(places[2], count - 1)
        slopes = values[:, :-1] @ chebyshev.chebder(np.eye(count)) / half
        self._upward = np.stack([values, slopes], axis=-1).astype(np.float32)

    def forward(self, grids: Array) -> Array:
        """A row for each place, with a column for each of the `DERIVATIVES`."""
        return _gather(grids, self._corners, self._across, self._upward)

    def adjoint(self, rows: Array) -> Array:
        grids = np.zeros(self._shape, dtype=np.float32)
        _scatter(grids, self._corners, self._across, self._upward, rows)
        return grids


@cache
def _taps() -> Array:
    """By power of the place within a step (rows): each tap's weight, its slope, its curvature."""
    spline, within = BSpline.basis_element(np.arange(TAPS + 1)), np.linspace(0.01, 0.99, TAPS)
    samples = np.add.outer(within, np.arange(TAPS)[::-1])
    weights = np.hstack([spline(samples, order) for order in range(3)])
    return np.linalg.solve(polynomial.polyvander(within, TAPS - 1), weights)


@compiled(nogil=True, fastmath=True)
def _gather(grids: Array, corners: Array, east: Array, upward: Array) -> Array:
    count, area, width = len(grids), grids[0].size, grids.shape[2]
    across = east.reshape(-1)
    flat, zero = grids.reshape(-1), load(np.zeros(LANES, dtype=np.float32), 0)
    out = np.empty((corners.size, 9), dtype=np.float32)
    for point in range(corners.size):
        y = (6 * point + 3) * TAPS
        t, tx, txx, tz, txz = zero, zero, zero, zero, zero
        for degree in range(count):
            at, value, slope, bend = degree * area + corners[point], zero, zero, zero
            for tap in range(TAPS):
                nodes = load(flat, at + tap * width)
                value = times_plus(nodes, east[point, 0, tap], value)
                slope = times_plus(nodes, east[point, 1, tap], slope)
                bend = times_plus(nodes, east[point, 2, tap], bend)
            here, rise = upward[point, degree, 0], upward[point, degree, 1]
            t, tx = times_plus(value, here, t), times_plus(slope, here, tx)
            tz, txz = times_plus(value, rise, tz), times_plus(slope, rise, txz)
            txx = times_plus(bend, here, txx)
        plain, north, bend = load(across, y), load(across, y + TAPS), load(across, y + 2 * TAPS)
        out[point, 0], out[point, 1], out[point, 2] = (
            _dot(t, plain, zero),
            _dot(tx, plain, zero),
            _dot(t, north, zero),
        )
        out[point, 3], out[point, 4] = _dot(tz, plain, zero), _dot(txz, plain, zero)
        out[point, 5], out[point, 6] = _dot(tz, north, zero), _dot(tx, north, zero)
        xx, yy = _dot(txx, plain, zero), _dot(t, bend, zero)
        out[point, 7], out[point, 8] = -xx - yy, (xx - yy) / 2
    return out


@compiled(nogil=True, fastmath=True, inline="always")
def _dot(one: Any, other: Any, zero: Any) -> Any:
    return total_of(times_plus(one, other, zero))


@compiled(nogil=True, fastmath=True)
def _scatter(grids: Array, corners: Array, east: Array, upward: Array, rows: Array) -> None:
    count, area, width = len(grids), grids[0].size, grids.shape[2]
    across = east.reshape(-1)
    flat, zero = grids.reshape(-1), load(np.zeros(LANES, dtype=np.float32), 0)
    for point in range(corners.size):
        y, given = (6 * point + 3) * TAPS, rows[point]
        plain, north, bend = load(across, y), load(across, y + TAPS), load(across, y + 2 * TAPS)
        t = times_plus(plain, given[0], times_plus(north, given[2], zero))
        t = times_plus(bend, -given[7] - given[8] / 2, t)
        tx = times_plus(plain, given[1], times_plus(north, given[6], zero))
        txx = times_plus(plain, given[8] / 2 - given[7], zero)
        tz = times_plus(plain, given[3], times_plus(north, given[5], zero))
        txz = times_plus(plain, given[4], zero)
        for degree in range(count):
            here, rise = upward[point, degree, 0], upward[point, degree, 1]
            value = times_plus(t, here, times_plus(tz, rise, zero))
            slope = times_plus(tx, here, times_plus(txz, rise, zero))
            at, bend = degree * area + corners[point], times_plus(txx, here, zero)
            for tap in range(TAPS):
                nodes = times_plus(value, east[point, 0, tap], load(flat, at + tap * width))
                nodes = times_plus(slope, east[point, 1, tap], nodes)
                store(flat, at + tap * width, times_plus(bend, east[point, 2, tap], nodes))
