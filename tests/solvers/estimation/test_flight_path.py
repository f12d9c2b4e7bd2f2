import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from solvers import Dataset, PointMasses
from solvers.estimation.flight_path import as_flown, unflown_spans
from solvers.model.functionals import Functionals
from solvers.model.observations import observe

LINE, PLACE = np.indices((12, 300)).reshape(2, -1)


def bumps(random, metres, span):
    """Of that RMS, and as smooth along the lines as so many steps make them."""
    rough = gaussian_filter1d(random.normal(size=(12, 300)), span).ravel()
    return metres * rough / rough.std()


def survey(random, flown, listed, noise, name="gravity"):
    east, north, height = random.uniform([0, -500, -500], [9e3, 3e3, -100], (150, 3)).T
    masses = PointMasses(east=east, north=north, height=height, mass=random.normal(0, 3e10, 150))
    path = Dataset(
        east=30.0 * PLACE + random.normal(0, 1, PLACE.size),
        north=200.0 * LINE,
        height=100 + flown,
        geographic=False,
        line=LINE,
    )
    exact = masses.observe(path, [name]).channels[name]
    data = path.with_channels({name: random.normal(exact, noise * exact.std())})
    return observe(data.replace(height=100 + listed), [name], Functionals())[0]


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
