"""The noise as a sum of components, each with its own variance.

Every series has white noise, and most have an offset. A filter smooths that noise as it does the
signal, and leaves a floor of rounding and of whatever the filter's model gets wrong. Before the
filter, noise may also rise with the frequency, as that of accelerations found from positions does.
Each line has, independently of the others, a bias, a drift, and waves in bands of frequency: broad
ones for coloured noise, and narrow ones for oscillations. Tie lines may have further
errors: a survey's traverses are often levelled among themselves, and its ties left alone.
Gravity on the ground also has a part that follows the relief: it is no error, but like one it is
not a field of the signal's kind.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.triangles import Triangles
from solvers.model.functionals import NAMES
from solvers.model.line_terms import add_along_lines
from solvers.model.noise_matrix import NoiseMatrix
from solvers.model.observations import Layout, Observations

_BAND_RATIO, _BAND_WIDTH = 1.45, 0.19
# In cycles to a step: a tie's own errors last for ever, for about twenty steps, or for four.
_TIE_WIDTHS = (0.0, 0.008, 0.04)
# The relief's variance is that at this many metres above or below the points around.
_RELIEF_UNIT = 100.0
# Of filtered noise, this share stays white, so that its covariance is never singular.
_UNFILTERED = 1e-4


class Kind(IntEnum):
    """In the order in which components deserve a solution over the whole survey."""

    OFFSET = 0
    BIAS = 1
    DRIFT = 2
    OSCILLATION = 3
    BAND = 4
    WHITE = 5
    RISING = 6
    FLOOR = 7
    RELIEF = 8
    TIE = 9


WAVES = (Kind.OSCILLATION, Kind.BAND)
# These are in proportion to a value's `relative_variance`.
SAMPLED = (Kind.WHITE, Kind.RISING)
ON_LINES = (Kind.BIAS, Kind.DRIFT, *WAVES, Kind.TIE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Noise:
    """One entry for each component.

    A wave's spectrum is a Gaussian about `frequency` with the standard deviation `width`. A drift
    reaches its variance at 1 / `width` from the middle of a line. Rising noise is white noise
    that was differenced `frequency` times.
    """

    kind: Array
    series: Array
    frequency: Array
    width: Array
    variance: Array

    @classmethod
    def expected_in(
        cls, data: Observations, variances: Array, *, relief: bool, waves: bool
    ) -> Self:
        """The components that these data may hold, each at the variance given for its series."""
        rows: list[tuple[int, int, float, float]] = [(Kind.RELIEF, 0, 0, 0)] if relief else []
        for series, ours in enumerate(data.each_series()):
            rows.append((Kind.WHITE, series, 0, 0))
            if filtered := ((ours.first_node >= 0) & (ours.line >= 0)).any():
                rows += [(Kind.RISING, series, order, 0) for order in (1, 2)]
                rows.append((Kind.FLOOR, series, 0, 0))
            if _has_offset(data.layout, series):
                rows.append((Kind.OFFSET, series, 0, 0))
            if sampling := line_sampling(ours):
                step, length = sampling
                rows += [(Kind.BIAS, series, 0, 0), (Kind.DRIFT, series, 0, 2 / length)]
                count = int(np.log(length / step) / np.log(_BAND_RATIO)) if waves else -1
                for frequency in 0.4 / step / _BAND_RATIO ** np.arange(count, 3 * filtered - 1, -1):
                    rows.append((Kind.BAND, series, frequency, _BAND_WIDTH * frequency))
                if ours.on_ties.any():
                    rows += [(Kind.TIE, series, 0, width / step) for width in _TIE_WIDTHS]
        kind, numbers, frequencies, widths = np.array(rows, dtype=float).T
        return cls(
            kind=kind.astype(int),
            series=numbers.astype(int),
            frequency=frequencies,
            width=widths,
            variance=variances[numbers.astype(int)],
        )

    @property
    def white(self) -> Array:
        """Each series' white variance."""
        return self.variance[self.kind == Kind.WHITE]

    @property
    def sampled(self) -> Array:
        """Each series' variance of the white and the rising noise."""
        return np.bincount(self.series, self.variance * self.are(SAMPLED))

    @cached_property
    def waves(self) -> Self:
        return self.take(self.are(WAVES))

    @property
    def tie_biases(self) -> Array:
        return (self.kind == Kind.TIE) & (self.width == 0)

    @cached_property
    def relief(self) -> float:
        """The variance of the rise of gravity with the terrain, for each metre squared."""
        return float(self.variance[self.kind == Kind.RELIEF].sum()) / _RELIEF_UNIT**2

    def are(self, kinds: Iterable[Kind]) -> Array:
        """Marks the components of these kinds."""
        return (sum(1 << kind for kind in kinds) >> self.kind) % 2 == 1

    def take(self, which: Array) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[which] for f in fields(self)})

    def with_component(self, **entry: float) -> Self:
        return replace(self, **{key: np.append(getattr(self, key), entry[key]) for key in entry})

    def as_white(self, data: Observations) -> Array:
        """Each value's variance from the white noise and the waves."""
        waves = np.bincount(self.series, self.variance * self.are(WAVES))
        sampled = self.sampled[data.series] * data.relative_variance
        return sampled + waves[data.series] + data.position_variance

    def unfiltered(self, data: Observations) -> Array:
        """Each value's variance from the noise that no other value shares."""
        share = np.where((data.first_node >= 0) & (data.line >= 0), _UNFILTERED, 1.0)
        sampled = self.sampled[data.series] * data.relative_variance
        return share * sampled + self._floor(data) + data.position_variance

    def triangles(self, data: Observations) -> Triangles:
        """Each component's covariance at unit variance."""
        first, second = self.related_pairs(data)
        terms, series = np.zeros((self.kind.size, first.size)), data.series[first]
        self._add_line_terms(terms, data, (first, second), np.arange(self.kind.size), 1.0)
        for row in np.flatnonzero(self.kind == Kind.OFFSET):
            terms[row] = (series == self.series[row]) & (series == data.series[second])
        for rows, shared in self.sampled_terms(data, first, second):
            terms[rows] = shared * (series == self.series[rows, None])
        for row in np.flatnonzero(self.kind == Kind.FLOOR):
            terms[row] = (first == second) & (series == self.series[row])
        for row in np.flatnonzero(self.kind == Kind.RELIEF):
            relief = relief_of(data) / _RELIEF_UNIT
            terms[row] = relief[first] * relief[second]
        return Triangles.of_pairs(data.size, first, second, terms)

    def along_lines(self, data: Observations, first: Array, second: Array) -> Array:
        """The covariance of the biases, drifts and waves together, for pairs of points."""
        total, rows = np.zeros((1, first.size)), np.zeros(self.kind.size, dtype=int)
        self._add_line_terms(total, data, (first, second), rows, self.variance)
        return total[0]

    def related_pairs(self, data: Observations) -> tuple[Array, Array]:
        """The pairs in the lower triangle whose noise may be correlated."""
        if (self.kind == Kind.RELIEF).any():
            return np.tril_indices(data.size)
        offset = np.isin(data.series, self.series[self.kind == Kind.OFFSET])
        return _pairs_within(np.where(offset, -1 - data.size - data.series, self._groups(data)))

    def among(self, data: Observations) -> NoiseMatrix:
        """With the variances of the outliers and of the positions."""
        first = second = np.arange(data.size)
        entries = self.unshared(data)
        if self._relates(data):
            first, second = _pairs_within(self._groups(data))
            entries = entries[first] * (first == second) + self.along_lines(data, first, second)
        for rows, shared in self.sampled_terms(data, first, second):
            variance = np.bincount(
                self.series[rows], self.variance[rows], data.layout.quantity.size
            )
            entries += shared * variance[data.series[first]]
        design = self.offset_design(data)
        if relief := self.relief:
            design = np.column_stack([design, np.sqrt(relief) * relief_of(data)])
        return NoiseMatrix(first, second, entries, design)

    def unshared(self, data: Observations) -> Array:
        """Each value's variance from the floor, as an outlier, and from its position."""
        return data.outlier_variance + data.position_variance + self._floor(data)

    def offset_design(self, data: Observations) -> Array:
        """Columns whose weights have a variance of 1."""
        series, deviations = self._offsets
        return (data.series[:, None] == series) * deviations

    def add_to(self, matrix: Array, data: Observations) -> Array:
        return self.among(data).add_to(matrix)

    def density(self, frequencies: Array) -> Array:
        """The one-sided spectrum of the waves, for a unit of frequency."""
        waves = self.waves
        bells = sum(
            np.exp(-0.5 * ((frequencies[:, None] - centre) / waves.width) ** 2)
            for centre in (waves.frequency, -waves.frequency)
        )
        return bells @ (waves.variance / (np.sqrt(2 * np.pi) * waves.width))

    @cached_property
    def _of_lines(self) -> Array:
        return np.flatnonzero(self.are(ON_LINES))

    @cached_property
    def _by_order(self) -> list[tuple[int, Array]]:
        """The components of the white noise, and of each order of rising noise."""
        sampled = self.are(SAMPLED)
        orders = np.unique(self.frequency[sampled])
        return [(int(n), np.flatnonzero(sampled & (self.frequency == n))) for n in orders]

    @cached_property
    def _offsets(self) -> tuple[Array, Array]:
        """The series that have one, and its standard deviation."""
        ours = self.kind == Kind.OFFSET
        return self.series[ours], np.sqrt(self.variance[ours])

    @cached_property
    def _floors(self) -> Array:
        return self.variance * (self.kind == Kind.FLOOR)

    def _floor(self, data: Observations) -> Array:
        return np.bincount(self.series, self._floors, data.layout.quantity.size)[data.series]

    def _relates(self, data: Observations) -> bool:
        """Whether errors other than the offsets may be correlated."""
        return data.weights.size > 0 or self._of_lines.size > 0

    def _groups(self, data: Observations) -> Array:
        """Within which they may be."""
        return np.where(
            self._relates(data) & (data.line >= 0), data.line, -1 - np.arange(data.size)
        )

    def sampled_terms(
        self, data: Observations, first: Array, second: Array
    ) -> Iterator[tuple[Array, Array]]:
        """For the white noise, and each order of rising noise: its components and their terms."""
        deviation = np.sqrt(data.relative_variance)
        for order, rows in self._by_order:
            yield rows, _smoothed(data, first, second, order) * deviation[first] * deviation[second]

    def _add_line_terms(
        self,
        terms: Array,
        data: Observations,
        pairs: tuple[Array, Array],
        rows: Array,
        scales: Array | float,
    ) -> None:
        """Add each bias, drift and wave, times its scale, to its row."""
        if not (ours := self._of_lines).size:
            return
        kind, scales = self.kind[ours], (scales + 0 * self.width)[ours]
        components = rows[ours], self.series[ours], kind == Kind.DRIFT, kind == Kind.TIE
        shapes = self.frequency[ours], self.width[ours], scales
        points = data.series, data.line, data.on_ties, data.along
        add_along_lines(terms, components, shapes, points, *pairs)


