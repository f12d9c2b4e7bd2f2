"""The likelihood of values whose covariance is a sum of known matrices, each with a variance."""

import numpy as np

from solvers.core.dataset import Array
from solvers.estimation.likelihood import Evaluation
from solvers.linalg.cholesky import factorize, invert, whiten
from solvers.linalg.triangles import Triangles


def add_components(matrix: Array, parts: list[Triangles], variances: Array) -> Array:
    """To a lower triangle. The variances are those of each part in turn."""
    start = 0
    for part in parts:
        part.add_to(matrix, variances[start : (start := start + part.count)])
    return matrix


def evaluate(known: Array, values: Array, parts: list[Triangles], variances: Array) -> Evaluation:
    """`known` is the rest of the covariance, and is overwritten."""
    factor = factorize(add_components(known, parts, variances))
    return evaluate_factorized(factor, invert(factor), values, parts, variances)


def evaluate_factorized(
    factor: Array, inverse: Array, values: Array, parts: list[Triangles], variances: Array
) -> Evaluation:
    weights = inverse @ values
    traces, products = zip(*(part.contracted(inverse, weights) for part in parts), strict=True)
    scaled = np.vstack(products) * variances[:, None]
    whitened = whiten(factor, scaled)
    return Evaluation(
        np.log(factor.diagonal()).sum() + weights @ values / 2,
        np.concatenate(traces) * variances,
        scaled @ weights,
        whitened @ whitened.T / 2,
    )
