"""The workers' side of the queue: taking a job, holding it, and taking over from the dead."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.db import connection, transaction
from django.db.models import Count, F, OuterRef, QuerySet, Subquery
from django.db.models.functions import Now

from webapp.jobs import queue
from webapp.jobs.models import Job
from webapp.storage.models import Blob
from webapp.teams.models import Team

MOST_CRASHES = 3
# In seconds. A job expected to take no longer need not wait for a slot that a long one holds.
_SHORT = 5.0
# A process is dead if it is silent and its session with the database is gone. One that keeps its
# session may only be deep in a computation, and gets much longer.
_SILENCE_WITHOUT_SESSION = timedelta(seconds=4)
_SILENCE_WITH_SESSION = timedelta(minutes=5)
# After a restart of the database, living workers need a moment to come back.
_RECONNECTION = timedelta(seconds=10)

_KEPT_CRASHING = (
    f"Its process died in each of {MOST_CRASHES} attempts, most likely for lack of memory. "
    "Use a smaller area or another method, or a worker with more memory."
)


class ClaimLostError(Exception):
    """The job was cancelled or given to another process, so this attempt must write nothing."""


@dataclass(frozen=True)
class Claim:
    """The right of one attempt to work on a job, and to say how it ended."""

    job: Job

    def beat(self, **progress: Any) -> None:
        """Show that the attempt is alive, and record its progress."""
        if not self._held().update(heartbeat_at=Now(), **progress):
            raise ClaimLostError

    def confirm(self) -> None:
        """Keep the claim until the caller's transaction ends; or raise, which rolls that back."""
        with queue.exclusively():
            if not self._held().exists():
                raise ClaimLostError

    def succeed(self) -> None:
        with self._confirmed():
            queue.end(self.job, Job.Status.SUCCEEDED)

    def fail(self, reason: str) -> None:
        with self._confirmed():
            queue.end(self.job, Job.Status.FAILED, reason)

    def release(self) -> None:
        with self._confirmed():
            queue.requeue(self.job, stage="The database was away; starting again")

    def add_part(self, position: int, shared: Blob, own: Blob) -> None:
        """Queue a part of the next round, which other workers may solve while the rest are cut."""
        job = self.job
        with self._confirmed():
            number = self._next_round()
            # An attempt that died may have left some.
            job.parts.filter(round=number, position__gte=position).delete()
            common = {"team_id": job.team_id, "priority": job.priority, "kept": shared}
            part = Job(
                kind="part", parent=job, round=number, position=position, inputs=own, **common
            )
            queue.add_all([part])

    def split(self, shared: Blob, count: int, kept: Blob | None = None, label: str = "") -> None:
        """Make the `count` parts that were added the present round, in place of any round before.

        This job is queued again after the last of them.
        """
        job = self.job
        with self._confirmed():
            number = self._next_round()
            job.parts.exclude(round=number, position__lt=count).delete()
            changes = {"inputs": shared, "kept": kept, "label": label, "round": number}
            queue.set_status(job, Job.Status.SPLIT, crashes=0, heartbeat_at=Now(), **changes)
            queue.count_parts(job)

    def book_memory(self, needed: int) -> Callable[[], int]:
        """Record the need. The returned function tells what earlier bookings still hold."""
        booked = _running().filter(worker=self.job.worker, memory__gt=0).exclude(pk=self.job.pk)
        bookings = booked.values_list("pk", "attempts", "memory")
        with self._confirmed():
            self._held().update(memory=needed)
            earlier = set(bookings)
        return lambda: sum(memory for *_, memory in earlier & set(bookings.all()))

    def mark_session(self) -> None:
        """Let this thread's session with the database stand for the attempt, until it closes."""
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_try_advisory_lock(%s)", [_session_key(self.job)])

    @contextmanager
    def _confirmed(self) -> Iterator[None]:
        with transaction.atomic():
            self.confirm()
            yield

    def _next_round(self) -> int:
        """By the database, since a transaction that was undone may have changed the job here."""
        return self._held().get().round + 1

    def _held(self) -> QuerySet[Job]:
        return _running().filter(pk=self.job.pk, attempts=self.job.attempts)


