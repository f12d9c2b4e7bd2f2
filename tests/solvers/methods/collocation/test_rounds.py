"""A run in rounds on workers, and a run from an earlier one's fit, answer as a plain run does."""

import io
import pickle

import numpy as np
import pytest

from benchmarks.validation._gaussian import draw_case
from solvers import solve
from solvers.core.stages import Plan, reusable
from solvers.engines.collocation import learning
from solvers.estimation import levelling, screening
from solvers.methods import collocation
from solvers.model import tile_runs
from solvers.problem import Problem
from solvers.synthetic.point_masses import PointMasses
from solvers.synthetic.survey import SurveyPlan, simulate_survey


def stored(bundle):
    np.savez(file := io.BytesIO(), **bundle, allow_pickle=False)
    return dict(np.load(io.BytesIO(file.getvalue())))


def in_rounds(data, target):
    """Each stage gets a problem of its own, and only what a worker could load."""
    stage, plans = Problem(data, method="auto", at=target).plan(None), []
    while isinstance(stage, Plan):
        plans.append(stage)
        problem, shared = Problem(data, method="auto", at=target), stored(stage.shared)
        run_part = problem.method.split.run_part
        outputs = [stored(run_part(shared, stored(part), lambda _: None)) for part in stage.parts]
        stage = problem.merge(None, shared, outputs, kept=stored(stage.kept))
    return stage, plans


def assert_same(one, other):
    for name, values in one.values.channels.items():
        np.testing.assert_allclose(other.values.channels[name], values, rtol=1e-9, atol=1e-9)
    assert other.notes == one.notes


def stages(data, **options):
    heard = set()
    return solve(data, progress=lambda report: heard.add(report.stage), **options), heard


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(collocation, "_WORTH_SPLITTING", 1000)
    monkeypatch.setattr(tile_runs, "_SHORTEST", 2)
    for module in (screening, levelling):
        monkeypatch.setattr(module, "WORTH_SHARING", 1000)
    monkeypatch.setattr(learning, "_AMPLE", 1000)


@pytest.fixture(scope="module")
def stations():
    case = draw_case("stations", "buried layer", seed=1, side=43)
    return case.data, case.truth, solve(case.data, at=case.truth)


def test_the_parts_of_a_plan_serve_as_a_list(stations, small_parts):
    parts = Problem(stations[0], method="auto", at=stations[1]).plan(None).parts
    listed = pickle.loads(pickle.dumps(parts))
    assert len(listed) == len(parts) > 2
    np.testing.assert_equal([parts[-1], *parts[:2]], [listed[-1], *listed[:2]])


def test_what_a_plan_keeps_serves_as_a_dict(stations, small_parts):
    plan = Problem(stations[0], method="auto", at=stations[1]).plan(None)
    copied = pickle.loads(pickle.dumps(plan.kept))
    assert copied
    np.testing.assert_equal(plan.shared | plan.kept, {**plan.shared, **copied})
    np.testing.assert_equal(plan.kept | plan.shared, {**copied, **plan.shared})


def test_a_small_run_stays_whole(stations):
    assert Problem(stations[0], method="auto", at=stations[1]).plan(None) is None


def test_filtered_lines_are_screened_levelled_and_predicted_in_parts(small_parts):
    flown = simulate_survey(SurveyPlan(width=190e3, interval=4, filter_length=60, noise=1))
    merged, plans = in_rounds(flown.survey, flown.answer)
    labels = ["Screening the data", "Levelling the survey", "Predicting"]
    assert [plan.label for plan in plans] == labels
    assert_same(solve(flown.survey, at=flown.answer), merged)
    nodes = [part["part_run_data_layout_node_height"].size for part in plans[0].parts]
    assert 0 < max(nodes) < 0.5 * sum(nodes)


def test_another_height_or_quantity_is_predicted_from_the_same_fit(stations):
    data, target, first = stations
    options = {"at": target.replace(height=target.height - 100), "predict": ["gravity", "tzz"]}
    afresh, heard = stages(data, **options)
    assert {"Estimating signal and noise", "Screening the data"} <= heard
    again, heard = stages(data, model=stored(reusable(first.model)), **options)
    assert not {"Estimating signal and noise", "Screening the data"} & heard
    assert_same(afresh, again)


def test_a_fit_is_not_used_for_other_values(stations):
    data, target, first = stations
    other = data.with_channels({"gravity": 2 * data.channels["gravity"]})
    assert "Screening the data" in stages(other, at=target, model=first.model)[1]


def test_compact_sources_are_sought_again_under_a_lower_target(stations):
    data, target, _ = stations
    place = {"east": [data.east.mean()], "north": [data.north.mean()], "height": [-1200]}
    body = PointMasses(**place, mass=[1e12]).observe(data)
    anomaly = 60 * body.channels["gravity"] / body.channels["gravity"].max()
    data = data.with_channels({"gravity": 0.02 * data.channels["gravity"] + anomaly})
    first = solve(data, at=target)
    assert first.model["target_signal_sources_height"].size
    assert "Screening the data" not in stages(data, at=target, model=first.model)[1]
    lower = target.replace(height=target.height - 100)
    assert "Screening the data" in stages(data, at=lower, model=first.model)[1]


def test_stations_are_checked_only_after_their_parts_are_cut(stations, small_parts, monkeypatch):
    (data, target, _), heard = stations, []
    monkeypatch.setattr(screening, "WORTH_SHARING", np.inf)
    plan = Problem(data, method="auto", at=target).plan(None, lambda now: heard.append(now.stage))
    assert len(list(plan.parts)) > 1
    assert "Checking the model" not in heard
    assert plan.kept["findings_check_blocks"] > 8
    assert "Checking the model" in heard
