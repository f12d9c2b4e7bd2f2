"""The power that a solution puts into each component of the noise."""

import numpy as np
from scipy import fft

from solvers.core.dataset import Array
from solvers.engines.fourier.equations import Equations
from solvers.model.noise import ON_LINES, Kind, Noise
from solvers.model.observations import Observations


def noise_power(equations: Equations, weights: Array) -> tuple[Array, Array]:
    """The weights' quadratic form in each component's covariance.

    Then each value's part in those of the white and the rising noise.
    """
    data, noise = equations.data, equations.model.noise
    found, sampled = _on_lines(data, noise, weights) * noise.are(ON_LINES), np.zeros(data.size)
    for rows, parts in equations.noise.sampled_forms(weights):
        found[rows] = np.bincount(data.series, parts)[noise.series[rows]]
        sampled += parts
    for kind, sums in (
        (Kind.FLOOR, np.bincount(data.series, weights**2)),
        (Kind.OFFSET, np.bincount(data.series, weights) ** 2),
    ):
        found += (noise.kind == kind) * noise.variance * sums[noise.series]
    return found, sampled


def independent_waves(data: Observations, noise: Noise) -> Array:
    """About how many each of the lines' waves has in the whole survey."""
    starts, step = _starts_and_step(data)
    felt = _felt(noise, data.series[starts], data.on_ties[starts])
    lengths = step * np.diff(starts, append=data.size)
    return felt.sum(axis=1) + 2 * np.sqrt(np.pi) * noise.width * (felt @ lengths) * (
        1 + (noise.frequency > 0)
    )


def _on_lines(data: Observations, noise: Noise, weights: Array) -> Array:
    """The forms of the biases, drifts and waves, from the weights' sums of lagged products."""
    starts, step = _starts_and_step(data)
    line = np.repeat(np.arange(starts.size), np.diff(starts, append=data.size))
    # Lines with long gaps get wider bins.
    step = max(step / 2, np.ptp(data.along) * starts.size / (20 * data.size))
    bins = np.rint((data.along - data.along[starts][line]) / step).astype(int)
    length = fft.next_fast_len(2 * int(bins.max()) + 2, True)
    binned = np.bincount(line * length + bins, weights * (data.line >= 0), starts.size * length)
    felt = _felt(noise, data.series[starts], data.on_ties[starts])
    products = fft.irfft(felt @ np.abs(fft.rfft(binned.reshape(-1, length))) ** 2, length)
    lags = step * np.minimum(np.arange(length), length - np.arange(length))
    drifts = felt @ np.add.reduceat(weights * data.along, starts) ** 2 * noise.width**2
    waves = np.vecdot(products, _correlations(noise, lags))
    return noise.variance * np.where(noise.kind == Kind.DRIFT, drifts, waves)


def _starts_and_step(data: Observations) -> tuple[Array, float]:
    """The first value of each line, or of each series' stations; and the usual step on a line."""
    fresh = (np.diff(data.line, prepend=-2) != 0) | (np.diff(data.series, prepend=-1) != 0)
    steps = np.diff(data.along)[~fresh[1:]]
    return np.flatnonzero(fresh), float(np.median(steps[steps > 0])) if steps.any() else 1.0


def _correlations(noise: Noise, lags: Array) -> Array:
    fading = np.exp(-2 * (np.pi * np.outer(noise.width, lags)) ** 2)
    return np.cos(2 * np.pi * np.outer(noise.frequency, lags)) * fading


def _felt(noise: Noise, series: Array, tie: Array) -> Array:
    """Which components (rows) lines of these series have."""
    return (noise.series[:, None] == series) & ((noise.kind != Kind.TIE)[:, None] | tie)
