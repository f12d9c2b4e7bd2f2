"""Finding what a Gaussian model cannot explain: outliers, and the anomalies of compact sources.

Each is one more column with a variance of its own. They compete, so a value that its neighbours
bear out becomes a source, and one that they contradict an outlier.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.core.dataset import Array
from solvers.estimation.trial_sources import TrialSources
from solvers.linalg.cholesky import factorize, whiten
from solvers.model.observations import Observations
from solvers.model.sites import Sites
from solvers.model.sources import Sources

# In standard errors. A Gaussian survey of 100,000 values has about one chance in five to reach it.
LIMIT = 5.0
# Until it is explained, the misfits that it causes may hide all but this share of that.
_MASKED = 0.5
_MOST_SHARE = 0.1
_FEWEST_POINTS = 30
MEDIAN_OF_NORMAL = 0.6745


class Departures:
    """The search among some observations. Without `lowest`, no sources are tried."""

    def __init__(
        self, data: Observations, sites: Sites, lowest: float | None, *, robust: bool
    ) -> None:
        self._data, self._sites, self._robust = data, sites, robust
        self._trials = None if lowest is None else TrialSources(data, sites, lowest)
        self._design = self._trials.design if self._trials else np.zeros((0, data.size))

    @cached_property
    def _classes(self) -> list[slice]:
        """The values, and the trial sources of each depth."""
        depths = np.append(np.zeros(self._data.size), self._trials.depths if self._trials else ())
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
                assert self._trials
                if not (placed := self._trials.placed(worst - size, inverse, updates, data.value)):
                    continue
                source, score = placed
                columns = source.design(self._sites, data.centre)
            # By Woodbury's identity: the inverse is as it was, less `updates` times themselves.
            solved = inverse @ columns - updates @ (updates.T @ columns)
            update = whiten(factorize(np.eye(columns.shape[1]) + columns.T @ solved), solved).T
            effect = np.hstack([update, update @ design.T])
            after = pull - (update @ data.value) @ effect, precision - (effect**2).sum(axis=0)
            if score < LIMIT * self._scores(*after, least)[1][worst]:
                tried[slice(size) if worst < size else slice(size, None)] = True
                continue
            (pull, precision), updates = after, np.ascontiguousarray(np.hstack([updates, update.T]))
            if worst < size:
                outlier_variance[worst] = columns[worst, 0] ** 2
            else:
                sources.append(source)
        return outlier_variance, Sources.joined(sources)

    def _scores(self, pull: Array, precision: Array, least: float) -> tuple[Array, Array]:
        """Each misfit in standard errors, and what is usual among its like."""
        scores = np.abs(pull) / np.sqrt(np.maximum(precision, 1e-300))
        usual = np.full(scores.size, least)
        for alike in self._classes if scores.max() > least * LIMIT * _MASKED else ():
            ranked = np.sort(scores[alike])
            median = (ranked[ranked.size // 2] + ranked[~(ranked.size // 2)]) / 2
            usual[alike] = max(median / MEDIAN_OF_NORMAL, least)
        return scores, usual
