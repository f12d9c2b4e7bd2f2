"""The slow errors of the lines, as a few shapes on each."""

import numpy as np
from scipy import sparse

from solvers.core.dataset import Array
from solvers.model.noise import WAVES, Kind, Noise
from solvers.model.observations import Observations

# A component is left out if it is under this share of what is negligible.
_TRACE = 1e-3
# The share of the sampled noise that hides an error of the lines.
_HIDDEN = 0.01


def line_error_design(
    data: Observations, slow: Noise, local: Noise
) -> tuple[sparse.csc_array, Array]:
    """Columns whose sum, with independent unit weights, has the covariance of the `slow` noise.

    They are Cholesky's factor of each line in turn, with pivoting, as far as the `local` noise does
    not hide the rest. Each column's knot, the value at which it was pivoted, comes with them.
    """
    if not (lines := data.lines()):
        return sparse.csc_array((data.size, 0)), np.zeros(0, dtype=int)
    counts, points = np.array([line.size for line in lines]), np.concatenate(lines)
    series = data.series[[line[0] for line in lines]]
    usual = np.array([np.median(data.relative_variance[line]) for line in lines])
    bands = np.bincount(local.series, local.variance * (local.kind == Kind.BAND))
    negligible = _HIDDEN * local.sampled[series] * usual + 0.001 * bands[series]
    slow = slow.take(slow.variance > _TRACE * negligible.min())
    left, shapes = slow.along_lines(data, points, points), np.zeros((0, points.size))
    numbers, found = np.arange(counts.size), []
    while numbers.size:
        starts, places = counts.cumsum() - counts, np.arange(points.size)
        most = np.maximum.reduceat(left, starts)
        # The two ends of a line are alike, and rounding must not choose between them.
        highest = left >= np.repeat(most - 1e-6 * np.abs(most), counts)
        pivots = np.minimum.reduceat(np.where(highest, places, places.size), starts)
        own = np.repeat(pivots, counts)
        shape = slow.along_lines(data, points, points[own])
        shape -= np.einsum("ij,ij->j", np.repeat(shapes[:, pivots], counts, axis=1), shapes)
        shape /= np.sqrt(np.maximum(left[own], 1e-300))
        found.append((numbers, counts, points[pivots], points, shape))
        left, shapes = left - shape**2, np.vstack([shapes, shape])
        going = (np.maximum.reduceat(left, starts) > negligible[numbers]) & (len(shapes) < counts)
        if not going.all():
            ours, numbers, counts = np.repeat(going, counts), numbers[going], counts[going]
            points, left, shapes = points[ours], left[ours], shapes.compress(ours, axis=1)
    numbers, counts, knots, rows, entries = map(np.concatenate, zip(*found, strict=True))
    design = sparse.csc_array(
        (entries, rows, np.append(0, counts.cumsum())), (data.size, knots.size)
    )
    return design[:, order := np.argsort(numbers, kind="stable")], knots[order]


def usual_rank(data: Observations, noise: Noise) -> float:
    """About how many columns a value would have: two for each cycle of its line's quickest wave."""
    felt = noise.are((*WAVES, Kind.TIE)) & (noise.variance > _HIDDEN * noise.sampled[noise.series])
    quickest, entries = felt * (noise.frequency + 2 * noise.width), 0.0
    for points in data.lines():
        on_tie, span = data.on_ties[points[0]], data.along[points[-1]] - data.along[points[0]]
        ours = (noise.series == data.series[points[0]]) & (on_tie | (noise.kind != Kind.TIE))
        entries += points.size * min(2 + 2 * span * quickest[ours].max(), points.size)
    return entries / data.size
