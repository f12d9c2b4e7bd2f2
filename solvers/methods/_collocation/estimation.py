"""Fitting the signal's spectrum and the noise by penalised maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from solvers.dataset import Array
from solvers.methods._collocation.choices import Choices
from solvers.methods._collocation.cholesky import factorize, invert
from solvers.methods._collocation.line_evidence import LineEvidence
from solvers.methods._collocation.noise import Kind, Noise
from solvers.methods._collocation.observations import Observations, robust_variance, spacings
from solvers.methods._collocation.oscillations import tuned, with_oscillations
from solvers.methods._collocation.outliers import excess_variances
from solvers.methods._collocation.patches import Patch, sample_patches
from solvers.methods._collocation.prior import Prior
from solvers.methods._collocation.spectrum import Spectrum, ladder, point_mass_layer
from solvers.methods._collocation.tiles import SurveyMap
from solvers.progress import Progress, ProgressCallback
from solvers.threads import map_threads

# A supple spectrum first finds the sharp bends, which a stiff one could not reach.
_SUPPLE, _STIFF = 1.6, 0.26
# The least white noise, as a share of the data's variance: it covers the tables' own error.
_LEAST_NOISE = 1e-9
_LEAST_LINE_NOISE = 0.05
# The variance allowed to the plane, in the same terms.
_PLANE = 3.0
# Of the square of a mean left in the data, the share that may be a true constant.
_CONSTANT = 0.2
_MOST_STEPS, _LONGEST_STEP = 40, 4.0
_ROUGHLY, _FAIRLY, _CLOSELY = 3.0, 0.5, 0.1
_OUTLIER_ROUNDS, _MOST_PEAKS = 5, 3
_LEAST_PEAK_GAIN = 4.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    spectrum: Spectrum
    noise: Noise


class Estimator:
    """Holds the patches and the present estimate. `gains` records what each step promised."""

    def __init__(
        self,
        data: Observations,
        survey_map: SurveyMap,
        choices: Choices,
        progress: ProgressCallback,
    ) -> None:
        self._progress = progress
        self.gains: list[float] = []
        variance = robust_variance(data.value)
        spacing = max(float(np.quantile(spacings(data.ground), 0.2)), 1e-5 * survey_map.diagonal)
        wavenumbers = ladder(1.2 / survey_map.diagonal, 4 * np.pi / spacing)
        noise = Noise.expected_in(data, 1e-3 * variance, on_ground=bool(choices.on_ground))
        noise = replace(noise, variance=np.where(noise.kind == Kind.BAND, 3, 30) * noise.variance)
        unit = self._unit = Spectrum(
            wavenumbers=wavenumbers,
            variances=np.ones(wavenumbers.size),
            level=float(data.height.min()),
            mean=_PLANE * variance
            if choices.mean_removed
            else _CONSTANT * np.median(data.value) ** 2,
            tilt=choices.tilt_removed * _PLANE * variance / (survey_map.diagonal / 4) ** 2,
        )
        self._prior = Prior(
            wavenumbers=wavenumbers,
            noise=noise,
            spacing=spacing,
            variance=variance,
            bend=_SUPPLE,
            fading=unit.at(np.quantile(data.height, np.linspace(0.01, 0.99, 50))).mean(axis=0),
        )
        self._unknowns, self._held = self._prior.first_guess(), np.zeros(0, dtype=int)
        if signal := choices.signal:
            given = point_mass_layer(wavenumbers, signal.variance, signal.depth, unit.level)
            self._hold(np.arange(wavenumbers.size), given.variances)
        self._floor = np.zeros(self._unknowns.size - 1)
        self._floor[self._white] = np.maximum(_LEAST_NOISE * variance, _least_line_noise(data))
        self._patches = map_threads(
            lambda points: Patch(data.take(points), unit, noise),
            sample_patches(data, survey_map),
            lambda _: progress(Progress("Sampling the data")),
        )
        self._likelihoods: Sequence[Patch | LineEvidence] = self._patches

    @property
    def model(self) -> Model:
        k, noise = self._prior.wavenumbers, self._prior.noise
        signal, variance = np.split(self._variances(self._unknowns), [k.size])
        return Model(
            spectrum=self._unit.scaled(signal),
            noise=replace(noise, variance=variance),
        )

    def fit(self, *, robust: bool) -> None:
        for attempt in range(_OUTLIER_ROUNDS):
            changed = robust and self._set_outliers_aside()
            if attempt and not changed:
                break
            self._descend(_ROUGHLY)
        misfit = self._descend(_FAIRLY)
        for _ in range(_MOST_PEAKS):
            before = self._prior, self._unknowns
            if not self._add_oscillations():
                break
            if (lowered := self._descend(_FAIRLY)) > misfit - _LEAST_PEAK_GAIN:
                self._adopt(*before)
                break
            misfit = lowered
        self._prior = replace(self._prior, bend=_STIFF)
        self._descend(_CLOSELY)

    def fix_line_errors(self, evidence: LineEvidence) -> None:
        """Fit the slow errors of the lines to the whole survey, and hold them from then on."""
        ours = np.flatnonzero(evidence.components) + self._prior.wavenumbers.size
        held, self._held = self._held, np.setdiff1d(np.arange(self._unknowns.size), ours)
        self._likelihoods = [evidence]
        self._tune_oscillations(evidence)
        self._unknowns[ours] = np.log(evidence.ample.variance[evidence.components])
        self._descend(_CLOSELY)
        self._likelihoods, self._held = self._patches, np.union1d(held, ours)
        self._adopt(self._prior, self._unknowns)

    def _tune_oscillations(self, evidence: LineEvidence) -> None:
        variances = self._variances(self._unknowns)

        def misfit(noise: Noise) -> float:
            evidence.expect(noise)
            return evidence.evaluate(np.r_[variances[: -noise.kind.size], noise.variance]).misfit

        noise = tuned(self.model.noise, evidence.components, evidence.lengths, misfit)
        self._prior = replace(self._prior, noise=noise)
        evidence.expect(noise)

    def fix_noise(self, deviation: float) -> None:
        """Hold every survey's white noise, and fit the rest again."""
        least = _LEAST_NOISE * self._prior.variance
        self._floor[self._white] = least
        self._hold(self._white, np.full(self._white.size, deviation**2 - least))
        self._descend(_CLOSELY)

    @property
    def _white(self) -> Array:
        return np.flatnonzero(self._prior.noise.kind == Kind.WHITE) + self._prior.wavenumbers.size

    def _variances(self, unknowns: Array) -> Array:
        variances = np.exp(np.clip(unknowns[:-1], -150, 150))
        variances[: self._floor.size] += self._floor
        return variances

    def _hold(self, which: Array, variances: Array) -> None:
        self._unknowns[which] = np.log(np.maximum(variances, 1e-30 * self._prior.variance))
        self._held = np.union1d(self._held, which)

    def _adopt(self, prior: Prior, unknowns: Array) -> None:
        self._prior, self._unknowns = prior, unknowns
        for patch in self._patches:
            patch.expect(prior.noise)

    def _add_oscillations(self) -> bool:
        known = self._prior.noise
        noise = with_oscillations(self.model.noise, self._patches, self._variances(self._unknowns))
        if added := np.log(noise.variance[known.kind.size :]).tolist():
            self._adopt(replace(self._prior, noise=noise), np.insert(self._unknowns, -1, added))
        return bool(added)

    def _set_outliers_aside(self) -> bool:
        """Judge every point afresh, and say whether any verdict changed."""
        variances = self._variances(self._unknowns)

        def judge(patch: Patch) -> bool:
            inverse = invert(factorize(patch.covariance(variances, patch.data.excess)))
            excess = patch.data.excess + excess_variances(inverse, patch.data, patch.points, 0.2)
            before, patch.excess = patch.excess, excess
            return bool(((before > 0) != (excess > 0)).any())

        return any(map_threads(judge, self._patches))

    def _descend(self, tolerance: float) -> float:
        """Damped Newton steps, until one promises less than `tolerance`. Returns the misfit."""
        misfit, gradient, curvature = self._evaluate(self._unknowns)
        reach = _LONGEST_STEP
        for _ in range(_MOST_STEPS):
            step = self._step(gradient, curvature, reach)
            gain = float(-gradient @ step / 2)
            self.gains.append(max(gain, 1e-6))
            self._progress(Progress("Estimating signal and noise", None, len(self.gains), gain))
            if gain < tolerance:
                break
            trial = self._evaluate(self._unknowns + step)
            if trial[0] < misfit:
                self._unknowns, (misfit, gradient, curvature) = self._unknowns + step, trial
                reach = min(1.5 * reach, _LONGEST_STEP)
            else:
                reach /= 3
        return misfit

    def _step(self, gradient: Array, curvature: Array, reach: float) -> Array:
        """Newton's step, damped in each unknown that would move further than `reach`."""
        free = np.setdiff1d(np.arange(gradient.size), self._held)
        bands, step = self._prior.wavenumbers.size, np.zeros(gradient.size)
        least = np.log(_LEAST_NOISE * self._prior.variance)
        damping = np.full(gradient.size, 1e-6)
        for _ in range(60):
            system = (curvature + np.diag(damping))[np.ix_(free, free)]
            step[free] = -np.linalg.solve(system, gradient[free])
            # A band far below the least noise is free to move, as long as it stays there.
            room = np.zeros(gradient.size)
            room[:bands] = np.maximum(least - self._unknowns[:bands], 0)
            over = np.abs(step) > reach * (1 + room / _LONGEST_STEP)
            over[-1] = abs(step[-1]) > reach / 8
            if not over.any():
                break
            damping[over] = np.maximum(3 * damping[over], 1e-3)
        return step

    def _evaluate(self, unknowns: Array) -> tuple[float, Array, Array]:
        variances = self._variances(unknowns)
        parts = map_threads(lambda each: each.evaluate(variances), self._likelihoods)
        expected = np.maximum(np.sum([part.expected for part in parts], axis=0), 1e-100)
        found = np.maximum(np.sum([part.found for part in parts], axis=0), 1e-100)
        # Rescaled so that a lone variance, however far off, is set right in one step.
        ratio = np.clip(np.log(expected / found), -10, 10)
        free = np.exp(np.clip(unknowns[:-1], -150, 150)) / variances
        scale = free * np.sqrt(exprel(ratio))
        misfit, gradient, curvature = self._prior.evaluate(unknowns)
        gradient[:-1] += free * (expected - found) / 2
        curvature[:-1, :-1] += np.outer(scale, scale) * sum(part.information for part in parts)
        return misfit + sum(part.misfit for part in parts), gradient, curvature


def _least_line_noise(data: Observations) -> Array:
    """For each survey, a little white noise in proportion to how rough its lines are.

    Filtered noise has a tail that falls without end. Left bare, that tail would rule the fit, and
    draw the signal's bands into matching it.
    """
    least, lines = np.zeros(data.survey.max() + 1), [p for p in data.lines() if p.size > 4]
    for survey in {data.survey[points[0]] for points in lines}:
        ours = [points for points in lines if data.survey[points[0]] == survey]
        squares = [np.diff(data.value[p], 4) ** 2 / data.spread[p[2:-2]] for p in ours]
        # For white noise, the median of these squares is 32 times the variance.
        least[survey] = _LEAST_LINE_NOISE * np.median(np.concatenate(squares)) / 32
    return least
