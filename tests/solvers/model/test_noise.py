import numpy as np
import pytest

from solvers import Dataset
from solvers.linalg.cholesky import mirrored
from solvers.model.functionals import Functionals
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
    noise.triangles(data).add_to(summed, noise.variance)
    np.testing.assert_allclose(summed, np.tril(dense), atol=1e-12)
    np.testing.assert_allclose(matrix.times(data.value), dense @ data.value, atol=1e-10)
