"""The general solver: one battery, any horizon, never charging and discharging at once.

Going backward, it keeps the whole value of stored energy as a piecewise-linear function. Where doing
both would pay, that is the upper envelope of only charging and only discharging, and is not concave.
Whatever lies under the envelope is dropped at once, so the work does not double with each such step.
"""

import math

from realopt._base.arrays import Floats
from realopt._base.kernel_helpers import helper, inlined
from realopt._base.lanes.arithmetic import clip, where
from realopt.storage.kernels.offers import Device, buying_tiers, has_terms, selling_tiers, tiers_on_terms
from realopt.storage.kernels.piecewise import Pool, Rounding, put, traded, trimmed, upper, value_at
from realopt.storage.kernels.workspace import ROUNDING, Scratch

# The columns of ``table[step, column]``. The first ten are each tier's price and MWh inside the battery.
BUY, BUY_MWH, BUY_MORE, BUY_MORE_MWH, SELL, SELL_MWH, SELL_MORE, SELL_MORE_MWH = range(8)
BUY_LAST, BUY_LAST_MWH = 8, 9
# From PEAK on are the five levels toward which the tiers trade. A move is the change in stored energy, and a
# side is 1 where a step may only charge and -1 where it may only discharge. The first row's FINAL is the
# energy that the last step leaves.
PEAK = 10
LIMIT, KEPT, SHADOW, SIDE, MOVE, OVER, UNDER, BEST, FINAL, FIELDS = range(15, 25)
TIERS = (BUY, BUY_MORE, BUY_LAST, SELL, SELL_MORE)


@inlined
def post_tiers(
    table: Floats, t: int, device: Device, hours: float, price: float, generation: float, export_mw: float
) -> None:
    """Fill the tiers of a row."""
    if has_terms(device):
        (buy, buy_more, buy_last), (sell, sell_more) = tiers_on_terms(device, price, generation, export_mw)
    else:
        (buy, buy_more), buy_last = buying_tiers(device, price, generation, export_mw), (0.0, 0.0)
        sell, sell_more = selling_tiers(price, min(export_mw, device.discharge_mw), export_mw - generation)
    _post_purchase(table, t, BUY, device, hours, buy)
    _post_purchase(table, t, BUY_MORE, device, hours, buy_more)
    _post_purchase(table, t, BUY_LAST, device, hours, buy_last)
    _post_sale(table, t, SELL, device, hours, sell)
    _post_sale(table, t, SELL_MORE, device, hours, sell_more)


@inlined
def _post_purchase(table: Floats, t: int, column: int, device: Device, hours: float, tier: tuple) -> None:
    table[t, column] = (tier[0] + device.charge_cost) * (1 / device.charge_efficiency)
    table[t, column + 1] = tier[1] * (hours * device.charge_efficiency)


@inlined
def _post_sale(table: Floats, t: int, column: int, device: Device, hours: float, tier: tuple) -> None:
    table[t, column] = (tier[0] - device.discharge_cost) * device.discharge_efficiency
    table[t, column + 1] = tier[1] * (hours / device.discharge_efficiency)


@inlined
def post_limits(table: Floats, t: int, kept: float, most_mwh: float, reach: float) -> float:
    """Fill the rest of a row. Given the most that can be held before the step, return the most after it."""
    supply = table[t, BUY_MWH] + table[t, BUY_MORE_MWH] + table[t, BUY_LAST_MWH]
    table[t, LIMIT] = min(most_mwh, reach * kept + supply)
    table[t, KEPT], table[t, SHADOW], table[t, SIDE] = kept, 0.0, 0.0
    return table[t, LIMIT]


@inlined
def gain_of(table: Floats, t: int, move: float) -> float:
    if move > 0:
        first = min(move, table[t, BUY_MWH])
        last = max(move - first - table[t, BUY_MORE_MWH], 0.0) if table[t, BUY_LAST_MWH] else 0.0
        cost = first * table[t, BUY] + (move - first - last) * table[t, BUY_MORE]
        return -cost - last * table[t, BUY_LAST]
    first = min(-move, table[t, SELL_MWH])
    return first * table[t, SELL] - (move + first) * table[t, SELL_MORE] + move * table[t, SHADOW]


@inlined
def _amount(table: Floats, t: int, tier: int) -> float:
    """Return the most that a tier can add to the battery: negative for selling, zero on a closed side."""
    sign = -1.0 if SELL <= tier < BUY_LAST else 1.0
    return sign * table[t, tier + 1] if sign * table[t, SIDE] >= 0 else 0.0


@inlined
def _noise(table: Floats, steps: int) -> Rounding:
    room = reach = highest = 0.0
    for t in range(steps):
        room, reach = max(room, table[t, LIMIT]), reach + table[t, SELL_MWH] + table[t, SELL_MORE_MWH]
        highest = max(highest, abs(table[t, BUY]), abs(table[t, SELL] - table[t, SHADOW]))
    return Rounding(1e-12 * min(room, reach), 1e-12 * min(room, reach) * highest)


