"""The covariances of narrow bands of wavenumber.

A band spreads its variance as k^m e^(−kD). With M = m + p, z = D + the sum of two heights, and
ρ² = z² + s², a functional's term ∫ k^M e^(−kz) Jₙ(ks) dk is (M − n)! Pᴹₙ(z/ρ) / ρ^(M+1). That is
harmonic and positive definite for any variances, and a large m makes the band narrow. Apart from a
power of z it depends on s/z alone, so one table serves every band and every height.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from scipy.special import eval_gegenbauer, poch

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.short_vectors import LANES, aligned_zeros, padded, polynomials
from solvers.model.functionals import Radial
from solvers.model.matrices import Block, add_to_row, pair_factors

# The m of a usual band, and of one that is a third as wide.
ORDER, NARROW_ORDER = 240, 9 * 240
# A profile is a polynomial in each cell, which spans so many radians of ks.
_CELL = 0.4
_FADED, _AT_ONCE = 1e-15, 512


class _Constants(NamedTuple):
    depth: Array
    narrow: Array
    scale: Array
    cells_per_slope: Array
    first_cell: Array
    last_cell: Array
    profiles: Array
    power: int


@dataclass(frozen=True, eq=False)
class Bands:
    """A kernel with one function for each band, of variance 1 at the height `level`."""

    wavenumbers: Array
    orders: Array
    level: float

    @property
    def count(self) -> int:
        return self.wavenumbers.size

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        _add(matrices, self._constants(radial), radial.harmonic, 2 * self.level, block)

    def radial(self, radial: Radial, squared_distance: Array, height_sum: Array) -> Array:
        """A row for each band."""
        return _flat(self._constants(radial), squared_distance, height_sum - 2 * self.level)

    @cached_property
    def _constants(self) -> Callable[[Radial], _Constants]:
        return cache(self._work_out)

    def _work_out(self, radial: Radial) -> _Constants:
        (p, n, _), m, narrow = radial, self.orders, self.orders > ORDER
        profiles, usual = _profiles(p, n, narrow=bool(narrow.any()))
        return _Constants(
            depth=(m + 1) / self.wavenumbers,
            narrow=narrow,
            scale=poch(m + 1, p + n) / (2**n * factorial(n)) * radial.factors(self.wavenumbers),
            cells_per_slope=(m + p + 1) / _CELL,
            first_cell=narrow * usual,
            last_cell=np.where(narrow, profiles.size // LANES, usual) - 1,
            profiles=profiles,
            power=p + n,
        )


@cache
def _profiles(power: int, harmonic: int, *, narrow: bool) -> tuple[Array, int]:
    """That of the usual bands, and if asked then that of the narrow; and the cells of the first."""
    each = [_profile(order + power, harmonic) for order in (ORDER, NARROW_ORDER)[: 1 + narrow]]
    flat = aligned_zeros(sum(profile.size for profile in each))
    flat[:] = np.concatenate(each, axis=None)
    return flat, len(each[0])


def _profile(degree: int, harmonic: int) -> Array:
    """A term over its value at s = 0, as a polynomial (columns) in each cell (rows) of s/z.

    The last cell is zero, and stands for all beyond.
    """
    farthest = (degree + 1) * np.sqrt(_FADED ** (-2 / degree) - 1)
    nodes = chebpts1(LANES) / 2
    slope = _CELL * np.add.outer(np.arange(int(farthest / _CELL)) + 0.5, nodes) / (degree + 1)
    cosine, rank = 1 / np.hypot(1, slope), (degree - harmonic, harmonic + 0.5)
    values = eval_gegenbauer(*rank, cosine) / eval_gegenbauer(*rank, 1.0)
    values = np.vstack([values * cosine ** (degree + harmonic + 1), np.zeros(LANES)])
    return np.linalg.solve(np.vander(nodes), values.T).T


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _evaluate(bands: _Constants, b: int, count: int, work: Array, starts: Array) -> None:
    """Two rows of `work` hold distances and rises. The third is set to band b's term."""
    distance, rise, term = work[0], work[1], work[2]
    inverse, place, profile = work[3], work[4], work[5]
    depth, scale, stretch = bands.depth[b], bands.scale[b], bands.cells_per_slope[b]
    first, narrow = bands.first_cell[b], bands.narrow[b]
    cells = bands.last_cell[b] - first
    for j in range(count):
        inverse[j] = 1 / (depth + rise[j])
    for j in range(count):
        # Below this the band has faded to 1e-30, and denormal numbers would be slow.
        ratio = max(depth * inverse[j], 0.75)
        fading = ratio**ORDER
        term[j] = scale * ratio * (fading ** (NARROW_ORDER // ORDER) if narrow else fading)
    for _ in range(abs(bands.power)):
        for j in range(count):
            term[j] *= inverse[j] if bands.power > 0 else depth + rise[j]
    for j in range(count):
        place[j] = min(max(distance[j] * inverse[j] * stretch, 0.0), cells)
    for j in range(count):
        cell = int(place[j])
        starts[j], place[j] = (first + cell) * LANES, place[j] - cell - 0.5
    for j in range(0, count, LANES):
        polynomials(profile, j, (bands.profiles, 0), starts, 1, place, place)
    for j in range(count):
        term[j] *= profile[j]


@compiled(nogil=True, inline="always")
def _workspace(count: int) -> tuple[Array, Array]:
    room = padded(count)
    return aligned_zeros(6 * room).reshape(6, room), np.zeros(room, dtype=np.int64)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _flat(bands: _Constants, squared_distance: Array, rise: Array) -> Array:
    out, (work, starts) = np.empty((bands.depth.size, rise.size)), _workspace(_AT_ONCE)
    for top in range(0, rise.size, _AT_ONCE):
        count = min(_AT_ONCE, rise.size - top)
        for j in range(count):
            work[0, j], work[1, j] = np.sqrt(squared_distance[top + j]), rise[top + j]
        for b in range(len(out)):
            _evaluate(bands, b, count, work, starts)
            for j in range(count):
                out[b, np.uint64(top + j)] = work[2, j]
    return out


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _add(matrices: Array, bands: _Constants, harmonic: int, level_sum: float, block: Block) -> None:
    first, second, (work, starts) = block.first, block.second, _workspace(block.columns.size)
    factors, term = np.empty((2, block.columns.size)), work[2]
    for i in range(block.rows.size):
        east, north, rise = first[0, i], first[1, i], first[2, i] - level_sum
        pair_factors(block, i, harmonic, 1.0, factors)
        for j in range(block.ends[i]):
            work[0, j] = np.sqrt((east - second[0, j]) ** 2 + (north - second[1, j]) ** 2)
            work[1, j] = rise + second[2, j]
        for b in range(bands.depth.size):
            _evaluate(bands, b, block.ends[i], work, starts)
            add_to_row(matrices, b, bands.depth.size, block, i, factors, term)
