"""Finding the filter of a survey from the spectrum along its lines.

Unfiltered, that spectrum is a sum of layers of sources and of white noise. A filter shows as a
plateau of noise that then falls off a cliff, to nothing but rounding. The width of one strong
body can mimic that. But noise is everywhere, so the filter is fitted to the quiet stretches.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, toeplitz
from scipy.optimize import minimize_scalar, nnls

from solvers.core.dataset import Array, Dataset
from solvers.core.errors import InputError
from solvers.core.filters import FILTER_SHAPES, FilterKind, LineFilter
from solvers.estimation.line_spectrum import LineSamples
from solvers.linalg.cholesky import factorize, whiten
from solvers.model.functionals import Functionals
from solvers.model.observations import Observations, observe

_LONGEST_SEGMENT, _FREQUENCIES = 72, 513
_PERIOD_RATIO, _ROUNDING = 1.2, 1e-12
# To count, a filter must gain this much log-likelihood, in all and for each value; and beside what
# it passes at its period, only this share may be left unfiltered.
_LEAST_GAIN, _LEAST_GAIN_EACH, _MOST_LEFT = 15.0, 0.005, 0.01


def with_filters(dataset: Dataset) -> Dataset:
    """The dataset with each survey's filter settled, as far as its lines have times."""
    if dataset.line is None or not dataset.field_channels:
        return dataset
    data, _ = observe(dataset, dataset.field_channels, Functionals())
    filters = [dataset.filter_of(survey) for survey in range(data.layout.survey.max() + 1)]
    for survey, series in zip(data.layout.survey, data.each_series(), strict=True):
        found = settle_filter(series, LineSamples.of(series), filters[survey])
        filters[survey] = found if data.layout.timed else filters[survey]
    return dataset.replace(filters=tuple(filters))


def settle_filter(
    series: Observations, samples: LineSamples | None, stated: LineFilter
) -> LineFilter:
    """What is stated, with the rest found. On lines without times, a period is in metres."""
    if stated.kind == "none" or (series.line < 0).all():
        return LineFilter("none")
    if stated.period and not series.layout.timed:
        raise InputError(
            "A filter's period is a time, and the lines have none. Add a time column, or leave "
            "the period to the data."
        )
    if stated.smooths:
        return stated
    if samples is not None:
        return find_filter(samples, stated)
    if stated != LineFilter():
        raise InputError(
            "The lines are too short to show their filter. Give both its shape (--filter) and its "
            "period (--filter-period)."
        )
    return LineFilter("none")


def find_filter(samples: LineSamples, stated: LineFilter) -> LineFilter:
    """The likeliest filter of the stated shape or period. If neither is stated, perhaps none."""
    quiet, unsure = samples.quiet(), stated == LineFilter()
    if unsure and quiet is None:
        return LineFilter("none")
    spectrum = _Spectrum(quiet or samples)
    to_beat = spectrum.unfiltered() - _LEAST_GAIN - _LEAST_GAIN_EACH * spectrum.values
    if unsure and spectrum.with_any_steps() > to_beat:
        return LineFilter("none")
    shapes = FILTER_SHAPES if stated.kind == "auto" else (stated.kind,)
    best = min((spectrum.likeliest(kind, stated.period) for kind in shapes), key=lambda f: f.misfit)
    if not unsure:
        return best.line_filter
    evident = best.misfit < to_beat and _Spectrum(samples).trial(best.line_filter).left < _MOST_LEFT
    return best.line_filter if evident else LineFilter("none")


@dataclass(frozen=True)
class _Trial:
    line_filter: LineFilter
    misfit: float
    left: float


