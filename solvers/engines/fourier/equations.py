"""The normal equations for the white noise on the grids, solved by conjugate gradients."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from solvers.core.dataset import Array
from solvers.engines.fourier.line_noise import LineNoise
from solvers.engines.fourier.reading import Reader, terms_in_height
from solvers.engines.fourier.waves import WaveGrid, Waves, wave_grids
from solvers.engines.fourier.whittle import EvenSurvey
from solvers.estimation.fit import Model
from solvers.estimation.patches import crowding
from solvers.linalg.krylov import conjugate_gradients
from solvers.model.line_errors import usual_rank
from solvers.model.observations import Observations
from solvers.model.signal import SCALES
from solvers.model.sites import flatten
from solvers.model.sources import Sources

# The grids stay until the highest wavenumber that matters is this much beyond theirs.
_SAME_GRID = 1.2
# A run's tiles cost as much for each value of one quantity as each of its solutions may, in
# transforms of one node; and a step costs so many for each value, and for each column beside it.
_BUDGET, _EACH_VALUE, _EACH_COLUMN = 400.0, 4.0, 0.1
_FEWEST_STEPS, _MOST_STEPS = 20, 2000
# Memory bounds the columns of the lines' errors and of the sources: for each value, and in all.
_MOST_COLUMNS, _MOST_ENTRIES = 300, 1e8


class Unsuited(Exception):
    """The grids would be too large or the steps too many; or the model lacks something."""


class Solution(NamedTuple):
    """Attributes:
    unknowns: The white noise on each grid, and then the weights of the offsets and the sources.
    signal: At the data.
    weights: The inverse covariance of the data, times their values.
    """

    unknowns: Array
    signal: Array
    weights: Array


class Equations:
    """All unknowns have a variance of 1 beforehand, and no covariance.

    If they are `frugal`, they raise `Unsuited` rather than take longer than tiles would.
    """

    def __init__(self, data: Observations, model: Model, *, frugal: bool = False) -> None:
        self.centre, self._sites, self._frugal = data.centre, data.sites(data.centre), frugal
        self.places, self.noise = flatten(data.ground, self.centre), LineNoise(data, model.noise)
        self.grids: tuple[WaveGrid, ...] = ()
        self._sources: Sources | None = None
        self.expect(data, model)

    def expect(self, data: Observations, model: Model) -> None:
        """The same places and components, with other variances. The grids may grow."""
        self.data, self.model, grids = data, model, self.grids
        columns = usual_rank(data, model.noise) + 4 * model.signal.sources.size
        if self._frugal and columns > min(_MOST_COLUMNS, _MOST_ENTRIES / data.size):
            raise Unsuited
        self.noise.expect(data, model.noise)
        self.even = even = EvenSurvey.of(data, model.signal, self.noise.precision_of_means())
        if not grids or even.highest > _SAME_GRID * grids[0].highest:
            points = self._sites.points[:2]
            grids = wave_grids(points.min(axis=1), points.max(axis=1), even.highest)
        self._most_steps = self._affordable(grids[0], columns) if self._frugal else _MOST_STEPS
        if grids is not self.grids:
            self.grids, self._ends = grids, np.cumsum([grid.size for grid in grids])
            self._reader = Reader(grids, self._sites, even.level, even.clarity)
            self.nearest = grids[0].nearest_of(self.places)
        # The longest waves come from beyond the survey as much as from any place within it.
        factors = data.local_variance[self.nearest], even.factors[None, None]
        each = zip(grids, factors, strict=True)
        self._waves = [Waves(grid, model.signal, even.level, local) for grid, local in each]
        # Both grids divide by the clarity of their sum, as the solution does.
        self._gains = [1 - grid.spread(even.recovered(grid.curve)) for grid in grids]
        if (sources := model.signal.sources) is not self._sources:
            self._sources = sources
            self._of_sources = sources.design(self._sites, self.centre).T.astype(np.float32)
        offsets = model.noise.offset_design(data).T
        self._design = np.vstack([offsets, self._of_sources], dtype=np.float32)
        self._offsets = len(offsets)
        solved = np.reshape([self.noise.solve(each) for each in self._design], self._design.shape)
        normal = np.eye(len(solved)) + self._design @ solved.T
        self._inverse = np.linalg.inv(normal).astype(np.float32)

    def reweigh(self, data: Observations) -> None:
        """With other outliers."""
        self.data = data
        self.noise.reweigh(data)

    @property
    def wavenumbers(self) -> Array:
        """Enough to sum over all the waves."""
        return np.geomspace(self.grids[1].curve[0], self.grids[0].highest, 200)

    def solve(self, values: Array, tolerance: float, start: Array | None = None) -> Solution:
        """Until a step moves the unknowns by less than this, in squared standard errors."""
        unknowns, left = np.zeros(self._ends[-1] + len(self._design), dtype=np.float32), values
        if start is not None and start.size == unknowns.size:
            unknowns, left = start, values - self._values(start)
        residual, gain = self._adjoint(self.noise.solve(left)) - unknowns, 0.0
        steps = conjugate_gradients(self._normal, unknowns, residual, self._precondition)
        for step in islice(steps, self._most_steps):
            unknowns, gain = step
            if gain < tolerance:
                break
        if self._frugal and not (gain < tolerance and np.isfinite(residual).all()):
            raise Unsuited
        fitted = self._values(unknowns)
        weights = self.noise.solve(values - fitted)
        return Solution(unknowns, fitted - self._offset(unknowns), weights)

    def draw(self, number: int) -> tuple[Array, Array]:
        """True unknowns, and their values with noise. The number seeds them."""
        size = self._ends[-1] + len(self._design)
        unknowns = np.random.default_rng(number).standard_normal(size, dtype=np.float32)
        noise = self.noise.draw(np.random.default_rng([number, 1]))
        return unknowns, self._values(unknowns) + noise

    def systematic(self, solution: Solution) -> Array:
        """The offsets and the errors of the lines, at each value."""
        return self._offset(solution.unknowns) + self.noise.slow_times(solution.weights)

    def covariance_of_means(self, means: sparse.csr_array) -> Array:
        """That of the noise and the sources in these means (rows), but for the offsets."""
        columns = means @ self._design[self._offsets :].T
        return self.noise.covariance_of_means(means) + columns @ columns.T

    def systematic_in_means(self, means: sparse.csr_array) -> Array:
        """That of the offsets and the errors of the lines."""
        columns = means @ self._design[: self._offsets].T
        return self.noise.slow_in_means(means) + columns @ columns.T

    def offsets(self, unknowns: Array) -> Array:
        """Of each series."""
        return np.bincount(self.data.series, self._offset(unknowns)) / np.bincount(self.data.series)

    def noises(self, unknowns: Array) -> list[Array]:
        """On each grid."""
        each = zip(self.grids, self._ends, strict=True)
        return [unknowns[end - grid.size : end].reshape(grid.shape) for grid, end in each]

    def spectra(self, unknowns: Array) -> list[Array]:
        each = zip(self._waves, self.noises(unknowns), strict=True)
        return [waves.spectrum(noise) for waves, noise in each]

    def source_weights(self, unknowns: Array) -> Array:
        return unknowns[self._ends[-1] + self._offsets :]

    def _affordable(self, fine: WaveGrid, columns: float) -> int:
        """The steps that one solution may take."""
        data, half = self.data, np.ptp(self._sites.points[2]) / 2
        transforms = fine.size * (terms_in_height(fine, half, self.even.clarity) + SCALES + 1)
        cost = transforms / data.size + _EACH_VALUE + _EACH_COLUMN * columns
        if not (steps := _BUDGET * crowding(data) ** 2 / cost) >= _FEWEST_STEPS:
            raise Unsuited
        return int(steps)

    def _offset(self, unknowns: Array) -> Array:
        return unknowns[self._ends[-1] :][: self._offsets] @ self._design[: self._offsets]

    def _values(self, unknowns: Array) -> Array:
        waves = self._reader.forward(self.spectra(unknowns))
        return waves + unknowns[self._ends[-1] :] @ self._design

    def _adjoint(self, weights: Array) -> Array:
        weights = weights.astype(np.float32)
        each = zip(self._waves, self._reader.adjoint(weights), strict=True)
        noises = [waves.adjoint(pull).ravel() for waves, pull in each]
        return np.concatenate([*noises, self._design @ weights])

    def _normal(self, unknowns: Array) -> Array:
        return unknowns + self._adjoint(self.noise.solve(self._values(unknowns)))

    def _precondition(self, residual: Array) -> Array:
        each = zip(self.grids, self._gains, self.noises(residual), strict=True)
        smooth = [grid.to_nodes(gain * fft.rfft2(noise)).ravel() for grid, gain, noise in each]
        return np.concatenate([*smooth, self._inverse @ residual[self._ends[-1] :]])
