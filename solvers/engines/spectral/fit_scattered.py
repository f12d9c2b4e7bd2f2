"""Fitting the spectra to data at any positions, by the exact likelihood of many small patches.

The field is a sum of random layers at a ladder of depths. The potential of each has the
covariance 1/distance, so that of any two channels is a derivative of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations_with_replacement, islice, product

import numpy as np
from scipy import linalg, special
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.core.progress import Progress, ProgressCallback
from solvers.engines.spectral.spectra import Noise, Signal
from solvers.engines.spectral.survey import Survey
from solvers.linalg.newton import damped_newton
from solvers.operators.planar import derivatives

_PATCHES = 36
_VALUES_IN_PATCH = 200
_DEPTH_RATIO = 1.7
# Correlation lengths of the noise along a line, in line spacings.
_LINE_LENGTHS = np.array([0.7, 3.0, 15.0])
# Dense covariances resolve noise only down to this part of the signal.
_LEAST_NOISE = 1e-4
# The log-likelihood that each e-fold of a shallow layer's strength costs.
_PENALTY = 0.7


@dataclass(frozen=True)
class _Patch:
    """Values, their channels, their covariance for each layer, and each kind of noise."""

    values: Array
    channel: Array
    layers: Array
    noises: Array


def fit_scattered(survey: Survey, depth: float, progress: ProgressCallback) -> tuple[Signal, Noise]:
    """A layer that lies less than `depth` below the survey must prove itself."""
    places, values = survey.points()
    extent = max(np.ptp(places[:2], axis=1).max(), 4 * survey.spacing)
    shallowest = survey.spacing / 2
    # A small survey may be narrower than its sources are deep.
    deepest = max(extent / 2, 6 * survey.spacing)
    rungs = np.arange(np.log(deepest / shallowest) / np.log(_DEPTH_RATIO))
    depths = shallowest * _DEPTH_RATIO**rungs - places[2].min()
    patches = [
        _patch(survey, places[:, members], values[:, members], members, depths)
        for members in _choose_patches(places, len(survey.channels))
    ]
    size = _LEAST_NOISE * survey.sizes
    strengths, variances, kinds = _maximise(patches, size**2, depths < depth + shallowest, progress)
    wavenumber = np.geomspace(0.5 / extent, 40 / survey.spacing, 240)
    # The plane's transform of 1/distance is 2π exp(−kz) / k, and gravity is k times the potential.
    logs = special.logsumexp(np.log(strengths) - 2 * np.outer(wavenumber, depths), axis=1)
    signal = Signal(wavenumber, logs + np.log(2 * np.pi * wavenumber))
    deviation = np.sqrt(variances * kinds.sum())
    if kinds.size == 1:
        return signal, Noise(deviation)
    length = survey.spacing * np.exp(np.average(np.log(_LINE_LENGTHS), weights=kinds[1:]))
    return signal, Noise(deviation, min(float(kinds[1:].sum() / kinds.sum()), 0.98), length)


def _choose_patches(places: Array, channels: int) -> list[Array]:
    """Half are nearest neighbours. The others are spread ever wider, up to the whole survey."""
    random, total = np.random.default_rng(0), places.shape[1]
    count = _VALUES_IN_PATCH // channels
    if total <= 2 * count:
        return [np.arange(total)]
    tree = KDTree(places[:2].T, balanced_tree=False)
    number = min(_PATCHES, 2 * total // count)
    widths = np.geomspace(1, total / count, number - number // 2 + 1)[1:]
    # Centres far apart from one another miss no part of the survey.
    pool = places[:2, random.choice(total, min(total, 2000), replace=False)].T
    distance = -np.hypot(*(pool - pool.mean(axis=0)).T)
    patches: list[Array] = []
    for width in random.permutation(np.append(np.ones(number // 2), widths)):
        centre = pool[np.argmax(distance)]
        reach = np.hypot(*(pool - centre).T)
        distance = np.minimum(distance, reach) if patches else reach
        if width < 50:
            near = tree.query(centre, min(int(width * count), total))[1]
        else:
            radius = np.quantile(reach, min(width * count / total, 1))
            near = np.flatnonzero(np.hypot(*(places[:2].T - centre).T) <= radius)
        patches.append(np.sort(random.choice(near, min(count, near.size), replace=False)))
    return patches


def _patch(survey: Survey, places: Array, values: Array, members: Array, depths: Array) -> _Patch:
    east, north = (axis[:, None] - axis for axis in places[:2])
    up = places[2][:, None] + places[2] + 2 * depths[:, None, None]
    derivative = _inverse_distance(east, north, up)
    blocks: dict[tuple[int, int], Array] = {}
    for first, second in combinations_with_replacement(range(len(values)), 2):
        terms = product(*(derivatives(survey.channels[index]) for index in (first, second)))
        blocks[first, second] = np.sum(
            [
                a * b * (-1) ** (len(other) - other.count("z")) * derivative(one + other)
                for (a, one), (b, other) in terms
            ],
            axis=0,
        )
        blocks[second, first] = blocks[first, second].swapaxes(1, 2)
    count = len(values)
    layers = np.block([[blocks[row, column] for column in range(count)] for row in range(count)])
    noises = [np.eye(members.size)]
    if survey.line is not None:
        line = survey.line[survey.known.any(axis=0)][members]
        together = ((line[:, None] == line) & (line >= 0)) | np.eye(line.size, dtype=bool)
        apart = np.hypot(east, north) / survey.spacing
        noises += [together * np.exp(-apart / length) for length in _LINE_LENGTHS]
    known = np.flatnonzero(np.isfinite(values))
    pick = np.ix_(known, known)
    return _Patch(
        values.ravel()[known],
        known // members.size,
        np.stack([layer[pick] for layer in layers]),
        np.stack([np.kron(np.eye(count), kind)[pick] for kind in noises]),
    )


def _inverse_distance(east: Array, north: Array, up: Array) -> Callable[[str], Array]:
    """Derivatives of 1/distance along the given axes, by the recurrence of Hermite integrals."""
    offsets, inverse_square = {"x": east, "y": north, "z": up}, 1 / (east**2 + north**2 + up**2)

    @cache
    def term(axes: str, order: int) -> Array:
        if not axes:
            if order == 0:
                return np.sqrt(inverse_square)
            return (1 - 2 * order) * inverse_square * term("", order - 1)
        value = offsets[axes[0]] * term(axes[1:], order + 1)
        if repeats := axes.count(axes[0]) - 1:
            value += repeats * term(axes[2:], order + 1)
        return value

    return lambda axes: term("".join(sorted(axes)), 0)


def _maximise(
    patches: list[_Patch], floor: Array, shallow: Array, progress: ProgressCallback
) -> tuple[Array, Array, Array]:
    """The strength of each layer, the noise variance of each channel, and the mix of its kinds."""
    counts = [len(patches[0].layers), floor.size, len(patches[0].noises)]
    cuts = np.cumsum(counts)[:-1]
    power = floor / _LEAST_NOISE**2
    unit = np.mean(
        [p.layers.diagonal(0, 1, 2) @ (1 / power[p.channel]) / p.values.size for p in patches], 0
    )
    state = np.log(np.concatenate([1 / unit / counts[0], 0.05 * power, np.ones(counts[2])]))
    lowest = state - 24
    lowest[cuts[0] : cuts[1]] = np.log(floor)
    penalty = np.pad(_PENALTY * shallow, (0, state.size - shallow.size))

    def assess(state: Array) -> tuple[float, Array, Array]:
        parts = [_likelihood(patch, *np.split(np.exp(state), cuts)) for patch in patches]
        cost, gradient, hessian = (reduce(np.add, terms) for terms in zip(*parts, strict=True))
        return cost + penalty @ state, gradient + penalty, hessian

    search = damped_newton(
        assess,
        state,
        lowest=lowest,
        # White noise is the measure of the other kinds.
        held=np.arange(state.size) == cuts[1],
        reach=np.full(state.size, 2.5),
        damping=0.5,
        least_damping=0.05,
    )
    for iteration, reached in enumerate(islice(search, 40)):
        progress(Progress("Fitting the spectra", iteration=iteration))
        if reached.gain < 0.3 + 3 * penalty.sum():
            break
    strengths, variances, kinds = np.split(np.exp(reached.state), cuts)
    return strengths, variances, kinds


def _likelihood(
    patch: _Patch, strengths: Array, variances: Array, kinds: Array
) -> tuple[float, Array, Array]:
    """The negative log-likelihood, with its gradient and average information in the logarithms."""
    scale = variances[patch.channel]
    noise = np.tensordot(kinds, patch.noises, 1) * scale
    covariance = np.tensordot(strengths, patch.layers, 1) + noise
    factor, failed = linalg.lapack.dpotrf(covariance, lower=True)
    if failed:
        return np.inf, np.zeros(()), np.zeros(())
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    inverse = lower + np.tril(lower, -1).T
    weights = inverse @ patch.values
    member = patch.channel == np.arange(variances.size)[:, None]
    images = np.vstack(
        [
            strengths[:, None] * (patch.layers @ weights),
            member * (noise @ weights),
            kinds[:, None] * scale * (patch.noises @ weights),
        ]
    )
    traces = np.concatenate(
        [
            strengths * np.tensordot(patch.layers, inverse),
            member @ np.sum(inverse * noise, axis=1),
            kinds * np.tensordot(patch.noises, inverse * scale),
        ]
    )
    cost = np.log(factor.diagonal()).sum() + patch.values @ weights / 2
    return cost, (traces - images @ weights) / 2, images @ inverse @ images.T / 2
