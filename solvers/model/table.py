"""A spectrum's covariance as piecewise polynomials, good to 1e-11 of the variance if need be.

The cells widen geometrically with the squared distance and with the sum of heights, so the
leading bits of each number name its cell and the other bits give its place there.
"""

from dataclasses import dataclass
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.threads import map_threads
from solvers.linalg.short_vectors import LANES, aligned_zeros, padded, polynomials
from solvers.model.functionals import Radial
from solvers.model.matrices import Block, add_to_row, pair_factors
from solvers.model.spectrum import Spectrum

# Of the 52 bits of a mantissa, those left after 2 to 16 cells to the octave, and after 4.
_COARSEST_BITS, _FINEST_BITS, _HEIGHT_BITS = 51, 48, 50
_NODES = chebyshev.chebpts1(LANES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, LANES - 1))
# From Chebyshev's coefficients to those of falling powers.
_TO_POWERS = np.linalg.inv(np.vander(_NODES)) @ chebyshev.chebvander(_NODES, LANES - 1)
_ONE, _TWO, _MANTISSA = 0x3FF0000000000000, 0x4000000000000000, 2**52 - 1
_NEGLIGIBLE = 1e-16


@dataclass(frozen=True)
class Extent:
    """The farthest distance, and the least and the greatest sum of two heights.

    `tolerance` is the error that would go unnoticed under the noise, as a share of the variance.
    """

    farthest: float
    least_sum: float
    most_sum: float
    tolerance: float = 0.0


class _Cells(NamedTuple):
    """Coefficients by part, cell of height, cell of distance, and the powers of those two."""

    coefficients: Array
    bits: int


class Tables:
    """For each part of a spectrum, the radial functions that are asked for.

    `shares` has a row for each band, and a column for each part.
    """

    def __init__(self, spectrum: Spectrum, shares: Array, extent: Extent) -> None:
        variances = spectrum.at(extent.least_sum / 2)
        held = variances >= _NEGLIGIBLE * variances.max()
        self._bands, self._weights = spectrum.bands(held), (spectrum.variances * shares.T)[:, held]
        self.extent, self.unit = extent, 5 / float(self._bands.wavenumbers.max())
        self._made: dict[Radial, _Cells] = {}
        self._lock = Lock()

    def __getitem__(self, radial: Radial) -> _Cells:
        with self._lock:
            if radial not in self._made:
                self._made[radial] = self._tabulate(radial)
            return self._made[radial]

    def _tabulate(self, radial: Radial) -> _Cells:
        """With the widest cells, and the fewest powers of the height, that the tolerance allows."""
        tolerance, bits = max(self.extent.tolerance, _NEGLIGIBLE), _COARSEST_BITS
        series, sizes = self._series(radial, bits)
        # The last terms bound the error, and fall at most as the cells' width to their power.
        while bits > _FINEST_BITS and (excess := sizes[:, -1].max() / tolerance) > 1:
            bits = max(bits - int(np.ceil(np.log2(excess) / (LANES - 1))), _FINEST_BITS)
            series, sizes = self._series(radial, bits)
        rows = 1 + max(np.flatnonzero(sizes.max(axis=1) > tolerance / 2), default=0)
        powers = _TO_POWERS[-rows:, :rows] @ series[..., :rows, :] @ _TO_POWERS.T
        return _Cells(_aligned(powers * self.unit**radial.harmonic), bits)

    def _series(self, radial: Radial, bits: int) -> tuple[Array, Array]:
        """Chebyshev's coefficients; and the most that each adds, as a share of the values."""
        unit, least = self.unit, self.extent.least_sum
        squared = unit**2 * _samples((self.extent.farthest / unit) ** 2, bits)
        sums = least + unit * _samples((self.extent.most_sum - least) / unit, _HEIGHT_BITS)

        def row(cell: Array) -> Array:
            heights = np.tile(np.repeat(cell, LANES), len(squared))
            distances = np.tile(squared, LANES).ravel()
            return self._weights @ self._bands.radial(radial, distances, heights)

        # The other threads are waiting for this table.
        values = np.stack(map_threads(row, sums), 1).reshape(
            -1, len(sums), len(squared), LANES, LANES
        )
        series = _TO_SERIES @ values @ _TO_SERIES.T
        reach = squared[:, -1, None, None] ** (radial.harmonic / 2)
        sizes = (np.abs(series).sum(axis=0) * reach).max(axis=(0, 1))
        return series, sizes / (sizes[0, 0] + 1e-300)


