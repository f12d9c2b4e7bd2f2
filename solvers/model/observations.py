"""The data as the model sees them: one row for each value, with the sphere made locally flat.

With the height u = R ln(r/R), degree n of (r/R)^½ T fades as e^(−ku), where k = (n + ½)/R, just
as that wavenumber does on the plane. So one planar covariance serves both, in a map drawn about
the middle of each group of points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Self

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from solvers.core.dataset import Array, Dataset
from solvers.core.geometry import EARTH_RADIUS, surface_points
from solvers.core.quantities import QUANTITIES
from solvers.model.functionals import NAMES, Functional, Functionals
from solvers.model.neighbours import nearest_points
from solvers.model.signal import SCALES
from solvers.model.sites import Sites
from solvers.operators.line_means import relative_variances

_NEIGHBOURS = 16
# The slope across a line is like that along it over about so many values either way.
_SLOPE_SPAN = 4.0
# The cosine of the angle up to which lines have one heading.
_PARALLEL = 0.85


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """What all rows share. A series is one quantity of one survey, and has its own noise.

    Attributes:
        quantity, survey: Of each series.
        timed: Whether places along the lines are in seconds, and not in metres.
        ties: The tracks that cross the survey's main heading.
        node_ground, node_height: The points over which supports spread their weights.
    """

    functionals: Functionals
    quantity: Array
    survey: Array
    timed: bool
    ties: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    node_ground: Array = field(default_factory=lambda: np.zeros(0))
    node_height: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def series(self) -> range:
        return range(self.quantity.size)

    @property
    def instrument(self) -> Array:
        """For each series, the first of its survey and family, such as a tensor's components."""
        families = [QUANTITIES[NAMES[code]].family for code in self.quantity]
        keys = list(zip(self.survey, families, strict=True))
        return np.array([keys.index(key) for key in keys])

    def functional(self, series: int) -> Functional:
        return self.functionals[self.quantity[series]]

    def is_gradient(self, series: int) -> bool:
        return QUANTITIES[NAMES[self.quantity[series]]].family == "tensor"

    @property
    def only_gradients(self) -> bool:
        return all(map(self.is_gradient, self.series))


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Columns of one length.

    Attributes:
        ground: Cartesian positions at height 0: three columns on the sphere, two on the plane.
        line: A number for each line of each series, or −1.
        along: The time, or else the distance, from the middle of the line.
        relative_variance: That of the white noise, over that of the series.
        outlier_variance: A further variance, which takes the weight off an outlier.
        position_variance: Another, for the errors of the position: see `with_position_errors`.
        local_variance: The signal's factors nearby, a column for each range of wavelength.
        first_node, weights: The support: weights on consecutive nodes. −1 marks a point value.
    """

    layout: Layout
    ground: Array
    height: Array
    value: Array
    series: Array
    line: Array
    along: Array
    relative_variance: Array
    outlier_variance: Array
    position_variance: Array
    local_variance: Array
    first_node: Array
    weights: Array

    @classmethod
    def of_points(cls, layout: Layout, **columns: Array) -> Self:
        size = columns["value"].size
        usual = {
            "line": np.full(size, -1),
            "along": np.zeros(size),
            "outlier_variance": np.zeros(size),
            "position_variance": np.zeros(size),
            "local_variance": np.ones((size, SCALES), dtype=np.float32),
            "first_node": np.full(size, -1, dtype=np.int32),
            "weights": np.zeros((size, 0)),
        }
        return cls(layout=layout, **(usual | columns))

    @property
    def size(self) -> int:
        return self.value.size

    @cached_property
    def centre(self) -> Array:
        # NumPy's own mean is slow over rows so short.
        return np.einsum("ij->j", self.ground) / self.size

    @property
    def quantity(self) -> Array:
        return self.layout.quantity[self.series]

    @property
    def height_range(self) -> tuple[float, float]:
        heights = np.r_[self.height, self.layout.node_height]
        return float(heights.min()), float(heights.max())

    @cached_property
    def spacings(self) -> Array:
        return spacings(self.ground)

    @property
    def area(self) -> float:
        """Roughly, in square metres."""
        counts, survey = np.bincount(self.series), self.layout.survey
        places = sum(counts[survey == each].max() for each in np.unique(survey))
        return float(places * np.mean(self.spacings**2))

    def with_columns(self, **columns: Array) -> Self:
        """At the same positions, whose spacings need not be found again."""
        return replace(self, **columns).with_spacings(self.spacings)  # type: ignore[arg-type]

    def with_spacings(self, known: Array) -> Self:
        copy = replace(self)
        copy.__dict__["spacings"] = known
        return copy

    def take(self, which: Array) -> Self:
        rows = np.flatnonzero(which) if which.dtype == bool else which
        columns = {name: getattr(self, name).take(rows, axis=0) for name in _COLUMNS}
        return type(self)(layout=self.layout, **columns)

    def detached(self, which: Array) -> Self:
        """Likewise, and without the nodes of the others."""
        taken, layout = self.take(which), self.layout
        if not layout.node_height.size:
            return taken
        first = taken.first_node
        nodes = np.unique(first[first >= 0, None] + np.arange(taken.weights.shape[1]))
        nodes = nodes[nodes < layout.node_height.size]
        layout = replace(
            layout, node_ground=layout.node_ground[nodes], node_height=layout.node_height[nodes]
        )
        first = np.where(first >= 0, np.searchsorted(nodes, first), -1)
        return replace(taken, layout=layout, first_node=first)

    def factors_in(self, rows: Array) -> Array:
        """The one set of local variances that stands for these rows."""
        return self.local_variance[rows].mean(axis=0, dtype=float)

    def each_series(self) -> list[Self]:
        if len(self.layout.series) == 1:
            return [self]
        return [self.take(self.series == series) for series in self.layout.series]

    def sites(self, centre: Array) -> Sites:
        layout, spread_out = self.layout, self.first_node >= 0
        if not spread_out.any():
            return Sites.about(centre, self.ground, self.height, self.quantity, layout.functionals)
        rows, offsets = np.nonzero(self.weights)
        points = np.flatnonzero(~spread_out)
        nodes, first, columns = np.unique(
            self.first_node[rows] + offsets, return_index=True, return_inverse=True
        )
        entries = np.r_[self.weights[rows, offsets], np.ones(points.size)]
        places = np.r_[rows, points], np.r_[columns, nodes.size + np.arange(points.size)]
        sites = Sites.about(
            centre,
            np.vstack([layout.node_ground[nodes], self.ground[points]]),
            np.r_[layout.node_height[nodes], self.height[points]],
            self.quantity[np.r_[rows[first], points]],
            layout.functionals,
        )
        return replace(sites, support=sparse.csr_array((entries, places)))

    def lines(self) -> list[Array]:
        """The indices of each line's points, in order."""
        order = np.flatnonzero(self.line >= 0)
        if not order.size:
            return []
        order = order[np.argsort(self.line[order], kind="stable")]
        order = order[_sorted_by(line := self.line[order], self.along[order])]
        starts = np.flatnonzero(np.diff(line, prepend=-1, append=-1)).tolist()
        return [order[start:stop] for start, stop in pairwise(starts)]

    def with_position_errors(self, deviation: float) -> Self:
        """With the variance that so many metres of error give, by the slopes along the lines."""
        squared_slope = np.zeros(self.size)
        for count, lines in groupby(sorted(self.lines(), key=len), len):
            if count > 2:
                steps = np.linalg.norm(
                    np.diff(self.ground[points := np.array([*lines])], axis=1), axis=2
                )
                least = np.median(steps, axis=1, keepdims=True) / 2 + 1e-9
                slopes = np.diff(self.value[points]) / np.maximum(steps, least)
                # Where the slope is nil, at a peak, the vertical gradient is greatest.
                both = hilbert(np.c_[slopes, 0 * least, -slopes[:, ::-1]], 4 * count)[:, :count]
                squared_slope[points] = gaussian_filter1d(np.abs(both) ** 2, _SLOPE_SPAN)
        return replace(self, position_variance=deviation**2 * squared_slope)

    def track(self) -> Array:
        """A number for each line, which its quantities share; or −1."""
        return self.line // len(NAMES)

    @cached_property
    def on_ties(self) -> Array:
        ties = self.layout.ties
        return np.isin(self.track(), ties, kind="table") if ties.size else np.zeros(self.size, bool)


