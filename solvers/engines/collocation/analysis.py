"""All that is learnt from the data before any target is predicted."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from solvers.core.dataset import Array
from solvers.core.journal import REVISION, Journal
from solvers.engines.collocation.learning import learn
from solvers.engines.collocation.tiling import neighbourhoods, tabulated
from solvers.estimation.choices import Choices
from solvers.estimation.fit import Model
from solvers.estimation.offsets import allowing_removed_means
from solvers.model.averaging import Averaging, average
from solvers.model.observations import Observations
from solvers.model.signal import Covariance
from solvers.model.tile_runs import Neighbourhoods
from solvers.model.tiles import SurveyMap

# A middling survey can afford a wider halo. A small one gets the widest where its spectrum has a
# cut-off, whose covariance reaches far.
_MIDDLING, _WIDE_HALO = 30_000, 640
_SMALL, _CUT_OFF_HALO = 10_000, 1200
# Of the square of a mean left in the data, the share that may be a true constant.
_CONSTANT = 0.2
# Begins the names of the steps that a later run may use again.
LEARNT = "learnt"


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    """Attributes:
    data: Averaged where crowded, and with their outliers and local factors.
    cells: The averaging that led to them.
    outliers: A flag on each of the values from before that.
    wide: Marks the components of the noise that are solved for over the whole survey.
    held: For each series, the white noise as it was held, or NaN.
    cut_off: The wavenumber at which the spectrum seems to end, if it does.
    whole: Whether the survey is solved at once, by Fourier transforms, and not in tiles.
    """

    data: Observations
    cells: Averaging
    outliers: Array
    survey_map: SurveyMap
    neighbourhoods: Neighbourhoods
    model: Model
    covariance: Covariance
    wide: Array
    held: Array
    cut_off: float
    gains: Array
    whole: bool

    @property
    def noise_factors(self) -> Array:
        """What screening made of each value's noise variance, over the mean of its series."""
        factors = self.data.relative_variance / self.cells.means.relative_variance
        return factors / self.mean_noise_factors[self.data.series]

    @property
    def mean_noise_factors(self) -> Array:
        factors = self.data.relative_variance / self.cells.means.relative_variance
        return np.bincount(self.data.series, factors) / np.bincount(self.data.series)


@dataclass(frozen=True, eq=False)
class _Spacings:
    metres: Array


def analyse(values: Observations, choices: Choices, journal: Journal) -> Analysis:
    data, survey_map, name = values, SurveyMap(values.ground), step_name(values, choices)
    known = journal.step(f"{name}-spacings", _Spacings, lambda: _Spacings(values.spacings))
    data = data.with_spacings(known.metres)
    learnt = learn(data, survey_map, choices, journal, name)
    outliers = learnt.screening.outlier_variance > 0
    if learnt.cells.size:
        cells = average(values, learnt.cells, learnt.weights)
        data, survey_map = cells.means, SurveyMap(cells.means.ground)
        name += _digest(learnt.cells.tobytes() + learnt.weights.tobytes())
        learnt = learn(data, survey_map, choices, journal, name, crowded=learnt)
        outliers |= worst_members(values, cells, learnt.screening.outlier_variance > 0)
    else:
        cells = Averaging.of_each_alone(data)
    data, settled = learnt.screening.applied_to(data), learnt.settled
    cut_off = settled.fit.cut_off
    halo = _CUT_OFF_HALO if np.isfinite(cut_off) and data.size < _SMALL else _WIDE_HALO
    halo *= data.size < _MIDDLING
    model = settled.model if choices.signal else settled.expected_model(choices.lowest)
    spectrum = model.signal.spectrum
    spectrum = replace(spectrum, mean=spectrum.mean * (1 if choices.trend_terms else _CONSTANT))
    signal = replace(model.signal, spectrum=spectrum, sources=learnt.screening.sources)
    model = allowing_removed_means(data, replace(model, signal=signal))
    return Analysis(
        data=data,
        cells=cells,
        outliers=outliers,
        survey_map=survey_map,
        neighbourhoods=neighbourhoods(data, survey_map, halo),
        model=model,
        covariance=tabulated(model, data, survey_map),
        wide=learnt.wide,
        held=learnt.held,
        cut_off=cut_off,
        gains=settled.gains,
        whole=learnt.whole,
    )


def step_name(values: Observations, choices: Choices) -> str:
    """It stands for all that the target can change in a fit, but for its height."""
    functionals = replace(values.layout.functionals, normal_gravity=0.0)
    facts = REVISION, replace(choices, lowest=0.0), functionals, values.weights.shape
    return LEARNT + _digest(repr(facts).encode())


def _digest(content: bytes) -> str:
    return "-" + hashlib.sha256(content).hexdigest()[:10]


def worst_members(original: Observations, averaging: Averaging, outlying: Array) -> Array:
    """For each outlying mean, flags the original observation that lies farthest from it."""
    groups = averaging.groups
    suspects = np.flatnonzero(outlying[groups])
    departure = np.abs(original.value[suspects] - averaging.means.value[groups[suspects]])
    suspects = suspects[np.argsort(-departure, kind="stable")]
    flags = np.zeros(original.size, dtype=bool)
    flags[suspects[np.unique(groups[suspects], return_index=True)[1]]] = True
    return flags
