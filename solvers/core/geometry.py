"""Distances and local frames, the same for geographic and projected data."""

import numpy as np
import scipy  # loads its parts on first use, so that commands start quickly

from solvers.core.dataset import Array, Dataset
from solvers.core.errors import InputError

# The mean radius of GRS80, in metres: the sphere on which geographic data are continued.
EARTH_RADIUS = 6371008.7714
METRES_PER_DEGREE = EARTH_RADIUS * np.pi / 180
_MOST_STEPS_ALONG_A_TRACK = 500


def surface_points(dataset: Dataset) -> Array:
    """Cartesian positions at height 0 in metres: (n, 3) on the sphere, (n, 2) on the plane."""
    if not dataset.geographic:
        return np.column_stack([dataset.east, dataset.north])
    longitude, latitude = np.radians(dataset.east), np.radians(dataset.north)
    ring = EARTH_RADIUS * np.cos(latitude)
    return np.column_stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), EARTH_RADIUS * np.sin(latitude)]
    )


def metres_per_unit(dataset: Dataset) -> tuple[float, float]:
    """The length of one unit of the east and of the north coordinate, at the middle of the data."""
    if not dataset.geographic:
        return 1.0, 1.0
    middle = np.radians(dataset.north.min() + dataset.north.max()) / 2
    return METRES_PER_DEGREE * float(np.cos(middle)), METRES_PER_DEGREE


def steps_in_metres(grid: Dataset) -> tuple[float, float]:
    """A grid's east and north steps at its middle."""
    (east_step, north_step), (east_scale, north_scale) = grid.steps, metres_per_unit(grid)
    return east_step * east_scale, north_step * north_scale


def local_plane(dataset: Dataset, origin: Dataset | None = None) -> tuple[Array, Array]:
    """Metres east and north of the middle of `origin`, treating the Earth as flat there."""
    origin = dataset if origin is None else origin
    west, east, south, north = origin.bounds
    east_scale, north_scale = metres_per_unit(origin)
    return (
        (dataset.east - (west + east) / 2) * east_scale,
        (dataset.north - (south + north) / 2) * north_scale,
    )


class TangentPlane:
    """Two level axes at the centre of a survey. Unlike `local_plane`, they serve at a pole too."""

    def __init__(self, survey: Dataset) -> None:
        self._centre = surface_points(survey).mean(axis=0)
        self._axes = np.linalg.svd(self._centre[None])[2][1:].T if survey.geographic else np.eye(2)

    def place(self, points: Dataset) -> Array:
        """Metres along the axes, in two columns."""
        return (surface_points(points) - self._centre) @ self._axes


def quick_tree(points: Array) -> "scipy.spatial.KDTree":
    """For few searches among many points: it takes half as long to build."""
    return scipy.spatial.KDTree(points, leafsize=32, compact_nodes=False, balanced_tree=False)


def nearest(sources: Dataset, positions: Dataset) -> tuple[Array, Array]:
    """For each position, the horizontal distance in metres to the nearest source, and its index."""
    return scipy.spatial.KDTree(surface_points(sources), balanced_tree=False).query(
        surface_points(positions)
    )


def covers_area(dataset: Dataset) -> bool:
    """False for points on one straight track, which say nothing of the field beside it."""
    if dataset.shape is not None:
        return True
    narrowest, widest = _deviations(np.column_stack(local_plane(dataset)))
    return bool(narrowest > 1e-3 * widest)


def typical_spacing(dataset: Dataset) -> float:
    """In metres: a grid's longer step, the distance between lines, or that between stations.

    It is measured across the gaps, so dense sampling along lines or roads does not shrink it. A
    single track has no gaps, and gives the distance between its points, or 1/500 of its length.
    """
    if dataset.shape is not None:
        return max(steps_in_metres(dataset))
    points = np.column_stack(local_plane(dataset))
    narrowest, widest = _deviations(points)
    if not np.ptp(points, axis=0).any():
        raise InputError("The points all lie at one place. Check the columns of their positions.")
    along = float(np.sqrt(12) * widest / min(dataset.size, _MOST_STEPS_ALONG_A_TRACK))
    if 2 * narrowest < along:
        return along
    tree = scipy.spatial.KDTree(points, balanced_tree=False)
    random = np.random.default_rng(0)
    # Probes between random neighbours fall inside the survey, whatever its outline.
    anchors = points[random.integers(dataset.size, size=2000)]
    reach = 4 * np.sqrt(np.ptp(points, axis=0).prod() / dataset.size)
    spacing = 0.0
    for _ in range(6):
        distance, _ = tree.query(anchors + random.uniform(-reach, reach, anchors.shape))
        # Between parallel lines the median distance to one is a quarter of their spacing.
        spacing = 4 * float(np.median(distance))
        if spacing < reach:
            break
        reach *= 2
    if dataset.line is None:
        # Among scattered points it is about half.
        spacing /= 2
    # Around a few points most probes fall outside, which says nothing about their spacing.
    return min(spacing, 2 * float(narrowest))


def _deviations(points: Array) -> Array:
    """The standard deviations of places along their two principal axes, the lesser first."""
    return np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.T, bias=True))))


def align_longitudes(longitude: Array, reference: Dataset) -> Array:
    """Shift by whole turns into the turn centred on the reference."""
    middle = (reference.east.min() + reference.east.max()) / 2
    return longitude - 360 * np.round((longitude - middle) / 360)
