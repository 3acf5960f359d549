"""Elementary functions on lanes. The C library's would take one lane at a time; these are good to a few ulp."""

import math
from collections.abc import Sequence
from typing import Any

from kermack.engines.simd.lanes import Bits, Lanes, Mask, Operand

# Adding this leaves a rounded integer in the low bits of a double.
_ROUNDER = 1.5 * 2.0**52
# Constants split so that their leading parts multiply a whole number exactly (Cody and Waite 1980).
_LN2 = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
_HALF_PI = (1.57079632673412561417e00, 6.07710050630396597660e-11, 2.02226624879595063154e-21)
_ONE_BITS = 0x3FF << 52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def where(test: Mask, then: Operand, otherwise: Operand) -> Lanes:
    kind = Lanes(test.builder, None)
    return Lanes(test.builder, test.builder.select(test.value, kind.like(then).value, kind.like(otherwise).value))


def minimum(first: Lanes, second: Operand) -> Lanes:
    """NaN in `first` is kept."""
    return where(first > second, second, first)


def maximum(first: Lanes, second: Operand) -> Lanes:
    """NaN in `first` is kept."""
    return where(first < second, second, first)


def multiply_add(first: Operand, second: Operand, addend: Operand) -> Lanes:
    kind = next(x for x in (first, second, addend) if isinstance(x, Lanes))
    return kind.like(first).intrinsic("fmuladd", second, addend)


def rough_reciprocal(x: Lanes) -> Lanes:
    """For x above 0, to about 5%, by negating the exponent. A division takes ten times as long."""
    return ((x.as_bits() ^ (2**64 - 1)) + 0x7FDE623822FC16E6).as_lanes()


def floor(x: Lanes) -> Lanes:
    return x.intrinsic("floor")


def sqrt(x: Lanes) -> Lanes:
    return x.intrinsic("sqrt")


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Lowest power first. Estrin's scheme, whose chain of waiting is shorter than Horner's."""
    terms = [x.like(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [multiply_add(high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def _remainder(x: Lanes, period: Sequence[float]) -> tuple[Lanes, Lanes]:
    """The nearest whole number of periods, and what is left over."""
    count = multiply_add(x, 1 / sum(period), _ROUNDER) - _ROUNDER
    for part in period:
        x = multiply_add(count, -part, x)
    return count, x


def _power_of_two(exponent: Lanes) -> Lanes:
    return ((exponent + (_ROUNDER + 1023)).as_bits() << 52).as_lanes()


def _expm1_near_zero(x: Lanes) -> Lanes:
    return multiply_add(x * x, _polynomial(x, [1 / math.factorial(n) for n in range(2, 14)]), x)


def exp(x: Lanes) -> Lanes:
    """Results below 3e-308 are 0, and those above 1.2e308 infinite."""
    doublings, rest = _remainder(minimum(maximum(x, -709.0), 710.0), _LN2)
    return (_expm1_near_zero(rest) + 1.0) * _power_of_two(doublings)


def exp_of_small(x: Lanes) -> Lanes:
    """For x within ±⅛, to 2e-12."""
    return _polynomial(x, [1 / math.factorial(n) for n in range(8)])


def expm1(x: Lanes) -> Lanes:
    doublings, rest = _remainder(minimum(maximum(x, -50.0), 709.0), _LN2)
    scale = _power_of_two(doublings)
    return multiply_add(_expm1_near_zero(rest), scale, scale - 1.0)


def _log_of_positive(x: Lanes, terms: int = 10) -> Lanes:
    """With x = m·2^e and m near 1, log m = 2·atanh((m − 1)/(m + 1))."""
    shifted = x.as_bits() + (_ONE_BITS - _SQRT_HALF_BITS)
    exponent = ((shifted >> 52) | (0x433 << 52)).as_lanes() - (2.0**52 + 1023)
    mantissa = ((shifted & (2**52 - 1)) + _SQRT_HALF_BITS).as_lanes()
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    tail = ratio * square * _polynomial(square, [2 / (2 * n + 1) for n in range(1, terms + 1)])
    return multiply_add(exponent, _LN2[0], multiply_add(ratio, 2.0, multiply_add(exponent, _LN2[1], tail)))


def log(x: Lanes) -> Lanes:
    subnormal = x < 2.0**-1022
    result = _log_of_positive(where(subnormal, x * 2.0**54, x)) - where(subnormal, 54 * math.log(2), 0.0)
    return where((x > 0.0) & (x < math.inf), result, where(x == 0.0, -math.inf, where(x > 0.0, x, math.nan)))


def log1p(x: Lanes) -> Lanes:
    """For finite x above −1. The second term gives back what rounding took from 1 + x."""
    rounded = x + 1.0
    return _log_of_positive(rounded) + (x - (rounded - 1.0)) / rounded


def power(base: Lanes, exponent: Lanes) -> Lanes:
    size = exp(exponent * log(abs(base)))
    half = exponent * 0.5
    sign = where(floor(half) == half, 1.0, where(floor(exponent) == exponent, -1.0, math.nan))
    return where((exponent == 0.0) | (base == 1.0), 1.0, where(base < 0.0, sign * size, size))


def _sine(x: Lanes, quarter_turns_ahead: float) -> Lanes:
    turns, rest = _remainder(x, _HALF_PI)
    turns = turns + quarter_turns_ahead
    quadrant = turns - 4.0 * floor(turns * 0.25)
    square = rest * rest
    sine = rest * _polynomial(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(9)])
    cosine = _polynomial(square, [(-1) ** n / math.factorial(2 * n) for n in range(9)])
    value = where((quadrant == 1.0) | (quadrant == 3.0), cosine, sine)
    return where(abs(x) < 1e15, where(quadrant >= 2.0, -value, value), math.nan)


def sin(x: Lanes) -> Lanes:
    return _sine(x, 0.0)


def cos(x: Lanes) -> Lanes:
    return _sine(x, 1.0)


def stirling_series(x: Lanes) -> Lanes:
    """log Γ(x) − [(x − ½)·log x − x + ½·log 2π], to 2e-13 for x of 8 or more."""
    inverse = 1.0 / x
    return inverse * _polynomial(inverse * inverse, [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])


def scramble(word: Bits) -> Bits:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014): one-to-one, and every bit stirs every other."""
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB
    return word ^ (word >> 31)


def stirred(key: Bits, counter: Any) -> Bits:
    """The random word that belongs to this key and counter. Both must be scrambled already."""
    return scramble(key + counter)


def following(word: Bits) -> Bits:
    """A word whose high bits are a second random number: a step of a generator of Steele and Vigna (2022)."""
    return word * 0xF9B25D65


def unit(word: Bits) -> Lanes:
    """A random word as a number strictly between 0 and 1."""
    return ((word >> 12) | _ONE_BITS).as_lanes() - (1.0 - 2.0**-53)


def uniform(key: Bits, counter: Any) -> Lanes:
    return unit(stirred(key, counter))


def minus_log(level: Lanes) -> Lanes:
    """For a level strictly between 0 and 1, which needs none of `log`'s checks. Good to 2e-12."""
    return -_log_of_positive(level, 6)


def half_turn_sine(level: Lanes) -> Lanes:
    """sin(π·(level − ½)) for a level from 0 to 1, to 1e-11."""
    angle = multiply_add(level, math.pi, -math.pi / 2)
    return angle * _polynomial(angle * angle, [(-1) ** n / math.factorial(2 * n + 1) for n in range(8)])
