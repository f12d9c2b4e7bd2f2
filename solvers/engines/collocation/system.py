"""The equations of collocation for one set of observations, and what they predict."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from solvers.core.dataset import Array
from solvers.linalg.cholesky import (
    SINGLE_ROUNDING,
    UNNOTICED,
    RoundingMatters,
    add_products,
    factorize,
    solve,
    whiten,
)
from solvers.model.bands import Bands
from solvers.model.matrices import among, applied, between, variances
from solvers.model.noise import Noise, relief_of
from solvers.model.observations import Observations
from solvers.model.signal import SCALES, Covariance, Signal
from solvers.model.sites import Sites
from solvers.model.table import Extent

_AT_ONCE = 3_000_000
# Below this share of the signal's variance, an error variance is lost in rounding.
_LEAST_VARIANCE = 1e-11


@dataclass(frozen=True, kw_only=True, eq=False)
class Covariances:
    """Those of the data, of the data with the targets, and of the targets.

    Attributes:
        gain: For each band and layer, the factor from its amplitude in the data to that estimated.
        levels, omitted: By height (rows), each band's variance that is believed to exist there but
            is not estimated.
    """

    signal: Signal
    noise: Noise
    extent: Extent
    gain: Array
    levels: Array
    omitted: Array

    @cached_property
    def of_data(self) -> Covariance:
        return Covariance(self.signal, self.extent)

    @cached_property
    def across(self) -> Covariance:
        least, most = (
            np.array([self.extent.least_sum, self.extent.most_sum]) / 2 + self.levels[[0, -1]]
        )
        extent = replace(self.extent, least_sum=least, most_sum=most)
        return Covariance(self.signal.scaled(self.gain), extent)

    @cached_property
    def target(self) -> Signal:
        return self.signal.scaled(self.gain**2)

    @cached_property
    def _bands_of_target(self) -> tuple[Array, Bands]:
        held = self.target.spectrum.at(self.levels[0]) > 0
        return held, self.target.spectrum.bands(held)

    def scaled(self, shares: Array) -> Self:
        """With these shares of each band's and each layer's variance."""
        omitted = self.omitted * shares[: self.omitted.shape[1]]
        return replace(self, signal=self.signal.scaled(shares), omitted=omitted)

    def target_variance(self, sites: Sites, factors: Array) -> tuple[Array, Array]:
        """That of what is estimated, and that of the rest."""
        spectrum, lineation, height = self.target.spectrum, self.target.lineation, sites.points[2]
        shares = self.target.local(factors)
        local, layers = shares[: spectrum.wavenumbers.size], shares[spectrum.wavenumbers.size :]
        held, bands = self._bands_of_target
        estimated = (local * spectrum.variances)[held] @ variances([bands], sites)
        omitted = np.zeros(height.size)
        for functional, nodes in sites.by_kind:
            by_level = self.omitted @ (local * functional.power(spectrum.wavenumbers))
            omitted[nodes] = np.interp(height[nodes], self.levels, by_level)
        if layers.size:
            kernel = lineation.scaled(layers).kernel(np.zeros(layers.size, dtype=int), 1)
            estimated += variances([kernel], sites)[0]
        return estimated, omitted


class System:
    """Factorized equations. `error_samples` are draws of the errors that levelling left.

    If they are held in `single` precision, they raise `RoundingMatters` rather than let it show.
    """

    def __init__(
        self,
        data: Observations,
        error_samples: Array,
        covariances: Covariances,
        factors: Array | None = None,
        *,
        single: bool = False,
        further_noise: Array | None = None,
    ) -> None:
        self._single = single
        self.data, self.centre, self._covariances = data, data.centre, covariances
        self._factors = factors = np.ones(SCALES) if factors is None else factors
        self._sites, self._near = data.sites(self.centre), covariances.signal.near(data.ground)
        self._design = self._near.design(self._sites, self.centre)
        self._own, self._across = (
            covariances.of_data.kernels(factors, single=single),
            covariances.across.kernels(factors, single=single),
        )
        signal = add_products(among(self._own, self._sites)[0], self._design)
        if further_noise is not None:
            signal += further_noise
        self._noise = covariances.noise.among(data)
        self._factor = factorize(self._noise.add_to(signal), single=single)
        self._weights = solve(self._factor, data.value)
        self._samples = whiten(self._factor, error_samples.T).T
        self._heights = relief_of(data) if covariances.noise.relief else np.zeros(data.size)
        self._relief = covariances.noise.relief * self._heights

    @property
    def batch(self) -> int:
        """How many sites to ask for at once."""
        return max(_AT_ONCE // self._sites.kind.size, 1)

    @property
    def rise(self) -> float:
        """Of gravity with the terrain, for each metre."""
        return float(self._relief @ self._weights)

    def at_data(self) -> Array:
        """The signal as the data hold it, at the data themselves."""
        return self.data.value - self._noise.times(self._weights) + self.rise * self._heights

    def fitted(self, sites: Sites, relief: Array) -> Array:
        """The signal as the data hold it."""
        smooth = applied(self._own, sites, self._sites, self._weights)
        return smooth + self._of_design(sites) + self.rise * relief

    def mean(self, sites: Sites) -> Array:
        """The estimate alone, which costs far less than its error."""
        smooth = applied(self._across, sites, self._sites, self._weights)
        return smooth + self._of_design(sites)

    def predict(
        self,
        sites: Sites,
        relief: Array | None = None,
        less: Sites | None = None,
        with_variance: Array | slice = slice(None),
        widening: Array | float = 1.0,
    ) -> tuple[Array, Array]:
        """The estimate, and its error variance at the sites `with_variance`.

        `relief` is the terrain's field there, in metres. Both are of the difference from the one
        site `less`, if that is given. `widening` multiplies what is not due to levelling.
        """
        cross, design = self._cross(sites)
        prior, omitted = self._covariances.target_variance(sites, self._factors)
        if less is not None:
            known = self._covariances
            heights = 2 * known.levels[[0, -1]]
            kernels = Covariance(known.target, Extent(known.extent.farthest, *heights)).kernels(
                self._factors
            )
            prior += (between(kernels, less, less) - 2 * between(kernels, sites, less))[0, :, 0]
            cross, design = (
                ours - theirs
                for ours, theirs in zip((cross, design), self._cross(less), strict=True)
            )
        prior += np.einsum("ij,ij->i", design, design)
        if relief is not None:
            add_products(cross, relief[:, None], self._relief[:, None])
            prior += self._covariances.noise.relief * relief**2
        estimate = cross @ self._weights
        prior, omitted = prior[with_variance], omitted[with_variance]
        whitened = whiten(self._factor, cross[with_variance], overwrite=True)
        left = np.maximum(prior - np.vecdot(whitened, whitened), _LEAST_VARIANCE * prior)
        own, of_levelling = left + omitted, ((whitened @ self._samples) ** 2).sum(axis=1)
        if self._single and (UNNOTICED * (own + of_levelling) < SINGLE_ROUNDING * prior).any():
            raise RoundingMatters
        return estimate, widening * own + of_levelling

    def of_error_samples(self) -> Array:
        """The estimate at the data from each of them."""
        if not self._samples.size:
            return self._samples
        weights = whiten(self._factor, self._samples.T, transposed=True)
        return self._cross(self._sites)[0] @ weights.T

    def _cross(self, sites: Sites) -> tuple[Array, Array]:
        design = self._near.design(sites, self.centre)
        cross = between(self._across, sites, self._sites)[0]
        return add_products(cross, design, self._design), design

    def _of_design(self, sites: Sites) -> Array:
        return self._near.design(sites, self.centre) @ (self._weights @ self._design)
