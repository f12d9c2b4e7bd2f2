import re

import numpy as np
import pytest

from benchmarks.validation._dense import best_possible
from benchmarks.validation._gaussian import draw_case
from solvers import Dataset, InputError, solve
from solvers.core.combination import combine
from solvers.engines.collocation import tiling
from solvers.synthetic.gaussian_field import GaussianField, power_law
from solvers.synthetic.point_masses import PointMasses
from solvers.synthetic.survey import SurveyPlan, simulate_survey
from solvers.synthetic.terrain import mountains


def scatter(count, seed, *, low=0.0, high=20e3, height=0.0):
    east, north = np.random.default_rng(seed).uniform(low, high, (2, count))
    return Dataset(east=east, north=north, height=height, geographic=False)


def plus(data, change):
    return data.with_channels({"gravity": data.channels["gravity"] + change})


def noisy(data, deviation, seed=9):
    return plus(data, np.random.default_rng(seed).normal(0, deviation, data.size))


def run(data, target, **parameters):
    return solve(data, method="collocation", at=target, parameters=parameters)


def errors(result, truth):
    return result.values.channels["gravity"] - truth.channels["gravity"]


def coverage(result, truth):
    return np.mean(np.abs(errors(result, truth)) < 2 * result.values.channels["gravity_sigma"])


FIELD = GaussianField.over(scatter(99, 0), power_law(2, longest=15e3, depth=1000), shortest=1000)
DATA = noisy(FIELD.observe(scatter(400, 1, height=np.linspace(300, 700, 400))), 0.5)
TRUTH = FIELD.observe(scatter(300, 2, low=2e3, high=18e3))


@pytest.fixture(scope="module")
def plain():
    return run(DATA, TRUTH)


@pytest.fixture(scope="module")
def tiled():
    case = draw_case("stations", "buried layer", seed=1, side=43)
    return case, run(case.data, case.truth)


def test_tiles_come_close_to_collocation_that_knows_the_covariances(tiled):
    case, result = tiled
    assert errors(result, case.truth).std() < 1.05 * best_possible(case)["gravity"].std()
    assert 0.9 < coverage(result, case.truth) < 0.99
    assert result.parameters["noise"] == pytest.approx(case.layout.noise, rel=0.1)


@pytest.mark.parametrize("layout", ["stations", "lines"])
def test_a_spectrum_that_ends_abruptly_is_recognised(layout, tiled):
    case = draw_case(layout, "band-limited", seed=2, side=50)
    result = run(case.data, case.truth)
    (note,) = (note for note in result.notes if "seems to end" in note)
    assert float(re.search(r"([\d.]+) km", note)[1]) == pytest.approx(4, rel=0.07)
    assert errors(result, case.truth).std() < 1.1 * best_possible(case)["gravity"].std()
    assert 0.9 < coverage(result, case.truth) < 0.99
    assert not any("seems to end" in note for note in tiled[1].notes)


def test_the_errors_of_lines_are_sized_and_timed_from_the_whole_survey():
    case = draw_case("lines", "power law", seed=3, side=50)
    result = run(case.data, case.truth)
    figures, true = (
        {key: item.value for key, item in result.diagnostics.items()},
        case.layout.errors,
    )
    assert figures["oscillation_period"] == pytest.approx(true.period, rel=0.006)
    assert figures["line_drift"] == pytest.approx(true.drift * case.data.time.max() / 2, rel=0.5)
    assert errors(result, case.truth).std() < 1.05 * best_possible(case)["gravity"].std()
    # Most of the error lies in waves that the lines cannot see.
    assert 0.88 < coverage(result, case.truth) < 0.99


def test_coloured_noise_along_lines_does_not_pass_for_signal():
    case = draw_case("lines, coloured noise", "band-limited", seed=0, side=44)
    result = run(case.data, case.truth)
    # Its slowest part cannot be told from a bias, nor its quickest from white noise.
    found = np.hypot(*(result.diagnostics[key].value for key in ("line_noise", "noise")))
    assert found == pytest.approx(np.hypot(case.layout.errors.coloured, case.layout.noise), rel=0.1)
    assert errors(result, case.truth).std() < 1.1 * best_possible(case)["gravity"].std()
    assert 0.9 < coverage(result, case.truth) < 0.99


def test_an_oscillation_that_broad_bands_of_noise_have_taken_up_is_still_found():
    case = draw_case("lines", "band-limited", seed=15010)
    period = run(case.data, case.truth).diagnostics["oscillation_period"].value
    assert period == pytest.approx(case.layout.errors.period, rel=0.03)


