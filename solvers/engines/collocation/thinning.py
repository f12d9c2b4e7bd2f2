"""Settling each series' filter, how far its lines can be averaged, and their flight path."""

from dataclasses import dataclass, replace
from typing import Self, get_args

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.filters import FilterKind, LineFilter
from solvers.core.journal import Journal
from solvers.engines.collocation.coverage import spacing_of
from solvers.estimation.filter_search import find_filter, settle_filter
from solvers.estimation.flight_path import as_flown, jittery, steadied, unflown_spans
from solvers.estimation.line_spectrum import LineSamples
from solvers.model.averaging import Averaging, average_along_lines
from solvers.model.observations import Observations
from solvers.model.support import longest_step

# Means lie between so many and so few to a line spacing, and so many to the shortest wave.
_MOST_PER_SPACING, _FEWEST_PER_SPACING, _PER_WAVE = 20, 4, 4
# Past this many means, in all its series, a survey gets the fewest.
_AMPLE = 50_000
_KINDS = get_args(FilterKind)


@dataclass(frozen=True, eq=False)
class Thinned:
    """Attributes:
    overlooked: The filters that the lines show where they are said to have none.
    unflown, swerve: The RMS of what was smoothed out of the listed heights, and of the track.
    """

    averaging: Averaging
    spikes: Array
    filters: list[LineFilter]
    overlooked: list[LineFilter]
    unflown: float
    swerve: float


@dataclass(frozen=True, eq=False)
class _Choice:
    """The step of each series. A filter is a row: the number of its kind, and its period or 0."""

    steps: Array
    filters: Array
    overlooked: Array


@dataclass(frozen=True, eq=False)
class _Path:
    jittery: Array
    spans: Array

    @classmethod
    def of(cls, listed: Observations) -> Self:
        return cls(series := jittery(listed), unflown_spans(steadied(listed, series)))


def thin(
    original: Observations,
    rows: Array,
    dataset: Dataset,
    journal: Journal,
    name: str,
    *,
    robust: bool,
) -> Thinned:
    chosen = journal.step(name, _Choice, lambda: _choose(original, rows, dataset))
    filters, overlooked = (
        [LineFilter(_KINDS[int(kind)], float(period) or None) for kind, period in each]
        for each in (chosen.filters, chosen.overlooked)
    )
    averaging, spikes = average_along_lines(original, chosen.steps, filters, robust=robust)
    listed = averaging.means
    path = journal.step(f"{name}-path", _Path, lambda: _Path.of(listed))
    flown = as_flown(steadied(listed, path.jittery), path.spans)
    changes = (flown.height - listed.height)[flown.height != listed.height]
    unflown = float(f"{np.sqrt(np.mean(changes**2)):.2g}") if changes.size else 0.0
    moved = np.linalg.norm(flown.ground - listed.ground) if path.jittery.any() else 0.0
    swerve = float(moved / np.sqrt(listed.size))
    return Thinned(replace(averaging, means=flown), spikes, filters, overlooked, unflown, swerve)


def _choose(original: Observations, rows: Array, dataset: Dataset) -> _Choice:
    filters, overlooked, steps = [], [], np.zeros(len(original.layout.series))
    spacings: dict[int, float] = {}
    settled: dict[int, LineFilter] = {}
    instruments: dict[int, list[int]] = {}
    for number, series in enumerate(original.each_series()):
        survey, samples = original.layout.survey[number], LineSamples.of(series)
        # The components of a tensor come through one filter.
        instrument = original.layout.instrument[number]
        if instrument not in settled:
            settled[instrument] = settle_filter(
                series, samples, stated := dataset.filter_of(survey)
            )
            if stated.kind == "none" and samples:
                overlooked.append(find_filter(samples, LineFilter()))
        filters.append(settled[instrument])
        if lines := series.lines():
            if survey not in spacings:
                ours = rows[(original.series == number) & (original.line >= 0)]
                spacings[survey] = spacing_of(dataset.select(ours))
            steps[number] = _step(series, lines, spacings[survey], samples, filters[-1])
        instruments.setdefault(instrument, []).append(number)
    for components in instruments.values():
        # Means at the same places share the work of their covariances.
        steps[components] = steps[components].min()
    return _Choice(
        steps,
        *(
            np.array([(_KINDS.index(f.kind), f.period or 0) for f in each], dtype=float)
            for each in (filters, overlooked)
        ),
    )


def _step(
    series: Observations,
    lines: list[Array],
    spacing: float,
    samples: LineSamples | None,
    line_filter: LineFilter,
) -> float:
    """In the units of `along`."""
    flown = sum(np.ptp(series.along[points]) for points in lines)
    distance = sum(np.linalg.norm(np.diff(series.ground[p], axis=0), axis=1).sum() for p in lines)
    spacing = spacing * flown / distance if distance and flown else 0.0
    longest = spacing / _FEWEST_PER_SPACING
    shortest = min(
        max(
            spacing / _MOST_PER_SPACING if np.isfinite(spacing) else 0,
            flown * len(series.layout.series) / _AMPLE,
        ),
        longest,
    )
    if line_filter.smooths:
        step = max(longest_step(line_filter), shortest)
        # Only whole samples can be averaged, so a step of nearly two takes two.
        return (
            max(step, 2.01 * samples.interval)
            if samples and step > 1.5 * samples.interval
            else step
        )
    resolved = 1 / (_PER_WAVE * samples.highest_frequency) if samples else longest
    return float(np.clip(resolved, shortest, longest)) if np.isfinite(resolved) else 0.0
