"""The inverse covariance of the noise, but for the offsets: a band, and a few columns a line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.line_errors import line_error_design
from solvers.model.noise import ON_LINES, SAMPLED, Noise
from solvers.model.observations import Observations


class LineNoise:
    """For values in the order of their series and lines."""

    def __init__(self, data: Observations, noise: Noise) -> None:
        every, supported = np.arange(data.size), data.first_node >= 0
        # Each difference of rising noise widens a support by a node.
        last = data.first_node + data.weights.shape[1] + noise.frequency[noise.are(SAMPLED)].max()
        ends = np.searchsorted(np.maximum.accumulate(data.first_node), last)
        lags = np.arange((ends - every)[supported].max(initial=1))
        pairs = np.repeat(every, lags.size), np.maximum(every[:, None] - lags, 0).ravel()
        terms = noise.sampled_terms(replace(data, relative_variance=np.ones(data.size)), *pairs)
        self._orders, bands = zip(*terms, strict=True)
        self._bands = np.reshape(bands, (-1, data.size, lags.size)) * (every[:, None] >= lags)

    def expect(self, data: Observations, noise: Noise) -> None:
        """The same values and components, with other variances."""
        self._noise = noise
        count = len(data.layout.series)
        by_series = [np.bincount(noise.series[r], noise.variance[r], count) for r in self._orders]
        self._variances = np.take(by_series, data.series, axis=1)
        self._slow = line_error_design(data, noise.take(noise.are(ON_LINES)), noise)[0]
        # Each column's first value and its length.
        self._spans = self._slow.indices[self._slow.indptr[:-1]], self._slow.indptr
        self.reweigh(data)

    def reweigh(self, data: Observations) -> None:
        """With other relative variances or outliers."""
        self._data, self._deviation = data, np.sqrt(data.relative_variance)
        unshared = self._noise.unshared(data)
        _factorize(factor := _band(self._bands, self._variances, self._deviation, unshared))
        self._factor = factor
        self._columns = _orthogonal(factor, self._slow.data, *self._spans)

    @property
    def reach(self) -> int:
        """Over so many values the quick noise is correlated."""
        return self._bands.shape[2] - 1

    def solve(self, values: Array) -> Array:
        return _solve(self._factor, self._columns, *self._spans, values.astype(float))

    def precisions(self) -> Array:
        """The diagonal of the inverse, were there no errors of the lines."""
        return _inverse_diagonal(self._factor)

    def precision_of_means(self) -> Array:
        """What each value adds to the precision of a long wave, likewise."""
        firsts, starts = self._spans
        return _solve(self._factor, self._columns, firsts[:0], starts, np.ones(self._data.size))

    def covariance_of_means(self, means: sparse.csr_array) -> Array:
        """Of these means (rows) over stretches much longer than the `reach`."""
        return self.slow_in_means(means) + np.diag(means**2 @ self._factor.sum(axis=1) ** 2)

    def slow_in_means(self, means: sparse.csr_array) -> Array:
        """The part of that which is due to the lines' errors."""
        return ((columns := means @ self._slow) @ columns.T).toarray()

    def slow_times(self, weights: Array) -> Array:
        """By the covariance of the lines' errors."""
        return self._slow @ (weights @ self._slow)

    def draw(self, random: np.random.Generator) -> Array:
        quick = _lower_times(self._factor, random.standard_normal(self._data.size))
        # By rank and then by line, so that a further shape on some lines leaves the rest as it was.
        _, earliest, line = np.unique(self._spans[0], return_index=True, return_inverse=True)
        rank = np.arange(line.size) - earliest[line]
        weights = random.standard_normal((rank.max(initial=0) + 1, earliest.size))
        return quick + self._slow @ weights[rank, line]

    def sampled_forms(self, weights: Array) -> Iterator[tuple[Array, Array]]:
        """By order of the sampled noise: its components, and each value's part in their forms."""
        parts = _band_forms(self._bands, weights * self._deviation) * self._variances
        return zip(self._orders, parts, strict=True)


