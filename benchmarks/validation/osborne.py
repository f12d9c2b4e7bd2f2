"""The Osborne aeromagnetic survey: withheld lines beside Harmonica, and the whole to one level."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import harmonica
import numpy as np

from benchmarks.harness import clock, measure, print_table
from benchmarks.reference_data import REFERENCE_DATA
from solvers import Dataset, read, solve
from solvers.core.dataset import Array
from solvers.core.geometry import local_plane

# In metres. Lines are 200 or 250 m apart, and flown at 268 to 471 m.
_SIDE, _BORDER, _LEVEL = 6000.0, 500.0, 400.0
_ONE_IN = 5
_DEPTHS, _DAMPINGS, _BLOCK, _WINDOW = (150, 300, 600), (0.01, 1, 100), 100, 2500


def survey() -> Dataset:
    return read(REFERENCE_DATA / "field" / "osborne-magnetic.csv.gz")


def squares() -> Iterator[tuple[str, Dataset]]:
    """In metres about their centres: the greatest anomaly, and two opposite quarters."""
    data = survey()
    east, north = local_plane(data)
    peak = data.channels["magnetic"].argmax()
    across, up = np.ptp(east) / 4, np.ptp(north) / 4
    centres = {
        "Greatest anomaly": (east[peak], north[peak]),
        "North-east": (across, up),
        "South-west": (-across, -up),
    }
    for name, (x, y) in centres.items():
        flat = data.replace(east=east - x, north=north - y, geographic=False, crs=None)
        yield name, flat.select(_from_centre(flat) < _SIDE / 2)


def split(square: Dataset, side: float = _SIDE, first: int = 2) -> tuple[Dataset, Dataset]:
    """Without every fifth east-west line; and those lines, clear of the square's border."""
    traverses = [
        points
        for _, points in square.lines()
        if np.ptp(square.east[points]) > np.ptp(square.north[points])
    ]
    traverses.sort(key=lambda points: square.north[points].mean())
    withheld = np.zeros(square.size, dtype=bool)
    withheld[np.concatenate(traverses[first::_ONE_IN])] = True
    inner = _from_centre(square) < side / 2 - _BORDER
    return square.select(~withheld), square.select(withheld & inner)


def boosted(data: Dataset, target: Dataset, depth: float, damping: float) -> Array:
    sources = harmonica.EquivalentSourcesGB(
        depth=depth, damping=damping, block_size=_BLOCK, window_size=_WINDOW, random_state=0
    )
    mean = data.channels["magnetic"].mean()
    sources.fit(_coordinates(data), data.channels["magnetic"] - mean)
    return mean + sources.predict(_coordinates(target))


def withheld_rows() -> Iterator[list[Any]]:
    for name, square in squares():
        data, withheld = split(square)
        truth, trials = withheld.channels["magnetic"], []
        for setting in product(_DEPTHS, _DAMPINGS):
            start = clock()
            error = _rms(boosted(data, withheld, *setting) - truth)
            trials.append((error, clock() - start, "{} m, {}".format(*setting)))
        start = clock()
        result = solve(data, at=withheld)
        seconds, error = clock() - start, result.values.channels["magnetic"] - truth
        within = 100 * np.mean(np.abs(error) < 2 * result.values.channels["magnetic_sigma"])
        ours = [_rms(error), within, seconds, ", ".join(result.warning_codes)]
        yield [name, f"{data.size:,}", truth.std(), *ours, *min(trials)]


def whole_withheld_rows(first: int) -> Iterator[list[Any]]:
    """Harmonica takes every eighth reading, at the setting that serves the squares best."""
    data = survey()
    east, north = local_plane(data)
    flat = data.replace(east=east, north=north, geographic=False, crs=None)
    data, withheld = split(flat, np.inf, first)
    withheld = withheld.select(np.arange(0, withheld.size, 5))
    truth, start = withheld.channels["magnetic"], clock()
    found = solve(data, at=withheld).values.channels
    error, sigma = np.abs(found["magnetic"] - truth), found["magnetic_sigma"]
    shares = [f"{np.mean(error < 2 * sigma):.1%}", f"{np.mean(error > 4 * sigma):.1%}"]
    yield [first, "auto", _rms(error), np.median(error), *shares, clock() - start]
    start = clock()
    error = np.abs(boosted(data.select(np.arange(0, data.size, 8)), withheld, 300, 0.01) - truth)
    yield [first, "Harmonica", _rms(error), np.median(error), "", "", clock() - start]


def prepare_whole() -> Callable[[], dict[str, Any]]:
    data = survey()
    return lambda: solve(data, to_height=_LEVEL).summary()


def _from_centre(points: Dataset) -> Array:
    return np.maximum(np.abs(points.east), np.abs(points.north))


def _coordinates(points: Dataset) -> tuple[Array, Array, Array]:
    return points.east.copy(), points.north.copy(), points.height.copy()


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def withheld_lines() -> None:
    print_table(
        "Every fifth line withheld in 6 km squares (RMS, nT). Harmonica is tuned on those lines",
        [
            *("Square", "Readings", "Signal", "auto", "Within 2σ (%)", "Seconds", "Warnings"),
            *("Harmonica", "Seconds a fit", "Depth, damping"),
        ],
        withheld_rows(),
    )


def whole_survey() -> None:
    print_table(
        "Every fifth line of the whole survey withheld (nT)",
        ["From line", "Method", "RMS error", "Median size", "Within 2σ", "Beyond 4σ", "Seconds"],
        (row for first in (0, 2, 4) for row in whole_withheld_rows(first)),
    )
    run = measure(prepare_whole)
    verdict = run.value["diagnostics"]["self_check"], ", ".join(run.value["warning_codes"])
    print_table(
        f"All 990,987 readings to a grid at {_LEVEL:g} m, with standard errors",
        ["Seconds", "Peak (MB)", "Self-check", "Warnings"],
        [[run.seconds, run.peak_bytes / 1e6, *verdict]],
    )


def main() -> None:
    withheld_lines()
    whole_survey()
