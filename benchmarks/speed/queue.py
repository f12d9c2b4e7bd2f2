"""What the queue costs a small run, and what a second worker gains."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import django
import numpy as np

import solvers
from benchmarks.harness import print_table
from benchmarks.site import Plumbline, Site, connected_to, wait_for
from benchmarks.speed._grids import mountain_grid
from solvers.core.dataset import Array
from solvers.synthetic.examples import EXAMPLES
from solvers.synthetic.point_masses import PointMasses
from solvers.synthetic.terrain import mountains

if TYPE_CHECKING:
    from django.db.models import QuerySet

    from webapp.runs.models import Run
    from webapp.runs.setups import Setup

_ONE_THREAD = dict.fromkeys(("PLUMBLINE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# Expected errors would add a run of the default to each piece of work.
_UNASSESSED = {"PLUMBLINE_ASSESS_RUNS": "0"}
_SWEEP_RUNS, _TRIALS = 20, 3
_SIDE, _LARGE_SIDE = 300, int(os.environ.get("BENCHMARK_SIDE", "1000"))


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "webapp.settings"
    django.setup()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Site(folder, "--no-worker", **_UNASSESSED) as site, connected_to(site.urls):
            with _workers(site, folder, 1):
                library, queued = _small_run(_setup(EXAMPLES["mountain-grid"].build()[0]))
            print_table(
                "A small run (jacobi, 9,216 nodes), from submission to stored result; median of 9",
                ["Library call (s)", "Through the queue (s)", "Difference (s)", "Target"],
                [[library, queued, queued - library, "at most 1 s"]],
            )
            _compare_workers(site, folder, _setup(large_grid()))


def _compare_workers(site: Site, folder: Path, setup: "Setup") -> None:
    sweeps, splits, answers, large = [], [], [], _setup(mountain_grid(_LARGE_SIDE)[0])
    for count in (1, 2):
        with _workers(site, folder, count, **_ONE_THREAD):
            # The better of two, since the first also loads the data and the compiled code.
            sweeps.append(min(_sweep_seconds(setup) for _ in range(2)))
            _split_run(setup)
            each = [_seconds(lambda: answers.append(_split_run(large))) for _ in range(_TRIALS)]
            print(f"The large run on {count}:", *(f"{seconds:.1f} s" for seconds in each))
            splits.append(statistics.median(each))
    works = (
        (f"A sweep of {_SWEEP_RUNS} gmres runs on {_SIDE**2:,} nodes", sweeps, "at least 1.7"),
        (f"One collocation run on {_LARGE_SIDE**2:,} nodes; median", splits, "at least 1.75"),
    )
    print_table(
        "Single-threaded workers",
        ["Work", "One worker (s)", "Two workers (s)", "Speed-up", "Target"],
        [[work, one, two, one / two, target] for work, (one, two), target in works],
    )
    print(f"\nThe runs in parts differ by at most {np.nanmax(np.ptp(answers, 0)):.2g} mGal.")


def large_grid(side: int = _SIDE) -> solvers.Dataset:
    axis, heights = np.arange(side) / 60, mountains((side, side), highest=3000)
    terrain = solvers.Dataset.from_grid(10 + axis, 20 + axis, height=heights, geographic=True)
    masses = PointMasses.scattered_under(terrain, depths=(5000, 25000), count=400, rms=30)
    exact = masses.observe(terrain).channels["gravity"]
    return terrain.with_channels({"gravity": np.random.default_rng(0).normal(exact, 0.3)})


def _setup(data: solvers.Dataset) -> "Setup":
    from tests.webapp.factories import stored_dataset
    from webapp.runs.setups import Setup
    from webapp.teams.models import Team

    return Setup(stored_dataset(Team.objects.create(name="Benchmark"), data), to_height=0)


def _workers(site: Site, folder: Path, count: int, **variables: str) -> ExitStack:
    """Workers that are given the two URLs and nothing else of the site's."""
    from webapp.jobs import broker

    stack = ExitStack()
    for number in range(count):
        arguments = ("worker", "--jobs=1", f"--home={folder / 'unused'}")
        stack.enter_context(
            Plumbline(folder / f"{number}.log", *arguments, **site.urls, **_UNASSESSED, **variables)
        )
    wait_for(lambda: broker.workers_answer(count), "the workers")
    return stack


def _small_run(setup: "Setup") -> tuple[float, float]:
    from webapp.runs.lifecycle import start_run

    data, settings = setup.dataset.load(), {"tolerance": 0.5}

    def directly() -> None:
        solvers.solve(data, method="jacobi", to_height=0, parameters=settings)

    def queued() -> None:
        start_run(setup, None, "jacobi", settings, reuse=False)
        _await(setup.dataset.runs.all(), pause=0.01)

    library, through_queue = (
        statistics.median(_seconds(action) for _ in range(9)) for action in (directly, queued)
    )
    return library, through_queue


def _sweep_seconds(setup: "Setup") -> float:
    from webapp.runs import sweeps

    setup.dataset.runs.all().delete()  # or they would be reused
    wanted = sweeps.variants("gmres", {"tolerance": sweeps.log_range(1e-4, 2e-4, _SWEEP_RUNS)})
    return _seconds(lambda: _await(sweeps.start_sweep(setup, None, wanted).runs.all(), pause=0.1))


def _split_run(setup: "Setup") -> Array:
    from webapp.runs.lifecycle import start_run

    setup.dataset.runs.all().delete()  # or their fit would be reused
    run, _ = start_run(setup, None, "collocation", reuse=False)
    _await(setup.dataset.runs.all(), pause=0.1)
    run.refresh_from_db()
    return run.stored_result().values().channels["gravity"]


def _await(runs: "QuerySet[Run]", pause: float) -> None:
    while runs.filter(status__in=runs.model.ACTIVE).exists():
        time.sleep(pause)
    if failed := runs.exclude(status="succeeded").first():
        raise RuntimeError(f"{failed}: {failed.reason}")


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start
