"""Decimal text to float64, as exact as Python's own `float`."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline

LARGEST_EXPONENT = 280
ZERO, NINE, MINUS, PLUS, LOWER_CASE = 48, 57, 45, 43, 32
COMMA, DOT = b",."
PLAIN_GROUP_MARKS = tuple(b" '\x92\xa0")  # no decimal marks; the last two are of Windows-1252
NAN, INFINITY = (int.from_bytes(word, "big") for word in (b"nan", b"inf"))


def _power_of_ten(exponent: int) -> tuple[float, float]:
    """As the sum of two floats."""
    top, bottom = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
    numerator, denominator = (top / bottom).as_integer_ratio()
    return top / bottom, (top * denominator - numerator * bottom) / (bottom * denominator)


POWERS = np.array([_power_of_ten(each) for each in range(-LARGEST_EXPONENT, LARGEST_EXPONENT + 1)])


@inline
def _halves(value: float) -> tuple[float, float]:
    spread = 134217729.0 * value
    high = spread - (spread - value)
    return high, value - high


@inline
def _scaled(digits: int, exponent: int) -> float:
    """digits × 10^exponent, with Dekker's exact product where one rounding would not do."""
    if digits < as_unsigned(1 << 53) and -22 <= exponent <= 0:
        return digits / POWERS[LARGEST_EXPONENT - exponent, 0]
    if abs(exponent) > LARGEST_EXPONENT:
        return digits * 10.0 ** float(exponent) if digits else 0.0
    high, low = float(digits >> as_unsigned(11)) * 2048, float(digits & as_unsigned(2047))
    whole = high + low
    rest = low - (whole - high)
    power, excess = POWERS[LARGEST_EXPONENT + exponent, 0], POWERS[LARGEST_EXPONENT + exponent, 1]
    (a, b), (c, d), product = _halves(whole), _halves(power), whole * power
    return product + (a * c - product + a * d + b * c + b * d + whole * excess + rest * power)


@inline
def _digits_at(data: Array, at: int) -> int:
    end = at
    while ZERO <= data[end] <= NINE:
        end += 1
    return end - at


@inline
def group_mark(data: Array, at: int, decimal: int, separator: int) -> tuple[int, bool]:
    """What parts a number's thousands, or 0; and whether it cannot be a decimal mark."""
    at += data[at] == MINUS or data[at] == PLUS
    size = _digits_at(data, at)
    mark, groups = as_int(data[at + size]), 0
    is_plain = mark in PLAIN_GROUP_MARKS
    if not (1 <= size <= 3 and data[at] != ZERO and (is_plain or mark in (COMMA, DOT))):
        return as_int(0), False
    at += size
    while mark != decimal and mark != separator and data[at] == mark:
        following = _digits_at(data, at + 1)
        if not following:
            break
        if following != 3 and not (following == 2 and mark == COMMA):  # India writes 5,00,000
            return as_int(0), False
        at, size, groups = at + 1 + following, following, groups + 1
    if not groups or size != 3:
        return as_int(0), False
    return mark, is_plain or groups > 1 or (data[at] == decimal and _digits_at(data, at + 1) > 0)


@inline
def parse_number(data: Array, at: int, decimal: int, group: int) -> tuple[float, int]:
    """The number and the position after it, or `at` if there is none. A line end must follow.

    `group` is what `group_mark` found, or 0.
    """
    start, sign = at, -1.0 if data[at] == MINUS else 1.0
    at += data[at] == MINUS or data[at] == PLUS
    digits, exponent, count, fraction = as_unsigned(0), 0, 0, 0
    while True:
        byte = data[as_unsigned(at)]
        if ZERO <= byte <= NINE:
            if digits < as_unsigned(10**18):
                digits = digits * as_unsigned(10) + as_unsigned(byte - ZERO)
                exponent = exponent - fraction
            else:
                exponent += 1 - fraction
            count += 1
        elif byte == decimal and not fraction:
            fraction = 1
        elif not (group and byte == group and not fraction and ZERO <= data[at + 1] <= NINE):
            break
        at += 1
    if not count:
        word = 0
        for letter in range(at, min(at + 3, len(data))):
            word = word << 8 | data[letter] | LOWER_CASE
        end = at + 3 if word in (NAN, INFINITY) else start
        return (np.nan if word == NAN else sign * np.inf), end
    if data[at] | LOWER_CASE == ord("e"):
        negative, power = data[at + 1] == MINUS, 0
        first = end = at + 1 + (negative or data[at + 1] == PLUS)
        while ZERO <= data[end] <= NINE:
            power, end = min(power * 10 + data[end] - ZERO, 9999), end + 1
        if end > first:
            exponent, at = exponent + (-power if negative else power), end
    return sign * _scaled(digits, exponent), at
