"""Whether a survey is fitted and solved at once, by Fourier transforms, and not in tiles."""

from contextlib import suppress

import numpy as np

from solvers.core.dataset import Array
from solvers.core.progress import ProgressCallback
from solvers.engines.collocation.tiling import tabulated
from solvers.engines.fourier.equations import Unsuited
from solvers.engines.fourier.refit import Refit, Refitter
from solvers.estimation.choices import Choices
from solvers.estimation.estimator import Estimator
from solvers.estimation.fit import Model
from solvers.estimation.screening import sources_about
from solvers.model.noise import Kind
from solvers.model.observations import Observations
from solvers.model.sources import Sources
from solvers.model.tiles import SurveyMap

# With fewer, the patches see most of the values, and without the scatter of simulations.
_FEWEST_VALUES = 10_000
# In metres. One map serves the whole survey, and one curvature all its gradients.
_WIDEST = 300e3


def may_suit(data: Observations, survey_map: SurveyMap) -> bool:
    """Only gradients do. Other quantities show long waves so clearly that iterations crawl."""
    large = data.size >= _FEWEST_VALUES
    return data.layout.only_gradients and large and survey_map.diagonal < _WIDEST


def fit_whole(
    data: Observations,
    survey_map: SurveyMap,
    estimator: Estimator,
    held: Array,
    choices: Choices,
    progress: ProgressCallback,
) -> Refit | None:
    """From the estimator's fit, with this white noise held; or None if the tiles serve better.

    The covariances of a strike and of a cut-off reach too far for periodic grids, and an
    oscillation has to be timed.
    """
    fit = estimator.fit
    if fit.prior.layers or np.isfinite(fit.cut_off) or Kind.OSCILLATION in fit.prior.noise.kind:
        return None

    def sources(peaks: Array, model: Model) -> Sources:
        covariance = tabulated(model, data, survey_map)
        return sources_about(peaks, data, survey_map, covariance, model.noise, choices)

    estimator.place_ranges()
    with suppress(Unsuited):
        finest = estimator.model.signal.finest
        refitter = Refitter(data, survey_map, fit.with_white(held), finest, choices)
        return refitter.run(sources, progress, strike_sought=not estimator.sketched)
    return None
