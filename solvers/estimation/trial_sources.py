"""Where a compact source may lie among some observations, and where it would explain most.

A trial is a row of east and north on the sites' map, the height, and the depth below the data.
"""

from typing import NamedTuple

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.observations import Observations
from solvers.model.poles import PoleFields, fields_at
from solvers.model.sites import Sites, flatten, unflatten
from solvers.model.sources import Sources, dipoles_in, pole_fields

# Sources are tried at depths in steps of this ratio, so many depths apart.
_DEEPER, _APART = 1.5, 0.7
# Each is then moved by these shares of its depth.
_STRIDES = (0.25, 0.25, 0.12, 0.06)
_MOVES = (np.indices((3, 3, 3)).reshape(3, -1).T - 1.0)[:, [0, 1, 2, 2]] * [1, 1, -1, 1]
# A source lies under the lowest target by at least this share of its depth.
_CLEARANCE = 0.3
# Its anomaly cannot hide in a gap: over it, and half its depth to each side, some value lies within
# this share of its depth.
_ASIDE = 0.6
_AROUND = 0.5 * np.exp(2j * np.pi * np.arange(6) / 6).view(float).reshape(-1, 2)


class _Room(NamedTuple):
    """The values' rows of east and north, and the box of most. No source is as shallow as `gap`."""

    places: Array
    box: Array
    gap: float
    ceiling: float


class TrialSources:
    """Lattices of them. `design` has a row for each, in which only the proportions count."""

    def __init__(self, data: Observations, sites: Sites, lowest: float) -> None:
        places, self._centre = flatten(data.ground, data.centre), data.centre
        box, ceiling = np.quantile(places, [0.01, 0.99], axis=1), min(lowest, data.height.min())
        self._room = _Room(places, box, _gap(places), float(ceiling))
        self._fields = pole_fields(sites)
        self._dipoles = dipoles_in(data.layout.functionals)
        self._trials = _lattices(self._room, data.height)
        self.depths, self.design = self._trials[:, 3], fields_at(self._fields, self._trials)

    def placed(
        self, trial: int, inverse: Array, updates: Array, values: Array
    ) -> tuple[Sources, float] | None:
        """That one at its best place and size, and its score; unless it could hide in a gap.

        The covariance of the values has this `inverse`, less `updates` times themselves.
        """
        start = self._trials[[trial]]
        if not _may_exist(self._room, start, _widest_gap(self._room, start))[0]:
            return None
        best, strength, score = _moved(self._room, self._fields, start[0], inverse, updates, values)
        source = Sources(
            ground=unflatten(best[:2, None], self._centre),
            height=best[2:3],
            depth=best[3:],
            deviation=abs(strength) * (1 + self._dipoles) / best[3:] ** (2 + self._dipoles),
        )
        return source, score


def _lattices(room: _Room, heights: Array) -> Array:
    """Under the points, from the least depth to a third of their extent."""
    low, high = room.box
    depth, lattices = room.gap, [np.zeros((0, 4))]
    while 0 < depth < np.sqrt(np.prod(high - low)) / 3:
        east, north = map(np.arange, low, high + depth / 2, [_APART * depth] * 2)
        lattice = np.full((north.size, east.size, 4), depth)
        lattice[..., 0], lattice[..., 1] = east, north[:, None]
        lattices.append(lattice.reshape(-1, 4))
        depth *= _DEEPER
    trials = np.vstack(lattices)
    aside, nearest = _nearest(room.places, trials)
    trials[:, 2] = heights[nearest] - trials[:, 3]
    return trials[_may_exist(room, trials, aside)]


@compiled(nogil=True)
def _moved(
    room: _Room, fields: PoleFields, best: Array, inverse: Array, updates: Array, values: Array
) -> tuple[Array, float, float]:
    """In ever shorter steps to where it explains most; and its strength and its score there."""
    strength, squared_score = 0.0, 0.0
    for stride in _STRIDES:
        trials = best + stride * best[3] * _MOVES
        allowed = _may_exist(room, trials, _widest_gap(room, trials))
        allowed[len(_MOVES) // 2] = True
        trials = trials[allowed]
        design = fields_at(fields, trials)
        solved, lost = design @ inverse, design @ updates
        pull = solved @ values - lost @ (values @ updates)
        precision = (design * solved).sum(axis=1) - (lost * lost).sum(axis=1)
        # From some places a source shows in no value, as in a component across a lone line.
        precision[precision <= 0] = np.inf
        pick = np.argmax(pull**2 / precision)
        best, strength = trials[pick], pull[pick] / precision[pick]
        squared_score = strength * pull[pick]
    return best, strength, np.sqrt(squared_score)


@compiled()
def _may_exist(room: _Room, trials: Array, aside: Array) -> Array:
    """Clear of the target, and too deep to hide between data that lie so far `aside`."""
    height, depth = trials[:, 2], trials[:, 3]
    clear = height < room.ceiling - _CLEARANCE * depth
    return clear & (depth >= room.gap) & (aside < _ASIDE * depth)


@compiled()
def _widest_gap(room: _Room, trials: Array) -> Array:
    """The greatest distance to a value, from over each source or from around it."""
    widest, probes = _nearest(room.places, trials)[0], np.empty((len(trials), 2))
    for offset in _AROUND:
        for i, trial in enumerate(trials):
            for axis in range(2):
                # The survey goes on beyond these points, so their edge is no gap.
                place = trial[axis] + offset[axis] * trial[3]
                probes[i, axis] = min(max(place, room.box[0, axis]), room.box[1, axis])
        widest = np.maximum(widest, _nearest(room.places, probes)[0])
    return widest


def _gap(places: Array) -> float:
    """The distance between lines, or a little more than that between stations."""
    random = np.random.default_rng(0)
    probes = (
        places.T[random.integers(places.shape[1], size=(2, 200))].mean(axis=0)
        + random.normal(size=(200, 2)) * places.std(axis=1) / 4
    )
    return 4 * float(np.median(_nearest(places, probes)[0]))


@compiled(fastmath=True)
def _nearest(places: Array, probes: Array) -> tuple[Array, Array]:
    """Each probe's distance from the nearest place (column), and its index. A tree is slower."""
    least, nearest = np.full(len(probes), 1e300), np.zeros(len(probes), dtype=np.int64)
    east, north = probes[:, 0].copy(), probes[:, 1].copy()
    for place in range(places.shape[1]):
        there_east, there_north = places[0, place], places[1, place]
        for j in range(least.size):
            squared = (east[j] - there_east) ** 2 + (north[j] - there_north) ** 2
            nearest[j] = place if squared < least[j] else nearest[j]
            least[j] = min(squared, least[j])
    return np.sqrt(least), nearest
