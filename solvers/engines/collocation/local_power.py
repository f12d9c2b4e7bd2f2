"""How the error variance changes within a tile, whose covariance is the same throughout.

Real errors gather at the anomalies. The waves that the data miss are strong where the shortest that
they show are, so the error variance follows the power of those.
"""

import numpy as np
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.engines.collocation.system import System
from solvers.model.observations import Layout

# The power is a tapered mean over so many values, beside which the model counts as so many.
_NEIGHBOURS, _BELIEF = 36, 5.0


def local_power(system: System, ground: Array) -> Array:
    """At these positions, over what the tile's model expects."""
    data = system.data
    rows = np.flatnonzero(np.isin(data.series, _one_of_each_instrument(data.layout)))
    if rows.size < 2:
        return np.ones(len(ground))
    distance, near = KDTree(data.ground[rows]).query(ground, min(_NEIGHBOURS, rows.size))
    used, places = np.unique(near, return_inverse=True)
    power = system.short_wave_power(rows[used])[places]
    weights = (1 - (distance / (distance[:, -1:] + 1e-9)) ** 2) ** 2
    return tempered(np.vecdot(weights, power), weights.sum(axis=1))


def tempered(power: Array, count: Array | float) -> Array:
    """The mean power, from its sum over so many values."""
    return (power + _BELIEF) / (count + _BELIEF)


def _one_of_each_instrument(layout: Layout) -> list[int]:
    """One component stands for a tensor: that which depends least on the azimuth."""
    instruments = layout.instrument
    ranked = sorted(layout.series, key=lambda series: len(layout.functional(series).harmonics))
    return list({instruments[series]: series for series in reversed(ranked)}.values())
