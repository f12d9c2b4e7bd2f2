"""Large surveys of gradients, which are fitted and solved at once."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation._gradient_surveys import Flight
from benchmarks.validation.spectral_vinton import vinton
from solvers import Dataset, PointMasses, solve
from solvers.core.ground import turned
from solvers.core.stages import reusable
from solvers.engines.collocation import learning, whole_fit
from solvers.methods import collocation
from tests.reference_data import reference_file
from tests.solvers.methods.collocation.small_surveys import figure
from tests.solvers.methods.collocation.test_rounds import in_rounds, stages, stored


def at_once(result):
    return any("solved at once" in note for note in result.notes)


def solved(flight):
    data, truth = flight.flown()
    result = solve(data, at=truth)
    assert at_once(result)
    return result, truth


def misses(result, other, name):
    """In the units of the values, and in the result's standard errors."""
    error = result.values.channels[name] - other.channels[name]
    error = error - error.mean() * (name == "gravity")
    return error, error / result.values.channels[f"{name}_sigma"]


def rms(values):
    return np.sqrt(np.mean(values**2))


def assert_same(one, other):
    """But for rounding, which iterations in single precision amplify."""
    for name in ("gravity", "txy", "tzz"):
        assert np.abs(misses(one, other.values, name)[1]).max() < 0.02
        ours, theirs = (each.values.channels[f"{name}_sigma"] for each in (one, other))
        np.testing.assert_allclose(ours, theirs, rtol=0.01)
    assert one.notes == other.notes


def assert_covered(result, truth):
    for name in ("gravity", "tzz", "txy"):
        error, scores = misses(result, truth, name)
        assert rms(error) < 0.8 * truth.channels[name].std()
        assert np.mean(np.abs(scores) < 2) > 0.85
        assert rms(scores) > 0.25


@pytest.fixture(scope="module")
def plain():
    data, truth = Flight().flown()
    return data, truth, solve(data, at=truth)


def test_it_finds_the_field_the_filter_and_the_noise(plain):
    _, truth, result = plain
    assert at_once(result) and figure(result, "self_check") == "passed"
    assert_covered(result, truth)
    assert figure(result, "filter_period") == pytest.approx(8, rel=0.1)
    # A Gaussian filter of that period keeps 0.516 of white noise that is sampled each second.
    assert figure(result, "noise_txz") == pytest.approx(0.516 * 20, rel=0.1)
    assert figure(result, "outliers") < 3


def test_tiles_give_the_same_answer(plain, monkeypatch):
    data, truth, result = plain
    monkeypatch.setattr(whole_fit, "_FEWEST_VALUES", np.inf)
    tiled = solve(data, at=truth)
    assert not at_once(tiled)
    for name, most in (("gravity", 0.7), ("tzz", 0.2)):
        assert rms(misses(result, tiled.values, name)[1]) < most
    assert rms(misses(result, truth, "tzz")[0]) < 1.02 * rms(misses(tiled, truth, "tzz")[0])


def test_workers_and_a_stored_fit_give_the_same_answer(plain, monkeypatch):
    data, truth, result = plain
    monkeypatch.setattr(collocation, "_WORTH_SPLITTING", 1000)
    merged, plans = in_rounds(data, truth)
    assert [len(plan.parts) for plan in plans] == [1]
    assert_same(result, merged)
    again, heard = stages(data, at=truth, model=stored(reusable(result.model)))
    assert "Fitting the whole survey" not in heard
    assert_same(result, again)


def test_threads_row_order_scale_and_rotation_hardly_matter(plain, monkeypatch):
    data, truth, result = plain
    monkeypatch.setenv("PLUMBLINE_THREADS", "3")
    other = data.select(np.random.default_rng(0).permutation(data.size))
    other = other.with_channels({name: 1000 * each for name, each in other.channels.items()})
    found = solve(other, at=truth).values
    found = found.with_channels({name: each / 1000 for name, each in found.channels.items()})

    def rotated(points, cos=0.8, sin=0.6):
        east, north = cos * points.east - sin * points.north, sin * points.east + cos * points.north
        return points.replace(east=east + 3e5, north=north, shape=None)

    turn = solve(turned(rotated(data), np.arctan2(0.6, 0.8)), at=rotated(truth)).values
    for other, name, most in (
        (found, "gravity", 0.1),
        (found, "tzz", 0.05),
        (turn, "gravity", 0.5),
        (turn, "tzz", 0.2),
    ):
        assert rms(misses(result, other, name)[1]) < most


def test_targets_far_up_and_down_get_finite_values_and_honest_errors(plain):
    data, truth, result = plain
    few = truth.select(np.arange(0, truth.size, 90))
    far = solve(data, at=few.replace(height=np.linspace(-9000, 9000, few.size)), model=result.model)
    assert at_once(far)
    assert all(np.isfinite(each).all() for each in far.values.channels.values())
    sigma = far.values.channels["tzz_sigma"]
    assert sigma[-1] < 0.1 * figure(result, "noise_tzz") < sigma[0]


def test_biases_and_offsets_are_removed():
    result, truth = solved(flight := Flight(bias=6, offset=30, seed=1))
    assert_covered(result, truth)
    assert figure(result, "line_bias_tyz") == pytest.approx(6, rel=0.35)
    added = (
        flight.flown()[0].channels["txz"]
        - replace(flight, bias=0, offset=0).flown()[0].channels["txz"]
    )
    assert np.std(result.layers["systematic"].data.channels["txz"] - added) < 0.55 * added.std()


