"""Merging observations that lie much closer together than the field needs.

A tile holds a fixed number of points. Were they crowded, it would span too little ground to
average the noise away, or to reach the next flight line.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from solvers.core.dataset import Array
from solvers.core.filters import LineFilter
from solvers.model.noise import Noise
from solvers.model.observations import Observations, spacings
from solvers.model.signal import Signal
from solvers.model.support import longest_step, variance_of_mean, with_line_support
from solvers.operators.line_means import group_mean, group_variance, sharpened, stretches

# A mean may differ from the field at its centre by this share of its noise variance.
_TOLERATED = 0.02
# Over a stretch of more than so many of its own steps, a filter adds nothing to the averaging.
_SWAMPED = 4
_SPIKE_LIMIT = 6.0


@dataclass(frozen=True, eq=False)
class Averaging:
    """Weighted means: `groups` names the mean that each value goes into.

    `extent` is the variance of the places in a stretch of line whose mean is corrected to the
    value at its middle, and 0 for any other mean.
    """

    means: Observations
    groups: Array
    weights: Array
    extent: Array

    @classmethod
    def of_each_alone(cls, data: Observations) -> Self:
        weights, extent = (np.broadcast_to(each, data.size) for each in (1.0, 0.0))
        return cls(data, np.arange(data.size), weights, extent)

    def __call__(self, values: Array) -> Array:
        if self.means.size == values.size and not self.extent.any():
            return values
        return self.sharpened(group_mean(values, self.groups, self.weights)[:, None])[:, 0]

    def sharpened(self, columns: Array) -> Array:
        for points in self.means.lines() if self.extent.any() else ():
            columns[points] = sharpened(
                columns[points], self.means.along[points], self.extent[points]
            )
        return columns

    def spread(self, values: Array, original: Observations) -> Array:
        """From the means back to the originals, smoothly along the lines."""
        return spread_along_lines(values, self.groups, self.means.along, original)


def spread_along_lines(values: Array, groups: Array, along: Array, original: Observations) -> Array:
    """From values at the means, which lie at these places on their lines, to the originals."""
    spread = values[groups]
    if values.size == original.size or original.line.max() < 0:
        return spread
    line = np.full(values.size, -1)
    line[groups] = original.line
    order = np.lexsort((along, line))
    line, along, values = line[order], along[order], values[order]
    steps, joined = np.diff(along), (np.diff(line) == 0) & (line[1:] >= 0)
    # Means that are all of a line's values, or that lie at one place, stay as they are.
    averaged = np.bincount(line + 1) < np.bincount(original.line + 1)
    averaged[line[1:][joined & (steps <= 0)] + 1] = False
    joined &= averaged[line[1:] + 1]
    steps = np.where(joined, steps, 1.0)
    slopes = np.diff(values) / steps
    # One system has the natural cubic splines of all lines, whose curvature is nil at their ends.
    inner, band = np.r_[False, joined[:-1] & joined[1:], False], np.zeros((2, values.size))
    band[0, 1:] = steps * (inner[:-1] & inner[1:])
    band[1] = 2 * np.convolve(steps, [1, 1])
    bends = solveh_banded(band, 6 * inner * np.convolve(slopes, [1, -1]), check_finite=False)
    own, before, after = np.argsort(order)[groups], np.r_[False, joined], np.r_[joined, False]
    piece = own - (before[own] & ((original.along < along[own]) | ~after[own]))
    piece = piece[ours := after[piece]]
    offset, step = original.along[ours] - along[piece], steps[piece]
    curve = bends[piece] * (2 * step - offset) + bends[piece + 1] * (step + offset)
    spread[ours] = values[piece] + offset * (slopes[piece] + (offset - step) * curve / (6 * step))
    return spread


def average_along_lines(
    data: Observations, steps: Array, filters: Sequence[LineFilter], *, robust: bool
) -> tuple[Averaging, Array]:
    """Means over stretches of each series' step, and a flag on each spike that they leave out."""
    stretch, spike = np.arange(data.size), np.zeros(data.size, dtype=bool)
    if data.line.max() < 0:
        return Averaging.of_each_alone(data), spike
    for points in data.lines():
        step = steps[data.series[points[0]]]
        numbers = stretches(data.along[points], step)
        if points.size > 3 and step and numbers[-1] + 1 < points.size:
            stretch[points] = points[np.searchsorted(numbers, numbers)]
            spike[points] = robust and _spikes(data.value[points])
    groups = np.unique(stretch, return_inverse=True)[1]
    weights = np.where(spike, 1e-12, 1 / data.relative_variance)
    means = _means(data, groups, weights) if groups.max() + 1 < data.size else data
    extent = group_variance(data.along, groups, weights)
    for series, line_filter in enumerate(filters):
        ours = (means.series == series) & (means.line >= 0)
        if line_filter.smooths and ours.any():
            lengths = np.sqrt(12 * extent)
            share = np.bincount(groups) * variance_of_mean(line_filter, lengths)
            means = replace(
                means, relative_variance=means.relative_variance * np.where(ours, share, 1)
            )
            if steps[series] < _SWAMPED * longest_step(line_filter):
                means = with_line_support(means, data, lengths, series, line_filter)
                extent = extent * ~ours
    averaging = Averaging(means, groups, weights, extent)
    columns = averaging.sharpened(np.column_stack([means.value, means.height, means.ground]))
    # Whole arrays, or NumPy would copy each of them whenever a tile takes its rows.
    value, height, ground = (columns[:, each].copy() for each in (0, 1, slice(2, None)))
    means = replace(means, value=value, height=height, ground=ground)
    return replace(averaging, means=means), spike


