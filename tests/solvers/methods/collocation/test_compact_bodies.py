"""Anomalies that stand out of their survey."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from solvers import Dataset, Dipoles, PointMasses, solve
from tests.solvers.methods.collocation.small_surveys import (
    SIDE,
    TARGET,
    coverage,
    errors,
    figure,
    lines,
    measured,
    stations,
)


def test_compact_bodies_in_quiet_country_are_no_outliers():
    bodies = PointMasses(
        east=np.array([4e3, 8.3e3, -9e3]),
        north=np.array([7.7e3, 4.1e3, 9e3]),
        height=np.array([-700.0, -900.0, -12e3]),
        mass=np.array([4e11, -5e11, 2e14]),
    )
    result = solve(measured(bodies, stations(900), 0.03), at=TARGET)
    assert figure(result, "outliers") == 0
    assert np.abs(errors(result, bodies) - errors(result, bodies).mean()).max() < 0.3


@pytest.mark.parametrize("depth", [1000, 1500, 2300, 2500])
def test_one_point_mass_without_noise_is_continued_almost_exactly(depth):
    axis = 400.0 * np.arange(-20, 21)
    grid = Dataset.from_grid(axis, axis, height=300.0, geographic=False)
    mass = PointMasses(east=[0], north=[0], height=[-depth], mass=[1e13])
    result = solve(mass.observe(grid), to_height=0)
    assert errors(result, mass).std() < 1e-3 * result.values.channels["gravity"].max()
    assert not result.warning_codes


def test_bodies_are_found_also_in_pairs_and_beside_the_edges_of_tiles():
    axis, found = np.linspace(0, SIDE, 61), []
    grid = Dataset.from_grid(axis, axis, height=400.0, geographic=False)
    for random in map(np.random.default_rng, range(5)):
        east, north = np.append(random.uniform(2e3, 10e3, (2, 7)), [[6e3], [6e3]], axis=1)
        height = np.append(-random.uniform(500, 800, 7), -9e3)
        mass = np.append(random.uniform(2, 4, 7) * 1.5e5 * height[:7] ** 2, 1e14)
        bodies = PointMasses(east=east, north=north, height=height, mass=mass)
        found.append(errors(solve(measured(bodies, grid, 0.05), at=TARGET), bodies).std())
    # One pair is no farther apart than it is deep, and rounding decides how it is parted.
    assert np.median(found) < 0.055
    assert max(found) < 0.15


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_a_broad_body_passes_neither_for_a_filter_nor_for_a_crowd_of_compact_ones(seed):
    random = np.random.default_rng(seed)
    size, corner, top = map(random.uniform, (500, 4e3, 200), (1500, 8e3, 500), (2, 2, None))
    axes = *np.linspace(corner, corner + size, 10).T, -top - np.linspace(0, 400, 4)
    east, north, height = np.reshape(np.meshgrid(*axes), (3, -1))
    body = Dipoles(
        east=east, north=north, height=height, moment=np.full(400, 3e6), main_field=(50, -12)
    )
    survey = measured(body, lines(31, 150.0), 0.3, ("magnetic",), seed)
    result = solve(survey, at=TARGET.replace(height=150.0))
    assert "filter" not in result.diagnostics
    assert errors(result, body, "magnetic").std() < 0.7
    assert coverage(result, body, "magnetic") > 0.8


@pytest.mark.parametrize("blocks", [40, 2])
def test_compact_bodies_outlast_the_averaging_of_crowded_stations(monkeypatch, blocks):
    monkeypatch.setattr("solvers.engines.collocation.learning._BLOCKS", blocks)
    monkeypatch.setattr("solvers.engines.collocation.learning._BLOCK", 500)
    bodies = PointMasses(
        east=np.array([4e3, 8.3e3, 6.1e3, -9e3]),
        north=np.array([7.7e3, 4.1e3, 9e3, 9e3]),
        height=np.array([-600.0, -700.0, -500.0, -12e3]),
        mass=np.array([1.5e11, -2e11, 8e10, 2e14]),
    )
    result = solve(measured(bodies, stations(4500), 0.05), at=TARGET)
    assert any("averaged" in note for note in result.notes)
    assert np.abs(errors(result, bodies) - errors(result, bodies).mean()).max() < 0.3


def three_bodies_on_a_grid(channel, noise):
    random, axis = np.random.default_rng(0), np.linspace(0, SIDE, 61)
    (east, north), depth = random.uniform(3e3, 9e3, (2, 3)), random.uniform(500, 900, 3)
    mass = random.uniform(6e5, 12e5, 3) * depth**2
    bodies = PointMasses(east=east, north=north, height=-depth, mass=mass)
    grid = Dataset.from_grid(axis, axis, height=400.0, geographic=False)
    return bodies, measured(bodies, grid, noise, (channel,)).replace(quantity="disturbance")


def test_the_gravity_of_compact_bodies_follows_from_their_gradient():
    bodies, survey = three_bodies_on_a_grid("tzz", 0.5)
    result = solve(survey, at=TARGET, predict=["gravity"])
    assert any("compact sources" in note for note in result.notes)
    assert errors(result, bodies).std() < 0.06 * result.values.channels["gravity"].std()
    assert coverage(result, bodies) > 0.9


def test_the_geoid_of_compact_bodies_is_counted_once():
    bodies, survey = three_bodies_on_a_grid("gravity", 0.03)
    result = solve(survey, at=TARGET, predict=["height_anomaly"])
    distance = cdist(*(np.c_[each.east, each.north, each.height] for each in (TARGET, bodies)))
    exact = 6.674e-11 / 9.8 / distance @ bodies.mass
    assert any("compact sources" in note for note in result.notes)
    assert np.std(result.values.channels["height_anomaly"] - exact) < 0.08 * exact.std()


@pytest.mark.parametrize("seed", range(3))
def test_standard_errors_rise_over_small_outcrops_that_lie_between_the_lines(seed):
    random = np.random.default_rng(seed)
    middles = np.repeat(random.uniform(2.5e3, 9.5e3, (2, 4)), 30, axis=1)
    east, north = random.normal(middles, 350)
    outcrops = PointMasses(
        east=east, north=north, height=np.full(120, -250.0), mass=random.normal(0, 2e10, 120)
    )
    axis = np.linspace(2e3, 10e3, 61)
    target = Dataset.from_grid(axis, axis, height=300.0, geographic=False)
    result = solve(measured(outcrops, lines(17, 150.0), 0.003), at=target)
    ratios = np.abs(errors(result, outcrops)) / result.values.channels["gravity_sigma"]
    assert ratios.max() < 8
    # Nor do their far-reaching flanks pass for errors of the lines in the quiet country.
    assert figure(result, "line_bias") < 0.003
