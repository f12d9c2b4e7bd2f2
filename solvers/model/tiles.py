"""Cutting a survey into tiles of equal count, and finding the points that bear on each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.threads import thread_count
from solvers.model.bisection import bisected
from solvers.model.sites import flatten

_THINNING = 8
_PROBES = np.array(
    [[a, b] for a in np.linspace(0, 1, 5) for b in np.linspace(0, 1, 5) if {a, b} & {0, 1}]
)
# Neighbouring tiles blend over this share of their side, each way.
_BLEND = 0.1


@dataclass(frozen=True, eq=False)
class Tile:
    """A box on the survey's map, and the indices of the points inside."""

    low: Array
    high: Array
    members: Array

    def weights(self, places: Array) -> Array:
        """Falling smoothly from 1 inside the box to 0 a little way outside."""
        margin = self.margin
        inward = np.minimum(places - self.low, self.high - places) / margin
        ramp = np.clip((inward + 1) / 2, 0, 1)
        ramp *= ramp * (3 - 2 * ramp)
        return ramp[:, 0] * ramp[:, 1]

    @property
    def middle(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def margin(self) -> Array:
        return _BLEND * (self.high - self.low) + 1e-6


def owners_of(tiles: Sequence[Tile]) -> Array:
    """For each point of a map that they fill, the number of its tile."""
    owners = np.empty(sum(tile.members.size for tile in tiles), dtype=int)
    for number, tile in enumerate(tiles):
        owners[tile.members] = number
    return owners


def within_reach(tiles: Sequence[Tile], axes: Array) -> list[tuple[Array, Array]]:
    """For each of some neighbouring tiles, the places that it gives a weight, and those weights.

    `axes` has rows of east and north.
    """
    boxes = np.array([(tile.low - tile.margin, tile.high + tile.margin) for tile in tiles])
    near = _in_box(axes, boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0))
    near = near[np.argsort(axes[0, near], kind="stable")]
    axes, found = axes.take(near, axis=1), []
    for tile, box, (start, stop) in zip(
        tiles, boxes, np.searchsorted(axes[0], boxes[..., 0]), strict=True
    ):
        inside = start + _in_box(axes[:, start:stop].copy(), *box)
        weights = tile.weights(axes.T[inside])
        found.append((near[inside[weights > 0]], weights[weights > 0]))
    return found


@compiled(nogil=True)
def _in_box(axes: Array, low: Array, high: Array) -> Array:
    east, north = axes[0], axes[1]
    return np.flatnonzero(
        (east >= low[0]) & (east <= high[0]) & (north >= low[1]) & (north <= high[1])
    )


class SurveyMap:
    """The points on one plane, which serves to group them and never to measure a covariance."""

    def __init__(self, ground: Array) -> None:
        self._centre = ground.mean(axis=0)
        self.places = self.project(ground)
        self._axes = self.places.T.copy()
        self.tree = KDTree(self.places, balanced_tree=False)
        self.low, self.high = self._axes.min(axis=1), self._axes.max(axis=1)
        self.diagonal = float(np.hypot(*(self.high - self.low)))
        self.thinned = list(self._thin())

    def project(self, ground: Array) -> Array:
        return np.ascontiguousarray(flatten(ground, self._centre).T)

    def tiles(
        self, size: int, points: Array | None = None, within: Tile | None = None
    ) -> list[Tile]:
        """Boxes that fill the map or a tile, with at most `size` of the points in each."""
        if points is None:
            points = np.arange(len(self.places))
        box = within or self
        count = max(-(-points.size // size), 1)
        lows, highs, members, starts = bisected(self._axes, points, box.low, box.high, count)
        each = zip(lows, highs, pairwise(starts.tolist()), strict=True)
        return [Tile(low, high, members[start:stop]) for low, high, (start, stop) in each]

    def halos(self, tiles: Sequence[Tile], count: int) -> list[Array]:
        """The points around each tile, drawn evenly from its sides however dense each is."""
        probes = np.array([tile.low + _PROBES * (tile.high - tile.low) for tile in tiles])
        found, short = [np.zeros(0, dtype=int)] * len(tiles), list(range(len(tiles)))
        threads = thread_count() if len(tiles) > 1 else 1
        # Only at the survey's edges do the probes have to look far.
        for each in (count // 4, count // 2):
            near = self.tree.query(probes[short], min(each, self.tree.n), workers=threads)[1]
            for number, ranked in zip(short, near, strict=True):
                found[number] = _first_others(ranked.T.ravel(), tiles[number].members, count)
            short = [number for number in short if found[number].size < count]
        return found

    def surroundings(self, tiles: Sequence[Tile], count: int, rings: Sequence[int]) -> list[Array]:
        """The halo, and ever sparser rings beyond it, which carry the long wavelengths."""
        found, middles = [self.halos(tiles, count)], [tile.middle for tile in tiles]
        covered = np.array([tile.members.size + count for tile in tiles])
        for (points, tree), ring in zip(self.thinned, rings, strict=False):
            covered = covered // _THINNING + ring
            near = points[tree.query(middles, range(1, min(covered.max(), tree.n) + 1))[1]]
            found.append([row[:size] for row, size in zip(near, covered, strict=True)])
        return [
            np.sort(_first_others(np.concatenate(parts), tile.members, sum(map(len, parts))))
            for tile, *parts in zip(tiles, *found, strict=True)
        ]

    def _thin(self) -> Iterator[tuple[Array, KDTree]]:
        """Evenly spread subsets, each drawn from the one before."""
        random, points = np.random.default_rng(0), self.tree.indices
        while (count := points.size // _THINNING) >= _THINNING:
            points = points[_THINNING * np.arange(count) + random.integers(_THINNING, size=count)]
            yield points, KDTree(self.places[points], balanced_tree=False)


@compiled(nogil=True)
def _first_others(ranked: Array, members: Array, count: int) -> Array:
    """The first so many distinct points that are not members."""
    seen, found, size = set(members), np.empty(count, dtype=np.int64), 0
    for point in ranked:
        if size < count and point not in seen:
            seen.add(point)
            found[size] = point
            size += 1
    return found[:size]
