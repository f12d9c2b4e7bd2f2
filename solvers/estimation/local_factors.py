"""How much the factors on the signal's ranges and on the noise differ from place to place.

The logs x of one place's factors have the likelihood e^(pull·x − x·information·x/2).
"""

from itertools import product

import numpy as np
from scipy.special import exprel

from solvers.core.dataset import Array
from solvers.estimation.likelihood import Evaluation
from solvers.model.signal import SCALES

MOST_STEPS, _LONGEST_STEP = 6, 2.5
# Standard deviations from place to place of the logs of the factors, among which the data choose:
# for all waves together, for each range of them apart, and for the noise.
_DEVIATIONS = (0.0, 0.3, 0.6, 1.2, 2.4)
# The log-likelihood that each of those three must gain.
_LEAST_GAIN = 3.0


def _prior(together: float, apart: float, noise: float) -> Array:
    prior = np.diag([apart**2] * SCALES + [noise**2])
    prior[:SCALES, :SCALES] += together**2
    return prior


VAGUE = np.linalg.inv(_prior(*[_DEVIATIONS[-1]] * 3))


def pull_and_information(seen: Evaluation, logs: Array) -> tuple[Array, Array]:
    """From the likelihood by those logs, as it was seen at them."""
    expected, found = np.maximum([seen.expected, seen.found], 1e-100)
    # Rescaled so that a lone factor, however far off, is set right in one step.
    scale = np.sqrt(exprel(np.clip(np.log(expected / found), -10, 10)))
    information = seen.information * np.outer(scale, scale)
    return information @ logs + (found - expected) / 2, information


def shortened(step: Array) -> Array:
    """To the distance over which that likelihood can be trusted."""
    return step / max(np.abs(step).max() / _LONGEST_STEP, 1)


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
