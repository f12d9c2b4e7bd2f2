"""The long waves of quantities that depend on distant data, such as the geoid.

A tile cannot see them. So means over cells are first solved over the whole survey, and their field
is removed from the data and restored at the targets, as a global model is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.threads import map_threads
from solvers.engines.collocation.system import Covariances, System
from solvers.estimation.first_guess import leading_series
from solvers.linalg.cholesky import SINGLE_ROUNDING
from solvers.model.averaging import average, distinct_rows
from solvers.model.lineation import Lineation
from solvers.model.noise import Kind
from solvers.model.observations import Layout, Observations
from solvers.model.sites import Sites, flatten
from solvers.model.sources import Sources
from solvers.model.spectrum import Spectrum
from solvers.model.tiles import SurveyMap

_MOST_CELLS, _FEWEST_IN_A_CELL = 2400, 4
# The cells carry the waves up to about this many radians to their side.
_CARRIED = 1.6
# With this lag, in the inverse of that wavenumber, the sources' high-pass filter has the rest.
_LAG = 1.9
# Their error varies slowly, and is worked out at so many targets. The datum is a mean of so many.
_SAMPLE, _DATUM = 1200, 300
# A periodogram is a mean over so many azimuths, which noise seldom lifts to so many times its own.
_AZIMUTHS, _BY_CHANCE = 16, 3.0


@dataclass(frozen=True, eq=False)
class FarZone:
    """The cells' solution, and the covariances of what it carries and of what it leaves.

    `cells` has the cell of each value. `left_over` is the spectrum of the long waves that the cells
    show and their solution does not hold.
    """

    system: System
    cells: Array
    carried: Covariances
    remaining: Covariances
    left_over: Spectrum
    side: float

    def carries(self, wavenumbers: Array) -> Array:
        """The share of each wave that the cells stand for."""
        return _carried(self.side, wavenumbers)

    def at_data(self, data: Observations, progress: ProgressCallback) -> Array:
        system = self.system
        # In this order the components at a place come together, and share their work.
        order = np.lexsort((*data.ground.T, data.along, data.track()))
        batches = np.array_split(order, 1 + data.size // system.batch)
        found = map_threads(
            lambda rows: system.mean(data.take(rows).sites(system.centre)),
            batches,
            lambda done: progress(Progress("Solving the long waves", done / len(batches))),
        )
        return np.concatenate(found)[np.argsort(order)]

    def at_targets(self, ground: Array, height: Array, quantities: Array) -> Array:
        """A row of values for each quantity."""
        system, count = self.system, quantities.size

        def values(rows: Array) -> Array:
            each, kind = np.tile(rows, count), np.repeat(quantities, rows.size)
            functionals = system.data.layout.functionals
            sites = Sites.about(system.centre, ground[each], height[each], kind, functionals)
            return system.mean(sites).reshape(count, -1)

        batches = min(1 + count * height.size // system.batch, height.size)
        return np.hstack(map_threads(values, np.array_split(np.arange(height.size), batches)))

    def variances(
        self,
        ground: Array,
        height: Array,
        quantities: Array,
        relative: Array,
        sampled: int = _SAMPLE,
    ) -> Array:
        """Those of their errors; where `relative`, of the difference from their mean."""
        order, places = np.random.default_rng(0).permutation(height.size), np.c_[ground, height]
        rows, datum = np.sort(order[:sampled]), np.sort(order[:_DATUM])
        found = [
            self._variance(ground, height, code, rows, datum if less else None)
            for code, less in zip(quantities, relative, strict=True)
        ]
        distance, near = KDTree(places[rows]).query(places, range(1, min(6, rows.size) + 1))
        weights = (distance + 1e-6) ** -2
        return np.array([np.vecdot(weights, each[near]) for each in found]) / weights.sum(axis=1)

    def _variance(
        self, ground: Array, height: Array, quantity: int, rows: Array, datum: Array | None
    ) -> Array:
        """At some of the targets."""
        system = self.system

        def sites(rows: Array) -> Sites:
            functionals = system.data.layout.functionals
            return Sites.about(system.centre, ground[rows], height[rows], quantity, functionals)

        less = None
        if datum is not None:
            mean = sparse.csr_array(np.full((1, datum.size), 1 / datum.size))
            less = replace(sites(datum), support=mean)
        variance = system.predict(sites(rows), less=less)[1]
        # How a wave is shared between two bands matters to the cells' part, but not to the whole.
        spectrum = self.carried.signal.spectrum
        power = system.data.layout.functionals[quantity].power(spectrum.wavenumbers)
        shared = spectrum.overlap(self.carried.gain, float(height.max()), power)
        return np.maximum(variance - shared, 0) + self.left_over.at(height[rows]) @ power


def reaches_far(layout: Layout, quantity: int) -> bool:
    """Whether a quantity is more than the observed ones, or their derivatives, can give locally."""
    order = layout.functionals[quantity].order
    highest = max(layout.functional(series).order for series in layout.series)
    mixed = any(layout.functional(series).order != highest for series in layout.series)
    return mixed or order < highest or (order == highest == 1 and quantity not in layout.quantity)


def far_zone(
    data: Observations,
    error_samples: Array,
    survey_map: SurveyMap,
    known: Covariances,
    single: bool,
    most_cells: int = _MOST_CELLS,
    systematic: Callable[[sparse.csr_array], Array] | None = None,
) -> FarZone:
    """The errors of the lines come as samples, or as their `systematic` covariance in any means."""
    side, groups = _cells(data, survey_map, most_cells)
    spectrum, local = known.signal.isotropic(), data.local_variance.mean(axis=0)
    k, bands = spectrum.wavenumbers, spectrum.wavenumbers.size
    spectrum = spectrum.scaled(known.signal.local(local)[:bands])
    # Cells cannot place a compact source, but must expect the long waves that tiles leave out.
    area = side**2 * np.unique(groups[data.series == data.series[0]]).size
    spectrum = known.signal.sources.added_to(spectrum, data.layout.functionals, area)
    smoothing = np.exp(-((k * side) ** 2) / 24)
    # Beside its noise, each value differs from the smoothed field by the shorter waves.
    variance = known.noise.as_white(data) + data.outlier_variance
    for series in data.layout.series:
        ours = data.series == series
        power = spectrum.at(np.median(data.height[ours])) * data.layout.functional(series).power(k)
        variance[ours] += power @ (1 - smoothing) ** 2
    # Weights in powers of two are mostly alike, so the series' means in a cell lie at one place.
    usual = np.array([np.median(variance[data.series == series]) for series in data.layout.series])
    weights = 2.0 ** np.rint(np.log2(usual[data.series] / variance))
    cells = average(data, groups, weights)
    means = replace(
        cells.means,
        relative_variance=np.bincount(groups, weights**2 * variance)
        / np.bincount(groups, weights) ** 2,
        line=np.full(cells.means.size, -1),
        first_node=np.full(cells.means.size, -1),
        weights=np.zeros((cells.means.size, 0)),
    )
    white = known.noise.take(known.noise.kind == Kind.WHITE)
    carried = partial(_carried, side)
    coarse = replace(
        known,
        signal=replace(
            known.signal,
            spectrum=spectrum.scaled(smoothing**2),
            lineation=Lineation(),
            sources=Sources(),
        ),
        noise=replace(white, variance=np.ones(white.kind.size)),
        gain=carried(k) / np.maximum(smoothing, 1e-100),
        levels=np.array(
            [
                min(known.levels[0], data.height_range[0]),
                max(known.levels[-1], data.height_range[1]),
            ]
        ),
        omitted=np.zeros((2, bands)),
        extent=replace(known.extent, tolerance=single * SINGLE_ROUNDING),
    )
    samples = np.array([cells(column) for column in error_samples.T]).reshape(-1, means.size).T
    remaining = known.scaled((1 - carried(known.signal.wavenumbers)) ** 2)
    plain = replace(remaining.signal.spectrum, mean=0.0, tilt=0.0)
    signal = replace(remaining.signal, spectrum=plain, source_lag=_LAG * side / _CARRIED)
    shares = weights / np.bincount(groups, weights)[groups], (groups, np.arange(data.size))
    further = systematic(sparse.csr_array(shares)) if systematic else None
    system = System(means, samples, coarse, single=single, further_noise=further)
    left_over = _left_over(system, spectrum, side).scaled(
        (k * survey_map.diagonal > 2 * np.pi) * carried(k) ** 2
    )
    return FarZone(system, groups, coarse, replace(remaining, signal=signal), left_over, side)


def _carried(side: float, wavenumbers: Array) -> Array:
    return np.exp(-((wavenumbers * side / _CARRIED) ** 2))


def _left_over(system: System, spectrum: Spectrum, side: float) -> Spectrum:
    """The periodogram of the cells' residuals, beyond what their noise could give.

    The patches miss faint long waves, as between a survey and the model that was removed from it.
    Either of the two may be wrong, so these waves are not restored, and count as error.
    """
    means, k = system.data, spectrum.wavenumbers
    ours = means.series == (series := leading_series(means))
    weights = 1 / means.relative_variance[ours]
    residuals = (means.value - system.at_data())[ours]
    residuals = weights * (residuals - np.average(residuals, weights=weights)) / weights.sum()
    turns = np.linspace(0, np.pi, _AZIMUTHS, endpoint=False)
    along = np.c_[np.cos(turns), np.sin(turns)] @ flatten(means.ground[ours], system.centre)
    power = np.array([np.mean(np.abs(np.exp(1j * each * along) @ residuals) ** 2) for each in k])
    density = np.maximum(power - _BY_CHANCE / weights.sum(), 0) * ours.sum() * side**2
    variances = density * spectrum.widths * k**2 / (2 * np.pi)
    return replace(
        spectrum,
        variances=variances / means.layout.functional(series).power(k),
        level=float(np.median(means.height[ours])),
    )


def _cells(data: Observations, survey_map: SurveyMap, most: int) -> tuple[float, Array]:
    """The side of the smallest squares that are few enough, and the square of each value."""
    most = np.clip(data.size // _FEWEST_IN_A_CELL, 4 * len(data.layout.series), most)
    side = survey_map.diagonal / most
    while True:
        corners = np.floor((survey_map.places - survey_map.low) / side)
        first, groups = distinct_rows(np.c_[data.series, corners])
        if first.size <= most:
            return side, groups
        side *= max(np.sqrt(first.size / most), 1.05)
