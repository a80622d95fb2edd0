"""A dense layer of a small network, for use inside numba kernels.

`layer` and `lone_layer` both compute what `_layer_in_numpy` does, which is the place to start.

They are written in LLVM's instructions so that a tile of sums stays in vector registers. From plain
loops, numba would store and reload each sum for each input, since the arrays might overlap.
With such loops, the agent `learned` takes 4.2 times as long.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

Layer: TypeAlias = Callable[[np.ndarray, np.ndarray, float, np.ndarray, int], None]

# A tile of sums: 6 rows of 16 outputs fill twelve of the sixteen vector registers of AVX2.
ROWS = 6
LANES = 16
# The floors of a layer's outputs.
RELU = 0.0
LINEAR = -np.inf

_FLOAT = ir.FloatType()
_INT32 = ir.IntType(32)
_FLOAT_ALIGNMENT = 4  # bytes: a vector may start at any float of an array
_MAY_FUSE = ("contract",)  # lets a multiplication and an addition become one instruction


def padded(matrix: np.ndarray, lanes: int = LANES) -> np.ndarray:
    """Return the weights as contiguous float32, with columns of zeros up to whole tiles."""
    missing = -matrix.shape[1] % lanes
    return np.ascontiguousarray(np.pad(matrix, [(0, 0), (0, missing)]), np.float32)


def _layer_in_numpy(
    inputs: np.ndarray, weights: np.ndarray, floor: float, out: np.ndarray, count: int
) -> None:
    """Apply a dense layer to the first `count` rows of `inputs`. All arrays are float32.

    Args:
        inputs: [row, input]. The compiled layers read on to the end of a tile of rows, so those
            rows must exist.
        weights: [input, output], with the biases as one more row, and `padded`.
        floor: The least output: 0 for a ReLU, or -inf for no activation.
        out: [row, output], to be written. It too must have rows to the end of a tile.
        count: How many rows are in use.
    """
    sums = inputs[:count, : len(weights) - 1] @ weights[:-1] + weights[-1]
    out[:count, : weights.shape[1]] = np.maximum(sums, floor)


class _Matrix:
    """A 2-D float32 argument of the generated code. Its methods emit instructions."""

    def __init__(
        self, context: "BaseContext", builder: ir.IRBuilder, kind: types.Array, value: ir.Value
    ) -> None:
        self._builder = builder
        array = context.make_array(kind)(context, builder, value)
        self._item_pointer = partial(cgutils.get_item_pointer, context, builder, kind, array)
        self.height, self.width = cgutils.unpack_tuple(builder, array.shape)

    def load(self, row: ir.Value, column: ir.Value, kind: ir.Type) -> ir.Value:
        """Read a float, or a vector of the floats that start there."""
        return self._builder.load(self._pointer(row, column, kind), align=_FLOAT_ALIGNMENT)

    def store(self, row: ir.Value, column: ir.Value, value: ir.Value) -> None:
        """Write a vector to the floats that start there."""
        self._builder.store(value, self._pointer(row, column, value.type), align=_FLOAT_ALIGNMENT)

    def _pointer(self, row: ir.Value, column: ir.Value, kind: ir.Type) -> ir.Value:
        return self._builder.bitcast(self._item_pointer([row, column]), kind.as_pointer())


def _broadcast(builder: ir.IRBuilder, value: ir.Value, vector: ir.VectorType) -> ir.Value:
    """Emit a vector that has the float `value` in every lane."""
    zeros = ir.Constant(vector, None)
    in_first_lane = builder.insert_element(zeros, value, _INT32(0))
    all_from_first_lane = ir.Constant(ir.VectorType(_INT32, vector.count), None)
    return builder.shuffle_vector(in_first_lane, zeros, all_from_first_lane)


def _emit_sums(
    builder: ir.IRBuilder,
    inputs: _Matrix,
    weights: _Matrix,
    rows: list[ir.Value],
    column: ir.Value,
    vector: ir.VectorType,
) -> list[ir.Value]:
    """Emit one tile: for each of `rows`, a vector of the weighted sums from `column` on."""
    input_count = builder.sub(weights.height, weights.height.type(1))
    biases = weights.load(input_count, column, vector)
    totals = [cgutils.alloca_once_value(builder, biases) for _ in rows]  # LLVM makes registers
    with cgutils.for_range(builder, input_count) as loop:
        input_weights = weights.load(loop.index, column, vector)
        for row, total in zip(rows, totals, strict=True):
            value = _broadcast(builder, inputs.load(row, loop.index, _FLOAT), vector)
            product = builder.fmul(value, input_weights, flags=_MAY_FUSE)
            builder.store(builder.fadd(builder.load(total), product, flags=_MAY_FUSE), total)
    return [builder.load(total) for total in totals]


def _emit_layer(
    tile_rows: int,
    lanes: int,
    context: "BaseContext",
    builder: ir.IRBuilder,
    signature: "Signature",
    arguments: Sequence[ir.Value],
) -> None:
    """Emit the loops over a layer's tiles. numba passes the arguments from `context` on."""
    inputs_type, weights_type, _, out_type, _ = signature.args
    inputs_value, weights_value, floor, out_value, count = arguments
    inputs = _Matrix(context, builder, inputs_type, inputs_value)
    weights = _Matrix(context, builder, weights_type, weights_value)
    out = _Matrix(context, builder, out_type, out_value)

    integer = count.type
    vector = ir.VectorType(_FLOAT, lanes)
    floors = _broadcast(builder, floor, vector)
    with (
        cgutils.for_range_slice(builder, integer(0), weights.width, integer(lanes)) as (column, _),
        cgutils.for_range_slice(builder, integer(0), count, integer(tile_rows)) as (first_row, _),
    ):
        rows = [builder.add(first_row, integer(offset)) for offset in range(tile_rows)]
        tile = _emit_sums(builder, inputs, weights, rows, column, vector)
        for row, sums in zip(rows, tile, strict=True):
            is_below = builder.fcmp_ordered("<", sums, floors)  # false for NaN, which passes on
            out.store(row, column, builder.select(is_below, floors, sums))


def _make_layer(tile_rows: int, lanes: int) -> Layer:
    """Return a layer function that works in tiles of this shape."""
    if numba.config.DISABLE_JIT:
        return _layer_in_numpy

    @intrinsic
    def dense_layer(
        typing_context: "Context",
        inputs: types.Array,
        weights: types.Array,
        floor: types.Type,
        out: types.Array,
        count: types.Type,
    ) -> tuple["Signature", Callable[..., None]]:
        if not inputs.dtype == weights.dtype == out.dtype == types.float32:
            raise TypeError(f"a layer's arrays must be float32, not {inputs}, {weights} and {out}")
        if not weights.layout == out.layout == "C":
            raise TypeError(f"weights and out must be C-contiguous, not {weights} and {out}")
        signature = types.none(inputs, weights, types.float32, out, types.intp)
        return signature, partial(_emit_layer, tile_rows, lanes)

    return dense_layer


layer = _make_layer(ROWS, LANES)  # for many rows at once
lone_layer = _make_layer(1, 4 * LANES)  # for a single row, with weights padded to 64 outputs
