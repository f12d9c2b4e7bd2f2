"""How much of a large run its workers can share, from the processor time of each of its jobs.

The jobs are done one by one, by the worker's own code on a real database. So the figures hold on a
busy machine too, and say what more workers would give than the machine has cores for.
"""

import heapq
import os
import resource
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import django
from threadpoolctl import threadpool_limits

from benchmarks.harness import print_table
from benchmarks.site import Site, connected_to
from benchmarks.speed._grids import mountain_grid

_SIDE = int(os.environ.get("BENCHMARK_SIDE", "1000"))
_WORKERS = (2, 16, 64)


@dataclass
class _Round:
    """The seconds of the stage that planned it, when it queued each part, and those of each."""

    label: str
    planning: float
    queued: list[float]
    parts: list[float] = field(default_factory=list)

    @property
    def serial(self) -> float:
        """While no other worker has anything to do."""
        return min(self.queued, default=self.planning)

    def seconds_on(self, workers: int) -> float:
        """Each part goes to the worker that is free first, as in the queue."""
        busy_until = [0.0] * (workers - 1) + [self.planning]
        for queued, part in zip(self.queued, self.parts, strict=True):
            heapq.heapreplace(busy_until, max(busy_until[0], queued) + part)
        return max(busy_until)


def main() -> None:
    os.environ |= {"PLUMBLINE_THREADS": "1", "PLUMBLINE_ASSESS_RUNS": "0"}
    os.environ["DJANGO_SETTINGS_MODULE"] = "webapp.settings"
    django.setup()
    with (
        tempfile.TemporaryDirectory() as name,
        Site(Path(name), "--no-worker") as site,
        connected_to(site.urls),
        threadpool_limits(1),
    ):
        _measure()


def _measure() -> None:
    from tests.webapp.factories import stored_dataset
    from webapp.runs.lifecycle import start_run
    from webapp.runs.setups import Setup
    from webapp.teams.models import Team

    team = Team.objects.create(name="Benchmark")
    start_run(Setup(stored_dataset(team, mountain_grid(20)[0]), to_height=0), None)
    _work()  # loads the compiled code
    dataset = stored_dataset(team, mountain_grid(_SIDE)[0])
    runs = ((0, "The default"), (500, "The same again, to another height"))
    for height, title in runs[: 1 if _SIDE > 1000 else 2]:
        run, _ = start_run(Setup(dataset, to_height=height), None)
        rounds = _work()
        run.refresh_from_db()
        if not run.has_result:
            raise RuntimeError(run.reason)
        print_table(
            f"{title}, {_SIDE**2:,} nodes; processor seconds; stored fit used: {run.reused_fit}",
            ["Round", "Before its first part", "Cutting the rest", "Parts", "In the parts"],
            [
                [r.label, r.serial, r.planning - r.serial, len(r.parts), sum(r.parts)]
                for r in rounds
            ],
        )
        alone = sum(each.seconds_on(1) for each in rounds)
        print_table(
            "What those times give when the parts are dealt out",
            [
                "Seconds",
                "Peak memory (GB)",
                "Serial share (%)",
                *(f"Gain of {count} workers" for count in _WORKERS),
            ],
            [
                [
                    alone,
                    resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
                    100 * sum(each.serial for each in rounds) / alone,
                    *(alone / sum(each.seconds_on(n) for each in rounds) for n in _WORKERS),
                ]
            ],
        )


def _work() -> list[_Round]:
    from webapp.jobs.claims import Claim, claim_next
    from worker.attempt import Attempt
    from worker.handlers import execute

    rounds: list[_Round] = []
    queued, add_part = [], Claim.add_part

    def timed(*arguments: Any) -> None:
        add_part(*arguments)
        queued.append(time.process_time() - started)

    while claim := claim_next("benchmark", slots=1):
        job, started = claim.job, time.process_time()
        with mock.patch.object(Claim, "add_part", timed):
            execute(Attempt(claim))
        seconds = time.process_time() - started
        if job.kind == "part":
            rounds[-1].parts.append(seconds)
        else:
            rounds.append(_Round(job.label if job.is_active else "The end", seconds, queued))
            queued = []
    return rounds
