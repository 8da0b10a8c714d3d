"""The monthly bookkeeping of many plans on many paths, compiled: degradation, nodes and interpolation.

Plans that differ only in their dates have batteries of nearly the same capacity beside plants of nearly
the same size. So only some are dispatched, the nodes, and the others interpolate what the battery adds.
On simulated days, one node of each path, its anchor, may be dispatched on every day, and the others on a
sample of days that tells how they differ from it.
"""

import math
from typing import NamedTuple

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints
from realopt._base.kernel_helpers import helper

# The most by which two nodes differ in room or plant size, and by which a plan lies off the line
# between them. Both are relative.
WIDEST, FURTHEST = 0.1, 0.002
# Roughly how a battery's figures grow with its room. Any value leaves `from_sample` unbiased.
ROOM_ELASTICITY = 0.7
# The rows of ``seats[row, node]``. COPY is where an anchor is listed again.
PLAN, PATH, ANCHOR, COPY, SEATS = range(5)
# The rows of ``batteries[row, node]``: the window, the plant's size, and the energy that is carried in.
ROOM, PLANT, STORED = range(3)
# The columns of ``blend[path, plan, column]``: a node, or -1 without a battery, and the weight of the next.
FIRST, WEIGHT = range(2)
# The rows of ``state[row, path, plan]``.
AGE_MONTHS, CYCLES, RETIRED, ROOM_MWH, CARRIED_MWH, STATES = range(6)
# The columns of ``ledger[column, plan, path, month]``. The first seven are the totals of a dispatch, and
# its further totals, the money of services and auctions, follow ENTRIES.
# RENEWED is the share of the nameplate that is bought anew, by replacement or by augmentation.
DISCHARGED, CARRIED, DISPATCHED, GENERATED, CAPACITY, RENEWED, ENTRIES = 5, 6, 7, 7, 8, 9, 10


class Life(NamedTuple):
    """`Degradation` and the battery's window, as compiled code reads them."""

    fade_per_year: float
    fade_per_cycle: float
    exponential: bool
    end_of_life: float
    replaced: bool
    min_years_left: float
    fading_mwh: float  # the window is fading_mwh * capacity - fixed_mwh wide
    fixed_mwh: float
    cycles_per_mwh: float  # per MWh discharged
    availability: float
    augment_at: float  # negative without augmentation
    by_age: Floats  # a stated capacity for each month of age, or else empty


class Plans(NamedTuple):
    """The plans with a battery. All but their dates are ``[month, plan]``."""

    dates: Ints  # [plan]: the battery's first month, and its end
    sizes: Floats  # of the plant
    exact: Bools  # whether it is always a node
    delivering: Bools  # under a physical PPA. It never stands for a plan that is not, nor the reverse.

    @classmethod
    def of(cls, dates: Ints, sizes: Floats, exact: Bools, delivering: Bools) -> "Plans":
        """Return the plans in the types and layout that compiled code reads."""
        tables = zip((dates, sizes, exact, delivering), (np.int64, float, bool, bool), strict=True)
        return cls._make(np.ascontiguousarray(table, kind) for table, kind in tables)


class Nodes(NamedTuple):
    """The batteries that are dispatched in a month. Its memory serves every month."""

    seats: Ints
    batteries: Floats
    totals: Floats  # [node, column], as a dispatch gives them
    blend: Floats
    live: Ints  # one path's plans that have a battery

    @classmethod
    def of(cls, plans: int, paths: int, columns: int) -> "Nodes":
        most = 2 * plans * paths
        lists = np.empty((SEATS, most), np.int64), np.empty((3, most)), np.empty((most, columns))
        return cls(*lists, np.empty((paths, plans, 2)), np.empty(plans, np.int64))


