"""Runs of neighbouring tiles with just the data that they need, which a worker takes on alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from solvers.core.dataset import Array
from solvers.core.threads import map_threads
from solvers.model.observations import Observations
from solvers.model.tiles import SurveyMap, Tile, owners_of

# Under so many values, a pass over the tiles is over before other workers could have begun.
WORTH_SHARING = 20_000
# A survey is cut into so many runs, unless they would have fewer or more tiles than this.
_RUNS, _SHORTEST, _LONGEST = 32, 16, 512

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Lists:
    """Lists of indices, end to end."""

    joined: Array
    starts: Array

    @classmethod
    def of(cls, lists: list[Array]) -> Self:
        return cls(np.concatenate(lists), np.cumsum([0] + [each.size for each in lists]))

    def __len__(self) -> int:
        return self.starts.size - 1

    def __getitem__(self, number: int) -> Array:
        return self.joined[self.starts[number] : self.starts[number + 1]]

    def places(self, number: int) -> Array:
        """Where one list stands in `joined`."""
        return np.arange(*self.starts[number : number + 2])


@dataclass(frozen=True, eq=False)
class TileRun:
    """`points` has each tile's rows of `data`, and `rows` says which of the survey's those are."""

    data: Observations
    rows: Array
    points: Lists

    @classmethod
    def of(cls, data: Observations, points: list[Array]) -> Self:
        lists = Lists.of(points)
        used, places = np.zeros(data.size, dtype=bool), np.empty(data.size, dtype=np.int32)
        used[lists.joined] = True
        rows = np.flatnonzero(used)
        places[rows] = np.arange(rows.size)
        return cls(data.detached(rows), rows, Lists(places[lists.joined], lists.starts))

    def each(self, solve: Callable[[int], Outcome], done: Callable[[float], None]) -> list[Outcome]:
        count = len(self.points)
        return map_threads(solve, range(count), lambda number: done(number / count))


class Neighbourhoods:
    """Tiles in runs, each with a halo and rings of so many points, which are found when needed."""

    def __init__(self, survey_map: SurveyMap, size: int, halo: int, rings: Sequence[int]) -> None:
        self._map, self._sizes = survey_map, (halo, rings)
        self.tiles = survey_map.tiles(size)
        self.runs = runs_of(len(self.tiles))
        self._around: dict[int, list[Array]] = {}

    @cached_property
    def owners(self) -> Array:
        return owners_of(self.tiles)

    def of_run(self, run: int) -> tuple[list[Tile], list[Array]]:
        """Its tiles, and the points around each."""
        tiles = [self.tiles[number] for number in self.runs[run]]
        if run not in self._around:
            alone = len(self.tiles) == 1
            found = [np.zeros(0, int)] if alone else self._map.surroundings(tiles, *self._sizes)
            self._around[run] = found
        return tiles, self._around[run]


def runs_of(tiles: int) -> list[Array]:
    """The tiles' numbers in each run. They depend on no count of workers, and so nor do results.

    The last quarter of the runs shrink, so that no worker waits long for the others.
    """
    count = np.clip(_RUNS, -(-tiles // _LONGEST), -(-tiles // _SHORTEST))
    shares = np.minimum(4 * np.arange(count, 0, -1) / count, 1).cumsum()
    ends = np.unique(np.ceil(tiles * (shares / shares[-1]))).astype(int)
    return np.split(np.arange(tiles), ends[:-1])
