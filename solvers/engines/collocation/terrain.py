"""The part of gravity on the ground that rises and falls with the terrain.

Left to the signal, it would pass for a steep vertical gradient, and be extrapolated as one. So it
is estimated apart, as a rise for each metre of relief, and the relief is continued by itself.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.linalg.cholesky import factorize, whiten
from solvers.model.matrices import among, between
from solvers.model.neighbours import nearest_points
from solvers.model.noise import on_ground, relief_of
from solvers.model.observations import Observations
from solvers.model.signal import SCALES, Covariance, Signal
from solvers.model.sites import Sites
from solvers.model.spectrum import Spectrum, ladder
from solvers.model.table import Extent

_SAMPLE, _NEIGHBOURS = 2000, 8
_FEWEST = 10
_MOST_STRAYS = 0.05
_CORRELATED = 0.7
# Heights within this many metres of each other count as equal.
_SLACK = 5.0


def lie_on_ground(data: Observations, ground: Array, height: Array) -> bool:
    """Whether the targets' heights follow the stations' as those of further stations would."""
    if min(height.size, data.size) < _FEWEST or not on_ground(data).all():
        return False
    sample = _sample(height.size)
    height = height[sample]
    if height.std() < _SLACK:
        return False
    around = data.height[nearest_points(data.ground, ground[sample], _NEIGHBOURS)[1]]
    if (expected := around[:, :3].mean(axis=1)).std() < _SLACK:
        return False
    above = height - expected
    strays = np.abs(above) > 2 * np.ptp(around, axis=1) + 10 * _SLACK
    centred = abs(np.median(above)) < 0.5 * np.abs(above).mean() + _SLACK
    return bool(centred and strays.mean() < _MOST_STRAYS and above.std() < height.std())


def follows_terrain(data: Observations) -> bool:
    """Whether gravity rises with height from one station to the next."""
    if (stations := on_ground(data)).sum() < _FEWEST:
        return False
    data = data if stations.all() else data.take(stations)
    near = nearest_points(data.ground, data.ground[_sample(data.size)], 5)[1]
    value, height = (x[near[:, 0]] - x[near].mean(axis=1) for x in (data.value, data.height))
    # Within limits, so that blunders cannot hide it.
    value, height = (np.clip(x, *np.quantile(x, [0.02, 0.98])) for x in (value, height))
    return bool(value @ height > _CORRELATED * np.linalg.norm(value) * np.linalg.norm(height) > 0)


def terrain_covariance(spacing: float, extent: Extent, levels: Array) -> Covariance:
    """That of heights whose power goes as k⁻³, as far as stations so far apart can show them."""
    k = ladder(3 / extent.farthest, 2 * np.pi / spacing)
    spectrum = Spectrum(wavenumbers=k, variances=1 / (k * spacing), level=0.0)
    farthest = max(extent.most_sum / 2, levels[-1]) - min(extent.least_sum / 2, levels[0])
    return Covariance(Signal(spectrum=spectrum), Extent(extent.farthest, 0.0, 2 * farthest))


class Relief:
    """The stations' relief as a field on a level surface, after Molodensky's gradient solution."""

    def __init__(self, data: Observations, covariance: Covariance) -> None:
        stations = data.take(on_ground(data))
        self._middle, self._kernels = stations.height.mean(), covariance.kernels(np.ones(SCALES))
        self._sites = _at(
            Sites.about(
                data.centre,
                stations.ground,
                stations.height,
                stations.quantity,
                data.layout.functionals,
            ),
            0.0,
        )
        self._variance = covariance.signal.variances.sum()
        # The waves beyond the last band, which the stations alias.
        self._aliased = covariance.signal.variances[-1] * 5
        matrix = among(self._kernels, self._sites)[0] + self._aliased * np.eye(stations.size)
        self._factor = factorize(matrix)
        whitened = whiten(self._factor, relief_of(stations))
        self._scale, self._weights = (
            np.mean(whitened**2),
            whiten(self._factor, whitened, transposed=True),
        )

    def at(self, sites: Sites) -> tuple[Array, Array]:
        """Its value in metres, and the variance of its error."""
        cross = between(self._kernels, _at(sites, 0.0), self._sites)[0]
        surface = cross @ self._weights
        rise = sites.points[2] - self._middle - surface
        above = between(self._kernels, _at(sites, np.abs(rise)), self._sites)[0] @ self._weights
        unknown = self._scale * (
            self._variance + self._aliased - (whiten(self._factor, cross) ** 2).sum(axis=1)
        )
        # Downward, only the first order is taken, and the next is about as large.
        change, below = surface - above, rise < 0
        fading = self._fading(np.maximum(rise, 0))
        return surface + np.where(below, change, -change), fading * unknown + below * (
            change**2 + np.mean(change**2)
        ) / 2

    def _fading(self, rise: Array) -> Array:
        spacing = np.median(KDTree(self._sites.points.T).query(self._sites.points.T, [2])[0])
        return np.exp(-np.pi * rise / max(spacing, _SLACK))


def _at(sites: Sites, height: Array | float) -> Sites:
    return replace(
        sites, points=np.vstack([sites.points[:2], np.broadcast_to(height, sites.kind.shape)])
    )


def _sample(size: int) -> Array:
    return np.arange(0, size, max(size // _SAMPLE, 1))
