"""The general solver: one store, any horizon, never charging and discharging at once.

Going backward, it keeps the whole value of stored energy as a piecewise-linear function. Where burning
energy would pay, that is the upper envelope of only charging and only discharging, and is not concave.
Whatever lies under the envelope is dropped at once, so the work does not double with each such step.
"""

import math
from typing import NamedTuple

from realopt._base.arrays import Floats, Ints
from realopt.storage.lanes import helper
from realopt.storage.offers import (
    BUY,
    BUY_MORE,
    BUY_MORE_MWH,
    BUY_MWH,
    SELL,
    SELL_MORE,
    SELL_MORE_MWH,
    SELL_MWH,
    Device,
    offers,
)
from realopt.storage.piecewise import Noise, X, Y, put, traded, trimmed, upper, value_at
from realopt.storage.thresholds import MOST_TOLLS, Window, prohibitive

# The further columns of ``table[step, column]``. A move is the change in stored energy, and a side is
# 1 where a step may only charge and -1 where it may only discharge.
LIMIT, KEPT, TOLL, SIDE, MOVE, OVER, UNDER, BEST, FIELDS = range(8, 17)
# With a cycle cap, branching stops this near to the optimum, or else after this many branches.
GAP, MOST_BRANCHES = 1e-4, 400


class Scratch(NamedTuple):
    table: Floats
    pool: Floats  # the value functions of all steps, the last step's first
    marks: Ints  # [step]: the row of the pool at which its value function stops
    branches: Ints  # the steps whose side is fixed: plus one, and negated once both sides are tried
    full: Ints  # one flag: the pool was too small, and the result is void


@helper
def post_step(
    table: Floats, t: int, device: Device, window: Window, price: float, generation: float, room: float
) -> None:
    tiers = offers(device, window.hours[t], price, generation, window.export_mw[t])
    for column in range(len(tiers)):
        table[t, column] = tiers[column]
    table[t, LIMIT], table[t, KEPT], table[t, TOLL], table[t, SIDE] = room, window.kept[t], 0.0, 0.0


@helper
def _gain(table: Floats, t: int, move: float) -> float:
    if move > 0:
        first = min(move, table[t, BUY_MWH])
        return -first * table[t, BUY] - (move - first) * table[t, BUY_MORE]
    first = min(-move, table[t, SELL_MWH])
    return first * table[t, SELL] - (move + first) * table[t, SELL_MORE] + move * table[t, TOLL]


@helper
def _burning_pays(table: Floats, t: int) -> bool:
    return table[t, BUY] < table[t, SELL] - table[t, TOLL]


@helper
def _noise(table: Floats, steps: int) -> Noise:
    room = reach = dearest = 0.0
    for t in range(steps):
        room, reach = max(room, table[t, LIMIT]), reach + table[t, SELL_MWH] + table[t, SELL_MORE_MWH]
        dearest = max(dearest, abs(table[t, BUY]), abs(table[t, SELL] - table[t, TOLL]))
    return Noise(1e-12 * min(room, reach), 1e-12 * min(room, reach) * dearest)


@helper
def _step_back(table: Floats, t: int, pool: Floats, first: int, stop: int, noise: Noise) -> int:
    """Append the value of the energy held before step ``t``, given that of the energy held after it."""
    a, a_stop, free = first, stop, stop
    for tier in (BUY, BUY_MORE):
        if table[t, tier + 1] > 0 and table[t, SIDE] >= 0:
            a, a_stop = free, traded(pool, a, a_stop, table[t, tier], -table[t, tier + 1], 0.0, free, noise)
            free = a_stop
    apart = a != first and table[t, SIDE] == 0 and table[t, SELL_MWH] > 0 and _burning_pays(table, t)
    b, b_stop = (first, stop) if apart else (a, a_stop)
    for tier in (SELL, SELL_MORE):
        if table[t, tier + 1] > 0 and table[t, SIDE] <= 0:
            price = table[t, tier] - table[t, TOLL]
            b, b_stop = free, traded(pool, b, b_stop, price, 0.0, table[t, tier + 1], free, noise)
            free = b_stop
    if apart:
        b, b_stop = free, upper(pool, a, a_stop, b, b_stop, free, noise)
    return trimmed(pool, b, b_stop, table[t, KEPT], table[t - 1, LIMIT], stop, noise)


@helper
def _best_move(
    table: Floats, t: int, stored: float, pool: Floats, first: int, stop: int, noise: Noise
) -> float:
    """Return the smallest of the best moves. One of them lies on a corner of the gain or of the value."""
    most_in = table[t, BUY_MWH] + table[t, BUY_MORE_MWH] if table[t, SIDE] >= 0 else 0.0
    most_out = table[t, SELL_MWH] + table[t, SELL_MORE_MWH] if table[t, SIDE] <= 0 else 0.0
    low, high = -min(most_out, stored), min(most_in, pool[stop - 1, X] - stored)
    best, best_worth = low, -math.inf
    corners = (0.0, low, high, table[t, BUY_MWH], -table[t, SELL_MWH])
    for index in range(first - len(corners), stop):
        move = pool[index, X] - stored if index >= first else corners[first - 1 - index]
        if low <= move <= high:
            later = pool[index, Y] if index >= first else value_at(pool, first, stop, stored + move)
            worth = _gain(table, t, move) + later
            if worth > best_worth + noise.y or (worth >= best_worth - noise.y and abs(move) < abs(best)):
                best, best_worth = move, worth
    return best


