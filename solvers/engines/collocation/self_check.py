"""Testing the model on data that are left out: whole lines, or blocks of stations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from solvers.core.dataset import Array
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.threads import map_threads
from solvers.engines.collocation.analysis import Analysis
from solvers.estimation.patches import crowding
from solvers.linalg.cholesky import factorize, invert
from solvers.model.observations import Observations
from solvers.model.tiles import Tile

_TILES, _SIZE, _HALO, _BLOCK = 24, 140, 280, 9
_FEWEST_BLOCKS = 8
# The misfit may be this many times larger than the model claims, or this many times smaller.
_TOO_LARGE, _TOO_SMALL = 1.4, 2.0
# Errors that neighbouring lines share to this correlation are geology, if they matter at all.
_SHARED, _SLIGHT = 0.25, 0.1
# They may be so too if the log of their power has this standard deviation from place to place.
_PATCHY = 0.7
# The ratios and correlations must be passed by so many of its standard errors.
_MARGIN = 1.5
# A misfit counts up to so many standard errors, so that a few cannot decide.
_CAP = 4.0
# Errors of position that are tried, in metres, and the share of the misfit that one must save.
_POSITION_ERRORS, _LEAST_GAIN = (6.0, 18.0), 0.03


@dataclass(frozen=True, kw_only=True)
class SelfCheck:
    """Attributes:
    blocks: How many lines or blocks were left out.
    ratio: Their RMS misfit over what the model claims.
    misfit: That in the values of the first series.
    shared: The correlation between neighbouring lines of the waves that were taken for errors.
    patchiness: How much the log of their power varies from place to place, against the claim.
    log_likelihood: That of the values in those places.
    position_error: In metres, one under which the lines would be predicted better; or 0.
    """

    blocks: int
    ratio: float
    misfit: float
    shared: float
    patchiness: float = 0.0
    log_likelihood: float = 0.0
    position_error: float
    on_lines: bool

    @property
    def tested(self) -> bool:
        return self.blocks >= _FEWEST_BLOCKS

    @property
    def overconfident(self) -> bool:
        return self.tested and self.ratio > _TOO_LARGE * self._allowance

    @property
    def invents_errors(self) -> bool:
        """Without lines no errors are removed, and a model that claims too much is only wary."""
        return self.tested and self.on_lines and self.ratio < 1 / (_TOO_SMALL * self._allowance)

    @property
    def removes_geology(self) -> bool:
        return self.tested and self.shared > _SHARED + _MARGIN / np.sqrt(2 * self.blocks)

    @property
    def may_remove_geology(self) -> bool:
        """True errors of neighbouring lines are not alike at all, nor do they gather in places."""
        alike = self.shared > _MARGIN / np.sqrt(2 * self.blocks)
        return self.tested and (alike or self.patchiness > _PATCHY)

    @property
    def _allowance(self) -> float:
        return float(np.exp(_MARGIN / np.sqrt(2 * self.blocks)))


def self_check(analysis: Analysis, progress: ProgressCallback) -> SelfCheck:
    data, survey_map, scale = analysis.data, analysis.survey_map, crowding(analysis.data)
    tiles = survey_map.tiles(int(scale * _SIZE))
    picks = np.linspace(0, len(tiles) - 1, round(_TILES / scale))
    tiles = [tiles[int(i)] for i in np.unique(picks.round())]
    slopes = data.with_position_errors(1.0).position_variance * (not data.position_variance.any())
    usual = np.quantile(
        slopes / (analysis.model.noise.sampled[data.series] * data.relative_variance), 0.9
    )
    position_errors = [0.0, *(each for each in _POSITION_ERRORS if each**2 * usual > 1)]

    def examine(tile: Tile, single: bool) -> tuple[list[list[Array]], Array]:
        points = np.r_[tile.members, survey_map.halos([tile], int(scale * _HALO))[0]]
        near, own = data.take(points), np.arange(points.size) < tile.members.size
        factors = data.factors_in(tile.members)
        matrix = analysis.covariance.among(
            near.ground, near.sites(near.centre), factors, single=single
        )
        matrix, track = analysis.model.noise.add_to(matrix, near), near.track()
        blocks = [np.flatnonzero(track == each) for each in np.unique(track[own & (track >= 0)])]
        if (stations := tile.members[track[own] < 0]).size:
            small = survey_map.tiles(int(scale**2.5 * _BLOCK), stations, within=tile)
            order = np.argsort(tile.members)
            blocks += [order[tile.members[order].searchsorted(each.members)] for each in small]
        roots = [
            factorize(matrix + np.diag(each**2 * slopes[points]), single=single)
            for each in position_errors
        ]
        inverses, counted = list(map(invert, roots)), own & (near.outlier_variance == 0)
        found = [_left_out(near, inverse, blocks, counted) for inverse in inverses]
        surprise = np.log(roots[0].diagonal()).sum() + near.value @ inverses[0] @ near.value / 2
        return found, np.append(_of_waves(analysis, near, inverses[0], own), surprise)

    results = map_threads(
        analysis.covariance.extent.in_least_precision(examine),
        tiles,
        lambda done: progress(Progress("Checking the model", done / len(tiles))),
    )
    trials = [[b for found, _ in results for b in found[i]] for i in range(len(position_errors))]
    misfit, claimed, series = np.vstack(trials[0]).T
    *sharing, powers, surprises = np.transpose([sums for _, sums in results])
    cross, ours, theirs, count = np.sum(sharing, axis=1)
    matters = ours > _SLIGHT**2 * count > 0
    return SelfCheck(
        blocks=len(trials[0]),
        ratio=float(np.sqrt(np.mean(np.minimum(misfit**2 / claimed, _CAP**2)))),
        misfit=float(np.sqrt(np.mean(misfit[series == series.min()] ** 2))),
        shared=float(cross / np.sqrt(ours * theirs)) if matters else 0.0,
        patchiness=float(np.log(powers[powers > 0]).std()) if matters else 0.0,
        log_likelihood=-float(surprises.sum()),
        position_error=position_errors[_least_that_helps(trials)],
        on_lines=bool((data.line >= 0).any()),
    )


def _left_out(
    near: Observations, inverse: Array, blocks: list[Array], counted: Array
) -> list[Array]:
    """For each block, rows of the misfit, its variance as the model claims it, and the series."""
    weights, found = inverse @ near.value, []
    for block in blocks:
        claimed = np.linalg.inv(inverse[block[:, None], block])
        rows = np.array([claimed @ weights[block], np.abs(claimed.diagonal()), near.series[block]])
        found.append(rows.T[counted[block]])
    return [rows for rows in found if rows.size]


def _least_that_helps(trials: list[list[Array]]) -> int:
    """The first trial that has most of the best gain over trial 0, if that is a clear one."""
    logs = np.array([[np.log(np.mean(b[:, 0] ** 2) + 1e-300) / 2 for b in each] for each in trials])
    # Errors of position show where the field is rough, so such blocks count for more.
    weights = softmax(logs.mean(axis=0) / 2)
    gains = (each := logs[0] - logs) @ weights
    doubt = np.linalg.norm(weights * (each[gains.argmax()] - gains.max()))
    if gains.max() < max(_LEAST_GAIN, 2 * doubt):
        return 0
    return int(np.argmax(gains >= 0.75 * gains.max()))


def _of_waves(analysis: Analysis, near: Observations, inverse: Array, own: Array) -> Array:
    """Sums of products of the waves found on each line and at the nearest point of another.

    Then their count, and their power over that which the model expects to find.
    """
    noise, ours = analysis.model.noise, np.flatnonzero(own & (near.line >= 0))
    if not (ours.size and noise.waves.kind.size):
        return np.zeros(5)
    none = np.zeros(near.size)
    exact = replace(near, outlier_variance=none, position_variance=none)
    estimator = noise.waves.among(exact).without_design() / np.sqrt(noise.as_white(near))[:, None]
    waves, rows = estimator @ (inverse @ near.value), estimator.tocsr()[ours]
    expected = (rows * (rows @ inverse)).sum()
    distance = cdist(near.ground[ours], near.ground)
    distance[(near.line[ours, None] == near.line) | (near.series[ours, None] != near.series)] = (
        np.inf
    )
    paired = np.isfinite(distance.min(axis=1))
    one, other = waves[ours[paired]], waves[distance[paired].argmin(axis=1)]
    power = waves[ours] @ waves[ours] / expected if expected > 0 else 0.0
    return np.array([one @ other, one @ one, other @ other, one.size, power])
