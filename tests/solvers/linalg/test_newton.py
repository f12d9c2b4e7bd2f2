from itertools import islice

import numpy as np
import pytest
from scipy import optimize

from solvers.linalg.newton import damped_newton


@pytest.mark.parametrize("seed", range(5))
def test_variances_with_bounds_and_a_held_one_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    shares = random.uniform(size=(200, 5)) ** 4
    power = shares @ np.exp([2, -6, 0, 1, -1]) * random.exponential(size=200)

    def assess(logs):
        expected = shares @ np.exp(logs)
        slopes = shares * np.exp(logs) / expected[:, None]
        cost = np.sum(np.log(expected) + power / expected)
        return cost, slopes.T @ (1 - power / expected), slopes.T @ slopes

    start, lowest = np.array([5.0, 3, 4, 0.5, 0]), np.full(5, -1.5)
    search = damped_newton(
        assess,
        start,
        lowest=lowest,
        held=np.arange(5) == 3,
        reach=np.full(5, 2.0),
        damping=0.1,
        least_damping=1e-3,
    )
    trials = list(islice(search, 80))
    bounds = [(0.5, 0.5) if index == 3 else (-1.5, None) for index in range(5)]
    best = optimize.minimize(lambda x: assess(x)[:2], start, jac=True, bounds=bounds, tol=1e-12)
    assert trials[-1].state == pytest.approx(best.x, abs=1e-3)
    assert np.all(np.diff([trial.cost for trial in trials]) <= 0)


@pytest.mark.parametrize("curvature", [[[2.0, 0.0], [0.0, 2.0]], [[2.0, 2.1], [2.1, 2.0]]])
def test_the_least_is_reached_even_if_the_curvature_is_not_quite_positive(curvature):
    def assess(state):
        return np.sum((state - [3, -1]) ** 2), 2 * (state - [3, -1]), np.array(curvature)

    search = damped_newton(assess, np.zeros(2), reach=np.ones(2), damping=1e-6, least_damping=1e-6)
    *_, last = islice(search, 200)
    assert last.state == pytest.approx([3, -1], abs=1e-3)
