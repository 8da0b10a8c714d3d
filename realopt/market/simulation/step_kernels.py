"""The compiled loops that turn drawn days into steps. A usual day has a multiple of 24 steps."""

from typing import NamedTuple

import numpy as np

from realopt._base import lanes
from realopt._base.arrays import Floats, Ints
from realopt._base.compiled import kernel
from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import (
    WIDTH,
    Lanes,
    bits,
    clip,
    fused,
    highest_of,
    magnitude,
    spread,
    where,
)
from realopt._base.lanes.memory import expect, pick_run, places, put, read, write
from realopt.market.simulation.kernels import DrawnDays

_kernel = kernel(lean=True, sources=lanes.SOURCES)
_DAYS_AHEAD = 8  # how early a row of the pool is asked for from memory
# The rows of `_Space.seats`: the day's row in the pool, its first step, and zero.
_ROW, _START, _ZERO = range(3)
# The rows of `_Space.days`. The three lifts of `join` come last.
_MEAN, _WIDTH, _LIFTS = range(3)


class PriceFloor(NamedTuple):
    lowest: float
    knee: float
    softness: float  # the slope just under the knee
    bend: float  # how fast that slope decays with depth


class _Space(NamedTuple):
    """The memory for one day in each lane."""

    seats: Ints  # row x lane
    days: Floats  # row x lane
    raw: Floats  # step x lane: the shape, before the floor
    sunk: Floats  # step x lane: how far the price lies under the knee


@_kernel
def join(
    days: DrawnDays, marks: np.ndarray, dips: np.ndarray, share: float, most: float, lifts: np.ndarray
) -> None:
    """Fill day x 3: how far to move its first and last step towards its neighbours, and its midday dip.

    No step moves by more than `most` times its day's width, so that a flat day stays flat.
    """
    means, widths, tilts, rows, month = days
    evening, last = 0.0, np.uint64(dips.shape[1] - 1)
    for day in range(len(means)):
        row, season, width = np.uint64(rows[day]), np.uint64(month[day]), widths[day]
        lifts[day, 2] = dip = tilts[day] * marks[row, 2]
        night = means[day] + dip * (dips[season, 0] + dips[season, last]) / 2
        if day > 0:
            half = share / 2 * (night + width * marks[row, 0] - evening)
            before = np.uint64(day - 1)
            lifts[before, 1] = clip(half, -most * widths[before], most * widths[before])
            lifts[day, 0] = clip(-half, -most * width, most * width)
        evening = night + width * marks[row, 1]


@inlined
def _expect_row(pool: np.ndarray, rows: Ints, day: int) -> None:
    if day + _DAYS_AHEAD < len(rows):
        start, usual = rows[np.uint64(day + _DAYS_AHEAD)] * pool.shape[1], pool.shape[1]
        for step in range(0, usual, 2 * WIDTH):
            expect(pool, start + step)


@inlined
def _seat(days: DrawnDays, lifts: np.ndarray, first: Ints, opening: int, usual: int, space: _Space) -> int:
    """Give each lane a day from `opening` on, of one month and length. Return the day after the last."""
    means, widths, _, rows, month = days
    day, count = np.uint64(opening), first[opening + 1] - first[opening]
    for lane in range(WIDTH):  # spare lanes repeat the last day
        following = day + np.uint64(1)
        if lane and count == usual and following < np.uint64(len(means)) and month[following] == month[day]:
            day = following if first[following + np.uint64(1)] - first[following] == usual else day
        space.seats[_ROW, lane], space.seats[_START, lane] = rows[day], first[day]
        space.days[_MEAN, lane], space.days[_WIDTH, lane] = means[day], widths[day]
        for k in range(3):
            space.days[_LIFTS + k, lane] = lifts[day, k]
    return int(np.int64(day)) + 1


@inlined
def _lay_shapes(space: _Space, shapes: np.ndarray, dip: Floats, ramps: Floats) -> None:
    """Fill the raw shapes on the usual steps of a day."""
    cells, width = places(shapes, space.seats[_ROW], space.seats[_ZERO]), read(space.days, _WIDTH * WIDTH)
    early, late = read(space.days, _LIFTS * WIDTH), read(space.days, (_LIFTS + 1) * WIDTH)
    tilt = read(space.days, (_LIFTS + 2) * WIDTH)
    for first in range(0, len(dip), 4):
        run = pick_run(cells, first * shapes.itemsize, shapes)
        for k in range(len(run)):
            step = np.uint64(first + k)
            moved = fused(tilt, dip[step], fused(early, ramps[0, step], late * ramps[1, step]))
            write(space.raw, (first + k) * WIDTH, fused(width, run[k], moved))


@inlined
def _change_clocks(space: _Space, slots: np.ndarray) -> None:
    """Move the raw shapes to the steps of a day that is longer or shorter than usual."""
    for step in range(len(slots)):
        write(space.sunk, step * WIDTH, read(space.raw, np.int64(slots[step]) * WIDTH))
    for at in range(0, len(slots) * WIDTH, WIDTH):
        write(space.raw, at, read(space.sunk, at))


@inlined
def _soften(space: _Space, low: tuple, shift: Lanes, floor: PriceFloor) -> tuple:
    """Fill the depths of some steps. Return their sums before softening and after, and the number of them."""
    lowest, knee, softness, bend = floor
    fallen = below = under = spread(0.0)
    for at in range(low[0] * WIDTH, low[1] * WIDTH, WIDTH):
        height = read(space.raw, at) + shift
        depth = min(height, 0.0) * -softness
        sunk = min(depth / fused(bend, depth, 1.0), knee - lowest)
        write(space.sunk, at, sunk)
        fallen, below, under = fallen - min(height, 0.0), below + sunk, under + where(height <= 0.0, 1.0, 0.0)
    return fallen, below, under


