"""Three machine instructions that numba has no word for. LLVM fits them to any processor.

Kernels that use them are cached with them: after a change here, delete their .nbi files.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..signals import Floats

WORD = 64


def _at_most(_typing: Any, values: Any, start: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), WORD)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())
        first = builder.insert_element(vector(None), args[2], ir.IntType(32)(0))
        limits = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORD)(None))
        flags = builder.fcmp_ordered("<=", builder.load(address, align=8), limits)
        return builder.bitcast(flags, ir.IntType(WORD))

    return types.int64(types.float64[::1], types.int64, types.float64), generate


def _count(_typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.ctpop(args[0])


def _lowest(_typing: Any, word: Any) -> Any:
    defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.cttz(
        args[0], defined_at_zero
    )


at_most = cast(Callable[[Floats, int, float], int], intrinsic(_at_most))
"""`at_most(values, start, limit)`: bit i says whether `values[start + i] <= limit`, for 64 i."""
count = cast(Callable[[int], int], intrinsic(_count))
"""How many bits are set."""
lowest = cast(Callable[[int], int], intrinsic(_lowest))
"""The place of the lowest set bit."""
