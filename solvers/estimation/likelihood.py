"""The likelihood of some variances, and cheap stand-ins for it about a place where it is known."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The negative log-likelihood, and what Newton's method needs by the log of each variance.

    The gradient is half of `expected` less `found`. `information` is the average of the observed
    and the expected information, which needs no product of two matrices.
    """

    misfit: float
    expected: Array
    found: Array
    information: Array

    @classmethod
    def total(cls, parts: Iterable[Self]) -> Self:
        """Of independent sets of values."""
        each = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.sum(terms, axis=0) for terms in each))

    def take(self, which: Array) -> Self:
        """For some of the variances."""
        information = self.information[which][:, which]
        return type(self)(self.misfit, self.expected[which], self.found[which], information)

    def spread(self, matrix: Array) -> Self:
        """For more variances. The logs of these are theirs (rows) times the matrix."""
        information = matrix @ self.information @ matrix.T
        return type(self)(self.misfit, matrix @ self.expected, matrix @ self.found, information)

    def for_newton(self, shares: Array) -> tuple[Array, Array]:
        """The gradient and a curvature, by the logs of these shares of the variances.

        The information is rescaled so that a lone variance, however far off, is set right at once.
        """
        return _for_newton(self.expected, self.found, self.information, shares)


@compiled()
def _for_newton(
    expected: Array, found: Array, information: Array, shares: Array
) -> tuple[Array, Array]:
    expected, found = np.maximum(expected, 1e-100), np.maximum(found, 1e-100)
    ratio = np.clip(np.log(expected / found), -10, 10)
    ratio[ratio == 0] = 1e-100
    scale = shares * np.sqrt(np.expm1(ratio) / ratio)
    return shares * (expected - found) / 2, information * np.outer(scale, scale)


Likelihood = Callable[[Array], Evaluation]


def parabola(seen: Evaluation, fitted: Array) -> Likelihood:
    """The likelihood about some variances. Near the noise it is close to a parabola in them."""
    slope = (seen.expected - seen.found) / (2 * fitted)
    information = seen.information / np.outer(fitted, fitted)

    def likelihood(variances: Array) -> Evaluation:
        rise, *terms = _on_parabola(seen.expected, slope, information, fitted, variances)
        return Evaluation(seen.misfit + rise, *terms)

    return likelihood


@compiled()
def _on_parabola(
    expected: Array, slope: Array, information: Array, fitted: Array, variances: Array
) -> tuple[float, Array, Array, Array]:
    change = variances - fitted
    pull = (information * change).sum(axis=1)
    usual, gradient = expected * variances / fitted, 2 * variances * (slope + pull)
    return (
        np.sum(change * (slope + pull / 2)),
        usual + np.maximum(gradient, 0),
        usual + np.maximum(-gradient, 0),
        information * np.outer(variances, variances),
    )


def extrapolated(seen: Evaluation, fitted: Array) -> Likelihood:
    """The likelihood near and far, if each variance had modes of its own, which others share in.

    The slopes are those of Whittle's likelihood for such modes. The misfit is their integral.
    """
    expected, found = np.maximum([seen.expected, seen.found], 1e-100)
    scale = np.sqrt(expected / found)
    shares = np.maximum(2 * seen.information, 0) * np.outer(scale / expected, scale)
    shares /= np.maximum(shares.sum(axis=1), 1)[:, None]
    rest, way = np.maximum(1 - shares.sum(axis=1), 0), np.append((1 + _NODES) / 2, 1)

    def likelihood(variances: Array) -> Evaluation:
        factors = np.exp(np.outer(way, logs := np.log(variances / fitted)))
        total = factors @ shares.T + rest
        own = factors / total
        slopes = own[:-1] * (expected - found / total[:-1])
        weight = own[-1] / np.sqrt(total[-1])
        return Evaluation(
            seen.misfit + _WEIGHTS @ slopes @ logs / 4,
            expected * own[-1],
            found * own[-1] / total[-1],
            seen.information * np.outer(weight, weight),
        )

    return likelihood
