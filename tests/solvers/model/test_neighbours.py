import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

from solvers.engines.collocation.coverage import _outermost
from solvers.model.neighbours import nearest_points


def layouts(name, random, size=20_000):
    east, north = random.uniform(-5e4, 5e4, (2, size))
    return {
        "even": np.c_[east, north] + 4e6,
        "crowded in a corner": np.c_[east, north] * random.random((size, 1)) ** 6,
        "lines": np.c_[east, north.round(-4)],
        "turned": np.c_[east + north, east - north],
        "one line": np.c_[east, 0 * north],
        "on a sphere": np.c_[east, north, np.sqrt(1e11 - east**2 - north**2)],
    }[name]


@pytest.mark.parametrize(
    "name", ["even", "crowded in a corner", "lines", "one line", "on a sphere"]
)
@pytest.mark.parametrize("count", [1, 9])
def test_the_nearest_points_are_those_that_a_whole_tree_finds(name, count):
    points = layouts(name, random := np.random.default_rng(count))
    places = (
        points[:50] + random.normal(size=(50, points.shape[1])) * np.geomspace(1, 1e5, 50)[:, None]
    )
    expected = KDTree(points).query(places, range(1, count + 1))
    np.testing.assert_array_equal(nearest_points(points, places, count), expected)


@pytest.mark.parametrize("name", ["even", "crowded in a corner", "lines", "turned"])
def test_the_outermost_points_have_the_hull_of_all(name):
    kept = _outermost(points := layouts(name, np.random.default_rng(0)))
    assert ConvexHull(kept).volume == pytest.approx(ConvexHull(points).volume, rel=1e-12)
    assert len(kept) < len(points)
