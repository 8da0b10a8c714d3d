"""The fast solver: eight days at once, by the level of stored energy up to which each offer is taken.

The tiers of all steps form a book of offers in the order of time, a step's offers to sell before its offers
to buy. Let ``level(i, q)`` be the energy worth holding after offer ``i`` if a stored MWh is worth ``q``. Then

    level(i - 1, q) = level(i, q) + the MWh of offer i, if it sells at q or more
    level(i - 1, q) = level(i, q) - the MWh of offer i, if it buys at q or less

within zero and the room, and the best schedule trades each offer toward the level of its own price. The work
grows with the square of the offers, so the book leaves out those that `bounds` rule out in every lane.

This solves a linear programme in which a step may charge and discharge at once. A lane that does so is
reported, to be planned again by `envelopes`. An offer that only other lanes can use has no MWh in this one,
and does not change one bit of its result.

Self-discharge is a change of units: amounts are divided, and prices multiplied, by the share of the
starting energy that would be left.
"""

import math

import numpy as np

from realopt._base.arrays import Floats, Ints
from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import Lanes, bits, clip, magnitude, spread, where
from realopt._base.lanes.memory import load, save
from realopt.storage.kernels.bounds import LEAST_WORTH, MOST_WORTH
from realopt.storage.kernels.offers import Device, buying_tiers, has_terms, selling_tiers, tiers_on_terms
from realopt.storage.kernels.workspace import (
    ASK_SCALE,
    BID_SCALE,
    CEILING,
    DEMAND_SCALE,
    DRAWABLE,
    EXPORT_MW,
    GENERATION,
    GROWN,
    HELD,
    LEFT,
    LEVEL,
    MOVE,
    MWH,
    PRICE,
    QUOTE,
    ROOM,
    STORED,
    SUPPLY_SCALE,
    Window,
    Workspace,
)


@inlined
def _post_sale(book: Floats, buys: Ints, row: int, tier: tuple, terms: tuple) -> int:
    """Write an offer to sell, and return the next free row. It stays only if it can be of use.

    The terms, here and for buying, are a cost per MWh, the two scales of the step, and the price to beat.
    """
    cost, price_scale, mw_scale, least = terms
    bid = (tier[0] - cost) * price_scale
    mwh = where(bid > least, tier[1] * mw_scale, 0.0)
    # Bids are lowered in their last bit, so that the battery never buys and sells at one price.
    save(book, row, QUOTE, bid - (magnitude(bid) * 2.0**-52 + 1e-300))
    save(book, row, MWH, mwh)
    buys[np.uintp(row)] = 0
    return row + (bits(mwh > 0.0) != 0)


@inlined
def _post_purchase(book: Floats, buys: Ints, row: int, tier: tuple, terms: tuple) -> int:
    """Write an offer to buy, and return the next free row. It stays only if it can be of use."""
    cost, price_scale, mw_scale, most, ceiling = terms
    ask = (tier[0] + cost) * price_scale
    mwh = where(ask < most, tier[1] * mw_scale, 0.0)
    save(book, row, QUOTE, ask)
    save(book, row, MWH, mwh)
    save(book, row, CEILING, ceiling)
    buys[np.uintp(row)] = 1
    return row + (bits(mwh > 0.0) != 0)


@inlined
def _post_sales(book: Floats, buys: Ints, row: int, device: Device, market: tuple, terms: tuple) -> int:
    """Write a step's offers to sell, and return the next free row."""
    price, generation, export_mw = market
    if has_terms(device):
        sell, sell_more = tiers_on_terms(device, price, generation, export_mw)[1]
    elif export_mw < math.inf and bits(export_mw - generation < device.discharge_mw):
        most_out = spread(min(export_mw, device.discharge_mw))
        sell, sell_more = selling_tiers(price, most_out, export_mw - generation)
    else:  # the connection holds no lane back
        _post_sale(book, buys, row, (price, spread(device.discharge_mw)), terms)
        return row + 1
    row = _post_sale(book, buys, row, sell, terms)
    cost, price_scale, _, least = terms
    if bits(-cost * price_scale > least):  # the second tier earns nothing at best, and is seldom of use
        row = _post_sale(book, buys, row, sell_more, terms)
    return row


@inlined
def _post_purchases(book: Floats, buys: Ints, row: int, device: Device, market: tuple, terms: tuple) -> int:
    """Write a step's offers to buy, and return the next free row."""
    price, generation, export_mw = market
    if has_terms(device):
        for tier in tiers_on_terms(device, price, generation, export_mw)[0]:
            row = _post_purchase(book, buys, row, tier, terms)
        return row
    if device.import_mw < device.charge_mw or (export_mw < math.inf and bits(generation > export_mw)):
        buy, buy_more = buying_tiers(device, price, generation, export_mw)
        return _post_purchase(book, buys, _post_purchase(book, buys, row, buy, terms), buy_more, terms)
    _post_purchase(book, buys, row, (price, spread(device.charge_mw)), terms)
    return row + 1


