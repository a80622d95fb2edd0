"""`prefetch(array, row, column)` asks the processor to start loading that element.

It changes no value, and the element need not exist. Where numba lacks the helpers that it is
written with, it does nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from reservoir_gym.core import numba_internals
from reservoir_gym.core.jit import inlined

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Signature

# The options of LLVM's intrinsic.
_FOR_READING = 0
_KEEP_IN_ALL_CACHES = 3
_DATA_CACHE = 1


def _do_nothing(array: np.ndarray, row: int, column: int) -> None:
    """Stand in for `prefetch` where it cannot be compiled."""


def _emit_prefetch(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> None:
    from numba.core import cgutils

    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    element = cgutils.get_item_pointer(context, builder, array_type, array, arguments[1:])
    int32 = ir.IntType(32)
    declaration = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
    function = cgutils.get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
    options = [int32(_FOR_READING), int32(_KEEP_IN_ALL_CACHES), int32(_DATA_CACHE)]
    builder.call(function, [builder.bitcast(element, cgutils.voidptr_t), *options])


def _typed_prefetch(
    typing_context: object, array: types.Array, row: types.Integer, column: types.Integer
) -> tuple[Signature, Callable[..., None]]:
    return types.none(array, types.intp, types.intp), _emit_prefetch


prefetch: Callable[[np.ndarray, int, int], None]
if numba_internals.can_point_into_arrays() and not numba.config.DISABLE_JIT:
    prefetch = intrinsic(_typed_prefetch)
else:
    prefetch = inlined(_do_nothing)
