"""How far apart the data lie, and which targets they cover."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from solvers.core.compiled import compiled
from solvers.core.dataset import Array, Dataset
from solvers.core.geometry import covers_area, quick_tree, surface_points, typical_spacing
from solvers.model.observations import Observations
from solvers.model.sites import flatten

# Scattered stations have no sharp outline: values are given to this share of their diagonal beyond.
# Beside a lone line or a corridor, they are given to this share of its length.
_REACH, _BESIDE = 0.15, 0.01
_ON_THE_OUTLINE, _WELL_INSIDE = 1e-12, 1e-6


def spacing_of(dataset: Dataset) -> float:
    """That of the stations, the nodes or the lines; infinite for points on one track."""
    spacing = typical_spacing(dataset)
    return spacing if covers_area(dataset) else np.inf


def covered(data: Observations, target: Dataset, spacing: float, *, regular: bool) -> Array:
    """The indices of the targets that get a value."""
    asked = np.flatnonzero(np.isfinite(target.height))
    points, places = (
        flatten(g, data.centre).T for g in (data.ground, surface_points(target)[asked])
    )
    diagonal = np.hypot(*np.ptp(points, axis=0))
    reach = max(2 * spacing if spacing < np.inf else 0, (_BESIDE if regular else _REACH) * diagonal)
    inside = _distance_inside(points, places) >= -_ON_THE_OUTLINE * diagonal
    if not inside.all():
        inside[~inside] = quick_tree(points).query(places[~inside])[0] <= reach
    return asked[inside]


def _distance_inside(points: Array, places: Array) -> Array:
    try:
        sides = ConvexHull(_outermost(points)).equations
    except QhullError:  # a straight line
        return np.full(len(places), -np.inf)
    # A curved outline has hundreds of sides; one for each degree of direction will do.
    directions = np.rint(np.degrees(np.arctan2(sides[:, 1], sides[:, 0])))
    return _least_inset(sides[np.unique(directions, return_index=True)[1]], *places.T.copy())


def _outermost(points: Array) -> Array:
    """Without most of those inside the hull, which Qhull takes long to pass over."""
    east, north = points.T
    corners = points[[f(east + sign * north) for f in (np.argmin, np.argmax) for sign in (1, -1)]]
    sides = np.roll(corners, -1, axis=0) - corners
    if not (lengths := np.hypot(*sides.T)).all():
        return points
    outward = sides[:, ::-1] * [-1, 1] / lengths[:, None]
    inset = _least_inset(np.c_[outward, -np.vecdot(outward, corners)], *points.T.copy())
    return points[inset < _WELL_INSIDE * lengths.max()]


@compiled(nogil=True)
def _least_inset(sides: Array, east: Array, north: Array) -> Array:
    inset = np.full(east.size, np.inf)
    for a, b, offset in sides:
        for j in range(east.size):
            inset[j] = min(inset[j], -(a * east[j] + b * north[j] + offset))
    return inset