@inlined
def post_offers(space: Workspace, device: Device, window: Window) -> None:
    """Fill the book from PRICE, GENERATION and the bounds."""
    steps, work, bounds, state, book, buys, marks = space
    row, count = 0, window.length
    capped = window.today - 1 if steps[window.today - 1, DRAWABLE] < math.inf else -1
    for t in range(count):
        sells, buys_now = marks[np.uintp(2 * t)], marks[np.uintp(2 * t + 1)]
        marks[np.uintp(2 * t)] = row
        if sells:
            market = load(work, t, PRICE), load(work, t, GENERATION), steps[t, EXPORT_MW]
            least = load(bounds, t, LEAST_WORTH)
            selling = device.discharge_cost, steps[t, BID_SCALE], steps[t, DEMAND_SCALE], least
            row = _post_sales(book, buys, row, device, market, selling)
        marks[np.uintp(2 * t + 1)] = first = row
        lowered = t == capped
        if buys_now or lowered:
            market = load(work, t, PRICE), load(work, t, GENERATION), steps[t, EXPORT_MW]
            room, most = load(state, 0, ROOM), load(bounds, t, MOST_WORTH)
            if lowered:
                room = min(room, room * device.start_share + steps[t, DRAWABLE])
            ceiling = room * steps[t, GROWN]
            buying = device.charge_cost, steps[t, ASK_SCALE], steps[t, SUPPLY_SCALE], most, ceiling
            # A lowered ceiling needs an offer to carry it, even an empty one.
            row = max(_post_purchases(book, buys, row, device, market, buying), first + lowered)
    marks[2 * count] = row


@inlined
def _offer(book: Floats, i: int) -> tuple:
    return load(book, i, QUOTE), load(book, i, MWH), load(book, i, CEILING)


@inlined
def _before(offer: tuple, buying: bool, level: Lanes, price: Lanes) -> Lanes:
    """Return the level of a price before an offer, given its level after it. It may lie below zero.

    The room is applied only at an offer to buy, since the battery cannot outgrow it elsewhere.
    """
    quote, mwh, ceiling = offer
    if buying:
        return min(level, ceiling) - where(quote <= price, mwh, 0.0)
    return level + where(quote >= price, mwh, 0.0)


@inlined
def _back_through_two(book: Floats, i: int, buying: bool, earlier_buying: bool) -> None:
    """Take the levels of all earlier offers back through offer ``i`` and the one before it."""
    offer, earlier = _offer(book, i), _offer(book, i - 1)
    save(book, i - 1, LEVEL, max(_before(offer, buying, load(book, i - 1, LEVEL), earlier[0]), 0.0))
    for j in range(i - 1):
        price = load(book, j, QUOTE)
        level = _before(offer, buying, load(book, j, LEVEL), price)
        level = max(level, 0.0) if buying and not earlier_buying else level
        level = _before(earlier, earlier_buying, level, price)
        save(book, j, LEVEL, max(level, 0.0) if earlier_buying else level)


@inlined
def _find_levels(book: Floats, buys: Ints, count: int, final: Lanes) -> None:
    """Fill LEVEL. Most of the time goes here, so each order of two offers has its own loop."""
    for i in range(count):
        save(book, i, LEVEL, final)
    for i in range(count - 1, 0, -2):
        if buys[i] & buys[i - 1]:
            _back_through_two(book, i, True, True)
        elif buys[i]:
            _back_through_two(book, i, True, False)
        elif buys[i - 1]:
            _back_through_two(book, i, False, True)
        else:
            _back_through_two(book, i, False, False)


@inlined
def solve_book(space: Workspace, device: Device, window: Window) -> None:
    """Fill HELD with the best schedule, down to the row after the last offer."""
    book, buys, count = space.book, space.buys, space.marks[2 * window.length]
    last_room = load(space.state, 0, ROOM) * space.steps[window.length - 1, GROWN]
    _find_levels(book, buys, count, last_room * device.start_share)
    held = load(space.state, 0, STORED)
    save(book, 0, HELD, held)
    for i in range(count):
        level, mwh = load(book, i, LEVEL), load(book, i, MWH)
        if buys[i]:
            held = clip(min(level, load(book, i, CEILING)), held, held + mwh)
        else:
            held = clip(level, held - mwh, held)
        save(book, i + 1, HELD, held)


@inlined
def read_moves(space: Workspace, count: int) -> int:
    """Fill MOVE from HELD. Return the lanes that charge and discharge at once in a step, as bits."""
    steps, work, book, marks = space.steps, space.work, space.book, space.marks
    before, both_ways = load(book, 0, HELD), spread(0.0)
    for t in range(count):
        between, after = load(book, marks[2 * t + 1], HELD), load(book, marks[2 * t + 2], HELD)
        save(work, t, MOVE, (after - before) * steps[t, LEFT])
        both_ways, before = max(both_ways, min(before, after) - between), after
    return bits(both_ways > 0.0)
