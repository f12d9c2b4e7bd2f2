"""Compact sources: anomalies that stand out of a Gaussian field, such as those of ore bodies.

Each is a point mass, or for magnetic data a dipole, of unknown strength. Its three derivatives go
with it, since its place is known only roughly.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from solvers.core.dataset import Array
from solvers.core.quantities import QUANTITIES
from solvers.model.functionals import NAMES, Functional, Functionals
from solvers.model.matrices import between, terms_at_nodes
from solvers.model.poles import PoleFields, Poles
from solvers.model.sites import Sites, flatten
from solvers.model.spectrum import Spectrum

# The standard error of a source's place in each direction, as a share of its depth.
_MISPLACED = 0.25
_MOST_AT_ONCE = 150
# In depths. The anomalies of two like masses have one peak within 1, and of unlike ones farther.
_APART = 1.2
_PARTS = tuple(Functional.of({d: 1.0}) for d in ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)))


def _none() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sources:
    """Attributes:
    depth: Below the data nearby.
    deviation: The standard deviation of the anomaly there, in the spectrum's own quantity.
    """

    ground: Array = field(default_factory=_none)
    height: Array = field(default_factory=_none)
    depth: Array = field(default_factory=_none)
    deviation: Array = field(default_factory=_none)

    @classmethod
    def joined(cls, parts: "list[Sources]") -> Self:
        if not (parts := [part for part in parts if part.size]):
            return cls()
        names = [f.name for f in fields(cls)]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    @property
    def size(self) -> int:
        return self.height.size

    def take(self, which: Array) -> Self:
        return type(self)(**{name: column[which] for name, column in vars(self).items()})

    def bearing_on(self, ground: Array) -> Self:
        """Those that show most at any of these positions."""
        if self.size <= _MOST_AT_ONCE:
            return self
        distance = KDTree(ground, balanced_tree=False).query(self.ground)[0]
        effect = self.deviation * (self.depth / np.hypot(self.depth, distance)) ** 3
        return self.take(np.sort(np.argsort(-effect)[:_MOST_AT_ONCE]))

    @property
    def crowd(self) -> bool:
        """Whether two share one peak. Faint ones only mend the place of the strongest."""
        if self.size < 2:
            return False
        strong = self.take(self.deviation > _MISPLACED**2 * self.deviation.max())
        merged = cdist(strong.ground, strong.ground) < _APART * strong.depth
        return bool(merged.sum() > strong.size)

    def curvature(self, ground: Array) -> Array:
        """Roughly, that of their anomaly at these positions, from the nearest few."""
        if not self.size:
            return np.zeros(len(ground))
        distance, near = KDTree(self.ground).query(ground, range(1, min(self.size, 4) + 1))
        depth = self.depth[near]
        return (6 * self.deviation[near] * depth**3 / np.hypot(depth, distance) ** 5).sum(axis=1)

    def design(self, sites: Sites, centre: Array, *, parts: int = len(_PARTS)) -> Array:
        """Columns whose sum, with independent weights of variance 1, has their covariance."""
        if not self.size:
            return np.zeros((sites.size, 0))
        assert isinstance(sites.functionals, Functionals)
        dipoles, strength = self._strengths(sites.functionals)
        # A kernel takes the sum of two heights, and a source needs their difference.
        points = np.tile(np.vstack([flatten(self.ground, centre), -self.height]), parts)
        kind = np.repeat(np.arange(parts), self.size)
        unit = between(
            [Poles(np.zeros(1), dipoles)],
            sites,
            Sites(points=points, kind=kind, functionals=_PARTS),
        )
        scales = [strength, *[strength * _MISPLACED * self.depth] * (parts - 1)]
        return unit[0] * np.concatenate(scales)

    def short_waves(self, sites: Sites, centre: Array, lag: float) -> Array:
        """The design through the high-pass filter (1 − e^(−k·lag))³, which deeper copies make."""
        copies = self.joined([replace(self, height=self.height - n * lag) for n in range(4)])
        design = copies.design(sites, centre).reshape(sites.size, len(_PARTS), 4, self.size)
        return np.tensordot(design, [1, -3, 3, -1], (2, 0)).reshape(sites.size, -1)

    def added_to(self, spectrum: Spectrum, functionals: Functionals, area: float) -> Spectrum:
        """With the power that they have on average over so many square metres."""
        k, (dipoles, strength) = spectrum.wavenumbers, self._strengths(functionals)
        power = strength**2 @ np.exp(-2 * np.outer(spectrum.level - self.height, k))
        added = 2 * np.pi / area * power * k ** (2 + 2 * dipoles) * spectrum.widths
        # Where the field's power falls towards long waves, a model was removed: from sources too.
        longer = slice(peak := np.argmax(spectrum.density(spectrum.level)))
        in_step = spectrum.variances[longer] * added[peak] / spectrum.variances[peak]
        added[longer] = np.minimum(added[longer], in_step)
        return replace(spectrum, variances=spectrum.variances + added)

    def _strengths(self, functionals: Functionals) -> tuple[int, Array]:
        """1 for dipoles or 0 for masses, and the standard deviations of their strengths."""
        dipoles = dipoles_in(functionals)
        return dipoles, self.deviation * self.depth ** (2 + dipoles) / (1 + dipoles)


def dipoles_in(functionals: Functionals) -> int:
    """1 if the sources are dipoles, and 0 if they are masses."""
    return int(QUANTITIES[NAMES[functionals.reference]].potential == "magnetic")


def pole_fields(sites: Sites) -> PoleFields:
    assert isinstance(sites.functionals, Functionals)
    source = Sites(points=np.zeros((3, 1)), kind=np.zeros(1, dtype=int), functionals=_PARTS)
    terms, support = terms_at_nodes(source, sites), sites.support
    rows = ([], [], []) if support is None else (support.indptr, support.indices, support.data)
    return PoleFields(
        np.ascontiguousarray(sites.points),
        np.array([radial.power + 2 + dipoles_in(sites.functionals) for radial in terms]),
        np.array([radial.harmonic for radial in terms]),
        np.array(list(terms.values())),
        *map(np.array, rows, (np.int64, np.int64, float)),
    )
