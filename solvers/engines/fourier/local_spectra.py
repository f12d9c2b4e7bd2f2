"""The local factors, from the power that a solution has in each tile."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.core.dataset import Array
from solvers.engines.fourier.equations import Equations
from solvers.engines.fourier.evidence import DRAWS, Power, ring_shares
from solvers.estimation.local_factors import MOST_STEPS, VAGUE, shortened, shrunk, spread_factors
from solvers.estimation.screening import tile_sizes
from solvers.model.noise import SAMPLED
from solvers.model.observations import Observations
from solvers.model.signal import SCALES
from solvers.model.tiles import SurveyMap, owners_of

# Whittle's approximation knows what a tile should hold as well as so many simulated waves do.
_BELIEF = 80.0
# Where lines alias the waves there seem to be more of them than values. This share is the most.
_MOST_WAVES = 0.8


class LocalStep(NamedTuple):
    """New factors; the log-likelihood that they gain a tile; and the power, had they been used."""

    factors: Array
    gain: float
    found: Power


class Tiles:
    """Those of a screening. `means` has the weights of a mean over each, with its halo."""

    def __init__(self, data: Observations, survey_map: SurveyMap) -> None:
        size, halo = tile_sizes(data)
        self._tiles, self._places = survey_map.tiles(size), survey_map.places
        around = zip(self._tiles, survey_map.halos(self._tiles, halo), strict=True)
        self.points = [np.append(tile.members, others) for tile, others in around]
        self.counts = counts = np.array([each.size for each in self.points])
        entries = (
            1 / np.repeat(counts, counts),
            np.hstack(self.points),
            np.append(0, counts.cumsum()),
        )
        self.means = sparse.csr_array(entries, (counts.size, data.size))
        self.owners = owners_of(self._tiles)

    def step(self, equations: Equations, found: Power, expected: Power, old: Array) -> LocalStep:
        """From the `old` factors. What all tiles share is left to the variances."""
        data, model, logs = equations.data, equations.model, self.means @ np.log(old)
        spectra = _Spectra(equations, self, found, expected, logs)
        pull, information = spectra.likelihood()
        alone = np.linalg.inv(information + VAGUE)
        shared = np.linalg.solve(
            (alone @ information).sum(axis=0) + VAGUE, _times(alone, pull).sum(axis=0)
        )
        freedom, noise = series_means(data, expected.sampled), found.sampled * old[:, -1]
        factors = spread_factors(
            shrunk(pull - information @ shared, information),
            lambda: self._tiles,
            self._places,
            data.line,
            np.array([freedom, noise * freedom / series_means(data, noise)]),
        )
        change = (new := self.means @ np.log(factors)) - logs
        rings = ring_shares(equations, model.signal.spectrum.wavenumbers)
        left, was = (
            np.bincount(data.series, each) for each in (noise / factors[:, -1], found.sampled)
        )
        found = replace(
            found,
            bands=found.bands * (spectra.excess(new) / spectra.excess(logs) @ rings),
            noise=found.noise * (left / was)[model.noise.series] ** model.noise.are(SAMPLED),
        )
        return LocalStep(factors, np.vecdot(change, _times(information, change)).mean() / 2, found)


def series_means(data: Observations, values: Array) -> Array:
    """For each value, the mean of its series."""
    return (np.bincount(data.series, values) / np.bincount(data.series))[data.series]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.vecdot(matrices, vectors[:, None])


class _Spectra:
    """Each tile has some waves in each ring, with signal and noise; and some of noise alone."""

    def __init__(
        self, equations: Equations, tiles: Tiles, found: Power, expected: Power, logs: Array
    ) -> None:
        k, even, values = equations.wavenumbers, equations.even, tiles.counts[:, None]
        recovered = 1 / (1 + 1 / even.plain_clarity(k))
        freedom = (
            ring_shares(equations, k) * even.modes(k) * recovered * equations.grids[0].share(k)
        )
        weights = freedom / freedom.sum(axis=1, keepdims=True)
        usual = weights @ recovered
        self._clarity = np.append(usual / (1 - usual), 0)
        self._shares = np.vstack([weights @ even.signal.shares_at(k), np.ones(SCALES)])
        each = freedom.sum(axis=1) / usual / equations.data.size
        each /= max(each.sum() / _MOST_WAVES, 1)
        waves = values * np.append(each, 1 - each.sum())
        total, slopes = self._power(logs)
        simulated, seen = (
            np.maximum(tiles.means @ np.c_[power.rings.T, power.sampled], 1e-30)
            for power in (expected, found)
        )
        roughly = np.c_[1 - slopes[:, :-1, -1] + 1e-30, np.ones(len(logs))]
        roughly *= simulated.sum(axis=0) / roughly.sum(axis=0)
        trust = DRAWS * waves / (DRAWS * waves + _BELIEF)
        self._seen = total * seen / (roughly + trust * (simulated - roughly))
        # The simulations scatter as the data do, so each wave tells less.
        self._waves, self._logs = waves / (1 + trust / DRAWS), logs

    def likelihood(self) -> tuple[Array, Array]:
        """Each tile's pull and information, about its top."""
        logs = self._logs
        for _ in range(2 * MOST_STEPS):
            total, slopes = self._power(logs)
            ratio = self._seen / total
            # Between the expected and the observed information, so that no step overshoots.
            sizes = self._waves * np.sqrt(np.maximum(ratio, 1)) / 2
            information = slopes.mT * sizes[:, None] @ slopes
            pull = _times(information, logs) + _times(slopes.mT, self._waves * (ratio - 1) / 2)
            step = np.linalg.solve(information + VAGUE, pull[..., None])[..., 0] - logs
            logs = logs + 0.7 * shortened(step)
        return _times(information + VAGUE, logs), information

    def excess(self, logs: Array) -> Array:
        """Each ring's power over what is expected of it, under these logs of the factors."""
        total, slopes = self._power(logs)
        weights = self._waves * (1 - slopes[..., -1]) + 1e-30
        return np.average(self._seen / total, axis=0, weights=weights)[:-1]

    def _power(self, logs: Array) -> tuple[Array, Array]:
        """By tile and ring; and the derivatives of its log by those of the factors."""
        terms = self._shares * np.exp(logs[:, None, :SCALES] / 2)
        amplitude, noise = terms.sum(axis=-1), np.exp(logs[:, -1:]) + 0 * self._clarity
        total = self._clarity * amplitude**2 + noise
        slopes = np.dstack([(self._clarity * amplitude)[..., None] * terms, noise])
        return total, slopes / total[..., None]
