"""Drawing fields and noise from a fitted model, to try any method on data like the survey's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solvers.core.bundles import unpack
from solvers.core.dataset import Array, Dataset
from solvers.core.filters import FILTER_SHAPES, LineFilter
from solvers.core.geometry import surface_points
from solvers.core.stages import FOR_TARGET, Bundle
from solvers.engines.collocation.fitted import Fitted
from solvers.engines.collocation.request import predicted
from solvers.engines.collocation.system import Covariances
from solvers.model.diagonal import TiedDiagonal
from solvers.model.functionals import NAMES, Functionals
from solvers.model.lineation import LAYER_ORDER
from solvers.model.noise import SAMPLED, Kind, Noise
from solvers.model.observations import Observations, flat_heights, observe
from solvers.model.signal import Signal
from solvers.model.sites import Sites

_WAVES_IN_A_BAND, _WAVES_ALONG_A_LINE = 60, 12
_AT_ONCE = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class SurveyModel:
    """The signal that is believed to exist, and the noise, each at its mean over the survey."""

    functionals: Functionals
    signal: Signal
    noise: Noise
    filter_shape: Array
    filter_period: Array

    @classmethod
    def of(cls, fitted: Fitted, known: Covariances) -> Self:
        data, filters = fitted.analysis.data, fitted.thinned.filters
        return cls(
            functionals=data.layout.functionals,
            signal=known.target.scaled(known.signal.local(data.local_variance.mean(axis=0))),
            noise=fitted.sample_noise,
            filter_shape=np.array(
                [FILTER_SHAPES.index(f.kind) if f.smooths else -1 for f in filters]
            ),
            filter_period=np.array([f.period or 0.0 for f in filters]),
        )


def simulate(
    dataset: Dataset, target: Dataset, model: Bundle, random: np.random.Generator
) -> tuple[Dataset, Dataset, Dataset]:
    """One draw of the signal and of the noise at the data, and of the truth at the target.

    `model` is that of a result of collocation. The part that follows the relief is left out.
    """
    fit = unpack(SurveyModel, FOR_TARGET, model)
    data, rows = observe(dataset, dataset.field_channels, fit.functionals)
    # A model from release 0.2.0 has a series for each component, tied or not.
    untied = len(data.layout.series) != fit.filter_shape.size
    diagonal = TiedDiagonal(TiedDiagonal.of(dataset).rows & untied)
    if untied:
        seen = diagonal.untied(dataset)
        data, rows = observe(seen, seen.field_channels, fit.functionals)
    field = _Field(fit, data.centre, random)
    signal, noise = field.at(data.ground, data.height, data.quantity), np.zeros(data.size)
    white = random.normal(size=data.size)
    for points in data.lines():
        along, series = data.along[points], data.series[points[0]]
        ours = fit.noise.take(fit.noise.series == series)
        if (shape := fit.filter_shape[series]) >= 0:
            line_filter = LineFilter(FILTER_SHAPES[shape], fit.filter_period[series])
            signal[points] = line_filter.apply(along, signal[points])
            white[points] = _filtered_noise(line_filter, ours, along, random)
        noise[points] = _line_errors(ours, along, random)
    offsets = fit.noise.take(fit.noise.kind == Kind.OFFSET)
    noise += (data.series[:, None] == offsets.series) @ random.normal(0, np.sqrt(offsets.variance))
    noise += white * np.sqrt(fit.noise.sampled[data.series] * data.relative_variance)
    wanted, truth = np.isfinite(target.height), {}
    for name in predicted(dataset, target):
        ground, height = surface_points(target)[wanted], flat_heights(target)[wanted]
        truth[name] = np.full(target.size, np.nan)
        truth[name][wanted] = field.at(ground, height, np.full(height.size, NAMES.index(name)))
    return (
        _laid_out(dataset, diagonal, data, rows, signal),
        _laid_out(dataset, diagonal, data, rows, noise),
        target.with_channels(truth),
    )


class _Field:
    """Plane waves drawn from the bands and the layers, and a strength for each compact source."""

    def __init__(self, model: SurveyModel, centre: Array, random: np.random.Generator) -> None:
        self._model, self._centre = model, centre
        spectrum, lineation = model.signal.spectrum, model.signal.lineation
        shapes = np.r_[spectrum.orders + 1, np.full(lineation.depths.size, LAYER_ORDER + 0.5)]
        shapes, means, variances = (
            np.repeat(each, _WAVES_IN_A_BAND)
            for each in (shapes, model.signal.wavenumbers, model.signal.variances)
        )
        k, azimuth = random.gamma(shapes, means / shapes), random.uniform(0, np.pi, shapes.size)
        layers = slice(_WAVES_IN_A_BAND * spectrum.wavenumbers.size, None)
        shift = np.repeat(lineation.elongation * lineation.depths, _WAVES_IN_A_BAND)
        azimuth[layers] = random.vonmises(lineation.azimuth, k[layers] * shift)
        amplitudes = np.sqrt(2 * variances / _WAVES_IN_A_BAND) * np.exp(
            2j * np.pi * random.random(k.size)
        )
        self._waves = [
            each[variances > 1e-14 * variances.max()] for each in (k, azimuth, amplitudes)
        ]
        self._strengths = random.normal(size=model.signal.sources.size)

    def at(self, ground: Array, height: Array, quantity: Array) -> Array:
        signal, functionals, values = (
            self._model.signal,
            self._model.functionals,
            np.empty(height.size),
        )
        k, azimuth, amplitudes = self._waves
        for start in range(0, height.size, _AT_ONCE):
            rows = slice(start, start + _AT_ONCE)
            sites = Sites.about(
                self._centre, ground[rows], height[rows], quantity[rows], functionals
            )
            values[rows] = (sites.waves(k, azimuth, signal.spectrum.level) @ amplitudes).real
            values[rows] += signal.sources.design(sites, self._centre, parts=1) @ self._strengths
        for code in np.unique(quantity):
            values[quantity == code] /= functionals.radial_scale(code, height[quantity == code])
        return values


def _filtered_noise(
    line_filter: LineFilter, noise: Noise, along: Array, random: np.random.Generator
) -> Array:
    """The white and the rising noise of one series, with a variance of 1."""
    ratio, phase = random.random((2, 30 * _WAVES_ALONG_A_LINE)) * [[3], [1]]
    frequency, noise = ratio / (line_filter.period or 1), noise.take(noise.are(SAMPLED))
    shapes = (line_filter.gain(frequency) * ratio ** noise.frequency[:, None]) ** 2
    power = noise.variance / noise.variance.sum() / shapes.sum(axis=1) @ shapes
    return np.cos(2 * np.pi * (np.outer(along, frequency) + phase)) @ np.sqrt(2 * power)


def _line_errors(noise: Noise, along: Array, random: np.random.Generator) -> Array:
    errors = np.zeros(along.size)
    for kind, centre, width, variance in zip(
        noise.kind, noise.frequency, noise.width, noise.variance, strict=True
    ):
        if kind in (Kind.BIAS, Kind.DRIFT):
            errors += random.normal(0, np.sqrt(variance)) * (
                along * width if kind == Kind.DRIFT else 1
            )
        elif kind in (Kind.OSCILLATION, Kind.BAND):
            cycles = np.outer(along, random.normal(centre, width, _WAVES_ALONG_A_LINE))
            waves = np.cos(2 * np.pi * (cycles + random.random(_WAVES_ALONG_A_LINE)))
            errors += np.sqrt(2 * variance / _WAVES_ALONG_A_LINE) * waves.sum(axis=1)
    return errors


def _laid_out(
    dataset: Dataset, diagonal: TiedDiagonal, data: Observations, rows: Array, values: Array
) -> Dataset:
    channels = {name: np.full(dataset.size, np.nan) for name in {*dataset.field_channels, "tuv"}}
    for name, channel in channels.items():
        ours = data.quantity == NAMES.index(name)
        channel[rows[ours]] = values[ours]
    return dataset.with_channels({**dataset.channels, **diagonal.tied(channels, dataset)})
