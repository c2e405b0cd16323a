"""Numba types that hold one number from each of several analyses, so that plain formulas use vector instructions.

A lane is one analysis's place in a vector. LLVM splits the vectors to suit the processor. No operation mixes the
values of lanes, so an analysis gives the same bits whatever runs beside it.

Compiled code can use:

- on `Lanes`: + - * / and their in-place forms, unary minus, `abs`, and < <= > >= ==, which give a `Mask`;
- on a `Mask`: & | ~;
- on `Memory`: `memory[slot]` to read or write, and `memory + slot` for the memory that starts at that slot;
- the functions at the end of this file.

Lanes cannot take different branches of an `if`. Compute both results, and choose between them with `where`.
"""

import operator
from collections.abc import Callable, Sequence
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

# The number of lanes.
WIDTH = 16

# These three exist only inside compiled code. One float for each lane:
Lanes: TypeAlias = Any
# One truth value for each lane:
Mask: TypeAlias = Any
# A pointer to consecutive `Lanes`. Its indices are not checked.
Memory: TypeAlias = Any

_ALIGNMENT_BYTES = 64
_BYTES_PER_FLOAT = 8

# LLVM's types.
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_LANE_INDEX = ir.IntType(32)


class _LaneType(types.Type):  # type: ignore[misc]
    """The class of numba's types for `Lanes`, `Mask` and `Memory`."""


_LANES = _LaneType(f"Lanes{WIDTH}")
_MASK = _LaneType(f"Mask{WIDTH}")
_MEMORY = _LaneType(f"Memory{WIDTH}")
_LLVM_TYPES = {_LANES: _DOUBLES, _MASK: _BITS, _MEMORY: _DOUBLES.as_pointer()}


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells numba which LLVM type stands for each of the three."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_TYPES[numba_type])


def allocate(slots: int) -> Floats:
    """Return zeros, with one row for each slot and one column for each lane, aligned for vector loads."""
    size = slots * WIDTH
    padded = np.zeros(size + _ALIGNMENT_BYTES // _BYTES_PER_FLOAT)
    bytes_to_boundary = -padded.ctypes.data % _ALIGNMENT_BYTES
    start = bytes_to_boundary // _BYTES_PER_FLOAT
    return padded[start : start + size].reshape(slots, WIDTH)


def _define(function: Any, operands: Sequence[Any], result: Any, emit: Callable[..., Any]) -> None:
    """Teach numba a function, as the LLVM instructions that `emit(builder, *values)` adds.

    `operands` and `result` are numba types. A plain number may be given for `Lanes`, and then fills every lane.
    """

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given_types: Any, _keywords: Any) -> Any:
            """Return the signature of a call with these types, or None if this definition does not apply."""
            if not _concerns_lanes(function, given_types) or len(given_types) != len(operands):
                return None
            if not all(map(_accepts, operands, given_types)):
                return None
            return result(*given_types)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            _convert(context, builder, value, given_type, operand)
            for value, given_type, operand in zip(values, signature.args, operands, strict=True)
        ]
        emitted = emit(builder, *arguments)
        if result is types.none:
            return context.get_dummy_value()
        return emitted

    # numba first infers the types of a call, and then looks up the code for exactly those types.
    infer_global(function, types.Function(Template))
    alternatives = [[_LANES, types.Number] if operand == _LANES else [operand] for operand in operands]
    for given_types in product(*alternatives):
        if _concerns_lanes(function, given_types):
            lower_builtin(function, *given_types)(generate)


def _concerns_lanes(function: Any, given_types: Sequence[Any]) -> bool:
    """Tell whether a call is defined here. One of Python's operators keeps its meaning for plain numbers alone."""
    if function.__module__ == __name__:
        return True
    return any(isinstance(given_type, _LaneType) for given_type in given_types)


def _accepts(operand: Any, given_type: Any) -> bool:
    if isinstance(operand, type):
        # A whole class of types, such as all integers.
        return isinstance(given_type, operand)
    if operand == _LANES and isinstance(given_type, types.Number):
        return True
    return bool(given_type == operand)


def _convert(context: Any, builder: Any, value: Any, given_type: Any, operand: Any) -> Any:
    """Turn an array into the pointer to its data, and a plain number into `Lanes` where those are expected."""
    if isinstance(given_type, types.Array):
        return context.make_array(given_type)(context, builder, value).data
    if operand == _LANES and given_type != _LANES:
        number = context.cast(builder, value, given_type, types.float64)
        in_first_lane = builder.insert_element(_DOUBLES(ir.Undefined), number, _LANE_INDEX(0))
        all_from_first_lane = ir.VectorType(_LANE_INDEX, WIDTH)(None)
        return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)
    return value


