"""Covariance matrices between sites, from any kernels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from solvers.core.compiled import compiled
from solvers.core.dataset import Array
from solvers.linalg.stacks import add_column_sums, sum_rows
from solvers.linalg.triangles import Triangles
from solvers.model.functionals import Functional, Radial, Term, covariance_terms
from solvers.model.sites import Sites

# So many entries stay in the processor's cache, but a stack has at least so many rows.
_CACHED, _FEWEST_ROWS = 200_000, 24
# From so many pairs of sites to a pair of places on, it pays to share the radial functions.
_WORTH_SHARING = 2.5
# Fewer sites do not repay the search for their places.
_FEWEST_SHARING = 16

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


@compiled(nogil=True, fastmath=True, inline="always")
def add_to_row(
    matrices: Array, function: int, functions: int, block: Block, i: int, factors: Array, b: Array
) -> None:
    """Adds `factors` × b for the pairs of the first set's point i, as `Kernel.add` says."""
    row, count = block.rows[i], block.ends[i]
    for part in range(len(matrices) // functions):
        matrix = part * functions + function
        if block.columns[-1] == block.columns.size - 1:
            for j in range(count):
                matrices[matrix, row, j] += factors[part, j] * b[j]
        else:
            for j in range(count):
                matrices[matrix, row, np.uint64(block.columns[j])] += factors[part, j] * b[j]


@compiled(nogil=True, fastmath=True, inline="always")
def pair_factors(block: Block, i: int, harmonic: int, scale: float, factors: Array) -> None:
    """Sets those pairs' factors, times their scaled offsets to the power `harmonic`.

    The first row is their real part, and the second, unless `harmonic` is 0, the imaginary.
    """
    first, second, theirs = block.first, block.second, block.second_factors
    re, im = factors[0], factors[1]
    count, our = block.ends[i], block.first_factors[i]
    our_east, our_north = first[0, i], first[1, i]
    for j in range(count):
        re[j] = our.real * theirs[j].real - our.imag * theirs[j].imag
    for j in range(count if harmonic else 0):
        im[j] = our.real * theirs[j].imag + our.imag * theirs[j].real
    for _ in range(harmonic):
        for j in range(count):
            east, north = scale * (our_east - second[0, j]), scale * (our_north - second[1, j])
            re[j], im[j] = re[j] * east - im[j] * north, re[j] * north + im[j] * east


class Kernel(Protocol):
    """One or more covariance functions, which are `count` in number."""

    @property
    def count(self) -> int: ...

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        """Add one term to a stack of matrices, one for each function.

        A stack that is twice as deep also gets, in its second half, the term's imaginary part.
        """


@dataclass(frozen=True)
class _BothParts:
    """The real and the imaginary part of a term share its radial function, which costs the most."""

    kernel: Kernel

    @property
    def count(self) -> int:
        return 2 * self.kernel.count

    def add(self, matrices: Array, radial: Radial, block: Block) -> None:
        self.kernel.add(matrices, radial, block)


def between(kernels: Sequence[Kernel], first: Sites, second: Sites) -> Array:
    """The sum of the kernels, as a matrix for each function, with a row for each first site."""
    if _share_places(first, second):
        return _from_places(kernels, first, second, lower=False)
    return _between(kernels, first, second, _terms_for(first, second))


def applied(kernels: Sequence[Kernel], first: Sites, second: Sites, weights: Array) -> Array:
    """That matrix of the first function, times a weight for each second site."""
    if not _share_places(first, second):
        return between(kernels, first, second)[0] @ weights
    found = np.zeros(first.size)
    for one, other in product(first.groups, second.groups):
        at_places = np.zeros((other.places.size, len(other.functionals)))
        np.add.at(at_places, (other.place, other.kind), weights[other.rows])
        radials, factors = _basis(tuple(one.functionals), tuple(other.functionals))
        # The first supports are summed over last, when each node has only a few numbers left.
        basis = _of_radials(kernels, radials, one.places.nodes(slice(None)), other.places)
        for stack, of_kinds in zip(basis, factors, strict=True):
            sums = one.places.summed(stack[0] @ (at_places @ of_kinds.T))
            found[one.rows] += sums[one.place, one.kind]
    return found


def among(kernels: Sequence[Kernel], sites: Sites) -> Array:
    """Likewise between the sites themselves. Only the lower triangle is to be relied on."""
    if _share_places(sites, sites):
        return _from_places(kernels, sites, sites, lower=True)
    if sites.support is None:
        return _at_nodes(kernels, sites, sites, _terms_for(sites, sites), diagonal=0)
    half = _half(kernels, sites, _terms_for(sites, sites))
    return np.add(half, half.swapaxes(1, 2), order="C")


def packed(kernels: Sequence[Kernel], sites: Sites) -> Triangles:
    """Likewise, as triangles."""
    size, count = sites.size, kernels[0].count
    if not count:
        return Triangles.of_rows(size, count, [])
    if sites.support is not None or len(sites.by_kind) > 1:
        return Triangles.of_rows(size, count, [among(kernels, sites)])
    stacks = _lower_stacks(kernels, sites, _terms_for(sites, sites))
    return Triangles.of_rows(size, count, (stack for _, stack in stacks))


def variances(kernels: Sequence[Kernel], sites: Sites) -> Array:
    """A row for each function, from the covariance of each node with a copy of itself."""
    found = np.zeros((kernels[0].count, 1, sites.kind.size))
    origin = np.zeros((3, 1)), np.zeros(1, dtype=int), np.ones(1, dtype=complex)
    for functional, nodes in sites.by_kind:
        # A covariance depends on the sum of the heights alone, so one copy serves all.
        points = np.vstack([np.zeros((2, nodes.size)), 2 * sites.points[2, nodes]])
        for term in covariance_terms(functional, functional, turned=False):
            turn = np.zeros(nodes.size) if sites.turn is None else sites.turn[nodes]
            factors = term.factor * np.exp(-1j * term.radial.harmonic * turn)
            block = Block(*origin, points, nodes, factors, np.array([nodes.size]))
            for kernel in kernels:
                kernel.add(found, term.radial, block)
    return found[:, 0]


def terms_at_nodes(one: Sites, sites: Sites) -> dict[Radial, Array]:
    """For each radial function, its factor between one site and each node of the others."""
    factors: dict[Radial, Array] = {}
    for radial, block in _blocks(one, sites, _terms_for(one, sites), None):
        own = factors.setdefault(radial, np.zeros(sites.kind.size, dtype=complex))
        own[block.columns] += block.first_factors * block.second_factors
    return factors


def _terms_for(first: Sites, second: Sites) -> _Terms:
    return partial(covariance_terms, turned=first.turn is not None or second.turn is not None)


def _between(kernels: Sequence[Kernel], first: Sites, second: Sites, terms: _Terms) -> Array:
    if first.support is None and second.support is None:
        return _at_nodes(kernels, first, second, terms)
    matrices = np.zeros((kernels[0].count, first.size, second.size))
    for rows in _runs_of_rows(first.kind.size, len(matrices) * second.kind.size):
        stack = _at_nodes(kernels, first.nodes(rows), second, terms)
        _add_through_supports(matrices, stack, rows.start, first, second)
    return matrices


def _half(kernels: Sequence[Kernel], sites: Sites, terms: _Terms) -> Array:
    """What the pairs of nodes in the lower triangle give, with half of the diagonal."""
    half = np.zeros((kernels[0].count, sites.size, sites.size))
    for start, stack in _lower_stacks(kernels, sites, terms):
        np.einsum("fii->fi", stack[..., start:])[...] /= 2
        _add_through_supports(half, stack, start, sites, sites)
    return half


def _lower_stacks(
    kernels: Sequence[Kernel], sites: Sites, terms: _Terms
) -> Iterator[tuple[int, Array]]:
    """The lower triangle among the nodes, a few rows at a time, each with its first node."""
    for rows in _runs_of_rows(sites.kind.size, kernels[0].count * sites.kind.size // 2):
        ours, earlier = sites.nodes(rows), sites.nodes(slice(rows.stop))
        yield rows.start, _at_nodes(kernels, ours, earlier, terms, rows.start)


def _runs_of_rows(size: int, entries_in_each: int) -> Iterator[slice]:
    step = max(_CACHED // max(entries_in_each, 1), _FEWEST_ROWS)
    return (slice(start, start + step) for start in range(0, size, step))


def _add_through_supports(
    matrices: Array, stack: Array, start: int, first: Sites, second: Sites
) -> None:
    """The stack has the first sites' nodes from `start` on, and the second's first few."""
    rows = np.arange(start, start + stack.shape[1])
    if first.support is not None:
        rows, stack = sum_rows(first.support, stack, start)
    if second.support is None:
        matrices[:, rows, : stack.shape[2]] += stack
    else:
        add_column_sums(matrices, rows, stack, second.support)


def _share_places(first: Sites, second: Sites) -> bool:
    if first.turn is not None or second.turn is not None:
        return False
    if second.size < _FEWEST_SHARING or max(len(first.by_kind), len(second.by_kind)) < 2:
        return False
    places = [sum(group.places.size for group in sites.groups) for sites in (first, second)]
    return first.size * second.size > _WORTH_SHARING * places[0] * places[1]


def _from_places(kernels: Sequence[Kernel], first: Sites, second: Sites, *, lower: bool) -> Array:
    """Six components have 36 covariances, and all are sums of the same nine terms."""
    matrices = np.zeros((kernels[0].count, first.size, second.size))
    for one in first.groups:
        for other in second.groups:
            if lower and one.rows[-1] < other.rows[0]:
                continue
            radials, factors = _basis(tuple(one.functionals), tuple(other.functionals))
            basis = np.empty((len(factors), len(matrices), one.places.size, other.places.size))
            for part, stack in enumerate(_of_radials(kernels, radials, one.places, other.places)):
                basis[part] = stack
            _combine(matrices, basis, factors, one[:3], other[:3], lower)
    return matrices


def _of_radials(
    kernels: Sequence[Kernel], radials: list[Radial], first: Sites, second: Sites
) -> Iterator[Array]:
    """For each, the stack of its real part; and if it has a harmonic, that of its imaginary."""
    both = [_BothParts(kernel) for kernel in kernels]
    for radial in radials:
        stacks = _of_radial(both if radial.harmonic else kernels, radial, first, second)
        yield from stacks.reshape(-1, kernels[0].count, first.size, second.size)


def _of_radial(kernels: Sequence[Kernel], radial: Radial, first: Sites, second: Sites) -> Array:
    term = Term(radial, 1, 0, 0)
    if first is not second:
        return _between(kernels, first, second, lambda *_: [term])
    half = _half(kernels, first, lambda *_: [term])
    return (np.subtract if radial.harmonic % 2 else np.add)(half, half.swapaxes(1, 2))


@cache
def _basis(
    ours: tuple[Functional, ...], theirs: tuple[Functional, ...]
) -> tuple[list[Radial], Array]:
    """The radial functions, and how much each pair of functionals has of each of their parts."""
    factors: dict[Radial, Array] = {}
    for (i, one), (j, other) in product(enumerate(ours), enumerate(theirs)):
        for radial, factor, *_ in covariance_terms(one, other, turned=False):
            parts = np.array([factor.real, -factor.imag][: 1 + bool(radial.harmonic)])
            empty = np.zeros((parts.size, len(ours), len(theirs)))
            factors.setdefault(radial, empty)[:, i, j] = parts * (abs(parts) > 1e-12 * abs(factor))
    return list(factors), np.vstack(list(factors.values()))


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
    terms, count, _, places = basis.shape
    sums = np.empty((factors.shape[2], places))
    flat, sources = sums.reshape(-1), (their_kind * places + their_place).astype(np.uint64)
    for function in range(count):
        for i in range(rows.size):
            flat[:] = 0
            for term in range(terms):
                values = basis[term, function, our_place[i]]
                for kind in range(len(sums)):
                    factor = factors[term, our_kind[i], kind]
                    for place in range(places if factor != 0 else 0):
                        sums[kind, place] += factor * values[place]
            out = matrices[function, rows[i]]
            for j in range(np.searchsorted(columns, rows[i] + 1) if lower else columns.size):
                out[np.uint64(columns[j])] = flat[sources[j]]


def _at_nodes(
    kernels: Sequence[Kernel],
    first: Sites,
    second: Sites,
    terms: _Terms,
    diagonal: int | None = None,
) -> Array:
    """If `diagonal` is given, row i is filled only up to column i + diagonal."""
    matrices = np.zeros((kernels[0].count, first.kind.size, second.kind.size))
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
