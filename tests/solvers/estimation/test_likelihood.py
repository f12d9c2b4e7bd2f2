import numpy as np
import pytest
from scipy.stats import multivariate_normal

from solvers.estimation.components import evaluate
from solvers.estimation.likelihood import extrapolated
from solvers.linalg.triangles import Triangles


def problem(matrices, values):
    parts = (Triangles.of_rows(values.size, len(matrices), [np.array(matrices)]),)
    return lambda variances: evaluate(np.zeros((values.size,) * 2), values, parts, variances)


@pytest.mark.parametrize("seed", range(3))
def test_misfit_and_slopes_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    matrices = [root @ root.T for root in random.normal(size=(11, 30, 6))]
    values, variances = random.normal(size=30), random.uniform(0.2, 2, 11)

    def misfit(variances):
        normal = multivariate_normal(cov=np.tensordot(variances, matrices, 1))
        return -normal.logpdf(values) - 15 * np.log(2 * np.pi)

    seen, steps = problem(matrices, values)(variances), np.exp(1e-5 * np.eye(11))
    slopes = [(misfit(variances * step) - misfit(variances / step)) / 2e-5 for step in steps]
    assert seen.misfit == pytest.approx(misfit(variances))
    assert (seen.expected - seen.found) / 2 == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_stand_in_is_exact_far_away_where_each_variance_has_its_own_modes(seed):
    random = np.random.default_rng(seed)
    owner = random.integers(3, size=40)
    likelihood = problem([np.diag(1.0 * (owner == n)) for n in range(3)], random.normal(size=40))
    here, there = np.exp(random.normal(0, 1.5, (2, 3)))
    found, exact = extrapolated(likelihood(here), here)(there), likelihood(there)
    for name in ("misfit", "expected", "found", "information"):
        np.testing.assert_allclose(getattr(found, name), getattr(exact, name), 1e-5, 1e-9)