def _new_function(operands: Sequence[Any], result: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that only compiled code can call."""

    def compiled_only(*_: Any) -> Any:
        raise TypeError("lanes exist only in compiled code")

    _define(compiled_only, operands, result, emit)
    return compiled_only


def bitwise_function(change: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Return a function of `Lanes` that applies `change(builder, bits)` to each float as a 64-bit integer."""

    def emit(builder: Any, value: Any) -> Any:
        bits = builder.bitcast(value, _INTEGERS)
        return builder.bitcast(change(builder, bits), _DOUBLES)

    return _new_function([_LANES], _LANES, emit)


def integer_constant(value: int) -> Any:
    """Return an LLVM constant with this 64-bit integer in every lane."""
    return _INTEGERS([value] * WIDTH)


def _emit_plain(instruction: str, builder: Any, *values: Any) -> Any:
    return getattr(builder, instruction)(*values)


def _emit_arithmetic(instruction: str, builder: Any, left: Any, right: Any) -> Any:
    # "contract" lets LLVM fuse a product and a sum into one instruction, which rounds only once.
    return getattr(builder, instruction)(left, right, flags=("contract",))


def _emit_comparison(symbol: str, builder: Any, left: Any, right: Any) -> Any:
    # An ordered comparison is false where either side is NaN.
    return builder.fcmp_ordered(symbol, left, right)


def _emit_left_if(symbol: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(_emit_comparison(symbol, builder, left, right), left, right)


def _emit_intrinsic(name: str, builder: Any, value: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
    intrinsic = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(intrinsic, [value])


def _emit_address(builder: Any, memory: Any, slot: Any) -> Any:
    return builder.gep(memory, [slot])


def _emit_load(builder: Any, memory: Any, slot: Any) -> Any:
    return builder.load(_emit_address(builder, memory, slot), align=_ALIGNMENT_BYTES)


def _emit_store(builder: Any, memory: Any, slot: Any, value: Any) -> None:
    builder.store(value, _emit_address(builder, memory, slot), align=_ALIGNMENT_BYTES)


def _emit_as_memory(builder: Any, data: Any) -> Any:
    return builder.bitcast(data, _LLVM_TYPES[_MEMORY])


def _emit_unchanged(_builder: Any, value: Any) -> Any:
    return value


def _emit_any(builder: Any, mask: Any) -> Any:
    one_bit_a_lane = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, one_bit_a_lane), one_bit_a_lane(0))


_ARITHMETIC = {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.imul: "fmul",
    operator.truediv: "fdiv",
    operator.itruediv: "fdiv",
}
_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
}


def _define_operators() -> None:
    for arithmetic, instruction in _ARITHMETIC.items():
        _define(arithmetic, [_LANES, _LANES], _LANES, partial(_emit_arithmetic, instruction))
    for comparison, symbol in _COMPARISONS.items():
        _define(comparison, [_LANES, _LANES], _MASK, partial(_emit_comparison, symbol))
    _define(operator.neg, [_LANES], _LANES, partial(_emit_plain, "fneg"))
    _define(abs, [_LANES], _LANES, partial(_emit_intrinsic, "fabs"))

    _define(operator.and_, [_MASK, _MASK], _MASK, partial(_emit_plain, "and_"))
    _define(operator.or_, [_MASK, _MASK], _MASK, partial(_emit_plain, "or_"))
    _define(operator.invert, [_MASK], _MASK, partial(_emit_plain, "not_"))

    _define(operator.getitem, [_MEMORY, types.Integer], _LANES, _emit_load)
    _define(operator.setitem, [_MEMORY, types.Integer, _LANES], types.none, _emit_store)
    _define(operator.add, [_MEMORY, types.Integer], _MEMORY, _emit_address)


_define_operators()

# as_memory(array): the array must come from `allocate`.
as_memory = _new_function([types.Array], _MEMORY, _emit_as_memory)
# filled(number): that number in every lane.
filled = _new_function([_LANES], _LANES, _emit_unchanged)
# where(mask, if_true, if_false)
where = _new_function([_MASK, _LANES, _LANES], _LANES, partial(_emit_plain, "select"))
# smaller(a, b) and larger(a, b) give b where either is NaN.
smaller = _new_function([_LANES, _LANES], _LANES, partial(_emit_left_if, "<"))
larger = _new_function([_LANES, _LANES], _LANES, partial(_emit_left_if, ">"))
sqrt = _new_function([_LANES], _LANES, partial(_emit_intrinsic, "sqrt"))
# in_any_lane(mask): a plain truth value, with which an `if` can skip work that no lane needs.
in_any_lane = _new_function([_MASK], types.boolean, _emit_any)
