"""Variances under a prior, and Newton's method towards their most probable values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Self

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.estimation.likelihood import Evaluation, Likelihood, extrapolated
from solvers.estimation.prior import Prior
from solvers.linalg.newton import damped_newton
from solvers.model.lineation import Lineation
from solvers.model.noise import Kind, Noise
from solvers.model.signal import Signal
from solvers.model.sources import Sources
from solvers.model.spectrum import Spectrum

# The least white noise, as a share of the data's variance: it covers the tables' own error.
LEAST_NOISE = 1e-9
# What is dropped keeps this share, so that the likelihood's slope can still be told.
_NOTHING = 1e-15
_MOST_STEPS, _LONGEST_STEP = 40, 4.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    signal: Signal
    noise: Noise

    def with_sources(self, sources: Sources) -> Self:
        return replace(self, signal=replace(self.signal, sources=sources))


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """One estimate.

    Attributes:
        unit, lineation: The bands and the layers, each of variance 1.
        unknowns: As the prior takes them.
        held: The indices of the unknowns that stay as they are.
        dropped: The indices of the components of the noise that are taken to be absent.
        added: To each variance, on top of what its unknown says.
        cut_off: The wavenumber at which the spectrum ends.
        misfit: The negative log-posterior that the last descent reached.
    """

    unit: Spectrum
    lineation: Lineation
    prior: Prior
    unknowns: Array
    held: Array
    dropped: Array
    added: Array
    cut_off: float = np.inf
    misfit: float = np.inf

    @property
    def bands(self) -> int:
        return self.unit.wavenumbers.size

    @property
    def signals(self) -> int:
        """How many of the variances are the signal's."""
        return self.bands + self.prior.layers

    @property
    def depth(self) -> float:
        """Of the sources, below the lowest observation."""
        return float(np.exp(self.unknowns[-1]))

    @property
    def white(self) -> Array:
        """The indices of the white noise among the unknowns."""
        return np.flatnonzero(self.prior.noise.kind == Kind.WHITE) + self.signals

    @property
    def variances(self) -> Array:
        """Of the bands, the layers, and the noise's components."""
        return _variances(self.unknowns, self._kept) + self.added

    @property
    def model(self) -> Model:
        return self.model_of(self.variances)

    def model_of(self, variances: Array) -> Model:
        signal, noise = np.split(variances, [self.signals])
        unit = Signal(spectrum=self.unit, lineation=self.lineation)
        return Model(signal=unit.scaled(signal), noise=replace(self.prior.noise, variance=noise))

    def with_variances(self, which: Array, variances: Array) -> Self:
        unknowns = self.unknowns.copy()
        unknowns[which] = np.log(np.maximum(variances, 1e-250))
        return replace(self, unknowns=unknowns)

    def with_white(self, deviations: Array) -> Self:
        """With the white noise of each series held at this, where it is not NaN."""
        white = self.white[given := np.isfinite(deviations)]
        return self.with_variances(white, deviations[given] ** 2 - self.added[white]).holding(white)

    def with_noise(self, noise: Noise) -> Self:
        """With these components, of which any new ones start at their variances."""
        new = noise.variance[self.prior.noise.kind.size :]
        return replace(
            self,
            prior=replace(self.prior, noise=noise),
            unknowns=np.insert(self.unknowns, -1, np.log(new)),
            added=np.r_[self.added, np.zeros(new.size)],
        )

    def with_lineation(self, lineation: Lineation) -> Self:
        """With these layers, which start at their variances. Nothing is held."""
        return replace(
            self,
            lineation=lineation.scaled(1 / lineation.variances),
            prior=replace(self.prior, layers=lineation.depths.size),
            unknowns=np.insert(self.unknowns, self.bands, np.log(lineation.variances)),
            added=np.insert(self.added, self.bands, np.zeros(lineation.depths.size)),
        )

    def without_top_layer(self) -> Self:
        own = self.lineation
        return replace(
            self,
            lineation=replace(own, depths=own.depths[1:], variances=own.variances[1:]),
            prior=replace(self.prior, layers=self.prior.layers - 1),
            unknowns=np.delete(self.unknowns, self.bands),
            added=np.delete(self.added, self.bands),
        )

    def on_bands(self, unit: Spectrum, gain: Array) -> Self:
        """The same curve on other bands, which have that gain. Nothing is held."""
        density = self.unknowns[: self.bands] - np.log(self.unit.widths)
        logs = np.interp(np.log(unit.wavenumbers), np.log(self.unit.wavenumbers), density)
        return replace(
            self,
            unit=unit,
            prior=replace(self.prior, wavenumbers=unit.wavenumbers, widths=unit.widths, gain=gain),
            unknowns=np.r_[logs + np.log(unit.widths), self.unknowns[self.bands :]],
            held=np.zeros(0, dtype=int),
            added=np.r_[np.zeros(logs.size), self.added[self.bands :]],
        )

    def stiffened(self, bend: float) -> Self:
        strongest = np.argmax(self.variances[: self.bands] * self.prior.gain)
        peak = float(self.unit.wavenumbers[strongest])
        return replace(self, prior=replace(self.prior, bend=bend, peak=peak))

    def holding(self, which: Array) -> Self:
        return replace(self, held=np.union1d(self.held, which))

    def at_depth(self, depth: float) -> Self:
        moved = replace(self, unknowns=np.r_[self.unknowns[:-1], np.log(depth)])
        return moved.holding(np.array([self.unknowns.size - 1]))

    def without(self, components: Array) -> Self:
        return replace(self, dropped=np.union1d(self.dropped, components))

    def maximised(
        self, likelihood: Likelihood, tolerance: float, promised: Callable[[float], None]
    ) -> Self:
        """Under a costly likelihood, until a step promises a gain of less than `tolerance`.

        Most of Newton's steps serve the prior, so they are taken under a stand-in for the
        likelihood, which is asked again only where they end.
        """
        fit, reach = self, _LONGEST_STEP
        misfit = fit._posterior(seen := likelihood(fit.variances))
        for _ in range(_MOST_STEPS):
            trial = fit.descended(extrapolated(seen, fit.variances), tolerance / 3, reach)
            promised(gain := misfit - trial.misfit)
            if gain < tolerance:
                break
            reached = trial._posterior(there := likelihood(trial.variances))
            if reached > misfit - gain / 4:
                reach = min(reach, fit._distance(trial.unknowns)) / 3
            else:
                reach = min(2 * reach, _LONGEST_STEP)
            if reached < misfit:
                fit, seen, misfit = trial, there, reached
        return replace(fit, misfit=misfit)

    def descended(self, likelihood: Likelihood, tolerance: float, bound: float = np.inf) -> Self:
        """After Newton's steps, until one gains less than `tolerance` or passes the `bound`."""
        search = damped_newton(
            partial(self._evaluate, likelihood),
            self.unknowns,
            reach=min(bound, _LONGEST_STEP) * self._strides,
            held=np.isin(np.arange(self.unknowns.size), self.held),
            damping=1e-6,
            least_damping=1e-6,
        )
        for reached in islice(search, _MOST_STEPS):
            if reached.promise < 2 * tolerance or self._distance(reached.state) > bound:
                break
        return replace(self, unknowns=reached.state, misfit=reached.cost)

    @cached_property
    def _kept(self) -> Array:
        """The share of each variance that is left by the cut-off, and by what is dropped."""
        kept = np.ones(self.added.size)
        kept[: self.bands] = np.log(self.cut_off / self.unit.wavenumbers) / self.unit.widths + 0.5
        kept[self.dropped + self.signals] = 0
        return np.clip(kept, _NOTHING, 1)

    @cached_property
    def _strides(self) -> Array:
        """How far each unknown may move, beside the others."""
        # A band far below the least noise is free to move, as long as it stays there.
        room = np.maximum(self._unseen_below - self.unknowns[:-1], 0)
        return np.append(1 + room / _LONGEST_STEP, 1 / 8)

    @cached_property
    def _unseen_below(self) -> Array:
        """The log of each variance under which the likelihood does not depend on it."""
        prior, logs = self.prior, np.full(self.added.size, -np.inf)
        gain = np.maximum(prior.gain, 1e-3 * prior.gain.max())
        logs[: self.bands] = np.log(LEAST_NOISE * prior.variance / gain)
        return logs

    def _distance(self, unknowns: Array) -> float:
        """As the likelihood sees it. The depth belongs to the prior alone."""
        here, there = (
            np.maximum(each[:-1], self._unseen_below) for each in (self.unknowns, unknowns)
        )
        return float(np.abs(there - here).max())

    def _posterior(self, seen: Evaluation) -> float:
        return seen.misfit + self.prior.evaluate(self.unknowns, self.cut_off)[0]

    def _evaluate(self, likelihood: Likelihood, unknowns: Array) -> tuple[float, Array, Array]:
        free = _variances(unknowns, self._kept)
        seen = likelihood(variances := free + self.added)
        slopes, information = seen.for_newton(free / variances)
        misfit, gradient, curvature = self.prior.evaluate(unknowns, self.cut_off)
        gradient[:-1] += slopes
        curvature[:-1, :-1] += information
        return misfit + seen.misfit, gradient, curvature


@compiled()
def _variances(unknowns: Array, kept: Array) -> Array:
    return kept * np.exp(np.clip(unknowns[:-1], -150, 150))
