"""What the worker makes of each kind of job."""

import numpy as np
import pytest
from django.db import transaction

import solvers
from tests.webapp.factories import small_grid, stored_dataset
from webapp.datasets.references import set_reference
from webapp.jobs.claims import claim_next, hand_back
from webapp.jobs.models import Job
from webapp.runs import lifecycle, sweeps
from webapp.runs.downloads import result_as_dataset
from webapp.runs.setups import Setup
from webapp.storage import blobs
from webapp.storage.models import Chunk
from worker.attempt import Attempt
from worker.handlers import execute

pytestmark = pytest.mark.usefixtures("probe")


@pytest.fixture
def setup(people):
    answer = stored_dataset(people.team, small_grid(height=0.0))
    return Setup(stored_dataset(people.team, reference=answer), to_height=0)


@pytest.fixture
def finished(setup, work):
    def finished(method, **settings):
        run, _ = lifecycle.start_run(setup, None, method, settings)
        work()
        run.refresh_from_db()
        return run

    return finished


def gravity(run):
    return run.stored_result().values().channels["gravity"]


def test_a_stored_run_is_the_librarys_result_measured_against_the_reference(finished):
    run = finished("jacobi", tolerance=0.05)
    direct = solvers.solve(
        small_grid(), method="jacobi", to_height=0, parameters={"tolerance": 0.05}
    )
    assert (run.status, run.iterations) == ("succeeded", direct.iterations)
    np.testing.assert_array_equal(gravity(run), direct.values.channels["gravity"])
    error = gravity(run) - small_grid(height=0.0).channels["gravity"]
    assert run.error_rms == pytest.approx(np.sqrt(np.mean(error**2)))


def test_a_run_that_did_not_converge_is_not_called_a_success(finished):
    run = finished("probe", fault="diverge")
    assert (run.status, run.has_result) == ("unconverged", True)
    with pytest.raises(solvers.InputError, match="succeeded"):
        result_as_dataset(run, None)


def test_a_run_too_large_for_the_worker_is_refused_with_advice(finished, settings):
    settings.WORKER_MEMORY_BYTES = 2e9
    run = finished("probe", gigabytes=30)
    assert (run.status, run.settings) == ("failed", {"gigabytes": 30})
    assert "about 30 GB of memory, and the worker has 2 GB. Use a smaller area" in run.reason


def test_a_bug_fails_the_run_and_shows_its_details_only_in_the_log(finished, caplog):
    run = finished("probe", fault="bug")
    assert (run.status, "secret" in run.reason) == ("failed", False)
    assert "a secret of the server" in caplog.text


def test_a_result_is_kept_even_if_it_cannot_be_measured(finished, monkeypatch):
    monkeypatch.setattr("worker.analyses.run_metrics", lambda *_: 1 / 0)
    run = finished("probe")
    assert (run.status, run.metrics) == ("succeeded", {})


def test_damaged_data_fail_the_run_with_the_cause(finished, setup):
    Chunk.objects.filter(blob=setup.dataset.data).update(data=b"rot")
    assert "do not match their checksum" in finished("probe").reason


def test_a_split_run_has_the_answer_of_a_whole_one_and_leaves_no_parts(finished):
    split, whole = finished("probe", number=3, parts=4), finished("probe", number=3)
    np.testing.assert_array_equal(gravity(split), gravity(whole))
    assert (split.job.attempts, split.job.inputs, split.job.parts.count()) == (2, None, 0)


def test_rounds_follow_one_another_and_a_lost_part_alone_is_done_again(setup):
    run, _ = lifecycle.start_run(setup, None, "probe", {"number": 2, "parts": 3, "rounds": 3})
    done, stages = [], set()
    while claim := claim_next("test", 1):
        done.append(claim.job.kind)
        if len(done) == 7:
            hand_back("test")
        execute(Attempt(claim))
        run.refresh_from_db()
        stages.add(run.job.stage)
        assert run.status != "queued"
    assert (done.count("run"), done.count("part")) == (4, 10)
    assert {"Round 1: 0 of 3 parts done", "Round 3: 2 of 3 parts done"} <= stages
    np.testing.assert_allclose(gravity(run), small_grid().channels["gravity"] + 6)
    assert (run.job.inputs, run.job.kept, run.job.parts.count()) == (None, None, 0)


