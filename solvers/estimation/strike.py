"""Searching for a direction along which the field runs, and fitting long sources to it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from solvers.core.dataset import Array
from solvers.core.threads import map_threads
from solvers.estimation.fit import Fit
from solvers.estimation.patches import Patch
from solvers.linalg.cholesky import factorize, whiten
from solvers.model.lineation import LAYER_ORDER, Lineation
from solvers.model.noise import ON_LINES

_AZIMUTHS, _WAVENUMBERS, _PROBES = 60, 8, 200
# A score in standard errors, and a share of the data's variance in the errors of the lines.
_SIGNIFICANT, _MUCH = 3.5, 0.2
# Neighbouring wavenumbers and overlapping patches see the same waves, about so many times.
_REPEATS = 2.0
# The shallowest layer's d is so many spacings, and so many times the way down to the target.
_SPACINGS, _DESCENTS, _MOST_LAYERS = 1.6, 3.5, 8
# At so many gaps, the shorter waves of a layer are still sampled twice.
_GAPS = 2.4
_ELONGATIONS, _ELONGATION_STEP = (0.3, 1000.0), 2.5
# A search starts from these in turn: a grain, and bodies that run straight through the survey.
FIRST_ELONGATIONS = (4.0, 256.0)


def likely_strike(fit: Fit, patches: Sequence[Patch]) -> float | None:
    """The azimuth whose plane waves the model most underrates, if it is worth a fit.

    Bodies along the lines hardly show in that test once they have passed for the lines' errors.
    """
    azimuths, variances = np.linspace(0, np.pi, _AZIMUTHS, endpoint=False), fit.variances
    scores = np.vstack(map_threads(lambda patch: _scores(patch, variances, azimuths), patches))
    # One wild wave, as under a compact source, is no strike.
    score = (np.minimum(scores, 8) - 1).sum(axis=0)
    score = (score - score.mean()) / np.sqrt(_REPEATS * len(scores))
    at_stake = _in_line_errors(fit) > _MUCH * fit.prior.variance
    return float(azimuths[score.argmax()]) if score.max() >= _SIGNIFICANT or at_stake else None


def gap_across(azimuth: float, elongation: float, places: Array) -> float:
    """How far apart these points lie for waves of that azimuth, whose crests are long.

    Lines that cross the crests sample them closely, and lines along them only at their own spacing.
    """
    cos, sin, length = np.cos(azimuth), np.sin(azimuth), np.sqrt(LAYER_ORDER * elongation)
    places, random = places @ [[cos, -sin / length], [sin, cos / length]], np.random.default_rng(0)
    corners = places[random.integers(len(places), size=(_PROBES, 3))]
    probes = np.einsum("pc,pcx->px", random.dirichlet(np.ones(3), _PROBES), corners)
    return 4 * float(np.median(KDTree(places).query(probes)[0]))


def layers_across(
    azimuth: float,
    elongation: float,
    fit: Fit,
    patches: Sequence[Patch],
    lowest: float,
    extent: float,
) -> Lineation:
    """To start from. There are none if the survey is too small for the way down.

    The data would not show the depth of a layer whose waves fit into their gaps.
    """
    gaps = [gap_across(azimuth, elongation, patch.sites.points[:2].T) for patch in patches]
    gap = np.quantile(gaps, 0.2)
    shallowest = max(_SPACINGS * fit.prior.spacing, _DESCENTS * (fit.unit.level - lowest))
    depths = shallowest * 2.0 ** np.arange(_MOST_LAYERS)
    depths = depths[(depths > _GAPS * gap) & (depths < 1.5 * extent)]
    spectrum, k = fit.model.signal.spectrum, LAYER_ORDER / depths
    nearby = np.abs(np.log(spectrum.wavenumbers / k[:, None])) < np.log(2) / 2
    # Of bodies along the lines the bands have nothing, since it has passed for their errors.
    taken = _in_line_errors(fit) / patches[0].data.layout.functional(fit.prior.leading).power(k)
    return Lineation(
        depths=depths,
        variances=0.3 * (nearby @ spectrum.variances + taken) + 1e-12 * spectrum.variances.max(),
        level=spectrum.level,
        azimuth=azimuth,
        elongation=elongation,
    )


def turned_and_stretched(fit: Fit, patches: Sequence[Patch]) -> Lineation:
    """Its layers, after a step towards a lower misfit in their azimuth, and one in elongation."""
    lineation, variances = fit.lineation, fit.variances
    width = 1 / np.sqrt(LAYER_ORDER * lineation.elongation)
    misfits = map_threads(lambda patch: patch.misfit_by_lineation(variances), patches)

    def misfit(unit: Lineation) -> float:
        return sum(map_threads(lambda of_patch: of_patch(unit), misfits))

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


def _in_line_errors(fit: Fit) -> float:
    """Their variance, in the leading series."""
    noise = fit.model.noise
    return float(noise.variance[noise.are(ON_LINES) & (noise.series == fit.prior.leading)].sum())


def _scores(patch: Patch, variances: Array, azimuths: Array) -> Array:
    """For each wavenumber (rows), the power of each plane wave over what the model expects."""
    places = np.unique(patch.data.ground, axis=0)
    span = np.linalg.norm(np.ptp(places, axis=0)) / np.sqrt(2)
    k = np.geomspace(1.0, np.sqrt(len(places)) / 2, _WAVENUMBERS) * 2 * np.pi / span
    waves = patch.sites.waves(
        np.repeat(k, azimuths.size), np.tile(azimuths, k.size), patch.data.height.min()
    )
    root = factorize(patch.covariance(variances))
    parts = whiten(root, waves.view(float).T)
    found, expected = (parts @ whiten(root, patch.data.value)) ** 2, np.vecdot(parts, parts)
    found, expected = (each.reshape(k.size, -1, 2).sum(axis=2) for each in (found, expected))
    return found / np.maximum(expected, 1e-300)
