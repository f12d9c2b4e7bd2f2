"""Averaging along a line, and undoing the smoothing that comes of it."""

import numpy as np

from solvers.core.dataset import Array


def stretches(along: Array, length: float) -> Array:
    """Numbers a line's samples by stretches of at most that length. Sparse ones stay single."""
    along, steps = along - along[0], np.diff(along)
    if not steps.any():
        return np.zeros(along.size, dtype=int)
    if length <= 2 * (interval := np.median(steps[steps > 0])):
        return np.arange(along.size)
    span = along[-1] + interval
    numbers = np.floor((along + interval / 2) / span * np.ceil(span / length))
    return np.unique(numbers, return_inverse=True)[1]


def group_mean(values: Array, groups: Array, weights: Array) -> Array:
    return np.bincount(groups, weights * values) / np.bincount(groups, weights)


def group_variance(values: Array, groups: Array, weights: Array) -> Array:
    return group_mean((values - group_mean(values, groups, weights)[groups]) ** 2, groups, weights)


def relative_variances(sigma: Array) -> Array:
    """From stated standard errors, over their median. Without a usable one, a sample is typical."""
    usable = np.isfinite(sigma) & (sigma > 0)
    return (
        np.where(usable, sigma / np.median(sigma[usable]), 1) ** 2 if usable.any() else 1.0 + usable
    )


def sharpened(means: Array, along: Array, extent: Array) -> Array:
    """The values at the middles of consecutive stretches, from their means (rows).

    `along` is each middle's place on the line, and `extent` the variance of the places in its
    stretch. A mean exceeds its middle value by extent × curvature / 2.
    """
    steps = np.diff(along)[:, None]
    if along.size < 3 or not steps.min() > 0:
        return means
    bend = np.diff(np.diff(means, axis=0) / steps, axis=0) / (steps[1:] + steps[:-1])
    return means - extent[:, None] * np.pad(np.nan_to_num(bend), [(1, 1), (0, 0)], mode="edge")
