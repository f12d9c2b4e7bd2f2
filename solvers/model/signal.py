"""The covariance of the signal: an isotropic spectrum, a lineation, compact sources and a plane.

From place to place, the short, the middle and the long waves may each be stronger or weaker than
the spectrum says. In between, the log of the factor is linear in the wavenumber, as it is where the
sources lie deeper or shallower. One set of factors serves a whole matrix, which so stays harmonic.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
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
_MIDDLES = np.array([1.5, 0.75, 0.15])
SCALES = _MIDDLES.size


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """Attributes:
    finest: The highest wavenumber that most of the data show.
    source_lag: Unless 0, the sources have only their short waves: see `Sources.short_waves`.
    """

    spectrum: Spectrum
    lineation: Lineation = field(default_factory=Lineation)
    sources: Sources = field(default_factory=Sources)
    finest: float = 1.0
    source_lag: float = 0.0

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
        shares, layers = self.shares_at(self.wavenumbers), self.spectrum.wavenumbers.size
        shares[layers:] = np.eye(SCALES)[shares[layers:].argmax(axis=1)]
        return shares

    def shares_at(self, wavenumbers: Array) -> Array:
        place = np.interp(-wavenumbers / self.finest, -_MIDDLES, range(SCALES))
        return np.maximum(1 - np.abs(place[:, None] - np.arange(SCALES)), 0)

    def local(self, factors: Array) -> Array:
        """The factor on each band and layer, from those on the ranges."""
        return np.exp(self.shares @ np.log(factors, dtype=float))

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
        if self.source_lag:
            return np.hstack([plane, self.sources.short_waves(sites, centre, self.source_lag)])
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
    def _parts(self) -> tuple[Array, Array]:
        """Bands that are shared alike among the ranges: their shares, and each band's part."""
        bands = self.signal.spectrum.wavenumbers.size
        return np.unique(self.signal.shares[:bands], axis=0, return_inverse=True)

    @cached_property
    def _tables(self) -> Tables:
        shares, part = self._parts
        return Tables(self.signal.spectrum, np.eye(len(shares))[part], self.extent)

    @cached_property
    def _ranges(self) -> Array:
        """That of each layer."""
        return self.signal.shares[self.signal.spectrum.wavenumbers.size :].argmax(axis=1)

    @cached_property
    def _plain(self) -> Callable[[bool, bool], Table]:
        """Most tiles have no factors, and share these."""
        return cache(partial(_table, self._tables, self._parts[0], np.ones(SCALES), shared=True))

    def kernels(
        self, factors: Array, *, single: bool = False, by_range: bool = False
    ) -> list[Kernel]:
        """Their sum is the covariance of the bands and the layers, under these local factors.

        If `by_range`, they have a function for each range: the derivative by its factor's log.
        """
        if (factors == 1).all():
            table = self._plain(single, by_range)
        else:
            table = _table(self._tables, self._parts[0], factors, single, by_range, shared=False)
        if not self._ranges.size:
            return [table]
        lineation = self.signal.lineation.scaled(factors[self._ranges].astype(float))
        return [table, lineation.kernel(by_range * self._ranges, table.count)]

    def among(self, ground: Array, sites: Sites, factors: Array, *, single: bool = False) -> Array:
        """The lower triangle of the whole signal's covariance, on a map about the mean position."""
        design = self.signal.near(ground).design(sites, ground.mean(axis=0))
        return add_products(among(self.kernels(factors, single=single), sites)[0], design)


def _table(
    tables: Tables, shares: Array, factors: Array, single: bool, by_range: bool, *, shared: bool
) -> Table:
    local = np.exp(shares @ np.log(factors, dtype=float))
    return Table(
        tables, shares.T * local if by_range else local[None], single=single, shared=shared
    )
