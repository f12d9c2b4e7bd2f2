"""Solving runs: one by itself, several in one pass, or one in rounds of parts on many workers."""

import time
from datetime import timedelta
from functools import partial

from django.db.models import F, Sum
from django.db.models.functions import Now

import solvers
from solvers import InputError, Result, get_method
from solvers.toolkit import Bundle, Plan, Problem, reusable
from webapp.datasets.models import Dataset
from webapp.datasets.references import measure_again
from webapp.jobs.claims import ClaimLostError
from webapp.jobs.models import Job
from webapp.runs import lifecycle
from webapp.runs.fits import earlier_fit
from webapp.runs.models import Run
from webapp.runs.setups import Setup
from webapp.storage import codecs
from webapp.storage.models import Blob
from webapp.storage.summaries import storable, summarise
from worker import analyses, assessments
from worker.attempt import Attempt

_NOT_CONVERGED = "The method stopped before its own test was met, so these values are no solution."


def solve(attempt: Attempt) -> None:
    """Solve those of the job's runs that have not ended; they differ only in their settings."""
    runs = list(attempt.job.runs.filter(status__in=Run.ACTIVE))
    if not runs:
        attempt.claim.succeed()
        return
    first, setup = runs[0], Setup.of(runs[0])
    attempt.stage("Loading the data")
    shared = attempt.job.inputs
    fit = None if shared else earlier_fit(first)
    problem = setup.problem(first.method, setup.reducer(), codecs.load_arrays(fit) if fit else None)
    attempt.need_memory(max(problem.memory(run.settings) for run in runs), first.method)
    if shared is not None:
        _merge(attempt, problem, first, shared)
    elif len(runs) > 1:
        for index, result in problem.solve_each([run.settings for run in runs], attempt.report):
            _finish(attempt, runs[index], result)
    else:
        _solve_or_split(attempt, problem, first)


def solve_part(attempt: Attempt) -> None:
    job = attempt.job
    whole = Job.objects.filter(parts=job).select_related("inputs").first()
    run = Run.objects.filter(job=job.parent_id).first()
    # The parts that release 0.2.2 queued keep nothing themselves.
    common = job.kept or (whole.inputs if whole else None)
    if whole is None or run is None or common is None or job.inputs is None:
        raise ClaimLostError
    if (split := get_method(run.method).split) is None:
        raise InputError(f"{run.method} no longer solves in parts. Start the run again.")
    shared, own = codecs.load_arrays(common), codecs.load_arrays(job.inputs)
    outputs = split.run_part(shared, own, attempt.report)

    def write() -> None:
        blob = codecs.save_arrays(outputs, transient=True)
        attempt.claim.succeed()
        Job.objects.filter(pk=job.pk).update(outputs=blob)

    attempt.commit(write)


def _solve_or_split(attempt: Attempt, problem: Problem, run: Run) -> None:
    started = time.perf_counter()
    plan = problem.plan(run.settings, attempt.report)
    planning = time.perf_counter() - started
    if plan is not None and plan.parts:
        _split(attempt, run, plan, planning)
    else:
        result = problem.solve(run.settings, attempt.report)
        _finish(attempt, run, result.replace(seconds=result.seconds + planning))


def _split(attempt: Attempt, run: Run, plan: Plan, seconds: float) -> None:
    store, started = partial(codecs.save_arrays, transient=True), time.perf_counter()
    shared: list[Blob] = []

    def add(position: int, part: Bundle) -> None:
        # A blob is stored together with its first owner.
        shared[:] = shared if position else [store(plan.shared)]
        attempt.claim.add_part(position, shared[0], store(part))

    def close(arrays: Bundle) -> None:
        common = shared[0] if shared else store(plan.shared)
        kept = store(arrays) if arrays else None
        attempt.claim.split(common, len(plan.parts), kept, storable(plan.label))
        Run.objects.filter(pk=run.pk).update(seconds=seconds + time.perf_counter() - started)

    for position, part in enumerate(plan.parts):
        attempt.stage(f"{plan.label or 'Solving'}: handing out the parts")
        attempt.commit(partial(add, position, part))
    attempt.commit(partial(close, dict(plan.kept)))


def _merge(attempt: Attempt, problem: Problem, run: Run, shared: Blob) -> None:
    """Join a round's parts. The run's time is the sum of all its stages, as if on one worker."""
    attempt.stage("Joining the parts")
    job, started = attempt.job, time.perf_counter()
    parts = job.parts.filter(round=job.round).order_by("position").select_related("outputs")
    outputs = [codecs.load_arrays(part.outputs) for part in parts if part.outputs]
    spent = parts.aggregate(all=Sum(F("finished_at") - F("started_at"), default=timedelta()))["all"]
    attempt.claim.confirm()  # A cancellation would have deleted the parts.
    kept = codecs.load_arrays(job.kept) if job.kept else None
    merged = problem.merge(
        run.settings, codecs.load_arrays(shared), outputs, attempt.report, kept=kept
    )
    outputs.clear()
    seconds = (run.seconds or 0) + spent.total_seconds() + time.perf_counter() - started
    if isinstance(merged, Plan):
        _split(attempt, run, merged, seconds)
    else:
        _finish(attempt, run, merged.replace(seconds=seconds))


def _finish(attempt: Attempt, run: Run, result: Result) -> None:
    attempt.stage("Storing the result")
    summary = storable({**result.summary(), "values": summarise(result.values)})

    def write() -> None:
        # Read afresh, since the reference may have changed while the run was solved.
        dataset = Dataset.objects.get(pk=run.dataset_id)
        metrics = analyses.metrics(dataset, result)
        blob = codecs.save_result(result)
        fit, reused = _stored_fit(run, result)
        attempt.claim.confirm()
        unfinished = Run.objects.filter(job=attempt.job, status__in=Run.ACTIVE)
        unfinished.filter(pk=run.pk).update(
            status=Run.Status.SUCCEEDED if result.converged else Run.Status.UNCONVERGED,
            reason="" if result.converged else _NOT_CONVERGED,
            finished_at=Now(),
            version=solvers.__version__,
            result=blob,
            fit=fit,
            reused_fit=reused,
            summary=summary,
            seconds=result.seconds,
            iterations=result.iterations,
            metrics=metrics,
            error_rms=metrics.get("error_rms"),
        )
        lifecycle.request_scores(Run.objects.filter(pk=run.pk, score_wanted=True))
        assessments.follow_up(run, result, blob)
        if not Dataset.objects.filter(pk=dataset.pk, reference=dataset.reference_id).exists():
            measure_again(dataset)
        if not unfinished.exists():
            attempt.claim.succeed()

    attempt.commit(write)


def _stored_fit(run: Run, result: Result) -> tuple[Blob | None, bool]:
    """The result's model, and whether it is an earlier run's, with which it is then shared."""
    if not (result.model and get_method(run.method).reuses_model):
        return None, False
    earlier, fit = earlier_fit(run), reusable(result.model)
    if earlier and codecs.holds_arrays(earlier, fit):
        return earlier, True
    return codecs.save_arrays(fit), False
