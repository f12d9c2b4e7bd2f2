"""From the spectra on the grids to the values at any sites, and the transpose."""

from collections.abc import Callable, Sequence
from itertools import count

import numpy as np
from scipy import fft, sparse
from scipy.special import iv

from solvers.core.dataset import Array
from solvers.engines.fourier.splines import DERIVATIVES, TAPS, Splines
from solvers.engines.fourier.waves import WaveGrid, filtered, summed
from solvers.model.functionals import Functional
from solvers.model.sites import Sites

# The polynomials in height may miss a wave by this share of its noise.
_TOLERANCE = 0.05
# In metres. Even at one height, the slopes need a range.
_THINNEST = 1e-3
_MOST_GROWTH = 30.0
_PARTS = [Functional.of(terms) for terms in DERIVATIVES]
_AZIMUTHS = np.linspace(0, 2 * np.pi, 8, endpoint=False)

# The signal's power over the noise's, at any wavenumbers.
Clarity = Callable[[Array], Array]


class Reader:
    """The spectra are of gravity at the height `level`."""

    def __init__(
        self, grids: Sequence[WaveGrid], sites: Sites, level: float, clarity: Clarity
    ) -> None:
        key = np.sqrt([2, 3, 5]) @ sites.points
        _, first, place = np.unique(key, return_index=True, return_inverse=True)
        # In the order of the sites, neighbours follow each other, and share their nodes.
        order = np.argsort(first)
        points = sites.points[:, first[order]]
        self._terms = _terms(sites, np.argsort(order)[place], first.size)
        middle, half = (points[2].max() + points[2].min()) / 2, np.ptp(points[2]) / 2 + _THINNEST
        fine, coarse = grids
        terms, self._shape = terms_in_height(fine, half, clarity), fine.shape
        places = np.vstack([fine.steps_to(points), (points[2] - middle) / half])
        self._splines = Splines(places, (terms, *fine.shape), fine.step, half)
        self._filters = [_filters(grid, fine, terms, half, level - middle) for grid in grids]
        # The coarse grid's waves are summed at the fine one's nodes, an axis at a time.
        starts, stride = (fine.origin - coarse.origin) / coarse.step, fine.step / coarse.step
        self._east, north = (
            np.exp(1j * np.outer(start + stride * np.arange(size), axis)).astype(np.complex64)
            for start, size, axis in zip(starts, fine.shape, coarse.axes, strict=True)
        )
        self._north, self._counts = north.conj().view(np.float32), coarse.counts

    def forward(self, spectra: Sequence[Array]) -> Array:
        short, long = map(filtered, self._filters, spectra)
        grids = fft.irfft2(short, self._shape, overwrite_x=True)
        grids += (self._east @ (long * self._counts)).view(np.float32) @ self._north.T
        return self._terms @ self._splines.forward(grids).reshape(-1)

    def adjoint(self, values: Array) -> list[Array]:
        rows = (values.astype(np.float32) @ self._terms).reshape(-1, len(_PARTS))
        grids = self._splines.adjoint(rows)
        spectra = fft.rfft2(grids), self._east.T.conj() @ (grids @ self._north).view(np.complex64)
        return list(map(summed, self._filters, spectra))


def terms_in_height(grid: WaveGrid, half: float, clarity: Clarity) -> int:
    """How many follow the waves, and their slopes, over so many metres up and down."""
    k, half = grid.curve, max(half, _THINNEST)
    size = 2 * np.sqrt(clarity(k)) / (k * half)
    return next(n for n in count(2) if not (n * iv(n, k * half) * size).max() > _TOLERANCE)


def _filters(grid: WaveGrid, fine: WaveGrid, terms: int, half: float, depth: float) -> Array:
    """From a grid's gravity to the coefficients of the potential's splines, about that depth."""
    k, degrees = grid.curve, np.arange(terms)[:, None]
    series = iv(degrees, -k * half) * np.where(degrees, 2, 1) * growth(k * depth)
    east, north = (np.sinc(a * fine.step / grid.step / 2 / np.pi) ** -TAPS for a in grid.axes)
    return grid.spread(series / k) * (east * north).astype(np.float32)


def growth(radians: Array) -> Array:
    """Of a wave, so far down. Where it is capped no wave is trusted, but it would overflow."""
    return np.exp(np.minimum(radians, _MOST_GROWTH))


def _terms(sites: Sites, place: Array, places: int) -> sparse.csr_array:
    """The weight of each derivative at each place, in each site."""
    weights = np.zeros((place.size, len(_PARTS)), dtype=np.float32)
    for functional, nodes in sites.by_kind:
        ours = [n for n, part in enumerate(_PARTS) if part.order == functional.order]
        inverse = np.linalg.pinv([_PARTS[n].response(np.ones(1), _AZIMUTHS) for n in ours])
        turn, found = np.zeros(1) if sites.turn is None else sites.turn[nodes], np.zeros(1)
        for harmonic, factor in functional.harmonics:
            own = factor * np.exp(1j * harmonic * _AZIMUTHS) @ inverse
            found = found + np.outer(np.exp(-1j * harmonic * turn), own).real
        weights[nodes[:, None], ours] = found * (np.abs(found) > 1e-9 * np.abs(found).max())
    nodes, parts = np.nonzero(weights)
    entries = weights[nodes, parts], (nodes, place[nodes] * len(_PARTS) + parts)
    terms = sparse.csr_array(entries, shape=(place.size, places * len(_PARTS)))
    return terms if sites.support is None else sites.support.astype(np.float32) @ terms