def test_a_constant_error_of_gravity_is_not_taken_for_long_waves_of_the_geoid():
    axis = 2000.0 * np.arange(45)
    grid = Dataset.from_grid(axis, axis, height=0.0, geographic=False)
    field = GaussianField.over(grid, lambda k: 1.0 * (k > 4e-4), shortest=6000, rms=5)
    data = noisy(field.observe(grid), 0.3).replace(quantity="disturbance")
    plain, biased = (
        solve(each, at=grid, predict=["height_anomaly"]).values.channels["height_anomaly"]
        for each in (data, plus(data, 2.0))
    )
    # As a field within the survey alone, 2 mGal would bend the geoid by about a centimetre.
    assert np.std(biased - plain) < 0.002


def test_an_exact_field_that_is_predicted_better_than_claimed_raises_no_alarm():
    axis = 400.0 * np.arange(-20, 21)
    grid = Dataset.from_grid(axis, axis, height=300.0, geographic=False)
    mass = PointMasses(east=[0], north=[0], height=[-4000], mass=[1.35e13])
    result = solve(mass.observe(grid), to_height=0)
    assert result.diagnostics["self_check_ratio"].value < 0.4
    assert result.diagnostics["self_check"].value == "passed"
    assert errors(result, mass.observe(grid.replace(height=0.0))).std() < 0.01


@pytest.mark.parametrize(("single", "roughness"), [(False, 0.005), (True, 0.02)])
def test_tiles_leave_no_seams(monkeypatch, tiled, single, roughness):
    monkeypatch.setattr(tiling, "_HIDES_ROUNDING", 0 if single else np.inf)
    across = np.linspace(5e3, 37e3, 6000)
    profile = Dataset(east=across, north=0.8 * across, height=0.0, geographic=False)
    values = run(tiled[0].data, profile).values.channels
    assert np.abs(np.diff(values["gravity"], 2)).max() < roughness * values["gravity_sigma"].min()


def test_a_given_covariance_gives_the_textbook_solution():
    def covariance(one, other):
        z = 6000 + np.add.outer(one.height, other.height)
        apart = np.hypot(
            np.subtract.outer(one.east, other.east), np.subtract.outer(one.north, other.north)
        )
        return 25**2 * 6000**2 * z / np.hypot(z, apart) ** 3

    cross = covariance(TRUTH, DATA)
    weights = np.linalg.solve(covariance(DATA, DATA) + 0.5**2 * np.eye(DATA.size), cross.T).T
    sigma = np.sqrt(25**2 - (weights * cross).sum(axis=1))
    found = run(DATA, TRUTH, signal=25, correlation_length=4598.5, noise=0.5, outliers=False).values
    assert (
        np.std(found.channels["gravity"] - weights @ DATA.channels["gravity"]) < 0.1 * sigma.mean()
    )
    np.testing.assert_allclose(found.channels["gravity_sigma"], sigma, rtol=0.03)


def test_the_resolved_parameters_repeat_the_run(plain):
    again = run(DATA, TRUTH, **plain.parameters)
    np.testing.assert_array_equal(
        again.values.channels["gravity"], plain.values.channels["gravity"]
    )


def test_a_large_mean_is_carried_down_unchanged(plain):
    error = errors(run(plus(DATA, 5000), TRUTH), TRUTH) - 5000
    assert np.sqrt(np.mean(error**2)) < 1.1 * np.sqrt(np.mean(errors(plain, TRUTH) ** 2))
    np.testing.assert_allclose(errors(run(plus(DATA, 100), TRUTH), TRUTH) - 100, error, atol=1e-5)


def test_a_modest_mean_fades_with_the_field_that_it_belongs_to():
    stations = scatter(300, 7, high=8e3, height=400.0)
    mass = PointMasses(
        east=np.array([3e3]), north=np.array([5e3]), height=np.array([-4e3]), mass=np.array([8e13])
    )
    data, truth = mass.observe(stations), mass.observe(stations.replace(height=0.0))
    change = np.mean(truth.channels["gravity"] - data.channels["gravity"])
    assert abs(errors(run(noisy(data, 0.01), truth), truth).mean()) < 0.2 * change


def test_a_steep_tilt_costs_little(plain):
    result = run(plus(DATA, 5000 + 0.01 * DATA.east), TRUTH)
    shifted = plus(TRUTH, 5000 + 0.01 * TRUTH.east)
    assert errors(result, shifted).std() < 1.15 * errors(plain, TRUTH).std()


def test_outliers_are_flagged_and_do_no_harm(plain):
    blunders = np.zeros(DATA.size)
    blunders[[7, 100, 222, 390]] = [40, -60, 99999, 35]
    result = run(plus(DATA, blunders), TRUTH)
    assert set(result.layers["outliers"].data.east) == set(DATA.east[blunders != 0])
    assert errors(result, TRUTH).std() < 1.1 * errors(plain, TRUTH).std()
    assert "outliers" not in plain.layers


