"""The mean and tilt of a field, which are continued in closed form as degrees 0 and 1."""

import numpy as np

from solvers.core.dataset import Array, Dataset
from solvers.core.geometry import EARTH_RADIUS, TangentPlane


class Regional:
    """A constant and two tilts over a survey.

    No cap, edge or periodic grid can make an error of them, however large they are.
    """

    def __init__(self, survey: Dataset) -> None:
        self._plane, self._gravity = TangentPlane(survey), survey.scalar_channel == "gravity"
        self._size = float(max(*map(np.ptp, self._plane.place(survey).T), 1.0))

    def design(self, points: Dataset) -> Array:
        """The three columns. On the sphere those of gravity fall off with height."""
        tilts = self._plane.place(points) / self._size
        columns = np.column_stack([np.ones(points.size), tilts])
        if not (points.geographic and self._gravity):
            return columns
        return columns * (EARTH_RADIUS / (EARTH_RADIUS + points.height))[:, None] ** [2, 3, 3]

    def fit(self, points: Dataset, values: Array) -> Array:
        """The coefficients of the columns, by least squares."""
        design = self.design(points)
        return np.linalg.lstsq(design.T @ design, design.T @ values, rcond=1e-8)[0]