@helper
def _age(life: Life, month: int, dates: Ints, state: Floats, ledger: Floats) -> None:
    """Set each battery's capacity for the month."""
    for plan in range(len(dates)):
        for path in range(state.shape[1]):
            state[ROOM_MWH, path, plan] = 0.0
            if state[RETIRED, path, plan] or not dates[plan, 0] <= month < dates[plan, 1]:
                continue
            loss = life.fade_per_year * state[AGE_MONTHS, path, plan] / 12 + life.fade_per_cycle * max(
                state[CYCLES, path, plan], 0.0
            )
            capacity = math.exp(-loss) if life.exponential else max(1 - loss, 0.0)
            if len(life.by_age):
                capacity = life.by_age[int(state[AGE_MONTHS, path, plan])]
            worth_renewing = dates[plan, 1] - month >= 12 * life.min_years_left - 1e-9
            if capacity <= life.augment_at + 1e-12 and worth_renewing:
                ledger[RENEWED, plan, path, month] = 1 - capacity
                capacity, state[AGE_MONTHS, path, plan], state[CYCLES, path, plan] = 1.0, 0.0, 0.0
            elif capacity <= life.end_of_life + 1e-12:
                if not life.replaced:
                    state[RETIRED, path, plan] = 1
                    continue
                if worth_renewing:
                    capacity = ledger[RENEWED, plan, path, month] = 1.0
                    state[AGE_MONTHS, path, plan] = state[CYCLES, path, plan] = 0.0
            state[AGE_MONTHS, path, plan] += 1
            state[ROOM_MWH, path, plan] = max(life.fading_mwh * capacity - life.fixed_mwh, 0.0)
            ledger[CAPACITY, plan, path, month] = capacity


@helper
def _weight(room: Floats, size: Floats, a: int, plan: int, b: int) -> float:
    """Return how far a plan lies from node ``a`` to node ``b``, or -1 if they cannot stand for it."""
    per_room, per_size = 1 / room[plan], 1 / size[plan] if size[plan] > 0 else 1.0
    across = (room[b] - room[a]) * per_room, (size[b] - size[a]) * per_size
    to_plan = (room[plan] - room[a]) * per_room, (size[plan] - size[a]) * per_size
    length = across[0] ** 2 + across[1] ** 2
    weight = min(max((across[0] * to_plan[0] + across[1] * to_plan[1]) / length, 0.0), 1.0) if length else 0.0
    off = abs(to_plan[0] - weight * across[0]) + abs(to_plan[1] - weight * across[1])
    return weight if length <= WIDEST**2 and off <= FURTHEST else -1.0


@helper
def _choose_nodes(plans: Plans, month: int, room: Floats, path: int, nodes: Nodes, count: int) -> int:
    """List one path's nodes after the ``count`` so far, fill its ``blend``, and return the new count.

    The first node is its own anchor, as an exact one is.
    """
    seats, _, _, blend, live = nodes
    size, exact, delivering, alive = plans.sizes[month], plans.exact[month], plans.delivering[month], 0
    for plan in range(len(size)):
        live[alive], blend[path, plan, FIRST] = plan, -1.0
        alive += room[plan] > 0
    a, anchor = 0, count
    while a < alive:
        anchor = count if exact[live[a]] else anchor
        seats[PLAN, count], seats[PATH, count], seats[ANCHOR, count] = live[a], path, anchor
        blend[path, live[a], FIRST], blend[path, live[a], WEIGHT] = count, 0.0
        b, fits = a + 1, True
        while fits and b + 1 < alive and not exact[live[b]]:
            for between in range(a + 1, b + 1):
                fits &= _weight(room, size, live[a], live[between], live[b + 1]) >= 0
                fits &= delivering[live[a]] == delivering[live[between]] == delivering[live[b + 1]]
            b += fits
        for between in range(a + 1, b):
            blend[path, live[between], FIRST] = count
            blend[path, live[between], WEIGHT] = _weight(room, size, live[a], live[between], live[b])
        a, count = b, count + 1
    return count


