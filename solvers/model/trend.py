"""A mean and a tilt that are too large to belong to the waves of the field.

A modest one is left in the data: it belongs to waves that fade with height, and a plane would not.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.model.observations import usual
from solvers.model.regional import Regional

# Long waves give a mean of up to so many standard deviations, and a tilt of so many times the rest.
_USUAL_MEAN, _USUAL_TILT = 6.0, 4.0
# So many values show which it is.
_AMPLE = 100_000


@dataclass(frozen=True)
class TrendShape:
    """How many of the columns of `Regional` a channel needs."""

    terms: int

    @classmethod
    def of(cls, data: Dataset, channel: str, *, may_tilt: bool) -> Self:
        if not (used := _used(data, channel)).size:
            return cls(0)
        if used.size > _AMPLE:
            used = used[np.random.default_rng(0).integers(used.size, size=_AMPLE)]
        values = (sample := data.select(used)).channels[channel]
        if may_tilt:
            design = Regional(sample).design(sample)
            plane = design @ _least_squares(design, values)
            if plane.std() > _USUAL_TILT * np.std(values - plane) + 1e-9 * abs(values.mean()):
                return cls(3)
        return cls(int(abs(values.mean()) > _USUAL_MEAN * values.std()))


@dataclass(frozen=True, eq=False)
class Trend:
    """The first `terms` columns of `Regional`, for one channel, where a survey's is usual."""

    channel: str
    survey: Dataset
    terms: int
    coefficients: Array = field(default_factory=lambda: np.zeros(3))

    @cached_property
    def _regional(self) -> Regional:
        return Regional(self.survey)

    def fitted(self, data: Dataset) -> Self:
        """To the survey's values, or to others at the same points."""
        coefficients = np.zeros(3)
        if self.terms:
            used = _used(self.survey, self.channel)
            design = self._regional.design(data).take(used, axis=0)[:, : self.terms]
            coefficients[: self.terms] = _least_squares(design, data.channels[self.channel][used])
        return replace(self, coefficients=coefficients)

    def at(self, positions: Dataset) -> Array:
        if not self.terms:
            return np.zeros(positions.size)
        return self._regional.design(positions) @ self.coefficients

    def removed_from(self, data: Dataset) -> Dataset:
        if not self.terms:
            return data
        rest = data.channels[self.channel] - self.at(data)
        return data.with_channels({**data.channels, self.channel: rest})


def _used(data: Dataset, channel: str) -> Array:
    values = data.channels.get(channel, np.zeros(0))
    used = np.flatnonzero(np.isfinite(values))
    return used[usual(values[used])] if used.size else used


def _least_squares(design: Array, values: Array) -> Array:
    """The columns are of one size and nearly at right angles, unless one is nil along a line."""
    return np.linalg.lstsq(design.T @ design, design.T @ values, rcond=1e-12)[0]
