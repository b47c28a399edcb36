"""Exponentials and logarithms of whole rows, in place, for compiled loops that spend their time on them.

Numba calls the system's own for one number at a time. These are arithmetic alone, so the processor
takes several at once, and every system rounds them alike. They are right but for the last digit.
"""

import math

import numpy as np

from wildharvest.core.arrays import Floats
from wildharvest.core.compiling import helper

# log 2 in two parts, of which the first can be multiplied by any exponent with no rounding.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
_FRACTION_BITS, _BIAS = 52, 1023  # of a double
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TINY = float(np.finfo(float).tiny)
# Highest power first: the Taylor series of exp(x), and that of 2 artanh(x) / x in x².
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_LOG_SERIES = tuple(2 / n for n in range(21, 0, -2))


@helper
def exps(row: Floats) -> None:
    """0 below −708, and infinite above 709."""
    for n in range(len(row)):
        x = row[n]
        twos = np.rint(x * (1 / math.log(2)))
        rest, value = x - twos * _LOG_2 - twos * _LOG_2_REST, 0.0
        for term in _EXP_SERIES:
            value = value * rest + term
        # Adding 2⁵² leaves a whole number in a double's lowest bits.
        bits = np.float64(twos + (_BIAS + 2.0**_FRACTION_BITS)).view(np.int64)
        value *= np.int64(bits << _FRACTION_BITS).view(np.float64)
        row[n] = 0.0 if x < -708 else math.inf if x > 709 else value


@helper
def logs(row: Floats) -> None:
    """−∞ for a number too small to be held in full precision."""
    for n in range(len(row)):
        x = row[n]
        bits = np.float64(x).view(np.int64)
        twos = (bits - _ROOT_HALF) >> _FRACTION_BITS
        near_one = np.int64(bits - (twos << _FRACTION_BITS)).view(np.float64)
        ratio, series = (near_one - 1) / (near_one + 1), 0.0
        for term in _LOG_SERIES:
            series = series * (ratio * ratio) + term
        whole = np.float64(np.int32(twos))
        value = whole * _LOG_2 + (whole * _LOG_2_REST + ratio * series)
        row[n] = math.nan if x < 0 else -math.inf if x < _TINY else value if x < math.inf else x
