import uuid

from django.db import models
from django.db.models import Q
from django.db.models.functions import Now

from webapp.storage.models import Blob
from webapp.teams.models import Team


class Job(models.Model):
    """A piece of background work. Only `webapp.jobs.queue` and `claims` change its status.

    Attributes:
        kind: Selects the worker's handler.
        attempts: How often it was claimed. Only the holder of the latest claim may write.
        crashes: How many of those attempts ended with the death of their process.
        estimate: The seconds that it is expected to take, where that is known.
        due_at: Of one team's jobs, that which is due first is taken first.
        begun_at, started_at: The starts of its first and of its latest attempt or stage.
        residuals: Pairs of iteration and residual, for the live curve.
        parent, position: For a part of a split run, the whole and its place in it.
        round: Of a whole, the last round that was cut to its end. Parts of the next may exist.
        inputs, outputs: Arrays that pass between the stages of a split run. The inputs of the
            whole are those that all its parts share.
        kept, label: For the present round of a split run, what only its merge needs, and its name.
            A part keeps what it shares with the others.
    """

    class Status(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        SPLIT = "split", "Waiting for its parts"
        SUCCEEDED = "succeeded"
        FAILED = "failed"
        CANCELLED = "cancelled"

    class Priority(models.IntegerChoices):
        QUICK = 0  # someone waits for it, and it may use a worker's spare process
        SINGLE = 1  # a computation that was asked for by itself
        BULK = 2  # one of many computations

    ACTIVE = (Status.QUEUED, Status.RUNNING, Status.SPLIT)

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    team = models.ForeignKey(Team, models.CASCADE, related_name="+", db_index=False)
    kind = models.CharField(max_length=20)
    priority = models.PositiveSmallIntegerField(choices=Priority, default=Priority.SINGLE)
    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    reason = models.TextField(blank=True)

    attempts = models.PositiveIntegerField(default=0)
    crashes = models.PositiveIntegerField(default=0)
    worker = models.CharField(max_length=300, blank=True)
    memory = models.PositiveBigIntegerField(default=0)

    estimate = models.FloatField(null=True)
    stage = models.TextField(blank=True)
    fraction = models.FloatField(null=True)
    residuals = models.JSONField(default=list)

    parent = models.ForeignKey("self", models.CASCADE, null=True, related_name="parts")
    round = models.PositiveIntegerField(default=0, db_default=0)
    position = models.PositiveIntegerField(default=0)
    inputs = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")
    outputs = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")
    kept = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")
    label = models.TextField(blank=True)

    # By the database's clock, since those of several machines may differ.
    created_at = models.DateTimeField(db_default=Now())
    due_at = models.DateTimeField(db_default=Now())
    begun_at = models.DateTimeField(null=True)
    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["team", "started_at"], name="job_turns"),
            models.Index(
                fields=["status", "team", "priority", "created_at"],
                condition=Q(status__in=["queued", "running", "split"]),
                name="active_jobs",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.kind} job {self.pk}"

    @property
    def is_active(self) -> bool:
        return self.status in self.ACTIVE

    @property
    def is_waiting(self) -> bool:
        """Queued, and not merely between two rounds."""
        return self.status == self.Status.QUEUED and self.inputs_id is None
