"""Fitting the signal and the noise by penalised maximum likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.core.dataset import Array
from solvers.core.journal import Journal
from solvers.core.progress import Progress, ProgressCallback
from solvers.estimation.choices import Choices
from solvers.estimation.first_guess import first_guess, gain_of
from solvers.estimation.fit import Fit, Model
from solvers.estimation.levelling import solved_widely
from solvers.estimation.likelihood import Evaluation, Likelihood, parabola
from solvers.estimation.line_evidence import LineEvidence
from solvers.estimation.oscillations import tuned, with_oscillations
from solvers.estimation.patches import (
    few_patches,
    roughest_patches,
    sample_patches,
)
from solvers.estimation.resolution import finest_seen
from solvers.estimation.sample import Sample, SampleRecord
from solvers.estimation.strike import (
    FIRST_ELONGATIONS,
    layers_across,
    likely_strike,
    turned_and_stretched,
)
from solvers.estimation.tails import NEARBY, Settled, likeliest_cut_off
from solvers.model.noise import WAVES, Kind, Noise
from solvers.model.observations import Observations
from solvers.model.sources import Sources
from solvers.model.tiles import SurveyMap

# A supple spectrum first finds the sharp bends, which a stiff one could not reach.
_SUPPLE, _STIFF = 1.6, 0.26
_ROUGHLY, _FAIRLY, _CLOSELY = 3.0, 0.5, 0.1
_ROUNDS, _MOST_PEAKS = 5, 3
# The log-likelihood that a layer, a peak, coloured noise and a cut-off must gain.
_LEAST_LAYER_GAIN, _LEAST_PEAK_GAIN, _LEAST_COLOUR_GAIN, _LEAST_CUT_OFF_GAIN = 4.0, 7.0, 5.0, 2.5
# And a lineation, or whatever else changes the field far from the data.
_FIRM_GAIN = 12.0
# Where a cut-off is looked for, in units of the highest wavenumber seen.
_CUT_OFFS = np.geomspace(0.7, 1.8, 17)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Estimate:
    """All from which an estimator can go on."""

    sample: SampleRecord
    gains: Array
    saw_strike: bool


class Estimator:
    """Searches among models from the present `fit`. `gains` records what each step promised."""

    def __init__(
        self,
        data: Observations,
        survey_map: SurveyMap,
        choices: Choices,
        progress: ProgressCallback,
    ) -> None:
        self._data, self._map, self._choices, self._progress = data, survey_map, choices, progress
        self.gains: list[float] = []
        self.fit = first_guess(data, survey_map, choices, _SUPPLE)
        self._sample = self._sampled([])
        self._finest_range, self.saw_strike, self.sketched = 1.0, False, False

    @property
    def model(self) -> Model:
        model = self.fit.model
        return replace(model, signal=replace(model.signal, finest=self._finest_range))

    def estimate(self, journal: Journal, name: str) -> None:
        empty, found = self._sample, journal.step(name, _Estimate, self._estimate)
        self.fit, self.gains = found.sample.fit, list(found.gains)
        self.saw_strike = found.saw_strike
        if self._sample is empty:  # since an earlier round took that step
            self._sample = Sample.resumed(self._data, found.sample, self._progress)

    def _estimate(self) -> _Estimate:
        """The signal gets its freedom before the noise does, which would else take the geology."""
        self._sample = self._sampled(sample_patches(self._data, self._map, wide=False))
        self._descend_robustly()
        isotropic = self.fit
        if self._choices.local:
            self._try_lineation()
        if self._try_oscillations() and self.fit.prior.layers:
            # The lineation may have stood in for them.
            self._try_simpler(isotropic.with_noise(self.fit.model.noise), _FIRM_GAIN)
        # The top layer is mostly waves too short to be seen, which continuation amplifies.
        while self.fit.prior.layers > 1:
            if not self._try_simpler(self.fit.without_top_layer(), _LEAST_LAYER_GAIN):
                break
        self.fit = self.fit.stiffened(_STIFF)
        self._descend(_CLOSELY)
        self._try_white()
        # Under a filter or errors of position, the shortest waves are hidden, and not absent.
        hidden = self._choices.position_error or (self.fit.prior.noise.kind == Kind.FLOOR).any()
        if not (self._choices.signal or hidden):
            if self.fit.prior.layers:
                self._try_cut_off_for_lineation(isotropic)
            else:
                self._try_cut_off()
        return _Estimate(
            sample=self._sample.recorded(self.fit),
            gains=np.array(self.gains),
            saw_strike=self.saw_strike,
        )

    def sketch(self) -> None:
        """In place of `estimate`: a start, with no strike, and no quick waves on the lines."""
        noise = self.fit.prior.noise
        quick = noise.are((Kind.BAND, Kind.TIE)) & ~solved_widely(noise, self._data)
        self.fit, self.sketched = self.fit.without(np.flatnonzero(quick)), True
        self._sample = self._sampled(few_patches(self._data, self._map))
        self._descend_robustly()
        self.fit = self.fit.stiffened(_STIFF)
        self._descend(_FAIRLY)

    def _descend_robustly(self) -> None:
        for attempt in range(_ROUNDS):
            if not self._set_outliers_aside() and attempt:
                break
            self._descend(_ROUGHLY)
        self._descend(_FAIRLY)

    def place_ranges(self) -> None:
        """Those that get local factors, for a screening to come.

        Until the signal may vary, waves along the lines stand in for its short waves in rough
        places. So they are not counted as noise that hides it.
        """
        model = self.fit.model
        steady = replace(model.noise, variance=model.noise.variance * ~model.noise.are(WAVES))
        self._finest_range = finest_seen(self._data, model.signal, steady, 0.5)

    def refit(self, screened: Observations, sources: Sources) -> float:
        """Fit again, with the sources, and each patch at its local variances.

        Returns the RMS change in the log of the signal's variances, as far as the data show them.
        """
        signal = self.model.with_sources(sources).signal
        self._sample.take_on(
            screened, signal, self.fit, roughest := roughest_patches(screened, self._map)
        )
        self._descend(_FAIRLY)
        if np.isfinite(self.fit.cut_off) and (sources.size or roughest):
            # A cut-off makes such features ring, so beside them it must be borne out firmly.
            self._try_simpler(replace(self.fit, cut_off=np.inf), _FIRM_GAIN)
        self._try_white()
        ours, variances = slice(self.fit.signals), self.fit.variances
        shown = self._sample.likelihood(variances).information[ours, ours].sum(axis=1).clip(1e-9)
        changes = np.log((variances[ours] + 1e-300) / (signal.variances + 1e-300))
        return float(np.sqrt(np.average(changes**2, weights=shown)))

    def try_ties_like_the_rest(self) -> None:
        """Ties are few, and may seem worse by chance. Their biases are left to the whole survey."""
        noise = self.fit.prior.noise
        if (own := np.flatnonzero((noise.kind == Kind.TIE) & ~noise.tie_biases)).size:
            self._try_simpler(self.fit.without(own), _FIRM_GAIN)

    def fix_line_errors(self, evidence: LineEvidence) -> None:
        """Fit the slow errors of the lines to the whole survey, and hold them from then on."""
        fit = self.fit
        ours = np.flatnonzero(evidence.components) + fit.signals

        def misfit(noise: Noise) -> float:
            evidence.expect(noise)
            return evidence.evaluate(np.r_[fit.variances[: fit.signals], noise.variance]).misfit

        noise = tuned(fit.model.noise, evidence.components, evidence.lengths, misfit)
        evidence.expect(noise)
        ample = evidence.ample.variance[evidence.components]
        start = fit.with_noise(noise).with_variances(ours, ample)
        self.fit = start.holding(np.setdiff1d(np.arange(fit.unknowns.size), ours))
        self._descend(_CLOSELY, evidence.evaluate)
        self._adopt(replace(self.fit, held=fit.held).holding(ours))

    def fix_noise(self, deviations: Array) -> None:
        """Hold the white noise of each series where it is not NaN, and fit the rest again."""
        self.fit = self.fit.with_white(deviations)
        self._descend(_CLOSELY)

    def settled(self, seen: Evaluation | None = None) -> Settled:
        """With the likelihood of the patches, unless another is given."""
        return Settled(
            fit=self.fit,
            seen=seen or self._sample.likelihood(self.fit.variances),
            finest=self._finest(),
            finest_range=self._finest_range,
            gains=np.array(self.gains),
        )

    def _try_lineation(self) -> None:
        isotropic = best = self.fit
        if (azimuth := likely_strike(isotropic, self._sample.patches)) is None:
            return
        self.saw_strike = True
        lowest, extent = self._choices.lowest, self._map.diagonal
        for elongation in FIRST_ELONGATIONS:
            start = layers_across(
                azimuth, elongation, isotropic, self._sample.patches, lowest, extent
            )
            # The longer the bodies, the more lines cross each, and the shallower they may be.
            if start.depths.size > best.prior.layers:
                self._fit_layers(isotropic.with_lineation(start))
                if self.fit.misfit < best.misfit - _FIRM_GAIN:
                    best = self.fit
        self._adopt(best)
        if best is not isotropic and self._set_outliers_aside():
            self._descend(_FAIRLY)

    def _fit_layers(self, start: Fit) -> None:
        self._adopt(start)
        self._descend(_ROUGHLY)
        for _ in range(_ROUNDS):
            last = self.fit.misfit
            self._adopt(
                replace(self.fit, lineation=turned_and_stretched(self.fit, self._sample.patches))
            )
            self._descend(_FAIRLY)
            if self.fit.misfit > last - _ROUGHLY:
                break

    def _try_simpler(self, simpler: Fit, least_gain: float) -> bool:
        """Take it, and say so, unless the present fit is better by that much."""
        present = self.fit
        self._adopt(simpler)
        self._descend(_FAIRLY)
        if worse := self.fit.misfit > present.misfit + least_gain:
            self._adopt(present)
        return not worse

    def _try_oscillations(self) -> bool:
        count = self.fit.prior.noise.kind.size
        for _ in range(_MOST_PEAKS):
            before = self.fit
            noise = with_oscillations(before.model.noise, self._sample.patches, before.variances)
            if not (peaks := np.unique(noise.series[before.prior.noise.kind.size :]).size):
                break
            self._adopt(before.with_noise(noise))
            self._descend(_FAIRLY)
            if self.fit.misfit > before.misfit - _LEAST_PEAK_GAIN * peaks:
                self._adopt(before)
                break
        return self.fit.prior.noise.kind.size > count

    def _try_white(self) -> None:
        """Drop the quick waves of noise if the noise is white: they swallow faint signal.

        Alone they are hard to tell from signal, so the slow waves are judged with them. True noise
        shows where the field is quiet too, so the patches where it is rough have no say.
        """
        noise, layout = self.fit.prior.noise, self._data.layout
        bands, surveys = noise.kind == Kind.BAND, layout.survey[noise.series]
        quick = bands & ~solved_widely(noise, self._data)
        quick[self.fit.dropped] = False
        for survey in np.unique(surveys[quick]):
            fit, ours = self.fit, surveys == survey
            white = fit.without(np.flatnonzero(bands & ours)).descended(self._parabola(), _CLOSELY)
            # So far from the fit, the parabola shows only about half of the loss.
            white = white.maximised(self._sample.likelihood, _CLOSELY, lambda gain: None)
            loss = white.misfit - fit.misfit
            loss -= sum(
                p.misfit(white.variances) - p.misfit(fit.variances) for p in self._sample.rough
            )
            if loss < _LEAST_COLOUR_GAIN * np.sum(layout.survey == survey):
                self.fit = fit.without(np.flatnonzero(quick & ours))
                self._descend(_CLOSELY)

    def _try_cut_off_for_lineation(self, isotropic: Fit) -> None:
        """The layers cannot end abruptly, so the two exclude each other."""
        lineated, sample = self.fit, self._sample
        cost = _FIRM_GAIN + _LEAST_LAYER_GAIN * lineated.prior.layers
        plain = isotropic.with_noise(lineated.model.noise).without(lineated.dropped)
        self._adopt(plain.stiffened(_STIFF))
        self._descend(_FAIRLY)
        self._try_cut_off(max(self.fit.misfit - lineated.misfit - cost, _LEAST_CUT_OFF_GAIN))
        if np.isinf(self.fit.cut_off):
            self._sample = sample
            self._adopt(lineated)

    def _try_cut_off(self, least_gain: float = _LEAST_CUT_OFF_GAIN) -> None:
        """End the spectrum abruptly, as a model's does at its last degree, if the data say so."""
        data, plain = self._data, self.fit
        rough = likeliest_cut_off(plain, self._parabola(), self._finest() * _CUT_OFFS)
        # The parabola shows only a part of the gain.
        if rough.misfit > plain.misfit - max(least_gain / 10, _LEAST_CUT_OFF_GAIN):
            return
        # A closer look takes narrower bands, and on lines patches that hold more of their errors.
        unit = plain.unit.split_near(rough.cut_off)
        self.fit = plain.on_bands(unit, gain := gain_of(unit, data))
        if (data.line >= 0).any():
            self._sample = self._sampled(sample_patches(data, self._map, wide=True))
        else:
            self._sample = self._sample.with_narrow_bands(unit)
        self._set_outliers_aside()
        self._descend(_FAIRLY)
        plain, self.fit = self.fit, rough.on_bands(unit, gain)
        self._descend(_FAIRLY)
        self.fit = likeliest_cut_off(self.fit, self._parabola(), rough.cut_off * NEARBY)
        self._descend(_FAIRLY)
        if self.fit.misfit > plain.misfit - least_gain:
            self.fit = plain

    def _sampled(self, members: list[Array]) -> Sample:
        return Sample(self._data, members, self.fit, self._progress)

    def _parabola(self) -> Likelihood:
        return parabola(self._sample.likelihood(self.fit.variances), self.fit.variances)

    def _finest(self) -> float:
        model = self.fit.model
        local = model.noise.take(~solved_widely(model.noise, self._data))
        return finest_seen(self._data, model.signal, local, 0.1)

    def _adopt(self, fit: Fit) -> None:
        self._sample.expect(fit, self.fit)
        self.fit = fit

    def _set_outliers_aside(self) -> bool:
        return self._choices.seeks_outliers and self._sample.set_outliers_aside(self.fit.variances)

    def _descend(self, tolerance: float, likelihood: Likelihood | None = None) -> None:
        def record(gain: float) -> None:
            self.gains.append(max(gain, 1e-6))
            self._progress(Progress("Estimating signal and noise", None, len(self.gains), gain))

        self.fit = self.fit.maximised(likelihood or self._sample.likelihood, tolerance, record)