def between_parts(monkeypatch, act):
    """Calls `act` with the round and the position of each part, once that is queued."""
    commit = Attempt.commit

    def then_act(attempt, write):
        before = set(attempt.job.parts.values_list("pk", flat=True))
        commit(attempt, write)
        for part in attempt.job.parts.exclude(pk__in=before):
            act(part.round, part.position)

    monkeypatch.setattr(Attempt, "commit", then_act)


def test_parts_are_solved_while_the_rest_are_still_being_cut(finished, monkeypatch):
    taken = []

    def solve_at_once(*place):
        claim = claim_next("other", 1)
        execute(Attempt(claim))
        blobs.discard_unowned()
        taken.append((*place, claim.job.kind, claim.job.parent.status))

    between_parts(monkeypatch, solve_at_once)
    run = finished("probe", number=2, parts=3, rounds=2)
    assert taken == [(n, position, "part", "running") for n in (1, 2) for position in range(3)]
    np.testing.assert_allclose(gravity(run), small_grid().channels["gravity"] + 4)


@pytest.mark.parametrize("place", [(1, 0), (1, 2), (2, 1)])
@pytest.mark.parametrize("solved", [False, True])
def test_a_worker_that_is_lost_while_it_cuts_a_round_costs_no_earlier_one(
    finished, monkeypatch, place, solved
):
    cut = []

    def lose_once(*here):
        cut.append(here)
        if here == place and cut.count(place) == 1:
            while solved and (claim := claim_next("other", 1)):
                execute(Attempt(claim))
            hand_back(Job.objects.get(kind="run").worker)

    between_parts(monkeypatch, lose_once)
    run = finished("probe", number=2, parts=3, rounds=2)
    np.testing.assert_allclose(gravity(run), small_grid().channels["gravity"] + 4)
    assert len(cut) == 6 + place[1] + 1


def test_each_step_of_a_round_can_be_taken_again_after_it_was_undone(finished, monkeypatch):
    commit = Attempt.commit

    def twice(attempt, write):
        if attempt.job.kind == "run":
            with transaction.atomic():
                write()
                transaction.set_rollback(True)
        commit(attempt, write)

    monkeypatch.setattr(Attempt, "commit", twice)
    run = finished("probe", number=2, parts=3, rounds=2)
    np.testing.assert_allclose(gravity(run), small_grid().channels["gravity"] + 4)


def test_parts_that_an_earlier_release_queued_are_finished(setup, work):
    run, _ = lifecycle.start_run(setup, None, "probe", {"number": 2, "parts": 3, "rounds": 2})
    execute(Attempt(claim_next("test", 1)))
    Job.objects.update(round=0)
    Job.objects.filter(kind="part").update(kept=None)
    work()
    run.refresh_from_db()
    np.testing.assert_allclose(gravity(run), small_grid().channels["gravity"] + 4)


def test_a_run_to_another_height_takes_the_stored_fit_and_other_settings_do_not(setup, work):
    asked = [(0, 1), (-100, 1), (-100, 2)]
    runs = []
    for height, number in asked:
        there = Setup(setup.dataset, to_height=height)
        runs.append(lifecycle.start_run(there, None, "probe", {"number": number})[0])
        work()
        runs[-1].refresh_from_db()
    first, lower, other = (run.summary["notes"][0] for run in runs)
    assert first == lower != other
    assert [run.reused_fit for run in runs] == [False, True, False]
    assert runs[0].fit == runs[1].fit != runs[2].fit


def test_collocation_in_parts_has_the_librarys_answer(finished, monkeypatch):
    monkeypatch.setattr("solvers.methods.collocation._WORTH_SPLITTING", 0)
    run = finished("collocation")
    assert run.status == "succeeded" and run.job.attempts > 1
    whole = solvers.solve(small_grid(), method="collocation", to_height=0).values
    for name, values in run.stored_result().values().channels.items():
        np.testing.assert_allclose(values, whole.channels[name], atol=1e-9)


