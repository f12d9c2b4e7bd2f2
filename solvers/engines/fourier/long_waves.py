"""The likelihood of the longest waves and of the offsets, from means over cells.

These are too few for simulations to say what is expected of them, and they tilt the gravity.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solvers.core.dataset import Array
from solvers.engines.fourier.equations import Equations
from solvers.estimation.components import evaluate
from solvers.estimation.likelihood import Evaluation, Likelihood, extrapolated
from solvers.model.averaging import average, distinct_rows
from solvers.model.matrices import packed
from solvers.model.noise import Kind
from solvers.model.tiles import SurveyMap, owners_of

_CELLS = 96
# In radians to a cell's side: the waves that the cells speak for, and that neighbours share.
_SPOKEN_FOR, _SHARED = 2.0, 6.0


class LongWaves:
    def __init__(self, equations: Equations, survey_map: SurveyMap) -> None:
        data, model = equations.data, equations.model
        owners = owners_of(survey_map.tiles(-(-data.size // _CELLS)))
        first, self._groups = distinct_rows(np.c_[data.series, owners])
        # The components in a cell share its place, and so the work of their covariances.
        cells = average(data, owners, np.ones(data.size)).means.take(owners[first])
        none = np.full(first.size, -1)
        cells = replace(cells, series=data.series[first], line=none, first_node=none)
        self._equations, self._series = equations, cells.series
        self._radians = model.signal.wavenumbers * np.sqrt(equations.even.area / _CELLS)
        self._long, offsets = self._radians < _SHARED, model.noise.kind == Kind.OFFSET
        self._ours = np.flatnonzero(np.r_[self._long, offsets])
        self._parts = (
            packed([model.signal.spectrum.bands(self._long)], cells.sites(data.centre)),
            model.noise.take(offsets).triangles(cells),
        )

    def joined(self, seen: Evaluation, fitted: Array, factors: Array) -> Likelihood:
        """With the simulations' for the rest, as `seen` at those variances and these factors."""
        equations, x, long, ours = self._equations, self._radians, self._long, self._ours
        data, model, layout = equations.data, equations.model, equations.data.layout
        weights = 1 / (model.noise.as_white(data) + data.outlier_variance)
        weights /= np.bincount(self._groups, weights)[self._groups]
        means = sparse.csr_array((weights, (self._groups, np.arange(data.size))))
        # The share of each band that a mean over a square keeps.
        kept = np.where(long, np.exp(-(x**2) / 12), 8 / x**3) * model.signal.local(factors)
        signal, level = model.signal.scaled(kept), equations.even.level
        short = [signal.at(level, layout.functional(series)) @ ~long for series in layout.series]
        known = equations.covariance_of_means(means)
        known += np.diag(np.take(short, self._series))
        start, say = fitted[ours] * np.append(kept, np.ones(fitted.size))[ours], np.ones(ours.size)
        say[: long.sum()] = np.exp(-((x[long] / _SPOKEN_FOR) ** 4))
        spread = np.eye(fitted.size)[:, ours] * say
        rest = 1 - spread.sum(axis=1) + 1e-12
        information = np.sqrt(np.outer(rest, rest)) * seen.information
        simulated = extrapolated(
            Evaluation(0.0, rest * seen.expected, rest * seen.found, information), fitted
        )

        def likelihood(variances: Array) -> Evaluation:
            moved = start * (variances / fitted)[ours] ** say
            cells = evaluate(known.copy(), means @ data.value, self._parts, moved)
            return Evaluation.total([simulated(variances), cells.spread(spread)])

        return likelihood