@inlined
def _low_steps(raw: Floats, count: int, low: tuple, shift: Lanes) -> tuple:
    """Widen a first step and a stop, until they hold every step at which a lane is not above the knee."""
    first, stop = 0, count
    while first < low[0] and not bits(read(raw, first * WIDTH) + shift <= 0.0):
        first += 1
    while stop > max(low[1], first) and not bits(read(raw, (stop - 1) * WIDTH) + shift <= 0.0):
        stop -= 1
    return first, stop if first < count else 0


@inlined
def _keep_means(space: _Space, count: int, floor: PriceFloor, cells: tuple) -> None:
    """Write the prices of the raw shapes, around their means and above the floor."""
    lowest, knee, softness, _ = floor
    mean = read(space.days, _MEAN * WIDTH)
    shift, low = mean - knee, (count, 0)
    wanted, level, above, below = count * shift, spread(0.0), spread(0.0), spread(0.0)
    for at in range(0, count * WIDTH, WIDTH):
        level += read(space.raw, at)
        write(space.sunk, at, spread(0.0))
    # Softening the low hours raises the mean. Newton's method lowers the whole day to make up for it.
    for attempt in range(3):
        low = _low_steps(space.raw, count, low, shift)
        fallen, below, under = _soften(space, low, shift, floor)
        above = where(under < count, level + count * shift + fallen, 0.0)
        excess = above - below - wanted
        unsettled = magnitude(excess) > 1e-4 * above
        if attempt == 2 or not bits(unsettled):
            break
        shift -= where(unsettled, excess / (count - under + softness * under), 0.0)
    # What is left of the error is taken from the high hours, or else from all, in proportion.
    stretched, total = (above > 0.0) & (wanted + below >= 0.0), above - below + count * (knee - lowest)
    stretch = where(stretched, (wanted + below) / above, 1.0)
    squeeze = where(stretched, 1.0, where(total > 0.0, count * (mean - lowest) / total, 0.0))
    offset = where(squeeze > 0.0, lowest, mean)
    for step in range(count):
        height, sunk = max(read(space.raw, step * WIDTH) + shift, 0.0), read(space.sunk, step * WIDTH)
        put(cells, 8 * step, fused(squeeze, fused(stretch, height, knee - lowest - sunk), offset))


@_kernel
def _fill_prices(
    days: DrawnDays,
    lifts: np.ndarray,
    profiles: tuple[np.ndarray, Floats, Floats],
    floor: PriceFloor,
    first: Ints,
    slots: np.ndarray,
    space: _Space,
    prices: Floats,
) -> None:
    shapes, dips, ramps = profiles
    usual, seats, day = shapes.shape[1], space.seats, 0
    while day < len(days.means):
        start, count, season = first[day], first[day + 1] - first[day], np.uint64(days.month[day])
        stop = _seat(days, lifts, first, day, usual, space)
        _lay_shapes(space, shapes, dips[season], ramps)
        if count != usual:
            _change_clocks(space, slots[start : start + count])
        for coming in range(day, stop):
            _expect_row(shapes, days.rows, coming)
        for step in range(WIDTH * count, 2 * WIDTH * count, WIDTH):
            expect(prices, start + step)
        _keep_means(space, count, floor, places(prices, seats[_ZERO], seats[_START]))
        day = stop


def fill_prices(
    days: DrawnDays,
    lifts: np.ndarray,
    shapes: np.ndarray,
    dips: np.ndarray,
    ramps: np.ndarray,
    floor: PriceFloor,
    first: Ints,
    slots: np.ndarray,
    prices: Floats,
) -> None:
    """Fill each day's steps with its shape, so that their mean is exact and none is under the floor."""
    raw, sunk = np.empty((2, 2 * shapes.shape[1], WIDTH))
    space = _Space(np.zeros((3, WIDTH), np.int64), np.empty((_LIFTS + 3, WIDTH)), raw, sunk)
    _fill_prices(
        days,
        lifts,
        (shapes, dips.astype(float), ramps.astype(float)),
        floor,
        first,
        slots,
        space,
        prices[None],
    )


@_kernel
def fill_output(
    rows: Ints,
    gains: Floats,
    pool: np.ndarray,
    highest: float,
    first: Ints,
    slots: np.ndarray,
    output: Floats,
) -> None:
    usual = pool.shape[1]
    for day in range(len(rows)):
        _expect_row(pool, rows, day)
        start, count, row, gain = first[day], first[day + 1] - first[day], rows[day], gains[day]
        if count == usual:
            for step in range(0, count, WIDTH):
                write(output, start + step, min(gain * read(pool, row * usual + step), highest))
        else:
            for step in range(count):
                output[start + step] = min(gain * pool[row, slots[start + step]], highest)


@_kernel
def mean_spread(hourly: Floats) -> float:
    """Return the mean of each day's highest less lowest hourly price, from day x hour."""
    total = 0.0
    for at in range(0, hourly.size, 24):
        night, noon, evening = read(hourly, at), read(hourly, at + WIDTH), read(hourly, at + 2 * WIDTH)
        total += highest_of(max(max(night, noon), evening)) + highest_of(0.0 - min(min(night, noon), evening))
    return total / len(hourly)