_COLUMNS = [column.name for column in fields(Observations)[1:]]


def observe(
    data: Dataset, channels: Sequence[str], functionals: Functionals
) -> tuple[Observations, Array]:
    """The values of these channels, and for each its row in the dataset.

    They are sorted by series and place, so that the order of the dataset's rows plays no part.
    """
    ground, height = surface_points(data), flat_heights(data)
    line, along, timed = _lines(data, ground)
    survey = np.zeros(data.size, int) if data.survey is None else data.survey
    order = _sorted_by(line, along, data.north, data.east, data.height)
    series = [
        (NAMES.index(name), number, rows)
        for number in ([0] if data.survey is None else np.unique(survey))
        for name in channels
        if (rows := order[(np.isfinite(data.channels[name]) & (survey == number))[order]]).size
    ]
    quantities, surveys, each = zip(*series, strict=True)
    rows, numbers = np.concatenate(each), np.repeat(range(len(each)), [r.size for r in each])
    flown = order[line[order] >= 0]
    layout = Layout(
        functionals=functionals,
        quantity=np.array(quantities),
        survey=np.array(surveys),
        timed=timed,
        ties=_ties(ground.take(flown, axis=0), line[flown], survey[flown]),
    )
    values = [
        data.channels[NAMES[code]][ours] * functionals.radial_scale(code, height[ours])
        for code, _, ours in series
    ]
    line = line[rows]
    if flown.size:
        line = np.where(line < 0, -1, line * len(NAMES) + layout.quantity[numbers])
    return Observations.of_points(
        layout,
        ground=ground.take(rows, axis=0),
        height=height[rows],
        value=np.concatenate(values),
        series=numbers,
        line=line,
        along=along[rows],
        relative_variance=np.concatenate([_stated(data, NAMES[q], ours) for q, _, ours in series]),
    ), rows


