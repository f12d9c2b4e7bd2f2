"""Predicting from a solution of the whole survey, in one part."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from solvers.core.dataset import Array
from solvers.core.journal import Work
from solvers.core.stages import Bundle
from solvers.core.threads import map_threads
from solvers.engines.collocation.far_zone import FarZone, far_zone
from solvers.engines.collocation.local_power import tempered
from solvers.engines.collocation.prediction import Task
from solvers.engines.collocation.system import Covariances
from solvers.engines.fourier.equations import Equations
from solvers.engines.fourier.errors import error_variances, of_sources, of_waves, short_wave_power
from solvers.estimation.fit import Model
from solvers.model.observations import Observations
from solvers.model.sites import flatten
from solvers.model.tiles import SurveyMap

# A simulation is solved until a step has this size for each degree of freedom.
_DRAWS, _TOLERANCE = 6, 3e-3
# The cells serve the error variances alone. So they can be few, and so can the targets sampled.
_MOST_CELLS, _SAMPLE = 900, 400
# The local power is a mean over so many spacings either way, which holds about so many values.
_NEARBY, _COUNTED = 1.0, 12.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Whole:
    """Attributes:
    data: Less their systematic errors.
    unknowns: Those of their `Equations` under the model.
    relative: Marks the quantities whose mean the data cannot give.
    """

    data: Observations
    model: Model
    unknowns: Array
    target_ground: Array
    target_height: Array
    relative: Array


def predict_whole(
    task: Task, part: Whole, done: Callable[[float], None], equations: Equations | None = None
) -> Bundle:
    """As `PREDICTION` does. Cells give the error of the longest waves, too few to simulate."""
    equations, known = equations or Equations(part.data, part.model), task.covariances
    ground, height, codes = part.target_ground, part.target_height, task.quantities

    def simulated(number: int) -> tuple[Array, Array]:
        truth, values = equations.draw(number)
        found = equations.solve(values, _TOLERANCE * equations.even.freedom).unknowns
        return found, found - truth

    each = map_threads(simulated, range(_DRAWS), lambda count: done(count / (_DRAWS + 1)))
    found, errors = zip(*each, strict=True)
    survey_map = SurveyMap(part.data.ground)

    def solved_far(single: bool) -> tuple[FarZone, Array]:
        none, systematic = np.zeros((part.data.size, 0)), equations.systematic_in_means
        zone = far_zone(part.data, none, survey_map, known, single, _MOST_CELLS, systematic)
        return zone, zone.variances(ground, height, codes, part.relative, _SAMPLE)

    zone, far = known.extent.in_least_precision(solved_far)()

    def trusted(wavenumbers: Array) -> Array:
        return known.signal.spectrum.shares(wavenumbers) @ known.gain

    def remaining(wavenumbers: Array) -> Array:
        return trusted(wavenumbers) * (1 - zone.carries(wavenumbers))

    places = flatten(ground, equations.centre)
    variance = error_variances(equations, errors, remaining, places, height, codes)
    variance += _omitted(equations, zone.remaining, places, height, codes)
    if task.uneven:
        power = short_wave_power(equations, part.unknowns, found, _NEARBY * task.spacing, places)
        variance *= tempered(_COUNTED * power, _COUNTED)
    value, *misses = of_sources(equations, [part.unknowns, *errors], ground, height, codes)
    return {
        "target_index": np.arange(height.size),
        "target_weight": np.ones(height.size),
        "value": value + of_waves(equations, [part.unknowns], trusted, ground, height, codes)[0],
        "variance": variance + far + np.mean(np.square(misses), axis=0),
        "station_index": np.zeros(0, dtype=int),
        "fitted": np.zeros(0),
    }


WHOLE_PREDICTION = Work("Predicting from the whole survey", Task, Whole, predict_whole)


def _omitted(
    equations: Equations, known: Covariances, places: Array, height: Array, quantities: Array
) -> Array:
    """The variance of the waves that the grids do not hold, and of those that are not estimated."""
    grid, data, spectrum = equations.grids[0], equations.data, known.target.spectrum
    shape, rise = spectrum.orders + 1, known.levels[:, None] - spectrum.level
    scaled = grid.highest * np.maximum(shape / spectrum.wavenumbers + 2 * rise, 0)
    logs = np.log(spectrum.at(known.levels) * gammaincc(shape, scaled) + known.omitted + 1e-300)
    level = np.interp(height, known.levels, np.arange(known.levels.size))
    below = np.minimum(level.astype(int), known.levels.size - 2)
    logs = logs[below] + (level - below)[:, None] * np.diff(logs, axis=0)[below]
    factors = data.local_variance[equations.nearest.flat[grid.node_at(places)]]
    powers = [data.layout.functionals[code].power(spectrum.wavenumbers) for code in quantities]
    return powers @ np.exp(logs + np.log(factors) @ known.signal.shares.T).T
