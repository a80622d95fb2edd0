"""Asking the processor early for memory that a kernel will soon need. It changes no value."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def _in_python(array: Any, row: int, column: int) -> None:
    """Start loading array[row, column], which need not exist."""


def _in_llvm(_: Any, array: Any, row: Any, column: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind, word = signature.args[0], ir.IntType(32)
        view = context.make_array(kind)(context, builder, arguments[0])
        place = cgutils.get_item_pointer(context, builder, kind, view, arguments[1:])
        declaration = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
        builder.call(hint, [builder.bitcast(place, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.none(array, types.intp, types.intp), generate


prefetch: Any = _in_python if numba.config.DISABLE_JIT else intrinsic(_in_llvm)
