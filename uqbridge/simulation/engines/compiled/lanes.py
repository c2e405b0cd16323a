"""Numba types for one number from each of several analyses, so that scalar-looking code uses vector instructions.

LLVM splits the vectors to suit the processor. No operation mixes lanes, so an analysis gives the same bits
whatever runs beside it.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from uqbridge.base.arrays import Floats
from uqbridge.base.compilation import inlined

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


def _define(function: Any, result: Any, *operands: Any, emit: Callable[..., Any]) -> None:
    """Teach numba a function of `operands`, as the LLVM instructions that `emit` adds to a builder.

    A plain number may stand for Lanes and fills them all, but an operator keeps its meaning for plain numbers alone.
    """

    def accepts(given: Any, wanted: Any) -> bool:
        return (
            isinstance(given, wanted)
            if isinstance(wanted, type)
            else given == wanted or (wanted == _LANES and isinstance(given, types.Number))
        )

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: Any, _: Any) -> Any:
            ours = function.__module__ == __name__ or any(isinstance(kind, _LaneType) for kind in given)
            if ours and len(given) == len(operands) and all(map(accepts, given, operands)):
                return result(*given)
            return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = []
        for given, wanted, value in zip(signature.args, operands, values, strict=True):
            if isinstance(given, types.Array):
                value = context.make_array(given)(context, builder, value).data
            elif wanted == _LANES and given != _LANES:
                number = context.cast(builder, value, given, types.float64)
                first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
            arguments.append(value)
        emitted = emit(builder, *arguments)
        return context.get_dummy_value() if result is types.none else emitted

    infer_global(function, types.Function(Template))
    for kinds in product(*([_LANES, types.Number] if wanted == _LANES else [wanted] for wanted in operands)):
        if function.__module__ == __name__ or any(isinstance(kind, _LaneType) for kind in kinds):
            lower_builtin(function, *kinds)(generate)


def _instruction(result: Any, *operands: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    def compiled_only(*_: Any) -> Any:
        raise TypeError("lanes exist only in compiled code")

    _define(compiled_only, result, *operands, emit=emit)
    return compiled_only


def _arithmetic(name: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, name)(a, b, flags=("contract",))


def _compare(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(symbol, a, b)


def _intrinsic(name: str, builder: Any, a: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), [a])


def _load(builder: Any, memory: Any, slot: Any) -> Any:
    return builder.load(builder.gep(memory, [slot]), align=_ALIGNMENT)


def _store(builder: Any, memory: Any, slot: Any, value: Any) -> None:
    builder.store(value, builder.gep(memory, [slot]), align=_ALIGNMENT)


def _any(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))


for _name, _llvm_name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _LANES, _LANES, _LANES, emit=partial(_arithmetic, _llvm_name))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _MASK, _LANES, _LANES, emit=partial(_compare, _symbol))
_define(operator.neg, _LANES, _LANES, emit=lambda builder, a: builder.fneg(a))
_define(abs, _LANES, _LANES, emit=partial(_intrinsic, "fabs"))
_define(operator.and_, _MASK, _MASK, _MASK, emit=lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, _MASK, _MASK, _MASK, emit=lambda builder, a, b: builder.or_(a, b))
_define(operator.invert, _MASK, _MASK, emit=lambda builder, a: builder.not_(a))
_define(operator.getitem, _LANES, _MEMORY, types.Integer, emit=_load)
_define(operator.setitem, types.none, _MEMORY, types.Integer, _LANES, emit=_store)
_define(operator.add, _MEMORY, _MEMORY, types.Integer, emit=lambda builder, a, slot: builder.gep(a, [slot]))

as_memory = _instruction(_MEMORY, types.Array, emit=lambda builder, data: builder.bitcast(data, _DOUBLES.as_pointer()))
filled = _instruction(_LANES, _LANES, emit=lambda _, number: number)
where = _instruction(_LANES, _MASK, _LANES, _LANES, emit=lambda builder, mask, a, b: builder.select(mask, a, b))
smaller = _instruction(_LANES, _LANES, _LANES, emit=lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
larger = _instruction(_LANES, _LANES, _LANES, emit=lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
root = _instruction(_LANES, _LANES, emit=partial(_intrinsic, "sqrt"))
in_any_lane = _instruction(types.boolean, _MASK, emit=_any)


def _on_bits(change: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        return builder.bitcast(change(builder, builder.bitcast(a, _INTEGERS)), _DOUBLES)

    return _instruction(_LANES, _LANES, emit=emit)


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
