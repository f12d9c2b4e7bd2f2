"""Arithmetic on a few numbers at once, for compiled loops.

Numba gives a loop to the processor's vector units only if it is long. These name the vectors
outright, and LLVM splits them to suit the machine. Arrays are flat, and no index is checked.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.cgutils import alloca_once_value, for_range, unpack_tuple
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

from solvers.core.compiled import compiled
from solvers.core.dataset import Array

LANES, _FUSED = 8, ("contract",)
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# A block of so many rows and columns fills three quarters of the processor's vector registers.
BLOCK_ROWS, BLOCK_COLUMNS = (8, 24) if "+avx512f" in _FEATURES else (4, 12)
# Callers leave out the first argument of each, which is Numba's own.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic(prefer_literal=True)


class _Vector(types.Type):
    """`LANES` doubles."""


_VECTOR = _Vector("Vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), LANES))


@_intrinsic
def load(typing: Any, flat: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_vector_at(context, builder, flat, *arguments, LANES), align=8)

    return _VECTOR(flat, types.int64), build


@_intrinsic
def store(typing: Any, flat: Any, start: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _vector_at(context, builder, flat, *arguments[:2], LANES)
        builder.store(arguments[2], place, align=8)

    return types.void(flat, types.int64, _VECTOR), build


@_intrinsic
def times_plus(typing: Any, vector: Any, factor: Any, added: Any) -> Any:
    """The factor is a vector or a number."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _times_plus(builder, *arguments)

    return _VECTOR(_VECTOR, factor if factor == _VECTOR else types.float64, _VECTOR), build


@_intrinsic
def total_of(typing: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = arguments[0]
        while half := total.type.count // 2:
            total = builder.fadd(*(_picked(builder, total, range(n, n + half)) for n in (0, half)))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(_VECTOR), build


@_intrinsic
def polynomials(
    typing: Any, out: Any, at: Any, flat: Any, starts: Any, rows: Any, x: Any, y: Any
) -> Any:
    """Sets `LANES` entries of `out` from `at` on, by those of `starts`, `x` and `y`.

    `flat` is an array and a place in it, from which the starts count. Each polynomial has so many
    rows of `LANES` coefficients. The powers of y fall from row to row, and those of x along a row.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, at, flat, starts, rows, x, y = arguments
        number, kind = at.type, signature.args[0]

        def entries(array: Any, kind: Any) -> list[Any]:
            first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
            return [builder.load(builder.gep(first, [number(n)])) for n in range(LANES)]

        flat, skipped = unpack_tuple(builder, flat)
        firsts = [
            _vector_at(
                context, builder, signature.args[2][0], flat, builder.add(skipped, start), LANES
            )
            for start in entries(starts, signature.args[3])
        ]
        sums = [alloca_once_value(builder, builder.load(first, align=8)) for first in firsts]
        heights = entries(y, signature.args[6])
        with for_range(builder, rows, start=number(1)) as loop:
            for first, total, height in zip(firsts, sums, heights, strict=True):
                row = builder.load(builder.gep(first, [loop.index]), align=8)
                builder.store(_times_plus(builder, builder.load(total), height, row), total)
        # Estrin's scheme: neighbouring terms pair up, and two polynomials then share a vector.
        vectors = [builder.load(total) for total in sums]
        x = builder.load(_vector_at(context, builder, signature.args[5], x, at, LANES), align=8)
        while (count := len(vectors)) > 1:
            merged = []
            for n in range(0, count, 2):
                high, low = (
                    _picked(builder, vectors[n], range(odd, 2 * LANES, 2), vectors[n + 1])
                    for odd in (0, 1)
                )
                whose = [(n * LANES + 2 * lane) // count for lane in range(LANES)]
                merged.append(_times_plus(builder, high, _picked(builder, x, whose), low))
            vectors, x = merged, builder.fmul(x, x)
        builder.store(vectors[0], _vector_at(context, builder, kind, out, at, LANES), align=8)

    return types.void(out, at, flat, starts, rows, x, y), build


@compiled(nogil=True, inline="always")
def padded(index: int) -> int:
    """The end of the vector that holds this entry."""
    return index - index % LANES + LANES


@compiled(nogil=True)
def aligned(room: Array) -> Array:
    """From where a line of the processor's cache starts, so that no vector straddles two."""
    return room[-np.int64(room.ctypes.data) // 8 % LANES :][: room.size - LANES]


@compiled(nogil=True)
def aligned_zeros(count: int) -> Array:
    return aligned(np.zeros(count + LANES))


@compiled(nogil=True, inline="always")
def add_multiple(out: Array, at: int, factor: float, source: Array, start: int, count: int) -> None:
    """`out[at:] += factor * source[start:]`, for so many entries."""
    whole = count - count % LANES
    for j in range(0, whole, LANES):
        store(out, at + j, times_plus(load(source, start + j), factor, load(out, at + j)))
    for j in range(whole, count):
        out[np.uint64(at + j)] += factor * source[np.uint64(start + j)]


@_intrinsic
def subtract_products(
    typing: Any, block: Any, left: Any, strides: Any, right: Any, count: Any
) -> Any:
    """`block -= left @ right`, for a block in registers and `count` rows of `right`.

    Each operand is an array with the place of its first entry. `block` and `right` have rows of
    `BLOCK_COLUMNS`. `strides` are those of the rows and the columns of `left`, and then the number
    of its rows; the last of them stands in for any that the block has beyond.
    """
    lanes = BLOCK_COLUMNS // 3

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        block, left, right = (
            _vector_at(
                context, builder, signature.args[n][0], *unpack_tuple(builder, arguments[n]), size
            )
            for n, size in ((0, lanes), (1, 1), (3, lanes))
        )
        (down, across, rows), number = unpack_tuple(builder, arguments[2]), arguments[4].type
        starts = [left]
        for row in range(1, BLOCK_ROWS):
            exists = builder.icmp_signed("<", number(row), rows)
            starts.append(builder.gep(starts[-1], [builder.select(exists, down, number(0))]))
        places = [builder.gep(block, [number(n)]) for n in range(3 * BLOCK_ROWS)]
        sums = [alloca_once_value(builder, builder.load(place, align=8)) for place in places]
        with for_range(builder, arguments[4]) as loop:
            first = builder.gep(right, [builder.mul(loop.index, number(3))])
            vectors = [builder.load(builder.gep(first, [number(n)]), align=8) for n in range(3)]
            for row, start in enumerate(starts):
                entry = builder.load(builder.gep(start, [builder.mul(loop.index, across)]), align=8)
                factor = builder.fneg(builder.extract_element(entry, number(0)))
                for vector, total in zip(vectors, sums[3 * row :], strict=False):
                    builder.store(_times_plus(builder, vector, factor, builder.load(total)), total)
        for place, total in zip(places, sums, strict=True):
            builder.store(builder.load(total), place, align=8)

    return types.void(block, left, strides, right, count), build


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: int) -> Any:
    if (kind.dtype, kind.ndim, kind.layout) != (types.float64, 1, "C"):
        raise TypeError(f"a flat array of doubles is needed, not {kind}")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), count).as_pointer())


def _picked(builder: Any, vector: Any, lanes: Sequence[int], following: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, following or vector, mask)


def _times_plus(builder: Any, vector: Any, factor: Any, added: Any) -> Any:
    if factor.type != vector.type:
        one = builder.insert_element(vector.type(ir.Undefined), factor, ir.IntType(32)(0))
        factor = _picked(builder, one, [0] * vector.type.count)
    return builder.fadd(builder.fmul(vector, factor, flags=_FUSED), added, flags=_FUSED)