class Table:
    """A kernel: the parts summed with `factors`, or without them one function for each part."""

    def __init__(self, tables: Tables, factors: Array | None, parts: int) -> None:
        self._tables, self._factors = tables, factors
        self._mixed: dict[Radial, _Cells] = {}
        self.count = parts if factors is None else 1

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        if (cells := self._mixed.get(radial)) is None:
            cells = self._tables[radial]
            if self._factors is not None:
                parts = cells.coefficients
                mixed = _aligned(self._factors @ parts.reshape(len(parts), -1))
                cells = self._mixed[radial] = _Cells(mixed.reshape(1, *parts.shape[1:]), cells.bits)
        least, unit = self._tables.extent.least_sum, self._tables.unit
        _look_up(matrices, *cells, radial.harmonic, least, 1 / unit, block)


def _aligned(values: Array) -> Array:
    copy = aligned_zeros(values.size).reshape(values.shape)
    copy[...] = values
    return copy


def _samples(most: float, bits: int) -> Array:
    """The nodes (columns) within each cell of 1 + x, for x from 0 to `most`."""
    last = (int(np.float64(1 + most).view(np.int64)) - _ONE) >> bits
    edges = (_ONE + (np.arange(last + 2, dtype=np.int64) << bits)).view(np.float64) - 1
    return edges[:-1, None] + np.outer(np.diff(edges), (_NODES + 1) / 2)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _look_up(
    matrices: Array,
    coefficients: Array,
    bits: int,
    harmonic: int,
    least_sum: float,
    scale: float,
    block: Block,
) -> None:
    parts, levels, cells, rows = coefficients.shape[:4]
    first, east, north, up = block.first, block.second[0], block.second[1], block.second[2]
    room, flat, stride = padded(east.size), coefficients.reshape(-1), coefficients[0].size
    work, starts = aligned_zeros(5 * room).reshape(5, room), np.zeros(room, dtype=np.int64)
    x, y, factor, im, values = work[0], work[1], work[2], work[3], work[4]
    for i in range(block.rows.size):
        count, our_east, our_north = block.ends[i], first[0, i], first[1, i]
        rise = first[2, i] - least_sum
        for j in range(count):
            squared = (our_east - east[j]) ** 2 + (our_north - north[j]) ** 2
            cell, x[j] = _cell_and_place(scale**2 * squared, bits, cells)
            level, y[j] = _cell_and_place(scale * max(rise + up[j], 0.0), _HEIGHT_BITS, levels)
            starts[j] = (level * cells + cell) * rows * LANES
        pair_factors(block, i, harmonic, scale, factor, im)
        for part in range(parts):
            for j in range(0, count, LANES):
                polynomials(values, j, (flat, part * stride), starts, rows, x, y)
            add_to_row(matrices, part, block, i, factor, values)


@compiled(nogil=True, fastmath=True, inline="always")
def _cell_and_place(value: float, bits: int, cells: int) -> tuple[int, float]:
    pattern = np.float64(1 + value).view(np.int64)
    # The bits within the cell become those of a number from 2 to 4.
    place = np.int64((pattern << (52 - bits)) & _MANTISSA | _TWO).view(np.float64)
    return min(int((pattern - _ONE) >> bits), cells - 1), float(place - 3)
