"""Where and what is measured or wanted, on one local map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from solvers.core.dataset import Array
from solvers.core.geometry import EARTH_RADIUS
from solvers.model.functionals import Functional, Functionals

# Axes that turn by less than this many radians across a map count as parallel.
_PARALLEL = 2e-3


class Group(NamedTuple):
    """The sites whose functionals have one order, and the distinct places among them.

    Attributes:
        rows: The sites.
        place, kind: For each, its index in `places` and in `functionals`.
    """

    rows: Array
    place: Array
    kind: Array
    places: "Sites"
    functionals: list[Functional]


@dataclass(frozen=True, kw_only=True, eq=False)
class Sites:
    """Functionals at nodes, or weighted sums of them.

    Attributes:
        points: Rows of east, north and height, a column for each node.
        kind: For each node, its place in `functionals`.
        turn: The angle from the map's axes to each node's own east and north, anticlockwise.
        support: The weights W, a row for each site; None where each node is a site.
    """

    points: Array
    kind: Array
    functionals: Functionals | Sequence[Functional]
    turn: Array | None = None
    support: sparse.csr_array | None = None

    @classmethod
    def about(
        cls,
        centre: Array,
        ground: Array,
        height: Array,
        kind: Array | int,
        functionals: Functionals,
    ) -> Self:
        turn = None
        if centre.size == 3 and any(
            a for k in np.unique(kind) for a, _ in functionals[k].harmonics
        ):
            east = np.cross([0.0, 0.0, 1.0], ground) @ _axes(centre)[1:].T
            turn = np.arctan2(east[:, 1], east[:, 0])
        return cls(
            points=np.vstack([flatten(ground, centre), height]),
            kind=np.full(height.size, kind),
            functionals=functionals,
            turn=turn if turn is not None and np.abs(turn).max() > _PARALLEL else None,
        )

    @property
    def size(self) -> int:
        return self.kind.size if self.support is None else self.support.shape[0]

    @cached_property
    def by_kind(self) -> list[tuple[Functional, Array]]:
        kinds = np.bincount(self.kind).nonzero()[0].tolist()
        return [(self.functionals[k], (self.kind == k).nonzero()[0]) for k in kinds]

    @cached_property
    def groups(self) -> list[Group]:
        """The components of a tensor, say, are several sites at each place."""
        kind = self.kind
        if self.support is not None:
            kind = kind[self.support.indices[self.support.indptr[:-1]]]
        # Supports that agree in these moments are the same.
        moments = self.summed(np.c_[self.points.T, np.linalg.norm(self.points, axis=0)])
        key, kinds, groups = (
            (moments.round(6) * np.sqrt([2, 3, 5, 7])).sum(axis=1),
            np.unique(kind),
            [],
        )
        orders = np.array([self.functionals[each].order for each in kinds])
        for order in np.unique(orders):
            rows = np.flatnonzero(np.isin(kind, ours := kinds[orders == order]))
            # Places are taken from one series where they can be, so that they share their nodes.
            leading = np.argsort(kind[rows], kind="stable")
            _, first, place = np.unique(key[rows[leading]], return_index=True, return_inverse=True)
            first, place = leading[np.sort(first)], np.argsort(np.argsort(first))[place]
            place = place[np.argsort(leading)]
            functionals = [self.functionals[each] for each in ours]
            index = np.searchsorted(ours, kind[rows])
            groups.append(Group(rows, place, index, self._places(rows[first]), functionals))
        return groups

    def _places(self, rows: Array) -> Self:
        """These sites, as if all were of one kind."""
        nodes, support = rows, None
        if self.support is not None:
            nodes = np.unique((support := self.support[rows]).indices)
            support = support[:, nodes]
        kind = np.full(nodes.size, self.kind[0])
        return replace(self, points=self.points[:, nodes], kind=kind, support=support)

    def nodes(self, which: slice) -> Self:
        turn = None if self.turn is None else self.turn[which]
        return replace(
            self, points=self.points[:, which], kind=self.kind[which], turn=turn, support=None
        )

    def summed(self, at_nodes: Array) -> Array:
        """From rows for the nodes to rows for the sites."""
        if self.support is None:
            return at_nodes
        flat = self.support @ at_nodes.reshape(len(at_nodes), -1)
        return flat.reshape(self.size, *at_nodes.shape[1:])

    def plane(self) -> Array:
        """The design matrix of a plane: its value at the map's centre, and its two slopes."""
        design = np.ones((3, self.kind.size))
        design[1:] = self.points[:2]
        for functional, nodes in self.by_kind:
            if not functional.holds_plane:
                design[:, nodes] = 0
        return self.summed(design.T)

    def waves(self, wavenumber: Array, azimuth: Array, level: float) -> Array:
        """The complex response (rows) to plane waves (columns) of unit amplitude at a level."""
        exponents = np.array([1j * np.cos(azimuth), 1j * np.sin(azimuth), -np.ones(azimuth.size)])
        waves = np.exp((self.points.T - [0, 0, level]) @ (exponents * wavenumber))
        for functional, nodes in self.by_kind:
            turn = 0.0 if self.turn is None else self.turn[nodes, None]
            waves[nodes] *= functional.response(wavenumber, azimuth - turn)
        return self.summed(waves)


def flatten(ground: Array, centre: Array) -> Array:
    """Rows of east and north about a centre, on the sphere at true distances from it."""
    if centre.size == 2:
        return np.subtract(ground.T, centre[:, None], order="C")
    up, *across = _axes(centre) @ ground.T
    aside = np.maximum(np.hypot(*across), 1e-9)
    return np.array(across) * (EARTH_RADIUS * np.arctan2(aside, up) / aside)


def unflatten(places: Array, centre: Array) -> Array:
    """The inverse of `flatten`."""
    if centre.size == 2:
        return places.T + centre
    angle = np.hypot(*places) / EARTH_RADIUS
    local = np.vstack([EARTH_RADIUS * np.cos(angle), places * np.sinc(angle / np.pi)])
    return local.T @ _axes(centre)


def _axes(centre: Array) -> Array:
    """Rows of up, east and north."""
    longitude = np.arctan2(centre[1], centre[0])
    latitude = np.arctan2(centre[2], np.hypot(*centre[:2]))
    (cos_east, cos_north), (sin_east, sin_north) = (
        f([longitude, latitude]) for f in (np.cos, np.sin)
    )
    return np.array(
        [
            [cos_east * cos_north, sin_east * cos_north, sin_north],
            [-sin_east, cos_east, 0],
            [-cos_east * sin_north, -sin_east * sin_north, cos_north],
        ]
    )