def flat_heights(positions: Dataset) -> Array:
    """The heights under which the sphere behaves as a plane."""
    if not positions.geographic:
        return positions.height
    return EARTH_RADIUS * np.log1p(positions.height / EARTH_RADIUS)


def spacings(ground: Array) -> Array:
    """At a sample of the positions, the side in metres of the area that each has to itself."""
    first = np.unique(ground @ np.sqrt([2, 3, 5])[: ground.shape[1]], return_index=True)[1]
    distinct = ground.take(first, axis=0)
    sample = distinct[np.random.default_rng(0).integers(len(distinct), size=1000)]
    count = min(_NEIGHBOURS, len(distinct) - 1)
    reach = nearest_points(distinct, sample, count + 1)[0][:, -1]
    return reach * np.sqrt(np.pi / max(count, 1))


def robust_variance(values: Array) -> float:
    """The mean square, which a wild value cannot swamp; never quite zero."""
    return max(float(np.mean(values[usual(values)] ** 2)), 1e-24)


def usual(values: Array) -> Array:
    """False at values far outside the range of the others."""
    low, high = np.quantile(values, [0.02, 0.98])
    return (values >= 3 * low - 2 * high) & (values <= 3 * high - 2 * low)


def _sorted_by(*keys: Array) -> Array:
    """The first key leads. Grids mostly come in order, which is far quicker to see than to make."""
    tied = np.ones(keys[0].size - 1, dtype=bool)
    for key in keys:
        if not (key[1:] >= key[:-1]).all(where=tied):
            return np.lexsort(keys[::-1])
        tied &= key[1:] == key[:-1]
    return np.arange(keys[0].size)


def _lines(data: Dataset, ground: Array) -> tuple[Array, Array, bool]:
    """Each point's line and its place on it, and whether all lines have times that advance."""
    line, along = np.full(data.size, -1), np.zeros(data.size)
    lines = [points for _, points in data.lines()]
    time = np.broadcast_to(np.nan, data.size) if data.time is None else data.time
    timed = bool(lines) and all(
        np.isfinite(t := time[points]).all() and (t.size < 3 or t[-1] > t[0]) for points in lines
    )
    # Numbered by where they lie, and not by their names.
    lines.sort(key=lambda points: tuple(ground[points].mean(axis=0).round(3)))
    for number, points in enumerate(lines):
        steps = np.linalg.norm(np.diff(ground[points], axis=0), axis=1)
        place = time[points] if timed else np.r_[0, steps.cumsum()]
        line[points], along[points] = number, place - (place[0] + place[-1]) / 2
    return line, along, timed


def _ties(ground: Array, line: Array, survey: Array) -> Array:
    """From points in the order of their lines."""
    numbers, first, counts = np.unique(line, return_index=True, return_counts=True)
    chords, survey = ground[first + counts - 1] - ground[first], survey[first]
    lengths, ties = np.linalg.norm(chords, axis=1), np.zeros(numbers.size, dtype=bool)
    for ours in (survey == each for each in np.unique(survey)):
        headings = chords[ours] / np.maximum(lengths[ours, None], 1e-9)
        alike = np.abs(headings[:: 1 + len(headings) // 200] @ headings.T) > _PARALLEL
        ties[ours] = ~alike[np.argmax(alike @ lengths[ours])]
    return numbers[ties]


def _stated(data: Dataset, name: str, rows: Array) -> Array:
    """Standard errors that come with a series weigh its values against each other."""
    stated = data.channels.get(f"{name}_sigma")
    return np.ones(rows.size) if stated is None else relative_variances(stated[rows])
