"""A spectrum's covariance as piecewise polynomials, good to 1e-11 of the variance if need be.

The cells widen geometrically with the squared distance and with the sum of heights, so the
leading bits of each number name its cell and the other bits give its place there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.polynomial import chebyshev

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.threads import map_threads
from solvers.linalg.cholesky import Outcome, in_least_precision
from solvers.linalg.short_vectors import (
    LANES,
    aligned,
    aligned_zeros,
    instructions,
    padded,
    polynomials,
)
from solvers.model.functionals import Radial
from solvers.model.matrices import Block, add_to_row, pair_factors
from solvers.model.spectrum import Spectrum

# An octave of the squared distance has 2 to 16 cells, and one of the height has 4.
_COARSEST_BITS, _FINEST_BITS, _HEIGHT_BITS = 1, 4, 2
_NODES = chebyshev.chebpts1(LANES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, LANES - 1))
# From Chebyshev's coefficients to those of falling powers.
_TO_POWERS = np.linalg.inv(np.vander(_NODES)) @ chebyshev.chebvander(_NODES, LANES - 1)
_ONE, _MANTISSA_BITS = 0x3FF0000000000000, 52
_NEGLIGIBLE = 1e-16
# Nearer to zero, single precision would be slow.
_DENORMAL = 1e-36
# Far more than rounding can move a sum of heights, in the table's unit.
_SLACK = 1e-3


@dataclass(frozen=True)
class Extent:
    """The farthest distance, and the least and the greatest sum of two heights.

    `tolerance` is the error that would go unnoticed under the noise, as a share of the variance.
    `try_single` says that the noise would mostly hide the rounding of single precision too.
    """

    farthest: float
    least_sum: float
    most_sum: float
    tolerance: float = 0.0
    try_single: bool = False

    def in_least_precision(self, work: Callable[..., Outcome]) -> Callable[..., Outcome]:
        """The work without its last argument, which says whether to use single precision."""
        return lambda *given: in_least_precision(partial(work, *given), try_single=self.try_single)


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
        while bits < _FINEST_BITS and (excess := sizes[:, -1].max() / tolerance) > 1:
            bits = min(bits + int(np.ceil(np.log2(excess) / (LANES - 1))), _FINEST_BITS)
            series, sizes = self._series(radial, bits)
        rows = 1 + max(np.flatnonzero(sizes.max(axis=1) > tolerance / 2), default=0)
        powers = _TO_POWERS[-rows:, :rows] @ series[..., :rows, :] @ _TO_POWERS.T
        return _Cells(np.ascontiguousarray(powers * self.unit**radial.harmonic), bits)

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
    """A kernel with a function for each row of `factors`: the sum of the parts, times that row.

    A tile needs few of the cells, so they are summed when it does; unless threads share the table.
    """

    def __init__(
        self, tables: Tables, factors: Array, *, single: bool = False, shared: bool = True
    ) -> None:
        self._tables, self._factors, self._shared = tables, np.ascontiguousarray(factors), shared
        self._dtype, self.count = np.dtype("f" if single else "d"), len(factors)
        self._sums: dict[Radial, tuple[Array, Array]] = {}

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        parts, bits = self._tables[radial]
        units = self._tables.extent.least_sum, 1 / self._tables.unit
        sums, summed = self._sums.get(radial) or self._begin(radial)
        if not self._shared:
            _sum_cells(sums, summed, parts, self._factors, _reached(parts, bits, *units, block))
        _look_up(matrices, sums, bits, radial.harmonic, *units, block)

    def _begin(self, radial: Radial) -> tuple[Array, Array]:
        """Room for the sums, and for each height the number of cells that have theirs."""
        parts = self._tables[radial].coefficients
        size, (levels, cells) = self.count * parts[0].size, parts.shape[1:3]
        sums = aligned(np.empty(size + 2 * LANES, self._dtype))[:size]
        sums, summed = sums.reshape(self.count, *parts.shape[1:]), np.zeros(levels, dtype=int)
        # The spare lanes of a row's last vector read this cell.
        sums[:, 0, 0] = 0
        if self._shared:
            _sum_cells(sums, summed, parts, self._factors, (0, levels, cells))
        return self._sums.setdefault(radial, (sums, summed))


@compiled(nogil=True)
def _reached(
    parts: Array, bits: int, least_sum: float, scale: float, block: Block
) -> tuple[int, int, int]:
    """The range of the cells of height, and how many of distance, with some room for rounding."""
    first, second, (levels, cells) = block.first, block.second, parts.shape[1:3]
    squared = 0.0
    for axis in range(2):
        ours, theirs = first[axis], second[axis]
        squared += (scale * max(ours.max() - theirs.min(), theirs.max() - ours.min())) ** 2
    lowest = scale * (first[2].min() + second[2].min() - least_sum)
    highest = scale * (first[2].max() + second[2].max() - least_sum)
    return (
        int(_cell_and_place(lowest - _SLACK * (1 + lowest), _HEIGHT_BITS, levels)[0]),
        _cell_and_place(highest + _SLACK * (1 + highest), _HEIGHT_BITS, levels)[0] + 1,
        min(_cell_and_place(squared, bits, cells)[0] + 2, cells),
    )


@compiled(nogil=True, fastmath=True)
def _sum_cells(
    sums: Array, summed: Array, parts: Array, factors: Array, wanted: tuple[int, int, int]
) -> None:
    for level in range(wanted[0], wanted[1]):
        start, stop = summed[level], wanted[2]
        for function in range(len(sums) if stop > start else 0):
            out = sums[function, level, start:stop].reshape(-1)
            total = np.zeros(out.size)
            for part in np.flatnonzero(factors[function]):
                factor, terms = factors[function, part], parts[part, level, start:stop].reshape(-1)
                for j in range(total.size):
                    total[j] += factor * terms[j]
            least = _DENORMAL if sums.itemsize == 4 else 0.0
            for j in range(total.size):
                out[j] = total[j] if abs(total[j]) > least else 0.0
        summed[level] = max(start, stop)


def _samples(most: float, bits: int) -> Array:
    """The nodes (columns) within each cell of 1 + x, for x from 0 to `most`."""
    within = _MANTISSA_BITS - bits
    last = (int(np.float64(1 + most).view(np.int64)) - _ONE) >> within
    edges = (_ONE + (np.arange(last + 2, dtype=np.int64) << within)).view(np.float64) - 1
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
    room, flat, stride = padded(block.columns.size), coefficients.reshape(-1), coefficients[0].size
    ours = _in_units(block.first, least_sum, scale, flat)
    theirs = _in_units(block.second, least_sum, scale, flat)
    work, starts = aligned_zeros(3 * room, flat.dtype).reshape(3, room), np.zeros(room, np.int32)
    x, y, values, factors = work[0], work[1], work[2], np.empty((2, room))
    for i in range(block.rows.size):
        count, our_east, our_north, our_up = block.ends[i], ours[0, i], ours[1, i], ours[2, i]
        for j in range(count):
            east, north = our_east - theirs[0, j], our_north - theirs[1, j]
            cell, x[j] = _cell_and_place(east * east + north * north, bits, cells)
            level, y[j] = _cell_and_place(our_up + theirs[2, j], _HEIGHT_BITS, levels)
            starts[j] = (level * cells + cell) * rows * LANES
        pair_factors(block, i, harmonic, scale, factors)
        for part in range(parts):
            for j in range(0, count, LANES):
                polynomials(values, j, (flat, part * stride), starts, rows, x, y)
            add_to_row(matrices, part, parts, block, i, factors, values)


@compiled(nogil=True)
def _in_units(points: Array, least_sum: float, scale: float, like: Array) -> Array:
    scaled = np.empty(points.shape, like.dtype)
    for axis in range(3):
        for j in range(points.shape[1]):
            scaled[axis, j] = scale * (points[axis, j] - (least_sum / 2 if axis == 2 else 0.0))
    return scaled


@instructions
def _cell_and_place(typing: Any, value: Any, bits: Any, cells: Any) -> Any:
    """Of 1 + value, with so many leading bits of its mantissa in the cell's number.

    Numba would widen each step to 64 bits, for which most vector units lack the instructions.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, real, small = arguments[0], arguments[0].type, ir.IntType(32)
        whole, digits = ir.IntType(value.bitwidth), np.finfo(value.name).nmant
        one, two = (builder.bitcast(real(each), whole) for each in (1, 2))
        bits, last = builder.trunc(arguments[1], whole), builder.trunc(arguments[2], small)
        number = builder.select(builder.fcmp_ordered(">", number, real(0)), number, real(0))
        pattern = builder.bitcast(builder.fadd(number, real(1)), whole)
        cell = builder.lshr(builder.sub(pattern, one), builder.sub(whole(digits), bits))
        cell, last = builder.trunc(cell, small), builder.sub(last, small(1))
        cell = builder.select(builder.icmp_signed("<", cell, last), cell, last)
        # The bits within the cell become those of a number from 2 to 4.
        within = builder.and_(builder.shl(pattern, bits), whole(2**digits - 1))
        place = builder.fsub(builder.bitcast(builder.or_(within, two), real), real(3))
        return context.make_tuple(builder, signature.return_type, [cell, place])

    return types.Tuple([types.int32, value])(value, types.int64, types.int64), build
