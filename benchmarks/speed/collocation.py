"""The default method beside Harmonica's equivalent sources, dense and gradient-boosted."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from benchmarks.harness import Measurement, measure, print_table
from benchmarks.reference_data import REFERENCE_DATA
from benchmarks.speed._grids import mountain_grid
from solvers import Dataset, read, solve
from solvers.core.dataset import Array

_NEW_GUINEA = REFERENCE_DATA / "closed-loop" / "new-guinea-1min.csv.gz"
_DEPTHS, _DAMPINGS, _PART = (2500, 3500, 5000), (1e-3, 1e-2, 1e-1, 1), 200
# Fewer points would not reach the kernels of the tiles, or of the search for sources.
_WARM_UP, _TRIALS = 2000, 3


def _warm_up(data: Dataset) -> None:
    """Compile or load the kernels, as Harmonica's are before it is timed."""
    peak = data.channels["gravity"].argmax()
    distance = np.hypot(data.east - data.east[peak], data.north - data.north[peak])
    solve(data.select(np.argsort(distance)[:_WARM_UP]), to_height=0)


def auto_on_new_guinea() -> Callable[[], float]:
    data = read(_NEW_GUINEA)
    _warm_up(data)
    return lambda: solve(data, to_height=0).seconds


def harmonica_on_new_guinea() -> Callable[[], None]:
    import harmonica

    from benchmarks.validation._equivalent_sources import spherical

    def fit(data: Dataset) -> None:
        sources = harmonica.EquivalentSourcesSph(damping=1e-3, relative_depth=10e3)
        sources.fit(spherical(data), data.channels["gravity"].copy())

    data = read(_NEW_GUINEA)
    fit(data.select(np.arange(50)))
    return lambda: fit(data)


def _error(found: Array, truth: Dataset) -> float:
    return float(np.std(found - truth.channels["gravity"]))


def auto_on_mountains(side: int) -> Callable[[], float]:
    data, truth = mountain_grid(side)
    _warm_up(data)
    return lambda: _error(solve(data, to_height=0).values.channels["gravity"], truth)


def boosted_on_mountains(side: int, depth: float, damping: float) -> Callable[[], float]:
    import harmonica

    warnings.filterwarnings("ignore", ".*Only one window")

    def error(data: Dataset, truth: Dataset) -> float:
        sources = harmonica.EquivalentSourcesGB(depth=depth, damping=damping, random_state=0)
        observed, wanted = (
            np.array([each.east, each.north, each.height]) for each in (data, truth)
        )
        sources.fit(tuple(observed), data.channels["gravity"].copy())
        return _error(sources.predict(tuple(wanted)), truth)

    error(*mountain_grid(10))
    return partial(error, *mountain_grid(side))


def _row(label: str, run: Measurement) -> list[object]:
    return [label, run.seconds, run.peak_bytes / 1e9]


def beside_harmonica() -> None:
    pairs = [
        (measure(auto_on_new_guinea), measure(harmonica_on_new_guinea)) for _ in range(_TRIALS)
    ]
    print("Seconds:", *(f"{ours.seconds:.2f} and {theirs.seconds:.1f};" for ours, theirs in pairs))
    ours, theirs = sorted(pairs, key=lambda pair: pair[1].seconds / pair[0].seconds)[_TRIALS // 2]
    print_table(
        f"14,400 points: the whole of auto, and one Harmonica fit; the median of {_TRIALS} pairs",
        ["Run", "Seconds", "Peak memory (GB)"],
        [
            _row("auto", ours),
            _row("Harmonica", theirs),
            [
                "Ratio (at least 20 in time)",
                theirs.seconds / ours.seconds,
                theirs.peak_bytes / ours.peak_bytes,
            ],
        ],
    )


def beside_boosting() -> None:
    """Harmonica is tuned on the truth of a small grid, and timed on a part."""
    best = min(product(_DEPTHS, _DAMPINGS), key=lambda each: boosted_on_mountains(50, *each)())
    ours, theirs = measure(auto_on_mountains, 1000), measure(boosted_on_mountains, _PART, *best)
    # Each window's sources are summed at all points, so in truth its time grows faster.
    scaled = theirs.seconds * (1000 / _PART) ** 2
    print_table(
        "A million nodes on mountains; Harmonica at a depth of {:g} m, damped by {:g}".format(
            *best
        ),
        ["Run", "Seconds", "Peak memory (GB)", "Error (mGal)"],
        [
            [*_row("auto", ours), ours.value],
            [*_row(f"EquivalentSourcesGB on {_PART**2:,} nodes", theirs), theirs.value],
            ["That, in proportion to the nodes", scaled, "", ""],
            ["Ratio (at least 20)", scaled / ours.seconds, "", ""],
        ],
    )


def main() -> None:
    beside_harmonica()
    beside_boosting()