@helper
def open_month(life: Life, plans: Plans, month: int, state: Floats, ledger: Floats, nodes: Nodes) -> int:
    """Age the batteries, list the nodes of each path, and return their number."""
    _age(life, month, plans.dates, state, ledger)
    count = 0
    for path in range(state.shape[1]):
        count = _choose_nodes(plans, month, state[ROOM_MWH, path], path, nodes, count)
    for node in range(count):
        plan, path = nodes.seats[PLAN, node], nodes.seats[PATH, node]
        nodes.batteries[ROOM, node] = room = state[ROOM_MWH, path, plan]
        nodes.batteries[PLANT, node] = plans.sizes[month, plan]
        nodes.batteries[STORED, node] = min(state[CARRIED_MWH, path, plan], room)
    return count


@helper
def copy_anchors(nodes: Nodes, count: int) -> int:
    """List the anchors again after the nodes, and return where those copies stop."""
    seats, batteries, stop = nodes.seats, nodes.batteries, count
    for node in range(count):
        if seats[ANCHOR, node] == node:
            seats[PLAN, stop], seats[PATH, stop], seats[COPY, node] = (
                seats[PLAN, node],
                seats[PATH, node],
                stop,
            )
            for row in range(len(batteries)):
                batteries[row, stop] = batteries[row, node]
            stop += 1
    return stop


@helper
def from_sample(month: int, scale: float, nodes: Nodes, count: int, alone: Floats, ledger: Floats) -> None:
    """Turn the nodes' totals of a sample of days into the month's, which the anchors' copies hold.

    What a battery adds in the sample, times ``scale``, is an unbiased estimate of what it adds in the month.
    The error of that estimate is known for the anchor, and serves as a control variate.
    ``alone`` holds the plants' own totals in the sample, as the ledger holds them for the month.
    """
    seats, batteries, totals, _, _ = nodes
    for node in range(count - 1, -1, -1):  # so that an anchor keeps its sample until the others have read it
        plan, path, anchor = seats[PLAN, node], seats[PATH, node], seats[ANCHOR, node]
        copy, other, carried = seats[COPY, anchor], seats[PLAN, anchor], totals[node, CARRIED]
        if anchor == node:
            for column in range(totals.shape[1]):
                totals[node, column] = totals[copy, column]
            continue
        slope = 1 + ROOM_ELASTICITY * (min(batteries[ROOM, node] / batteries[ROOM, anchor], 2.0) - 1)
        for column in range(totals.shape[1]):
            estimate = scale * totals[node, column]
            error = totals[copy, column] - scale * totals[anchor, column]
            if column < len(alone):
                estimate += ledger[column, plan, path, month] - scale * alone[column, plan, path, month]
                error -= ledger[column, other, path, month] - scale * alone[column, other, path, month]
            totals[node, column] = estimate + slope * error
        totals[node, CARRIED] = carried


@helper
def close_month(
    life: Life, month: int, repeats: float, nodes: Nodes, count: int, state: Floats, ledger: Floats
) -> None:
    """Add the batteries to a ledger that holds the plants alone, and count their cycles.

    The nodes' totals are turned into what their batteries add.
    """
    seats, _, totals, blend, _ = nodes
    for node in range(count):
        plan, path = seats[PLAN, node], seats[PATH, node]
        for column in range(totals.shape[1]):
            added = totals[node, column] * repeats
            added -= ledger[column, plan, path, month] if column < DISPATCHED else 0.0
            totals[node, column] = added if column == CARRIED else added * life.availability
    for path in range(blend.shape[0]):
        for plan in range(blend.shape[1]):
            a, weight = int(blend[path, plan, FIRST]), blend[path, plan, WEIGHT]
            b = a + (weight > 0)
            state[CARRIED_MWH, path, plan] = 0.0
            if a >= 0:
                for column in range(totals.shape[1]):
                    place = column if column < DISPATCHED else column - DISPATCHED + ENTRIES
                    added = totals[a, column] + weight * (totals[b, column] - totals[a, column])
                    ledger[place, plan, path, month] += added
                state[CYCLES, path, plan] += ledger[DISCHARGED, plan, path, month] * life.cycles_per_mwh
                state[CARRIED_MWH, path, plan] = ledger[CARRIED, plan, path, month]