def on_ground(data: Observations) -> Array:
    """Which values may follow the relief: those of gravity that are on no line."""
    return (data.line < 0) & (data.quantity == NAMES.index("gravity"))


def relief_of(data: Observations) -> Array:
    """Their heights about their own mean, and 0 for all others."""
    ours = on_ground(data)
    return ours * (data.height - data.height[ours].mean()) if ours.any() else 0.0 * ours


def line_sampling(data: Observations) -> tuple[float, float] | None:
    """The usual step along the lines and their usual length, or None without lines to speak of."""
    places = [data.along[points] for points in data.lines()]
    places = [place for place in places if place.size > 2 and place[-1] > place[0]]
    if not places:
        return None
    steps = np.concatenate([np.diff(place) for place in places])
    lengths = np.repeat([np.ptp(place) for place in places], [place.size for place in places])
    return float(np.median(steps[steps > 0])), float(np.median(lengths))


def _has_offset(layout: Layout, series: int) -> bool:
    """The first series of a quantity sets its level, unless it is known only up to a constant."""
    code = layout.quantity[series]
    beside_gravity = layout.functional(series).order == 0 and (layout.quantity != code).any()
    relative = layout.is_gradient(series) or beside_gravity
    return bool(relative or code in layout.quantity[:series])


def _smoothed(data: Observations, first: Array, second: Array, order: int) -> Array:
    """The correlation of white noise, differenced so often, through the supports."""
    correlation = 1.0 * (first == second)
    if not data.weights.size:
        return correlation
    weights = np.diff(np.pad(data.weights, [(0, 0), (order, order)]), order)
    unit = weights / np.maximum(np.linalg.norm(weights, axis=1), 1e-300)[:, None]
    _overlaps(correlation, unit, data.line, data.first_node, first, second)
    return correlation


