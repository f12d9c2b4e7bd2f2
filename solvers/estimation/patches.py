"""The likelihood of a bounded sample of patches, taken to be independent of each other."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.estimation.components import Parts, add_components, evaluate
from solvers.estimation.likelihood import Evaluation
from solvers.linalg.cholesky import add_products, factorize, invert, whiten
from solvers.model.bands import ORDER
from solvers.model.lineation import Lineation
from solvers.model.matrices import among, packed
from solvers.model.noise import Noise
from solvers.model.observations import Observations
from solvers.model.signal import Signal
from solvers.model.sources import Sources
from solvers.model.spectrum import Spectrum
from solvers.model.tiles import SurveyMap, Tile

_SIZE, _WHOLE, _MOST_NODES = 240, 500, 1500
_SQUARES, _WIDE, _FEW = 12, 1.7, 3
_MOST_ROUGH, _ROUGH_SIZE = 3, 180
# The roughness from which a place is unlike the rest.
ROUGH = 10.0
_STRIPS, _STRIP_SIZE, _STRIP_LENGTH = 7, 340, 85


class Patch:
    """Some observations, with the covariance of each band, layer and noise component at variance 1.

    Attributes:
        outlier_variance: What has been set aside here.
        local: A factor on each of the signal's variances.
    """

    def __init__(self, data: Observations, unit: Spectrum, noise: Noise) -> None:
        self.data, self.sites = data, data.sites(data.centre)
        self.outlier_variance = np.zeros(data.size)
        self.local: Array | float = 1.0
        self._signal, self._bands = Signal(spectrum=unit), [packed([unit.bands()], self.sites)]
        # For each band of the model, its place among those.
        self._band_places = np.arange(unit.wavenumbers.size)
        self._last: tuple[Array, Evaluation] | None = None
        self.expect(noise)
        self.expect_lineation(Lineation())
        self.expect_sources(Sources())

    def with_narrow_bands(self, unit: Spectrum) -> Self:
        """A copy for a spectrum in which some bands were split. It shares the others."""
        other, narrow, before = copy(self), unit.orders > ORDER, self._signal.spectrum.wavenumbers
        other._bands, other._last = [*self._bands, packed([unit.bands(narrow)], self.sites)], None
        other._band_places = np.searchsorted(before, unit.wavenumbers)
        other._band_places[narrow] = before.size + np.arange(narrow.sum())
        return other

    def expect_sources(self, sources: Sources) -> None:
        signal = replace(self._signal, sources=sources).near(self.data.ground)
        self._design, self._last = signal.design(self.sites, self.data.centre), None

    def expect(self, noise: Noise) -> None:
        self._noise, self._last = noise.triangles(self.data), None

    def expect_lineation(self, unit: Lineation) -> None:
        count = unit.depths.size
        self._layers, self._last = packed([unit.kernel(np.arange(count), count)], self.sites), None

    def covariance(self, variances: Array) -> Array:
        """Its lower triangle."""
        return add_components(self._known(), self._parts, self._scaled(variances))

    def inverse(self, variances: Array) -> Array:
        return invert(factorize(self.covariance(variances)))

    def misfit(self, variances: Array) -> float:
        return self._misfit(self.covariance(variances))

    def misfit_by_lineation(self, variances: Array) -> Callable[[Lineation], float]:
        """With other layers of variance 1 in place of the present ones. All else is summed once."""
        scaled = self._scaled(variances)
        ours = slice(-self._noise.count - self._layers.count, -self._noise.count)
        of_layers, scaled[ours] = scaled[ours].copy(), 0
        rest = add_components(self._known(), self._parts, scaled)

        def misfit(unit: Lineation) -> float:
            kernel = unit.scaled(of_layers).kernel(np.zeros(of_layers.size, dtype=int), 1)
            return self._misfit(rest + among([kernel], self.sites)[0])

        return misfit

    def evaluate(self, variances: Array) -> Evaluation:
        """One descent begins where the last ended, so the last answer is kept."""
        scaled = self._scaled(variances)
        question = np.concatenate([scaled, self.outlier_variance])
        if self._last is None or not np.array_equal(question, self._last[0]):
            seen = evaluate(self._known(), self.data.value, self._parts, scaled)
            self._last = question, seen.take(self._places)
        return self._last[1]

    @property
    def _parts(self) -> Parts:
        return (*self._bands, self._layers, self._noise)

    @property
    def _places(self) -> Array:
        """Of the model's variances, among those of the parts."""
        others = np.arange(self._layers.count + self._noise.count)
        return np.append(self._band_places, others + sum(each.count for each in self._bands))

    def _misfit(self, covariance: Array) -> float:
        factor = factorize(covariance)
        return np.log(factor.diagonal()).sum() + np.sum(whiten(factor, self.data.value) ** 2) / 2

    def _known(self) -> Array:
        own = np.diag(self.outlier_variance + self.data.position_variance)
        return add_products(own, self._design)

    def _scaled(self, variances: Array) -> Array:
        places = self._places
        scaled = np.zeros(places[-1] + 1)
        scaled[places] = variances
        scaled[places[: -self._noise.count]] *= self.local
        return scaled


