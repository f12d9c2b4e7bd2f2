"""Dykes under lines that run north, and errors of those lines that look like them."""

import numpy as np
import pytest

from solvers import PointMasses, solve
from tests.solvers.methods.collocation.small_surveys import (
    FIELD,
    SIDE,
    TARGET,
    coverage,
    errors,
    figure,
    lines,
    measured,
)


def dykes(strike, seed=2):
    random, along = np.random.default_rng(seed), np.arange(-30e3, 30e3, 250.0)[:, None]
    across, angle = random.uniform(-9e3, 9e3, 14), np.radians(strike)
    return PointMasses(
        east=(SIDE / 2 + along * np.sin(angle) + across * np.cos(angle)).ravel(),
        north=(SIDE / 2 + along * np.cos(angle) - across * np.sin(angle)).ravel(),
        height=np.tile(random.uniform(-900, -450, 14), along.size),
        mass=np.tile(random.normal(0, 3e10, 14), along.size),
    )


def biased(survey, size):
    biases = np.random.default_rng(3).normal(0, size, survey.line.max() + 1)
    return survey.with_channels({"gravity": survey.channels["gravity"] + biases[survey.line]})


@pytest.mark.parametrize("strike", [70, -40])
def test_long_bodies_are_followed_along_their_strike_and_not_taken_for_errors(strike):
    result = solve(measured(dykes(strike), lines(count=8, step=200.0), 0.05), at=TARGET)
    assert figure(result, "strike") == pytest.approx(strike, abs=2)
    assert errors(result, dykes(strike)).std() < 0.05 * result.values.channels["gravity"].std()
    assert "oscillation_period" not in result.diagnostics


@pytest.mark.parametrize(
    ("strike", "ties", "seed"), [(0, 2, 2), (0, 2, 3), (6, 0, 1), (6, 0, 2), (10, 0, 3)]
)
def test_bodies_that_run_along_the_lines_do_not_pass_for_their_biases(strike, ties, seed):
    bodies = dykes(strike, seed)
    result = solve(measured(bodies, lines(count=8, step=150.0, ties=ties), 0.1), at=TARGET)
    assert figure(result, "strike") == pytest.approx(strike, abs=1)
    assert errors(result, bodies).std() < 0.12 * bodies.observe(TARGET).channels["gravity"].std()
    assert coverage(result, bodies) > 0.8
    # At 6°, some bodies lie between two lines from end to end.
    assert ("untied-lines" in result.warning_codes) == (strike == 6)


@pytest.mark.parametrize(("strike", "cause"), [(0, "removed as errors"), (3, "strike runs along")])
def test_bodies_that_no_line_crosses_draw_a_warning(strike, cause):
    result = solve(measured(dykes(strike), lines(count=8, step=150.0, ties=0), 0.1), at=TARGET)
    assert cause in result.warnings[result.warning_codes.index("untied-lines")]


@pytest.mark.parametrize(("ties", "size"), [(2, 8), (0, 1)])
def test_true_biases_are_removed_and_make_no_strike(ties, size):
    exact = measured(FIELD, lines(ties=ties), 0.1)
    result = solve(survey := biased(exact, size), at=TARGET)
    assert "strike" not in result.diagnostics
    assert not result.warnings
    assert coverage(result, FIELD) > 0.85
    found = survey.channels["gravity"] - result.layers["systematic"].data.channels["gravity"]
    assert np.std(found - exact.channels["gravity"]) < (0.1 if ties else size)
