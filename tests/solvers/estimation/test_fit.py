from dataclasses import replace

import numpy as np
import pytest

from solvers.estimation.choices import Choices
from solvers.estimation.first_guess import first_guess
from solvers.estimation.likelihood import Evaluation
from solvers.model.functionals import Functionals
from solvers.model.observations import observe
from solvers.model.tiles import SurveyMap
from tests.solvers.methods.collocation.small_surveys import FIELD, lines, measured


@pytest.fixture(scope="module")
def fit():
    data = observe(measured(FIELD, lines(count=7, step=400.0), 0.1), ["gravity"], Functionals())[0]
    return first_guess(data, SurveyMap(data.ground), Choices(lowest=0), 1.0).stiffened(0.3)


@pytest.mark.parametrize("stronger", [0, 3])
@pytest.mark.parametrize("cut_off", [np.inf, 2e-3])
def test_the_slopes_of_the_prior_are_those_of_its_cost(fit, stronger, cut_off):
    unknowns = fit.unknowns + np.random.default_rng(stronger).normal(0, 0.2, fit.unknowns.size)
    unknowns[: fit.bands] += stronger

    def cost(step):
        return fit.prior.evaluate(unknowns + step, cut_off)[0]

    slopes = [(cost(step) - cost(-step)) / 2e-6 for step in 1e-6 * np.eye(unknowns.size)]
    gradient, curvature = fit.prior.evaluate(unknowns, cut_off)[1:]
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-4)
    assert np.linalg.eigvalsh(curvature).min() > -1e-6


def test_the_depth_moves_any_distance_without_asking_the_likelihood_again(fit):
    asked = []

    def flat(variances):
        asked.append(variances)
        none = np.zeros(variances.size)
        return Evaluation(0.0, none, none, np.outer(none, none))

    fixed = fit.holding(np.arange(fit.unknowns.size - 1))
    far = replace(fixed, unknowns=np.append(fit.unknowns[:-1], fit.unknowns[-1] - 3))
    found = far.maximised(flat, 0.01, lambda gain: None)
    assert found.depth == pytest.approx(fit.depth, rel=0.02)
    assert len(asked) == 2
