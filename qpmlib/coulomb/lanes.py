"""Short vectors of numbers that a kernel adds and multiplies in one instruction (SIMD).

The compiler vectorises only long loops. Our kernels have very many short ones, so they say what they want
with this type. It supports +, − and ×, with its own kind or with a number, and LLVM fits it to whatever
registers the processor has. This module imports numba, so it is itself imported only by a job that is large enough.

A `shape` is any tuple whose length is the number of lanes: a tuple's length is known when a kernel is compiled.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..base.arrays import RealArray

EIGHT = (0,) * 8


def aligned_zeros(shape: tuple[int, ...], real: np.dtype) -> RealArray:
    """An array that starts on a cache line. Lanes that straddle two lines take twice as long to load."""
    memory = np.zeros(math.prod(shape) + 16, real)
    return memory[-memory.__array_interface__["data"][0] % 64 // real.itemsize :][: math.prod(shape)].reshape(shape)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _intrinsic(typer: Any) -> Any:
    return intrinsic(typer)  # hides the typer's signature from mypy, since callers pass other arguments


@_intrinsic
def zeros(_: Any, array: Any, shape: Any) -> Any:
    """Lanes of the array's precision."""
    lanes = Lanes(array.dtype, len(shape))
    return lanes(array, shape), lambda context, *_: ir.Constant(context.get_value_type(lanes), None)


@_intrinsic
def load(_: Any, array: Any, index: Any, shape: Any) -> Any:
    """The entries from `index` on of a contiguous array, taken as flat. Bounds are not checked."""
    lanes = Lanes(array.dtype, len(shape))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], lanes), align=4)

    return lanes(array, types.intp, shape), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], lanes), align=4)

    return types.void(array, types.intp, lanes), generate


@_intrinsic
def widened(_: Any, lanes: Any) -> Any:
    """The same numbers in double precision."""
    wide = Lanes(types.float64, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[0] if lanes == wide else builder.fpext(values[0], context.get_value_type(wide))

    return wide(lanes), generate


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, whose number must be a power of two."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (value,), count = values, lanes.count
        while count := count // 2:
            halves = (_pick(builder, value, list(range(first, first + count))) for first in (0, count))
            value = builder.fadd(*halves)
        return builder.extract_element(value, ir.IntType(32)(0))

    return lanes.dtype(lanes), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: Lanes) -> Any:
    entry = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(entry, context.get_value_type(lanes).as_pointer())


def _pick(builder: Any, value: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places))


def _define(operation: Any, instruction: str) -> None:
    """Lanes on the right, and lanes or a number on the left."""

    @type_callable(operation)
    def infer(context: Any) -> Any:
        return lambda left, right: right if isinstance(right, Lanes) else None

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, types.Float, Lanes)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (left, right), (kind, lanes) = values, signature.args
        if kind != lanes:
            number = context.cast(builder, left, kind, lanes.dtype)
            left = _pick(builder, builder.insert_element(right, number, ir.IntType(32)(0)), [0] * lanes.count)
        return getattr(builder, instruction)(left, right, flags=["contract"])


for _operation, _instruction in [("add", "fadd"), ("iadd", "fadd"), ("sub", "fsub"), ("mul", "fmul")]:
    _define(vars(operator)[_operation], _instruction)
