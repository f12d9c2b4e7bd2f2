"""How near the default's inner loops come to what one core can do."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import best_time, print_table
from solvers.linalg.cholesky import factorize, invert, whiten
from solvers.model.functionals import Functionals, Radial
from solvers.model.matrices import between
from solvers.model.signal import SCALES, Signal
from solvers.model.sites import Sites
from solvers.model.spectrum import ladder, point_mass_layer
from solvers.model.table import Extent, Table, Tables

# The values of a usual tile with its halo and rings, its targets, and those of one in screening.
_VALUES, _TARGETS, _SCREENED = 680, 280, 220
_PRODUCT = "A large matrix product"


def _look_up(tolerance: float, single: bool) -> tuple[float, float]:
    """Operations and seconds. Each entry is a polynomial, with the terms that the table needs."""
    random = np.random.default_rng(0)
    ground, height = random.uniform(0, 3e4, (_VALUES, 2)), random.uniform(0, 2000, _VALUES)
    sites = Sites.about(ground.mean(axis=0), ground, height, 0, Functionals())
    signal = Signal(spectrum=point_mass_layer(ladder(1e-5, 1e-2), 100, 3000, 0))
    tables = Tables(signal.spectrum, signal.shares, Extent(1e5, 0, 4000, tolerance))
    kernels = [Table(tables, np.ones((1, SCALES)), single=single)]
    terms = tables[Radial(0, 0)].coefficients
    return 2.0 * terms[0, 0, 0].size * _VALUES**2, best_time(
        partial(between, kernels, sites, sites)
    )


def _rates(*, single: bool) -> dict[str, float]:
    random = np.random.default_rng(0)
    large, rows = random.normal(size=(2000, 2000)), random.normal(size=(_TARGETS, _VALUES))
    matrix, factorized = large[:_VALUES] @ large[:_VALUES].T, partial(factorize, single=single)
    factor, small = factorized(matrix), factorized(matrix[:_SCREENED, :_SCREENED])
    large = large.astype(factor.dtype)
    with threadpool_limits(1):
        work = {
            _PRODUCT: (2.0 * len(large) ** 3, best_time(lambda: large @ large)),
            "Factorizing a tile": (_VALUES**3 / 3, best_time(partial(factorized, matrix))),
            "Its standard errors": (
                _VALUES**2 * _TARGETS,
                best_time(partial(whiten, factor, rows)),
            ),
            "Inverting in screening": (2 * _SCREENED**3 / 3, best_time(partial(invert, small))),
            "Covariances to a millionth": _look_up(1e-6, single),
        }
    return {name: operations / seconds / 1e9 for name, (operations, seconds) in work.items()}


def main() -> None:
    each = [_rates(single=single) for single in (False, True)]
    print_table(
        "On one core",
        ["Kernel", "GFLOP/s, double", "Of the product", "GFLOP/s, single", "Of the product"],
        (
            [name, *(x for r in each for x in (r[name], f"{r[name] / r[_PRODUCT]:.0%}"))]
            for name in each[0]
        ),
    )
