import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from scipy import linalg

from solvers.linalg.cholesky import (
    UNNOTICED,
    RoundingMatters,
    add_products,
    factorize,
    in_least_precision,
    in_single,
    invert,
    mirrored,
    solve,
    whiten,
)

# About the edges of a block's rows and of a panel's width, for either size of register.
SIZES = [1, 3, 4, 7, 8, 9, 12, 13, 23, 24, 25, 47, 48, 49, 130]


def covariance(size):
    root = np.random.default_rng(size).normal(size=(size, size + 5))
    return root @ root.T


def lower_only(matrix):
    return np.where(np.tri(len(matrix), dtype=bool), matrix, np.nan)


@pytest.mark.parametrize("size", SIZES)
def test_the_factor_and_the_inverse_agree_with_lapack(size):
    matrix = covariance(size)
    factor = factorize(lower_only(matrix))
    np.testing.assert_allclose(np.tril(factor), linalg.cholesky(matrix, lower=True), atol=1e-11)
    np.testing.assert_allclose(invert(lower_only(factor)), linalg.inv(matrix), atol=1e-11)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (24,), (61,)])
@pytest.mark.parametrize("size", SIZES)
def test_substitution_agrees_with_lapack(size, shape):
    matrix = covariance(size)
    factor = linalg.cholesky(matrix, lower=True)
    rows = np.random.default_rng(0).normal(size=(*shape, size))
    given, close = rows.copy(), {"atol": 1e-10}
    for transposed in (False, True):
        expected = linalg.solve_triangular(factor, rows.T, int(transposed), lower=True).T
        found = whiten(lower_only(factor).copy(), rows, transposed=transposed)
        np.testing.assert_allclose(found, expected, **close)
    np.testing.assert_allclose(solve(factorize(matrix), rows) @ matrix, rows, **close)
    np.testing.assert_array_equal(rows, given)


@pytest.mark.parametrize("size", SIZES)
def test_a_factor_in_single_precision_solves_to_its_rounding(size):
    matrix, rows = covariance(size) + np.eye(size), np.random.default_rng(0).normal(size=(61, size))
    factor = factorize(lower_only(matrix), single=True)
    assert factor.dtype == np.float32
    np.testing.assert_allclose(invert(factor) @ matrix, np.eye(size), atol=1e-4)
    for each in (rows, rows[0]):
        np.testing.assert_allclose(solve(factor, each) @ matrix, each, atol=3e-4)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(
    ("noise", "serves"), [(1e-2, True), (1e-4, True), (1e-5, False), (0, False)]
)
def test_single_precision_is_refused_before_it_would_move_an_estimate(noise, serves, unit):
    random = np.random.default_rng(0)
    places = random.uniform(size=(500, 2))
    whole = unit * np.exp(-20 * ((places[:, None] - places) ** 2).sum(axis=-1))
    matrix, cross = whole[:400, :400] + noise * unit * np.eye(400), whole[400:, :400]
    factor = in_least_precision(lambda single: factorize(matrix, single=single), try_single=True)
    assert (factor.dtype == np.float32) == serves
    if serves:
        values = linalg.cholesky(matrix, lower=True) @ random.normal(size=400)
        weights = linalg.solve(matrix, cross.T).T
        moved = (cross @ solve(factor, values) - weights @ values) ** 2
        assert np.mean(moved / (unit - np.vecdot(weights, cross))) < UNNOTICED**2
    else:
        with pytest.raises(RoundingMatters):
            factorize(matrix, single=True)


def test_a_nearly_singular_covariance_is_factorized_to_rounding():
    places = np.linspace(0, 1, 200)
    matrix = np.exp(-(np.subtract.outer(places, places) ** 2))
    factor = np.tril(factorize(matrix))
    np.testing.assert_allclose(factor @ factor.T, matrix, atol=2e-10)


@pytest.mark.parametrize("wrong", [-1.0, np.nan])
def test_what_is_no_covariance_is_refused(wrong):
    matrix = covariance(40)
    matrix[30, 30] = wrong
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        factorize(matrix)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="rows of 5 values"):
        whiten(factorize(covariance(5)), np.ones((2, 6)))
    with pytest.raises(ValueError, match="do not give"):
        add_products(np.zeros((5, 5)), np.ones((6, 2)))


@pytest.mark.parametrize("columns", [0, 3, 40])
@pytest.mark.parametrize("size", [1, 16, 17, 50])
def test_added_products_give_the_dense_sum(size, columns):
    random = np.random.default_rng(size)
    square, (design, other) = covariance(size), random.normal(size=(2, size, columns))
    found = mirrored(add_products(np.tril(square), design))
    np.testing.assert_allclose(found, square + design @ design.T, atol=1e-12)
    found = add_products(square[:, 1:].copy(), design, other[1:])
    np.testing.assert_allclose(found, (square + design @ other.T)[:, 1:], atol=1e-12)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_a_processor_with_narrow_registers_gives_the_same(tmp_path):
    script = """
import numpy as np
from solvers.linalg import cholesky, register_blocks
root = np.random.default_rng(0).normal(size=(53, 60))
inverse = cholesky.invert(cholesky.factorize(root @ root.T))
rounded = cholesky.invert(cholesky.factorize(root @ root.T, single=True))
errors = (np.abs(each @ root @ root.T - np.eye(53)).max() for each in (inverse, rounded))
print(register_blocks.BLOCK_ROWS, *errors)
"""
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | plain)
    rows, error, rounding = printed.split()
    assert int(rows) == 4
    assert float(error) < 1e-11
    assert float(rounding) < 1e-3


def test_a_rounded_factor_whitens_covariances_that_single_precision_could_not_factorize():
    places = np.random.default_rng(0).uniform(0, 20, 300)
    signal = np.exp(-(np.subtract.outer(places, places) ** 2))
    matrix = signal + 1e-9 * np.eye(300)
    with pytest.raises(RoundingMatters):
        factorize(matrix, single=True)
    rows = whiten(in_single(factorize(matrix)), signal)
    exact = np.vecdot(signal, np.linalg.solve(matrix, signal).T)
    np.testing.assert_allclose(np.vecdot(rows, rows), exact, rtol=0.01)
