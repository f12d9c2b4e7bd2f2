"""Arithmetic on a few numbers at once, for compiled loops.

Numba gives a loop to the processor's vector units only if it is long. These name the vectors
outright, and LLVM splits them to suit the machine. Arrays are flat, of either precision, and no
index is checked.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import unpack_tuple
from numba.extending import intrinsic, models, register_model

from solvers.core.compiled import compiled
from solvers.core.dataset import Array

LANES, SIDE, _CACHE_LINE, _FUSED = 8, 4, 64, ("contract",)
# For each precision and step: the lanes of two vectors that hold the higher terms, how far on the
# lower ones lie, and the power between them. A processor picks each such set in one instruction.
_HALVES, _EVEN = (0, 1, 2, 3, 8, 9, 10, 11), (0, 2, 8, 10, 4, 6, 12, 14)
_PAIRINGS = {
    32: ((_EVEN, 1, 1), (_EVEN, 1, 2), (_HALVES, 4, 4)),
    64: ((_HALVES, 4, 4), ((0, 8, 2, 10, 4, 12, 6, 14), 1, 1), ((0, 1, 8, 9, 4, 5, 12, 13), 2, 2)),
}
# Callers leave out the first argument of each, which is Numba's own.
instructions: Callable[[Any], Callable[..., Any]] = intrinsic(prefer_literal=True)


class _Vector(types.Type):
    """`LANES` numbers."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(f"Vector({dtype})")
        self.dtype = dtype


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), LANES))


@instructions
def load(typing: Any, flat: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            vector_at(context, builder, flat, arguments[0], arguments[1], LANES), align=4
        )

    return _Vector(flat.dtype)(flat, types.int64), build


