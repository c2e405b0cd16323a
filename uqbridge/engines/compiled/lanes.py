"""Numba types for one number from each of several analyses, so that scalar-looking code uses vector instructions.

LLVM splits the vectors to suit the processor. No operation mixes lanes, so an analysis gives the same bits
whatever runs beside it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from uqbridge.arrays import Floats
from uqbridge.compilation import inlined

WIDTH = 16

# These exist only inside compiled code: a float a lane, a truth a lane, and an array of Lanes.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Memory: TypeAlias = Any

_DOUBLES, _INTEGERS, _BITS = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64), ir.IntType(1)))
_ALIGNMENT = 64


class _LaneType(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK, _MEMORY = (_LaneType(f"{name}{WIDTH}") for name in ("Lanes", "Mask", "Memory"))


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, {_LANES: _DOUBLES, _MASK: _BITS, _MEMORY: _DOUBLES.as_pointer()}[kind])


def allocate(slots: int) -> Floats:
    """Return zeros, one row a slot and one column a lane, aligned for vector loads."""
    raw = np.zeros(slots * WIDTH + _ALIGNMENT // 8)
    start = -raw.ctypes.data % _ALIGNMENT // 8
    return raw[start : start + slots * WIDTH].reshape(slots, WIDTH)


def _instruction(result: Any, emit: Callable[..., Any], *, spread: bool = True) -> Callable[..., Any]:
    """Return a compiled-only function of up to three arguments. With `spread`, plain numbers fill every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            elif spread and isinstance(kind, types.Number):
                number = context.cast(builder, value, kind, types.float64)
                first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
            arguments.append(value)
        emitted = emit(builder, *arguments)
        return context.get_dummy_value() if result is types.none else emitted

    typers: list[Callable[..., Any]] = [
        lambda _, a: (result(a), generate),
        lambda _, a, b: (result(a, b), generate),
        lambda _, a, b, c: (result(a, b, c), generate),
    ]
    function: Callable[..., Any] = intrinsic(typers[emit.__code__.co_argcount - 2])
    return function


def _overload(operation: Any, kind: Any, function: Callable[..., Any], arity: int = 2) -> None:
    """Make an operator call `function` whenever one of its operands is of `kind`."""
    choosers: list[Callable[..., Any]] = [
        lambda a: (lambda a: function(a)) if a == kind else None,
        lambda a, b: (lambda a, b: function(a, b)) if kind in (a, b) else None,
        lambda a, b, c: (lambda a, b, c: function(a, b, c)) if a == kind else None,
    ]
    overload(operation, jit_options={"forceinline": True, "_nrt": False})(choosers[arity - 1])


def _llvm(builder: Any, name: str, *arguments: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(arguments))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), arguments
    )


def _arithmetic(name: str) -> Callable[..., Any]:
    return _instruction(_LANES, lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))


def _comparison(symbol: str) -> Callable[..., Any]:
    return _instruction(_MASK, lambda builder, a, b: builder.fcmp_ordered(symbol, a, b))


for _name, _llvm_name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _overload(getattr(operator, _prefix + _name), _LANES, _arithmetic(_llvm_name))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _overload(getattr(operator, _name), _LANES, _comparison(_symbol))
_overload(operator.neg, _LANES, _instruction(_LANES, lambda builder, a: builder.fneg(a)), arity=1)
_overload(abs, _LANES, _instruction(_LANES, lambda builder, a: _llvm(builder, "fabs", a)), arity=1)
_overload(operator.and_, _MASK, _instruction(_MASK, lambda builder, a, b: builder.and_(a, b)))
_overload(operator.or_, _MASK, _instruction(_MASK, lambda builder, a, b: builder.or_(a, b)))
_overload(operator.invert, _MASK, _instruction(_MASK, lambda builder, a: builder.not_(a)), arity=1)


def _load(builder: Any, memory: Any, slot: Any) -> Any:
    return builder.load(builder.gep(memory, [slot]), align=_ALIGNMENT)


def _store(builder: Any, memory: Any, slot: Any, value: Any) -> None:
    builder.store(value, builder.gep(memory, [slot]), align=_ALIGNMENT)


_overload(operator.getitem, _MEMORY, _instruction(_LANES, _load, spread=False))
_overload(operator.setitem, _MEMORY, _instruction(types.none, _store, spread=False), arity=3)
_overload(operator.add, _MEMORY, _instruction(_MEMORY, lambda builder, a, slot: builder.gep(a, [slot]), spread=False))

as_memory = _instruction(_MEMORY, lambda builder, data: builder.bitcast(data, _DOUBLES.as_pointer()))
filled = _instruction(_LANES, lambda _, number: number)
where = _instruction(_LANES, lambda builder, mask, a, b: builder.select(mask, a, b))
smaller = _instruction(_LANES, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
larger = _instruction(_LANES, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
in_any_lane = _instruction(
    types.boolean,
    lambda builder, mask: builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)),
)


def _on_bits(emit: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return _instruction(
        _LANES, lambda builder, a: builder.bitcast(emit(builder, builder.bitcast(a, _INTEGERS)), _DOUBLES)
    )


def _whole(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


# Adding this leaves a rounded number, plus the exponent's bias, in the lowest bits.
_ROUNDER = 1.5 * 2**52 + 1023
_lowest_bits_as_exponent = _on_bits(lambda builder, bits: builder.shl(bits, _whole(52)))
_exponent_above_two_52 = _on_bits(
    lambda builder, bits: builder.or_(builder.lshr(bits, _whole(52)), _whole(0x433 << 52))
)
_mantissa = _on_bits(lambda builder, bits: builder.or_(builder.and_(bits, _whole(2**52 - 1)), _whole(0x3FF << 52)))
_LN2, _ROOT2 = math.log(2), math.sqrt(2)


@inlined
def log2(x: Lanes) -> Lanes:
    """Return the logarithm to 1e-9, by the series of artanh. Zero gives about -1023."""
    mantissa = _mantissa(x)
    s = (mantissa - _ROOT2) / (mantissa + _ROOT2)
    s2 = s * s
    s4 = s2 * s2
    series = (1 + s2 * (1 / 3)) + s4 * ((1 / 5 + s2 * (1 / 7)) + s4 * (1 / 9 + s2 * (1 / 11)))
    return (_exponent_above_two_52(x) - (2.0**52 + 1023) + 0.5) + s * (2 / _LN2) * series


@inlined
def exp2(x: Lanes) -> Lanes:
    """Return 2 to a power, to 1e-9, by Taylor's series. Powers are held within ±500."""
    x = smaller(larger(x, -500.0), 500.0)
    rounded = x + _ROUNDER
    r = (x - (rounded - _ROUNDER)) * _LN2
    r2 = r * r
    high = (1 / 24 + r * (1 / 120)) + r2 * ((1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320))
    return ((1 + r) + r2 * ((1 / 2 + r * (1 / 6)) + r2 * high)) * _lowest_bits_as_exponent(rounded)
