"""The fast solver: eight stores at once, without a branch that depends on a price.

Let ``level(t, q)`` be the energy worth holding after step ``t`` if a stored MWh is worth ``q``. Then

    level(t - 1, q) = clip(level(t, q) + what step t sells above q - what it buys below q, 0, room)

and the best schedule buys up to the level of each buying price and sells down to that of each selling
price. This solves the linear programme, in which a step may both charge and discharge. A lane that
does so is reported, to be solved again by `envelopes`.

Self-discharge is a change of units: amounts are divided, and prices multiplied, by the share of the
starting energy that would be left.
"""

import math
from typing import NamedTuple

from realopt._base.arrays import Floats
from realopt.storage.lanes import Lanes, bits, helper, load, save, spread, where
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
    clip,
    offers,
)

# The further columns of ``work[step, column, lane]``. OVER and UNDER each keep a BOUGHT and a SOLD.
PRICE, GENERATION, ROOM, CEILING, BOUGHT, SOLD, OVER, _, UNDER, _, COLUMNS = range(8, 19)
MOST_TOLLS = 60


class Window(NamedTuple):
    """The steps that are planned together. Each array has one value for each of them."""

    hours: Floats
    kept: Floats  # the share of stored energy that survives the step
    export_mw: Floats
    today: int  # how many of them belong to the first day
    days: int


@helper
def _post_offers(work: Floats, device: Device, window: Window, tolled: int, toll: Lanes, later: Lanes) -> int:
    """Fill the tiers, less a toll on each MWh drawn. Return whether any second tier is open."""
    left, tiered = 1.0, 0
    for t in range(len(window.hours)):
        left *= window.kept[t]
        tiers = offers(
            device, window.hours[t], load(work, t, PRICE), load(work, t, GENERATION), window.export_mw[t]
        )
        fee, grown = toll if t < tolled else later, 1 / left
        save(work, t, BUY, tiers[BUY] * left)
        save(work, t, BUY_MORE, tiers[BUY_MORE] * left)
        save(work, t, SELL, (tiers[SELL] - fee) * left)
        save(work, t, SELL_MORE, (tiers[SELL_MORE] - fee) * left)
        save(work, t, BUY_MWH, tiers[BUY_MWH] * grown)
        save(work, t, BUY_MORE_MWH, tiers[BUY_MORE_MWH] * grown)
        save(work, t, SELL_MWH, tiers[SELL_MWH] * grown)
        save(work, t, SELL_MORE_MWH, tiers[SELL_MORE_MWH] * grown)
        save(work, t, CEILING, load(work, t, ROOM) * grown)
        tiered |= bits(tiers[BUY_MORE_MWH] + tiers[SELL_MORE_MWH] > 0.0)
    return tiered


@helper
def _drawn(work: Floats, t: int, buy: int, sell: int, cost: Lanes, value: Lanes) -> tuple:
    """Return what one tier takes from the store if its energy is worth ``cost``, and if ``value``.

    Ties fall so that the store moves only for a gain.
    """
    asked, supply = load(work, t, buy), load(work, t, buy + 1)
    bid, demand = load(work, t, sell), load(work, t, sell + 1)
    at_cost, at_value = where(bid > cost, demand, 0.0), where(bid >= value, demand, 0.0)
    return where(asked <= cost, at_cost - supply, at_cost), where(asked < value, at_value - supply, at_value)


@helper
def _levels(work: Floats, step: int, steps: int, cost: Lanes, value: Lanes, tiered: int) -> tuple:
    """Return the level to buy up to at ``cost``, and the level to sell down to at ``value``."""
    low = high = spread(0.0)
    for t in range(steps - 1, step, -1):
        at_cost, at_value = _drawn(work, t, BUY, SELL, cost, value)
        if tiered:
            more = _drawn(work, t, BUY_MORE, SELL_MORE, cost, value)
            at_cost, at_value = at_cost + more[0], at_value + more[1]
        ceiling = load(work, t - 1, CEILING)
        low, high = clip(low + at_cost, 0.0, ceiling), clip(high + at_value, 0.0, ceiling)
    return low, high


