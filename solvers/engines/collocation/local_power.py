"""How the error variance changes within a tile, whose covariance is the same throughout.

Real errors gather at the anomalies. The waves that the data miss are strong where the shortest that
they show are, so the error variance follows the power of those.
"""

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.core.geometry import quick_tree
from solvers.engines.collocation.system import Covariances
from solvers.linalg.cholesky import add_products, factorize, in_single, mirrored, solve, whiten
from solvers.model.matrices import among
from solvers.model.observations import Layout, Observations

# The power is a tapered mean over so many values, beside which the model counts as so many.
_NEIGHBOURS, _BELIEF = 36, 5.0


def local_power(
    data: Observations, known: Covariances, factors: Array, ground: Array, *, single: bool
) -> Array:
    """At these positions, over what a tile's model expects."""
    rows = np.flatnonzero(np.isin(data.series, _one_of_each_instrument(data.layout)))
    if rows.size < 2:
        return np.ones(len(ground))
    distance, near = quick_tree(data.ground[rows]).query(ground, min(_NEIGHBOURS, rows.size))
    used = np.bincount(rows[near].ravel(), minlength=data.size) > 0
    # Waves so short owe little to the rest of the halo, which would cost several times as much.
    nearby, power = used.copy(), np.zeros(data.size)
    if rows.size < data.size:
        aside, nearest = quick_tree(ground).query(data.ground)
        nearby |= aside <= distance[nearest, -1]
    power[used] = _short_wave_power(data.take(nearby), used[nearby], known, factors, single)
    weights = (1 - (distance / (distance[:, -1:] + 1e-9)) ** 2) ** 2
    return tempered(np.vecdot(weights, power[rows[near]]), weights.sum(axis=1))


def _short_wave_power(
    data: Observations, used: Array, known: Covariances, factors: Array, single: bool
) -> Array:
    """The squared estimates of the short and middle waves where `used`, over their expectations."""
    sites = data.sites(data.centre)
    ranges = among(known.of_data.kernels(factors, single=single, by_range=True), sites)
    _sum_and_scale(ranges)
    *shorter, matrix = ranges
    add_products(matrix, known.signal.near(data.ground).design(sites, data.centre))
    root = factorize(known.noise.add_to(matrix, data), single=single)
    weights, ratios = solve(root, data.value), []
    # Nothing is subtracted from the expectations, so single precision serves them in any case.
    root = in_single(root)
    for cross in map(mirrored, shorter):
        cross = cross if used.all() else cross[used]
        found, whitened = cross @ weights, whiten(root, cross, overwrite=True)
        expected = np.vecdot(whitened, whitened)
        ratios.append(np.divide(found**2, expected, out=np.ones(found.size), where=expected > 0))
    return np.mean(ratios, axis=0)


def tempered(power: Array, count: Array | float) -> Array:
    """The mean power, from its sum over so many values."""
    return (power + _BELIEF) / (count + _BELIEF)


def _one_of_each_instrument(layout: Layout) -> list[int]:
    """One component stands for a tensor: that which depends least on the azimuth."""
    instruments = layout.instrument
    ranked = sorted(layout.series, key=lambda series: len(layout.functional(series).harmonics))
    return list({instruments[series]: series for series in reversed(ranked)}.values())


@compiled(nogil=True, fastmath=True)
def _sum_and_scale(ranges: Array) -> None:
    """Adds the others to the last lower triangle. They may be so faint that squares underflow."""
    for own in ranges[:-1]:
        scale = 1 / max(np.diag(own).max(), 1e-300)
        for i in range(len(own)):
            for j in range(i + 1):
                ranges[-1, i, j] += own[i, j]
                own[i, j] *= scale
