"""Cutting a survey into tiles of equal count, and finding the points that bear on each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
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
        margin = _BLEND * (self.high - self.low) + 1e-6
        inward = np.minimum(places - self.low, self.high - places) / margin
        ramp = np.clip((inward + 1) / 2, 0, 1)
        return (ramp**2 * (3 - 2 * ramp)).prod(axis=1)

    @property
    def middle(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def reach(self) -> float:
        """Half the side of a square about the middle, outside which the weights are 0."""
        return float((self.high - self.low).max() * (0.5 + _BLEND) + 1e-6)


# A tile, and the points around it that bear on it.
Neighbourhood = tuple[Tile, Array]


def owners(neighbourhoods: Sequence[Neighbourhood]) -> Array:
    """For each point, the number of its tile."""
    found = np.empty(sum(tile.members.size for tile, _ in neighbourhoods), dtype=int)
    for number, (tile, _) in enumerate(neighbourhoods):
        found[tile.members] = number
    return found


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
        tiles, pending = [], [(Tile(box.low, box.high, points), -(-points.size // size))]
        while pending:
            tile, pieces = pending.pop()
            if pieces > 1:
                first, second = self._halves(tile, tile.members.size * (pieces // 2) // pieces)
                pending += [(second, pieces - pieces // 2), (first, pieces // 2)]
            else:
                tiles.append(tile)
        return tiles

    def halos(self, tiles: Sequence[Tile], count: int) -> list[Array]:
        """The points around each tile, drawn evenly from its sides however dense each is."""
        probes = np.array([tile.low + _PROBES * (tile.high - tile.low) for tile in tiles])
        found, short = [np.zeros(0, dtype=int)] * len(tiles), list(range(len(tiles)))
        # Only at the survey's edges do the probes have to look far.
        for each in (count // 4, count // 2):
            near = self.tree.query(probes[short], min(each, self.tree.n))[1]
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

    def _halves(self, tile: Tile, count: int) -> tuple[Tile, Tile]:
        """Cut across the longer side, with so many points in the first."""
        axis = (tile.high - tile.low).argmax()
        places = self._axes[axis].take(tile.members)
        order, end, start = (
            places.argpartition([count - 1, count]),
            tile.high.copy(),
            tile.low.copy(),
        )
        end[axis] = start[axis] = (places[order[count - 1]] + places[order[count]]) / 2
        members = tile.members.take(order)
        return Tile(tile.low, end, members[:count]), Tile(start, tile.high, members[count:])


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
