"""Covariance matrices between sites, from any kernels."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.model.functionals import Functional, Radial, Term, covariance_terms
from solvers.model.sites import Sites

_AT_ONCE, _CACHED = 2_000_000, 300_000
# From so many pairs of sites to a pair of places on, it pays to share the radial functions.
_WORTH_SHARING = 2.5

_Terms = Callable[[Functional, Functional], Sequence[Term]]


class Block(NamedTuple):
    """Pairs of points: the first `ends[i]` of the second set for point i of the first.

    Each set has its points (rows of east, north and height), their places in the matrix, and a
    complex factor for each. A pair's factor is the product of the two.
    """

    first: Array
    rows: Array
    first_factors: Array
    second: Array
    columns: Array
    second_factors: Array
    ends: Array


class Kernel(Protocol):
    """One or more covariance functions, which are `count` in number."""

    @property
    def count(self) -> int: ...

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        """Add one term to an array of rows, columns and functions."""


def between(kernels: Sequence[Kernel], first: Sites, second: Sites) -> Array:
    """The sum of the kernels, as an array of the first sites, the second, and the functions."""
    if _share_places(first, second):
        return _from_places(kernels, first, second, lower=False)
    return _between(kernels, first, second, _terms_for(first, second))


def among(kernels: Sequence[Kernel], sites: Sites) -> Array:
    """Likewise between the sites themselves. Only the lower triangle is to be relied on."""
    if _share_places(sites, sites):
        return _from_places(kernels, sites, sites, lower=True)
    if sites.support is None:
        return _at_nodes(kernels, sites, sites, _terms_for(sites, sites), diagonal=0)
    half = _half(kernels, sites, _terms_for(sites, sites))
    return np.add(half, half.swapaxes(0, 1), order="C")


def packed(kernels: Sequence[Kernel], sites: Sites) -> Array:
    """Likewise, with a row for each pair of that triangle."""
    if sites.support is not None or len(sites.by_kind) > 1:
        return among(kernels, sites)[np.tri(sites.size, dtype=bool)]
    # A few rows at a time stay in the processor's cache, which the square would overflow.
    found, terms = np.empty((_pairs(sites.size), kernels[0].count)), _terms_for(sites, sites)
    step = max(_CACHED // (sites.size * kernels[0].count), 1)
    for start in range(0, sites.size, step):
        stop = min(start + step, sites.size)
        ours, earlier = sites.nodes(slice(start, stop)), sites.nodes(slice(stop))
        for i, row in enumerate(_at_nodes(kernels, ours, earlier, terms, start), start):
            found[_pairs(i) : _pairs(i + 1)] = row[: i + 1]
    return found


def _pairs(size: int) -> int:
    return size * (size + 1) // 2


def variances(kernels: Sequence[Kernel], sites: Sites) -> Array:
    """At single nodes, from the covariance of each with a copy of itself that lies beside it."""
    found = np.zeros((sites.kind.size, 1, kernels[0].count))
    for functional, nodes in sites.by_kind:
        # A covariance depends on the sum of the heights alone, so one copy serves all.
        points = np.vstack([np.zeros((2, nodes.size)), 2 * sites.points[2, nodes]])
        for term in covariance_terms(functional, functional, turned=False):
            ones, turn = (
                np.ones(nodes.size, dtype=int),
                0 if sites.turn is None else sites.turn[nodes],
            )
            factors = term.factor * ones * np.exp(-1j * term.radial.harmonic * turn)
            origin = np.zeros((3, 1)), np.zeros(1, dtype=int), np.ones(1, dtype=complex)
            for kernel in kernels:
                kernel.add(found, term.radial, Block(points, nodes, factors, *origin, ones))
    return found[:, 0]


def _terms_for(first: Sites, second: Sites) -> _Terms:
    return partial(covariance_terms, turned=first.turn is not None or second.turn is not None)


def _between(kernels: Sequence[Kernel], first: Sites, second: Sites, terms: _Terms) -> Array:
    matrices = first.summed(_at_nodes(kernels, first, second, terms))
    return second.summed(matrices.swapaxes(0, 1)).swapaxes(0, 1)


def _half(kernels: Sequence[Kernel], sites: Sites, terms: _Terms) -> Array:
    """What the pairs of nodes in the lower triangle give, with half of the diagonal."""
    size, count = sites.kind.size, kernels[0].count
    if sites.support is None:
        half = _at_nodes(kernels, sites, sites, terms, diagonal=0)
        half[np.diag_indices(size)] /= 2
        return half
    support, half = sites.support.tocsc(), np.zeros((sites.size, sites.size, count))
    step = int(np.clip(_AT_ONCE // (size * count), 16, 128))
    for start in range(0, size, step):
        stop = min(start + step, size)
        ours, earlier = sites.nodes(slice(start, stop)), sites.nodes(slice(stop))
        rows = _at_nodes(kernels, ours, earlier, terms, start)
        rows[np.arange(stop - start), np.arange(start, stop)] /= 2
        weights = support[:, start:stop].toarray()
        touched = np.flatnonzero(weights.any(axis=1))
        rows = np.tensordot(weights[touched], rows, 1).swapaxes(0, 1).reshape(stop, -1)
        half[touched] += (
            (support[:, :stop] @ rows).reshape(sites.size, touched.size, count).swapaxes(0, 1)
        )
    return half


def _share_places(first: Sites, second: Sites) -> bool:
    if first.turn is not None or second.turn is not None:
        return False
    if min(len(first.by_kind), len(second.by_kind)) < 2:
        return False
    places = [sum(group.places.size for group in sites.groups) for sites in (first, second)]
    return first.size * second.size > _WORTH_SHARING * places[0] * places[1]


def _from_places(kernels: Sequence[Kernel], first: Sites, second: Sites, *, lower: bool) -> Array:
    """Six components have 36 covariances, and all are sums of the same nine terms."""
    matrices = np.zeros((first.size, second.size, kernels[0].count))
    for one in first.groups:
        for other in second.groups:
            if lower and one.rows[-1] < other.rows[0]:
                continue
            terms, factors = _basis(tuple(one.functionals), tuple(other.functionals))
            basis = np.array([_of_term(kernels, term, one.places, other.places) for term in terms])
            _combine(matrices, basis, factors, one[:3], other[:3], lower)
    return matrices


def _of_term(kernels: Sequence[Kernel], term: Term, first: Sites, second: Sites) -> Array:
    if first is not second:
        return _between(kernels, first, second, lambda *_: [term])
    half = _half(kernels, first, lambda *_: [term])
    return half + (-1) ** term.radial.harmonic * half.swapaxes(0, 1)


@cache
def _basis(
    ours: tuple[Functional, ...], theirs: tuple[Functional, ...]
) -> tuple[list[Term], Array]:
    """Terms with the factor 1 or i, and for each pair of functionals how much it has of each."""
    factors: dict[Term, Array] = {}
    for i, one in enumerate(ours):
        for j, other in enumerate(theirs):
            for radial, factor, *_ in covariance_terms(one, other, turned=False):
                for unit, part in (
                    (1 + 0j, factor.real),
                    (1j, factor.imag * bool(radial.harmonic)),
                ):
                    if abs(part) > 1e-12 * abs(factor):
                        empty = np.zeros((len(ours), len(theirs)))
                        factors.setdefault(Term(radial, unit, 0, 0), empty)[i, j] = part
    return list(factors), np.array(list(factors.values()))


@compiled(nogil=True, fastmath=True)
def _combine(
    matrices: Array,
    basis: Array,
    factors: Array,
    ours: tuple[Array, Array, Array],
    theirs: tuple[Array, Array, Array],
    lower: bool,
) -> None:
    """Each set has the rows, places and kinds of a `Group`."""
    (rows, our_place, our_kind), (columns, their_place, their_kind) = ours, theirs
    terms, _, places, count = basis.shape
    sums = np.empty((factors.shape[2], places * count))
    for i in range(rows.size):
        sums[:] = 0
        for term in range(terms):
            values = basis[term, our_place[i]].reshape(-1)
            for kind in range(len(sums)):
                factor, total = factors[term, our_kind[i], kind], sums[kind]
                for entry in range(values.size if factor != 0 else 0):
                    total[entry] += factor * values[entry]
        out = matrices[rows[i]]
        for j in range(np.searchsorted(columns, rows[i] + 1) if lower else columns.size):
            for function in range(count):
                out[columns[j], function] = sums[their_kind[j], their_place[j] * count + function]


def _at_nodes(
    kernels: Sequence[Kernel],
    first: Sites,
    second: Sites,
    terms: _Terms,
    diagonal: int | None = None,
) -> Array:
    """If `diagonal` is given, row i is filled only up to column i + diagonal."""
    matrices = np.zeros((first.kind.size, second.kind.size, kernels[0].count))
    for radial, block in _blocks(first, second, terms, diagonal):
        for kernel in kernels:
            kernel.add(matrices, radial, block)
    return matrices


def _blocks(
    first: Sites, second: Sites, terms: _Terms, diagonal: int | None
) -> Iterator[tuple[Radial, Block]]:
    def phases(sites: Sites, nodes: Array, harmonic: int) -> Array:
        if sites.turn is None or not harmonic:
            return np.ones(nodes.size, dtype=complex)
        return np.exp(1j * harmonic * sites.turn[nodes])

    others = [(other, at, second.points.take(at, axis=1)) for other, at in second.by_kind]
    for one, rows in first.by_kind:
        here = first.points.take(rows, axis=1)
        for other, columns, there in others:
            last = np.full(rows.size, second.kind.size) if diagonal is None else rows + diagonal
            ends = np.searchsorted(columns, last, side="right")
            for term in terms(one, other) if ends[-1] else ():
                ours, theirs = phases(first, rows, -term.a), phases(second, columns, term.b)
                yield (
                    term.radial,
                    Block(here, rows, term.factor * ours, there, columns, theirs, ends),
                )
