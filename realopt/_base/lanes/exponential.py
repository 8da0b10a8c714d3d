"""The exponential of many numbers. Without AVX-512, numpy works it out for one number at a time."""

import math

import numpy as np

from realopt._base import lanes
from realopt._base.arrays import Floats
from realopt._base.compiled import kernel
from realopt._base.lanes.arithmetic import WIDTH, clip, fused, power_of_two, spread
from realopt._base.lanes.memory import read_until, write

# The logarithm of two in two parts, of which the first gives exact products with any exponent.
_LOG_TWO = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2**52  # a sum with it has no fraction
_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_LEAST, _MOST = -708.0, 709.0


@kernel(lean=True, sources=lanes.SOURCES)
def _fill(values: Floats, cap: float, result: Floats) -> None:
    for start in range(0, len(values), WIDTH):
        value = clip(read_until(values, start, len(values)), _LEAST, cap)
        doublings = fused(value, 1 / math.log(2), _ROUNDER) - _ROUNDER
        rest, total = fused(doublings, -_LOG_TWO[1], fused(doublings, -_LOG_TWO[0], value)), spread(0.0)
        for coefficient in _SERIES:
            total = fused(total, rest, coefficient)
        write(result, start, total * power_of_two(doublings))


def capped_exp(values: Floats, cap: float) -> Floats:
    """Return ``exp(minimum(values, cap))`` to the last bit or two, for finite values."""
    result = np.empty(values.size + WIDTH)
    _fill(np.require(values, float, ["C", "W"]).ravel(), min(float(cap), _MOST), result)
    return result[: values.size].reshape(values.shape)
