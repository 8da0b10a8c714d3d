"""Bounds on what a stored MWh is worth in each step, which rule out most offers before a day is solved.

A purchase is of no use if no later step bids more, or if a run of cheaper steps that could fill the battery
comes before any higher bid. Nor is it if such a run has gone before, with no higher bid since. The same
holds for a sale, and runs of dearer steps that could empty the battery. Each rule is an exchange of one
trade for a better one, so it holds whether or not a step may charge and discharge at once.
"""

import math

import numpy as np

from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import bits, fused, spread, where
from realopt._base.lanes.memory import load, save
from realopt.storage.kernels.offers import Device
from realopt.storage.kernels.workspace import (
    ASK_SCALE,
    BID_SCALE,
    EXPORT_MW,
    GENERATION,
    PRICE,
    ROOM,
    STORED,
    Window,
    Workspace,
)

# The columns of ``bounds[step, column, lane]``. An offer is of use only if it asks less than MOST_WORTH, or
# bids more than LEAST_WORTH. No offer of the step beats BEST_ASK or BEST_BID.
MOST_WORTH, LEAST_WORTH, BEST_ASK, BEST_BID = range(4)
# The battery can sell at full power for SURE_PRICE. The run that ends with the step can fill it for at most
# FILLING a MWh, and empty it for at least EMPTYING.
SURE_PRICE, FILLING, EMPTYING = range(4, 7)
# These widen the bounds of a run beyond rounding. Otherwise offers at one price could rule each other out.
_WIDER, _NARROWER, _TINY = 1 + 1e-12, 1 - 1e-12, 1e-300


@inlined
def run_length(window_mwh: float, mwh_per_step: float, steps: int) -> int:
    """Return how many steps surely fill or empty the battery, or more than there are."""
    needed = window_mwh / mwh_per_step * _WIDER
    return int(needed) + 1 if needed < steps else steps + 1


@inlined
def _quote_steps(space: Workspace, device: Device, window: Window) -> None:
    """Fill what each step offers, and begin the runs.

    The steps are cut into blocks as long as a run, so that a run is the end of one block and the start of the
    next. For now, FILLING is the highest price since the start of a block, and EMPTYING the lowest sure one.
    """
    steps, work, bounds = space.steps, space.work, space.bounds
    highest = lowest = spread(0.0)
    filled = emptied = 0
    for t in range(window.length):
        price, unused_mw = load(work, t, PRICE), steps[t, EXPORT_MW] - load(work, t, GENERATION)
        cheapest = min(price, where(unused_mw < 0.0, 0.0, math.inf))
        save(bounds, t, BEST_ASK, (cheapest + (device.charge_cost - device.export_fee)) * steps[t, ASK_SCALE])
        save(bounds, t, BEST_BID, (price - device.discharge_cost) * steps[t, BID_SCALE])
        # Below zero an ask can lie under its step's bid. So filling counts it as zero, and emptying never.
        sure = where((unused_mw >= window.sure_mw) & (price >= 0.0), price, -math.inf)
        if t == filled:
            highest, filled = spread(0.0), t + window.filling
        if t == emptied:
            lowest, emptied = sure, t + window.emptying
        highest, lowest = max(highest, price), min(lowest, sure)
        save(bounds, t, SURE_PRICE, sure)
        save(bounds, t, FILLING, highest)
        save(bounds, t, EMPTYING, lowest)


@inlined
def _from_later_steps(space: Workspace, device: Device, window: Window) -> None:
    """Complete the runs, and bound each step by those after it."""
    work, bounds, count = space.work, space.bounds, window.length
    # A run is as long as the new battery needs, so that no lane's bounds depend on another lane.
    slack = where(load(space.state, 0, ROOM) <= device.window_mwh * _WIDER, _TINY, math.inf)
    ask_scale, bid_scale = _WIDER / device.charge_efficiency, device.discharge_efficiency
    buying = slack + (device.charge_cost + device.import_fee) * ask_scale
    selling = -(device.discharge_cost * bid_scale * _WIDER + device.export_fee * ask_scale) - slack
    # Energy that must be there at the end is worth any price.
    most, least = spread(math.inf if device.start_share > 0 else -math.inf), spread(-math.inf)
    highest, lowest = spread(0.0), spread(math.inf)
    filled, emptied = count - count % window.filling - 1, count - count % window.emptying - 1
    for t in range(count - 1, -1, -1):
        save(bounds, t, MOST_WORTH, most)
        save(bounds, t, LEAST_WORTH, least)
        most, least = max(most, load(bounds, t, BEST_BID)), min(least, load(bounds, t, BEST_ASK))
        if t == filled:
            highest, filled = spread(0.0), t - window.filling
        if t == emptied:
            lowest, emptied = spread(math.inf), t - window.emptying
        highest, lowest = max(highest, load(work, t, PRICE)), min(lowest, load(bounds, t, SURE_PRICE))
        last = t + window.filling - 1
        if last < count:
            filling = fused(max(highest, load(bounds, last, FILLING)), ask_scale, buying)
            save(bounds, last, FILLING, filling)
            most = min(most, filling)
        last = t + window.emptying - 1
        if last < count:
            emptying = fused(min(lowest, load(bounds, last, EMPTYING)), bid_scale * _NARROWER, selling)
            save(bounds, last, EMPTYING, emptying)
            least = max(least, emptying)


@inlined
def _from_earlier_steps(space: Workspace, window: Window) -> None:
    bounds, marks = space.bounds, space.marks
    # Energy that is there at the start may be worth selling at any price.
    most, least = spread(math.inf), where(load(space.state, 0, STORED) > 0.0, -math.inf, math.inf)
    for t in range(window.length):
        bid, ask = load(bounds, t, BEST_BID), load(bounds, t, BEST_ASK)
        lower, most = max(least, load(bounds, t, LEAST_WORTH)), max(most, bid)
        upper, least = min(most, load(bounds, t, MOST_WORTH)), min(least, ask)
        save(bounds, t, LEAST_WORTH, lower)
        save(bounds, t, MOST_WORTH, upper)
        marks[np.uintp(2 * t)], marks[np.uintp(2 * t + 1)] = bits(bid > lower), bits(ask < upper)
        if t + 1 >= window.filling:
            most = min(most, load(bounds, t, FILLING))
        if t + 1 >= window.emptying:
            least = max(least, load(bounds, t, EMPTYING))


@inlined
def find_bounds(space: Workspace, device: Device, window: Window) -> None:
    """Fill the bounds from PRICE and GENERATION, and the marks with the lanes that may sell or buy."""
    _quote_steps(space, device, window)
    _from_later_steps(space, device, window)
    _from_earlier_steps(space, window)
