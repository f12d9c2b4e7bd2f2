"""Supports: the weights by which a value averages the field, along its line or over its cell."""

from dataclasses import replace

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.filters import LineFilter
from solvers.core.geometry import surface_points
from solvers.model.observations import Observations

# A filter has closed where its gain falls under the first; its weights end under the second.
_CLOSED, _FADED = 0.02, 0.015
_NODES_PER_STEP = 2
_FREQUENCIES = 96


def longest_step(line_filter: LineFilter) -> float:
    """The longest step along a line that keeps all that the filter passes."""
    frequency = np.linspace(0, 3, 601) / (line_filter.period or 1.0)
    return float(0.5 / frequency[np.argmax(line_filter.gain(frequency) < _CLOSED)])


def variance_of_mean(line_filter: LineFilter, length: Array, order: float = 0) -> Array:
    """Over stretches of these lengths, relative to one sample's.

    It is that of filtered noise whose amplitude rose with this power of the frequency.
    """
    frequency = np.linspace(0, 1 / longest_step(line_filter), _FREQUENCIES)
    power = (line_filter.gain(frequency) * frequency**order) ** 2
    power[0] /= 2
    lengths = np.linspace(0, length.max() + 1e-9, 200)
    return np.interp(
        length, lengths, np.sinc(np.outer(lengths, frequency)) ** 2 @ power / power.sum()
    )


def with_line_support(
    means: Observations,
    original: Observations,
    lengths: Array,
    series: int,
    line_filter: LineFilter,
) -> Observations:
    """The means of a series, over stretches of these `lengths`, as sums over nodes on its lines.

    The nodes run on past the ends of a line, since the filter did.
    """
    layout, ours = means.layout, np.flatnonzero((means.series == series) & (means.line >= 0))
    step = max(longest_step(line_filter), float(np.median(lengths[ours]))) / _NODES_PER_STEP
    reach = int(np.ceil((_reach(line_filter) + np.median(lengths[ours]) / 2) / step))
    first_node, offset = means.first_node.copy(), np.zeros(means.size)
    grounds, heights, count = [], [], layout.node_height.size
    for rows, samples in zip(means.lines(), original.lines(), strict=True):
        if means.series[rows[0]] == series:
            nearest = np.rint((means.along[rows] - means.along[rows[0]]) / step).astype(int)
            used = np.unique(nearest[:, None] + np.arange(-reach, reach + 1))
            first_node[rows] = count + np.searchsorted(used, nearest - reach)
            offset[rows] = means.along[rows] - means.along[rows[0]] - step * nearest
            ground, height = _on_track(original.take(samples), means.along[rows[0]] + step * used)
            grounds.append(ground)
            heights.append(height)
            count += used.size
    # On evenly sampled lines, few of the means differ in their weights.
    shapes, kind = np.unique((offset + 1j * lengths)[ours].round(9), return_inverse=True)
    weights = _weights(line_filter, step, reach, shapes.real, shapes.imag)[kind]
    return _supported(means, ours, first_node, weights, np.vstack(grounds), np.concatenate(heights))


def with_cell_support(data: Observations, grid: Dataset, rows: Array) -> Observations:
    """The values at these rows of a grid as means over its cells, by Gauss's rule on four nodes."""
    east, north = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]]) * np.c_[list(grid.steps)] / 12**0.5
    nodes = Dataset(
        east=grid.east[rows, None] + east,
        north=grid.north[rows, None] + north,
        height=np.repeat(data.height, east.size),
        geographic=grid.geographic,
    )
    every, weights = np.arange(data.size), np.full((data.size, east.size), 1 / east.size)
    return _supported(data, every, east.size * every, weights, surface_points(nodes), nodes.height)


def _supported(
    data: Observations, rows: Array, first_node: Array, weights: Array, ground: Array, height: Array
) -> Observations:
    layout = data.layout
    wider = np.pad(data.weights, [(0, 0), (0, max(weights.shape[1] - data.weights.shape[1], 0))])
    wider[rows, : weights.shape[1]] = weights
    layout = replace(
        layout,
        node_ground=np.vstack([layout.node_ground.reshape(-1, ground.shape[1]), ground]),
        node_height=np.r_[layout.node_height, height],
    )
    return replace(data, layout=layout, first_node=first_node, weights=wider)


def _reach(line_filter: LineFilter) -> float:
    step, count = longest_step(line_filter) / 8, 512
    response = np.abs(np.fft.irfft(line_filter.gain(np.fft.rfftfreq(count, step))))[: count // 8]
    return float(step * np.flatnonzero(response > _FADED * response.max())[-1])


def _weights(
    line_filter: LineFilter, step: float, reach: int, offset: Array, length: Array
) -> Array:
    """Rows of weights whose response comes nearest to that of the filter and the mean together.

    Errors count as they would on a field whose amplitude falls with the frequency.
    """
    frequency = np.linspace(0, 0.5 / step, _FREQUENCIES)[:, None]
    emphasis = 1 / (frequency + 1e-2 * frequency[1])
    waves = emphasis * np.exp(2j * np.pi * frequency * step * np.arange(-reach, reach + 1))
    wanted = emphasis * line_filter.gain(frequency) * np.sinc(frequency * length)
    wanted = wanted * np.exp(2j * np.pi * frequency * offset)
    weights = np.linalg.pinv(np.r_[waves.real, waves.imag]) @ np.r_[wanted.real, wanted.imag]
    return (weights / weights.sum(axis=0)).T


def _on_track(line: Observations, along: Array) -> tuple[Array, Array]:
    """Positions at these places, going straight on and level beyond the ends."""
    ground = np.column_stack([np.interp(along, line.along, axis) for axis in line.ground.T])
    inward = max(line.size // 4, 1) % line.size
    for end, inner, beyond in ((0, inward, np.minimum), (-1, -1 - inward, np.maximum)):
        if span := line.along[end] - line.along[inner]:
            velocity = (line.ground[end] - line.ground[inner]) / span
            ground += np.outer(beyond(along - line.along[end], 0), velocity)
    return ground, np.interp(along, line.along, line.height)
