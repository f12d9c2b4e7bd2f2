"""The isotropic part of the signal: a variance for each of a ladder of narrow bands."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from solvers.core.dataset import Array
from solvers.model.bands import ORDER, Bands

BAND_RATIO = 1.2
# At a cut-off, this many narrower bands take the place of one.
_SPLIT = 3
# So many wavenumbers to a band are enough to integrate over it.
_FINE_STEPS = 12
# Bands are dropped that continuation would amplify by more than e to this power.
_MOST_GROWTH = 20.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """Variances at the height `level`, by mean wavenumber in radians per metre.

    Beside the bands there is a plane that does not fade with height: `mean` is the variance of its
    value, and `tilt` that of its slope each way. It lets collocation take back what was removed as
    trend but belongs to the waves.
    """

    wavenumbers: Array
    variances: Array
    level: float
    orders: Array = field(default_factory=lambda: np.array(ORDER))
    mean: float = 0.0
    tilt: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "orders", np.full(self.wavenumbers.size, self.orders))

    @property
    def widths(self) -> Array:
        """The range in the logarithm of the wavenumber that each band stands for."""
        return np.log(BAND_RATIO) * np.sqrt(ORDER / self.orders)

    def at(self, height: Array | float) -> Array:
        """Each band's variance (last axis) at the given heights."""
        decay, power = 2 * np.multiply.outer(height - self.level, self.wavenumbers), self.orders + 1
        within = decay > -2 * _MOST_GROWTH
        return self.variances * within * np.where(within, 1 + decay / power, 1.0) ** -power

    def density(self, height: float) -> Array:
        """The power spectral density at each band."""
        return 2 * np.pi * self.at(height) / (self.widths * self.wavenumbers**2)

    def log_density(self, wavenumbers: Array, height: float) -> Array:
        """The logarithm of the power spectral density at any wavenumbers."""
        fading = 2 * wavenumbers * (height - self.level)
        total = logsumexp(self._log_parts(wavenumbers), axis=1)
        return total + np.log(2 * np.pi / wavenumbers**2) - fading

    def shares(self, wavenumbers: Array) -> Array:
        """Each band's (columns) share of the power at these wavenumbers."""
        return softmax(self._log_parts(wavenumbers), axis=1)

    def _log_parts(self, wavenumbers: Array) -> Array:
        scaled = (shape := self.orders + 1) * wavenumbers[:, None] / self.wavenumbers
        return shape * np.log(scaled) - scaled - gammaln(shape) + np.log(self.variances + 1e-300)

    def overlap(self, gain: Array, height: float, power: Array) -> float:
        """The variance of the bands times their gains that no knowledge of the field could fix.

        Neighbouring bands share wavenumbers. `power` is a quantity's factor on each band.
        """
        k, step = self.wavenumbers, np.log(BAND_RATIO) / _FINE_STEPS
        fine = np.exp(np.arange(np.log(k[0]), np.log(k[-1]), step))
        shape = self.orders + 1
        scaled = shape * fine[:, None] / k
        shares = np.exp(shape * np.log(scaled) - scaled - gammaln(shape)) * step
        shares *= self.at(height) * power
        mean = shares @ gain / (shares.sum(axis=1) + 1e-300)
        return float(np.sum(shares * (gain - mean[:, None]) ** 2))

    def bands(self, which: Array | slice = slice(None)) -> Bands:
        return Bands(self.wavenumbers[which], self.orders[which], self.level)

    def scaled(self, factors: Array | float) -> Self:
        return replace(self, variances=self.variances * factors)

    def split_near(self, cut_off: float) -> Self:
        """With the bands about that wavenumber split into narrow ones, to follow a cut-off."""
        near = np.abs(np.log(self.wavenumbers / cut_off)) < 1.2 * np.log(BAND_RATIO)
        counts = np.where(near, _SPLIT, 1)
        shifts = np.concatenate([(np.arange(count) + 0.5) / count - 0.5 for count in counts])
        return replace(
            self,
            wavenumbers=np.repeat(self.wavenumbers, counts) * BAND_RATIO**shifts,
            orders=np.repeat(self.orders * counts**2, counts),
            variances=np.repeat(self.variances, counts),
        )

    def trusted_share(self, height: float, finest: float) -> Array:
        """The share of each band's variance that is believed to exist at a height.

        Beyond `finest` the spectrum is an extrapolation, which continuation would amplify without
        limit. There it may rise only as a field can whose sources lie below that height.
        """
        fitted, k = self.at(height) / self.widths, self.wavenumbers
        trusted = fitted.copy()
        for band in np.flatnonzero(np.sqrt(k[:-1] * k[1:]) > finest) + 1:
            slope = 1.0 if k[band] < 2 * finest else -1.0
            trusted[band] = min(fitted[band], trusted[band - 1] * (k[band] / k[band - 1]) ** slope)
        return trusted / np.where(fitted > 0, fitted, 1.0)


def ladder(lowest: float, highest: float) -> Array:
    """The bands' wavenumbers, from at most `lowest` up to `highest`."""
    count = max(int(np.ceil(np.log(highest / lowest) / np.log(BAND_RATIO))), 8)
    return highest * BAND_RATIO ** np.arange(-count, 1.0)


def point_mass_layer(wavenumbers: Array, variance: float, depth: float, level: float) -> Spectrum:
    """The covariance `variance` D²z/(z² + s²)^1.5, with z = D + h₁ + h₂ and D the `depth`."""
    # Its wavenumbers are gamma distributed, and so are those of a band times a beta variate.
    apparent = depth + 2 * level
    ratio = np.minimum(wavenumbers * apparent / (ORDER + 1), 1)
    share = ratio**2 * (1 - ratio) ** (ORDER - 2) * ORDER * (ORDER - 1) * np.log(BAND_RATIO)
    variances = variance * (depth / apparent) ** 2 * share
    return Spectrum(wavenumbers=wavenumbers, variances=variances, level=level)
