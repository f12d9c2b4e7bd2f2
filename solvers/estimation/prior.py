"""What is believed about the variances where the data are silent.

The unknowns are the logs of the variances of the bands, the lineation's layers and the noise's
components, and then of a source depth D. A spectrum k^−β e^(−2kD) costs nothing. Each bend away
from one is penalised. Sharp bends can be bought at the ends: up to the spectrum's peak, where a
model may have been removed, and near a cut-off. In between, patches that differ in their geology
would buy them, and the covariance of such a spectrum rings.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.noise import SAMPLED, Kind, Noise

# A cost, its gradient and its curvature.
Penalty = tuple[float, Array, Array]

_FLATTENING, _NEAR = 1.5, 1.5
_NOISE_STEP, _OFFSET_STEP, _BAND_SPREAD = 0.7, 0.05, 10.0
# The variance of a band goes as k^−1 where the power goes as k^−3, as gravity's roughly does.
_USUAL_SLOPE, _SLOPE_SPREAD = -1.0, 1.5
_LAYER_STEP, _LAYER_SPREAD = 0.7, 1.5
_MOST_VARIANCE, _SURPLUS_SPREAD = 4.0, 0.02
# Over so many of those spreads, so that Newton's method sees the bound coming.
_SOFTENING = 10.0
_DEPTH_SPREAD, _WHITE_SPREAD, _COMPONENT_SPREAD = 2.0, 6.0, 3.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Prior:
    """Beliefs for one survey.

    Attributes:
        layers: How many the lineation has.
        variances: Of the data in each series.
        instruments: For each series, a number that the components of one tensor share.
        leading: The series by which the signal is sized.
        gain: The variance that each band gives that series, on average, for a unit of its own.
        bend: A usual change in the slope of the log spectrum, from one band to the next.
        peak: The wavenumber of the strongest band, once that is known.
    """

    wavenumbers: Array
    widths: Array
    noise: Noise
    spacing: float
    variances: Array
    instruments: Array
    leading: int
    gain: Array
    bend: float
    layers: int = 0
    peak: float = np.inf

    @property
    def variance(self) -> float:
        return float(self.variances[self.leading])

    @property
    def _noise_start(self) -> int:
        return self.wavenumbers.size + self.layers

    def first_guess(self) -> Array:
        k = self.wavenumbers
        shape = -np.abs(np.log(k / np.sqrt(k[0] / self.spacing))) - 2 * k * self.spacing
        signal = shape + np.log(self.variance / (np.exp(shape) @ self.gain))
        return np.r_[signal, np.log(self.noise.variance), np.log(self.spacing)]

    def evaluate(self, unknowns: Array, cut_off: float) -> Penalty:
        """The negative log-density, its gradient, and a positive stand-in for its Hessian."""
        k = self.wavenumbers[1:-1]
        sharp = (k < self.peak * _NEAR) | (k > cut_off / _NEAR)
        shares = self.gain / (_MOST_VARIANCE * self.variance)
        cost, rows, values, weights = _judged(*self._measures, sharp, self.bend, shares, unknowns)
        weighted = rows.T * weights
        return cost, weighted @ values, weighted @ rows

    @cached_property
    def _measures(self) -> tuple[Array, int]:
        """All that is judged, in its usual sizes, as a table @ (the unknowns, 1, D).

        Then how many rows, from the first, may have a heavy-tailed law. The bends lead.
        """
        unknowns = np.eye(self._noise_start + self.noise.kind.size + 1)
        bends, tilt = self._shape(unknowns)
        tailed = [bends, tilt, self._noise_steps(unknowns), self._layer_steps(unknowns)]
        table = np.vstack([*tailed, self._sizes(unknowns), self._offset_steps(unknowns)])
        return np.ascontiguousarray(table), sum(map(len, tailed))

    def _shape(self, unknowns: Array) -> tuple[Array, Array]:
        """Of the sources' own spectrum: each change of slope, and one slope less the usual."""
        k = self.wavenumbers
        sources = np.column_stack([unknowns[: k.size], -np.log(self.widths), 2 * k])
        slopes = np.diff(sources, axis=0) / np.diff(np.log(k))[:, None]
        tilt = slopes[[min(int(np.searchsorted(k, 0.5 / self.spacing)), k.size - 2)]]
        tilt[:, -2] -= _USUAL_SLOPE
        return np.diff(slopes, axis=0) / self.bend, tilt / _SLOPE_SPREAD

    def _layer_steps(self, unknowns: Array) -> Array:
        """From each layer to the next, which is twice as deep and as a rule stronger."""
        steps = np.diff(unknowns[self.wavenumbers.size : self._noise_start], axis=0)
        return _measured(steps, _LAYER_STEP, _LAYER_SPREAD)

    def _noise_steps(self, unknowns: Array) -> Array:
        """From each band of a line's noise to the next."""
        steps = np.diff(unknowns[self._noise_start : -1], axis=0)[self._follows_band[1:]]
        return _measured(steps, 0.0, _NOISE_STEP)

    def _offset_steps(self, unknowns: Array) -> Array:
        """An instrument's offsets are of one size.

        Each alone is a single number, which the patches cannot tell from a long wave.
        """
        offsets = np.flatnonzero(self.noise.kind == Kind.OFFSET)
        alike = np.diff(self.instruments[self.noise.series[offsets]]) == 0
        steps = np.diff(unknowns[self._noise_start + offsets], axis=0)[alike]
        return _measured(steps, 0.0, _OFFSET_STEP)

    def _sizes(self, unknowns: Array) -> Array:
        """Vague beliefs, which keep a variance that is not needed from falling for ever."""
        white, rows = self.noise.are(SAMPLED), unknowns[self._noise_start :].copy()
        rows[:-1][~white] -= rows[:-1][self.noise.kind == Kind.WHITE][self.noise.series[~white]]
        usual = np.r_[
            np.where(white, np.log(1e-3 * self.variances[self.noise.series]), -4),
            np.log(self.spacing / 2),
        ]
        spread = np.r_[np.where(white, _WHITE_SPREAD, _COMPONENT_SPREAD), _DEPTH_SPREAD]
        spread[:-1][self._follows_band] = _BAND_SPREAD
        # An instrument's offsets have one variance, so its belief must count only once.
        owners = self.instruments[self.noise.series[offsets := self.noise.kind == Kind.OFFSET]]
        spread[:-1][offsets] *= np.sqrt(np.bincount(owners)[owners])
        return _measured(rows, usual, spread)

    @property
    def _follows_band(self) -> Array:
        band = self.noise.kind == Kind.BAND
        return band & np.roll(band, 1)