def test_blunders_are_set_aside():
    data, truth = Flight(period=None, noise=12, seed=2).flown()
    rows = np.random.default_rng(2).choice(data.size, 12, replace=False)
    txz = data.channels["txz"].copy()
    txz[rows] += np.geomspace(150, 1e5, rows.size)
    data = Dataset(
        east=data.east,
        north=data.north,
        height=data.height,
        geographic=False,
        channels={**data.channels, "txz": txz},
    )
    result = solve(data, at=truth)
    assert at_once(result)
    assert set(result.layers["outliers"].data.east) >= set(data.east[rows])
    assert figure(result, "outliers") < 15
    assert_covered(result, truth)


def test_compact_bodies_are_found_also_beside_a_stronger_one():
    bodies = PointMasses(
        east=np.array([3000, 3900]),
        north=np.array([3000, 3600]),
        height=np.array([-250, -170]),
        mass=np.array([1.2e11, 2.5e10]),
    )
    result, truth = solved(Flight(rms=0.5, bodies=bodies))
    for height in bodies.height:
        assert np.abs(result.model["target_signal_sources_height"] - height).min() < 35
    assert np.abs(misses(result, truth, "tzz")[0]).max() < 0.12 * truth.channels["tzz"].max()


def test_a_rough_district_gets_wider_errors():
    random = np.random.default_rng(3)
    east, north, height = random.uniform([0, 0, -200], [2500, 6500, -100], (900, 3)).T
    rough = PointMasses(east=east, north=north, height=height, mass=random.normal(0, 1e9, 900))
    result, truth = solved(Flight(rms=0.7, bodies=rough))
    error, scores = misses(result, truth, "tzz")
    inside, outside = truth.east < 2200, truth.east > 3800
    sigma = result.values.channels["tzz_sigma"]
    assert rms(error[inside]) > 2 * rms(error[outside])
    assert rms(sigma[inside]) > 1.25 * rms(sigma[outside])
    assert np.mean(np.abs(scores[inside]) < 2) > 0.85


def test_means_that_were_removed_leave_the_tilt_in_doubt():
    (whole, _), (less, truth) = (solved(Flight(rms=4, less_means=each)) for each in (False, True))
    assert figure(less, "median_sigma") > 1.3 * figure(whole, "median_sigma")
    assert np.mean(np.abs(misses(less, truth, "gravity")[1]) < 2) > 0.85


@pytest.mark.parametrize(
    ("flight", "most"),
    [
        (Flight(bias=6, offset=30, seed=1), 0.5),
        (Flight(side=3000, period=None, noise=10, rms=4, less_means=True, seed=1), 0.5),
    ],
)
def test_tiles_take_neither_offsets_for_a_tilt_nor_removed_means_for_none(
    flight, most, monkeypatch
):
    monkeypatch.setattr(whole_fit, "_FEWEST_VALUES", np.inf)
    data, truth = flight.flown()
    error, scores = misses(solve(data, at=truth, predict=["gravity"]), truth, "gravity")
    assert rms(error) < most
    assert np.mean(np.abs(scores) < 2) > 0.85


def test_errors_are_smaller_on_the_lines_than_between():
    data, _ = Flight(side=9500, spacing=500, noise=8).flown()
    east = np.arange(2000, 7500, 250.0)
    target = Dataset.from_grid(east, east, height=100.0, geographic=False)
    result = solve(data, at=target)
    assert at_once(result)
    sigma, on_line = result.values.channels["tzz_sigma"], target.east % 500 == 0
    assert sigma[on_line].mean() < 0.75 * sigma[~on_line].mean()


def test_signs_of_a_strike_call_for_the_full_estimate(monkeypatch):
    class Called(Exception):
        pass

    def estimate(*_):
        raise Called

    along = np.arange(-6000, 6000, 100.0)
    offsets, along = (each.ravel() for each in np.meshgrid([-2000, -700, 400, 1900], along))
    dykes = PointMasses(
        east=3250 + 0.8 * along + 0.6 * offsets,
        north=3250 + 0.6 * along - 0.8 * offsets,
        height=np.full(along.size, -150.0),
        mass=np.full(along.size, 1.2e9),
    )
    monkeypatch.setattr(learning.Estimator, "estimate", estimate)
    assert at_once(solve(Flight(rms=0.7).flown()[0], to_height=30))
    with pytest.raises(Called):
        solve(Flight(rms=0.7, bodies=dykes).flown()[0], to_height=30)


def test_vinton_dome_shows_its_cap_rock_and_owns_up_to_its_gradients():
    reference_file("field/VintonDome.xyz")
    result = solve(vinton(), to_height=0)
    assert at_once(result) and figure(result, "self_check") == "passed"
    values, gravity = result.values, result.values.channels["gravity"]
    distance = np.hypot(values.east - 442_500, values.north - 3_334_300)
    top = np.nanargmax(np.where(distance < 2000, gravity, np.nan))
    assert distance[top] < 300
    # `wiener` gives 2.9 mGal.
    around = gravity[(distance > 1200) & (distance < 2000)].mean()
    assert gravity[top] - around == pytest.approx(2.9, abs=0.4)
    assert any("tzz" in warning for warning in result.warnings)
