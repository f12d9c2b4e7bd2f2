"""The derivatives of 1/ρ: the field of a point source, and the covariance of a layer of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.functionals import Radial
from solvers.model.matrices import Block, add_to_row, pair_factors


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


class PoleFields(NamedTuple):
    """What some sites see of a point source, for compiled loops.

    Attributes:
        degrees, harmonics, factors: Of each term; the last has a column for each of the `nodes`.
        starts, members, weights: The sites' supports, as compressed rows.
    """

    nodes: Array
    degrees: Array
    harmonics: Array
    factors: Array
    starts: Array
    members: Array
    weights: Array


@compiled(nogil=True)
def fields_at(fields: PoleFields, sources: Array) -> Array:
    """A row for each source of unit strength, whose own row begins with east, north and height."""
    count, nodes = len(sources), fields.nodes.shape[1]
    # A kernel takes the sum of two heights, and a source needs their difference.
    points = np.ascontiguousarray(sources[:, :3].T)
    points[2] *= -1
    rows, ones, ends = np.arange(count), np.ones(count, np.complex128), np.full(count, nodes)
    at_nodes = np.zeros((1, count, nodes))
    for term, factors in enumerate(fields.factors):
        block = Block(points, rows, ones, fields.nodes, np.arange(nodes), factors, ends)
        _add(at_nodes, np.zeros(1), fields.degrees[term], fields.harmonics[term], block)
    if not fields.weights.size:
        return at_nodes[0]
    found = np.zeros((count, fields.starts.size - 1))
    for source in range(count):
        for site in range(found.shape[1]):
            for at in range(fields.starts[site], fields.starts[site + 1]):
                found[source, site] += fields.weights[at] * at_nodes[0, source, fields.members[at]]
    return found


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _add(matrices: Array, depths: Array, degree: int, harmonic: int, block: Block) -> None:
    """∫ k^degree e^(−kz) Jₙ(ks) e^(inφ) dk."""
    first, second, work = block.first, block.second, np.empty((6, block.columns.size))
    factors, z, inverse, older, newer = work[:2], work[2], work[3], work[4], work[5]
    for i in range(block.rows.size):
        count, east, north = block.ends[i], first[0, i], first[1, i]
        pair_factors(block, i, harmonic, 1.0, factors)
        for function in range(depths.size):
            up = first[2, i] + depths[function]
            for j in range(count):
                z[j] = up + second[2, j]
                inverse[j] = 1 / (
                    z[j] ** 2 + (east - second[0, j]) ** 2 + (north - second[1, j]) ** 2
                )
            for j in range(count):
                older[j], newer[j] = 0.0, np.sqrt(inverse[j])
            for m in range(max(degree, harmonic)):
                # Up the diagonal of the solid harmonics as far as the order, and then up in degree.
                rising, share = m >= harmonic, max(m * m - harmonic * harmonic, 0)
                for j in range(count):
                    step = (2 * m + 1) * (z[j] if rising else 1.0) * newer[j] - share * older[j]
                    older[j], newer[j] = newer[j], step * inverse[j]
            add_to_row(matrices, function, depths.size, block, i, factors, newer)