def test_the_standard_error_grows_with_depth_and_with_distance():
    east, height = [10e3, 10e3, 10e3, 22e3, 90e3], [500, 0, -500, 500, 500]
    target = Dataset(east=east, north=np.full(5, 10e3), height=height, geographic=False)
    values = run(DATA, target).values.channels
    near, deeper, deepest, beside, outside = values["gravity_sigma"]
    assert near < deeper < deepest
    assert beside > 3 * near
    assert np.isnan(outside)
    assert values["edge"][[0, 3]].tolist() == [0, 1]


def test_a_survey_of_half_the_globe_draws_a_warning():
    globe = DATA.select(np.arange(120))
    globe = globe.replace(east=globe.east / 120, north=globe.north / 200 - 50, geographic=True)
    assert "too-wide" in run(globe, globe.replace(height=0.0)).warning_codes


@pytest.mark.parametrize("height", [-2500.0, -100e3])
def test_a_target_among_the_sources_draws_a_warning(plain, height):
    assert not plain.warnings
    codes = run(DATA, TRUTH.replace(height=height)).warning_codes
    assert codes[0] in ("target-too-deep", "target-among-sources")


def test_the_fitted_covariance_follows_the_empirical_one(plain):
    empirical, fitted = plain.charts["covariance"].series
    assert np.corrcoef(empirical.y, fitted.y)[0, 1] > 0.9
    assert 2000 < plain.diagnostics["shortest_wavelength"].value < 4000


def test_combined_surveys_get_their_own_noise_and_offset(plain):
    second = plus(noisy(FIELD.observe(scatter(100, 3, height=900.0)), 2.0), 12.0)
    result = run(combine([DATA, second]), TRUTH)
    figures = {key: item.value for key, item in result.diagnostics.items()}
    assert figures["offset_2"] == pytest.approx(12, abs=0.8)
    assert [figures["noise_1"], figures["noise_2"]] == pytest.approx([0.5, 2.0], rel=0.25)
    assert np.sqrt(np.mean(errors(result, TRUTH) ** 2)) < 1.1 * np.sqrt(
        np.mean(errors(plain, TRUTH) ** 2)
    )


@pytest.mark.parametrize(("longitude", "latitude"), [(179.8, -40.0), (20.0, 88.0)])
def test_mountains_on_the_sphere_are_continued_to_sea_level(longitude, latitude):
    steps = np.arange(22) / 40
    grid = Dataset.from_grid(
        longitude + steps / np.cos(np.radians(latitude)),
        latitude + steps,
        height=mountains((22, 22)),
        geographic=True,
    )
    masses = PointMasses.scattered_under(grid, depths=(7e3, 15e3), count=60)
    data, truth = masses.observe(grid), masses.observe(grid.replace(height=0.0))
    result = solve(data, method="collocation", to_height=0)
    inner = result.values.channels["edge"] == 0
    change = data.channels["gravity"] - truth.channels["gravity"]
    assert errors(result, truth)[inner].std() < 0.01 * change[inner].std()
    assert result.layers["residual"].data.shape == grid.shape


def test_dense_lines_with_filtered_noise_are_levelled():
    plan = SurveyPlan(
        width=120e3,
        altitude=5000,
        interval=1,
        filter_length=60,
        noise=1,
        bias=0,
        bias_scatter=4,
        tie_lines=3,
    )
    flown = simulate_survey(plan)
    result = run(flown.survey, flown.answer)
    true_error = flown.systematic.channels["systematic"]
    assert (
        np.std(result.layers["systematic"].data.channels["gravity"] - true_error)
        < 0.35 * true_error.std()
    )
    assert result.diagnostics["oscillation_period"].value == pytest.approx(plan.period, rel=0.05)
    spectrum = result.charts["line_noise"].series[0]
    assert spectrum.x[spectrum.y.argmax()] == pytest.approx(1 / plan.period, rel=0.05)
    assert "averaged" in result.notes[0]
    # One survey holds only some thirty independent errors.
    others = [simulate_survey(plan.model_copy(update={"seed": seed})) for seed in (1, 2)]
    shares = [coverage(run(each.survey, each.answer), each.answer) for each in others]
    assert np.mean([coverage(result, flown.answer), *shares]) > 0.85


@pytest.fixture(scope="module")
def biased():
    """A residual field under short lines that all read about 8 mGal too high."""
    plan = SurveyPlan(
        width=200e3, altitude=4000, line_spacing=12e3, tie_lines=2, interval=60, bias=7
    )
    return simulate_survey(plan)