@instructions
def store(typing: Any, flat: Any, start: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = vector_at(context, builder, flat, arguments[0], arguments[1], LANES)
        builder.store(arguments[2], place, align=4)

    return types.void(flat, types.int64, _Vector(flat.dtype)), build


@instructions
def times_plus(typing: Any, vector: Any, factor: Any, added: Any) -> Any:
    """The factor is a vector or a number."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return fused(builder, *arguments)

    return vector(vector, factor if factor == vector else vector.dtype, vector), build


@instructions
def total_of(typing: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = arguments[0]
        while half := total.type.count // 2:
            total = builder.fadd(*(_picked(builder, total, range(n, n + half)) for n in (0, half)))
        return builder.extract_element(total, ir.IntType(32)(0))

    return vector.dtype(vector), build


@instructions
def polynomials(
    typing: Any, out: Any, at: Any, flat: Any, starts: Any, rows: Any, x: Any, y: Any
) -> Any:
    """Sets `LANES` entries of `out` from `at` on, by those of `starts`, `x` and `y`.

    `flat` is an array and a place in it, from which the starts count. Each polynomial has so many
    rows of `LANES` coefficients, and no more than `LANES` rows. The powers of y fall from row to
    row, and those of x along a row.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, at, flat, starts, rows, x, y = arguments
        number, kind = at.type, signature.args[0]

        def entries(array: Any, kind: Any) -> list[Any]:
            first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
            return [builder.load(builder.gep(first, [number(n)])) for n in range(LANES)]

        flat, skipped = unpack_tuple(builder, flat)
        firsts = [
            vector_at(
                context,
                builder,
                signature.args[2][0],
                flat,
                builder.add(skipped, builder.zext(start, number)),
                LANES,
            )
            for start in entries(starts, signature.args[3])
        ]
        heights, place = (
            entries(y, signature.args[6]),
            vector_at(context, builder, kind, out, at, LANES),
        )
        x = builder.load(vector_at(context, builder, signature.args[5], x, at, LANES), align=4)
        # Code of its own for each number of rows keeps the sums in registers.
        done = builder.append_basic_block()
        choice = builder.switch(rows, done)
        for count in range(1, LANES + 1):
            choice.add_case(number(count), case := builder.append_basic_block())
            builder.position_at_end(case)
            sums = []
            for first, height in zip(firsts, heights, strict=True):
                total = builder.load(first, align=4)
                for row in range(1, count):
                    terms = builder.load(builder.gep(first, [number(row)]), align=4)
                    total = fused(builder, total, height, terms)
                sums.append(total)
            builder.store(_evaluated(builder, sums, x, kind.dtype.bitwidth), place, align=4)
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(out, at, flat, starts, rows, x, y), build


@instructions
def turn(typing: Any, out: Any, to: Any, flat: Any, source: Any) -> Any:
    """Copies a square of `SIDE` rows on its side. Each place is a start, and the rows' stride."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(kind: Any, array: Any, place: Any, number: int) -> Any:
            start, stride = unpack_tuple(builder, place)
            start = builder.add(start, builder.mul(stride, stride.type(number)))
            return vector_at(context, builder, kind, array, start, SIDE)

        wanted = ir.VectorType(context.get_value_type(out.dtype), SIDE)
        rows = [
            builder.load(row(flat, arguments[2], arguments[3], n), align=4) for n in range(SIDE)
        ]
        convert = builder.fpext if out.dtype.bitwidth > flat.dtype.bitwidth else builder.fptrunc
        rows = [convert(each, wanted) for each in rows]
        upper, lower = (_picked(builder, rows[n], range(2 * SIDE), rows[n + 1]) for n in (0, 2))
        for n in range(SIDE):
            column = _picked(builder, upper, range(n, SIDE**2, SIDE), lower)
            builder.store(column, row(out, arguments[0], arguments[1], n), align=4)

    return types.void(out, to, flat, source), build


@compiled(nogil=True, inline="always")
def padded(index: int) -> int:
    """The end of the vector that holds this entry."""
    return index - index % LANES + LANES


@compiled(nogil=True)
def aligned(room: Array) -> Array:
    """From where a line of the processor's cache starts, so that no vector straddles two."""
    return room[-np.int64(room.ctypes.data) % _CACHE_LINE // room.itemsize :]


@compiled(nogil=True)
def aligned_zeros(count: int, dtype: Any = np.float64) -> Array:
    return aligned(np.zeros(count + 2 * LANES, dtype))[:count]


@compiled(nogil=True, inline="always")
def add_multiple(out: Array, at: int, factor: float, source: Array, start: int, count: int) -> None:
    """`out[at:] += factor * source[start:]`, for so many entries."""
    whole = count - count % LANES
    for j in range(0, whole, LANES):
        store(out, at + j, times_plus(load(source, start + j), factor, load(out, at + j)))
    for j in range(whole, count):
        out[np.uint64(at + j)] += factor * source[np.uint64(start + j)]


def vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: int) -> Any:
    """In LLVM's terms, a pointer to so many entries of an array of that `kind`."""
    if not isinstance(kind.dtype, types.Float) or (kind.ndim, kind.layout) != (1, "C"):
        raise TypeError(f"a flat array of floats is needed, not {kind}")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(
        first, ir.VectorType(context.get_value_type(kind.dtype), count).as_pointer()
    )


def _evaluated(builder: Any, vectors: list[Any], x: Any, bits: int) -> Any:
    """Each vector's polynomial at its lane of x, by Estrin's scheme.

    At each step the terms pair up, and two vectors then fit into one.
    """
    powers = {1: x, 2: (square := builder.fmul(x, x)), 4: builder.fmul(square, square)}
    owners = [[n] * LANES for n in range(LANES)]
    for higher, apart, power in _PAIRINGS[bits]:
        owners = [[(one + other)[lane] for lane in higher] for one, other in _pairs(owners)]
        vectors = [
            fused(
                builder,
                _picked(builder, one, higher, other),
                _picked(builder, powers[power], whose),
                _picked(builder, one, [lane + apart for lane in higher], other),
            )
            for (one, other), whose in zip(_pairs(vectors), owners, strict=True)
        ]
    return _picked(builder, vectors[0], np.argsort(owners[0]).tolist())


def _pairs(items: list[Any]) -> list[tuple[Any, Any]]:
    return list(zip(items[::2], items[1::2], strict=True))


def _picked(builder: Any, vector: Any, lanes: Sequence[int], following: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, following or vector, mask)


def fused(builder: Any, vector: Any, factor: Any, added: Any) -> Any:
    """Likewise, `times_plus`."""
    if factor.type != vector.type:
        one = builder.insert_element(vector.type(ir.Undefined), factor, ir.IntType(32)(0))
        factor = _picked(builder, one, [0] * vector.type.count)
    return builder.fadd(builder.fmul(vector, factor, flags=_FUSED), added, flags=_FUSED)
