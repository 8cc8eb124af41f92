"""Sine, cosine, exponential and logarithm of arrays, in loops that LLVM can vectorise.

Each reduces its argument to a short interval and sums a series, without branches. Arguments outside
the range where that is accurate are counted on the way and then redone by the C library.
"""

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numba import njit

_loop = njit(nogil=True, error_model="numpy", fastmath={"contract"})


def _pieces(value: Decimal, count: int) -> tuple[float, ...]:
    """Split a constant into 30-bit pieces, whose products with a small integer are exact."""
    pieces = []
    for _ in range(count - 1):
        fraction, exponent = math.frexp(float(value))
        pieces.append(math.ldexp(math.floor(fraction * 2**30), exponent - 30))
        value -= Decimal(pieces[-1])
    return (*pieces, float(value))


_HALF_PI = _pieces(Decimal("1.5707963267948966192313216916397514420985846996876"), 3)
_LOG_TWO = _pieces(Decimal("0.6931471805599453094172321214581765680755001343603"), 2)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_INVERSE_TANH = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))
# Adding this rounds to a whole number, which then sits in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_LARGEST_ANGLE = 1e6
_LARGEST_EXPONENT = 700.0
_SMALLEST_NORMAL = float(np.finfo(np.float64).tiny)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@_loop
def _horner(x: float, coefficients: Any) -> float:
    """The polynomial in x with these coefficients, of the highest power first."""
    result = coefficients[0]
    for index in range(1, len(coefficients)):
        result = result * x + coefficients[index]
    return result


@_loop
def sincos(angle: np.ndarray, sine: np.ndarray, cosine: np.ndarray) -> None:
    """With x = turns π/2 + r and |r| ≤ π/4, sin x and cos x are ±sin r and ±cos r, by `quarter`."""
    unusual = 0
    for i in range(len(angle)):
        x = angle[i]
        unusual += not abs(x) < _LARGEST_ANGLE
        shifted = x * (2 / math.pi) + _ROUNDER
        quarter = np.float64(shifted).view(np.int64)
        turns = shifted - _ROUNDER
        r = x - turns * _HALF_PI[0] - turns * _HALF_PI[1] - turns * _HALF_PI[2]
        s, c = r * _horner(r * r, _SINE), _horner(r * r, _COSINE)
        first, second = (c, -s) if quarter & 1 else (s, c)
        sine[i] = -first if quarter & 2 else first
        cosine[i] = -second if quarter & 2 else second
    if unusual:
        for i in range(len(angle)):
            if not abs(angle[i]) < _LARGEST_ANGLE:
                sine[i], cosine[i] = math.sin(angle[i]), math.cos(angle[i])


@_loop
def exp(argument: np.ndarray, result: np.ndarray) -> None:
    """With x = doublings log 2 + r, exp x = 2^doublings exp r."""
    unusual = 0
    for i in range(len(argument)):
        x = argument[i]
        unusual += not abs(x) < _LARGEST_EXPONENT
        shifted = x * (1 / math.log(2)) + _ROUNDER
        doublings = shifted - _ROUNDER
        r = x - doublings * _LOG_TWO[0] - doublings * _LOG_TWO[1]
        power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
        result[i] = _horner(r, _EXPONENTIAL) * power
    if unusual:
        for i in range(len(argument)):
            if not abs(argument[i]) < _LARGEST_EXPONENT:
                result[i] = math.exp(argument[i])


@_loop
def log(argument: np.ndarray, result: np.ndarray) -> None:
    """With x = 2^doublings near_one, log x = doublings log 2 + 2 artanh t.

    Here t = (near_one − 1) / (near_one + 1).
    """
    unusual = 0
    for i in range(len(argument)):
        x = argument[i]
        unusual += not ((x >= _SMALLEST_NORMAL) & (x < math.inf))
        bits = np.float64(x).view(np.int64)
        doublings = (bits - _ROOT_HALF_BITS) >> 52
        near_one = np.int64(bits - (doublings << 52)).view(np.float64)
        t = (near_one - 1) / (near_one + 1)
        result[i] = np.int32(doublings) * math.log(2) + t * _horner(t * t, _INVERSE_TANH)
    if unusual:
        for i in range(len(argument)):
            if not _SMALLEST_NORMAL <= argument[i] < math.inf:
                result[i] = np.log(argument[i])
