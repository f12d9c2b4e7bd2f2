"""What a survey of gradients would show if its values were spread evenly, and had no edges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from solvers.core.dataset import Array
from solvers.model.observations import Observations
from solvers.model.signal import Signal

# The grids leave out the shortest waves, which hold this share of the signal's degrees of freedom.
_LEFT_OUT = 0.05


@dataclass(frozen=True, eq=False)
class EvenSurvey:
    """Attributes:
    area: In square metres.
    level: The height of the data.
    precision: The inverse of the noise's density in gravity, over the squared wavenumber.
    factors: The mean of the local variances.
    """

    signal: Signal
    area: float
    level: float
    precision: float
    factors: Array

    @classmethod
    def of(cls, data: Observations, signal: Signal, precisions: Array) -> Self:
        """`precisions` is what each value adds to that of a long wave."""
        layout, area, level = data.layout, data.area, float(np.median(data.height))
        power = np.array([layout.functional(s).power(np.ones(1))[0] for s in layout.series])
        factors = data.local_variance.mean(axis=0, dtype=float)
        return cls(signal, area, level, float(power[data.series] @ precisions) / area, factors)

    def plain_clarity(self, wavenumbers: Array) -> Array:
        """The signal's power over the noise's, without local factors."""
        density = np.exp(self.signal.spectrum.log_density(wavenumbers, self.level))
        return density * self.precision * wavenumbers**2

    def clarity(self, wavenumbers: Array) -> Array:
        """With their means."""
        local = np.exp(self.signal.shares_at(wavenumbers) @ np.log(self.factors))
        return self.plain_clarity(wavenumbers) * local

    def recovered(self, wavenumbers: Array) -> Array:
        """The share of each wave that a fit holds. The survey sees little of one that is longer."""
        clarity = self.clarity(wavenumbers) / (1 + (2 * np.pi / wavenumbers) ** 2 / self.area)
        return clarity / (1 + clarity)

    def modes(self, wavenumbers: Array) -> Array:
        """How many waves each of these stands for."""
        return self.area * wavenumbers * np.gradient(wavenumbers) / (2 * np.pi)

    @property
    def freedom(self) -> float:
        """The signal's degrees of freedom."""
        return float(self._freedom_up_to[1][-1])

    @property
    def highest(self) -> float:
        """The wavenumber up to which the waves matter to a fit."""
        k, freedom = self._freedom_up_to
        return float(np.interp((1 - _LEFT_OUT) * freedom[-1], freedom, k))

    @cached_property
    def _freedom_up_to(self) -> tuple[Array, Array]:
        bands = self.signal.spectrum.wavenumbers
        k = np.geomspace(bands[0], bands[-1], 400)
        return k, np.cumsum(self.modes(k) * self.recovered(k))
