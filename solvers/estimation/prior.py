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
from scipy.special import expit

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
        linear, offsets, of_depth, tailed, bends = self._measures
        buried = of_depth * np.exp(unknowns[-1])
        surplus, slopes = self._surplus(unknowns)
        values = np.append(linear @ unknowns + offsets + buried, surplus)
        rows = np.vstack([linear, slopes])
        rows[:-1, -1] += buried
        costs, weights = values**2 / 2, np.ones(values.size)
        k, sharp = self.wavenumbers[1:-1], np.arange(values.size) < tailed
        sharp[:bends] = (k < self.peak * _NEAR) | (k > cut_off / _NEAR)
        costs[sharp], weights[sharp] = _heavy_tailed(values[sharp])
        flattening = _flattening(values[:bends] * self.bend)
        weights[:bends] += flattening[1] * self.bend**2
        weighted = rows.T * weights
        return costs.sum() + flattening[0].sum(), weighted @ values, weighted @ rows

    @cached_property
    def _measures(self) -> tuple[Array, Array, Array, int, int]:
        """All that is judged, in its usual sizes, as rows @ unknowns + offsets + of_depth × D.

        Then how many of them, from the first, may have a heavy-tailed law, and how many are bends.
        """
        unknowns = np.eye(self._noise_start + self.noise.kind.size + 1)
        bends, tilt = self._shape(unknowns)
        tailed = [bends, tilt, self._noise_steps(unknowns), self._layer_steps(unknowns)]
        table = np.vstack([*tailed, self._sizes(unknowns), self._offset_steps(unknowns)])
        return table[:, :-2], table[:, -2], table[:, -1], sum(map(len, tailed)), len(bends)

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

    def _surplus(self, unknowns: Array) -> tuple[float, Array]:
        """How far the signal's variance exceeds what the data's allows.

        Gravity on the ground rises with the terrain. Without this bound, huge long waves that
        cancel at the stations would pass that off as a vertical gradient.
        """
        bands, slopes = self.wavenumbers.size, np.zeros(unknowns.size)
        shares = self.gain * np.exp(np.clip(unknowns[:bands], -150, 150))
        surplus = np.log(shares.sum() / (_MOST_VARIANCE * self.variance)) / _SURPLUS_SPREAD
        # Softened, so that Newton's method sees the bound coming.
        slopes[:bands] = expit(surplus / 10) * shares / shares.sum() / _SURPLUS_SPREAD
        return 10 * np.logaddexp(0, surplus / 10), slopes


def _measured(rows: Array, usual: Array | float, spread: Array | float) -> Array:
    """As `Prior._measures` has them side by side."""
    none = np.zeros(len(rows))
    return np.column_stack([rows, none - usual, none]) / (none + spread)[:, None]


def _heavy_tailed(values: Array) -> tuple[Array, Array]:
    """Student's law with two degrees of freedom: the costs, and their slopes over the values."""
    return 1.5 * np.log1p(values**2 / 2), 3 / (2 + values**2)


def _flattening(bends: Array) -> tuple[Array, Array]:
    """Likewise. A spectrum that flattens pays in proportion, since it may be fitting noise."""
    size = np.hypot(np.maximum(bends, 0), 0.5)
    # The first guess is straight but for rounding, whose sign must not steer the fit.
    return _FLATTENING * (size - 0.5), _FLATTENING / size * (bends > 1e-9)