@compiled(nogil=True, fastmath=True)
def _overlaps(
    correlation: Array, unit: Array, line: Array, first_node: Array, first: Array, second: Array
) -> None:
    width = unit.shape[1]
    for pair in range(first.size):
        i, j = first[pair], second[pair]
        if i != j and line[i] >= 0 and line[i] == line[j] and first_node[i] >= 0:
            lag = first_node[i] - first_node[j]
            for node in range(max(-lag, 0), min(width - lag, width)):
                correlation[pair] += (1 - _UNFILTERED) * unit[i, node] * unit[j, node + lag]


def _pairs_within(group: Array) -> tuple[Array, Array]:
    """Those in the lower triangle."""
    order = np.argsort(group, kind="stable")
    return _pairs_in_runs(order, group[order])


@compiled()
def _pairs_in_runs(order: Array, group: Array) -> tuple[Array, Array]:
    counts = np.ones(group.size, dtype=np.int64)
    for n in range(1, group.size):
        counts[n] += counts[n - 1] * (group[n] == group[n - 1])
    pairs, pair = np.empty((2, counts.sum()), dtype=np.int64), 0
    for n in range(group.size):
        for earlier in range(n + 1 - counts[n], n + 1):
            pairs[0, pair], pairs[1, pair] = order[n], order[earlier]
            pair += 1
    return pairs[0], pairs[1]