def sample_patches(data: Observations, survey_map: SurveyMap, *, wide: bool) -> list[Array]:
    """Compact patches from every survey, strips along lines, and sparse patches over large areas.

    If `wide`, the first two kinds are fewer and larger.
    """
    scale = max(_WIDE if wide else 1.0, crowding(data))
    if data.size <= _WHOLE * scale:
        return [np.arange(data.size)]
    lines = [points for points in data.lines() if points.size > _STRIP_LENGTH // 4]
    strips = int(min(_STRIPS, data.size / (2 * _STRIP_SIZE)) / scale)
    length = int(_STRIP_LENGTH / crowding(data))
    patches = [
        _strip(survey_map, lines[pick], number * 0.618 % 1, length, int(scale * _STRIP_SIZE))
        for number, pick in enumerate(_spread_over([line.size for line in lines], strips), 1)
    ]
    tiles, unused = survey_map.tiles(int(scale * _SIZE)), data.layout.survey[data.series]
    surveys, chosen = np.unique(unused), set()
    share = max((round(_SQUARES / scale**0.5) - len(patches)) // surveys.size, 2)
    for strip in patches:
        unused[strip] = -1
    for survey in surveys:
        counts = [int(np.count_nonzero(unused[tile.members] == survey)) for tile in tiles]
        chosen |= set(_spread_over(counts, share))
    patches += [tiles[pick].members for pick in sorted(chosen)]
    # Far apart, values share none of their nodes.
    size = min(_SIZE, _MOST_NODES // max(data.weights.shape[1], 1))
    for depth, (points, _) in enumerate(survey_map.thinned):
        sparse: list[Tile] = survey_map.tiles(size, points)
        patches += [sparse[i].members for i in _spread_over([1] * len(sparse), 2 if depth else 3)]
        if len(sparse) == 1:
            break
    return patches


def few_patches(data: Observations, survey_map: SurveyMap) -> list[Array]:
    """Small ones from every survey, and a strip along a line: enough for a first idea."""
    tiles, surveys = survey_map.tiles(_SIZE), data.layout.survey[data.series]
    chosen = {
        pick
        for survey in np.unique(surveys)
        for pick in _spread_over([int(np.sum(surveys[t.members] == survey)) for t in tiles], _FEW)
    }
    patches, lines = [tiles[pick].members for pick in sorted(chosen)], data.lines()
    if lines:
        line = lines[_spread_over([line.size for line in lines], 1)[0]]
        patches.append(
            _strip(survey_map, line, 0.5, int(_STRIP_LENGTH / crowding(data)), _STRIP_SIZE)
        )
    return patches


def roughness(data: Observations) -> Array:
    """The local variance of the short waves, over its median."""
    short = data.local_variance[:, :2].max(axis=1)
    return short / np.median(short)


def roughest_patches(data: Observations, survey_map: SurveyMap) -> list[Array]:
    """About the places where the short waves are strongest. Only there do the shortest show."""
    left, size = roughness(data), int(crowding(data) * _ROUGH_SIZE)
    patches: list[Array] = []
    while len(patches) < _MOST_ROUGH and left.max() > ROUGH:
        near = survey_map.tree.query(survey_map.places[left.argmax()], min(2 * size, data.size))[1]
        left[near] = 0
        patches.append(near[:size])
    return patches


def crowding(data: Observations) -> float:
    """How much larger a patch or a tile is made where several quantities share each place."""
    return float(np.bincount(data.layout.survey).max() ** 0.4)


def _spread_over(weights: list[int], count: int) -> list[int]:
    """Up to `count` indices, evenly spaced by weight."""
    if np.count_nonzero(weights) <= count:
        return np.flatnonzero(weights).tolist()
    marks = (np.arange(count) + 0.5) / max(count, 1) * sum(weights)
    return np.unique(np.searchsorted(np.cumsum(weights), marks)).tolist()


def _strip(survey_map: SurveyMap, line: Array, place: float, length: int, size: int) -> Array:
    """A stretch of one line, with whatever lies beside it."""
    start = int(place * max(line.size - length, 0))
    spine = survey_map.places[line[start : start + length]]
    near = np.unique(survey_map.tree.query(spine, min(size // 2, survey_map.tree.n))[1])
    return near[np.argsort(KDTree(spine).query(survey_map.places[near])[0])[:size]]
