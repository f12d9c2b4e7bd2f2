"""The slopes of the whole survey's likelihood.

Each is the power that the solution puts into a part of the model, less that which it is expected
to. Solutions of simulated data show the second. Whittle's approximation gives the curvatures,
which only set the pace of a fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from solvers.core.dataset import Array
from solvers.engines.fourier.equations import Equations, Solution
from solvers.engines.fourier.noise_power import noise_power
from solvers.engines.fourier.waves import filtered
from solvers.estimation.likelihood import Evaluation

# Local power is found in so many rings of wavenumber, this factor apart. The last has all the rest.
_RINGS, _RING_RATIO = 6, 1.5
# So many simulations give what is expected.
DRAWS = 2
_SECTORS = 12


@dataclass(frozen=True, eq=False)
class Power:
    """Attributes:
    bands, noise: In each band, and each component of the noise.
    rings: In each ring (rows), beside each value.
    sampled: In the white and the rising noise of each value.
    squares: Of each value's weight.
    azimuths: In each sector of the waves' directions.
    """

    bands: Array
    noise: Array
    rings: Array
    sampled: Array
    squares: Array
    azimuths: Array

    @classmethod
    def of(cls, equations: Equations, solution: Solution) -> Self:
        spectrum, size = equations.model.signal.spectrum, equations.data.size
        grids, waves = equations.grids, list(map(fft.rfft2, equations.noises(solution.unknowns)))
        bands = np.zeros(spectrum.wavenumbers.size)
        for grid, each in zip(grids, waves, strict=True):
            bands += grid.gathered(np.abs(each) ** 2) @ spectrum.shares(grid.curve)
        fine, nearest = grids[0], equations.nearest.ravel()
        filters = fine.spread(np.sqrt(ring_shares(equations, fine.curve)))
        found = fine.to_nodes(filtered(filters, waves[0]))
        rings = np.array([np.bincount(nearest, each.ravel() ** 2, size) for each in found])
        of_noise, sampled = noise_power(equations, solution.weights)
        sectors = np.rint(np.arctan2(*fine.axes) / np.pi * _SECTORS).astype(int) % _SECTORS
        azimuths = np.bincount(sectors.ravel(), (np.abs(waves[0]) ** 2 * fine.counts).ravel())
        return cls(bands, of_noise, rings, sampled, solution.weights**2, azimuths)

    @classmethod
    def mean(cls, powers: list[Self]) -> Self:
        each = zip(*(vars(power).values() for power in powers), strict=True)
        return cls(*(np.mean(terms, axis=0) for terms in each))


def ring_shares(equations: Equations, wavenumbers: Array) -> Array:
    """Each ring's (rows) share of these waves, from short to long."""
    place = np.log(equations.grids[0].highest / wavenumbers) / np.log(_RING_RATIO) - 0.5
    return np.maximum(1 - np.abs(np.clip(place, 0, _RINGS - 1) - np.arange(_RINGS)[:, None]), 0)


def evaluation(equations: Equations, data: Power, simulated: Power) -> Evaluation:
    """By the variances of the bands and of the noise. The misfit itself is not known."""
    k, even = equations.wavenumbers, equations.even
    found, expected = (np.r_[each.bands, each.noise].clip(1e-100) for each in (data, simulated))
    shares, recovered = even.signal.spectrum.shares(k).T, even.recovered(k)
    freedom, bands = even.modes(k) * recovered, slice(len(shares))
    shares *= np.sqrt(found[bands] / np.maximum(shares @ freedom, 1e-100))[:, None]
    # The noise's components overlap too much for Newton's steps, so they take MacKay's.
    information = np.diag(found / 2)
    information[bands, bands] = shares * freedom * recovered @ shares.T / 2
    # The simulations scatter as the data do, so the slopes tell less than a likelihood's would.
    share = DRAWS / (DRAWS + 1)
    return Evaluation(0.0, share * expected, share * found, share * information)
