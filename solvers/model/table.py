"""A spectrum's covariance as piecewise polynomials, good to 1e-11 of the variance if need be.

The cells widen geometrically with the squared distance and with the sum of heights, so the
leading bits of each number name its cell and the other bits give its place there.
"""

from dataclasses import dataclass
from threading import Lock

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.threads import map_threads
from solvers.linalg.short_vectors import polynomial
from solvers.model.functionals import Radial
from solvers.model.matrices import Block
from solvers.model.spectrum import Spectrum

# The terms of a polynomial each way. The rough one is twice as fast.
_FINE, _ROUGH = 8, 4
# Of the 52 bits of a mantissa, those left after 16 and 4 cells to the octave.
_DISTANCE_BITS, _HEIGHT_BITS = 48, 50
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


class Tables:
    """For each part of a spectrum, the radial functions that are asked for.

    `shares` has a row for each band, and a column for each part.
    """

    def __init__(self, spectrum: Spectrum, shares: Array, extent: Extent) -> None:
        variances = spectrum.at(extent.least_sum / 2)
        held = variances >= _NEGLIGIBLE * variances.max()
        self._bands, self._weights = spectrum.bands(held), (spectrum.variances * shares.T).T[held]
        self.extent, self.unit = extent, 5 / float(self._bands.wavenumbers.max())
        self._made: dict[Radial, Array] = {}
        self._lock = Lock()

    def __getitem__(self, radial: Radial) -> Array:
        """Coefficients by cell of height, cell of distance, part, and the two powers."""
        with self._lock:
            if radial not in self._made:
                table = self._tabulate(radial, _ROUGH)
                if self._error(radial, table) > self.extent.tolerance:
                    table = self._tabulate(radial, _FINE)
                self._made[radial] = table
            return self._made[radial]

    def _places(self, nodes: Array) -> tuple[Array, Array]:
        """The squared distances and the sums of heights at these nodes (columns) of each cell."""
        unit, least = self.unit, self.extent.least_sum
        squared = unit**2 * _samples((self.extent.farthest / unit) ** 2, _DISTANCE_BITS, nodes)
        sums = unit * _samples((self.extent.most_sum - least) / unit, _HEIGHT_BITS, nodes)
        return squared, least + sums

    def _error(self, radial: Radial, table: Array) -> float:
        """In the middles of the cells, where it is about its worst, as a share of the values."""
        squared, sums = np.meshgrid(*self._places(np.zeros(1)))
        exact = self._bands.radial(radial, squared.ravel(), sums.ravel()) @ self._weights
        found = table[..., -1, -1].reshape(exact.shape) / self.unit**radial.harmonic
        reach = squared.reshape(-1, 1) ** (radial.harmonic / 2)
        return np.abs((found - exact) * reach).max() / (np.abs(exact * reach).max() + 1e-300)

    def _tabulate(self, radial: Radial, terms: int) -> Array:
        nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        squared, sums = self._places(nodes)

        def row(cell: Array) -> Array:
            heights = np.tile(np.repeat(cell, terms), len(squared))
            distances = np.tile(squared, terms).ravel()
            return self._bands.radial(radial, distances, heights) @ self._weights

        # The other threads are waiting for this table.
        values = np.stack(map_threads(row, sums))
        values = np.moveaxis(values.reshape(len(sums), len(squared), terms, terms, -1), -1, 2)
        fit = np.linalg.inv(np.vander(nodes))
        return np.ascontiguousarray(fit @ values @ fit.T * self.unit**radial.harmonic)


class Table:
    """A kernel: the parts summed with `factors`, or without them one function for each part."""

    def __init__(self, tables: Tables, factors: Array | None, parts: int) -> None:
        self._tables, self._factors = tables, factors
        self._mixed: dict[Radial, Array] = {}
        self.count = parts if factors is None else 1

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        if (mixed := self._mixed.get(radial)) is None:
            mixed = self._tables[radial]
            if self._factors is not None:
                mixed = self._mixed[radial] = (
                    self._factors @ mixed.reshape(*mixed.shape[:3], -1)
                ).reshape(*mixed.shape[:2], 1, *mixed.shape[3:])
        least, unit = self._tables.extent.least_sum, self._tables.unit
        _look_up(matrices, mixed, radial.harmonic, least, 1 / unit, block)


def _samples(most: float, bits: int, nodes: Array) -> Array:
    """The nodes (columns) within each cell of 1 + x, for x from 0 to `most`."""
    last = (int(np.float64(1 + most).view(np.int64)) - _ONE) >> bits
    edges = (_ONE + (np.arange(last + 2, dtype=np.int64) << bits)).view(np.float64) - 1
    return edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _look_up(
    matrices: Array,
    coefficients: Array,
    harmonic: int,
    least_sum: float,
    scale: float,
    block: Block,
) -> None:
    rows, cells, parts, terms = coefficients.shape[:4]
    east, north, up = block.second[0], block.second[1], block.second[2]
    work, starts = np.empty((4, east.size)), np.empty(east.size, dtype=np.uint64)
    x, y, re, im = work[0], work[1], work[2], work[3]
    x_bits, y_bits = x.view(np.int64), y.view(np.int64)
    their_re, their_im = block.second_factors.real.copy(), block.second_factors.imag.copy()
    flat, places = coefficients.reshape(-1), (block.columns * parts).astype(np.uint64)
    for i in range(block.rows.size):
        count, out, ours = (
            block.ends[i],
            matrices[block.rows[i]].reshape(-1),
            block.first_factors[i],
        )
        our_east, our_north, rise = (
            block.first[0, i],
            block.first[1, i],
            block.first[2, i] - least_sum,
        )
        # Short loops, which run on vectors.
        for j in range(count):
            x[j] = 1 + scale**2 * ((our_east - east[j]) ** 2 + (our_north - north[j]) ** 2)
            y[j] = 1 + scale * max(rise + up[j], 0.0)
        for j in range(count):
            re[j] = ours.real * their_re[j] - ours.imag * their_im[j]
            im[j] = ours.real * their_im[j] + ours.imag * their_re[j]
        for _ in range(harmonic):
            for j in range(count):
                a, b = scale * (our_east - east[j]), scale * (our_north - north[j])
                re[j], im[j] = re[j] * a - im[j] * b, re[j] * b + im[j] * a
        for j in range(count):
            row = min((y_bits[j] - _ONE) >> _HEIGHT_BITS, rows - 1)
            cell = min((x_bits[j] - _ONE) >> _DISTANCE_BITS, cells - 1)
            starts[j] = (row * cells + cell) * parts * terms**2
            # The bits within the cell become those of a number from 2 to 4.
            x_bits[j] = (x_bits[j] << (52 - _DISTANCE_BITS)) & _MANTISSA | _TWO
            y_bits[j] = (y_bits[j] << (52 - _HEIGHT_BITS)) & _MANTISSA | _TWO
        for part in range(parts):
            skip, at = np.uint64(part * terms**2), np.uint64(part)
            if terms == _ROUGH:
                for j in range(count):
                    value = polynomial(flat, starts[j] + skip, _ROUGH, x[j] - 3, y[j] - 3)
                    out[places[j] + at] += re[j] * value
            else:
                for j in range(count):
                    value = polynomial(flat, starts[j] + skip, _FINE, x[j] - 3, y[j] - 3)
                    out[places[j] + at] += re[j] * value
