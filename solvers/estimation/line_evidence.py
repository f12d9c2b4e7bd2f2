"""What the whole survey says about the variances of its lines' slow errors.

A patch sees too little of a line and of its neighbours to tell a drift from the field, or to time
an oscillation. Here the errors are solved for at a few knots on each line, with no belief about
their size. That solution is a small set of observations of them, with a known covariance.
"""

from dataclasses import replace

import numpy as np

from solvers.core.dataset import Array
from solvers.core.journal import Journal
from solvers.core.progress import ProgressCallback
from solvers.estimation.components import evaluate
from solvers.estimation.levelling import error_design, normal_equations
from solvers.estimation.likelihood import Evaluation
from solvers.linalg.cholesky import factorize, invert
from solvers.model.noise import ON_LINES, Kind, Noise, line_sampling
from solvers.model.observations import Observations
from solvers.model.signal import Covariance
from solvers.model.tile_runs import Neighbourhoods

_MOST_KNOTS = 1200
# The knots leave room for each component to have at least this share of the white variance.
_ROOM = 0.1


class LineEvidence:
    """Stands in for the patches. `components` marks those of the noise that it speaks of."""

    def __init__(
        self,
        data: Observations,
        neighbourhoods: Neighbourhoods,
        covariance: Covariance,
        noise: Noise,
        wide: Array,
        progress: ProgressCallback,
    ) -> None:
        self.components, local = wide & (noise.kind != Kind.OFFSET), noise.take(~wide)
        self.ample = _ample(noise, data)
        samplings = map(line_sampling, data.each_series())
        self.lengths = np.array([each[1] if each else np.nan for each in samplings])
        design, knots = error_design(data, self.ample.take(wide), local)
        alone = Journal(progress)
        normal, right = normal_equations(data, neighbourhoods, covariance, local, design, alone)
        # The offsets, and the lines that there is no room for, keep the variances they have.
        kept = np.flatnonzero(_find_room(data.take(knots)))
        free = kept + right.size - knots.size
        normal[np.diag_indices(right.size)] += np.isin(np.arange(right.size), free, invert=True)
        inverse = invert(factorize(normal))
        at_knots = design[knots[kept]][:, free]
        self._knots = replace(data.take(knots[kept]), value=at_knots @ (inverse[free] @ right))
        self._known = at_knots @ (at_knots @ inverse[np.ix_(free, free)]).T
        # Of ties it cannot speak without one.
        self.components &= ~noise.tie_biases | np.isin(
            noise.series, self._knots.series[self._knots.on_ties]
        )
        self.expect(noise)

    def expect(self, noise: Noise) -> None:
        self._terms = noise.take(self.components).triangles(self._knots)

    def evaluate(self, variances: Array) -> Evaluation:
        size = variances.size
        ours = size - self.components.size + np.flatnonzero(self.components)
        seen = evaluate(self._known.copy(), self._knots.value, (self._terms,), variances[ours])
        return seen.spread(np.eye(size)[:, ours])


def _find_room(knots: Observations) -> Array:
    """Marks those of the first few lines. Ties have errors of their own, and up to a third."""
    ties = knots.on_ties
    order = np.argsort(np.where(ties, ties.cumsum(), (~ties).cumsum() / 2), kind="stable")
    return ~np.isin(knots.line, knots.line[order[_MOST_KNOTS:]]) | (knots.line == knots.line[0])


def _ample(noise: Noise, data: Observations) -> Noise:
    """With none of the lines' errors so small that the fit could not find it again."""
    least = _ROOM * noise.sampled[noise.series] * np.median(data.relative_variance)
    for kinds in ((Kind.BIAS, Kind.DRIFT), (Kind.OSCILLATION,)):
        for series in np.unique(noise.series):
            kin = noise.are(kinds) & (noise.series == series)
            least[kin] = np.maximum(least[kin], _ROOM * noise.variance[kin].max(initial=0))
    for tie in np.flatnonzero(noise.tie_biases):
        # Any error of the lines may have stood in for it.
        kin = noise.are(ON_LINES) & (noise.series == noise.series[tie])
        least[tie] = max(least[tie], _ROOM * noise.variance[kin].max())
    return replace(noise, variance=np.maximum(noise.variance, least))
