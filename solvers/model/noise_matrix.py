"""The covariance of the noise among some values, which is sparse but for a few shared terms."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solvers.core.dataset import Array
from solvers.linalg.cholesky import add_products


class NoiseMatrix(NamedTuple):
    """Entries at pairs of the lower triangle, plus the design times its transpose."""

    first: Array
    second: Array
    entries: Array
    design: Array

    def add_to(self, matrix: Array) -> Array:
        """To a lower triangle."""
        matrix[self.first, self.second] += self.entries
        return add_products(matrix, self.design)

    def without_design(self) -> csr_array:
        """Both triangles of the entries."""
        halved, size = self.entries / (1 + (self.first == self.second)), len(self.design)
        lower = csr_array((halved, (self.first, self.second)), (size, size))
        return lower + lower.T

    def times(self, vector: Array) -> Array:
        sparse = self.row_sums(vector[self.second], vector[self.first])
        return sparse + self.design @ (vector @ self.design)

    def row_sums(self, below: Array, above: Array) -> Array:
        """Of the entries, each times a factor for its place below the diagonal, and one above."""
        size, mirrored = len(self.design), self.entries * (self.first != self.second)
        lower = np.bincount(self.first, self.entries * below, size)
        return lower + np.bincount(self.second, mirrored * above, size)
