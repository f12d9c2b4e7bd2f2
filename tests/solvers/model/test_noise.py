import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from solvers import Dataset, LineFilter
from solvers.linalg.cholesky import mirrored
from solvers.linalg.triangles import accumulate
from solvers.model.averaging import average_along_lines
from solvers.model.functionals import Functionals
from solvers.model.line_errors import line_error_design
from solvers.model.noise import Kind, Noise
from solvers.model.observations import observe


def flown(seed):
    """Three traverses and a tie at uneven times, and a second survey of stations."""
    random, line = np.random.default_rng(seed), np.repeat([0, 1, 2, 3, -1], 40)
    time = np.sort(random.uniform(0, 400, (5, 40))).ravel()
    survey = Dataset(
        east=np.where(line == 3, 5 * time, 500.0 * line),
        north=np.where(line == 3, 900, 50 * time),
        height=random.uniform(0, 300, line.size),
        geographic=False,
        channels={"gravity": random.normal(size=line.size)},
        line=line,
        time=time,
        survey=1 * (line < 0),
    )
    data = observe(survey, ["gravity"], Functionals())[0]
    noise = Noise.expected_in(data, np.ones(2), relief=True, waves=True)
    return data, Noise(**vars(noise) | {"variance": random.uniform(0.5, 2, noise.kind.size)})


@pytest.mark.parametrize("seed", range(3))
def test_errors_along_lines_have_their_closed_forms(seed):
    data, noise = flown(seed)
    first, second = np.indices((data.size, data.size)).reshape(2, -1)
    one, other, expected = data.along[first], data.along[second], 0
    assert {Kind.BIAS, Kind.DRIFT, Kind.BAND, Kind.TIE} <= set(noise.kind)
    each = zip(noise.kind, noise.frequency, noise.width, noise.variance, strict=True)
    for kind, frequency, width, variance in each:
        lag = 2 * np.pi * (one - other)
        wave = np.cos(lag * frequency) * np.exp(-((lag * width) ** 2) / 2)
        terms = {Kind.BIAS: 1, Kind.DRIFT: one * other * width**2, Kind.BAND: wave}
        expected += variance * {**terms, Kind.TIE: wave * data.on_ties[first]}.get(kind, 0)
    expected *= (data.line[first] == data.line[second]) & (data.line[first] >= 0)
    np.testing.assert_allclose(noise.along_lines(data, first, second), expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_matrix_its_product_and_its_components_agree(seed):
    data, noise = flown(seed)
    matrix, summed = noise.among(data), np.zeros((data.size, data.size))
    dense = mirrored(matrix.add_to(summed.copy()))
    accumulate(summed, noise.triangles(data), noise.variance)
    np.testing.assert_allclose(summed, np.tril(dense), atol=1e-12)
    np.testing.assert_allclose(matrix.times(data.value), dense @ data.value, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_columns_on_each_line_hold_its_slow_errors(seed):
    data, noise = flown(seed)
    slow = noise.take(noise.are([Kind.BIAS, Kind.DRIFT, Kind.TIE]))
    design, knots = line_error_design(data, slow, noise.take(noise.kind == Kind.WHITE))
    dense = mirrored(slow.add_to(np.zeros((data.size, data.size)), data))
    left = dense - (design @ design.T).toarray()
    assert np.abs(left).max() < 0.01 * noise.white[0]
    np.testing.assert_allclose(left[knots], 0, atol=1e-9)
    assert np.count_nonzero(~data.on_ties[knots]) == 3 * 2


@pytest.mark.parametrize("step", [0, 25, 90, 300, 1000])
def test_means_are_spread_along_each_line_by_a_natural_spline(step):
    data = flown(step)[0]
    lines = average_along_lines(data, np.full(2, step), [LineFilter("none")] * 2, robust=False)[0]
    means, expected = lines.means, lines.means.value[lines.groups]
    for points, knots in zip(data.lines(), means.lines(), strict=True):
        if knots.size > 1:
            spline = CubicSpline(means.along[knots], means.value[knots], bc_type="natural")
            expected[points] = spline(data.along[points])
    np.testing.assert_allclose(lines.spread(means.value, data), expected, atol=1e-9)
