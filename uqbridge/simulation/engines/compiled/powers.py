"""The logarithm and the power of two on lanes, which give x to the y as `exp2(y * log2(x))`.

The processor has no vector instruction for them. Both work on the bits of a float, which is m 2^e with a mantissa m
from 1 to 2. The lowest 52 bits hold the fraction of m, and the next 11 hold e plus a bias of 1023.
"""

import math
from typing import Any

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.lanes import Lanes, bitwise_function, integer_constant, larger, smaller

_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ONE = _EXPONENT_BIAS << _FRACTION_BITS
# From 2^52 to 2^53, floats are whole numbers, and the lowest bit of the fraction counts 1.
_TWO_TO_52 = 2.0**_FRACTION_BITS
_BITS_OF_TWO_TO_52 = (_EXPONENT_BIAS + _FRACTION_BITS) << _FRACTION_BITS
_EXPONENT_OFFSET = _TWO_TO_52 + _EXPONENT_BIAS
# Adding this rounds a number to a whole one, and leaves that plus the bias in the lowest bits.
_ROUNDING_OFFSET = 1.5 * _TWO_TO_52 + _EXPONENT_BIAS
_LARGEST_POWER = 500.0
_LN2 = math.log(2)
_SQRT2 = math.sqrt(2)


@bitwise_function
def _mantissa(builder: Any, bits: Any) -> Any:
    fraction = builder.and_(bits, integer_constant(2**_FRACTION_BITS - 1))
    return builder.or_(fraction, integer_constant(_BITS_OF_ONE))


@bitwise_function
def _exponent_plus_offset(builder: Any, bits: Any) -> Any:
    """Return the float e + `_EXPONENT_OFFSET`, for a number that is not negative."""
    biased_exponent = builder.lshr(bits, integer_constant(_FRACTION_BITS))
    return builder.or_(biased_exponent, integer_constant(_BITS_OF_TWO_TO_52))


@bitwise_function
def _lowest_bits_as_exponent(builder: Any, bits: Any) -> Any:
    return builder.shl(bits, integer_constant(_FRACTION_BITS))


@inlined
def log2(x: Lanes) -> Lanes:
    """Return the logarithm to base 2, within 1e-9. Zero gives about -1023.

    With s = (m - √2) / (m + √2), it is e + 1/2 + 2 artanh(s) / ln 2.
    """
    mantissa = _mantissa(x)
    s = (mantissa - _SQRT2) / (mantissa + _SQRT2)
    s2 = s * s
    s4 = s2 * s2
    # The series of artanh(s) / s, in pairs of terms that the processor can evaluate at the same time.
    terms_0_2 = 1 + s2 * (1 / 3)
    terms_4_6 = 1 / 5 + s2 * (1 / 7)
    terms_8_10 = 1 / 9 + s2 * (1 / 11)
    series = terms_0_2 + s4 * (terms_4_6 + s4 * terms_8_10)
    exponent = _exponent_plus_offset(x) - _EXPONENT_OFFSET
    return (exponent + 0.5) + s * (2 / _LN2) * series


@inlined
def exp2(x: Lanes) -> Lanes:
    """Return 2 to the power x, with a relative error below 1e-9. The power is limited to ±500.

    With n the whole number nearest to x, and r = (x - n) ln 2, it is 2^n exp(r).
    """
    x = smaller(larger(x, -_LARGEST_POWER), _LARGEST_POWER)
    n_plus_offset = x + _ROUNDING_OFFSET
    n = n_plus_offset - _ROUNDING_OFFSET
    r = (x - n) * _LN2
    r2 = r * r
    # Taylor's series of exp(r), also in pairs of terms.
    terms_4_5 = 1 / 24 + r * (1 / 120)
    terms_6_7 = 1 / 720 + r * (1 / 5040)
    terms_from_4 = terms_4_5 + r2 * (terms_6_7 + r2 * (1 / 40320))
    terms_0_1 = 1 + r
    terms_2_3 = 1 / 2 + r * (1 / 6)
    series = terms_0_1 + r2 * (terms_2_3 + r2 * terms_from_4)
    return series * _lowest_bits_as_exponent(n_plus_offset)
