"""Small surveys of known sources, with the traits of real ones."""

import numpy as np
import pytest

from solvers import Dataset, LineFilter, PointMasses, combine, solve
from solvers.core.threads import thread_count
from solvers.model.diagonal import DIAGONAL, TiedDiagonal
from solvers.problem import Problem
from tests.solvers.methods.collocation.small_surveys import (
    FIELD,
    SIDE,
    SPEED,
    TARGET,
    coverage,
    errors,
    figure,
    lines,
    measured,
    stations,
)


@pytest.mark.parametrize("true", [LineFilter("cosine", 40.0), LineFilter("butterworth", 28.0)])
def test_a_filter_is_found_and_undone(true):
    flown, random = lines(step=100.0), np.random.default_rng(1)
    gravity = np.empty(flown.size)
    for _, points in flown.lines():
        time = 2.0 * np.arange(-100, points.size + 100)
        ends = flown.select(points[np.clip(np.arange(time.size) - 100, 0, points.size - 1)])
        beyond = SPEED * (time - np.clip(time, 0, SIDE / SPEED))
        axis = "north" if np.ptp(ends.north) else "east"
        exact = FIELD.observe(ends.replace(**{axis: getattr(ends, axis) + beyond}))
        gravity[points] = true.apply(time, random.normal(exact.channels["gravity"], 0.8))[100:-100]
    survey = flown.with_channels({"gravity": gravity.round(3)})
    result = solve(survey, at=TARGET)
    assert figure(result, "filter") == true.kind
    assert figure(result, "filter_period") == pytest.approx(true.period, rel=0.15)
    assert figure(result, "self_check") == "passed"
    assert coverage(result, FIELD) > 0.85
    told = solve(survey.replace(filters=(true,)), at=TARGET)
    assert errors(result, FIELD).std() < 1.1 * errors(told, FIELD).std()


def test_smooth_lines_without_noise_are_not_taken_for_filtered():
    result = solve(FIELD.observe(lines(step=100.0)), at=TARGET)
    assert errors(result, FIELD).std() < 0.8
    assert coverage(result, FIELD) > 0.85


@pytest.mark.parametrize("wrong_by", [5, 12])
def test_precise_lines_whose_listed_heights_were_not_flown_keep_their_field(wrong_by):
    """As when a terrain model and a nominal clearance stand in for the altimeter."""
    flown, random = lines(count=41, step=30.0, ties=0), np.random.default_rng(7)
    flown = flown.select((flown.east < 5e3) & (flown.north < 5e3))
    listed = measured(FIELD, flown, 0.002).replace(height=random.normal(flown.height, wrong_by))
    between = TARGET.select((TARGET.east < 4e3) & (TARGET.north < 4e3)).replace(height=300.0)
    result = solve(listed, at=between)
    assert any("positions may be off" in note for note in result.notes)
    assert errors(result, FIELD).std() < 0.01 * listed.channels["gravity"].std()


def test_a_drape_that_was_not_flown_is_smoothed_and_one_that_was_is_kept():
    level = lines(count=41, step=30.0, ties=0)
    level = level.select((level.east < 5e3) & (level.north < 5e3))
    hills = 8 * np.sin(level.north / 40 + level.east) + 6 * np.sin(level.north / 75 - level.east)
    draped = level.replace(height=level.height + hills)
    between = TARGET.select((TARGET.east < 4e3) & (TARGET.north < 4e3)).replace(height=300.0)
    listed, flown = (
        solve(measured(FIELD, path, 0.002).replace(height=draped.height), at=between)
        for path in (level, draped)
    )
    for result, smoothed in ((listed, True), (flown, False)):
        assert any("They were smoothed" in note for note in result.notes) == smoothed
        assert errors(result, FIELD).std() < 0.005 * result.values.channels["gravity"].std()
        assert coverage(result, FIELD) > 0.85


def test_ties_that_were_left_unlevelled_do_not_spoil_levelled_traverses():
    flown = lines(count=25, step=150.0, ties=3)
    survey, tie = measured(FIELD, flown, 0.02), flown.line >= 25
    spoilt = survey.channels["gravity"] + tie * (3 + 2 * np.sin(flown.east / 900 + flown.line))
    result = solve(survey.with_channels({"gravity": spoilt}), at=TARGET)
    alone = solve(survey.select(~tie), at=TARGET)
    assert np.mean(errors(result, FIELD) ** 2) < 1.2**2 * np.mean(errors(alone, FIELD) ** 2)


def test_a_tie_loses_its_bias_also_where_only_the_first_few_lines_can_be_examined(monkeypatch):
    monkeypatch.setattr("solvers.estimation.line_evidence._MOST_KNOTS", 16)
    flown = lines(count=25, step=150.0, ties=1)
    survey, tie = measured(FIELD, flown, 0.02), flown.line == 25
    result = solve(
        survey.with_channels({"gravity": survey.channels["gravity"] + 3 * tie}), at=TARGET
    )
    removed = result.layers["systematic"].data.channels["gravity"]
    np.testing.assert_allclose(removed - removed[~tie].mean(), 3 * tie, atol=0.1)


