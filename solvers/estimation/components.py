"""The likelihood of values whose covariance is a sum of known matrices, each with a variance."""

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.estimation.likelihood import Evaluation
from solvers.linalg.cholesky import factorize, invert, whiten_rows
from solvers.linalg.triangles import Triangles, accumulate, contract

Parts = tuple[Triangles, ...]


@compiled(nogil=True)
def add_components(matrix: Array, parts: Parts, variances: Array) -> Array:
    """To a lower triangle. The variances are those of each part in turn."""
    start = 0
    for part in parts:
        accumulate(matrix, part, variances[start : start + part.sizes.size])
        start += part.sizes.size
    return matrix


def evaluate(known: Array, values: Array, parts: Parts, variances: Array) -> Evaluation:
    """`known` is the rest of the covariance, and is overwritten."""
    factor = factorize(add_components(known, parts, variances))
    return evaluate_factorized(factor, invert(factor), values, parts, variances)


def evaluate_factorized(
    factor: Array, inverse: Array, values: Array, parts: Parts, variances: Array
) -> Evaluation:
    return Evaluation(*_evaluate(factor, inverse, values, parts, variances))


@compiled(nogil=True, fastmath={"contract", "reassoc"})
def _evaluate(
    factor: Array, inverse: Array, values: Array, parts: Parts, variances: Array
) -> tuple[float, Array, Array, Array]:
    """In one call, since at each return to Python threads may have to wait for each other."""
    count, size = variances.size, values.size
    weights, misfit = np.empty(size), 0.0
    for i in range(size):
        weights[i] = _product(inverse[i], values)
        misfit += np.log(np.float64(factor[i, i])) + weights[i] * values[i] / 2
    expected, found, scaled = np.empty(count), np.empty(count), np.empty((count, size))
    number = 0
    for part in parts:
        traces, products = contract(part, inverse, weights)
        for own in range(traces.size):
            for j in range(size):
                scaled[number, j] = products[own, j] * variances[number]
            expected[number] = traces[own] * variances[number]
            found[number] = _product(scaled[number], weights)
            number += 1
    whiten_rows(factor, scaled, False)
    information = np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            information[i, j] = information[j, i] = _product(scaled[i], scaled[j]) / 2
    return misfit, expected, found, information


@compiled(nogil=True, fastmath={"contract", "reassoc"})
def _product(one: Array, other: Array) -> float:
    total = 0.0
    for j in range(one.size):
        total += one[j] * other[j]
    return total