def _measured(rows: Array, usual: Array | float, spread: Array | float) -> Array:
    """As rows of the table of `Prior._measures`."""
    none = np.zeros(len(rows))
    return np.column_stack([rows, none - usual, none]) / (none + spread)[:, None]


@compiled(nogil=True)
def _judged(
    table: Array, tailed: int, sharp: Array, bend: float, shares: Array, unknowns: Array
) -> tuple[float, Array, Array, Array]:
    """The cost. Then each measure's slopes (rows), its value, and its cost's slope over that.

    `sharp` marks the bends that have heavy tails. `shares` are as `_surplus` takes them.
    """
    count, depth = len(table), np.exp(unknowns[-1])
    rows, values = np.zeros((count + 1, unknowns.size)), np.empty(count + 1)
    weights = np.ones(count + 1)
    values[-1] = _surplus(shares, unknowns, rows[-1])
    cost = values[-1] ** 2 / 2
    for i in range(count):
        value = table[i, -2] + table[i, -1] * depth
        for j in range(unknowns.size):
            rows[i, j] = table[i, j]
            value += table[i, j] * unknowns[j]
        rows[i, -1] += table[i, -1] * depth
        values[i], own = value, value**2 / 2
        if i < tailed and (i >= sharp.size or sharp[i]):
            # Student's law with two degrees of freedom.
            own, weights[i] = 1.5 * np.log1p(own), 3 / (2 + value**2)
        # A spectrum that flattens pays in proportion, since it may be fitting noise.
        # The first guess is straight but for rounding, whose sign must not steer the fit.
        if i < sharp.size and value * bend > 1e-9:
            size = np.hypot(value * bend, 0.5)
            own += _FLATTENING * (size - 0.5)
            weights[i] += _FLATTENING / size * bend**2
        cost += own
    return cost, rows, values, weights


@compiled(nogil=True)
def _surplus(shares: Array, unknowns: Array, slopes: Array) -> float:
    """How far the signal's variance exceeds what the data's allows. It sets the `slopes`.

    `shares` of that are taken by a unit of each band. Gravity on the ground rises with the terrain.
    Without this bound, huge long waves that cancel at the stations would pass that off as a
    vertical gradient.
    """
    taken = shares * np.exp(np.clip(unknowns[: shares.size], -150, 150))
    surplus = np.log(taken.sum()) / _SURPLUS_SPREAD / _SOFTENING
    softened = np.logaddexp(0.0, surplus)
    slopes[: shares.size] = np.exp(surplus - softened) * taken / taken.sum() / _SURPLUS_SPREAD
    return _SOFTENING * softened
