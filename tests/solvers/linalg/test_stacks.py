import numpy as np
import pytest
from scipy import sparse

from solvers.linalg.stacks import add_column_sums, sum_rows
from solvers.linalg.triangles import Triangles, accumulate, contract


def weights(random, rows, columns):
    dense = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.15)
    return dense, sparse.csr_array(dense)


@pytest.mark.parametrize("seed", range(6))
def test_sums_over_a_part_of_the_rows_and_columns_agree_with_dense_products(seed):
    random = np.random.default_rng(seed)
    (left, ours), (right, theirs) = weights(random, 21, 40), weights(random, 13, 60)
    first, rows, columns = random.integers(1, [20, 20, 60])
    stack, out = random.normal(size=(3, rows, columns)), np.ones((3, 21, 13))
    add_column_sums(out, *sum_rows(ours, stack, first), theirs)
    expected = 1 + left[:, first : first + rows] @ stack @ right[:, :columns].T
    np.testing.assert_allclose(out, expected, atol=1e-12)


@pytest.mark.parametrize("from_pairs", [False, True])
@pytest.mark.parametrize("size", [1, 7, 8, 9, 37])
def test_triangles_give_the_sums_traces_and_products_of_their_matrices(size, from_pairs):
    random, (first, second) = np.random.default_rng(size), np.tril_indices(size)
    lower = np.tril(random.normal(size=(4, size, size)))
    # Full, banded, diagonal and empty.
    lower = np.array([np.triu(m, -w) for m, w in zip(lower, (size, 10, 0, -1), strict=True)])
    matrices = lower + np.tril(lower, -1).swapaxes(1, 2)
    if from_pairs:
        triangles = Triangles.of_pairs(size, first, second, lower[:, first, second])
    else:
        triangles = Triangles.of_rows(size, 4, [lower[:, :5].copy(), lower[:, 5:].copy()])
    factors, vector, total = random.random(4), random.normal(size=size), np.zeros((size, size))
    accumulate(total, triangles, factors)
    traces, products = contract(triangles, matrices[0], vector)
    np.testing.assert_allclose(total, np.tensordot(factors, lower, 1), atol=1e-13)
    np.testing.assert_allclose(traces, (matrices * matrices[0]).sum(axis=(1, 2)), atol=1e-11)
    np.testing.assert_allclose(products, matrices @ vector, atol=1e-12)


def test_a_sum_passes_over_no_matrix_that_would_show_in_it():
    lower = np.tril(np.random.default_rng(0).uniform(1, 2, (4, 19, 19)))
    lower *= np.array([1, 1, 1e30, 1])[:, None, None]
    factors, total = np.array([1, 1e-40, 1e-42, 1e-9]), np.zeros((19, 19))
    accumulate(total, Triangles.of_rows(19, 4, [lower]), factors)
    np.testing.assert_allclose(total, np.tensordot(factors, lower, 1), rtol=1e-14)
