"""How the spectrum may end, where the noise begins to hide it.

The most probable spectrum bends as little as it can, and so misses both a cut-off and faint sources
just under the target. Here such tails are imposed one by one, and the rest is fitted again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from solvers.core.dataset import Array
from solvers.estimation.fit import Fit, Model
from solvers.estimation.likelihood import Evaluation, Likelihood, parabola
from solvers.model.faint_layers import LAYER_ODDS, LAYER_SHARES, layer_shape

# Where a cut-off may lie, beside its best estimate.
NEARBY = np.exp(np.linspace(-0.09, 0.24, 12))
# Before the data are seen, the odds of each cut-off, of sources that all begin at the target as
# under terrain, and of sources above it; beside those of sources somewhere below.
_CUT_OFF_ODDS, _SURFACE_ODDS, _ABOVE_ODDS = 0.01, 2.0, 0.05
_TOLERANCE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Settled:
    """A finished fit, with its likelihood there.

    Attributes:
        finest, finest_range: The highest wavenumbers that some, and that most, of the data show.
        gains: What each step of the fit promised.
    """

    fit: Fit
    seen: Evaluation
    finest: float
    finest_range: float
    gains: Array

    @property
    def model(self) -> Model:
        return self._with_ranges(self.fit.model)

    def expected_model(self, lowest: float) -> Model:
        fit, likelihood = self.fit, parabola(self.seen, self.fit.variances)
        lowest = min(lowest, fit.unit.level)
        return self._with_ranges(_expected_model(fit, likelihood, self.finest, lowest))

    def _with_ranges(self, model: Model) -> Model:
        return replace(model, signal=replace(model.signal, finest=self.finest_range))


def likeliest_cut_off(fit: Fit, likelihood: Likelihood, cut_offs: Array) -> Fit:
    """The best of the fits that end at these wavenumbers."""
    fits = (replace(fit, cut_off=cut_off).descended(likelihood, _TOLERANCE) for cut_off in cut_offs)
    return min(fits, key=lambda each: each.misfit)


def _expected_model(fit: Fit, likelihood: Likelihood, finest: float, lowest: float) -> Model:
    """The mean over the tails, each by its probability. That model has the least expected error.

    `finest` is the highest wavenumber that the data show, and `lowest` the height of the lowest
    target or observation.
    """

    def refit(tail: Fit) -> Fit:
        return tail.descended(likelihood, _TOLERANCE)

    base, depth = refit(replace(fit, cut_off=np.inf)), fit.unit.level - lowest
    tails = [(1.0 if base.depth >= depth else _ABOVE_ODDS, base)]
    if depth > 0:
        tails.append((_SURFACE_ODDS, surface := refit(base.at_depth(depth))))
        base = base if base.depth >= depth else surface
    layer = np.pad(_shallow_layer(base, finest, lowest), (0, fit.added.size - fit.bands))
    for share in LAYER_SHARES:
        tails.append((LAYER_ODDS, refit(replace(base, added=fit.added + share * layer))))
    if np.isfinite(fit.cut_off):
        tails += [
            (_CUT_OFF_ODDS, refit(replace(fit, cut_off=each))) for each in fit.cut_off * NEARBY
        ]
    chances = softmax([np.log(odds) - tail.misfit for odds, tail in tails])
    return fit.model_of(chances @ np.array([tail.variances for _, tail in tails]))


def _shallow_layer(fit: Fit, finest: float, height: float) -> Array:
    """Power that goes as k^−3 at that height, like terrain's, and meets the fit at `finest`."""
    k, growth = fit.unit.wavenumbers / finest, fit.unit.at(height)
    size = np.exp(np.interp(0, np.log(k), np.log(fit.model.signal.spectrum.at(height) + 1e-300)))
    return np.divide(size * k**2 * layer_shape(k), growth, where=growth > 0, out=0 * k)