class _Spectrum:
    """The exact likelihood of equal segments of the lines, under any spectrum.

    A tapered periodogram would smear the cliff on lines that are only a few periods long.
    """

    def __init__(self, samples: LineSamples) -> None:
        self._highest = highest = samples.highest_frequency
        stride = max(min(int(1 / (3 * highest * samples.interval)), samples.usual_length // 48), 1)
        length = min(samples.usual_length // stride, _LONGEST_SEGMENT) // 2 * 2
        step = stride * samples.interval
        rows, self._span = samples.segments(length, stride), length * step
        self._frequency = f = np.linspace(0, 0.5 / step, _FREQUENCIES)
        # A segment's even and odd parts are independent. Each loses one term of a straight line.
        half = np.arange(length // 2) + 0.5
        bases = np.array([null_space([half**power]) for power in (0, 1)])
        self._bases, apart = bases, np.add.outer(half, half).astype(int)
        self._lags = toeplitz(np.arange(half.size)), apart
        later, earlier = rows[:, length // 2 :], rows[:, : length // 2][:, ::-1]
        parts = np.array([later + earlier, later - earlier]) @ bases
        self._root = np.linalg.qr(parts).R.mT / (np.linalg.norm(parts) or 1) * np.sqrt(length)
        self._segments = (len(rows) + 1) / 2
        self.values = self._segments * length
        self._start = np.exp(-14 * (f / highest) ** 2) + 1e-6
        self._decays = np.geomspace(0.1 / self._span, highest, 10)
        self._layers = np.exp(-f[:, None] / self._decays)

    def unfiltered(self) -> float:
        f = self._frequency[:, None] / self._decays
        return self._fit(np.c_[np.ones(len(f)), self._layers, self._layers * f**3])[0]

    def with_any_steps(self) -> float:
        """The misfit of a spectrum that may fall anywhere. No filter does much better."""
        periods = np.geomspace(0.8, 10, 16) / self._highest
        steps = [LineFilter("cosine", period).gain(self._frequency) ** 2 for period in periods]
        return self._fit(np.column_stack([np.ones(_FREQUENCIES), self._layers, *steps]))[0]

    def likeliest(self, kind: FilterKind, period: float | None) -> _Trial:
        def misfit(logarithm: float) -> float:
            return self.trial(LineFilter(kind, np.exp(logarithm))).misfit

        if period is None:
            step = np.log(_PERIOD_RATIO)
            longest = min(max(self._span, 2 / self._highest), 12 / self._highest)
            trials = np.arange(-np.log(self._highest), np.log(longest), step)
            best = min(trials, key=misfit)
            found = minimize_scalar(
                misfit, bounds=(best - step, best + step), options={"xatol": 3e-3}
            )
            period = float(f"{np.exp(found.x):.3g}")
        return self.trial(LineFilter(kind, period))

    def trial(self, line_filter: LineFilter) -> _Trial:
        ratio = self._frequency * (line_filter.period or 0)
        # Noise is white or rises, as that of accelerations from positions does.
        passed = np.c_[ratio[:, None] ** [0, 2, 4], self._layers]
        passed *= line_filter.gain(self._frequency)[:, None] ** 2
        # Corrections made after filtering, and interpolation, leave a faint tail.
        left = np.c_[np.ones(ratio.size), 1 / (1 + ratio**8)]
        misfit, variances = self._fit(np.c_[left, passed])
        near = passed[(ratio > 0.5) & (ratio < 1.3)].sum(axis=0) @ variances[2:]
        return _Trial(line_filter, misfit, left.sum(axis=0) @ variances[:2] / (near + 1e-300))

    def _covariances(self, spectra: Array) -> Array:
        """Of the even and the odd parts, for each of these rows."""
        by_lag = np.fft.irfft(spectra)
        alike, across = (by_lag[:, lags] for lags in self._lags)
        return self._bases.mT @ np.stack([alike + across, alike - across], axis=1) @ self._bases

    def _fit(self, spectra: Array) -> tuple[float, Array]:
        """The misfit at the best variances for these columns, by Fisher's scoring."""
        parts, model = self._covariances(spectra.T), self._covariances(self._start[None])[0]
        best, unit = (np.inf, np.zeros(spectra.shape[1])), np.eye(model.shape[-1])
        variances = best[1]
        for step in range(10):
            factors = [factorize(each + _ROUNDING * unit) for each in model]
            inverse = np.array([whiten(factor, unit).T for factor in factors])
            data = inverse @ self._root
            logs = sum(np.log(factor.diagonal()).sum() for factor in factors)
            misfit = self._segments * (logs + np.sum(data**2) / 2)
            if step:
                settled = abs(best[0] - misfit) < 1
                best = min(best, (misfit, variances), key=lambda each: each[0])
                if settled:
                    break
            design = (inverse @ parts @ inverse.mT).reshape(len(parts), -1)
            sizes = np.linalg.norm(design, axis=1) + 1e-300
            design /= sizes[:, None]
            root = np.linalg.cholesky(design @ design.T + 1e-10 * np.eye(len(parts)))
            pull = np.linalg.solve(root, design @ (data @ data.mT).ravel())
            found = nnls(root.T, pull, maxiter=2000)[0] / sizes
            # Never all the way to zero, from where scoring would overshoot.
            variances = 0.9 * found + 0.1 * variances if step else found
            model = np.tensordot(variances, parts, 1)
        return best
