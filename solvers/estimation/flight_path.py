"""Which ups and downs of the listed heights were flown.

Heights are often a terrain model plus a nominal clearance. A reading follows a true change of
height by the vertical gradient, which the line itself shows as the Hilbert transform of its slope.
Where the readings are smooth, the lack of such ripples is plain.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from solvers.core.dataset import Array
from solvers.model.observations import Observations

# Standard deviations of the smoothing, in steps along a line. The last is about a line spacing.
_SPANS = np.array([0, 1, 2, 4, 8])
# The log-likelihood that smoothing must gain; and that which a shorter span may forgo.
_FIRM_GAIN, _UNDECIDED = 12.0, 2.0
# A value is predicted from so many before it, and the misfit's size is taken from so many around.
_ORDER, _NEARBY = 8, 8.0
# One line shows only a part of the gradient, so this share of a ripple is proof enough of a bump.
_SHOWING = 0.5
_SHORTEST_LINE, _AMPLE = 40, 60_000


def unflown_spans(data: Observations) -> Array:
    """For each series, the span over which its heights are to be smoothed, or 0."""
    surveys, lines = data.layout.survey, _lines_of_points(data)
    gains = np.zeros((surveys.max() + 1, _SPANS.size))
    for series, survey in enumerate(surveys):
        ours = [p for p in lines if data.series[p[0]] == series and p.size >= _SHORTEST_LINE]
        ours = ours[:: 1 + sum(points.size for points in ours) // _AMPLE]
        if profiles := [found for p in ours if (found := _profiles(data.take(p))) is not None]:
            gains[survey] += _gains(profiles)
    best = gains.max(axis=1, keepdims=True)
    return _SPANS[np.argmax((gains >= best - _UNDECIDED) & (best > _FIRM_GAIN), axis=1)][surveys]


def as_flown(data: Observations, spans: Array) -> Observations:
    if not spans.any():
        return data
    height = data.height.copy()
    for points in _lines_of_points(data):
        height[points] = _smoothed(height[points], spans[data.series[points[0]]])
    return replace(data, height=height)


def _lines_of_points(data: Observations) -> list[Array]:
    """A filter has smoothed the ripples out of the others."""
    return [points for points in data.lines() if data.first_node[points].max() < 0]


def _smoothed(height: Array, span: float) -> Array:
    return gaussian_filter1d(height, span, mode="nearest") if span else height


def _profiles(line: Observations) -> Array | None:
    """At even steps, columns of the value, its upward gradient, and the height over each span."""
    steps = np.linalg.norm(np.diff(line.ground, axis=0), axis=1)
    if steps.min() <= 0 or not (np.ptp(line.value) and np.ptp(line.height)):
        return None
    distance = np.r_[0, steps.cumsum()]
    # Noise in the slope would count against any change of height.
    slope = gaussian_filter1d(np.gradient(line.value, distance), 1.0)
    upward = -hilbert(np.r_[slope, -slope[::-1]]).imag[: line.size]
    columns = np.column_stack([line.value, upward, *(_smoothed(line.height, s) for s in _SPANS)])
    return CubicSpline(distance, columns)(np.linspace(0, distance[-1], line.size))


def _gains(lines: list[Array]) -> Array:
    """For each span, the log-likelihood gained if the bumps that it removes left no ripples."""
    windows = [sliding_window_view(line, _ORDER + 1, axis=0) for line in lines]
    every, ends = np.concatenate(windows), np.cumsum([len(each) for each in windows])
    values, weights = every[:, 0], np.ones(len(every))
    for _ in range(3):
        weighted = values * weights[:, None]
        whitening = np.r_[-np.linalg.lstsq(weighted[:, :-1], weighted[:, -1])[0], 1]
        squares = np.split((values @ whitening) ** 2, ends[:-1])
        local = np.concatenate([gaussian_filter1d(each, _NEARBY) for each in squares])
        weights = (local + 1e-24 * np.mean(values**2)) ** -0.5
    # The gradient is known only roughly, so it is kept out of the whitening.
    upward = every[:, 1] @ whitening**2 / (whitening @ whitening) * weights
    heights = every[:, 2:] @ whitening
    ripples = _SHOWING * (heights - heights[:, -1:]) * upward[:, None]
    misfits = ((values @ whitening * weights)[:, None] - ripples) ** 2 / 2
    # No single place may decide.
    return (1 + (ripples**2).max(axis=1)) ** -1 @ (misfits[:, :1] - misfits)