@helper
def solve(scratch: Scratch, steps: int, stored: float) -> bool:
    """Fill MOVE with the best schedule. Return whether it ends empty."""
    table, pool, marks = scratch.table, scratch.pool, scratch.marks
    noise = _noise(table, steps)
    marks[steps], marks[steps - 1] = 0, put(pool, 0, 0.0, 0.0, 0.0)
    for t in range(steps - 1, 0, -1):
        first, stop = marks[t + 1], marks[t]
        # Each of the four tiers at most doubles the points, and needs as much again as scratch.
        if stop + 128 * (stop - first + 4) > len(pool):
            scratch.full[0] = 1
            return False
        marks[t - 1] = _step_back(table, t, pool, first, stop, noise)
    for t in range(steps):
        stored *= table[t, KEPT]
        table[t, MOVE] = _best_move(table, t, stored, pool, marks[t + 1], marks[t], noise)
        stored = max(stored + table[t, MOVE], 0.0)
    return stored <= 1e3 * noise.x


@helper
def _copy(table: Floats, steps: int, source: int, target: int) -> None:
    for t in range(steps):
        table[t, target] = table[t, source]


@helper
def _set(table: Floats, steps: int, column: int, value: float) -> None:
    for t in range(steps):
        table[t, column] = value


@helper
def _outcome(table: Floats, steps: int, tolled: int) -> tuple:
    """Return the gain of MOVE, and the MWh that it draws in the first ``tolled`` steps."""
    gain = drawn = 0.0
    for t in range(steps):
        gain += _gain(table, t, table[t, MOVE])
        drawn += max(-table[t, MOVE], 0.0) if t < tolled else 0.0
    return gain, drawn


@helper
def _solve_at(scratch: Scratch, steps: int, stored: float, tolled: int, toll: float) -> tuple:
    _set(scratch.table, tolled, TOLL, toll)
    feasible = solve(scratch, steps, stored)
    _set(scratch.table, tolled, TOLL, 0.0)
    gain, drawn = _outcome(scratch.table, steps, tolled)
    return gain, drawn, feasible


@helper
def _solve_within(
    scratch: Scratch, device: Device, steps: int, stored: float, tolled: int, most_mwh: float
) -> tuple:
    """Search the toll as `thresholds` does. Return it, and a bound that no schedule's gain exceeds.

    MOVE becomes the blend of OVER and UNDER. It reaches the bound unless one of them charges in a step
    in which the other discharges.
    """
    table = scratch.table
    over_gain, over_mwh, feasible = _solve_at(scratch, steps, stored, tolled, 0.0)
    _copy(table, steps, MOVE, OVER)
    _set(table, steps, UNDER, 0.0)
    if over_mwh <= most_mwh or not feasible:
        return 0.0, over_gain if feasible else -math.inf
    toll = under_gain = under_mwh = dearest = 0.0
    if stored > 0:
        for t in range(steps):
            dearest = max(dearest, abs(table[t, BUY]), abs(table[t, SELL]))
        under_gain, under_mwh, _ = _solve_at(scratch, steps, stored, tolled, prohibitive(dearest, device))
        _copy(table, steps, MOVE, UNDER)
        if under_mwh >= most_mwh:
            return 0.0, under_gain if under_mwh <= most_mwh * (1 + 1e-9) else -math.inf
    for _ in range(MOST_TOLLS):
        toll = (over_gain - under_gain) / (over_mwh - under_mwh)
        gain, drawn, _ = _solve_at(scratch, steps, stored, tolled, toll)
        if gain - over_gain - toll * (drawn - over_mwh) <= 1e-10 * abs(over_gain):
            break
        if drawn > most_mwh:
            over_gain, over_mwh = gain, drawn
        else:
            under_gain, under_mwh = gain, drawn
        _copy(table, steps, MOVE, OVER if drawn > most_mwh else UNDER)
    share = (most_mwh - under_mwh) / (over_mwh - under_mwh)
    for t in range(steps):
        table[t, MOVE] = share * table[t, OVER] + (1 - share) * table[t, UNDER]
    return toll, share * over_gain + (1 - share) * under_gain


@helper
def _worst_clash(table: Floats, steps: int) -> int:
    """Return the step in which OVER and UNDER go furthest in opposite directions, or -1."""
    worst, size = -1, 0.0
    for t in range(steps):
        if -table[t, OVER] * table[t, UNDER] > size:
            worst, size = t, -table[t, OVER] * table[t, UNDER]
    return worst


@helper
def plan_one(scratch: Scratch, device: Device, window: Window, stored: float) -> None:
    """Fill BEST with the schedule of the posted steps, with the cycle cap as in `plan_lanes`.

    Where the blend falls short of its bound, branch on the side of a step in which its parts clash.
    """
    table, branches, steps = scratch.table, scratch.branches, len(window.hours)
    if window.days > 1 and device.daily_mwh < math.inf:
        later, _ = _solve_within(scratch, device, steps, stored, steps, device.daily_mwh * window.days)
        _set(table, steps, TOLL, later)
    best, depth = -math.inf, 0
    for branch in range(MOST_BRANCHES):
        _, bound = _solve_within(scratch, device, steps, stored, window.today, device.daily_mwh)
        gain, _ = _outcome(table, steps, 0)
        if branch == 0 or (gain > best and bound > -math.inf):
            best = gain
            _copy(table, steps, MOVE, BEST)
        t = _worst_clash(table, steps) if bound > best + GAP * abs(best) else -1
        if t >= 0:
            table[t, SIDE] = 1.0 if table[t, MOVE] > 0 else -1.0
            branches[depth], depth = t + 1, depth + 1
            continue
        while depth > 0 and branches[depth - 1] < 0:
            depth -= 1
            table[-branches[depth] - 1, SIDE] = 0.0
        if depth == 0:
            return
        table[branches[depth - 1] - 1, SIDE] *= -1
        branches[depth - 1] *= -1
