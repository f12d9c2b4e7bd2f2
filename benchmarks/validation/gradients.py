"""Surveys of gradients, solved at once and in tiles: generated ones, and lines of Vinton Dome."""

from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.harness import clock, print_table
from benchmarks.validation._gradient_surveys import Flight
from benchmarks.validation.spectral_vinton import vinton
from solvers import Dataset, LineFilter, PointMasses, Result, solve
from solvers.engines.collocation import whole_fit

_BODIES = PointMasses(
    east=np.array([2000, 4300, 3500]),
    north=np.array([4500, 4100, 1800]),
    height=np.array([-200, -300, -250]),
    mass=np.array([4e10, -9e10, 5e10]),
)
_FLIGHTS = {
    "Plain": Flight(),
    "No filter": Flight(period=None, noise=12),
    "Lines 400 m apart": Flight(side=9500, spacing=400),
    "Draped, over a strong field": Flight(drape=30, rms=4),
    "Biases and offsets": Flight(bias=5, offset=4),
    "Less their means": Flight(rms=4, less_means=True),
    "Compact bodies": Flight(rms=0.5, bodies=_BODIES),
}
_SEEDS, _WAYS = 2, ("At once", "In tiles")


def main() -> None:
    header = ["Survey", "Solved", "Seconds"]
    print_table(
        f"Generated surveys, 70 m down: means over {_SEEDS} fields",
        [*header, "gravity (mGal)", "Within 2σ (%)", "tzz (E)", "Within 2σ (%)"],
        (row for name in _FLIGHTS for row in _generated(name)),
    )
    print_table(
        "Vinton Dome: the misfit on withheld lines in Eötvös, less its mean, which is the offset",
        [*header, "txy", "txz", "tyz", "tzz"],
        (row for fold in (0, 2, 4) for row in _withheld(fold)),
    )


def _solved(data: Dataset, target: Dataset, way: str) -> tuple[Result, float]:
    fewest = np.inf if way == "In tiles" else whole_fit._FEWEST_VALUES
    with patch.object(whole_fit, "_FEWEST_VALUES", fewest):
        start = clock()
        return solve(data, at=target), clock() - start


def _generated(name: str) -> Iterator[list[object]]:
    surveys = [replace(_FLIGHTS[name], seed=seed).flown() for seed in range(_SEEDS)]
    for way in _WAYS:
        figures = []
        for data, truth in surveys:
            result, seconds = _solved(data, truth, way)
            figures.append([seconds])
            for quantity in ("gravity", "tzz"):
                error = result.values.channels[quantity] - truth.channels[quantity]
                error -= error.mean() * (quantity == "gravity")
                covered = np.abs(error) < 2 * result.values.channels[f"{quantity}_sigma"]
                figures[-1] += [np.sqrt(np.mean(error**2)), 100 * covered.mean()]
        yield [name, way, *np.mean(figures, axis=0)]


def _withheld(fold: int) -> Iterator[list[object]]:
    survey = vinton()
    kept, withheld = survey.select(survey.line % 5 != fold), survey.select(survey.line % 5 == fold)
    for way in _WAYS:
        result, seconds = _solved(kept, withheld, way)
        figures, misfits = result.diagnostics, []
        line_filter = LineFilter(figures["filter_tzz"].value, figures["filter_period"].value)
        for name in ("txy", "txz", "tyz", "tzz"):
            found, measured = result.values.channels[name], withheld.channels[name]
            each = [
                line_filter.apply(withheld.time[points], found[points]) - measured[points]
                for _, points in withheld.lines()
                if np.isfinite(found[points]).all()
            ]
            misfits.append(f"{np.concatenate(each).std():.2f}")
        yield [f"Every fifth line, from number {fold}", way, seconds, *misfits]
