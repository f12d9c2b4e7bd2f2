"""The nearest points to a few places, without a tree of all the points."""

import math

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.geometry import quick_tree

# The cells around the places may hold up to this share of evenly spread points.
_WORTH_SIFTING = 0.3
_SLOTS = 1 << 20
_PRIMES = (73856093, 19349663, 83492791)


def nearest_points(points: Array, places: Array, count: int) -> tuple[Array, Array]:
    """For each place (rows), the distances and the indices of so many, from the nearest on."""
    ranks, distance = range(1, count + 1), np.full((len(places), count), np.inf)
    index, side = np.zeros(distance.shape, dtype=int), 0.0
    if 9 * count * len(places) < _WORTH_SIFTING * len(points):
        area = np.prod(np.sort([np.ptp(axis) for axis in points.T])[-2:])
        side = float(np.sqrt(count * area / len(points)))
    if side and (near := np.flatnonzero(_in_cells_around(points, places, side))).size >= count:
        distance, index = quick_tree(points[near]).query(places, ranks)
        index = near[index]
    if (beyond := distance[:, -1] > side).any():
        distance[beyond], index[beyond] = quick_tree(points).query(places[beyond], ranks)
    return distance, index


@compiled(nogil=True)
def _in_cells_around(points: Array, places: Array, side: float) -> Array:
    """Marks all that lie within `side` of a place, and some others. Cells share slots by chance."""
    wanted, axes = np.zeros(_SLOTS, dtype=np.bool_), points.shape[1]
    for place in places:
        for neighbour in range(3**axes):
            slot = _slot(place, side)
            for axis in range(axes):
                slot += (neighbour // 3**axis % 3 - 1) * _PRIMES[axis]
            wanted[slot % _SLOTS] = True
    return np.array([wanted[_slot(point, side) % _SLOTS] for point in points])


@compiled(nogil=True, inline="always")
def _slot(point: Array, side: float) -> int:
    slot = 0
    for axis in range(point.size):
        slot += math.floor(point[axis] / side) * _PRIMES[axis]
    return slot
