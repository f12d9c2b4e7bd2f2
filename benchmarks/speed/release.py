"""The default beside that of release 0.1.0, which is taken from the repository's history.

`PLUMBLINE_CASES=tibet-lines,million` chooses cases.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import solvers
from benchmarks.harness import clock, print_table
from benchmarks.reference_data import REFERENCE_DATA
from benchmarks.scoreboard import CASES
from benchmarks.speed._grids import mountain_grid
from benchmarks.validation.spectral_vinton import vinton

_RELEASE, _ROOT = "ac5c293", Path(__file__).parents[2]
_TARGETS = {"tibet-lines": 2, "kauring-north": 2, "VintonDome": 2, "million": 3}
# Both releases run this, first on a few points, which loads most of their compiled code.
_SCRIPT = f"""
import sys, time, numpy, solvers
data, truth = (solvers.read(path) if path else None for path in sys.argv[1:])
few = data.select(numpy.random.default_rng(0).permutation(data.size)[:60])
solvers.solve(few, to_height=0)
start = time.{clock.__name__}()
found = solvers.solve(data, **({{"at": truth}} if truth else {{"to_height": 0}})).values.channels
error = numpy.nanstd(found["gravity"] - truth.channels["gravity"]) if truth else "nan"
print(time.{clock.__name__}() - start, error)
"""


def _files(name: str, folder: Path) -> list[str]:
    if name in CASES:
        return [f"{REFERENCE_DATA / CASES[name].name}{part}.csv.gz" for part in ("", ".truth")]
    paths = [str(folder / f"{part}.csv") for part in ("survey", "truth")]
    each = mountain_grid(1000) if name == "million" else (vinton(),)
    for data, path in zip(each, paths, strict=False):
        solvers.write(data, path)
    return [paths[0], paths[1] if len(each) > 1 else ""]


def _row(name: str, release: Path) -> list[object]:
    command = [sys.executable, "-c", _SCRIPT, *_files(name, release)]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    (ours, our_error), (theirs, their_error) = (
        map(float, subprocess.check_output(command, cwd=tree, env=environment).split())
        for tree in (_ROOT, release)
    )
    return [name, ours, theirs, theirs / ours, _TARGETS[name], our_error, their_error]


def main() -> None:
    chosen = os.environ.get("PLUMBLINE_CASES")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE, "solvers"], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        print_table(
            "auto, with standard errors",
            ["Case", "Seconds", "In 0.1.0", "Times faster", "Target", "Error", "In 0.1.0"],
            (_row(name, Path(folder)) for name in (chosen.split(",") if chosen else _TARGETS)),
        )
