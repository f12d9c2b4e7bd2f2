"""The covariance of the signal: an isotropic spectrum, a lineation, compact sources and a plane.

From place to place, the short, the middle and the long waves may each be stronger or weaker than
the spectrum says. One set of such factors holds for a whole matrix, which so stays harmonic.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from solvers.core.dataset import Array
from solvers.linalg.cholesky import add_products
from solvers.model.functionals import Functional
from solvers.model.lineation import Lineation
from solvers.model.matrices import Kernel, among
from solvers.model.sites import Sites
from solvers.model.sources import Sources
from solvers.model.spectrum import Spectrum
from solvers.model.table import Extent, Table, Tables

# The middles of the ranges that have local factors, in units of the highest wavenumber that most of
# the data show. The first shows only where the field is rough.
_MIDDLES = np.array([1.5, 0.85, 0.3])
SCALES = _MIDDLES.size


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """`finest` is the highest wavenumber that most of the data show."""

    spectrum: Spectrum
    lineation: Lineation = field(default_factory=Lineation)
    sources: Sources = field(default_factory=Sources)
    finest: float = 1.0

    @property
    def variances(self) -> Array:
        """Of the bands, and then of the layers."""
        return np.r_[self.spectrum.variances, self.lineation.variances]

    @property
    def wavenumbers(self) -> Array:
        return np.r_[self.spectrum.wavenumbers, self.lineation.wavenumbers]

    @cached_property
    def shares(self) -> Array:
        """How each band and layer (rows) is shared among the ranges, from short to long."""
        place = np.interp(np.log(self.finest / self.wavenumbers), -np.log(_MIDDLES), range(SCALES))
        layers = slice(self.spectrum.wavenumbers.size, None)
        place[layers] = np.rint(place[layers])
        return np.maximum(1 - np.abs(place[:, None] - np.arange(SCALES)), 0)

    def at(self, height: float, functional: Functional | None = None) -> Array:
        """Each band's and layer's variance at a height; of a quantity, roughly for the layers."""
        variances = np.r_[self.spectrum.at(height), self.lineation.at(height)]
        return variances * functional.power(self.wavenumbers) if functional else variances

    def isotropic(self) -> Spectrum:
        """With each layer's power spread over all azimuths, and added to the bands."""
        spectrum, lineation = self.spectrum, self.lineation
        ratio = spectrum.wavenumbers[:, None] / lineation.wavenumbers
        shapes = spectrum.widths[:, None] * (ratio * np.exp(-ratio)) ** 4.5
        added = shapes / shapes.sum(axis=0) @ lineation.variances
        return replace(spectrum, variances=spectrum.variances + added)

    def scaled(self, factors: Array) -> Self:
        bands, layers = np.split(factors, [self.spectrum.wavenumbers.size])
        return replace(
            self, spectrum=self.spectrum.scaled(bands), lineation=self.lineation.scaled(layers)
        )

    def design(self, sites: Sites, centre: Array) -> Array:
        """Of the plane and the sources: columns whose weights have a variance of 1."""
        deviations = np.sqrt([self.spectrum.mean, self.spectrum.tilt, self.spectrum.tilt])
        plane = (sites.plane() * deviations)[:, : 3 if self.spectrum.tilt else 1]
        return np.hstack([plane, self.sources.design(sites, centre)])

    def near(self, ground: Array) -> Self:
        near = self.sources.bearing_on(ground)
        return self if near is self.sources else replace(self, sources=near)


@dataclass(frozen=True, eq=False)
class Covariance:
    """A signal, with its spectrum tabulated over an extent."""

    signal: Signal
    extent: Extent

    @cached_property
    def _tables(self) -> Tables:
        spectrum = self.signal.spectrum
        return Tables(spectrum, self.signal.shares[: spectrum.wavenumbers.size], self.extent)

    @cached_property
    def _ranges(self) -> Array:
        """That of each layer."""
        return self.signal.shares[self.signal.spectrum.wavenumbers.size :].argmax(axis=1)

    @cached_property
    def _plain(self) -> list[Table]:
        """In double and in single precision."""
        return [Table(self._tables, np.ones(SCALES), SCALES, single=each) for each in (False, True)]

    @cached_property
    def _apart(self) -> list[Table]:
        return [Table(self._tables, None, SCALES, single=each) for each in (False, True)]

    def kernels(self, factors: Array, *, single: bool = False) -> list[Kernel]:
        """Their sum is the covariance of the bands and the layers, under these local factors."""
        factors = factors.astype(float)
        table = self._plain[single]
        if (factors != 1).any():
            table = Table(self._tables, factors, SCALES, single=single)
        if not self._ranges.size:
            return [table]
        lineation = self.signal.lineation.scaled(factors[self._ranges])
        return [table, lineation.kernel(0 * self._ranges, 1)]

    def among(self, ground: Array, sites: Sites, factors: Array, *, single: bool = False) -> Array:
        """The lower triangle of the whole signal's covariance, on a map about the mean position."""
        design = self.signal.near(ground).design(sites, ground.mean(axis=0))
        return add_products(among(self.kernels(factors, single=single), sites)[0], design)

    def by_range(self, *, single: bool = False) -> list[Kernel]:
        """Likewise, with one function for each range of wavelength."""
        if not self._ranges.size:
            return [self._apart[single]]
        return [self._apart[single], self.signal.lineation.kernel(self._ranges, SCALES)]
