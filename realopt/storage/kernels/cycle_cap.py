"""A cap on the energy that a day may draw, for the fast solver.

It is met by undoing the trades that gain least. Where the plan spans several days, or energy leaks, it is met
by a shadow price on what is drawn.
"""

import math

from realopt._base.arrays import Floats, Ints
from realopt._base.kernel_helpers import helper, inlined
from realopt._base.lanes.arithmetic import WIDTH, Lanes, bits, clip, item, magnitude, spread, where
from realopt._base.lanes.memory import load, save
from realopt.storage.kernels.offers import Device
from realopt.storage.kernels.thresholds import solve_book
from realopt.storage.kernels.workspace import (
    BID,
    HELD,
    KEPT,
    LEFT,
    OVER,
    PRICE,
    QUOTE,
    ROOM,
    ROUNDING,
    STORED,
    TRADED,
    UNDER,
    Scratch,
    Window,
    Workspace,
)

MOST_ATTEMPTS = 60


@inlined
def capped_steps(window: Window, stage: int) -> tuple:
    """Return the first step, the stop and the days of one of the three stages of a cycle cap.

    Each stage sets the shadow price of its steps: the whole window on average, tomorrow, and then today
    exactly. A stage of no days is left out.
    """
    if stage == 0:
        return 0, window.length, window.days if window.days > 1 else 0
    if stage == 1:
        return window.today, window.two_days, 1 if window.days > 1 else 0
    return 0, window.today, 1


@inlined
def prohibitive(highest: Lanes, device: Device) -> Lanes:
    """Return a shadow price at which nothing is drawn that could stay, given the largest absolute price."""
    return (highest + (device.discharge_cost + device.export_fee) + 1.0) * (100 / device.charge_efficiency)


@inlined
def _set_shadow(space: Workspace, first: int, stop: int, shadow: Lanes) -> None:
    book, marks = space.book, space.marks
    for t in range(first, stop):
        for i in range(marks[2 * t], marks[2 * t + 1]):
            save(book, i, QUOTE, load(book, i, BID) - shadow * space.steps[t, LEFT])


@helper
def _solve_at(
    space: Workspace, device: Device, window: Window, first: int, stop: int, shadow: Lanes
) -> tuple:
    """Solve with a shadow price on each MWh drawn in some steps. Return the gain before it, and those MWh."""
    book, marks = space.book, space.marks
    _set_shadow(space, first, stop, shadow)
    solve_book(space, device, window)
    gain = drawn = spread(0.0)
    for i in range(marks[2 * window.length]):
        gain += (load(book, i, HELD) - load(book, i + 1, HELD)) * load(book, i, QUOTE)
    for t in range(first, stop):
        drawn += (load(book, marks[2 * t], HELD) - load(book, marks[2 * t + 1], HELD)) * space.steps[t, LEFT]
    return gain + shadow * drawn, drawn


@inlined
def _keep(book: Floats, rows: int, column: int, chosen: Lanes) -> None:
    for i in range(rows if bits(chosen) else 0):
        save(book, i, column, where(chosen, load(book, i, HELD), load(book, i, column)))


@helper
def _solve_within(
    space: Workspace, device: Device, window: Window, first: int, stop: int, most_mwh: float
) -> None:
    """Solve with at most ``most_mwh`` drawn in some steps, and leave on them the shadow price that does it.

    A schedule's gain is a straight line in the shadow price. Keep one schedule over the limit and one under,
    and try the price at which their lines cross, until nothing beats them there. Their blend is optimal.
    """
    book, rows = space.book, space.marks[2 * window.length] + 1
    shadow = under_gain = under_mwh = highest = zero = spread(0.0)
    above, below = most_mwh * (1 + ROUNDING), most_mwh * (1 - ROUNDING)
    over_gain, over_mwh = _solve_at(space, device, window, first, stop, zero)
    binding = searching = over_mwh > above
    if not bits(binding):
        return
    for i in range(rows):
        save(book, i, OVER, load(book, i, HELD))
        save(book, i, UNDER, zero)
    busy = load(space.state, 0, STORED) + device.start_share > 0.0
    if bits(busy):  # such a battery cannot simply stay idle, since it has to reach its final level
        for t in range(window.length):
            highest = max(highest, magnitude(load(space.work, t, PRICE)))
        gain, drawn = _solve_at(space, device, window, first, stop, prohibitive(highest, device))
        under_gain, under_mwh = where(busy, gain, 0.0), where(busy, drawn, 0.0)
        _keep(book, rows, UNDER, busy)
        searching = searching & (over_mwh > under_mwh)
    for attempt in range(MOST_ATTEMPTS):
        if not bits(searching):
            break
        shadow = where(searching, max((over_gain - under_gain) / (over_mwh - under_mwh), 0.0), shadow)
        if attempt == 0:  # the first crossing is the mean gain per MWh, too high for shedding the worst few
            shadow = shadow * where(searching, (over_mwh - most_mwh) / over_mwh, 0.0)
        gain, drawn = _solve_at(space, device, window, first, stop, shadow)
        lead = gain - over_gain - shadow * (drawn - over_mwh)
        if attempt > 0:
            searching = searching & (lead > magnitude(over_gain) * (10 * ROUNDING))
        over, under = searching & (drawn > above), searching & (drawn <= above)
        over_gain, over_mwh = where(over, gain, over_gain), where(over, drawn, over_mwh)
        under_gain, under_mwh = where(under, gain, under_gain), where(under, drawn, under_mwh)
        _keep(book, rows, OVER, over)
        _keep(book, rows, UNDER, under)
        searching = searching & ((drawn > above) | (drawn < below))
    _set_shadow(space, first, stop, shadow)
    share = where(binding, clip((most_mwh - under_mwh) / (over_mwh - under_mwh), 0.0, 1.0), 1.0)
    for i in range(rows):
        save(book, i, HELD, share * load(book, i, OVER) + (1.0 - share) * load(book, i, UNDER))


