"""A mean and a tilt that are too large to belong to the waves of the field.

A modest one is left in the data: it belongs to waves that fade with height, and a plane would not.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.model.observations import usual
from solvers.model.regional import Regional

# Long waves give a mean of up to so many standard deviations, and a tilt of so many times the rest.
_USUAL_MEAN, _USUAL_TILT = 6.0, 4.0


@dataclass(frozen=True, eq=False)
class Trend:
    """The first `terms` columns of `Regional`, fitted to one channel at the points `used`."""

    channel: str
    regional: Regional
    used: Array
    terms: int
    coefficients: Array

    @classmethod
    def of(cls, data: Dataset, channel: str, *, may_tilt: bool) -> Self:
        values = data.channels.get(channel, np.full(data.size, np.nan))
        used = np.flatnonzero(np.isfinite(values))
        none = cls(
            channel,
            Regional(data),
            used[usual(values[used])] if used.size else used,
            0,
            np.zeros(3),
        )
        if not used.size:
            return none
        plane, ours = replace(none, terms=3).fitted(data), values[none.used]
        fitted = plane.at(data)[none.used]
        if may_tilt and fitted.std() > _USUAL_TILT * np.std(ours - fitted) + 1e-9 * abs(
            ours.mean()
        ):
            return plane
        return replace(none, terms=int(abs(ours.mean()) > _USUAL_MEAN * ours.std())).fitted(data)

    def fitted(self, data: Dataset) -> Self:
        """The same terms, for other values at the same points."""
        coefficients = np.zeros(3)
        if self.terms:
            design = self.regional.design(data).take(self.used, axis=0)[:, : self.terms]
            coefficients[: self.terms] = np.linalg.lstsq(
                design, data.channels[self.channel][self.used]
            )[0]
        return replace(self, coefficients=coefficients)

    def at(self, positions: Dataset) -> Array:
        if not self.terms:
            return np.zeros(positions.size)
        return self.regional.design(positions) @ self.coefficients

    def removed_from(self, data: Dataset) -> Dataset:
        if not self.terms:
            return data
        rest = data.channels[self.channel] - self.at(data)
        return data.with_channels({**data.channels, self.channel: rest})
