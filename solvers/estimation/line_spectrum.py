"""The spectrum of one series along its lines, from the values alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from solvers.core.dataset import Array
from solvers.model.observations import Observations

SHORTEST_RUN = 24
_LONGEST_WINDOW, _MOST_SEGMENTS = 1024, 1500
# Kaiser's window with this parameter leaks under 1e-9 of the power.
_KAISER = 12.0
# A stretch is left out if it is so many times rougher than most, as one with a spike is.
_ROUGH = 10.0
_ABOVE_FLOOR = 4.0


@dataclass(frozen=True, eq=False)
class LineSamples:
    """Runs of values without gaps, `interval` apart in time or distance."""

    runs: list[Array]
    interval: float

    @classmethod
    def of(cls, series: Observations) -> Self | None:
        """None if no run is long enough to have a spectrum."""
        lines = [points for points in series.lines() if points.size >= SHORTEST_RUN]
        steps = [np.diff(series.along[points]) for points in lines]
        if not lines or not (interval := float(np.median(np.concatenate(steps)))) > 0:
            return None
        runs = [
            run
            for points, step in zip(lines, steps, strict=True)
            for run in np.split(
                series.value[points], 1 + np.flatnonzero(abs(step / interval - 1) > 0.6)
            )
            if run.size >= SHORTEST_RUN and np.ptp(run)
        ]
        return cls(runs, interval) if runs else None

    @property
    def usual_length(self) -> int:
        """A count of samples that most of the runs have."""
        sizes = np.array([run.size for run in self.runs])
        return int(np.quantile(np.repeat(sizes, sizes // SHORTEST_RUN), 0.3, method="lower"))

    def segments(self, length: int, stride: int = 1) -> Array:
        """Rows of `length` values, `stride` samples apart, which overlap by about half."""
        span, parts = (length - 1) * stride + 1, []
        for run in self.runs:
            if run.size >= span:
                starts = np.linspace(0, run.size - span, round(2 * run.size / span - 1)).astype(int)
                parts.append(sliding_window_view(run, span)[starts, ::stride])
        rows = np.vstack(parts)
        rows = rows[:: 1 + len(rows) // _MOST_SEGMENTS]
        roughness = np.mean(np.diff(rows, 8) ** 2, axis=1)
        return rows[roughness <= _ROUGH * np.median(roughness)]

    def quiet(self) -> Self | None:
        """Without the stretches where the shortest waves are far stronger than in most."""
        # A fourth difference over this lag passes them best.
        lag = max(round(0.5 / (self.highest_frequency * self.interval)), 1)
        wavelet = np.kron([1, -4, 6, -4, 1], np.eye(lag)[0])[: 4 * lag + 1]
        if not (runs := [run for run in self.runs if run.size > wavelet.size]):
            return self
        squares = [np.convolve(run, wavelet, "valid") ** 2 for run in runs]
        powers = [np.pad(ndimage.uniform_filter1d(s, 4 * lag), 2 * lag, "edge") for s in squares]
        most = _ROUGH * np.median(np.concatenate(powers))
        kept = [
            run[stretch]
            for run, power in zip(runs, powers, strict=True)
            for stretch in ndimage.find_objects(ndimage.label(power <= most)[0])
            if run[stretch].size >= SHORTEST_RUN and np.ptp(run[stretch])
        ]
        return type(self)(kept, self.interval) if kept else None

    @cached_property
    def highest_frequency(self) -> float:
        """That beyond which the spectrum is flat: white noise or rounding, and nothing else."""
        rows = self.segments(length := min(self.usual_length, _LONGEST_WINDOW))
        rows = (rows - rows.mean(axis=1, keepdims=True)) * np.kaiser(length, _KAISER)
        power = np.mean(np.abs(np.fft.rfft(rows)) ** 2, axis=0)
        power = ndimage.uniform_filter1d(np.log(power + 1e-300), 3 + 20 // len(rows))
        floor = np.median(power[-power.size // 4 :])
        last = np.flatnonzero(power > floor + np.log(_ABOVE_FLOOR)).max(initial=0)
        return float(last + 1) / (length * self.interval)