def test_low_lines_far_apart_keep_the_detail_that_they_show_along_themselves():
    random, (line, place) = np.random.default_rng(0), np.indices((6, 800)).reshape(2, -1)
    path = Dataset(
        east=10.0 * place, north=1500.0 * line, height=150.0, geographic=False, line=line
    )
    east, north, height = random.uniform([0, -500, -250], [8e3, 8e3, -50], (3000, 3)).T
    sources = PointMasses(east=east, north=north, height=height, mass=random.normal(0, 1e9, 3000))
    below = path.select((place % 7 == 0) & (np.abs(place - 400) < 300)).replace(height=100.0)
    result = solve(measured(sources, path, 0.01, ("tzz",)), at=below, predict=["tzz"])
    assert errors(result, sources, "tzz").std() < 0.25 * result.values.channels["tzz"].std()
    assert coverage(result, sources, "tzz") > 0.85


def test_an_outcrop_beside_a_basin_is_gridded_as_well_as_it_is_alone():
    random, (line, place) = np.random.default_rng(0), np.indices((40, 120)).reshape(2, -1)
    path = Dataset(east=50.0 * place, north=200.0 * line, height=100.0, geographic=False, line=line)
    deep = random.uniform([-2e3, -2e3, -1500], [8e3, 1e4, -500], (250, 3))
    shallow = random.uniform([0, 5600, -110], [6e3, 8e3, -60], (1100, 3))
    mass = np.r_[random.normal(0, 1e11, 250), random.normal(0, 8e8, 1100)]
    east, north, height = np.vstack([deep, shallow]).T
    sources = PointMasses(east=east, north=north, height=height, mass=mass)
    survey, flown = measured(sources, path, 0.03, ("tzz",)), line % 5 != 2
    withheld = path.select(~flown & (path.north > 5800))
    whole, alone = (
        solve(survey.select(flown & (path.north > south)), at=withheld, predict=["tzz"])
        for south in (-1, 5300)
    )
    assert errors(whole, sources, "tzz").std() < 1.06 * errors(alone, sources, "tzz").std()


def tensor_survey():
    return measured(FIELD, stations(250), 3.0, ("txx", "txy", "txz", "tyy", "tyz", "tzz"))


def without_trace(survey):
    third = sum(survey.channels[name] for name in DIAGONAL) / 3
    tied = {name: survey.channels[name] - third for name in DIAGONAL}
    return survey.with_channels({**survey.channels, **tied})


def test_a_diagonal_that_was_made_traceless_loses_nothing_and_keeps_its_noise():
    survey = tensor_survey()
    tied, plain = (solve(each, at=TARGET) for each in (without_trace(survey), survey))
    assert errors(tied, FIELD, "tzz").std() < 1.05 * errors(plain, FIELD, "tzz").std()
    # The projection leaves each of the three two thirds of its variance.
    found = [figure(tied, f"noise_{name}") for name in DIAGONAL]
    assert found == pytest.approx([3 * np.sqrt(2 / 3)] * 3, rel=0.2)
    residual = tied.layers["residual"].data.channels
    assert set(residual) == set(survey.channels)
    np.testing.assert_allclose(sum(residual[name] for name in DIAGONAL), 0, atol=1e-9)
    assert any("sum to zero" in note for note in tied.notes)
    assert not any("sum to zero" in note for note in plain.notes)


def test_a_tied_diagonal_is_untied_and_tied_again_even_with_gaps():
    whole = without_trace(tensor_survey())
    gaps = {name: whole.channels[name].copy() for name in DIAGONAL}
    for row, name in enumerate(DIAGONAL):
        gaps[name][row] = np.nan
    survey = combine([whole.with_channels({**whole.channels, **gaps}), tensor_survey()])
    diagonal = TiedDiagonal.of(survey)
    np.testing.assert_array_equal(diagonal.rows, survey.survey == 0)
    again = diagonal.tied(dict(diagonal.untied(survey).channels), survey)
    for name in DIAGONAL:
        expected = np.r_[whole.channels[name], tensor_survey().channels[name]]
        np.testing.assert_allclose(again[name], expected, atol=1e-9)


@pytest.mark.parametrize("positions", [stations(3000), lines(step=100.0)])
def test_precise_components_with_noises_of_their_own_are_not_taken_for_tied(positions):
    survey = measured(FIELD, positions, 0.5, DIAGONAL)
    assert not TiedDiagonal.of(survey).rows.any()
    assert TiedDiagonal.of(without_trace(survey)).rows.all()


def test_each_line_gets_the_noise_of_its_own_flight():
    flown = lines(step=200.0)
    true = np.where(flown.line % 3 == 0, 1.5, 0.3)
    found = solve(measured(FIELD, flown, true), at=TARGET).layers["noise"].data.channels["gravity"]
    assert [np.median(found[true == each]) for each in (0.3, 1.5)] == pytest.approx(
        [0.3, 1.5], rel=0.3
    )