@inlined
def _worst_trade(book: Floats, buys: Ints, count: int, room: Lanes, crumb: Lanes) -> tuple:
    """Return the MWh, the offer to buy and the offer to sell of the trade that gains least.

    A trade is a purchase and a sale, in either order, between which the battery has the energy or the
    room to do without them.
    """
    mwh = buying = selling = cost_mwh = cost_row = value_mwh = value_row = spread(0.0)
    # ``cost`` is that of the costliest purchase within reach, and ``value`` that of the cheapest sale.
    least, cost, value, held = spread(math.inf), spread(-math.inf), spread(math.inf), load(book, 0, HELD)
    for i in range(count):
        quote, traded = load(book, i, QUOTE), load(book, i, TRADED)
        if not bits(traded > 0.0):
            continue
        if buys[i]:
            costlier = (traded > crumb) & (quote > cost)
            cost, cost_mwh = where(costlier, quote, cost), where(costlier, traded, cost_mwh)
            cost_row = where(costlier, i, cost_row)
        else:
            cheaper = (traded > crumb) & (quote < value)
            value, value_mwh = where(cheaper, quote, value), where(cheaper, traded, value_mwh)
            value_row = where(cheaper, i, value_row)
        worse = value - cost < least
        least, mwh = min(value - cost, least), where(worse, min(cost_mwh, value_mwh), mwh)
        buying, selling = where(worse, cost_row, buying), where(worse, value_row, selling)
        held += traded * (2 * buys[i] - 1)
        cost, cost_mwh = where(held > crumb, cost, -math.inf), min(cost_mwh, held)
        value, value_mwh = where(room - held > crumb, value, math.inf), min(value_mwh, room - held)
    return mwh, buying, selling


@inlined
def _undo(book: Floats, row: Lanes, mwh: Lanes, crumb: Lanes) -> None:
    for lane in range(WIDTH):
        i, cut = int(item(row, lane)), item(mwh, lane)
        left = book[i, TRADED, lane] - cut
        book[i, TRADED, lane] = where(left > min(item(crumb, lane), cut), left, 0.0)


@helper
def _shed(space: Workspace, count: int, most_mwh: float) -> None:
    """Undo the trades that gain least, until at most ``most_mwh`` are drawn. Nothing may leak.

    They are the successive shortest paths of a flow, so what remains is always optimal.
    """
    book, buys, drawn = space.book, space.buys, spread(0.0)
    for i in range(count):
        fall = load(book, i, HELD) - load(book, i + 1, HELD)
        save(book, i, TRADED, magnitude(fall))
        drawn += max(fall, 0.0)
    excess, crumb = drawn - most_mwh, drawn * 1e-14  # less than a crumb is rounding
    while bits(excess > crumb):
        mwh, buying, selling = _worst_trade(book, buys, count, load(space.state, 0, ROOM), crumb)
        mwh = where(excess > crumb, min(mwh, excess), 0.0)
        _undo(book, buying, mwh, crumb)
        _undo(book, selling, mwh, crumb)
        excess = where(mwh > 0.0, excess - mwh, 0.0)
    held = load(book, 0, HELD)
    for i in range(count):
        held += load(book, i, TRADED) * (2 * buys[i] - 1)
        save(book, i + 1, HELD, held)


def solve_book_capped(space: Workspace, _: Scratch, device: Device, window: Window, __: int) -> None:
    """Do as `solve_book` does, within the cycle cap."""
    count = space.marks[2 * window.length]
    if window.days == 1 and space.steps[0, KEPT] == 1:
        solve_book(space, device, window)
        _shed(space, count, device.daily_mwh)
        return
    for i in range(count):
        save(space.book, i, BID, load(space.book, i, QUOTE))
    for stage in range(3):
        first, stop, days = capped_steps(window, stage)
        if days:
            _solve_within(space, device, window, first, stop, days * device.daily_mwh)
