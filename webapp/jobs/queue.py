"""Putting jobs into the queue, and every way in which they leave it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django.db.models.functions import Now
from django.dispatch import Signal

from solvers import InputError
from webapp.jobs import broker
from webapp.jobs.models import Job
from webapp.storage import blobs
from webapp.storage.summaries import storable
from webapp.teams.models import Team

# Sent with `job` inside the transaction that changes its status, so that its owners change with it.
status_changed = Signal()

_QUEUE_LOCK = 0x706C756D
# In seconds, for a computation without an estimate.
_USUAL_TIME = 30.0
# A sweep's runs are given this many times their estimates, so that single runs can pass them.
_PATIENCE_OF_BULK = 2


@contextmanager
def exclusively() -> Iterator[None]:
    """A transaction in which no other changes the status of a job. Keep it short.

    One lock for the whole queue rules out races and deadlocks between claims, cancellations and
    finishes, at the price of a few milliseconds a job.
    """
    with transaction.atomic():
        with connection.cursor() as cursor:
            # The timeout frees the queue if the holder's machine freezes.
            cursor.execute(
                "SELECT set_config('idle_in_transaction_session_timeout', '5min', true),"
                " pg_advisory_xact_lock(%s, 0)",
                [_QUEUE_LOCK],
            )
        yield


def add(team: Team, kind: str, priority: Job.Priority, estimate: float | None = None) -> Job:
    return add_all([Job(team=team, kind=kind, priority=priority, estimate=estimate)])[0]


def add_all(jobs: Sequence[Job]) -> list[Job]:
    """Save jobs, and wake the workers for them once the transaction is committed.

    Each is due when it would end if they were done at once, one by one and the shortest first. So
    short work passes long work, but only for as long as that would take: nothing starves.
    """
    seconds = 0.0
    for job in sorted(jobs, key=lambda job: job.estimate or _USUAL_TIME):
        patience = _PATIENCE_OF_BULK if job.priority == Job.Priority.BULK else 1
        seconds += patience * (job.estimate or _USUAL_TIME)
        # A run that was started is finished: its parts keep its place.
        job.due_at = job.parent.due_at if job.parent else Now() + timedelta(seconds=seconds)
    if jobs:
        transaction.on_commit(lambda: broker.wake(len(jobs)))
    return Job.objects.bulk_create(jobs)


def check_room(team: Team, count: int) -> None:
    waiting = Job.objects.filter(team=team, status=Job.Status.QUEUED, parent=None).count()
    if waiting + count > settings.MAX_QUEUED_JOBS:
        raise InputError(
            f"A team may have {settings.MAX_QUEUED_JOBS:,} jobs waiting, and yours has "
            f"{waiting:,}. Let some finish, or cancel them."
        )


def cancel(job_ids: Iterable[Any]) -> None:
    """End these jobs now, unless they have ended. Their processes notice within a heartbeat."""
    with exclusively():
        for job in Job.objects.filter(pk__in=list(job_ids), status__in=Job.ACTIVE):
            end(job, Job.Status.CANCELLED)


def discard_unowned() -> None:
    """Delete the ended jobs of deleted records, and those that a later job replaced."""
    ended = Job.objects.filter(parent=None).exclude(status__in=Job.ACTIVE)
    blobs.unowned(ended, apart_from=Job).delete()


def end(job: Job, status: Job.Status, reason: str = "") -> None:
    """Give an active job its final status. The caller holds the queue `exclusively`."""
    cleared: dict[str, Any] = {"inputs": None, "residuals": []}
    # Until its round is whole, the parts alone own the arrays that they share.
    cleared |= {} if job.parent_id else {"kept": None}
    set_status(job, status, reason=storable(reason), finished_at=Now(), **cleared)
    job.parts.all().delete()
    if job.parent_id is None:
        return
    whole = Job.objects.get(pk=job.parent_id)
    if status != Job.Status.SUCCEEDED:
        end(whole, status, reason)
    elif whole.status == Job.Status.SPLIT:
        count_parts(whole)


def count_parts(whole: Job) -> None:
    """Show how many are done, or after the last queue the whole. The caller holds the queue."""
    states = list(whole.parts.values_list("status", flat=True))
    done = states.count(Job.Status.SUCCEEDED)
    if done == len(states):
        requeue(whole, stage="Joining the parts")
    else:
        stage = f"{whole.label or 'Solving'}: {done} of {len(states)} parts done"
        Job.objects.filter(pk=whole.pk).update(stage=stage, fraction=done / len(states))


def requeue(job: Job, **changes: Any) -> None:
    """Put a job back, at its old place. The caller holds the queue `exclusively`."""
    set_status(job, Job.Status.QUEUED, fraction=None, residuals=[], memory=0, **changes)
    transaction.on_commit(broker.wake)


def set_status(job: Job, status: Job.Status, **changes: Any) -> None:
    for name, value in {"status": status, **changes}.items():
        setattr(job, name, value)
    job.save(update_fields=["status", *changes])
    status_changed.send(Job, job=job)
