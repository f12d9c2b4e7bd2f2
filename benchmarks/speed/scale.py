"""The default on the command line, on a million nodes and on ten million."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import solvers
from benchmarks.harness import print_table
from benchmarks.speed._grids import mountain_grid

_WARM_UP, _SIDES = 20, (1000, 3163)
_PLUMBLINE = [sys.executable, "-c", "import sys, webapp.cli; sys.exit(webapp.cli.main())"]


def _write(side: int, path: Path) -> None:
    solvers.write(mountain_grid(side)[0], path)


def _solved(side: int, folder: Path) -> tuple[float, float]:
    """Processor seconds from file to file, and the peak memory in GB."""
    survey, output = folder / f"survey-{side}.nc", folder / f"result-{side}.nc"
    # Elsewhere, since a child's peak memory starts from that of its parent.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_write, (side, survey))
    command = [*_PLUMBLINE, "solve", str(survey), "--to-height", "0", "--output", str(output)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _, small, large = (_solved(side, Path(folder)) for side in (_WARM_UP, *_SIDES))
    print_table(
        "plumbline solve on the mountain grid, with standard errors",
        ["Nodes", "Processor seconds", "Peak memory (GB; under 8)"],
        [
            [f"{_SIDES[0] ** 2:,}", *small],
            [f"{_SIDES[1] ** 2:,}", *large],
            ["Ratio (at most 11 in time)", large[0] / small[0], large[1] / small[1]],
        ],
    )
