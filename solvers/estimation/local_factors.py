"""How much the factors on the signal's ranges and on the noise differ from place to place.

The logs x of one place's factors have the likelihood e^(pull·x − x·information·x/2).
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from solvers.core.dataset import Array
from solvers.estimation.likelihood import Evaluation
from solvers.model.signal import SCALES
from solvers.model.tiles import Tile

MOST_STEPS, _LONGEST_STEP = 6, 2.5
# Standard deviations from place to place of the logs of the factors, among which the data choose:
# for all waves together, for each range of them apart, and for the noise.
_DEVIATIONS = (0.0, 0.3, 0.6, 1.2, 2.4)
# The log-likelihood that each of those three must gain.
_LEAST_GAIN = 3.0
# In standard errors of the scatter among their variances.
_LINES_DIFFER = 4.0


def _prior(together: float, apart: float, noise: float) -> Array:
    prior = np.diag([apart**2] * SCALES + [noise**2])
    prior[:SCALES, :SCALES] += together**2
    return prior


VAGUE = np.linalg.inv(_prior(*[_DEVIATIONS[-1]] * 3))


def pull_and_information(seen: Evaluation, logs: Array) -> tuple[Array, Array]:
    """From the likelihood by those logs, as it was seen at them."""
    gradient, information = seen.for_newton(np.ones(logs.size))
    return information @ logs - gradient, information


def shortened(step: Array) -> Array:
    """To the distance over which that likelihood can be trusted."""
    return step / np.maximum(np.abs(step).max(axis=-1, keepdims=True) / _LONGEST_STEP, 1)


def shrunk(pull: Array, information: Array) -> Array:
    """Each place's logs, under the likeliest belief about how much they vary."""

    def posterior(deviations: tuple[float, ...], which: slice) -> tuple[float, Array]:
        system = np.eye(SCALES + 1) + (prior := _prior(*deviations)) @ information[which]
        logs = np.linalg.solve(system, (pull[which] @ prior)[..., None])[..., 0]
        gain = np.sum(logs * pull[which]) - np.linalg.slogdet(system)[1].sum()
        # Each value lies in about two tiles, with their halos.
        return gain / 4 - _LEAST_GAIN * np.count_nonzero(deviations), logs

    sample = slice(None, None, 1 + len(pull) // 500)
    best = max(product(_DEVIATIONS, repeat=3), key=lambda each: posterior(each, sample)[0])
    return posterior(best, slice(None))[1]


def spread_factors(
    logs: Array, tiles: Callable[[], list[Tile]], places: Array, line: Array, shares: Array
) -> Array:
    """Each value's factors, from the logs of each tile.

    `shares` has rows of each value's degrees of freedom in the noise, and of the squared noise that
    was found in it, in units of what the model expects.
    """
    factors = np.ones((line.size, SCALES + 1), dtype=np.float32)
    if logs.any():
        factors = _smoothed(logs, tiles(), places)
    if (of_lines := _noise_of_lines(line, shares)) is not None:
        factors[:, -1] = np.where(line >= 0, of_lines, factors[:, -1])
    return factors


def _noise_of_lines(line: Array, shares: Array) -> Array | None:
    """Each value's factor on the noise, if its line has its own, as in rough air."""
    numbers, which = np.arange(-1, line.max() + 1), line + 1
    freedom, found = (np.maximum(np.bincount(which, row), 1e-9) * (numbers >= 0) for row in shares)
    if (count := np.count_nonzero(freedom > 1)) < 2:
        return None
    usual = found.sum() / freedom.sum()
    excess = np.sum(((found / usual - freedom) ** 2 / (2 * freedom + 1e-9))[freedom > 1]) - count
    if excess < _LINES_DIFFER * np.sqrt(2 * count):
        return None
    # The degrees of freedom of the belief that a line is as noisy as the rest.
    belief = freedom.sum() / excess
    return ((found + belief * usual) / (freedom + belief))[which]


def _smoothed(logs: Array, tiles: list[Tile], places: Array) -> Array:
    """The factors of each tile, spread without steps over the points."""
    middles = np.array([places[tile.members].mean(axis=0) for tile in tiles])
    tree, smooth = KDTree(middles), np.empty((len(places), logs.shape[1]), dtype=np.float32)
    for tile, middle in zip(tiles, middles, strict=True):
        near = tree.query(middle, range(1, min(12, tree.n) + 1))[1]
        squared = cdist(places[tile.members], middles[near], "sqeuclidean")
        squared += 0.5 * squared[:, 0].mean() + 1e-6
        weights = 1 / (squared * squared * squared)
        smooth[tile.members] = np.exp(weights @ logs[near] / weights.sum(axis=1)[:, None])
    return smooth
