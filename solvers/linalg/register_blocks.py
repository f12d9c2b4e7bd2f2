"""The innermost step of the Cholesky routines: a block of a panel, held in vector registers.

A panel is a flat array whose rows are three vectors wide.
"""

from collections.abc import Callable
from typing import Any

from numba import config, types
from numba.core.cgutils import alloca_once_value, for_range, unpack_tuple
from numba.core.codegen import get_host_cpu_features

from solvers.linalg.short_vectors import fused, instructions, vector_at

_CHOSEN = getattr(config, "CPU_FEATURES", None)
_FEATURES = get_host_cpu_features() if _CHOSEN is None else _CHOSEN
# A block of so many rows fills three quarters of the processor's registers, of so many bits each.
BLOCK_ROWS, _BITS = (8, 512) if "+avx512f" in _FEATURES else (4, 256)


@instructions
def panel_width(typing: Any, array: Any) -> Any:
    """For the precision of this array; a constant to the compiler."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.int64, 3 * _BITS // array.dtype.bitwidth)

    return types.int64(array), build


def _block_step(*, solves: bool) -> Callable[..., None]:
    """`block -= left @ panel`, over `count` rows of the panel.

    The block and `left` are each an array with the place of its first entry. `strides` are those of
    the rows and the columns of `left`, and then the number of its rows; the last of them stands in
    for any that the block has beyond. If it `solves`, the next columns of `left` hold a lower
    triangle, by which the block is then divided.
    """

    def step(typing: Any, block: Any, left: Any, strides: Any, panel: Any, count: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            (down, across, rows), count = unpack_tuple(builder, arguments[2]), arguments[4]
            number, first = count.type, count.type(0)

            def vectors(kind: Any, place: Any, size: int) -> Any:
                array, start = unpack_tuple(builder, place)
                return vector_at(context, builder, kind, array, start, size)

            def read(pointer: Any, offset: Any) -> Any:
                return builder.load(builder.gep(pointer, [offset]), align=1)

            def entry(row: int, column: Any) -> Any:
                offset = builder.add(builder.mul(held[row], down), builder.mul(column, across))
                return builder.extract_element(read(corner, offset), first)

            def subtract(row: int, column: Any, known: list[Any]) -> None:
                factor = builder.fneg(entry(row, column))
                for vector, total in zip(known, sums[row], strict=True):
                    builder.store(fused(builder, vector, factor, builder.load(total)), total)

            lanes = _BITS // panel.dtype.bitwidth
            target = vectors(block[0], arguments[0], lanes)
            corner = vectors(left[0], arguments[1], 1)
            source = vector_at(context, builder, panel, arguments[3], first, lanes)
            last = builder.sub(rows, number(1))
            held = [
                builder.select(builder.icmp_signed("<", number(row), rows), number(row), last)
                for row in range(BLOCK_ROWS)
            ]
            sums = [
                [alloca_once_value(builder, read(target, number(3 * row + n))) for n in range(3)]
                for row in range(BLOCK_ROWS)
            ]
            with for_range(builder, count) as loop:
                start = builder.gep(source, [builder.mul(loop.index, number(3))])
                known = [read(start, number(n)) for n in range(3)]
                for row in range(BLOCK_ROWS):
                    subtract(row, loop.index, known)
            for row in range(BLOCK_ROWS):
                known = [builder.load(total) for total in sums[row]]
                if solves:
                    pivot = entry(row, column := builder.add(count, held[row]))
                    scale = builder.fdiv(pivot.type(1), pivot)
                    known = [fused(builder, each, scale, each.type(-0.0)) for each in known]
                    for later in range(row + 1, BLOCK_ROWS):
                        subtract(later, column, known)
                for n, vector in enumerate(known):
                    builder.store(vector, builder.gep(target, [number(3 * row + n)]), align=1)

        return types.void(block, left, strides, panel, types.int64), build

    return instructions(step)


subtract_products, solve_block = _block_step(solves=False), _block_step(solves=True)
