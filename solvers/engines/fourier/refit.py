"""Fitting the variances and the local factors to the whole survey, and screening it meanwhile."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.core.dataset import Array
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.threads import map_threads
from solvers.engines.fourier.departures import lone_peaks, outlier_variances
from solvers.engines.fourier.equations import Equations, Solution, Unsuited
from solvers.engines.fourier.evidence import DRAWS, Power, evaluation
from solvers.engines.fourier.local_spectra import Tiles
from solvers.engines.fourier.long_waves import LongWaves
from solvers.engines.fourier.noise_power import independent_waves
from solvers.estimation.choices import Choices
from solvers.estimation.fit import Fit, Model
from solvers.estimation.likelihood import Evaluation
from solvers.estimation.offsets import allowing_removed_means
from solvers.estimation.screening import Screening
from solvers.model.observations import Observations
from solvers.model.signal import SCALES
from solvers.model.sources import Sources
from solvers.model.tiles import SurveyMap

_MOST_ROUNDS, _MOST_VERDICTS, _CLOSELY = 8, 3, 0.1
# The fit ends when it gains less log-likelihood than the simulations' own scatter would give, or
# than this for each value; and the local factors gain less than this in a tile.
_SCATTER, _GAIN_EACH, _GAIN_IN_A_TILE = 12.0, 0.002, 0.5
# A solution ends with a step of this size for each degree of freedom.
_TOLERANCE = 2e-3
# Power over that expected: at which a dropped wave on the lines returns, and a strike may exist.
_COLOURED, _LINEATED = 1.4, 2.0

# The further compact sources that lie about some values, under a model.
SourceSearch = Callable[[Array, Model], Sources]


@dataclass(frozen=True, kw_only=True, eq=False)
class Refit:
    """`seen` is the likelihood at the fit. `peaks` says whether compact sources were sought."""

    fit: Fit
    seen: Evaluation
    screening: Screening
    gains: Array
    peaks: bool


class Refitter:
    """From the patches' fit, whose ranges are placed by `finest`. It may raise `Unsuited`."""

    def __init__(
        self, data: Observations, survey_map: SurveyMap, fit: Fit, finest: float, choices: Choices
    ) -> None:
        self._data, self._finest, self._choices = data, finest, choices
        self._fit = _with_means_removed(data, fit)
        self._screening = Screening(
            outlier_variance=np.zeros(data.size),
            factors=np.ones((data.size, SCALES + 1), dtype=np.float32),
            sources=Sources(),
        )
        self._equations = Equations(data, self._model, frugal=True)
        self._long_waves = LongWaves(self._equations, survey_map)
        self._tiles, self._starts, self._peaks = Tiles(data, survey_map), dict[int, Array](), False

    def run(
        self,
        sources_about: SourceSearch,
        progress: ProgressCallback,
        *,
        strike_sought: bool,
    ) -> Refit:
        """Unless a strike has been sought already, signs of one are `Unsuited`."""
        equations, choices, gains = self._equations, self._choices, list[float]()
        while True:
            progress(Progress("Fitting the whole survey"))
            expected, own = self._expected(), self._solved()
            if choices.seeks_outliers:
                own = self._without_outliers(own, expected)
            if choices.seeks_sources and not gains:
                own = self._with_sources(own, sources_about)
            found = Power.of(equations, own)
            sectors = found.azimuths / expected.azimuths
            if choices.local and not strike_sought and sectors.max() > _LINEATED * sectors.mean():
                raise Unsuited
            seen, gain, settled = self._step(found, expected)
            gains.append(gain)
            if settled or len(gains) == _MOST_ROUNDS:
                return Refit(
                    fit=self._fit,
                    seen=seen,
                    screening=self._screening,
                    gains=np.array(gains),
                    peaks=self._peaks,
                )
            self._expect()

    @property
    def _model(self) -> Model:
        model = self._fit.model.with_sources(self._screening.sources)
        return replace(model, signal=replace(model.signal, finest=self._finest))

    def _expect(self) -> None:
        self._equations.expect(self._screening.applied_to(self._data), self._model)

    def _expected(self) -> Power:
        return Power.mean(
            map_threads(lambda n: Power.of(self._equations, self._solved(n)), range(DRAWS))
        )

    def _solved(self, draw: int = -1) -> Solution:
        """For a simulation, or for the data themselves; from where the last round left it."""
        equations = self._equations
        values = self._data.value if draw < 0 else equations.draw(draw)[1]
        found = equations.solve(values, _TOLERANCE * equations.even.freedom, self._starts.get(draw))
        self._starts[draw] = found.unknowns
        return found

    def _without_outliers(self, own: Solution, expected: Power) -> Solution:
        for _ in range(_MOST_VERDICTS):
            variances, gross = outlier_variances(
                self._equations, own, expected.squares, self._tiles
            )
            self._screening = replace(self._screening, outlier_variance=variances)
            if not gross:
                break
            self._equations.reweigh(self._screening.applied_to(self._data))
            own = self._solved()
        return own

    def _with_sources(self, own: Solution, sources_about: SourceSearch) -> Solution:
        """Once the strongest are explained, fainter ones beside them stand out."""
        for _ in range(_MOST_VERDICTS):
            if not (peaks := lone_peaks(self._equations, own)).size:
                break
            self._peaks, known = True, self._screening.sources
            if not (new := sources_about(peaks, self._model)).size:
                break
            self._screening = replace(self._screening, sources=Sources.joined([known, new]))
            self._expect()
            own = self._solved()
        return own

    def _step(self, found: Power, expected: Power) -> tuple[Evaluation, float, bool]:
        """The likelihood where it ends, what the variances gained, and whether that was little."""
        equations, before, local_gain = self._equations, self._fit, 0.0
        if self._choices.local:
            factors, local_gain, found = self._tiles.step(
                equations, found, expected, self._screening.factors
            )
            self._screening = replace(self._screening, factors=factors)
        local = self._screening.factors[:, :-1].mean(axis=0)
        seen = evaluation(equations, found, expected)
        likelihood, promises = self._long_waves.joined(seen, before.variances, local), list[float]()
        fit = before.maximised(likelihood, _CLOSELY, promises.append)
        gain = max(sum(promises), 1e-6)
        self._fit = self._with_colours(fit, seen, before.variances)
        settled = gain < max(_SCATTER, _GAIN_EACH * self._data.size)
        settled &= local_gain < _GAIN_IN_A_TILE and self._fit.dropped.size == fit.dropped.size
        return likelihood(self._fit.variances), gain, settled

    def _with_colours(self, fit: Fit, seen: Evaluation, variances: Array) -> Fit:
        """With the dropped waves of the lines that the survey shows, at half of Newton's step."""
        ours = fit.dropped + fit.signals
        waves = independent_waves(self._data, fit.prior.noise)[fit.dropped]
        ratio = seen.found[ours] / seen.expected[ours]
        shown = (ratio > _COLOURED) & (waves * (ratio - 1 - np.log(ratio)) / 2 > _SCATTER)
        start = variances[ours] / seen.expected[ours] * waves * (ratio - 1) / 2
        return replace(fit, dropped=fit.dropped[~shown]).with_variances(ours[shown], start[shown])


def _with_means_removed(data: Observations, fit: Fit) -> Fit:
    """If they seem so, the offsets are held at a variance that leaves the means no say."""
    variances = allowing_removed_means(data, fit.model).noise.variance
    offsets = np.flatnonzero(raised := variances != fit.model.noise.variance) + fit.signals
    return fit.with_variances(offsets, variances[raised]).holding(offsets)
