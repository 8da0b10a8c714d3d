"""Continuous piecewise-linear functions, concave or not.

A function is a run of rows in ``pool``, from ``first`` up to but not including ``stop``. A row holds a
point and the slope after it; the last row only closes the domain. Each operation writes its result
from the row ``out`` on, may use the rows after that as scratch, and returns the result's ``stop``.
"""

from typing import NamedTuple

from realopt._base.arrays import Floats
from realopt.storage.lanes import helper

X, Y, SLOPE = range(3)


class Noise(NamedTuple):
    """Differences that are taken for rounding. Without this, ties would breed points."""

    x: float
    y: float


@helper
def put(pool: Floats, row: int, x: float, y: float, slope: float) -> int:
    pool[row, X], pool[row, Y], pool[row, SLOPE] = x, y, slope
    return row + 1


@helper
def _extend(pool: Floats, first: int, stop: int, x: float, y: float, slope: float, noise: Noise) -> int:
    """Start a new piece, unless it continues the last one or leaves that no width."""
    if stop > first and x - pool[stop - 1, X] <= noise.x:
        stop -= 1
        x, y = pool[stop, X], pool[stop, Y]
    if stop > first and pool[stop - 1, SLOPE] == slope:
        return stop
    return put(pool, stop, x, y, slope)


@helper
def _along(pool: Floats, row: int, x: float) -> float:
    return pool[row, Y] + pool[row, SLOPE] * (x - pool[row, X])


@helper
def value_at(pool: Floats, first: int, stop: int, x: float) -> float:
    while first + 2 < stop and pool[first + 1, X] <= x:
        first += 1
    return _along(pool, first, x)


@helper
def upper(pool: Floats, a: int, a_stop: int, b: int, b_stop: int, out: int, noise: Noise) -> int:
    """Write the larger of two functions whose domains overlap. The first starts and ends no later."""
    stop, x = out, pool[a, X]
    while b + 1 < b_stop:
        if a + 1 < a_stop and pool[a + 1, X] <= x:
            a += 1
        elif pool[b + 1, X] <= x:
            b += 1
        elif a + 1 == a_stop:
            stop = _extend(pool, out, stop, x, _along(pool, b, x), pool[b, SLOPE], noise)
            x = pool[b + 1, X]
        elif x < pool[b, X]:
            stop = _extend(pool, out, stop, x, _along(pool, a, x), pool[a, SLOPE], noise)
            x = min(pool[a + 1, X], pool[b, X])
        else:
            end = min(pool[a + 1, X], pool[b + 1, X])
            lead, end_lead = (
                _along(pool, a, x) - _along(pool, b, x),
                _along(pool, a, end) - _along(pool, b, end),
            )
            crossing = min(lead, end_lead) < -noise.y and max(lead, end_lead) > noise.y
            row = a if (lead if crossing else lead + end_lead) >= 0 else b
            stop = _extend(pool, out, stop, x, _along(pool, row, x), pool[row, SLOPE], noise)
            if crossing:
                x, row = x + (end - x) * lead / (lead - end_lead), a + b - row
                stop = _extend(pool, out, stop, x, _along(pool, row, x), pool[row, SLOPE], noise)
            x = end
    return put(pool, stop, pool[b, X], pool[b, Y], 0.0)


@helper
def traded(
    pool: Floats, first: int, stop: int, price: float, least: float, most: float, out: int, noise: Noise
) -> int:
    """Write ``g(x) = max of f(x - sold) + price * sold``, for ``sold`` from ``least`` to ``most``.

    Where the slopes of ``f`` fall through ``price``, a piece of that slope is let in. Where they rise
    through it, the parts on either side come to overlap, and the higher one counts.
    """
    row, last, end = first, stop - 1, out
    while True:
        hump = end
        while row < last and pool[row, SLOPE] > price:
            end = put(pool, end, pool[row, X] + least, pool[row, Y] + price * least, pool[row, SLOPE])
            row += 1
        end = put(pool, end, pool[row, X] + least, pool[row, Y] + price * least, price)
        while row < last and pool[row, SLOPE] <= price:
            end = put(pool, end, pool[row, X] + most, pool[row, Y] + price * most, pool[row, SLOPE])
            row += 1
        end = put(pool, end, pool[row, X] + most, pool[row, Y] + price * most, 0.0)
        if hump > out:
            overlap = hump - 1
            while overlap > out and pool[overlap, X] > pool[hump, X]:
                overlap -= 1
            merged = upper(pool, overlap, hump, hump, end, end, noise)
            for source in range(end, merged):
                overlap = put(pool, overlap, pool[source, X], pool[source, Y], pool[source, SLOPE])
            end = overlap
        if row == last:
            return end


@helper
def trimmed(pool: Floats, first: int, stop: int, scale: float, most: float, out: int, noise: Noise) -> int:
    """Write ``g(x) = f(scale * x) - f(0)`` for ``x`` from 0 to ``most``. ``out`` may lie before ``first``."""
    end_x, per_scale = max(min(pool[stop - 1, X], most * scale), 0.0), 1 / scale
    while first + 2 < stop and pool[first + 1, X] <= 0:
        first += 1
    base, slope = _along(pool, first, 0.0), pool[first, SLOPE]
    end, end_y = put(pool, out, 0.0, 0.0, slope * scale), base + slope * end_x
    for row in range(first + 1, stop - 1):
        x, y, slope = pool[row, X], pool[row, Y], pool[row, SLOPE]
        if x >= end_x - noise.x:
            break
        end_y = y + slope * (end_x - x)
        end = _extend(pool, out, end, x * per_scale, y - base, slope * scale, noise)
    return put(pool, end, end_x * per_scale, end_y - base, 0.0)
