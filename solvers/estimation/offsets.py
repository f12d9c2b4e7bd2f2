"""How far the means of a gradiometer's components are to be believed.

A constant gradient is a tilt of gravity, so no likelihood can tell it from an offset. Each patch
also sees the one mean anew, and would take it for as many long waves.
"""

from dataclasses import replace

import numpy as np

from solvers.core.dataset import Array
from solvers.estimation.fit import Model
from solvers.model.noise import Kind, Noise
from solvers.model.observations import Observations, usual
from solvers.model.signal import Signal

# Beside the variance of the signal's means: that of means that were removed, and of such offsets.
_REMOVED, _VAGUE = 0.04, 10.0
# At least this share of a mean's square is put down to the offset.
_LEAST_SHARE = 0.2


def squared_means(data: Observations, noise: Noise) -> Array:
    """For each component of the noise: that of its instrument for a gradient's offset, or 0."""
    layout, owners = data.layout, data.layout.instrument
    means = np.array([each.value[usual(each.value)].mean() for each in data.each_series()])
    squares = means**2 * [layout.is_gradient(series) for series in layout.series]
    pooled = np.bincount(owners, squares)[owners] / np.bincount(owners)[owners]
    return (noise.kind == Kind.OFFSET) * pooled[noise.series]


def with_offsets_judged(data: Observations, model: Model) -> Model:
    """Where gradients stand alone, the offsets have what the signal cannot give of the means.

    Gradients are often published less their means, which are then no sign of a level field.
    """
    if not data.layout.only_gradients:
        return model
    noise, expected = model.noise, _variance_of_means(data, model.signal)
    found = squared_means(data, noise)
    judged = np.maximum(found - expected, _LEAST_SHARE * found)
    judged[found <= _REMOVED * expected] = _VAGUE * expected
    variance = np.where(noise.kind == Kind.OFFSET, judged, noise.variance)
    return replace(model, noise=replace(noise, variance=variance))


def _variance_of_means(data: Observations, signal: Signal) -> float:
    """That of the signal's mean over the survey, in a usual series."""
    layout, level = data.layout, float(np.median(data.height))
    each = np.mean([signal.at(level, layout.functional(s)) for s in layout.series], axis=0)
    return float(each @ np.exp(-(signal.wavenumbers**2) * data.area / 12))