@helper
def _solve(
    work: Floats, device: Device, window: Window, stored: Lanes, tolled: int, toll: Lanes, later: Lanes
) -> tuple:
    """Fill BOUGHT and SOLD. Return the gain before ``toll``, and the MWh on which it is due."""
    tiered, steps = _post_offers(work, device, window, tolled, toll, later), len(window.hours)
    gain = drawn = spread(0.0)
    left = 1.0
    for t in range(steps):
        cost, supply = load(work, t, BUY), load(work, t, BUY_MWH)
        value, demand = load(work, t, SELL), load(work, t, SELL_MWH)
        low, high = _levels(work, t, steps, cost, value, tiered)
        burning_pays = cost < value
        bought = clip(low - stored + where(burning_pays, demand, 0.0), 0.0, supply)
        sold = clip(stored - high + where(burning_pays, supply, 0.0), 0.0, demand)
        gain += sold * value - bought * cost

        more_supply, more_demand = load(work, t, BUY_MORE_MWH), load(work, t, SELL_MORE_MWH)
        if bits((more_supply > 0.0) & (bought >= supply)) | bits((more_demand > 0.0) & (sold >= demand)):
            cost, value = load(work, t, BUY_MORE), load(work, t, SELL_MORE)
            low, high = _levels(work, t, steps, cost, value, tiered)
            more_bought = where(bought >= supply, clip(low - stored - supply, 0.0, more_supply), 0.0)
            more_sold = where(sold >= demand, clip(stored - high - demand, 0.0, more_demand), 0.0)
            gain += more_sold * value - more_bought * cost
            bought, sold = bought + more_bought, sold + more_sold

        stored += bought - sold
        left *= window.kept[t]
        save(work, t, BOUGHT, bought * left)
        save(work, t, SOLD, sold * left)
        if t < tolled:
            drawn += sold * left
    return gain + toll * drawn, drawn


@helper
def _keep(work: Floats, steps: int, column: int, chosen: Lanes) -> None:
    for t in range(steps):
        save(work, t, column, where(chosen, load(work, t, BOUGHT), load(work, t, column)))
        save(work, t, column + 1, where(chosen, load(work, t, SOLD), load(work, t, column + 1)))


@helper
def prohibitive(dearest: Lanes, device: Device) -> Lanes:
    """Return a toll at which nothing is drawn that could stay, given the largest absolute price."""
    return (dearest + device.discharge_cost + 1.0) * (100 / device.charge_efficiency)


@helper
def _solve_within(
    work: Floats, device: Device, window: Window, stored: Lanes, tolled: int, most_mwh: float, later: Lanes
) -> Lanes:
    """Solve with at most ``most_mwh`` drawn in the first ``tolled`` steps, and return the toll.

    A schedule's gain is a straight line in the toll. Keep one schedule over the limit and one under,
    and try the toll at which their lines cross, until nothing beats them there. Their blend is optimal.
    """
    steps, zero = len(window.hours), spread(0.0)
    over_gain, over_mwh = _solve(work, device, window, stored, tolled, zero, later)
    binding = searching = over_mwh > most_mwh
    if not bits(binding):
        return zero
    _keep(work, steps, OVER, zero <= 0.0)
    toll = under_gain = under_mwh = dearest = zero
    for t in range(steps):
        save(work, t, UNDER, zero)
        save(work, t, UNDER + 1, zero)
        dearest = max(dearest, max(load(work, t, PRICE), 0.0 - load(work, t, PRICE)))
    if bits(stored > 0.0):  # such a store cannot simply stay idle, since it has to end empty
        gain, drawn = _solve(work, device, window, stored, tolled, prohibitive(dearest, device), later)
        under_gain, under_mwh = where(stored > 0.0, gain, 0.0), where(stored > 0.0, drawn, 0.0)
        _keep(work, steps, UNDER, stored > 0.0)
    for _ in range(MOST_TOLLS):
        searching = searching & (over_mwh > under_mwh)
        toll = where(searching, (over_gain - under_gain) / (over_mwh - under_mwh), toll)
        gain, drawn = _solve(work, device, window, stored, tolled, toll, later)
        lead = gain - over_gain - toll * (drawn - over_mwh)
        searching = searching & (lead > max(over_gain, 0.0 - over_gain) * 1e-11)
        if not bits(searching):
            break
        over, under = searching & (drawn > most_mwh), searching & (drawn <= most_mwh)
        over_gain, over_mwh = where(over, gain, over_gain), where(over, drawn, over_mwh)
        under_gain, under_mwh = where(under, gain, under_gain), where(under, drawn, under_mwh)
        _keep(work, steps, OVER, over)
        _keep(work, steps, UNDER, under)
    share = where(binding, clip((most_mwh - under_mwh) / (over_mwh - under_mwh), 0.0, 1.0), 1.0)
    for t in range(steps):
        for side in range(2):
            blend = share * load(work, t, OVER + side) + (1.0 - share) * load(work, t, UNDER + side)
            save(work, t, BOUGHT + side, blend)
    return toll


@helper
def plan_lanes(work: Floats, device: Device, window: Window, stored: Lanes) -> int:
    """Fill BOUGHT and SOLD from PRICE, GENERATION and ROOM. Return the lanes that burn energy, as bits.

    The cycle cap holds exactly on the first day. The days after it pay the toll at which the whole
    window would keep to the cap on average.
    """
    steps, later = len(window.hours), spread(0.0)
    if window.days > 1 and device.daily_mwh < math.inf:
        later = _solve_within(work, device, window, stored, steps, device.daily_mwh * window.days, later)
    _solve_within(work, device, window, stored, window.today, device.daily_mwh, later)
    burning = 0
    for t in range(steps):
        burning |= bits(min(load(work, t, BOUGHT), load(work, t, SOLD)) > 0.0)
    return burning
