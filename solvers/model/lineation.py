"""The part of the signal that runs along a strike: layers of long sources.

A layer has the spectrum k^m e^(−kd) e^(−kb(1 − |cos θ|)), with θ counted from across the strike.
That is an isotropic layer whose source is moved by the imaginary distance ib, so its covariance is
harmonic and has a closed form. Stretching the axes would not be harmonic.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.functionals import Radial
from solvers.model.matrices import Block, add_to_row, pair_factors

# The least m for which the closed form holds between any two quantities.
LAYER_ORDER = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Lineation:
    """Attributes:
    depths: Each layer's d, which is twice its depth below the height `level`.
    variances: At that height.
    azimuth: Of the waves, across the strike, in radians anticlockwise from east.
    elongation: b / d.
    """

    depths: Array = field(default_factory=lambda: np.zeros(0))
    variances: Array = field(default_factory=lambda: np.zeros(0))
    level: float = 0.0
    azimuth: float = 0.0
    elongation: float = 1.0

    @property
    def wavenumbers(self) -> Array:
        return (LAYER_ORDER + 0.5) / self.depths

    @property
    def strike(self) -> float:
        """In degrees clockwise from north, from −90 to 90."""
        return float((90 - np.degrees(self.azimuth)) % 180 - 90)

    def at(self, height: float) -> Array:
        """Each layer's variance at a height."""
        return self.variances * self._size(2 * (height - self.level)) / self._size(0.0)

    def scaled(self, factors: Array | float) -> Self:
        return replace(self, variances=self.variances * factors)

    def kernel(self, functions: Array, count: int) -> "Layers":
        """Each layer goes into one of `count` functions."""
        return Layers(self, functions, count, self.variances / self._size(0.0))

    def _size(self, rise: float) -> Array:
        near, b = self.depths + rise, self.elongation * self.depths
        z, squared = near + b, near * (near + 2 * b)
        older, newer = 0 * squared, squared**-0.5
        for degree in range(LAYER_ORDER):
            older, newer = newer, ((2 * degree + 1) * z * newer - degree**2 * older) / squared
        return newer


@dataclass(frozen=True, eq=False)
class Layers:
    lineation: Lineation
    functions: Array
    count: int
    scales: Array

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        own, degree = self.lineation, LAYER_ORDER + radial.power
        scales = self.scales * radial.factors(own.wavenumbers)
        for depth, function, scale in zip(own.depths, self.functions, scales, strict=True):
            shift = own.elongation * depth * np.exp(1j * own.azimuth)
            shape = (degree, radial.harmonic, depth - 2 * own.level, shift)
            _add_layer(matrices, function, scale, *shape, block)
            if len(matrices) > self.count:
                turned = block._replace(first_factors=-1j * block.first_factors)
                _add_layer(matrices, self.count + function, scale, *shape, turned)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _add_layer(
    matrices: Array,
    function: int,
    scale: float,
    degree: int,
    harmonic: int,
    depth: float,
    shift: complex,
    block: Block,
) -> None:
    """∫ k^degree e^(−kz) Jₙ(ks) e^(inφ) dk, with the offset moved by i times `shift`.

    Complex numbers are held as two rows, so that the loops over the pairs run on vectors.
    """
    first, second, b = block.first, block.second, abs(shift)
    work, factors = np.empty((7, block.columns.size)), np.empty((2, block.columns.size))
    z, re, im = work[0], work[1], work[2]
    new_re, new_im, old_re, old_im = work[3], work[4], work[5], work[6]
    for i in range(block.rows.size):
        count, out = block.ends[i], matrices[function, block.rows[i]]
        for j in range(count):
            east, north = first[0, i] - second[0, j], first[1, i] - second[1, j]
            near = depth + first[2, i] + second[2, j]
            real = near * (near + 2 * b) + east * east + north * north
            imaginary = 2 * (east * shift.real + north * shift.imag)
            inverse = 1 / (real * real + imaginary * imaginary)
            # 1/ρ², and its root.
            z[j], re[j], im[j] = near + b, real * inverse, -imaginary * inverse
            new_re[j] = np.sqrt((np.sqrt(inverse) + re[j]) / 2)
            new_im[j], old_re[j], old_im[j] = im[j] / (2 * new_re[j]), 0.0, 0.0
        for m in range(degree):
            # Up the diagonal of the solid harmonics as far as the order, and then up in degree.
            rising, older = m >= harmonic, max(m * m - harmonic * harmonic, 0)
            for j in range(count):
                factor = (2 * m + 1) * (z[j] if rising else 1.0)
                p, q = (
                    factor * new_re[j] - older * old_re[j],
                    factor * new_im[j] - older * old_im[j],
                )
                old_re[j], old_im[j] = new_re[j], new_im[j]
                new_re[j], new_im[j] = p * re[j] - q * im[j], p * im[j] + q * re[j]
        if not harmonic:
            pair_factors(block, i, 0, 1.0, factors)
            for j in range(count):
                new_re[j] *= scale
            add_to_row(matrices, function, len(matrices), block, i, factors, new_re)
        for j in range(count if harmonic else 0):
            one = block.first_factors[i] * block.second_factors[j]
            other = one.conjugate()
            offset = complex(first[0, i] - second[0, j], first[1, i] - second[1, j])
            for _ in range(harmonic):
                one *= offset + 1j * shift
                other *= offset.conjugate() + 1j * shift.conjugate()
            value = (one + other) * complex(new_re[j], new_im[j])
            out[np.uint64(block.columns[j])] += scale / 2 * value.real
