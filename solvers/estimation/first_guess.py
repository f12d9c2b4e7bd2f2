"""The bands, the noise's components and the prior that suit a survey, at their starting values."""

from dataclasses import replace

import numpy as np

from solvers.core.dataset import Array
from solvers.estimation.choices import Choices
from solvers.estimation.fit import LEAST_NOISE, Fit
from solvers.estimation.offsets import least_offsets, squared_means
from solvers.estimation.prior import Prior
from solvers.model.lineation import Lineation
from solvers.model.noise import Kind, Noise
from solvers.model.observations import Observations, robust_variance
from solvers.model.spectrum import Spectrum, ladder, point_mass_layer
from solvers.model.tiles import SurveyMap

# The variance allowed to the plane, as a share of the data's.
_PLANE = 3.0
_FAINT = (Kind.BAND, Kind.RISING)


def first_guess(data: Observations, survey_map: SurveyMap, choices: Choices, bend: float) -> Fit:
    each, leading = data.each_series(), leading_series(data)
    means = np.array([np.median(series.value) for series in each])
    variances = np.array([robust_variance(series.value) for series in each])
    spacing = max(float(np.quantile(data.spacings, 0.2)), 1e-5 * survey_map.diagonal)
    wavenumbers = ladder(1.2 / survey_map.diagonal, 4 * np.pi / spacing)
    noise = Noise.expected_in(
        data, 1e-3 * variances, relief=choices.relief, waves=choices.line_waves
    )
    plane = _PLANE * variances[leading] * data.layout.functional(leading).holds_plane
    unit = Spectrum(
        wavenumbers=wavenumbers,
        variances=np.ones(wavenumbers.size),
        level=data.height_range[0],
        # Every patch sees the one mean anew, so as a wave it would count many times over.
        mean=plane if choices.trend_terms else bool(plane) * means[leading] ** 2,
        tilt=(choices.trend_terms > 1) * plane / (survey_map.diagonal / 4) ** 2,
    )
    start = np.where(noise.kind == Kind.FLOOR, 0.1, np.where(noise.are(_FAINT), 3, 30))
    start = start * noise.variance
    # A fit that begins with small offsets takes a gradient's mean for long waves, and stays there.
    start = np.maximum(start, squared_means(data, noise))
    prior = Prior(
        wavenumbers=wavenumbers,
        widths=unit.widths,
        noise=replace(noise, variance=start),
        spacing=spacing,
        variances=variances,
        instruments=data.layout.instrument,
        leading=leading,
        gain=gain_of(unit, data),
        bend=bend,
    )
    fit = Fit(
        unit=unit,
        lineation=Lineation(),
        prior=prior,
        unknowns=prior.first_guess(),
        held=np.zeros(0, dtype=int),
        added=np.zeros(wavenumbers.size + noise.kind.size),
        dropped=np.zeros(0, dtype=int),
    )
    fit.added[fit.white] = LEAST_NOISE * variances
    fit.added[fit.signals :] += least_offsets(data, survey_map, noise)
    if (signal := choices.signal) is None:
        return fit
    given = point_mass_layer(wavenumbers, signal.variance, signal.depth, unit.level)
    return fit.with_variances(bands := np.arange(fit.bands), given.variances).holding(bands)


def leading_series(data: Observations) -> int:
    """The first of the reference quantity; or else that whose values vary most."""
    layout = data.layout
    if (ours := np.flatnonzero(layout.quantity == layout.functionals.reference)).size:
        return int(ours[0])
    orders = [layout.functional(series).order for series in layout.series]
    return max(layout.series, key=lambda s: (orders[s], data.value[data.series == s].std()))


def gain_of(unit: Spectrum, data: Observations) -> Array:
    """The variance that each band gives the leading series, on average."""
    leading = leading_series(data)
    heights = np.quantile(data.height[data.series == leading], np.linspace(0.01, 0.99, 50))
    return unit.at(heights).mean(axis=0) * data.layout.functional(leading).power(unit.wavenumbers)