def test_a_failed_part_fails_its_run(finished):
    run = finished("probe", parts=3, fault="bug")
    assert (run.status, "KeyError" in run.reason) == ("failed", True)
    assert not Job.objects.filter(status__in=Job.ACTIVE).exists()


def test_cancelling_a_split_run_stops_its_parts(setup):
    run, _ = lifecycle.start_run(setup, None, "probe", {"parts": 3})
    execute(Attempt(claim_next("test", 1)))
    part = claim_next("test", 1)
    lifecycle.cancel_runs([run])
    execute(Attempt(part))
    assert list(Job.objects.values_list("kind", "status")) == [("run", "cancelled")]


def test_a_tolerance_sweep_is_one_job_with_the_results_of_separate_runs(setup, work):
    sweep = sweeps.start_sweep(
        setup, None, sweeps.variants("jacobi", {"tolerance": [1, 0.1, 0.01]})
    )
    lifecycle.cancel_runs(sweep.runs.filter(settings__tolerance=0.1))
    work()
    assert Job.objects.get().status == "succeeded"
    assert sweep.runs.get(settings__tolerance=0.1).status == "cancelled"
    for run in sweep.runs.exclude(settings__tolerance=0.1):
        alone = solvers.solve(small_grid(), method="jacobi", to_height=0, parameters=run.settings)
        np.testing.assert_allclose(gravity(run), alone.values.channels["gravity"], atol=1e-9)


def test_a_sweep_is_unfinished_until_its_runs_are_scored_on_withheld_data(setup, work):
    sweep = sweeps.start_sweep(setup, None, [("jacobi", {"tolerance": 0.1})], score=True)
    execute(Attempt(claim_next("test", 1)))
    progress = sweep.progress()
    assert (progress.finished, progress.scoring, progress.fraction) == (1, 1, 0.5)
    work()
    assert not sweep.progress().is_active
    assert 0 < sweep.runs.get().metrics["withheld_rms"] < small_grid().channels["gravity"].std()


def test_changing_the_reference_measures_runs_again_and_keeps_their_scores(finished, setup, work):
    run = finished("jacobi", tolerance=0.1)
    lifecycle.request_scores([run])
    work()
    set_reference(setup.dataset, None)
    work()
    run.refresh_from_db()
    assert (run.error_rms, "error_rms" in run.metrics) == (None, False)
    assert "withheld_rms" in run.metrics


def test_a_result_becomes_a_dataset_without_its_edge_mask(finished, work):
    run = finished("jacobi", tolerance=0.1)
    dataset = result_as_dataset(run, None)
    work()
    dataset.refresh_from_db()
    assert list(dataset.load().channels) == ["gravity"]
    np.testing.assert_array_equal(dataset.load().channels["gravity"], gravity(run))


def test_the_live_curve_of_a_long_run_stays_short_and_keeps_its_ends(setup):
    lifecycle.start_run(setup, None, "probe")
    attempt = Attempt(claim_next("test", 1))
    for iteration in range(1, 5001):
        attempt.report(solvers.Progress("Iterating", None, iteration, 1 / iteration))
    attempt.report(solvers.Progress("Iterating", float("nan"), 5001, float("inf")))
    curve = attempt.progress_fields()["residuals"]
    assert (curve[0], curve[-1], len(curve) <= 400) == ([1, 1], [5000, 1 / 5000], True)
    assert np.diff([point[0] for point in curve]).max() <= 100


def test_the_default_predicts_another_quantity_from_its_stored_fit(setup, work):
    runs = []
    for predict in (["gravity"], ["tzz"]):
        there = Setup(setup.dataset, to_height=0, predict=predict)
        runs.append(lifecycle.start_run(there, None, "auto")[0])
        work()
        runs[-1].refresh_from_db()
    assert [run.reused_fit for run in runs] == [False, True]
    afresh = solvers.solve(small_grid(), to_height=0, predict=["tzz"]).values.channels["tzz"]
    np.testing.assert_allclose(runs[1].stored_result().values().channels["tzz"], afresh, atol=1e-6)
