import numba
import numpy as np
import pytest

from solvers.linalg.cholesky import add_products, mirrored
from solvers.linalg.short_vectors import add_multiple, polynomial


@numba.njit
def both_sizes(flat, start, x, y):
    return polynomial(flat, start, 4, x, y), polynomial(flat, start, 8, x, y)


@pytest.mark.parametrize("seed", range(5))
def test_polynomials_agree_with_numpy(seed):
    random = np.random.default_rng(seed)
    flat, (x, y), start = random.normal(size=80), random.uniform(-1, 1, 2), random.integers(16)
    expected = [
        np.polynomial.polynomial.polyval2d(y, x, flat[start:][: n * n].reshape(n, n)[::-1, ::-1])
        for n in (4, 8)
    ]
    assert both_sizes(flat, start, x, y) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 45])
def test_a_multiple_is_added_to_just_its_entries(count):
    out, source = np.random.default_rng(count).normal(size=(2, 60))
    expected = out.copy()
    expected[3 : 3 + count] += 1.7 * source[5 : 5 + count]
    add_multiple(out, 3, 1.7, source, 5, count)
    np.testing.assert_allclose(out, expected, atol=1e-14)


@pytest.mark.parametrize("size", [1, 16, 17, 50])
def test_products_added_to_a_triangle_and_mirrored_give_the_dense_sum(size):
    random = np.random.default_rng(size)
    square, design = random.normal(size=(size, size)), random.normal(size=(size, 3))
    found = mirrored(add_products(np.tril(square + square.T), design))
    np.testing.assert_allclose(found, square + square.T + design @ design.T, atol=1e-13)
