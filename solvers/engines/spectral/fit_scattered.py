"""Fitting the spectra to data at any positions, by the exact likelihood of many small patches.

The field is a sum of random layers at a ladder of depths. The potential of each has the
covariance 1/distance, so that of any two channels is a derivative of it.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.core.progress import Progress, ProgressCallback
from solvers.core.threads import map_threads
from solvers.engines.spectral.spectra import Noise, Signal
from solvers.engines.spectral.survey import Survey
from solvers.estimation.components import evaluate
from solvers.estimation.likelihood import Evaluation
from solvers.linalg.newton import damped_newton
from solvers.linalg.triangles import Triangles
from solvers.model.functionals import NAMES, Functionals
from solvers.model.matrices import packed, variances
from solvers.model.poles import Poles
from solvers.model.sites import Sites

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
    """Values, their channels and each layer's variance at them; and the terms of the covariance."""

    values: Array
    channel: Array
    variances: Array
    layers: Triangles
    noises: Triangles

    def evaluate(self, variances: Array) -> Evaluation:
        nothing = np.zeros((self.values.size, self.values.size))
        return evaluate(nothing, self.values, (self.layers, self.noises), variances)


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
    channel, point = np.nonzero(np.isfinite(values))
    codes = np.array([NAMES.index(name) for name in survey.channels])
    sites = Sites(points=places.take(point, axis=1), kind=codes[channel], functionals=Functionals())
    kernels = [Poles(2 * depths)]
    line = np.full(point.size, -1)
    if survey.line is not None:
        line = survey.line[survey.known.any(axis=0)][members][point]
    track = np.where(line >= 0, line, -1 - point)
    first, second = np.nonzero(np.tril((track[:, None] == track) & (channel[:, None] == channel)))
    apart = np.hypot(*(sites.points[:2, first] - sites.points[:2, second])) / survey.spacing
    lengths = _LINE_LENGTHS[: 0 if survey.line is None else None]
    noises = np.zeros((first.size, codes.size, 1 + lengths.size))
    noises[range(first.size), channel[first]] = np.column_stack(
        [first == second, np.exp(-apart[:, None] / lengths)]
    )
    noise = Triangles.of_pairs(point.size, first, second, noises.reshape(first.size, -1).T)
    return _Patch(
        values[channel, point], channel, variances(kernels, sites), packed(kernels, sites), noise
    )


def _maximise(
    patches: list[_Patch], floor: Array, shallow: Array, progress: ProgressCallback
) -> tuple[Array, Array, Array]:
    """The strength of each layer, the noise variance of each channel, and the mix of its kinds."""
    counts = [shallow.size, floor.size, patches[0].noises.count // floor.size]
    cuts, power = np.cumsum(counts)[:-1], floor / _LEAST_NOISE**2
    unit = np.mean([(p.variances / power[p.channel]).mean(axis=1) for p in patches], axis=0)
    state = np.log(np.concatenate([1 / unit / counts[0], 0.05 * power, np.ones(counts[2])]))
    lowest = state - 24
    lowest[cuts[0] : cuts[1]] = np.log(floor)
    penalty = np.pad(_PENALTY * shallow, (0, state.size - shallow.size))
    # The log of a noise's variance is that of its channel plus that of its kind.
    layers, channels, mix = np.split(np.eye(state.size), cuts)
    logs = np.vstack([layers, (channels[:, None] + mix).reshape(-1, state.size)])

    def assess(state: Array) -> tuple[float, Array, Array]:
        variances = np.exp(logs @ state)
        seen = Evaluation.total(map_threads(lambda patch: patch.evaluate(variances), patches))
        gradient = (seen.expected - seen.found) @ logs / 2 + penalty
        return seen.misfit + float(penalty @ state), gradient, logs.T @ seen.information @ logs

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
