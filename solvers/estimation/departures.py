"""Finding what a Gaussian model cannot explain: outliers, and the anomalies of compact sources.

Each is one more column with a variance of its own. They compete, so a value that its neighbours
bear out becomes a source, and one that they contradict an outlier.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.cholesky import factorize, whiten
from solvers.model.observations import Observations
from solvers.model.sites import Sites, flatten, unflatten
from solvers.model.sources import Sources

# In standard errors. A Gaussian survey of 100,000 values has about one chance in five to reach it.
LIMIT = 5.0
# Until it is explained, the misfits that it causes may hide all but this share of that.
_MASKED = 0.5
_MOST_SHARE = 0.1
_FEWEST_POINTS = 30
MEDIAN_OF_NORMAL = 0.6745
# Sources are tried at depths in steps of this ratio, so many depths apart.
_DEEPER, _APART = 1.5, 0.7
# Each is then moved by these shares of its depth.
_STRIDES = (0.25, 0.25, 0.12, 0.06)
# A source lies under the lowest target by at least this share of its depth.
_CLEARANCE = 0.3
# Its anomaly cannot hide in a gap: over it, and half its depth to each side, some value lies within
# this share of its depth.
_ASIDE = 0.6
_AROUND = 0.5 * np.exp(2j * np.pi * np.arange(6) / 6).view(float).reshape(-1, 2)
_ORIGIN, _MOVES = np.zeros(2), np.indices((3, 3, 3)).reshape(3, -1).T - 1


class Departures:
    """The search among some observations. Without `lowest`, no sources are tried.

    Until they are returned, sources lie on the map of the sites.
    """

    def __init__(
        self, data: Observations, sites: Sites, lowest: float | None, *, robust: bool
    ) -> None:
        self._data, self._sites, self._robust = data, sites, robust
        self._ceiling = -np.inf if lowest is None else min(lowest, data.height.min())
        self._trials, self._design = Sources(), np.zeros((0, data.size))
        if lowest is not None:
            self._places = flatten(data.ground, data.centre)
            self._box = np.quantile(self._places, [0.01, 0.99], axis=1)
            self._gap = _gap(self._places)
            self._trials = self._lattices()
            self._design = self._trials.design(sites, _ORIGIN, parts=1).T.copy()

    @cached_property
    def _classes(self) -> list[slice]:
        """The values, and the trial sources of each depth."""
        depths = np.concatenate([np.zeros(self._data.size), self._trials.depth])
        ends = [*np.flatnonzero(np.diff(depths)) + 1, depths.size]
        return [slice(*each) for each in pairwise([0, *ends])]

    def find(self, root: Array, inverse: Array, least: float) -> tuple[Array, Sources]:
        """Each outlier's variance, or 0; and the sources.

        `root` and `inverse` are those of the model's covariance without them.
        A misfit counts in its expected size, times `least` or the median of that ratio among its
        like once it is explained. The worst goes first, since it makes its neighbours look wrong.
        """
        data, design, size = self._data, self._design, self._data.size
        pull, precision = inverse @ data.value, inverse.diagonal()
        if design.size:
            pull, whitened = np.concatenate([pull, design @ pull]), whiten(root, design)
            precision = np.concatenate([precision, np.vecdot(whitened, whitened)])
        outlier_variance, updates, sources = np.zeros(size), np.zeros((size, 0)), []
        if (pull**2 <= (least * LIMIT) ** 2 * precision).all():
            return outlier_variance, Sources()
        tried = (np.arange(pull.size) < size) & (not self._robust)

        def solve(columns: Array) -> Array:
            """By Woodbury's identity: the inverse is as it was, less `updates` times themselves."""
            return inverse @ columns - updates @ (updates.T @ columns)

        for _ in range(int(_MOST_SHARE * size) if size >= _FEWEST_POINTS else 0):
            scores, usual = self._scores(pull, precision, least)
            suspect = ~tried & (scores > LIMIT * np.maximum(least, _MASKED * usual))
            if not suspect.any():
                break
            worst = int(np.argmax(scores * suspect))
            tried[worst], score = True, scores[worst]
            if worst < size:
                columns = pull[worst] / precision[worst] * np.eye(size, 1, -worst)
            else:
                source = self._trials.take(np.array([worst - size]))
                if not self._may_exist(source, self._widest_gap(source))[0]:
                    continue
                source, score = self._placed(source, solve)
                columns = source.design(self._sites, _ORIGIN)
            solved = solve(columns)
            update = whiten(factorize(np.eye(columns.shape[1]) + columns.T @ solved), solved).T
            effect = np.hstack([update, update @ design.T])
            after = pull - (update @ data.value) @ effect, precision - (effect**2).sum(axis=0)
            if score < LIMIT * self._scores(*after, least)[1][worst]:
                tried[slice(size) if worst < size else slice(size, None)] = True
                continue
            (pull, precision), updates = after, np.c_[updates, update.T]
            if worst < size:
                outlier_variance[worst] = columns[worst, 0] ** 2
            else:
                sources.append(replace(source, ground=unflatten(source.ground.T, data.centre)))
        return outlier_variance, Sources.joined(sources)

    def _lattices(self) -> Sources:
        """Under the points, from the least depth to a third of their extent."""
        low, high = self._box
        depth, lattices = self._gap, [np.zeros((3, 0))]
        while 0 < depth < np.sqrt(np.prod(high - low)) / 3:
            axes = map(np.arange, low, high + depth / 2, [_APART * depth] * 2)
            lattices.append(np.reshape(np.meshgrid(*axes, depth), (3, -1)))
            depth *= _DEEPER
        nodes = np.hstack(lattices)
        aside, nearest = _nearest(self._places, ground := nodes[:2].T.copy())
        trials = Sources(
            ground=ground,
            height=self._data.height[nearest] - nodes[2],
            depth=nodes[2],
            deviation=np.ones(nearest.size),
        )
        return trials.take(self._may_exist(trials, aside))

    def _widest_gap(self, sources: Sources) -> Array:
        """The greatest distance to a value, from over each source or from around it."""
        around = sources.ground + _AROUND[:, None] * sources.depth[:, None]
        # The survey goes on beyond these points, so their edge is no gap.
        probes = np.vstack([sources.ground, *np.clip(around, *self._box)])
        return _nearest(self._places, probes)[0].reshape(-1, sources.size).max(axis=0)

    def _may_exist(self, sources: Sources, aside: Array) -> Array:
        """Clear of the target, and too deep to hide between data that lie so far `aside`."""
        clear = sources.height < self._ceiling - _CLEARANCE * sources.depth
        return clear & (sources.depth >= self._gap) & (aside < _ASIDE * sources.depth)

    def _scores(self, pull: Array, precision: Array, least: float) -> tuple[Array, Array]:
        """Each misfit in standard errors, and what is usual among its like."""
        scores = np.abs(pull) / np.sqrt(np.maximum(precision, 1e-300))
        usual = np.full(scores.size, least)
        for alike in self._classes if scores.max() > least * LIMIT * _MASKED else ():
            ranked = np.sort(scores[alike])
            median = (ranked[ranked.size // 2] + ranked[~(ranked.size // 2)]) / 2
            usual[alike] = max(median / MEDIAN_OF_NORMAL, least)
        return scores, usual

    def _placed(self, source: Sources, solve: Callable[[Array], Array]) -> tuple[Sources, float]:
        """Moved in ever shorter steps to where it explains most, at its size; and its score."""
        data, stays = self._data, ~_MOVES.any(axis=1)
        for stride in _STRIDES:
            moves = stride * source.depth * _MOVES
            trials = Sources(
                ground=source.ground + moves[:, :2],
                height=source.height - moves[:, 2],
                depth=source.depth + moves[:, 2],
                deviation=np.ones(len(moves)),
            )
            trials = trials.take(stays | self._may_exist(trials, self._widest_gap(trials)))
            solved = solve(design := trials.design(self._sites, _ORIGIN, parts=1))
            pull, precision = data.value @ solved, np.einsum("ij,ij->j", design, solved)
            best = np.argmax(pull**2 / precision, keepdims=True)
            source = replace(trials, deviation=np.abs(pull / precision)).take(best)
        return source, float(np.sqrt(np.max(pull**2 / precision)))


def _gap(places: Array) -> float:
    """The distance between lines, or a little more than that between stations."""
    random = np.random.default_rng(0)
    probes = (
        places.T[random.integers(places.shape[1], size=(2, 200))].mean(axis=0)
        + random.normal(size=(200, 2)) * places.std(axis=1) / 4
    )
    return 4 * float(np.median(_nearest(places, probes)[0]))


@compiled(nogil=True, fastmath=True)
def _nearest(places: Array, probes: Array) -> tuple[Array, Array]:
    """Each probe's distance from the nearest place (column), and its index. A tree is slower."""
    least, nearest = np.full(len(probes), 1e300), np.zeros(len(probes), dtype=np.int64)
    east, north = probes[:, 0].copy(), probes[:, 1].copy()
    for place in range(places.shape[1]):
        there_east, there_north = places[0, place], places[1, place]
        for j in range(least.size):
            squared = (east[j] - there_east) ** 2 + (north[j] - there_north) ** 2
            nearest[j] = place if squared < least[j] else nearest[j]
            least[j] = min(squared, least[j])
    return np.sqrt(least), nearest
