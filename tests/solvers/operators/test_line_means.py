import numpy as np
import pytest

from solvers.operators.line_means import sharpened, stretches


@pytest.mark.parametrize("seed", range(3))
def test_means_of_a_parabola_become_its_values(seed):
    random = np.random.default_rng(seed)
    along, curve = np.cumsum(random.uniform(1, 3, 12)), np.polynomial.Polynomial(random.random(3))
    samples = along[:, None] + np.linspace(-0.5, 0.5, 4)
    means = curve(samples).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(sharpened(means, along, samples.var(axis=1))[:, 0], curve(along))


@pytest.mark.parametrize("seed", range(5))
def test_stretches_follow_one_another_and_none_is_too_long_or_spans_a_gap(seed):
    random = np.random.default_rng(seed)
    along, length = np.cumsum(random.choice([1.0, 40], 200, p=[0.97, 0.03])), random.uniform(3, 20)
    numbers = stretches(along, length)
    assert set(np.diff(numbers)) == {0, 1}
    assert max(np.ptp(along[numbers == n]) for n in set(numbers)) < length
    np.testing.assert_array_equal(stretches(along, 1.9), np.arange(200))


def test_a_missing_mean_does_not_spread():
    means = np.array([[1.0], [np.nan], [2], [5], [3]])
    found = sharpened(means, np.arange(5.0), np.ones(5))
    np.testing.assert_array_equal(np.isnan(found), np.isnan(means))
