"""The likelihood of values whose covariance is a sum of known matrices, each with a variance."""

from typing import NamedTuple

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.estimation.likelihood import Evaluation
from solvers.linalg.cholesky import factorize, invert
from solvers.linalg.short_vectors import add_multiple


class Components(NamedTuple):
    """Symmetric matrices (columns), and the two points of each row, in the lower triangle."""

    terms: Array
    first: Array
    second: Array


def add_components(matrix: Array, parts: list[Components], variances: Array) -> Array:
    """To a lower triangle. The variances are those of each part in turn."""
    start = 0
    for part in parts:
        _accumulate(matrix, *part, variances[start : (start := start + part.terms.shape[1])])
    return matrix


def evaluate(known: Array, values: Array, parts: list[Components], variances: Array) -> Evaluation:
    """`known` is the rest of the covariance, and is overwritten."""
    factor = factorize(add_components(known, parts, variances))
    inverse = invert(factor)
    weights = inverse @ values
    contracted = zip(*(_contract(*part, inverse, weights) for part in parts), strict=True)
    traces, products = (np.hstack(each) * variances for each in contracted)
    return Evaluation(
        np.log(factor.diagonal()).sum() + weights @ values / 2,
        traces,
        weights @ products,
        products.T @ inverse @ products / 2,
    )


@compiled(nogil=True, fastmath=True)
def _contract(
    terms: Array, first: Array, second: Array, inverse: Array, weights: Array
) -> tuple[Array, Array]:
    """For each symmetric matrix B, a column of `terms`: the trace of inverse B, and B weights."""
    count = terms.shape[1]
    traces, products, flat = np.zeros(count), np.zeros(weights.size * count), terms.reshape(-1)
    for pair in range(first.size if count else 0):
        i, j, start = first[pair], second[pair], pair * count
        share = 0.5 if i == j else 1.0
        add_multiple(traces, 0, 2 * share * inverse[i, j], flat, start, count)
        add_multiple(products, i * count, share * weights[j], flat, start, count)
        add_multiple(products, j * count, share * weights[i], flat, start, count)
    return traces, products.reshape(weights.size, count)


@compiled(nogil=True, fastmath=True)
def _accumulate(matrix: Array, terms: Array, first: Array, second: Array, variances: Array) -> None:
    for pair in range(first.size if variances.size else 0):
        total = 0.0
        for column in range(variances.size):
            total += terms[pair, column] * variances[column]
        matrix[first[pair], second[pair]] += total
