"""A pass over all the data for outliers, compact sources, and how signal and noise vary locally."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from solvers.core.bundles import pack, unpack
from solvers.core.dataset import Array
from solvers.core.journal import Journal, Work
from solvers.core.stages import Bundle
from solvers.core.threads import map_threads
from solvers.estimation.choices import Choices
from solvers.estimation.components import Parts, add_components, evaluate_factorized
from solvers.estimation.departures import Departures
from solvers.estimation.fit import LEAST_NOISE
from solvers.estimation.local_factors import (
    MOST_STEPS,
    VAGUE,
    pull_and_information,
    shortened,
    shrunk,
    spread_factors,
)
from solvers.estimation.patches import crowding
from solvers.linalg.cholesky import add_products, factorize, invert
from solvers.linalg.triangles import Triangles
from solvers.model.matrices import packed
from solvers.model.noise import SAMPLED, Noise
from solvers.model.observations import Observations, robust_variance
from solvers.model.signal import SCALES, Covariance
from solvers.model.sources import Sources
from solvers.model.tile_runs import WORTH_SHARING, TileRun, runs_of
from solvers.model.tiles import SurveyMap

_SIZE, _HALO = 110, 110
# The ranges are tabulated again once the logs of their factors have moved this far apart.
_SAME_SHAPE = 1.5
# A tile is rough from so many standard errors on, and is then fitted again from a log this low.
_ROUGHER, _QUIETER = 2.0, -3.0
# The log-likelihood that an outlier or a source must gain, for the choice of its place.
_DEPARTURE_COST = 10.0


@dataclass(frozen=True, eq=False)
class _Finding:
    """In one tile. `pull` and `information` give the likelihood of the factors' logs."""

    pull: Array
    information: Array
    outlier_variance: Array
    sources: Sources
    logs: Array
    misfit: float
    noise_shares: Array

    @property
    def roughness(self) -> float:
        """How far the strongest range exceeds the spectrum, in standard errors."""
        return float((self.logs * np.sqrt(self.information.diagonal()))[:SCALES].max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Screening:
    """Each value's variance as an outlier, and its factors on the signal's ranges and the noise."""

    outlier_variance: Array
    factors: Array
    sources: Sources

    @property
    def varies(self) -> bool:
        return bool((self.factors != 1).any())

    def applied_to(self, data: Observations) -> Observations:
        return data.with_columns(
            outlier_variance=self.outlier_variance,
            local_variance=self.factors[:, :-1].copy(),
            relative_variance=data.relative_variance * self.factors[:, -1],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Task:
    """Sources are sought under `lowest`, unless that is NaN, beside those of the covariance.

    That is in tiles whose roughness is over `suspect`, which in a large survey few reach by chance.
    `least_noise` bounds the factor on the noise: the tables err however quiet the place.
    """

    covariance: Covariance
    sampled: Noise
    unsampled: Noise
    lowest: float
    suspect: float
    least_noise: float
    local: bool
    robust: bool


@dataclass(frozen=True, eq=False)
class _Part:
    """The first `own` points of each tile lie inside it."""

    run: TileRun
    own: Array


def screen(
    data: Observations,
    survey_map: SurveyMap,
    covariance: Covariance,
    noise: Noise,
    choices: Choices,
    journal: Journal,
) -> Screening:
    size, halo_size = tile_sizes(data)
    count = -(-data.size // size)
    # Once the parts are done, most surveys have no more need of their tiles.
    tiles, runs = cache(partial(survey_map.tiles, size)), runs_of(count)

    def part_of(number: int) -> _Part:
        run = [tiles()[each] for each in runs[number]]
        halos = survey_map.halos(run, halo_size)
        points = [np.append(tile.members, halo) for tile, halo in zip(run, halos, strict=True)]
        return _Part(TileRun.of(data, points), np.array([tile.members.size for tile in run]))

    task = _task(data, covariance, noise, choices)
    outlier_variance, shares = np.zeros(data.size), np.zeros((2, data.size))
    pull, information, sources, tile_of, aside = [], [], [], [], []
    outputs = journal.share(SCREENING, task, part_of, len(runs), large=data.size >= WORTH_SHARING)
    for run, output in zip(runs, outputs, strict=True):
        outlier_variance[output["rows"]] = output["outlier_variance"]
        shares[:, output["rows"]] = output["noise_shares"]
        pull.append(output["pull"])
        information.append(output["information"])
        sources.append(unpack(Sources, "sources", output))
        tile_of.append(run[output["source_tile"]])
        aside.append(output["source_aside"])
    new = _each_once(Sources.joined(sources), np.concatenate(tile_of), np.concatenate(aside))
    factors = np.ones((data.size, SCALES + 1), dtype=np.float32)
    if choices.local:
        logs = shrunk(np.vstack(pull), np.vstack(information))
        factors = spread_factors(logs, tiles, survey_map.places, data.line, shares)
    factors[:, -1] = np.maximum(factors[:, -1], task.least_noise)
    return Screening(
        outlier_variance=outlier_variance,
        factors=factors,
        sources=Sources.joined([covariance.signal.sources, new]),
    )


def sources_about(
    values: Array,
    data: Observations,
    survey_map: SurveyMap,
    covariance: Covariance,
    noise: Noise,
    choices: Choices,
) -> Sources:
    """Those that a screening would find in a tile about each of these values."""
    task, count = _task(data, covariance, noise, choices), min(sum(tile_sizes(data)), data.size)

    def examine(value: int, single: bool) -> Sources:
        points = np.sort(survey_map.tree.query(survey_map.places[value], count)[1])
        return _examine(data.take(points), task, single).sources

    each = map_threads(covariance.extent.in_least_precision(examine), values)
    if not (found := Sources.joined(each)).size:
        return found
    tile = np.repeat(values, [sources.size for sources in each])
    return _each_once(found, tile, np.linalg.norm(found.ground - data.ground[tile], axis=1))


def tile_sizes(data: Observations) -> tuple[int, int]:
    """The values in a tile, and in its halo."""
    scale = crowding(data) ** 1.5
    return int(scale * _SIZE), int(scale * _HALO)


def _task(data: Observations, covariance: Covariance, noise: Noise, choices: Choices) -> _Task:
    count = -(-data.size // tile_sizes(data)[0])
    least = LEAST_NOISE * np.array([robust_variance(each.value) for each in data.each_series()])
    return _Task(
        least_noise=min(float(np.max(least / noise.sampled)), 1.0),
        suspect=max(_ROUGHER, float(-ndtri(1 / (1 + count)))),
        covariance=covariance,
        sampled=noise.take(noise.are(SAMPLED)),
        unsampled=noise.take(~noise.are(SAMPLED)),
        lowest=choices.lowest if choices.seeks_sources else np.nan,
        local=choices.local,
        robust=choices.seeks_outliers,
    )


def _screen_part(task: _Task, part: _Part, done: Callable[[float], None]) -> Bundle:
    run = part.run

    def examine(tile: int, single: bool) -> _Finding:
        return _examine(run.data.take(run.points[tile]), task, single)

    findings = run.each(task.covariance.extent.in_least_precision(examine), done)

    def aside(tile: int) -> Array:
        """How far its sources lie from the middle of its own points."""
        middle = run.data.ground[run.points[tile][: part.own[tile]]].mean(axis=0)
        return np.linalg.norm(
            findings[tile].sources.ground.reshape(-1, middle.size) - middle, axis=1
        )

    each = list(zip(findings, part.own, strict=True))
    return pack(
        rows=run.rows[np.concatenate([run.points[n][:own] for n, own in enumerate(part.own)])],
        outlier_variance=np.hstack([found.outlier_variance[:own] for found, own in each]),
        noise_shares=np.hstack([found.noise_shares[:, :own] for found, own in each]),
        pull=[found.pull for found in findings],
        information=[found.information for found in findings],
        sources=Sources.joined([found.sources for found in findings]),
        source_tile=np.repeat(range(len(each)), [found.sources.size for found in findings]),
        source_aside=np.concatenate([aside(n) for n in range(len(each))]),
    )


SCREENING = Work("Screening the data", _Task, _Part, _screen_part)


def _examine(data: Observations, task: _Task, single: bool) -> _Finding:
    tile = _TileModel(data, task, single)
    found = tile.fit(np.zeros(SCALES + 1), None)
    stands_out = found.roughness > task.suspect or found.outlier_variance.any()
    if np.isnan(task.lowest) or not stands_out:
        return found
    # A rough field may be a quiet one with a few sources, which show only once that is supposed.
    # If it stays rough or they crowd, they are parts of a larger body, and stand badly for it.
    other = tile.fit(np.r_[np.minimum(found.logs[:SCALES], 0) + _QUIETER, 0], task.lowest)
    explained = other.misfit < found.misfit and other.roughness <= _ROUGHER
    return other if explained and not other.sources.crowd else found


class _TileModel:
    """The covariance of some observations, in parts that each have a factor."""

    def __init__(self, data: Observations, task: _Task, single: bool) -> None:
        self._data, self._sites, self._task = data, data.sites(data.centre), task
        self._single = single
        covariance = task.covariance
        exact = replace(data, position_variance=np.zeros(data.size))
        self._noise = own = task.sampled.among(exact)
        self._of_noise = Triangles.of_pairs(data.size, own.first, own.second, own.entries[None])
        self._ranges: Triangles | None = None
        self._shape = np.zeros(SCALES)
        design = covariance.signal.near(data.ground).design(self._sites, data.centre)
        self._rest = task.unsampled.add_to(add_products(np.zeros((data.size,) * 2), design), data)

    def fit(self, logs: Array, lowest: float | None) -> _Finding:
        """By Newton's method from these logs of the factors.

        With `lowest` there must be sources under that height, and without it there are none.
        """
        data = self._data
        search = Departures(data, self._sites, lowest, robust=self._task.robust)
        for steps in range(MOST_STEPS):
            parts, factors = self._parts_at(logs)
            matrix = add_components(self._rest.copy(), parts, factors)
            inverse = invert(root := factorize(matrix, single=self._single))
            outlier_variance, sources = search.find(root, inverse, 1.0)
            if lowest is not None and not sources.size:
                return _Finding(logs, VAGUE, outlier_variance, sources, logs, np.inf, logs)
            if sources.size or outlier_variance.any():
                matrix.flat[:: data.size + 1] += outlier_variance
                add_products(matrix, sources.design(self._sites, data.centre))
                inverse = invert(root := factorize(matrix, single=self._single))
            seen = evaluate_factorized(root, inverse, data.value, parts, factors)
            pull, information = pull_and_information(seen, logs)
            step = np.linalg.solve(information + VAGUE, pull) - logs
            gain = step @ (information + VAGUE) @ step / 2
            misfit = seen.misfit + float(logs @ VAGUE @ logs) / 2
            logs = logs + shortened(step)
            logs[-1] = max(logs[-1], np.log(self._task.least_noise))
            # A first step that chance would give is short, and the parabola holds along it.
            if gain < logs.size * (0.5 if steps else 1) or not self._task.local:
                break
        else:
            # Far from its top the likelihood is no parabola, so the place reached must serve.
            pull = (information + VAGUE) @ logs
        misfit += _DEPARTURE_COST * (np.count_nonzero(outlier_variance) + sources.size)
        misfit -= min(gain, logs.size)
        shares = self._noise_shares(inverse, factors[-1])
        return _Finding(pull, information, outlier_variance, sources, logs, misfit, shares)

    def _parts_at(self, logs: Array) -> tuple[Parts, Array]:
        """And their factors. Those of the last spectrum serve, if it had nearly this shape."""
        if self._ranges is None or np.ptp(logs[:SCALES] - self._shape) > _SAME_SHAPE:
            self._shape = logs[:SCALES]
            kernels = self._task.covariance.kernels(
                np.exp(self._shape), single=self._single, by_range=True
            )
            self._ranges = packed(kernels, self._sites)
        return (self._ranges, self._of_noise), np.exp(logs - np.append(self._shape, 0))

    def _noise_shares(self, inverse: Array, factor: float) -> Array:
        if self._data.line.max() < 0:
            return np.zeros((2, self._data.size))
        own, weights = self._noise, inverse @ self._data.value
        freedom = own.row_sums(*[inverse[own.first, own.second]] * 2)
        return factor * np.array([freedom, factor * weights * own.times(weights)])


def _each_once(sources: Sources, tile: Array, aside: Array) -> Sources:
    """Several tiles may find one source, and its own need not. The nearest places it best."""
    kept = np.zeros(sources.size, dtype=bool)
    if sources.size:
        around = KDTree(sources.ground).query_ball_point(sources.ground, sources.depth)
        for one in np.argsort(aside, kind="stable"):
            kept[one] = not (kept[around[one]] & (tile[around[one]] != tile[one])).any()
    return sources.take(kept)
