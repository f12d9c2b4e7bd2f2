"""Placing the constant that passes freely between the field and the lines' errors."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.model.level import Level, LevelEvidence, LevelSetting, share_a_drift
from solvers.model.noise import Kind, Noise
from solvers.model.observations import Layout, Observations
from solvers.model.sites import flatten

_LEVELS = (None, *get_args(Level))


@dataclass(frozen=True)
class Datum:
    """What fixed the level, as a number that a bundle can hold, and its standard error.

    Its functions take the values of the reference quantity, as observed, and their errors.
    """

    code: int = 0
    doubt: float = 0.0

    @staticmethod
    def is_free(noise: Noise, layout: Layout) -> bool:
        """Whether lines of the reference quantity have biases. If not, there is none to place."""
        ours = layout.quantity[noise.series] == layout.functionals.reference
        return bool((ours & (noise.kind == Kind.BIAS)).any())

    @classmethod
    def judged(
        cls, data: Observations, errors: Array, points: Dataset, setting: LevelSetting
    ) -> "Datum":
        x, y = flatten(data.ground, data.centre)
        drift_is_shared = share_a_drift(points, errors)
        evidence = LevelEvidence.of(
            x, y, data.value - errors, errors, drift_is_shared=drift_is_shared
        )
        level = (
            setting if setting != "auto" else evidence.choose() if data.line.min() >= 0 else "ties"
        )
        return cls(_LEVELS.index(level), evidence.doubt(level))

    @property
    def level(self) -> Level | None:
        return _LEVELS[self.code]

    def shared_bias(self, data: Observations, errors: Array) -> float:
        """What is to pass from the field to the errors."""
        on_line = data.line >= 0
        if self.level == "field":
            return float(np.mean(data.value - errors))
        if self.level is None or on_line.all():
            return 0.0
        first_stations = ~on_line & (data.series == data.series[~on_line].min())
        return float(-errors[first_stations if self.level == "ties" else on_line].mean())
