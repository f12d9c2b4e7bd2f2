"""Filters beside strong bodies, whose widths shape the spectrum much as a filter does."""

import numpy as np
import pytest

from solvers import LineFilter
from solvers.estimation.filter_search import find_filter
from solvers.estimation.line_spectrum import LineSamples

TIME = np.arange(-200.0, 600.0, 2.0)
KEPT = (TIME >= 0) & (TIME < 400)


def over_a_dyke(seed, line_filter, noise):
    """Lines over a thin sheet, whose anomaly is the angle that it subtends. Lengths are times."""
    random = np.random.default_rng(seed)
    half_width, depth = random.uniform(10, 30), random.uniform(8, 14)
    runs = []
    for middle in np.linspace(*random.uniform(80, 320, 2), 15):
        near, far = (np.arctan((TIME - middle + side * half_width) / depth) for side in (1, -1))
        values = line_filter.apply(TIME, random.normal(100 * (near - far), noise))
        runs.append(values[KEPT].round(3))
    return LineSamples(runs, 2.0)


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_the_width_of_a_body_is_not_taken_for_a_filter(noise):
    surveys = [over_a_dyke(seed, LineFilter("none"), noise) for seed in range(6)]
    assert [find_filter(each, LineFilter()).kind for each in surveys] == ["none"] * 6


@pytest.mark.parametrize("true", [LineFilter("cosine", 30.0), LineFilter("butterworth", 20.0)])
def test_a_filter_is_found_beside_such_a_body(true):
    found = [find_filter(over_a_dyke(seed, true, 1.0), LineFilter()) for seed in range(6)]
    assert [each.period for each in found] == pytest.approx([true.period] * 6, rel=0.15)


def test_quiet_stretches_leave_out_an_anomaly_and_keep_plain_noise():
    noise = list(np.random.default_rng(0).normal(size=(10, TIME.size)))
    assert sum(map(len, LineSamples(noise, 2.0).quiet().runs)) > 0.99 * 10 * TIME.size
    peaked = [run + 1e3 / (1 + (TIME / 10) ** 2) ** 2 for run in noise]
    kept = np.concatenate(LineSamples(peaked, 2.0).quiet().runs)
    assert kept.size > 0.8 * 10 * TIME.size
    assert kept.max() < 100


@pytest.mark.parametrize("stated", [LineFilter(), LineFilter("cosine")])
def test_lines_that_rounding_has_left_mostly_flat_are_searched_without_failing(stated):
    run = np.round(100 / (1 + (np.arange(-30, 900) / 3) ** 2))
    found = find_filter(LineSamples([run, run[::-1]], 1.0), stated)
    assert found.kind == ("none" if stated == LineFilter() else "cosine")
