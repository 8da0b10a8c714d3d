"""The stretch of a window to plan again, where the linear programme charges and discharges at once.

The programme's schedule stands before a point at which the battery is empty, if the steps after that point
can fill it for no more than a further MWh would cost before it: nothing is then worth bringing along.
Likewise it stands after a point at which the battery is full, if the steps before that point can fill it
for no more than a missing MWh would cost after it.
"""

import math

from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import where
from realopt._base.lanes.memory import peek
from realopt.storage.kernels.workspace import GROWN, HELD, MWH, QUOTE, ROOM, ROUNDING, Workspace


@inlined
def _held(space: Workspace, lane: int, mark: int) -> float:
    return peek(space.book, space.marks[mark], HELD, lane)


@inlined
def _room(space: Workspace, lane: int, t: int) -> float:
    return peek(space.state, 0, ROOM, lane) * space.steps[t, GROWN]


@inlined
def _is_empty(space: Workspace, lane: int, t: int) -> bool:
    return _held(space, lane, 2 * t + 2) <= _room(space, lane, t) * ROUNDING


@inlined
def _is_full(space: Workspace, lane: int, t: int) -> bool:
    return _held(space, lane, 2 * t + 2) >= _room(space, lane, t) * (1 - ROUNDING)


@inlined
def _both_ways(space: Workspace, lane: int, t: int) -> bool:
    return min(_held(space, lane, 2 * t), _held(space, lane, 2 * t + 2)) > _held(space, lane, 2 * t + 1)


@inlined
def _further_cost(space: Workspace, lane: int, first: int, stop: int) -> float:
    """Return the least that one more MWh costs in some steps, by buying more or by selling less."""
    book, cost = space.book, math.inf
    for i in range(space.marks[2 * first], space.marks[2 * stop]):
        most = peek(book, i, HELD, lane) + peek(book, i, MWH, lane) * space.buys[i]
        cost = min(cost, where(peek(book, i + 1, HELD, lane) < most, peek(book, i, QUOTE, lane), math.inf))
    return cost


@inlined
def _filling_cost(space: Workspace, lane: int, first: int, stop: int, way: int) -> float:
    """Return the most that a MWh costs if the steps from ``first`` on, going one way, fill the battery.

    Each of them gives up its sales, and takes its best offer to buy.
    """
    book, supply, highest, t = space.book, 0.0, -math.inf, first
    while t != stop:
        for i in range(space.marks[2 * t], space.marks[2 * t + 2]):
            if peek(book, i, MWH, lane) > 0:
                highest = max(highest, peek(book, i, QUOTE, lane))
                if space.buys[i]:
                    supply += peek(book, i, MWH, lane)
                    break
        if supply >= _room(space, lane, max(t, first)):
            return highest
        if way < 0 < t and _room(space, lane, first) - supply > _room(space, lane, t - 1):
            break  # it leaks faster than it fills
        t += way
    return math.inf


@inlined
def _stands_before(space: Workspace, lane: int, first: int, steps: int) -> bool:
    if not _is_empty(space, lane, first - 1):
        return False
    since = first
    while since > 0 and not _is_full(space, lane, since - 1):
        since -= 1
    cost = _filling_cost(space, lane, first, steps, 1)
    return cost < math.inf and cost <= _further_cost(space, lane, since, first)


@inlined
def _stands_after(space: Workspace, lane: int, first: int, last: int, steps: int) -> bool:
    if not _is_full(space, lane, last):
        return False
    until = last + 1
    while until < steps and not _is_empty(space, lane, until - 1):
        until += 1
    cost = _filling_cost(space, lane, last, first - 1, -1)
    return cost < math.inf and cost <= _further_cost(space, lane, last + 1, until)


@inlined
def stretch(space: Workspace, lane: int, steps: int) -> tuple:
    """Return the first step and the stop, where the battery is empty and full unless the window ends."""
    first, last = 0, steps - 1
    while first < last and not _both_ways(space, lane, first):
        first += 1
    while first < last and not _both_ways(space, lane, last):
        last -= 1
    while first > 0 and not _stands_before(space, lane, first, steps):
        first -= 1
    while last < steps - 1 and not _stands_after(space, lane, first, last, steps):
        last += 1
    return first, last + 1
