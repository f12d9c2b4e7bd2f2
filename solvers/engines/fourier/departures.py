"""What a solution of the whole survey cannot explain: outliers, and signs of compact sources."""

import numpy as np
from scipy import fft, ndimage

from solvers.core.dataset import Array
from solvers.engines.fourier.equations import Equations, Solution
from solvers.engines.fourier.evidence import ring_shares
from solvers.engines.fourier.local_spectra import Tiles, series_means
from solvers.estimation.departures import LIMIT, MEDIAN_OF_NORMAL

# The mean of the log of a squared normal variate.
_LOG_OF_SQUARE = -1.2704
# A peak has so many times the usual size in a square of so many of its wavelengths.
_PEAK, _SURROUNDINGS = 8.0, 6


def outlier_variances(
    equations: Equations, solution: Solution, simulated_squares: Array, tiles: Tiles
) -> tuple[Array, bool]:
    """Each value's as an outlier, or 0; and whether a new one is gross.

    Such a one makes others look wrong, so these wait for the next solution.
    """
    data, precisions = equations.data, equations.noise.precisions()
    # The share of its precision that a value keeps beside the doubt about the signal.
    of_series = series_means(data, kept := simulated_squares / precisions)
    kept = np.minimum(of_series * (tiles.means @ (kept / of_series))[tiles.owners], 1)
    before = data.outlier_variance
    variance = np.maximum(1 / precisions - before, 1e-12 * before) / kept
    misfit = solution.weights * (variance + before)
    scores = np.abs(misfit) / np.sqrt(variance)
    usual = np.array([np.median(scores[points]) for points in tiles.points]) / MEDIAN_OF_NORMAL
    wrong = scores > LIMIT * np.maximum(usual, 1)[tiles.owners]
    fresh, worst = scores * (wrong & (before == 0)), np.zeros(usual.size)
    np.maximum.at(worst, tiles.owners, fresh)
    leads = fresh == ndimage.maximum_filter1d(fresh, 2 * equations.noise.reach + 3)
    wrong &= (before > 0) | (leads & (fresh > worst[tiles.owners] / 2))
    return misfit**2 * wrong, bool(worst.max() > 2 * LIMIT)


def lone_peaks(equations: Equations, solution: Solution) -> Array:
    """The values over which the signal stands out of its surroundings, the clearest first."""
    grid, nearest = equations.grids[0], equations.nearest
    waves = fft.rfft2(equations.noises(solution.unknowns)[0])
    rings, scores = ring_shares(equations, grid.curve), np.zeros(grid.shape)
    aside = grid.steps_to(equations.places)[:, nearest] - np.indices(grid.shape)
    inside = (np.hypot(*aside) * grid.step < np.median(equations.data.spacings) + grid.step) * 1.0
    for shares in rings[:-2] + rings[1:-1] + rings[2:]:
        squares = grid.to_nodes(grid.spread(shares) * waves) ** 2 + 1e-30
        wavelength = 2 * np.pi / np.average(grid.curve, weights=shares * grid.curve**2)
        # A geometric mean hardly feels the peak itself.
        logs, share = (
            ndimage.uniform_filter(each, int(_SURROUNDINGS * wavelength / grid.step))
            for each in (inside * np.log(squares), inside)
        )
        usual = np.exp(inside * logs / np.maximum(share, 1e-9) - _LOG_OF_SQUARE)
        scores = np.maximum(scores, inside * squares / usual)
    peaks = (scores > _PEAK**2) & (scores == ndimage.maximum_filter(scores, 2 * _SURROUNDINGS))
    return nearest[peaks][np.argsort(-scores[peaks])]
