"""exp, log, sin and cos on lanes: a range reduction and a Taylor polynomial, without branches."""

import math

from structopt.native.kernel import inlined
from structopt.native.lanes import Lanes, as_bits, from_bits, maximum, minimum, to_float, where

# Adding 1.5·2^52 rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2.0**52
_LN2 = math.log(2)
_LN2_HIGH = 0xB17217F7 / 2**32  # so few bits that its multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_MANTISSA_BITS = 52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000

_EXP = tuple(1 / math.factorial(k) for k in range(14))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))
_SIN_PI = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10))


@inlined
def polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Return c[0] + c[1]·x + ..., for an even number of terms.

    Horner's rule in x², which halves the chain of operations that wait for each other.
    """
    square = x * x
    total = coefficients[-2] + coefficients[-1] * x
    for k in range(len(coefficients) - 4, -1, -2):
        total = total * square + (coefficients[k] + coefficients[k + 1] * x)
    return total


@inlined
def exp(x: Lanes) -> Lanes:
    """Return e^x; results stay between 3e-308 and 8e307."""
    x = minimum(maximum(x, -708.0), 709.0)
    rounded = x * (1 / _LN2) + _ROUNDER
    k = rounded - _ROUNDER
    power_of_two = from_bits((as_bits(rounded) << _MANTISSA_BITS) + _ONE_BITS)
    return polynomial(x - k * _LN2_HIGH - k * _LN2_LOW, _EXP) * power_of_two


@inlined
def small_exp(x: Lanes) -> Lanes:
    """The same for |x| < 0.34, which needs no reduction."""
    return polynomial(x, _EXP)


@inlined
def log(x: Lanes) -> Lanes:
    """Return ln x for x ≥ 0. Zero gives about -709, so formulas need no special case for it."""
    biased = (as_bits(x) + (_ONE_BITS - _SQRT_HALF_BITS)) >> _MANTISSA_BITS
    mantissa = from_bits(as_bits(x) - (biased << _MANTISSA_BITS) + _ONE_BITS)  # √½ to √2
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return s * polynomial(s * s, _ATANH) + to_float(biased - 1023) * _LN2


@inlined
def power(x: Lanes, exponent: Lanes | float) -> Lanes:
    """Return x^exponent for x ≥ 0 and a positive exponent."""
    return where(x <= 0.0, 0.0, exp(exponent * log(x)))


@inlined
def sin_pi(x: Lanes) -> Lanes:
    """Return sin(πx)."""
    rounded = x + _ROUNDER
    # Beyond 2^51 the rounding trick fails, and x no longer has a phase anyway.
    return _sine(where(abs(x) > 2.0**51, 0.0, x - (rounded - _ROUNDER)), rounded)


@inlined
def modest_sin_pi(x: Lanes) -> Lanes:
    """The same for |x| < 2^51."""
    rounded = x + _ROUNDER
    return _sine(x - (rounded - _ROUNDER), rounded)


@inlined
def _sine(r: Lanes, rounded: Lanes) -> Lanes:
    signed = from_bits(as_bits(r) ^ (as_bits(rounded) << 63))
    return signed * polynomial(r * r, _SIN_PI)


@inlined
def cos_pi(x: Lanes) -> Lanes:
    """Return cos(πx)."""
    return sin_pi(x + 0.5)


@inlined
def sin(x: Lanes) -> Lanes:
    return sin_pi(x * (1 / math.pi))


@inlined
def cos(x: Lanes) -> Lanes:
    return cos_pi(x * (1 / math.pi))
