"""Vectors of ``LANES`` float32 or ``DOUBLES`` float64 values, for use inside kernels.

LLVM maps them to the registers that the processor has. The loops that matter are short, keep
running totals in registers and leave early, none of which suits numba's automatic vectoriser.
Vectors support ``+``, ``-``, ``*`` and ``/``; those of float64 are else only loaded and stored.
Nothing here uses masked stores, which are slow on processors without AVX-512.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from .jit import Array

LANES = 32
DOUBLES = 4
#: The bytes of a cache line.
LINE = 64

# Callers do not pass the first argument, which numba's stubs do not know.
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), DOUBLES)
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)
_FUSED = ("contract",)
_INTEGERS = types.int16, types.int32


class _VectorType(types.Type):
    def __init__(self, double: bool) -> None:
        self.double = double
        super().__init__(name=f"sklearn_avdp.vector{64 if double else 32}")


_vector, _double_vector = _VectorType(False), _VectorType(True)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, _DOUBLES if vector_type.double else _FLOATS)


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda a, b: a if a == b and isinstance(a, _VectorType) else None

    @lower_builtin(function, _VectorType, _VectorType)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=_FUSED)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def padded(size: Any) -> Any:
    """Round an integer, or an array of them, up to whole float32 vectors."""
    return -(-size // LANES) * LANES


def aligned_empty(shape: tuple[int, int], dtype: type) -> Array:
    """Allocate a matrix that starts on a cache line."""
    size = shape[0] * shape[1]
    spare: Array = np.empty(size + LINE, dtype)
    return spare[line_start(spare) :][:size].reshape(shape)


@register_jitable
def line_start(array: Array) -> Any:
    """Give the first entry that begins a cache line. Kernels can call this too."""
    return -np.int64(array.ctypes.data) % LINE // array.itemsize


def element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Point at an entry of an intrinsic's first argument, whose flat index is the second."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [context.cast(builder, args[1], signature.args[1], types.intp)])


def _address(context: Any, builder: Any, signature: Any, args: Any, vector_type: Any) -> Any:
    """Point at the vector at a flat index, checking both ends if numba checks bounds."""
    if config.BOUNDSCHECK:  # type: ignore[attr-defined]
        array = context.make_array(signature.args[0])(context, builder, args[0])
        index = context.cast(builder, args[1], signature.args[1], types.intp)
        for end in (index, builder.add(index, index.type(vector_type.count - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.bitcast(element(context, builder, signature, args), vector_type.as_pointer())


def _repeat(builder: Any, value: Any, count: int) -> Any:
    zeros = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(zeros, value, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, count), None))


def _constant(value: float) -> ir.Constant:
    return ir.Constant(_FLOATS, [value] * LANES)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Read a vector from a flat index of a contiguous array. int16 and int32 become float32."""
    double = array.dtype == types.float64
    if array.layout != "C" or not (double or array.dtype in (types.float32, *_INTEGERS)):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(array.dtype), DOUBLES if double else LANES)
        value = builder.load(_address(context, builder, signature, args, stored), align=2)
        return builder.sitofp(value, _FLOATS) if array.dtype in _INTEGERS else value

    return (_double_vector if double else _vector)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector at a flat index of a contiguous array of its own type."""
    if array.layout != "C" or array.dtype != (types.float64 if value.double else types.float32):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=4)
        return context.get_dummy_value()

    return types.none(array, index, value), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Repeat a number in every lane of a float32 vector."""
    return _vector(types.float32), lambda _, builder, __, args: _repeat(builder, args[0], LANES)


@intrinsic
def splat_double(typing: Any, value: Any) -> Any:
    """Repeat a number in every lane of a float64 vector."""
    signature = _double_vector(types.float64)
    return signature, lambda _, builder, __, args: _repeat(builder, args[0], DOUBLES)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """Take the larger in each lane, and ``b`` where ``a`` is NaN."""
    return _vector(a, b), lambda context, builder, signature, args: _larger(builder, *args)


@intrinsic
def greater(typing: Any, a: Any, b: Any) -> Any:
    """Give 1 in the lanes where ``a > b``, and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), _constant(1), _constant(0))

    return _vector(a, b), emit


@intrinsic
def count_greater(typing: Any, a: Any, b: Any) -> Any:
    """Count the lanes where ``a > b``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.ctpop(_bits(builder, *args)), ir.IntType(64))

    return types.int64(a, b), emit


@intrinsic
def cumulative_sum(typing: Any, a: Any) -> Any:
    """Give each lane the sum of the lanes up to it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for shift in (2**step for step in range(LANES.bit_length() - 1)):
            source = [lane - shift if lane >= shift else LANES for lane in range(LANES)]
            shifted = builder.shuffle_vector(total, _constant(0), ir.Constant(_INTS, source))
            total = builder.fadd(total, shifted)
        return total

    return _vector(a), emit


@intrinsic
def last_lane(typing: Any, a: Any) -> Any:
    """Read the last lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], _INT(LANES - 1))

    return types.float32(a), emit


@intrinsic
def exp(typing: Any, a: Any) -> Any:
    """Exponentiate values up to 0. Those below -60, and NaN, count as -60."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x = builder.fmul(_larger(builder, args[0], _constant(-60)), _constant(1 / math.log(2)))
        whole = builder.fptosi(builder.fsub(x, _constant(0.5)), _INTS)
        rest = builder.fsub(x, builder.sitofp(whole, _FLOATS))
        # The Taylor series of 2**rest; for |rest| <= 1/2 it errs by less than 2e-7.
        terms = [_constant(math.log(2) ** n / math.factorial(n)) for n in range(7)]
        series = terms.pop()
        while terms:
            series = builder.fmul(series, rest, flags=_FUSED)
            series = builder.fadd(series, terms.pop(), flags=_FUSED)
        exponent = builder.shl(whole, ir.Constant(_INTS, [23] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(series, _INTS), exponent), _FLOATS)

    return _vector(a), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to fetch the cache line at a flat index. One beyond the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.bitcast(element(context, builder, signature, args), cgutils.voidptr_t)
        hint_type = ir.FunctionType(ir.VoidType(), [start.type, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, hint_type, "llvm.prefetch.p0")
        builder.call(hint, [start, _INT(0), _INT(3), _INT(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), emit
