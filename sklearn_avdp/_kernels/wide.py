"""Vectors of ``WIDE`` float64 values, with elementary functions. Every lane is rounded alike.

They span several registers, whose long chains of operations overlap. The operators and ``store``
are those of ``simd``.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from .simd import _address, _larger, _repeat, _VectorType, intrinsic

WIDE = 16

_FLOATS = ir.VectorType(ir.DoubleType(), WIDE)
_INTS = ir.VectorType(ir.IntType(64), WIDE)
_FUSED = ("contract",)
_MANTISSA, _BIAS = np.finfo(float).nmant, np.finfo(float).maxexp - 1
# Adding this rounds to an integer, which it leaves in the lowest bits.
_ROUNDER = 1.5 * 2**_MANTISSA
_BITS_OF_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))


class _WideType(_VectorType):
    def __init__(self) -> None:
        self.double = True
        types.Type.__init__(self, name="sklearn_avdp.wide")


_wide = _WideType()


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, wide_type: _WideType) -> None:
        super().__init__(manager, wide_type, _FLOATS)


def _floats(value: float) -> ir.Constant:
    return ir.Constant(_FLOATS, [value] * WIDE)


def _ints(value: int) -> ir.Constant:
    return ir.Constant(_INTS, [value] * WIDE)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """Evaluate by Estrin's scheme, whose steps need not wait for each other."""
    terms = [_floats(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd = terms[-1:] if len(terms) % 2 else []
        terms = [_multiply_add(builder, high, x, low) for low, high in pairs] + odd
        x = builder.fmul(x, x, flags=_FUSED)
    return terms[0]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Read a vector from a flat index of a contiguous float64 array."""
    if array.layout != "C" or array.dtype != types.float64:
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, _FLOATS), align=8)

    return _wide(array, index), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Repeat a number in every lane."""
    return _wide(types.float64), lambda _, builder, __, args: _repeat(builder, args[0], WIDE)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """Take the larger in each lane, and ``b`` where either is NaN."""
    return _wide(a, b), lambda context, builder, signature, args: _larger(builder, *args)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    """Take the square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        root_type, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{WIDE}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, root_type, name), args)

    return _wide(a), emit


@intrinsic
def log1p(typing: Any, a: Any) -> Any:
    """Give ``log(1 + a)`` for ``a >= 0``, to a relative 1e-14. Infinity gives NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fadd(args[0], _floats(1), flags=_FUSED), _INTS)
        power = builder.lshr(builder.sub(bits, _ints(_BITS_OF_ROOT_HALF)), _ints(_MANTISSA))
        near_one = builder.bitcast(builder.sub(bits, builder.shl(power, _ints(_MANTISSA))), _FLOATS)
        excess = builder.select(
            builder.icmp_signed("==", power, _ints(0)),
            args[0],
            builder.fsub(near_one, _floats(1), flags=_FUSED),
        )
        # log(1 + excess) = 2 atanh(ratio), and |ratio| < 0.172.
        ratio = builder.fdiv(excess, builder.fadd(excess, _floats(2), flags=_FUSED), flags=_FUSED)
        square = builder.fmul(ratio, ratio, flags=_FUSED)
        series = _polynomial(builder, square, [2 / (2 * n + 1) for n in range(9)])
        whole = builder.sitofp(builder.trunc(power, ir.VectorType(ir.IntType(32), WIDE)), _FLOATS)
        zero_or_nan = builder.fmul(args[0], _floats(0), flags=_FUSED)
        return _multiply_add(
            builder, ratio, series, _multiply_add(builder, whole, _floats(math.log(2)), zero_or_nan)
        )

    return _wide(a), emit


@intrinsic
def exp(typing: Any, a: Any) -> Any:
    """Exponentiate, to a relative 1e-12. Values beyond 700 either way count as that; NaN stays."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x = args[0]
        for beyond, limit in (("<", _floats(-700)), (">", _floats(700))):
            x = builder.select(builder.fcmp_ordered(beyond, x, limit), limit, x)
        rounded = _multiply_add(builder, x, _floats(1 / math.log(2)), _floats(_ROUNDER))
        whole = builder.fsub(rounded, _floats(_ROUNDER), flags=_FUSED)
        rest = _multiply_add(builder, whole, _floats(-math.log(2)), x)
        series = _polynomial(builder, rest, [1 / math.factorial(n) for n in range(11)])
        biased = builder.add(builder.bitcast(rounded, _INTS), _ints(_BIAS))
        scale = builder.bitcast(builder.shl(biased, _ints(_MANTISSA)), _FLOATS)
        return builder.fmul(series, scale, flags=_FUSED)

    return _wide(a), emit
