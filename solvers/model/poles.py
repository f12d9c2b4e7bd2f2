"""The derivatives of 1/ρ: the field of a point source, and the covariance of a layer of them."""

from dataclasses import dataclass

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.functionals import Radial
from solvers.model.matrices import Block


@dataclass(frozen=True, eq=False)
class Poles:
    """A kernel with a function for each of the `depths`, which adds to the sum of two heights.

    Each is the potential 1/ρ, or so many vertical `derivatives` of it.
    """

    depths: Array
    derivatives: int = 0

    @property
    def count(self) -> int:
        return self.depths.size

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        _add(matrices, self.depths, radial.power + 2 + self.derivatives, radial.harmonic, block)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _add(matrices: Array, depths: Array, degree: int, harmonic: int, block: Block) -> None:
    """∫ k^degree e^(−kz) Jₙ(ks) e^(inφ) dk."""
    first, second = block.first, block.second
    for i in range(block.rows.size):
        for j in range(block.ends[i]):
            offset = complex(first[0, i] - second[0, j], first[1, i] - second[1, j])
            factor = block.first_factors[i] * block.second_factors[j]
            for _ in range(harmonic):
                factor *= offset
            for function in range(depths.size):
                z = first[2, i] + second[2, j] + depths[function]
                inverse = 1 / (z * z + offset.real**2 + offset.imag**2)
                older, newer = 0.0, np.sqrt(inverse)
                for m in range(harmonic):
                    newer *= (2 * m + 1) * inverse
                for m in range(harmonic, degree):
                    step = (2 * m + 1) * z * newer - (m * m - harmonic * harmonic) * older
                    older, newer = newer, step * inverse
                matrices[block.rows[i], block.columns[j], function] += factor.real * newer
