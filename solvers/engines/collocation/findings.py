"""What the analysis has to tell the user, reduced to plain arrays."""

from dataclasses import dataclass

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.filters import FILTER_SHAPES
from solvers.engines.collocation.datum import Datum
from solvers.engines.collocation.fitted import Fitted, Levelled
from solvers.engines.collocation.self_check import SelfCheck
from solvers.engines.collocation.system import Covariances
from solvers.estimation.first_guess import leading_series
from solvers.estimation.resolution import finest_seen, noise_density, passed_share
from solvers.model.functionals import NAMES, Radial
from solvers.model.noise import Noise, line_sampling
from solvers.model.observations import Layout, Observations
from solvers.model.signal import Signal
from solvers.model.sites import Sites, flatten

_WIDEST_SPACING = 125e3
_SAMPLE, _BINS, _FEWEST_PAIRS = 1500, 24, 10


@dataclass(frozen=True, kw_only=True, eq=False)
class PerValue:
    """One entry for each original observation, in the model's flat units.

    `groups` names its mean along the line; the means' own columns follow.
    """

    outliers: Array
    systematic: Array
    trend: Array
    groups: Array
    mean_along: Array
    mean_local_variance: Array
    mean_noise_factor: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class PerSeries:
    """Attributes:
    held: The white noise's standard deviation as it was held, or NaN.
    noise: That of the white noise in one sample; under a filter, of all but bias and drift.
    filter_shape, filter_period: A place in `FILTER_SHAPES`, or −1; and the period, or 0.
    sampling: The usual step and length of the lines, and the relative variance of their white
        noise; NaN without lines.
    """

    offsets: Array
    held: Array
    noise: Array
    filter_shape: Array
    filter_period: Array
    sampling: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    """Densities and the covariance are those of the series `leading`.

    Attributes:
        finest: The highest wavenumber recovered, in radians per metre.
        cut_off: The one at which the spectrum seems to end, or infinity.
        lineated: The lineation's share of the variance that is recovered at the target.
        data_signal, target_signal: Each predicted quantity's standard deviation about the trend.
        unseen_growth: The factor by which the fitted variance at the target grows over the octave
            beyond `finest`.
        overlooked: The period of a filter that the lines show, though said to have none; or 0.
        curved: Whether a tile spans so much of the sphere that its map distorts it.
        whole: Whether the survey was solved at once, and not in tiles.
        covariance: Rows of distance, empirical covariance and fitted covariance.
    """

    layout: Layout
    values: PerValue
    series: PerSeries
    signal: Signal
    noise: Noise
    datum: Datum
    check: SelfCheck
    fell_back: bool
    position_error: float
    smoothed_heights: bool
    swerve: float
    widened: bool
    overlooked: float
    on_ground: bool
    quantities: Array
    relative: Array
    spacing: float
    points_used: int
    gains: Array
    finest: float
    cut_off: float
    lineated: float
    data_signal: Array
    target_signal: Array
    unseen_growth: float
    curved: bool
    whole: bool
    leading: int
    data_density: Array
    target_density: Array
    noise_density: float
    covariance: Array


