"""Searching for a direction along which the field runs, and fitting long sources to it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.core.threads import map_threads
from solvers.estimation.fit import Fit
from solvers.estimation.patches import Patch
from solvers.model.lineation import LAYER_ORDER, Lineation

_AZIMUTHS, _WAVENUMBERS, _PROBES = 60, 8, 200
_SIGNIFICANT = 3.5
# Neighbouring wavenumbers and overlapping patches see the same waves, about so many times.
_REPEATS = 2.0
# The shallowest layer's d is so many spacings, and so many times the way down to the target.
_SPACINGS, _DESCENTS, _MOST_LAYERS = 1.6, 3.5, 8
# At so many gaps, the shorter waves of a layer are still sampled twice.
_GAPS = 2.4
_FIRST_ELONGATION, _ELONGATIONS, _ELONGATION_STEP = 4.0, (0.3, 1000.0), 2.5


def likely_strike(fit: Fit, patches: Sequence[Patch]) -> float | None:
    """The azimuth whose plane waves the model most underrates, if there is one."""
    azimuths, variances = np.linspace(0, np.pi, _AZIMUTHS, endpoint=False), fit.variances
    scores = np.vstack(map_threads(lambda patch: _scores(patch, variances, azimuths), patches))
    # One wild wave, as under a compact source, is no strike.
    score = (np.minimum(scores, 8) - 1).sum(axis=0)
    score = (score - score.mean()) / np.sqrt(_REPEATS * len(scores))
    return float(azimuths[score.argmax()]) if score.max() >= _SIGNIFICANT else None


def gap_across(azimuth: float, places: Array) -> float:
    """How far apart these points lie for waves of that azimuth, whose crests are long.

    Lines that cross the crests sample them closely, and lines along them only at their own spacing.
    """
    cos, sin, length = np.cos(azimuth), np.sin(azimuth), np.sqrt(LAYER_ORDER * _FIRST_ELONGATION)
    places, random = places @ [[cos, -sin / length], [sin, cos / length]], np.random.default_rng(0)
    corners = places[random.integers(len(places), size=(_PROBES, 3))]
    probes = np.einsum("pc,pcx->px", random.dirichlet(np.ones(3), _PROBES), corners)
    return 4 * float(np.median(KDTree(places).query(probes)[0]))


def layers_across(
    azimuth: float, fit: Fit, patches: Sequence[Patch], lowest: float, extent: float
) -> Lineation:
    """To start from. There are none if the survey is too small for the way down.

    The data would not show the depth of a layer whose waves fit into their gaps.
    """
    gap = np.quantile([gap_across(azimuth, patch.sites.points[:2].T) for patch in patches], 0.2)
    shallowest = max(_SPACINGS * fit.prior.spacing, _DESCENTS * (fit.unit.level - lowest))
    depths = shallowest * 2.0 ** np.arange(_MOST_LAYERS)
    depths = depths[(depths > _GAPS * gap) & (depths < 1.5 * extent)]
    spectrum, k = fit.model.signal.spectrum, LAYER_ORDER / depths
    nearby = np.abs(np.log(spectrum.wavenumbers / k[:, None])) < np.log(2) / 2
    return Lineation(
        depths=depths,
        variances=0.3 * nearby @ spectrum.variances + 1e-12 * spectrum.variances.max(),
        level=spectrum.level,
        azimuth=azimuth,
        elongation=_FIRST_ELONGATION,
    )


def turned_and_stretched(lineation: Lineation, misfit: Callable[[Lineation], float]) -> Lineation:
    """After one step towards a lower misfit in its azimuth, and one in its elongation."""
    width = 1 / np.sqrt(LAYER_ORDER * lineation.elongation)

    def turned(steps: float) -> Lineation:
        return replace(lineation, azimuth=lineation.azimuth + 0.4 * width * steps)

    def stretched(steps: float) -> Lineation:
        elongation = np.clip(lineation.elongation * _ELONGATION_STEP**steps, *_ELONGATIONS)
        return replace(lineation, elongation=float(elongation))

    for moved in (turned, stretched):
        before, here, after = (misfit(moved(steps)) for steps in (-1, 0, 1))
        slope, bend = (after - before) / 2, before - 2 * here + after
        lineation = moved(-slope / max(bend, abs(slope) / 1.5, 1e-9))
    return lineation


def _scores(patch: Patch, variances: Array, azimuths: Array) -> Array:
    """For each wavenumber (rows), the power of each plane wave over what the model expects."""
    places = np.unique(patch.data.ground, axis=0)
    span = np.linalg.norm(np.ptp(places, axis=0)) / np.sqrt(2)
    k = np.geomspace(1.0, np.sqrt(len(places)) / 2, _WAVENUMBERS) * 2 * np.pi / span
    waves = patch.sites.waves(
        np.repeat(k, azimuths.size), np.tile(azimuths, k.size), patch.data.height.min()
    )
    solved = (inverse := patch.inverse(variances)) @ waves.real + 1j * (inverse @ waves.imag)
    expected = np.einsum("ij,ij->j", waves.conj(), solved).real
    return (np.abs(patch.data.value @ solved) ** 2 / np.maximum(expected, 1e-300)).reshape(
        k.size, -1
    )
