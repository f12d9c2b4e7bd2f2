"""Which ups and downs of the listed heights were flown, and which swerves of the listed track.

Heights are often a terrain model plus a nominal clearance, and coordinates rounded or noisy. A
reading follows a true change of place by the gradient. Where the readings are smooth, the lack of
such ripples is plain, and a fit would conclude from it that the field has no gradient there.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from solvers.core.dataset import Array
from solvers.model.observations import Observations
from solvers.model.sites import flatten, unflatten

# Standard deviations of the smoothing, in steps along a line. The last is about a line spacing.
_SPANS = np.array([0, 1, 2, 4, 8])
# The log-likelihood that smoothing must gain; and that which a shorter span may forgo.
_FIRM_GAIN, _UNDECIDED = 12.0, 2.0
# A value is predicted from so many before it, and the misfit's size is taken from so many around.
_ORDER, _NEARBY = 8, 8.0
# One line shows only a part of the gradient, so this share of a ripple is proof enough of a bump.
_SHOWING = 0.5
_SHORTEST_LINE, _AMPLE = 40, 60_000
# Those for a track, which is far smoother than the terrain.
_TRACK_SPANS = 2.0 ** np.arange(6)
# The gradient across a line is taken to hold for so many steps.
_STEADY = 8


def unflown_spans(data: Observations) -> Array:
    """For each series, the span over which its heights are to be smoothed, or 0."""
    gains = _of_surveys(data, _with_heights, _height_gains, _SPANS.size)
    best = gains.max(axis=1, keepdims=True)
    return _SPANS[np.argmax((gains >= best - _UNDECIDED) & (best > _FIRM_GAIN), axis=1)]


def jittery(data: Observations) -> Array:
    """For each series, whether its track is to be smoothed."""
    return _of_surveys(data, _with_swerves, _swerve_gain, 1)[:, 0] > _FIRM_GAIN


def steadied(data: Observations, series: Array) -> Observations:
    """With the tracks of the marked series smoothed."""
    if not series.any():
        return data
    ground = data.ground.copy()
    for points in _lines_of_points(data):
        if series[data.series[points[0]]] and points.size > _ORDER:
            ground[points] = unflatten(_track(ground[points])[0], ground[points].mean(axis=0))
    return replace(data, ground=ground)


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


def _track(ground: Array) -> tuple[Array, Array]:
    """Rows of east and north without the swerves; and how far each point swerves to the left.

    The swerves are from the smooth track that best predicts each point from the others.
    """
    places, count = flatten(ground, ground.mean(axis=0)), np.arange(len(ground))
    straight = np.polynomial.polynomial.polyval(count, np.polyfit(count, places.T, 1)[::-1])
    trials = []
    for span in _TRACK_SPANS:
        smooth = straight + gaussian_filter1d(places - straight, span)
        east, north = np.gradient(smooth, axis=1)
        left = np.array([-north, east]) / np.maximum(np.hypot(east, north), 1e-9)
        swerves = np.sum((places - smooth) * left, axis=0)
        own_weight = 1 / (span * np.sqrt(2 * np.pi))
        trials.append((swerves.std() / (1 - own_weight), swerves, left))
    _, swerves, left = min(trials, key=lambda trial: trial[0])
    return places - swerves * left, swerves


def _of_surveys(
    data: Observations,
    profiles_of: Callable[[Observations], Array | None],
    gains_of: Callable[[list[Array]], Array],
    count: int,
) -> Array:
    """For each series, a row of the gains that some lines of its survey show."""
    surveys, lines = data.layout.survey, _lines_of_points(data)
    gains = np.zeros((surveys.max() + 1, count))
    for series, survey in enumerate(surveys):
        ours = [p for p in lines if data.series[p[0]] == series and p.size >= _SHORTEST_LINE]
        ours = ours[:: 1 + sum(points.size for points in ours) // _AMPLE]
        if profiles := [found for p in ours if (found := profiles_of(data.take(p))) is not None]:
            gains[survey] += gains_of(profiles)
    return gains[surveys]


def _with_heights(line: Observations) -> Array | None:
    heights = [_smoothed(line.height, span) for span in _SPANS]
    return _profiles(line.ground, line.value, heights) if np.ptp(line.height) else None


def _with_swerves(line: Observations) -> Array | None:
    places, swerves = _track(line.ground)
    return _profiles(places.T, line.value, [swerves])


def _profiles(ground: Array, value: Array, others: list[Array]) -> Array | None:
    """At even steps, columns of the value, its slope, its upward gradient, and the others.

    The line itself shows that gradient, as the Hilbert transform of its slope.
    """
    steps = np.linalg.norm(np.diff(ground, axis=0), axis=1)
    if steps.min() <= 0 or not np.ptp(value):
        return None
    distance = np.r_[0, steps.cumsum()]
    # Noise in the slope would count against any change of place.
    slope = gaussian_filter1d(np.gradient(value, distance), 1.0)
    upward = -hilbert(np.r_[slope, -slope[::-1]]).imag[: value.size]
    columns = np.column_stack([value, slope, upward, *others])
    return CubicSpline(distance, columns)(np.linspace(0, distance[-1], value.size))


def _whitened(lines: list[Array]) -> tuple[Array, Array, Array]:
    """What earlier values do not predict, in its local size; the two gradients; and the others."""
    windows = [sliding_window_view(line, _ORDER + 1, axis=0) for line in lines]
    every, ends = np.concatenate(windows), np.cumsum([len(each) for each in windows])
    values, weights = every[:, 0], np.ones(len(every))
    for _ in range(3):
        weighted = values * weights[:, None]
        whitening = np.r_[-np.linalg.lstsq(weighted[:, :-1], weighted[:, -1])[0], 1]
        squares = np.split((values @ whitening) ** 2, ends[:-1])
        local = np.concatenate([gaussian_filter1d(each, _NEARBY) for each in squares])
        weights = (local + 1e-24 * np.mean(values**2)) ** -0.5
    # The gradients are known only roughly, so they are kept out of the whitening.
    gradients = every[:, 1:3] @ whitening**2 / (whitening @ whitening) * weights[:, None]
    return values @ whitening * weights, gradients, every[:, 3:] @ whitening


def _height_gains(lines: list[Array]) -> Array:
    """For each span, the log-likelihood gained if the bumps that it removes left no ripples."""
    values, gradients, heights = _whitened(lines)
    ripples = _SHOWING * (heights - heights[:, -1:]) * gradients[:, 1:]
    misfits = (values[:, None] - ripples) ** 2 / 2
    # No single place may decide.
    return (1 + (ripples**2).max(axis=1)) ** -1 @ (misfits[:, :1] - misfits)


def _swerve_gain(lines: list[Array]) -> Array:
    """Likewise. The gradient across a line is unknown, but of the size of the other two."""
    values, gradients, swerves = _whitened(lines)
    ripples = _SHOWING * swerves[:, 0] * np.linalg.norm(gradients, axis=1)
    starts = np.arange(0, values.size, _STEADY)
    power, seen = (np.add.reduceat(ripples * each, starts) for each in (ripples, values))
    return np.sum(np.log1p(power) - seen**2 / (1 + power)) / 2
