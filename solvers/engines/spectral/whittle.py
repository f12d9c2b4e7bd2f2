"""Fitting a spectrum to a periodogram by Whittle's likelihood.

The signal's logarithm is free in every ring, but pays for bending away from a power law times an
exponential. That family therefore continues it where noise hides it. A field synthesised from a
finite series ends in a cut-off instead, which is tried as a second hypothesis. Without one, faint
shallow sources may hide under the noise, and are counted by their probability.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from solvers.core.dataset import Array
from solvers.engines.spectral.spectra import Signal
from solvers.linalg.newton import damped_newton
from solvers.model.faint_layers import LAYER_ODDS, LAYER_SHARES, layer_shape

# The usual change of the log-log slope over one e-fold of wavenumber.
_BEND = 1.0
# What an e-fold of extra decay, at the last visible ring, costs in log-likelihood.
_CAUTION = 0.15
# The log-likelihood by which a cut-off must fit better, and its width in parts of a ring.
_CUTOFF_EVIDENCE, _CUTOFF_WIDTH = 3.0, 0.15
_LARGEST_LOG = 300


@dataclass(frozen=True)
class Periodogram:
    """Ring by ring, the power of the channels combined, in units of the noise.

    Attributes:
        gain: From gravity's power density to this power.
        blur: From the true power in each ring to the power that the window shows.
        modes: How many independent complex values each ring averages.
    """

    wavenumber: Array
    power: Array
    gain: Array
    blur: Array
    modes: Array


def fit_noise(data: Periodogram, depth: float) -> float:
    """The power of the noise, which is at least one unit. Sources are expected below `depth`."""
    fit = _Fit(data, depth, free_noise=True, cutoff=False)
    return 1 + float(np.exp(fit.minimise(fit.first_guess())[1][-3]))


def fit_signal(data: Periodogram, depth: float) -> Signal:
    """The signal, given that the noise is one unit."""
    smooth, steep = (_Fit(data, depth, free_noise=False, cutoff=cutoff) for cutoff in (False, True))
    cost, state = smooth.minimise(smooth.first_guess())
    if smooth.last + 2 < data.wavenumber.size:
        starts = (steep.level_off(state, edge) for edge in steep.likely_edges())
        fits = (steep.minimise(start, steps=30) for start in starts)
        cutoff_cost, cutoff_state = min(fits, key=lambda fit: fit[0])
        if cutoff_cost < cost - _CUTOFF_EVIDENCE:
            return steep.signal(cutoff_state)
    layered = _fits_with_layers(data, depth, state) if depth > 0 else []
    costs, signals = zip((cost, smooth.signal(state)), *layered, strict=True)
    chances = special.log_softmax(-np.array(costs))
    logs = np.array([signal.log_density for signal in signals]) + chances[:, None]
    return Signal(signals[0].wavenumber, special.logsumexp(logs, axis=0))


def _fits_with_layers(data: Periodogram, depth: float, state: Array) -> list[tuple[float, Signal]]:
    """For each faint layer at `depth` that is imposed on the fit: the cost, and the signal."""
    k, shown = data.wavenumber, state[:-3] + np.log(data.gain)
    finest = np.flatnonzero(shown >= 0).max(initial=0)
    # The shape is that of the power observed, so under gradients it is steeper in gravity.
    layer = shown[finest] + np.log(layer_shape(k / k[finest]) / data.gain)
    layer -= 2 * depth * (k - k[finest])
    outcomes = []
    for share in LAYER_SHARES:
        added = np.minimum(layer + np.log(share), _LARGEST_LOG)
        fit = _Fit(data, depth, free_noise=False, cutoff=False, added=added)
        cost, refitted = fit.minimise(state, steps=30)
        outcomes.append((cost - np.log(LAYER_ODDS), fit.signal(refitted)))
    return outcomes


class _Fit:
    """The state is the signal's logarithm in each ring, that of the excess noise, the decay at
    the last visible ring beyond that which the depth implies, and the ring number of the cut-off.
    """

    def __init__(
        self,
        data: Periodogram,
        depth: float,
        *,
        free_noise: bool,
        cutoff: bool,
        added: Array | float = -np.inf,
    ) -> None:
        """`added` is the logarithm of a signal that is there besides the fitted one."""
        self._data, self._free_noise, self._cutoff = data, free_noise, cutoff
        self._added, self._added_power = added, data.blur @ (np.exp(added) * data.gain)
        self._logs, self._scaled = np.log(data.wavenumber), data.wavenumber / data.wavenumber[-1]
        self._least_decay = 2 * depth * data.wavenumber[-1]
        self._noise = 1.01
        if free_noise:
            self._noise = max(float(np.median(data.power[self._scaled >= 0.6])), self._noise)
        clear = data.power > self._noise * (2 + 4 / np.sqrt(data.modes))
        peak = int(np.argmax(data.power))
        self.last = peak + int(np.argmin(np.append(clear[peak + 1 :], False)))
        self._numbers = np.arange(data.wavenumber.size)
        slopes = np.diff(np.eye(self._logs.size), axis=0) / np.diff(self._logs)[:, None]
        widths = (self._logs[2:] - self._logs[:-2]) / 2
        self._bend = np.diff(slopes, axis=0) / (_BEND * np.sqrt(widths)[:, None])

    def first_guess(self) -> Array:
        """A smooth curve through the rings up to `last`, which stand clear of the noise."""
        data, noise, last = self._data, self._noise, self.last
        logs = np.log(np.maximum(data.power - noise, 0.1 * noise) / data.gain)
        ratio = self._scaled / self._scaled[last]
        guess = np.where(ratio > 1, logs[last] - 4 * (ratio - 1) - 2 * np.log(ratio), logs)
        curve = np.linalg.solve(np.eye(logs.size) + 0.1 * self._bend.T @ self._bend, guess)
        return np.append(curve, [np.log(noise - 1), 1, 0])

    def likely_edges(self) -> list[int]:
        """The rings that a cut-off may follow: at the steepest fall, or where the signal sinks."""
        falls = np.diff(np.log(self._data.power[: self.last + 2]), prepend=0, append=0)[1:-1]
        wide = np.convolve(falls, np.ones(3))[1:-1]
        edges = int(np.argmin(wide)) - 1, self.last - 2, self.last - 1, self.last
        return sorted({max(edge, 0) for edge in edges})

    def level_off(self, state: Array, edge: int) -> Array:
        """A start for a cut-off after that ring, with the curve carried on beyond it."""
        state = state.copy()
        decay = self._least_decay * (self._scaled[edge:] - self._scaled[edge])
        state[edge:-3] = state[edge] - decay
        state[-2:] = 0, edge + 0.5
        return state

    def minimise(self, state: Array, steps: int = 100) -> tuple[float, Array]:
        """By Fisher's scoring. Only the decay has a bound."""
        search = damped_newton(
            self._assess,
            state,
            lowest=np.where(np.arange(state.size) == state.size - 2, 0, -np.inf),
            reach=np.where(np.arange(state.size) < state.size - 3, np.inf, 1),
            damping=0.1,
            least_damping=1e-6,
        )
        for reached in islice(search, steps):
            if reached.promise < 0.03:
                break
        return reached.cost, reached.state

    def signal(self, state: Array) -> Signal:
        numbers = np.linspace(0, self._numbers[-1], 4 * self._numbers[-1] + 1)
        logs = np.interp(numbers, self._numbers, np.logaddexp(state[:-3], self._added))
        if self._cutoff:
            logs += special.log_expit((state[-1] - numbers) / _CUTOFF_WIDTH)
        return Signal(np.exp(np.interp(numbers, self._numbers, self._logs)), logs)

    def _assess(self, state: Array) -> tuple[float, Array, Array]:
        """The negative log-posterior, its gradient, and a positive estimate of its curvature."""
        if state[:-2].max() > _LARGEST_LOG:
            return np.inf, 0 * state, np.eye(state.size)
        data, logs, none = self._data, state[:-3], np.zeros(self._logs.size)
        excess, decay = np.exp(state[-3]) * self._free_noise, state[-2]
        reach = self._scaled / self._scaled[self.last]
        width = 1.5 * _CUTOFF_WIDTH
        kept = special.expit((state[-1] - self._numbers) / width) if self._cutoff else none + 1
        seen = data.blur * (np.exp(logs) * data.gain * kept)
        expected = seen.sum(axis=1) + self._added_power + 1 + excess
        slopes = np.column_stack([seen, none + excess, none, seen @ (1 - kept) / width])
        slopes /= expected[:, None]
        ratio = data.power / expected
        curve = self._bend @ (logs + self._least_decay * self._scaled + decay * reach)
        bends = np.column_stack([self._bend, 0 * curve, self._bend @ reach, 0 * curve])
        # Spectra often turn down sharply, so a sharp turn costs little more than a mild one.
        falling = curve < 0
        stiffness = np.where(falling, 1 / (1 + curve**2 / 3), 1)
        penalty = np.where(falling, 1.5 * np.log1p(curve**2 / 3), curve**2 / 2).sum()
        # Of two fits that are alike, the one with the shallower sources errs on the safe side.
        cost = data.modes @ (np.log(expected) + ratio) + penalty + _CAUTION * decay
        gradient = slopes.T @ (data.modes * (1 - ratio)) + bends.T @ (stiffness * curve)
        gradient[-2] += _CAUTION
        hessian = (slopes.T * data.modes * np.maximum(ratio, 1)) @ slopes
        return cost, gradient, hessian + (bends.T * stiffness) @ bends