@inlined
def _step_back(table: Floats, t: int, pool: Pool, first: int, stop: int, noise: Rounding) -> int:
    """Append the value of the energy held before step ``t``, given that of the energy held after it."""
    apart = (
        table[t, BUY] < table[t, SELL] - table[t, SHADOW]
        and _amount(table, t, BUY) * _amount(table, t, SELL) < 0
    )
    a, a_stop, b, b_stop, free = first, stop, first, stop, stop
    for tier in TIERS:
        if apart and tier == SELL:
            a, a_stop, b, b_stop = b, b_stop, first, stop
        amount, peak = _amount(table, t, tier), 0.0
        if amount != 0:
            price = table[t, tier] - (table[t, SHADOW] if amount < 0 else 0.0)
            b_stop, peak = traded(pool, b, b_stop, price, min(-amount, 0.0), max(-amount, 0.0), free, noise)
            b, free = free, b_stop
        table[t, PEAK + tier // 2] = math.nan if apart else peak
    if apart:
        b, b_stop = free, upper(pool, a, a_stop, b, b_stop, free, noise)
    return trimmed(pool, b, b_stop, table[t, KEPT], table[t - 1, LIMIT], stop, noise)


@inlined
def _move_to_peaks(table: Floats, t: int, stored: float) -> float:
    """Return the best move where each tier has one level to trade toward."""
    level = stored
    for tier in (SELL_MORE, SELL, BUY_LAST, BUY_MORE, BUY):
        amount = _amount(table, t, tier)
        level = clip(table[t, PEAK + tier // 2], level + min(amount, 0.0), level + max(amount, 0.0))
    return level - stored


@inlined
def _better(best: tuple, move: float, worth: float, noise: Rounding) -> tuple:
    """Return the better of two moves with its worth, or the smaller if they tie."""
    wins = (worth > best[1] + noise.y) | ((worth >= best[1] - noise.y) & (abs(move) < abs(best[0])))
    return where(wins, move, best[0]), where(wins, worth, best[1])


@inlined
def _best_move(
    table: Floats, t: int, stored: float, pool: Pool, first: int, stop: int, noise: Rounding
) -> float:
    """Return the smallest of the best moves. One of them lies on a corner of the gain or of the value."""
    low = max(_amount(table, t, SELL) + _amount(table, t, SELL_MORE), pool[first].x - stored)
    supply = _amount(table, t, BUY) + _amount(table, t, BUY_MORE)
    high = min(supply + _amount(table, t, BUY_LAST), pool[stop - 1].x - stored)
    if low >= high:
        return low
    best = low, gain_of(table, t, low) + value_at(pool, first, stop, stored + low)
    best = _better(best, high, gain_of(table, t, high) + value_at(pool, first, stop, stored + high), noise)
    for move in (0.0, table[t, BUY_MWH], -table[t, SELL_MWH], supply):
        if low < move < high:
            best = _better(
                best, move, gain_of(table, t, move) + value_at(pool, first, stop, stored + move), noise
            )
    for row in range(first + 1, stop - 1):
        move = pool[row].x - stored
        if low < move < high:
            best = _better(best, move, gain_of(table, t, move) + pool[row].y, noise)
    return best[0]


@helper
def solve(scratch: Scratch, steps: int, stored: float) -> bool:
    """Fill MOVE with the best schedule that leaves FINAL. Return whether any does."""
    table, pool, marks = scratch.table, scratch.pool, scratch.marks
    noise, final, missed = _noise(table, steps), table[0, FINAL], 0.0
    marks[steps], marks[steps - 1] = 0, put(pool, 0, final, 0.0, 0.0)
    for t in range(steps - 1, 0, -1):
        first, stop = marks[t + 1], marks[t]
        # Each tier at most doubles the points, and needs as much again as scratch.
        if stop + (256 if table[t, BUY_LAST_MWH] else 128) * (stop - first + 4) > len(pool):
            scratch.full[0] = 1
            return False
        marks[t - 1] = _step_back(table, t, pool, first, stop, noise)
    for t in range(steps):
        stored *= table[t, KEPT]
        if t == 0 or math.isnan(
            table[t, PEAK] + table[t, PEAK + 1] + table[t, PEAK + 2] + table[t, PEAK + 3] + table[t, PEAK + 4]
        ):
            table[t, MOVE] = _best_move(table, t, stored, pool, marks[t + 1], marks[t], noise)
        else:
            table[t, MOVE] = _move_to_peaks(table, t, stored)
        stored = max(stored + table[t, MOVE], 0.0)
        supply = _amount(table, t, BUY) + _amount(table, t, BUY_MORE) + _amount(table, t, BUY_LAST)
        missed = max(missed, table[t, MOVE] - supply)
    return max(abs(stored - final), missed) <= 1e3 * noise.x + ROUNDING * final