def test_the_default_removes_a_bias_that_all_lines_share(biased):
    result = solve(biased.survey, at=biased.answer)
    found = result.layers["systematic"].data.channels["gravity"]
    assert result.parameters["level"] == "field"
    assert abs(errors(result, biased.answer).mean()) < 1.5
    assert found.mean() == pytest.approx(biased.systematic.channels["systematic"].mean(), abs=1.5)
    assert abs(result.layers["residual"].data.channels["gravity"].mean()) < 0.1
    assert any(f"{found.mean():.2f} mGal was removed" in note for note in result.notes)
    kept = solve(biased.survey, at=biased.answer, parameters={"level": "lines"})
    assert errors(kept, biased.answer).mean() > 6
    widths = [each.values.channels["gravity_sigma"] for each in (kept, result)]
    assert (widths[0] ** 2 > widths[1] ** 2 + 3**2).all()


@pytest.mark.parametrize(("level", "kept"), [("auto", 100), ("field", 0)])
def test_a_large_mean_on_lines_stays_unless_it_is_declared_a_bias(biased, level, kept):
    result = run(plus(biased.survey, 92), biased.answer, level=level)
    assert errors(result, biased.answer).mean() == pytest.approx(kept, abs=2)
    assert abs(result.layers["residual"].data.channels["gravity"].mean()) < 0.1


def test_ground_stations_fix_the_level_of_lines_and_keep_a_real_mean(biased):
    ground = noisy(biased.answer.select(np.arange(0, biased.answer.size, 67)), 0.5)
    result = run(combine([plus(biased.survey, 5), plus(ground, 5)]), biased.answer)
    assert errors(result, biased.answer).mean() == pytest.approx(5, abs=1)
    assert any("points on no line" in note for note in result.notes)


def test_crowded_and_repeated_stations_are_averaged_without_loss():
    positions = scatter(3000, 4, low=5e3, high=12e3, height=500.0)
    data = noisy(FIELD.observe(positions.select(np.arange(6000) % 3000)), 2.0)
    truth = FIELD.observe(scatter(200, 5, low=6e3, high=11e3, height=500.0))
    result = run(data, truth)
    assert "averaged" in result.notes[0]
    assert result.parameters["noise"] == pytest.approx(2.0, rel=0.1)
    assert errors(result, truth).std() < 0.25


def test_on_the_ground_the_rise_of_gravity_with_the_terrain_is_used():
    axis = np.linspace(0, 20e3, 24)
    terrain = mountains((24, 24), highest=600) + np.random.default_rng(5).uniform(0, 150, (24, 24))
    grid = Dataset.from_grid(axis, axis, height=terrain, geographic=False)
    ground = noisy(plus(FIELD.observe(grid), 0.11 * grid.height), 0.2)
    withheld = np.random.default_rng(6).random(grid.size) < 0.2
    kept, left = ground.select(~withheld), ground.select(withheld)
    result, level = run(kept, left), run(kept, left.replace(height=0.0))
    assert [result.parameters["on_ground"], level.parameters["on_ground"]] == ["yes", "no"]
    without = run(kept, left, on_ground="no")
    assert errors(result, left).std() < 0.3 * errors(without, left).std()
    # Mistaken for a vertical gradient, the rise would take 0.11 mGal/m off on the way down.
    assert abs(errors(level, left).mean()) < 0.2 * 0.11 * left.height.mean()


def test_a_handful_of_equal_values_stay_equal_with_a_warning():
    result = run(
        scatter(5, 0, height=100.0).with_channels({"gravity": 7.0}),
        scatter(3, 0, low=8e3, high=9e3),
    )
    np.testing.assert_allclose(result.values.channels["gravity"], 7.0)
    assert "few-observations" in result.warning_codes


@pytest.mark.parametrize(
    ("data", "target", "parameters", "cause"),
    [
        (DATA.select(np.arange(3)), TRUTH, {}, "at least 4"),
        (DATA.replace(north=0 * DATA.east, east=0 * DATA.east), TRUTH, {}, "at one place"),
        (DATA, TRUTH.replace(east=TRUTH.east + 1e6), {}, "No target position"),
        (DATA, TRUTH, {"signal": 20}, "give both"),
        (DATA, TRUTH.replace(height=-900.0), {"signal": 20, "correlation_length": 1000}, "sources"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, target, parameters, cause):
    with pytest.raises(InputError, match=cause):
        run(data, target, **parameters)


def test_a_few_lines_draw_a_warning_and_keep_a_constant(biased):
    few = biased.survey.select(biased.survey.line < 4).with_channels({"gravity": 3.0})
    result = run(few, few.replace(height=0.0))
    assert "few-lines" in result.warning_codes
    np.testing.assert_allclose(result.values.channels["gravity"], 3.0, atol=0.01)
