"""A layer of a small network, with its sums held in vector registers."""

from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES, ROWS = 16, 6  # a tile of sums that fills twelve of a processor's sixteen registers


def padded(matrix: np.ndarray, lanes: int = LANES) -> np.ndarray:
    """With zeros up to whole tiles of outputs."""
    more = -matrix.shape[1] % lanes
    return np.ascontiguousarray(np.pad(matrix, [(0, 0), (0, more)]), np.float32)


def _in_python(
    inputs: np.ndarray, weights: np.ndarray, floor: float, out: np.ndarray, count: int
) -> None:
    """out = max(floor, inputs @ weights[:-1] + weights[-1]) in the first `count` rows.

    All are float32, and `weights` is `padded`. The rows up to a whole tile must exist too.
    """
    sums = inputs[:count, : len(weights) - 1] @ weights[:-1] + weights[-1]
    out[:count, : weights.shape[1]] = np.maximum(sums, floor)


def _generate(
    rows: int, lanes: int, context: Any, builder: Any, signature: Any, arguments: Any
) -> None:
    """numba would store and reload each sum for each input, since the arrays might overlap."""
    vector, count = ir.VectorType(ir.FloatType(), lanes), arguments[4]
    arrays = {
        k: context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1, 3)
    }
    index, word = count.type, ir.IntType(32)
    height, width = cgutils.unpack_tuple(builder, arrays[1].shape)
    biases = builder.sub(height, index(1))

    def at(k: int, row: Any, column: Any, kind: Any = vector) -> Any:
        place = cgutils.get_item_pointer(
            context, builder, signature.args[k], arrays[k], [row, column]
        )
        return builder.bitcast(place, kind.as_pointer())

    def everywhere(value: Any) -> Any:
        zeros, places = ir.Constant(vector, None), ir.Constant(ir.VectorType(word, lanes), None)
        return builder.shuffle_vector(builder.insert_element(zeros, value, word(0)), zeros, places)

    totals = [cgutils.alloca_once(builder, vector) for _ in range(rows)]
    floor = everywhere(arguments[2])
    with (
        cgutils.for_range_slice(builder, index(0), width, index(lanes)) as (column, _),
        cgutils.for_range_slice(builder, index(0), count, index(rows)) as (top, _),
    ):
        tile = [(builder.add(top, index(k)), total) for k, total in enumerate(totals)]
        for total in totals:
            builder.store(builder.load(at(1, biases, column), align=4), total)
        with cgutils.for_range(builder, biases) as loop:
            line = builder.load(at(1, loop.index, column), align=4)
            for row, total in tile:
                value = everywhere(builder.load(at(0, row, loop.index, ir.FloatType())))
                product = builder.fmul(value, line, flags=_FUSED)
                builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
        for row, total in tile:
            sums = builder.load(total)
            floored = builder.select(builder.fcmp_ordered("<", sums, floor), floor, sums)
            builder.store(floored, at(3, row, column), align=4)


def _layer(rows: int, lanes: int) -> Any:
    def typed(_: Any, inputs: Any, weights: Any, floor: Any, out: Any, count: Any) -> Any:
        if {inputs.dtype, weights.dtype, out.dtype, weights.layout, out.layout} != {
            types.float32,
            "C",
        }:
            raise TypeError("a layer takes float32 arrays, and all but its inputs contiguous")
        signature = types.none(inputs, weights, types.float32, out, types.intp)
        return signature, partial(_generate, rows, lanes)

    return _in_python if numba.config.DISABLE_JIT else intrinsic(typed)


_FUSED = ("contract",)
layer = _layer(ROWS, LANES)
lone_layer = _layer(1, 4 * LANES)  # for one row at a time
