import numba
import numpy as np
import pytest

from solvers.linalg.short_vectors import LANES, add_multiple, aligned_zeros, polynomials


@numba.njit
def second_eight(flat, starts, rows, x, y):
    out = np.zeros(2 * LANES, flat.dtype)
    polynomials(out, LANES, (flat, 2), starts, rows, x, y)
    return out


@pytest.mark.parametrize(("precision", "rounding"), [("f", 3e-6), ("d", 1e-13)])
@pytest.mark.parametrize("rows", range(1, LANES + 1))
def test_polynomials_agree_with_numpy(rows, precision, rounding):
    random = np.random.default_rng(rows)
    flat, (x, y) = random.normal(size=120), random.uniform(-1, 1, (2, 2 * LANES))
    starts = random.integers(50, size=2 * LANES)
    expected = [
        np.polynomial.polynomial.polyval2d(
            y[n], x[n], flat[2 + starts[n] :][: rows * LANES].reshape(rows, LANES)[::-1, ::-1]
        )
        for n in range(LANES, 2 * LANES)
    ]
    found = second_eight(flat.astype(precision), starts, rows, *np.array([x, y], precision))
    np.testing.assert_allclose(found, [0] * LANES + expected, atol=rounding)


@pytest.mark.parametrize("precision", ["f", "d"])
@pytest.mark.parametrize("count", [1, 8, 1001])
def test_zeros_start_on_a_cache_line(count, precision):
    zeros = aligned_zeros(count, np.dtype(precision))
    assert (zeros.size, zeros.ctypes.data % 64, zeros.any()) == (count, 0, False)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 45])
def test_a_multiple_is_added_to_just_its_entries(count):
    out, source = np.random.default_rng(count).normal(size=(2, 60))
    expected = out.copy()
    expected[3 : 3 + count] += 1.7 * source[5 : 5 + count]
    add_multiple(out, 3, 1.7, source, 5, count)
    np.testing.assert_allclose(out, expected, atol=1e-14)
