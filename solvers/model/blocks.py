"""Means of neighbouring samples: a solver need not carry what its grid cannot resolve."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.core.dataset import Array, Dataset
from solvers.model.passes import Pass, flight_passes
from solvers.operators.line_means import relative_variances, sharpened, stretches


@dataclass(frozen=True, kw_only=True, eq=False)
class Blocks:
    """Samples grouped along their passes. A point on no line is a block of its own.

    Attributes:
        number, elapsed: For each sample its pass, or -1, and the seconds since that began.
        index: For each sample its block. The blocks of a pass follow one another.
        average: Takes values at the samples to their weighted means over the blocks.
        points: The blocks' mean positions.
        weights: The blocks' weights; that of a typical single sample is 1.
        block_number, block_elapsed: As `number` and `elapsed`, for the blocks.
    """

    passes: list[Pass]
    number: Array
    elapsed: Array
    index: Array
    average: sparse.csr_array
    points: Dataset
    weights: Array
    block_number: Array
    block_elapsed: Array

    @property
    def size(self) -> int:
        return self.weights.size

    @property
    def interval(self) -> float:
        """The usual seconds from one block to the next."""
        steps = np.diff(self.block_elapsed)[np.diff(self.block_number) == 0]
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0

    def middle_values(self, columns: Array) -> Array:
        """Each column's value at the middle of each block, from its mean there. NaN is missing."""
        along = np.zeros(self.number.size)
        for flown in self.passes:
            along[flown.points] = flown.distance
        share = self.average @ np.isfinite(columns).astype(float)
        means = self.average @ np.nan_to_num(columns) / np.where(share > 0, share, np.nan)
        middle = self.average @ along
        extent = self.average @ (along - middle[self.index]) ** 2
        starts = np.searchsorted(
            self.block_number[self.block_number >= 0], range(len(self.passes) + 1)
        )
        for ours in map(slice, starts[:-1], starts[1:]):
            means[ours] = sharpened(means[ours], middle[ours], extent[ours])
        return means


def group_samples(data: Dataset, length: float, sigma: Array | None = None) -> Blocks:
    """Average the samples of each pass over stretches of about `length` metres."""
    passes = flight_passes(data)
    number, elapsed, block = np.full(data.size, -1), np.zeros(data.size), np.full(data.size, -1)
    count = 0
    for index, flown in enumerate(passes):
        stretch = stretches(flown.distance, length)
        number[flown.points], elapsed[flown.points] = index, flown.elapsed
        block[flown.points] = count + stretch
        count += stretch[-1] + 1
    block[number < 0] = count + np.arange(np.count_nonzero(number < 0))
    weights = np.ones(data.size) if sigma is None else 1 / relative_variances(sigma)
    totals = np.bincount(block, weights)
    average = sparse.csr_array((weights / totals[block], (block, np.arange(data.size))))
    first = np.unique(block, return_index=True)[1]
    # Longitudes may jump by a turn within a block beside a pole.
    east = data.east - data.east[first][block]
    east = (east + 180) % 360 - 180 if data.geographic else east
    points = Dataset(
        east=data.east[first] + average @ east,
        north=average @ data.north,
        height=np.maximum(average @ data.height, data.height.min()),
        geographic=data.geographic,
    )
    return Blocks(
        passes=passes,
        number=number,
        elapsed=elapsed,
        index=block,
        average=average,
        points=points,
        weights=totals,
        block_number=number[first],
        block_elapsed=average @ elapsed,
    )
