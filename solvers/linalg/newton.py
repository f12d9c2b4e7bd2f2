"""Newton's method, damped as by Levenberg, for unknowns with lower bounds."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.cholesky import solve_small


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
        step = _step_within(curvature, gradient, moving, damping, trust * reach)
        outcome = assess(trial := np.maximum(state + step, lowest))
        if outcome[0] <= cost:
            yield Descent(trial, outcome[0], cost - outcome[0], float(-gradient @ step))
            state, (cost, gradient, curvature) = trial, outcome
            damping, trust = max(damping / 5, least_damping), min(1.5 * trust, 1.0)
        else:
            yield Descent(state, cost, np.inf, np.inf)
            damping, trust = 8 * damping + 20 * least_damping, trust / 3


@compiled(nogil=True)
def _step_within(
    curvature: Array, gradient: Array, moving: Array, least: float, reach: Array
) -> Array:
    damping, step = np.full(moving.size, least), np.zeros(gradient.size)
    system = np.empty((moving.size, moving.size))
    for i, row in enumerate(moving):
        for j in range(i):
            system[i, j] = curvature[row, moving[j]]
    for _ in range(60):
        for i, row in enumerate(moving):
            system[i, i] = curvature[row, row] + damping[i]
        # If rounding has spoilt the curvature, all are damped further.
        trial = -gradient[moving]
        solved = within = solve_small(system, trial)
        for i, row in enumerate(moving):
            step[row] = trial[i] if solved else step[row]
            if not solved or abs(trial[i]) > reach[row]:
                damping[i], within = max(3 * damping[i], 1e-3), False
        if within:
            break
    return step