def test_a_single_line_is_accepted_and_owns_up_to_what_lies_beside_it():
    flown = lines(step=60.0)
    line = flown.select(flown.line == 5)
    result = solve(measured(FIELD, line, 0.1), at=line.replace(height=0.0))
    assert "few-lines" in result.warning_codes
    assert coverage(result, FIELD) > 0.8


def test_stations_and_a_falcon_pair_give_every_component_and_obey_laplace():
    falcon = measured(FIELD, lines(count=9, step=700.0, ties=0), 2.0, ("txx", "txy", "tyy"))
    pair = {
        "txy": falcon.channels["txy"],
        "tuv": (falcon.channels["txx"] - falcon.channels["tyy"]) / 2 + 9,
    }
    ground, target = measured(FIELD, stations(25), 0.1), TARGET.replace(height=300.0)
    result = solve(combine([ground, falcon.with_channels(pair)]), at=target)
    found = result.values.channels
    np.testing.assert_allclose(found["txx"] + found["tyy"] + found["tzz"], 0, atol=1e-3)
    assert figure(result, "offset_2_tuv") == pytest.approx(9, abs=1.5)
    assert errors(result, FIELD).std() < 0.4 * errors(solve(ground, at=target), FIELD).std()
    assert min(coverage(result, FIELD, name) for name in ("gravity", "txz", "tzz")) > 0.85


def test_a_fitted_model_is_linear_in_the_values():
    survey = measured(FIELD, lines(step=600.0), 0.3)
    frozen = Problem(survey, method="auto", at=TARGET).fit(None)
    one, other = survey.channels["gravity"], np.random.default_rng(3).normal(size=survey.size)
    np.testing.assert_allclose(frozen(one), solve(survey, at=TARGET).values.channels["gravity"])
    np.testing.assert_allclose(frozen(one + 2 * other), frozen(one) + 2 * frozen(other), atol=1e-5)


def test_the_self_check_fails_a_covariance_that_is_too_smooth():
    given = {"signal": 8, "correlation_length": 9e3, "noise": 0.3, "outliers": False}
    survey = measured(FIELD, stations(300), 0.3)
    result = solve(survey, method="collocation", at=TARGET, parameters=given)
    assert figure(result, "self_check") == "failed"
    assert figure(result, "self_check_ratio") > 1.5
    assert figure(solve(survey, at=TARGET), "self_check") == "passed"


def turned(points, angle=0.6):
    place = (points.east + 1j * points.north) * np.exp(1j * angle)
    return points.replace(east=place.real, north=place.imag, shape=None)


def shifted(points):
    return points.replace(east=points.east + 612_345.6, north=points.north + 7_100_000.3)


@pytest.fixture(scope="module", params=["stations", "lines"])
def solved(request):
    positions = stations(700, 4) if request.param == "stations" else lines(count=13, step=250.0)
    survey = measured(FIELD, positions, 0.3, seed=5)
    return survey, solve(survey, at=TARGET).values.channels


CHANGES = {
    "row order": (lambda s: s.select(np.random.default_rng(6).permutation(s.size)), None, 1e-6),
    "origin": (shifted, shifted, 0.01),
    "rotation": (turned, turned, 0.2),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_answer_does_not_depend_on(solved, change):
    (survey, first), (of_data, of_target, share) = solved, CHANGES[change]
    again = solve(of_data(survey), at=of_target(TARGET) if of_target else TARGET).values.channels
    assert np.std((again["gravity"] - first["gravity"]) / first["gravity_sigma"]) < share
    np.testing.assert_allclose(again["gravity_sigma"], first["gravity_sigma"], rtol=share)


def test_the_answer_does_not_depend_on_the_threads(solved, monkeypatch):
    monkeypatch.setenv("PLUMBLINE_THREADS", str(thread_count() + 2))
    again = solve(solved[0], at=TARGET).values.channels
    assert np.abs((again["gravity"] - solved[1]["gravity"]) / again["gravity_sigma"]).max() < 1e-4


def test_values_times_a_thousand_give_results_times_a_thousand(solved):
    survey, first = solved
    larger = survey.with_channels({"gravity": 1000 * survey.channels["gravity"]})
    again = solve(larger, at=TARGET).values.channels
    assert (
        np.abs((again["gravity"] / 1000 - first["gravity"]) / first["gravity_sigma"]).max() < 0.01
    )
    np.testing.assert_allclose(again["gravity_sigma"] / 1000, first["gravity_sigma"], rtol=0.01)


def test_a_cut_far_from_the_target_changes_little(solved):
    (survey, first), west = solved, TARGET.east < 5e3
    again = solve(survey.select(survey.east < 10.5e3), at=TARGET).values.channels
    assert np.std(((again["gravity"] - first["gravity"]) / first["gravity_sigma"])[west]) < 0.3
