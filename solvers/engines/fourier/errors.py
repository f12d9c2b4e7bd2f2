"""A solution's values at any targets, and their error variances from simulated surveys."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from solvers.core.dataset import Array
from solvers.core.geometry import quick_tree
from solvers.engines.fourier.equations import Equations
from solvers.engines.fourier.reading import Reader, growth
from solvers.model.sites import Sites, unflatten

# Targets are read in layers that span so many radians of the shortest wave, and so many at once.
_THICKEST, _AT_ONCE = 4.0, 100_000
# Probes lie at every so-many-th node. Each variance is a mean of about so many independent squares.
_STRIDE, _SQUARES = 2, 150.0
# The width of a class of distance from the data, in its log.
_CLASS = 0.3

# A factor on each wavenumber.
Gain = Callable[[Array], Array]


def of_waves(
    equations: Equations,
    unknowns: Sequence[Array],
    gain: Gain,
    ground: Array,
    height: Array,
    quantities: Array,
) -> Array:
    """Those of each set of unknowns, through a filter; by set, quantity and target."""
    grids, even = equations.grids, equations.even
    filters = [grid.spread(gain(grid.curve)) for grid in grids]
    spectra = [list(map(np.multiply, filters, equations.spectra(each))) for each in unknowns]
    found = np.empty((len(unknowns), quantities.size, height.size))
    for rows, sites in _batches(equations, ground, height, quantities, _AT_ONCE):
        reader = Reader(grids, sites, even.level, even.clarity)
        for values, waves in zip(found, spectra, strict=True):
            values[:, rows] = reader.forward(waves).reshape(quantities.size, -1)
    return found


def of_sources(
    equations: Equations, unknowns: Sequence[Array], ground: Array, height: Array, quantities: Array
) -> Array:
    """Likewise for the compact sources."""
    sources, weights = equations.model.signal.sources, list(map(equations.source_weights, unknowns))
    found = np.zeros((len(unknowns), quantities.size, height.size))
    if sources.size:
        size = _AT_ONCE // sources.size
        for rows, sites in _batches(equations, ground, height, quantities, size):
            values = weights @ sources.design(sites, equations.centre).T
            found[..., rows] = values.reshape(len(unknowns), quantities.size, -1)
    return found


def _batches(
    equations: Equations, ground: Array, height: Array, quantities: Array, size: int
) -> Iterator[tuple[Array, Sites]]:
    """Some targets in one layer, and all quantities at them."""
    functionals = equations.data.layout.functionals
    layers = (height - height.min()) * equations.grids[0].highest // _THICKEST
    for layer in (np.flatnonzero(layers == number) for number in np.unique(layers)):
        for rows in np.array_split(layer, 1 + layer.size // size):
            each, kind = np.tile(rows, quantities.size), np.repeat(quantities, rows.size)
            yield rows, Sites.about(equations.centre, ground[each], height[each], kind, functionals)


def error_variances(
    equations: Equations,
    errors: Sequence[Array],
    gain: Gain,
    places: Array,
    height: Array,
    quantities: Array,
) -> Array:
    """By quantity and target, of the waves in these errors of the unknowns, through a filter.

    Whittle's approximation follows the heights and the local factors. The simulations correct it:
    by the distance from the data, and then by a mean over the probes nearby.
    """
    grid, even, data = equations.grids[0], equations.even, equations.data
    nodes = np.indices(grid.shape)[:, ::_STRIDE, ::_STRIDE]
    probes = grid.origin[:, None] + grid.step * nodes.reshape(2, -1)
    heights = height[grid.nearest_of(places)[tuple(nodes)].ravel()]
    ground = unflatten(probes, equations.centre)
    drawn = of_waves(equations, errors, gain, ground, heights, quantities)
    k = equations.wavenumbers[::-5][::-1]
    powers = np.array([data.layout.functionals[code].power(k) for code in quantities])
    plain, shares = even.plain_clarity(k), even.signal.shares_at(k).T
    variances = plain / (even.precision * k**2) * gain(k) ** 2 * even.modes(k) / even.area

    def roughly(places: Array, height: Array) -> Array:
        """By place and wavenumber."""
        factors = data.local_variance[equations.nearest.flat[grid.node_at(places)]]
        local = np.exp(np.log(factors) @ shares)
        fading = growth(np.outer(even.level - height, k)) ** 2
        return variances * fading * local / (1 + local * plain)

    at_probes = roughly(probes, heights)
    ratios = np.mean(drawn**2, axis=0) / (powers @ at_probes.T + 1e-300)
    found, steps = powers @ roughly(places, height).T, grid.steps_to(places) / _STRIDE
    one_at_each_node = np.unique(grid.node_at(equations.places), return_index=True)[1]
    tree = quick_tree(equations.places[:, one_at_each_node].T)
    aside, own = (np.log1p(tree.query(each.T)[0] / grid.step) for each in (probes, places))
    classes = np.unique((aside / _CLASS).astype(int), return_inverse=True)[1]
    counts = np.bincount(classes)
    middles = np.bincount(classes, aside) / counts
    for ratio, variance, power in zip(ratios, found, powers * at_probes.mean(axis=0), strict=True):
        # One independent error spans so many probes.
        span = np.sum((power / (power.sum() + 1e-300)) ** 2 / even.modes(k)) * even.area
        span = max(span / (_STRIDE * grid.step) ** 2, 1)
        width = np.sqrt(_SQUARES / len(errors) * span / (4 * np.pi))
        usual = np.bincount(classes, ratio) / counts + 1e-300
        ratio = (ratio / np.interp(aside, middles, usual)).reshape(nodes.shape[1:])
        smooth = ndimage.gaussian_filter(ratio, width, mode="nearest")
        variance *= np.interp(own, middles, usual)
        variance *= ndimage.map_coordinates(smooth, steps, order=1, mode="nearest")
    return found


def short_wave_power(
    equations: Equations, own: Array, simulated: Sequence[Array], width: float, places: Array
) -> Array:
    """That of the short and middle waves found near these places, over that in simulations."""
    grid, signal = equations.grids[0], equations.model.signal
    filters = grid.spread(signal.shares_at(grid.curve).T[:2])

    def power(sets: Sequence[Array]) -> Array:
        spectra = (fft.rfft2(equations.noises(unknowns)[0]) for unknowns in sets)
        squares = np.mean([grid.to_nodes(filters * each) ** 2 for each in spectra], axis=0)
        return ndimage.gaussian_filter(squares, width / grid.step, axes=(1, 2)) + 1e-30

    return np.mean(power([own]) / power(simulated), axis=0).flat[grid.node_at(places)]