@compiled(nogil=True, fastmath=True)
def _band(bands: Array, variances: Array, deviation: Array, unshared: Array) -> Array:
    total = np.zeros_like(bands[0])
    for i in range(len(total)):
        for lag in range(min(total.shape[1], i + 1)):
            for order in range(len(bands)):
                total[i, lag] += bands[order, i, lag] * variances[order, i]
            total[i, lag] *= deviation[i] * deviation[i - lag]
        total[i, 0] += unshared[i]
    return total


@compiled(nogil=True, fastmath=True)
def _band_forms(bands: Array, values: Array) -> Array:
    """Each value times its row of each symmetric band, times all values."""
    found = np.zeros(bands.shape[:2])
    for order in range(len(bands)):
        for i in range(values.size):
            found[order, i] = bands[order, i, 0] * values[i] ** 2
            for lag in range(1, min(bands.shape[2], i + 1)):
                term = bands[order, i, lag] * values[i] * values[i - lag]
                found[order, i] += term
                found[order, i - lag] += term
    return found


@compiled(nogil=True, fastmath=True)
def _lower_times(band: Array, values: Array) -> Array:
    found = np.zeros(values.size)
    for i in range(values.size):
        for lag in range(min(band.shape[1], i + 1)):
            found[i] += band[i, lag] * values[i - lag]
    return found


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _factorize(band: Array) -> None:
    """Cholesky's, in place. Column n of a band is n entries left of the diagonal."""
    size, width = band.shape
    for i in range(size):
        reach = min(width, i + 1)
        for lag in range(reach - 1, -1, -1):
            left = band[i, lag]
            for more in range(lag + 1, reach):
                left -= band[i, more] * band[i - lag, more - lag]
            band[i, lag] = left / band[i - lag, 0] if lag else np.sqrt(left)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _whiten(factor: Array, values: Array) -> None:
    for i in range(values.size):
        left = values[i]
        for lag in range(min(factor.shape[1] - 1, i), 0, -1):
            left -= factor[i, lag] * values[i - lag]
        values[i] = left * (1 / factor[i, 0])


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _orthogonal(factor: Array, entries: Array, firsts: Array, starts: Array) -> Array:
    """Columns V, such that I − VVᵀ is the inverse of the whitened covariance.

    A column has the `entries` from its start to the next, for the values from its first on.
    """
    entries, column = entries.copy(), 0
    while column < firsts.size:
        first, length = firsts[column], starts[column + 1] - starts[column]
        end = column + 1
        while end < firsts.size and firsts[end] == first:
            end += 1
        rows = entries[starts[column] : starts[end]].reshape(-1, length)
        for row in rows:
            _whiten(factor[first:], row)
        rows[:] = np.linalg.inv(np.linalg.cholesky(rows @ rows.T + np.eye(len(rows)))) @ rows
        column = end
    return entries


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _solve(factor: Array, columns: Array, firsts: Array, starts: Array, values: Array) -> Array:
    _whiten(factor, values)
    weights = np.zeros(firsts.size)
    for n in range(firsts.size):
        column, ours, weight = columns[starts[n] : starts[n + 1]], values[firsts[n] :], 0.0
        for i in range(column.size):
            weight += column[i] * ours[i]
        weights[n] = weight
    for n in range(firsts.size):
        column, ours, weight = columns[starts[n] : starts[n + 1]], values[firsts[n] :], weights[n]
        for i in range(column.size):
            ours[i] -= weight * column[i]
    for i in range(values.size - 1, -1, -1):
        left = values[i]
        for lag in range(min(factor.shape[1], values.size - i) - 1, 0, -1):
            left -= factor[i + lag, lag] * values[i + lag]
        values[i] = left * (1 / factor[i, 0])
    return values


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _inverse_diagonal(factor: Array) -> Array:
    """By Takahashi's recurrence, which needs only the band of the inverse."""
    (size, width), inverse = factor.shape, np.zeros_like(factor)
    for i in range(size - 1, -1, -1):
        reach = min(width, size - i)
        for ahead in range(reach - 1, -1, -1):
            total = 0.0 if ahead else 1 / factor[i, 0]
            for lag in range(1, reach):
                total -= factor[i + lag, lag] * inverse[i + max(lag, ahead), abs(lag - ahead)]
            inverse[i + ahead, ahead] = total / factor[i, 0]
    return inverse[:, 0].copy()
