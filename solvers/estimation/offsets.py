"""How far the means of a gradiometer's components are to be believed.

A constant gradient is a tilt of gravity, so no likelihood can tell it from an offset. Each patch
also sees the one mean anew, and would take it for as many long waves.
"""

from dataclasses import replace

import numpy as np

from solvers.core.dataset import Array
from solvers.estimation.fit import Model
from solvers.model.noise import Kind, Noise
from solvers.model.observations import Layout, Observations, usual
from solvers.model.signal import Signal
from solvers.model.tiles import SurveyMap, owners_of

# Beside the variance of the signal's means: that of means that were removed, and of such offsets.
_REMOVED, _VAGUE = 0.04, 10.0
# A signal's squared mean is seldom over this share of the scatter among the means of so many cells.
_OF_SCATTER, _CELLS = 0.5, 9


def squared_means(data: Observations, noise: Noise) -> Array:
    """For each component of the noise: that of its instrument for a gradient's offset, or 0."""
    means = [each.value[usual(each.value)].mean() for each in data.each_series()]
    return _pooled(np.square(means), data.layout, noise)


def least_offsets(data: Observations, survey_map: SurveyMap, noise: Noise) -> Array:
    """Likewise, the part of that which the signal cannot have given, if gradients stand alone."""
    if not data.layout.only_gradients:
        return np.zeros(noise.kind.size)
    cells, scatter = owners_of(survey_map.tiles(-(-data.size // _CELLS))), []
    for series in data.layout.series:
        ours = np.flatnonzero(data.series == series)
        ours = ours[usual(data.value[ours])]
        scatter.append(
            np.var([data.value[ours[cells[ours] == n]].mean() for n in np.unique(cells[ours])])
        )
    of_signal = _OF_SCATTER * _pooled(np.array(scatter), data.layout, noise)
    return np.maximum(squared_means(data, noise) - of_signal, 0)


def allowing_removed_means(data: Observations, model: Model) -> Model:
    """Gradients are often published less their means, which are then no sign of a level field."""
    if not data.layout.only_gradients:
        return model
    noise, expected = model.noise, _variance_of_means(data, model.signal)
    removed = (noise.kind == Kind.OFFSET) & (squared_means(data, noise) <= _REMOVED * expected)
    variance = np.where(removed, _VAGUE * expected, noise.variance)
    return replace(model, noise=replace(noise, variance=variance))


def _pooled(of_series: Array, layout: Layout, noise: Noise) -> Array:
    owners, gradients = layout.instrument, list(map(layout.is_gradient, layout.series))
    means = np.bincount(owners, of_series * gradients)[owners] / np.bincount(owners)[owners]
    return (noise.kind == Kind.OFFSET) * means[noise.series]


def _variance_of_means(data: Observations, signal: Signal) -> float:
    """That of the signal's mean over the survey, in a usual series."""
    layout, level = data.layout, float(np.median(data.height))
    each = np.mean([signal.at(level, layout.functional(s)) for s in layout.series], axis=0)
    return float(each @ np.exp(-(signal.wavenumbers**2) * data.area / 12))
