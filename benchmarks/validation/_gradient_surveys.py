"""Airborne surveys of the full tensor over a random field, with the flaws of real ones."""

from dataclasses import dataclass

import numpy as np

from solvers import Dataset, LineFilter, PointMasses
from solvers.core.dataset import GRAVITY_AND_TENSOR, TENSOR_CHANNELS
from solvers.synthetic.gaussian_field import GaussianField, power_law

_SPEED, _RUN_IN, _TIES = 55.0, 20, 5


@dataclass(frozen=True, kw_only=True)
class Flight:
    """Attributes:
    noise, bias, offset: In Eötvös, before the filter; of each line, and of each component.
    drape: The RMS of the heights about their mean of 100 m.
    bodies: Masses beside the random field.
    """

    side: float = 6500.0
    spacing: float = 200.0
    period: float | None = 8.0
    noise: float = 20.0
    bias: float = 0.5
    offset: float = 0.0
    drape: float = 10.0
    rms: float = 1.5
    bodies: PointMasses | None = None
    less_means: bool = False
    seed: int = 0

    def flown(self) -> tuple[Dataset, Dataset]:
        """The survey, and the truth on a grid at a height of 30 m."""
        random, exact = np.random.default_rng(self.seed), self._observe(self._tracks())
        assert exact.line is not None and exact.time is not None
        line, time, channels = exact.line, exact.time, {}
        errors = random.normal(0, self.noise, (5, exact.size))
        errors += random.normal(0, self.bias, (5, line.max() + 1))[:, line]
        uv, xy, xz, yz, zz = errors + random.normal(0, self.offset, (5, 1))
        errors = {"txx": uv - zz / 2, "tyy": -uv - zz / 2, "tzz": zz}
        errors |= {"txy": xy, "txz": xz, "tyz": yz}
        line_filter = LineFilter("gaussian" if self.period else "none", self.period)
        kept = np.abs(time) * _SPEED <= self.side / 2
        for name in TENSOR_CHANNELS:
            values = exact.channels[name] + errors[name]
            for _, points in exact.lines() if self.period else ():
                values[points] = line_filter.apply(time[points], values[points])
            channels[name] = (values - self.less_means * values[kept].mean()).round(2)
        axis = np.linspace(0.02, 0.98, 60) * self.side
        truth = self._observe(Dataset.from_grid(axis, axis, height=30.0, geographic=False))
        return exact.with_channels(channels).select(kept), truth

    def _tracks(self) -> Dataset:
        traverses = np.arange(0, self.side + 1, self.spacing)
        across = np.append(traverses, (np.arange(_TIES) + 0.5) / _TIES * self.side)
        half = int(self.side / 2 / _SPEED) + _RUN_IN
        line, step = np.indices((across.size, 2 * half + 1)).reshape(2, -1)
        along = self.side / 2 + _SPEED * (step - half)
        aside = across[line] + 10 * np.sin(along / 900 + 2 * line)
        east, north = np.where(line < traverses.size, [aside, along], [along, aside])
        waves = np.sin(east / 700 + 1) + np.sin(north / 500) + np.sin(line + along / 400) / 3
        return Dataset(
            east=east,
            north=north,
            height=100 + self.drape * waves,
            geographic=False,
            line=line,
            time=1.0 * (step - half),
        )

    def _observe(self, positions: Dataset) -> Dataset:
        # The field repeats only far beyond the survey, which so has a true tilt.
        area = Dataset.from_grid([0, 3 * self.side], [0, 1], height=0.0, geographic=False)
        shape = power_law(3, longest=2 * self.side, depth=40)
        field = GaussianField.over(area, shape, shortest=200, rms=self.rms, seed=self.seed)
        channels = dict(field.observe(positions, GRAVITY_AND_TENSOR).channels)
        if self.bodies:
            more = self.bodies.observe(positions, GRAVITY_AND_TENSOR).channels
            channels = {name: channels[name] + more[name] for name in channels}
        return positions.with_channels(channels)
