"""Newton's method, damped as by Levenberg, for unknowns with lower bounds."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.core.dataset import Array
from solvers.linalg.cholesky import factorize, solve


class Descent(NamedTuple):
    """Where a trial left the search.

    `gain` is the cost that it saved, and `promise` what the gradient foretold. After a trial that
    was refused, both are infinite: it is no sign of convergence.
    """

    state: Array
    cost: float
    gain: float
    promise: float


def damped_newton(
    assess: Callable[[Array], tuple[float, Array, Array]],
    state: Array,
    *,
    reach: Array,
    damping: float,
    least_damping: float,
    lowest: Array | float = -np.inf,
    held: Array | bool = False,
) -> Iterator[Descent]:
    """Yield after each trial, for ever.

    Args:
        assess: Gives the cost, its gradient, and a positive estimate of its curvature.
        reach: How far each unknown may move in one step. It is damped further until it does.
        held: Marks the unknowns that stay as they are.
    """
    cost, gradient, curvature = assess(state)
    trust = 1.0
    while True:
        moving = np.flatnonzero(~(held | ((state <= lowest) & (gradient >= 0))))
        system, step = curvature[moving][:, moving], np.zeros(state.size)
        step[moving] = _step_within(system, gradient[moving], damping, trust * reach[moving])
        outcome = assess(trial := np.maximum(state + step, lowest))
        if outcome[0] <= cost:
            yield Descent(trial, outcome[0], cost - outcome[0], float(-gradient @ step))
            state, (cost, gradient, curvature) = trial, outcome
            damping, trust = max(damping / 5, least_damping), min(1.5 * trust, 1.0)
        else:
            yield Descent(state, cost, np.inf, np.inf)
            damping, trust = 8 * damping + 20 * least_damping, trust / 3


def _step_within(curvature: Array, gradient: Array, least: float, reach: Array) -> Array:
    damping, step = np.full(gradient.size, least), np.zeros(gradient.size)
    for _ in range(60):
        try:
            step = -solve(factorize(curvature + np.diag(damping)), gradient)
        except np.linalg.LinAlgError:  # rounding has spoilt the curvature, so damp it further
            damping = np.maximum(3 * damping, 1e-3)
            continue
        if (excess := np.abs(step) / reach).max(initial=0) <= 1:
            break
        over = excess > 1
        damping[over] = np.maximum(3 * damping[over], 1e-3)
    return step