def summarize(
    fitted: Fitted, levelled: Levelled, heights: Array, known: Covariances, relative: Array
) -> Findings:
    analysis, data, lines = fitted.analysis, levelled.data, fitted.thinned.averaging
    layout, local = data.layout, known.signal.local(data.local_variance.mean(axis=0, dtype=float))
    signal, target = known.signal.scaled(local), known.target.scaled(local)
    finest = finest_seen(data, signal, known.noise, 0.5)
    height, flown, k = (
        float(np.median(heights)),
        float(np.median(data.height)),
        signal.spectrum.wavenumbers,
    )
    unseen = np.pi / fitted.spacing if np.pi / finest < fitted.spacing < np.inf else finest
    growth = np.interp(
        np.log([unseen, 2 * unseen]), np.log(k), np.log(signal.isotropic().at(height) + 1e-300)
    )
    codes = np.array([NAMES.index(name) for name in fitted.quantities])
    within = signal.wavenumbers * analysis.survey_map.diagonal > np.pi
    recovered = target.at(height) * within * (signal.wavenumbers < finest)
    ours = data.each_series()[leading := leading_series(data)]
    power = layout.functional(leading).power(k)

    def deviation(of: Signal, level: float, code: int) -> float:
        """Waves longer than the survey count where the standard errors hold them too."""
        functional, some = layout.functionals[code], data.ground[:: 1 + data.size // _SAMPLE]
        counted = within | (not functional.holds_plane and not relative.any())
        sites = Sites.about(data.centre, some, np.full(len(some), level), code, layout.functionals)
        sources = of.near(some).sources.design(sites, data.centre, parts=1)
        return np.sqrt(of.at(level, functional) @ counted + np.sum(sources**2) / len(some))

    is_reference = fitted.original.quantity == layout.functionals.reference
    return Findings(
        layout=layout,
        values=PerValue(
            outliers=fitted.outliers,
            systematic=levelled.systematic,
            trend=is_reference * levelled.trend.at(fitted.dataset)[fitted.rows],
            groups=lines.groups,
            mean_along=lines.means.along,
            mean_local_variance=data.local_variance[analysis.cells.groups, 1],
            mean_noise_factor=analysis.noise_factors[analysis.cells.groups],
        ),
        series=_per_series(fitted, levelled),
        signal=known.signal,
        noise=analysis.model.noise,
        datum=levelled.datum,
        check=fitted.check,
        fell_back=not fitted.choices.line_waves,
        position_error=fitted.choices.position_error,
        smoothed_heights=fitted.thinned.unflown > 0,
        swerve=fitted.thinned.swerve,
        widened=fitted.widening > 1,
        overlooked=max((each.period or 0.0 for each in fitted.thinned.overlooked), default=0.0),
        on_ground=fitted.on_ground,
        quantities=codes,
        relative=relative,
        spacing=fitted.spacing,
        points_used=data.size,
        gains=analysis.gains,
        finest=finest if signal.lineation.depths.size else unseen,
        cut_off=analysis.cut_off,
        lineated=recovered[k.size :].sum() / max(recovered.sum(), 1e-300),
        data_signal=np.array([deviation(signal, flown, code) for code in codes]),
        target_signal=np.array([deviation(target, height, code) for code in codes]),
        unseen_growth=np.exp(min(growth[1] - growth[0], 100)),
        curved=fitted.dataset.geographic and _WIDEST_SPACING < fitted.spacing < np.inf,
        whole=levelled.whole is not None,
        leading=leading,
        data_density=signal.isotropic().density(flown) * power,
        target_density=target.isotropic().density(height) * power,
        noise_density=noise_density(ours, known.noise, 0.5),
        covariance=_covariance(ours, signal, analysis.survey_map.diagonal),
    )


def _per_series(fitted: Fitted, levelled: Levelled) -> PerSeries:
    noise, filters = fitted.sample_noise, fitted.thinned.filters
    variance = noise.sampled
    sampling = np.full((len(filters), 3), np.nan)
    for series, ours in enumerate(levelled.data.each_series()):
        if found := line_sampling(ours):
            sampling[series] = *found, np.median(ours.relative_variance)
            if filters[series].smooths:
                waves = noise.waves.take(noise.waves.series == series)
                variance[series] += np.sum(
                    waves.variance / np.sinc(waves.frequency * found[0]) ** 2
                )
    return PerSeries(
        offsets=levelled.offsets,
        held=fitted.analysis.held,
        noise=np.sqrt(variance),
        filter_shape=np.array([FILTER_SHAPES.index(f.kind) if f.smooths else -1 for f in filters]),
        filter_period=np.array([f.period or 0.0 for f in filters]),
        sampling=sampling,
    )


def _covariance(data: Observations, signal: Signal, diagonal: float) -> Array:
    """From the pairs in a sample that share no line, and so no noise."""
    sound = np.flatnonzero(data.outlier_variance == 0)
    sample = data.take(np.random.default_rng(0).permutation(sound)[:_SAMPLE])
    plane = np.column_stack([np.ones(sample.size), flatten(sample.ground, sample.centre).T / 1e5])
    value = sample.value - plane @ np.linalg.lstsq(plane, sample.value)[0]
    counts, *sums = _sums_by_distance(sample.ground, sample.height, value, sample.line, diagonal)
    distance, products, heights = (
        (each / np.maximum(counts, 1))[counts >= _FEWEST_PAIRS] for each in sums
    )
    # Waves longer than the survey went with the trend.
    spectrum, k = signal.isotropic(), signal.spectrum.wavenumbers
    variances = (
        spectrum.variances
        * data.layout.functional(data.series[0]).power(k)
        * passed_share(data, k)
        * (k * diagonal > 2 * np.pi)
    )
    return np.array(
        [
            distance,
            products,
            variances @ spectrum.bands().radial(Radial(0, 0), distance**2, heights),
        ]
    )


@compiled(nogil=True)
def _sums_by_distance(
    ground: Array, height: Array, value: Array, line: Array, diagonal: float
) -> Array:
    """Rows of the count of the pairs, their distances, their products and their heights."""
    sums = np.zeros((4, _BINS))
    for i in range(value.size):
        for j in range(i):
            squared = 0.0
            for axis in range(ground.shape[1]):
                squared += (ground[i, axis] - ground[j, axis]) ** 2
            # Narrow classes near zero, where the covariance falls fastest.
            distance = np.sqrt(squared)
            place = int(_BINS * np.sqrt(3 * distance / diagonal))
            if place < _BINS and (line[i] != line[j] or line[i] < 0):
                sums[0, place] += 1
                sums[1, place] += distance
                sums[2, place] += value[i] * value[j]
                sums[3, place] += height[i] + height[j]
    return sums
