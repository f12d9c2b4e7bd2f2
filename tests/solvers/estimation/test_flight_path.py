import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from solvers import Dataset, PointMasses
from solvers.estimation.flight_path import as_flown, jittery, steadied, unflown_spans
from solvers.model.functionals import Functionals
from solvers.model.observations import observe

LINE, PLACE = np.indices((12, 300)).reshape(2, -1)


def bumps(random, metres, span):
    """Of that RMS, and as smooth along the lines as so many steps make them."""
    rough = gaussian_filter1d(random.normal(size=(12, 300)), span).ravel()
    return metres * rough / rough.std()


def survey(random, flown, listed, noise, name="gravity", swerves=(0, 0)):
    """`swerves` are those flown and those listed."""
    east, north, height = random.uniform([0, -500, -500], [9e3, 3e3, -100], (150, 3)).T
    masses = PointMasses(east=east, north=north, height=height, mass=random.normal(0, 3e10, 150))
    path = Dataset(
        east=30.0 * PLACE + random.normal(0, 1, PLACE.size),
        north=200.0 * LINE + swerves[0],
        height=100 + flown,
        geographic=False,
        line=LINE,
    )
    exact = masses.observe(path, [name]).channels[name]
    data = path.with_channels({name: random.normal(exact, noise * exact.std())})
    data = data.replace(north=200.0 * LINE + swerves[1], height=100 + listed)
    return observe(data, [name], Functionals())[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0, 1e-3, 0.03, 1])
@pytest.mark.parametrize("span", [0.5, 3])
@pytest.mark.parametrize("name", ["gravity", "txz"])
def test_heights_that_were_flown_are_kept_at_any_noise(name, span, noise, seed):
    random = np.random.default_rng(seed)
    flown = bumps(random, 6, span)
    assert not unflown_spans(survey(random, flown, flown, noise, name)).any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["gravity", "txz"])
def test_bumps_that_were_not_flown_are_smoothed_away(name, seed):
    random = np.random.default_rng(seed)
    data = survey(random, np.zeros(LINE.size), bumps(random, 6, 0.7), 1e-3, name)
    assert np.std(as_flown(data, unflown_spans(data)).height) < 0.6 * data.height.std()


@pytest.mark.parametrize("seed", range(3))
def test_a_jittery_altimeter_does_not_cost_the_swells_that_were_flown(seed):
    random = np.random.default_rng(seed)
    flown = bumps(random, 25, 4)
    data = survey(random, flown, random.normal(flown, 3), 1e-4)
    order = np.lexsort(data.ground.T)
    assert np.std(as_flown(data, unflown_spans(data)).height[order] - 100 - flown) < 3


@pytest.mark.parametrize("flaw", ["level", "constant", "short", "standing still"])
def test_lines_that_can_tell_nothing_are_left_alone(flaw):
    random = np.random.default_rng(0)
    data = survey(random, np.zeros(LINE.size), bumps(random, 6, 0.7), 1e-3)
    data = {
        "level": data.with_columns(height=0 * data.height),
        "constant": data.with_columns(value=0 * data.value),
        "short": data.take(PLACE < 20),
        "standing still": data.take(np.repeat(np.arange(data.size), 2)),
    }[flaw]
    assert as_flown(data, unflown_spans(data)) is data
    assert steadied(data, jittery(data)) is data


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0, 1e-3, 0.03])
@pytest.mark.parametrize("span", [0.5, 3])
def test_swerves_that_were_flown_are_kept_at_any_noise(span, noise, seed):
    random, level = np.random.default_rng(seed), np.zeros(LINE.size)
    swerves = bumps(random, 8, span)
    assert not jittery(survey(random, level, level, noise, swerves=(swerves, swerves))).any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("flaw", ["noisy", "rounded"])
def test_a_poor_track_comes_nearer_to_the_one_that_was_flown(flaw, seed):
    random, level = np.random.default_rng(seed), np.zeros(LINE.size)
    flown = bumps(random, 40, 12)
    listed = random.normal(flown, 5) if flaw == "noisy" else 10 * np.round(flown / 10)
    data, true = (
        survey(np.random.default_rng(seed), level, level, 1e-4, swerves=(flown, each))
        for each in (listed, flown)
    )
    data_order, true_order = (np.argsort(each.value) for each in (data, true))
    error = steadied(data, jittery(data)).ground[data_order, 1] - true.ground[true_order, 1]
    assert error.std() < 0.7 * np.std(listed - flown)


def test_a_track_is_smoothed_on_the_sphere_across_the_date_line():
    jitter = np.random.default_rng(0).normal(0, 1e-4, 300)
    east = 179.9 + 1e-3 * PLACE[:300]
    path = Dataset(east=east, north=60 + jitter, height=100.0, geographic=True, line=LINE[:300])
    data = observe(path.with_channels({"gravity": np.zeros(300)}), ["gravity"], Functionals())[0]
    x, y, z = steadied(data, np.array([True])).ground.T
    assert np.abs(np.degrees(np.arctan2(z, np.hypot(x, y))) - 60).max() < 5e-5