def widest_cells(
    data: Observations, places: Array, signal: Signal, noise: Noise
) -> tuple[Array, Array]:
    """Groups and weights for means over the widest squares that the noise allows."""
    spectrum = signal.isotropic()
    free, of_sources = data.first_node < 0, signal.sources.curvature(data.ground)
    weights = 1 / (data.relative_variance + data.outlier_variance / noise.sampled[data.series])
    cell, k = np.arange(data.size), spectrum.wavenumbers
    for series, variance in enumerate(noise.sampled):
        points = np.flatnonzero((data.series == series) & free)
        if points.size < 20 or not np.ptp(places[points], axis=0).any():
            continue
        power = spectrum.at(np.quantile(data.height[points], 0.1)) * data.layout.functional(
            series
        ).power(k)
        squared_curvature = power @ k**4 + _of_waves(data, noise, series)
        allowed = _TOLERATED * variance / squared_curvature
        # The side at which evenly spread points would just use up the tolerance.
        apart = data.spacings if points.size == data.size else spacings(places[points])
        side = 0.9 * (576 * allowed * np.median(apart) ** 2) ** (1 / 6)
        for width in side * 2.0 ** np.arange(1, -4, -1):
            keys = np.column_stack([data.line[points], np.floor(places[points] / width)])
            first, groups = distinct_rows(keys)
            offsets = np.column_stack([places[points], np.sqrt(2) * data.height[points]]).T
            scatter = sum(group_variance(axis, groups, weights[points]) for axis in offsets)
            local = data.local_variance[points, 0] + of_sources[points] ** 2 / squared_curvature
            error = (scatter / 4) ** 2 * group_mean(local, groups, weights[points])
            merged = (error * np.bincount(groups, weights[points]) <= allowed)[groups]
            cell[points[merged]] = points[first[groups[merged]]]
            if not (points := points[~merged]).size:
                break
    return np.unique(cell, return_inverse=True)[1], weights


def average(data: Observations, groups: Array, weights: Array) -> Averaging:
    return Averaging(means := _means(data, groups, weights), groups, weights, np.zeros(means.size))


def distinct_rows(keys: Array) -> tuple[Array, Array]:
    """The index of one of each distinct row, and which of these each row equals."""
    order = np.lexsort(keys.T)
    fresh = np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]
    groups = np.empty(order.size, dtype=int)
    groups[order] = fresh.cumsum() - 1
    return order[fresh], groups


def _of_waves(data: Observations, noise: Noise, series: int) -> float:
    """The squared curvature of the waves along the lines, which may yet turn out to be field."""
    waves = noise.waves.take(noise.waves.series == series)
    if not waves.kind.size:
        return 0.0
    line = max((points for points in data.lines() if data.series[points[0]] == series), key=len)
    speed = np.linalg.norm(np.diff(data.ground[line], axis=0), axis=1).sum() / np.ptp(
        data.along[line]
    )
    return float(waves.variance @ (2 * np.pi * waves.frequency / max(speed, 1e-9)) ** 4)


def _spikes(values: Array) -> Array:
    error = values - ndimage.median_filter(values, 7, mode="nearest")
    steps = np.abs(np.diff(values, prepend=values[:1]))
    usual = np.maximum(ndimage.median_filter(steps, 21, mode="mirror"), np.quantile(steps, 0.6))
    return (np.abs(error) > _SPIKE_LIMIT * usual) & (usual > 0)


def _means(data: Observations, groups: Array, weights: Array) -> Observations:
    one_of_each = data.take(np.unique(groups, return_index=True)[1])
    return replace(
        one_of_each,
        ground=np.column_stack([group_mean(axis, groups, weights) for axis in data.ground.T]),
        height=group_mean(data.height, groups, weights),
        value=group_mean(data.value, groups, weights),
        along=group_mean(data.along, groups, weights),
        relative_variance=1 / np.bincount(groups, weights),
        outlier_variance=np.zeros(one_of_each.size),
        position_variance=group_mean(data.position_variance, groups, weights) / np.bincount(groups),
        local_variance=np.ones_like(one_of_each.local_variance),
    )
