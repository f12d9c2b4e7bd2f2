"""Arithmetic on a few numbers at once, for compiled loops.

Numba gives a loop to the processor's vector units only if it is long. These name the vectors
outright, and LLVM splits them to suit the machine. Arrays are flat, and no index is checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from solvers.core.compiled import compiled
from solvers.core.dataset import Array

_LANES, _FUSED = 8, ("contract",)
# Callers leave out the first argument of each, which is Numba's own.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic(prefer_literal=True)


@_intrinsic
def polynomial(typing: Any, flat: Any, start: Any, terms: Any, x: Any, y: Any) -> Any:
    """From `terms` rows of as many coefficients at `flat[start:]`; `terms` is a constant 2ⁿ.

    The powers of y fall from row to row, and those of x along each row.
    """
    count = terms.literal_value

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flat, start, _, x, y = arguments
        first = _vector_at(context, builder, signature.args[0], flat, start, count)
        total, *rows = (
            builder.load(builder.gep(first, [start.type(n)]), align=8) for n in range(count)
        )
        for row in rows:
            total = _times_plus(builder, total, y, row)
        # Estrin's scheme: neighbouring terms pair up, into a polynomial in x².
        while (size := total.type.count) > 1:
            high, low = (_picked(builder, total, [*range(n, size, 2)]) for n in (0, 1))
            total, x = _times_plus(builder, high, x, low), builder.fmul(x, x)
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(flat, start, terms, x, y), build


@compiled(nogil=True, fastmath=True, inline="always")
def add_multiple(out: Array, at: int, factor: float, source: Array, start: int, count: int) -> None:
    """`out[at:] += factor * source[start:]`, for so many entries."""
    whole = count - count % _LANES
    for offset in range(0, whole, _LANES):
        _add_lanes(out, at + offset, factor, source, start + offset)
    for offset in range(whole, count):
        out[at + offset] += factor * source[start + offset]


@_intrinsic
def _add_lanes(typing: Any, out: Any, at: Any, factor: Any, source: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, source = (
            _vector_at(context, builder, signature.args[n], arguments[n], arguments[n + 1], _LANES)
            for n in (0, 3)
        )
        old, added = builder.load(out, align=8), builder.load(source, align=8)
        builder.store(_times_plus(builder, added, arguments[2], old), out, align=8)

    return types.void(out, at, factor, source, start), build


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: int) -> Any:
    if (kind.dtype, kind.ndim, kind.layout) != (types.float64, 1, "C"):
        raise TypeError(f"a flat array of doubles is needed, not {kind}")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), count).as_pointer())


def _picked(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _times_plus(builder: Any, vector: Any, factor: Any, added: Any) -> Any:
    one = builder.insert_element(vector.type(ir.Undefined), factor, ir.IntType(32)(0))
    product = builder.fmul(vector, _picked(builder, one, [0] * vector.type.count), flags=_FUSED)
    return builder.fadd(product, added, flags=_FUSED)
