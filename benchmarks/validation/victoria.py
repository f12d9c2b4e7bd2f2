"""How much the error at Victoria depends on which of its readings are given."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import print_table
from benchmarks.scoreboard import CASES
from solvers import solve


def rows() -> Iterator[list[object]]:
    data, truth = CASES["victoria-down"].load()
    number = np.arange(data.size)
    parts = {
        "Even rows": number % 2 == 0,
        "Odd rows": number % 2 == 1,
        "Every third row": number % 3 == 0,
        "From 145.03° E": data.east > 145.03,
        "From 145.1° E": data.east > 145.1,
        "To 145.4° E": data.east < 145.4,
        "To 145.33° E": data.east < 145.33,
        "145.06 to 145.45° E": (data.east > 145.06) & (data.east < 145.45),
    }
    for name, kept in parts.items():
        result = solve(data.select(kept), at=truth)
        error = result.values.channels["magnetic"] - truth.channels["magnetic"]
        within = np.abs(error - error.mean()) < 2 * result.values.channels["magnetic_sigma"]
        strike = result.diagnostics.get("strike")
        yield [name, error.std(), f"{within.mean():.0%}", strike.value if strike else ""]


def main() -> None:
    print_table(
        "victoria-down from parts of its readings",
        ["Part", "Error (nT)", "Within 2σ", "Strike (°)"],
        rows(),
    )
