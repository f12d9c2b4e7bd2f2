"""Cutting a box again and again, into pieces that hold equal numbers of points."""

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array


@compiled(nogil=True)
def bisected(
    axes: Array, points: Array, low: Array, high: Array, count: int
) -> tuple[Array, Array, Array, Array]:
    """Each box's corners; and their points, with where those of each begin.

    A box is cut across its longer side. Its points keep their order, which also settles ties.
    """
    members, places = points.astype(np.int64), np.empty((2, points.size))
    for axis in range(2):
        for j in range(points.size):
            places[axis, j] = axes[axis, points[j]]
    lows, highs = np.empty((count, 2)), np.empty((count, 2))
    starts = np.full(count + 1, points.size)
    lows[0], highs[0], starts[0] = low, high, 0
    spare, pending = np.empty((3, points.size + 1)), [(0, count)]
    while pending:
        first, last = pending.pop()
        if last - first < 2:
            continue
        middle, start, stop = (first + last) // 2, starts[first], starts[last]
        axis, share = (highs[first] - lows[first]).argmax(), (stop - start) * (middle - first)
        keys, taken = places[axis, start:stop], share // (last - first)
        limit, below = _ranked(keys, taken - 1, spare)
        ties, left, right, beyond = taken - below, start, 0, np.inf
        for j in range(start, stop):
            # Written to both sides, since a branch would mostly be mispredicted.
            east, north, point, key = places[0, j], places[1, j], members[j], places[axis, j]
            places[0, left], places[1, left], members[left] = east, north, point
            spare[0, right], spare[1, right], spare[2, right] = east, north, point
            ours = (key < limit) | ((key == limit) & (ties > 0))
            left, right, ties = left + ours, right + 1 - ours, ties - (key == limit)
        for j in range(right):
            places[0, left + j], places[1, left + j] = spare[0, j], spare[1, j]
            members[left + j], beyond = np.int64(spare[2, j]), min(beyond, spare[axis, j])
        lows[middle], highs[middle], starts[middle] = lows[first], highs[first], left
        highs[first, axis] = lows[middle, axis] = (limit + beyond) / 2
        pending.extend([(first, middle), (middle, last)])
    return lows, highs, members, starts


@compiled(nogil=True)
def _ranked(keys: Array, rank: int, spare: Array) -> tuple[float, int]:
    """The key that has this place in their order, and how many are smaller."""
    below, turn = 0, 0
    while True:
        # Scattered pivots, since the keys often come in order.
        pivot, smaller, greater = keys[(turn := turn + 1) * 2654435761 % keys.size], 0, 0
        lower, upper = spare[0], spare[1]
        for key in keys:
            lower[smaller] = upper[greater] = key
            smaller, greater = smaller + (key < pivot), greater + (key > pivot)
        if rank < below + smaller:
            keys = lower[:smaller]
        elif rank < below + keys.size - greater:
            return pivot, below + smaller
        else:
            keys, below = upper[:greater], below + keys.size - greater