def claim_next(worker: str, slots: int) -> Claim | None:
    """Take the most deserving job. A worker runs `slots` computations.

    Beside them it runs quick jobs and, while a long computation holds a slot, one short one.
    """
    with queue.exclusively():
        waiting = Job.objects.filter(status=Job.Status.QUEUED)
        job = _fairest(waiting.filter(priority=Job.Priority.QUICK))
        job = job or _fairest(_admissible(worker, slots)[0])
        if job is None:
            return None
        queue.set_status(
            job,
            Job.Status.RUNNING,
            attempts=job.attempts + 1,
            worker=worker,
            begun_at=job.begun_at or Now(),
            started_at=Now(),
            heartbeat_at=Now(),
            stage="Starting",
        )
        return Claim(job)


def computations(worker: str) -> int:
    return _computing(worker).count()


def waiting_count() -> int:
    return Job.objects.filter(status=Job.Status.QUEUED).count()


def claimable_count(worker: str, slots: int) -> int:
    """How many of the waiting jobs this worker has room for."""
    quick = Job.objects.filter(status=Job.Status.QUEUED, priority=Job.Priority.QUICK).exists()
    admissible, room = _admissible(worker, slots)
    return min(admissible.count(), room) + quick


def recover_abandoned() -> None:
    """Queue the jobs of dead processes again, or fail those that keep killing them."""
    silent = _running().filter(heartbeat_at__lt=Now() - _SILENCE_WITHOUT_SESSION)
    if not silent.exists():
        return
    with queue.exclusively():
        for job in silent.annotate(silence=Now() - F("heartbeat_at")):
            # The failure of one part ends the others, which may be in this list.
            if not silent.filter(pk=job.pk).exists() or not _is_dead(job, job.silence):
                continue
            if job.crashes + 1 < MOST_CRASHES:
                queue.requeue(job, crashes=job.crashes + 1, stage="Its worker died; trying again")
            else:
                Job.objects.filter(pk=job.pk).update(crashes=MOST_CRASHES)
                queue.end(job, Job.Status.FAILED, _KEPT_CRASHING)


def hand_back(worker: str) -> None:
    """Queue the jobs of a worker that is stopping on purpose. They are not to blame for it."""
    with queue.exclusively():
        for job in _running().filter(worker=worker):
            queue.requeue(job, stage="Its worker was stopped; starting again")


def _running() -> QuerySet[Job]:
    return Job.objects.filter(status=Job.Status.RUNNING)


def _computing(worker: str) -> QuerySet[Job]:
    return _running().filter(worker=worker).exclude(priority=Job.Priority.QUICK)


def _admissible(worker: str, slots: int) -> tuple[QuerySet[Job], int]:
    """The computations that this worker may start now, and how many of them."""
    waiting = Job.objects.filter(status=Job.Status.QUEUED).exclude(priority=Job.Priority.QUICK)
    estimates = list(_computing(worker).values_list("estimate", flat=True))
    short = sum(seconds is not None and seconds <= _SHORT for seconds in estimates)
    in_slots = len(estimates) - (0 < short < len(estimates))
    if in_slots < slots:
        return waiting, slots - in_slots
    return (waiting.none(), 0) if short else (waiting.filter(estimate__lte=_SHORT), 1)


def _fairest(waiting: QuerySet[Job]) -> Job | None:
    """The next job of the team that has the fewest running, or else has gone longest without."""
    turns = Job.objects.filter(team=OuterRef("pk"), started_at__isnull=False)
    teams: list[UUID] = list(
        Team.objects.filter(pk__in=waiting.values("team"))
        .alias(last_turn=Subquery(turns.order_by("-started_at").values("started_at")[:1]))
        .order_by(F("last_turn").asc(nulls_first=True))
        .values_list("pk", flat=True)
    )
    if not teams:
        return None
    running = dict(_running().values_list("team").annotate(Count("pk")))
    team = min(teams, key=lambda team: running.get(team, 0))
    return waiting.filter(team=team).order_by("due_at", "created_at", "position").first()


def _is_dead(job: Job, silence: timedelta) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pg_try_advisory_xact_lock(%s), now() - pg_postmaster_start_time()",
            [_session_key(job)],
        )
        session_is_gone, uptime = cursor.fetchone()
    # Where the database is younger than the last beat, its restart may be what silenced the job.
    if uptime < min(silence, _RECONNECTION):
        return False
    return session_is_gone or silence > _SILENCE_WITH_SESSION


def _session_key(job: Job) -> int:
    return (job.pk.int + job.attempts) % 2**63
