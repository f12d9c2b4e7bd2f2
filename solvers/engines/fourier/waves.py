"""The signal as white noise on a periodic grid, through the root of its spectrum.

Local factors scale that noise before it is filtered, so the field stays harmonic. A periodic grid
joins opposite edges of a survey. So a fine grid holds only the waves whose covariance dies within
its narrow margin, and a coarse one with a wide margin holds the rest.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.signal import Signal

# In radians to a step: the shortest wave that splines give well.
_SHORTEST = 0.8 * np.pi
# The fine grid's margin in steps; and the coarse one's, in diagonals of the survey.
_MARGIN, _WIDE_MARGIN = 48, 1.5
# The grids share the waves that have about so many cycles to the fine one's margin.
_CYCLES, _FADED = 1.3, 1.6
_CURVE = 256


@dataclass(frozen=True, eq=False)
class WaveGrid:
    """Attributes:
    origin: The east and the north of its first node.
    parting: The wavenumber at which the coarse grid hands over to the fine one.
    """

    origin: Array
    step: float
    shape: tuple[int, int]
    parting: float
    coarse: bool

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def highest(self) -> float:
        return _SHORTEST / self.step

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The wavenumbers east and north, in radians to a step."""
        return 2 * np.pi * fft.fftfreq(self.shape[0])[:, None], 2 * np.pi * fft.rfftfreq(
            self.shape[1]
        )

    @cached_property
    def counts(self) -> Array:
        """The weight of each column of a spectrum, in a sum over all waves."""
        return np.where(self.axes[1] > 0, 2 / self.size, 1 / self.size).astype(np.float32)

    @cached_property
    def curve(self) -> Array:
        """The wavenumbers at which `spread` takes a function."""
        return np.geomspace(2 * np.pi / (self.step * max(self.shape)), self.highest, _CURVE)

    def spread(self, values: Array) -> Array:
        """From functions (rows) on the `curve` to each wave; 0 for those that are not held."""
        below, share, held = self._on_curve
        values = values.astype(np.float32)
        return held * (values.take(below, axis=-1) + share * np.diff(values).take(below, axis=-1))

    def gathered(self, terms: Array) -> Array:
        """The transpose of `spread`, summed over all waves."""
        below, share, held = self._on_curve
        terms, below, share = (terms * self.counts)[held], below[held], share[held]
        lower = np.bincount(below, terms * (1 - share), _CURVE)
        return lower + np.bincount(below + 1, terms * share, _CURVE)

    def share(self, wavenumbers: Array) -> Array:
        """Of the signal's power."""
        long = np.exp(-((wavenumbers / self.parting) ** 4))
        return long if self.coarse else -np.expm1(-((wavenumbers / self.parting) ** 4))

    def to_nodes(self, spectra: Array) -> Array:
        """They are overwritten."""
        return fft.irfft2(spectra, self.shape, overwrite_x=True)

    def steps_to(self, places: Array) -> Array:
        """From the first node, for rows of east and north."""
        return (places[:2] - self.origin[:, None]) / self.step

    def node_at(self, places: Array) -> Array:
        steps = np.rint(self.steps_to(places)).astype(int)
        return np.ravel_multi_index(tuple(steps), self.shape, mode="clip")

    def nearest_of(self, places: Array) -> Array:
        """For each node, the number of a place that is nearest."""
        owners = np.full(self.shape, -1)
        owners.flat[self.node_at(places)] = np.arange(places.shape[1])
        near = ndimage.distance_transform_edt(
            owners < 0, return_distances=False, return_indices=True
        )
        return owners[tuple(near)]

    @cached_property
    def _on_curve(self) -> tuple[Array, Array, Array]:
        k = np.hypot(*self.axes) / self.step
        place = np.interp(np.log(k + 1e-300), np.log(self.curve), np.arange(_CURVE))
        below = np.minimum(place.astype(int), _CURVE - 2)
        return below, (place - below).astype(np.float32), (k > 0) & (k <= self.highest)


def wave_grids(low: Array, high: Array, highest: float) -> tuple[WaveGrid, WaveGrid]:
    """The fine and the coarse one about a box, for the waves up to that wavenumber."""
    margin = _MARGIN * _SHORTEST / highest
    parting = 2 * np.pi * _CYCLES / margin

    def grid(step: float, margin: float, coarse: bool) -> WaveGrid:
        east, north = (fft.next_fast_len(int(n) + 1, True) for n in (high - low + margin) / step)
        origin = (low + high - step * np.array([east - 1, north - 1])) / 2
        return WaveGrid(origin, step, (east, north), parting, coarse)

    wide = max(_WIDE_MARGIN * float(np.linalg.norm(high - low)), 4 * margin)
    return grid(_SHORTEST / highest, margin, False), grid(_SHORTEST / _FADED / parting, wide, True)


class Waves:
    """One grid's part of the signal. Spectra are of gravity at the height `level`.

    `factors` are the local variances of each range (last axis), at each node or at all.
    """

    def __init__(self, grid: WaveGrid, signal: Signal, level: float, factors: Array) -> None:
        self.grid, k = grid, grid.curve
        density = np.exp(signal.spectrum.log_density(k, level)) * grid.share(k)
        filters = np.sqrt(density) / grid.step * signal.shares_at(k).T
        scales = np.sqrt(np.moveaxis(factors, -1, 0))
        if (scales == scales[:, :1, :1]).all():
            filters, scales = scales[None, :, 0, 0] @ filters, np.ones((1, 1, 1))
        self._filters, self._scales = grid.spread(filters), np.ascontiguousarray(scales, np.float32)

    def spectrum(self, noise: Array) -> Array:
        return summed(self._filters, fft.rfft2(self._scales * noise))

    def adjoint(self, spectrum: Array) -> Array:
        """The transpose of `spectrum`."""
        return np.einsum(
            "rij,rij->ij", self._scales, self.grid.to_nodes(filtered(self._filters, spectrum))
        )


@compiled(nogil=True, fastmath=True)
def filtered(filters: Array, spectrum: Array) -> Array:
    """By each filter. NumPy would first make them complex."""
    found, waves = np.empty(filters.shape, dtype=np.complex64), spectrum.reshape(-1)
    for n in range(len(filters)):
        out, gains = found[n].reshape(-1), filters[n].reshape(-1)
        for j in range(out.size):
            out[j] = np.complex64(complex(gains[j] * waves[j].real, gains[j] * waves[j].imag))
    return found


@compiled(nogil=True, fastmath=True)
def summed(filters: Array, spectra: Array) -> Array:
    """Its transpose."""
    found = np.zeros(filters.shape[1:], dtype=np.complex64)
    for n in range(len(filters)):
        out, gains, waves = found.reshape(-1), filters[n].reshape(-1), spectra[n].reshape(-1)
        for j in range(out.size):
            out[j] += np.complex64(complex(gains[j] * waves[j].real, gains[j] * waves[j].imag))
    return found
