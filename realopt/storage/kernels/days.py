"""The compiled entry point of dispatch: plan each day, follow the plan and settle it.

Eight days are worked on at once, one in each lane. They are those of eight batteries and, where days do not
depend on each other, also successive days of one. So the lanes are full however few the batteries are.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types

from realopt._base.arrays import Floats, Ints
from realopt._base.compiled import kernel
from realopt._base.kernel_helpers import helper, inlined
from realopt._base.lanes.arithmetic import WIDTH, Lanes, bits, clip, spread
from realopt._base.lanes.memory import load, peek, pick, pick_run, places, prefetch, save
from realopt.storage.kernels.bounds import find_bounds, run_length
from realopt.storage.kernels.offers import Device
from realopt.storage.kernels.parts import ARGUMENTS, SOURCES, Parts, call_part
from realopt.storage.kernels.settlement import follow_plan, settle
from realopt.storage.kernels.thresholds import post_offers, read_moves, solve_book
from realopt.storage.kernels.workspace import (
    ASK_SCALE,
    BID_SCALE,
    DEMAND_SCALE,
    DRAWABLE,
    EXPORT_MW,
    FLOW,
    GENERATION,
    GROWN,
    HOURS,
    KEPT,
    LEFT,
    MOVE,
    PLANT,
    PRICE,
    ROOM,
    STORED,
    SUMS,
    SUPPLY_SCALE,
    Scratch,
    Window,
    Workspace,
    fits_lanes,
)

# The columns of ``totals[job, column]``. CARRIED is the energy above ``start_soc``, before and after a run.
# Trade leaves out fees, and what a physical PPA takes.
SALES, PURCHASES, EXPORTED, IMPORTED, CHARGED, DISCHARGED, CARRIED, TOTALS = range(8)
# The rows of ``seats[row, lane]``: whose day a lane holds, its first step, and where its forecast starts.
JOB, PATH, DAY, START, EXPECTED, SEATS = range(6)
# How a run ends. Only the first leaves a result.
DONE, NEEDS_REPLAN, NEEDS_POINTS = range(3)
DAYS_AHEAD = 8  # how early prices are asked for from memory
_BYTES, _LINE = 8, 8  # of a float, and the floats in a cache line


class DispatchSteps(NamedTuple):
    """What all paths share."""

    first: Ints  # each day's first step, and then the number of steps
    hours: Floats
    kept: Floats
    export_mw: Floats


class Batteries(NamedTuple):
    """The batteries to run: each has a path, a window of some width, and a plant of some size."""

    path: Ints
    room_mwh: Floats
    plant_mw: Floats

    def only(self, chosen: Any) -> "Batteries":
        return Batteries(self.path[chosen], self.room_mwh[chosen], self.plant_mw[chosen])


class Span(NamedTuple):
    """The days to run, the day at which the last horizon ends, and how many more days a plan covers."""

    first: int
    stop: int
    end: int
    look_ahead: int


class Trace(NamedTuple):
    """What is recorded of each job, from the span's first day on. An empty array records nothing."""

    moves: Floats = np.empty((0, 0))  # [job, step]: the change in stored energy
    flows: Floats = np.empty((0, 0))  # [job, step]: the MWh sold, less those bought
    days: Floats = np.empty((0, 0, 0))  # [job, day, column]: the totals so far


@helper
def _open_window(table: Floats, device: Device, steps: DispatchSteps, span: Span, day: int) -> Window:
    """Fill the table with the steps that are planned on a day."""
    first, days, left = steps.first, min(span.look_ahead + 1, span.end - day), 1.0
    start, charging, discharging = first[day], device.charge_efficiency, device.discharge_efficiency
    length, today, two_days = (
        first[day + days] - start,
        first[day + 1] - start,
        first[day + min(days, 2)] - start,
    )
    shortest, widest = math.inf, 0.0
    for t in range(length):
        row, hours, kept = table[t], steps.hours[start + t], steps.kept[start + t]
        left *= kept
        row[HOURS], row[KEPT], row[EXPORT_MW] = hours, kept, steps.export_mw[start + t]
        row[DRAWABLE] = device.daily_mwh * (days - 1) if days > 1 and t == today - 1 else math.inf
        row[LEFT], row[GROWN] = left, 1 / left
        row[ASK_SCALE], row[SUPPLY_SCALE] = left / charging, hours * charging / left
        row[BID_SCALE], row[DEMAND_SCALE] = left * discharging, hours / discharging / left
        shortest, widest = min(shortest, hours), max(widest, row[EXPORT_MW])
    # One trade cannot simply replace another if energy leaks, or if each day has its own cap.
    if left < 1 or (days > 1 and device.daily_mwh < math.inf):
        shortest = 0.0
    sure_mw = min(device.discharge_mw, widest)
    filling = run_length(
        device.window_mwh, min(device.charge_mw, device.import_mw) * shortest * charging, length
    )
    emptying = run_length(device.window_mwh, sure_mw * shortest / discharging, length)
    return Window(length, today, two_days, days, filling, emptying, sure_mw)


@helper
def _alike_days(steps: DispatchSteps, day: int, stop: int) -> int:
    """Return how many days in a row have the same steps and limits as this one, itself included."""
    first, hours, kept, export_mw = steps
    count = first[day + 1] - first[day]
    for later in range(day + 1, stop):
        if first[later + 1] - first[later] != count:
            return later - day
        for t in range(first[later], first[later + 1]):
            before = t - count
            if (hours[t] != hours[before]) | (kept[t] != kept[before]) | (export_mw[t] != export_mw[before]):
                return later - day
    return stop - day


@helper
def _gather(
    work: Floats, column: int, table: Floats, rows: Ints, starts: Ints, count: int, scale: Lanes
) -> None:
    """Copy steps of one row into each lane."""
    cells, stride, paired = places(table, rows, starts), table.strides[1], 0
    if stride == _BYTES:  # it lies in memory by path
        paired = count & -2
        for t in range(0, paired, 2):
            this, following = pick_run(cells, t * _BYTES, table)
            save(work, t, column, this * scale)
            save(work, t + 1, column, following * scale)
    for t in range(paired, count):
        save(work, t, column, pick(cells, t * stride, table) * scale)
        prefetch(cells[-1:], (t + count) * stride)  # where it lies by step, a cache line holds eight paths


@helper
def _fetch_later_days(table: Floats, rows: Ints, starts: Ints, count: int) -> None:
    """Ask memory for a later day of each lane. That holds up other reads, so arithmetic should follow."""
    if table.strides[1] == _BYTES:
        cells = places(table, rows, starts)
        for t in range(DAYS_AHEAD * count, (DAYS_AHEAD + 1) * count, _LINE):
            prefetch(cells, t * _BYTES)


@inlined
def _post_market(
    space: Workspace, prices: Floats, output: Floats, rows: Ints, starts: Ints, count: int
) -> None:
    """Fill PRICE and GENERATION."""
    work, plant_mw = space.work, load(space.state, 0, PLANT)
    _gather(work, PRICE, prices, rows, starts, count, spread(1.0))
    if bits(plant_mw > 0.0):
        _gather(work, GENERATION, output, rows, starts, count, plant_mw)
    else:
        for t in range(count):
            save(work, t, GENERATION, spread(0.0))


@inlined
def _plan(
    space: Workspace, scratch: Scratch, parts: Parts, device: Device, window: Window, lanes: int
) -> int:
    """Fill MOVE for the first day of the window, and return DONE or what is lacking."""
    unsolved = (1 << lanes) - 1
    if fits_lanes(space, window):
        find_bounds(space, device, window)
        post_offers(space, device, window)
        if device.daily_mwh < math.inf:
            call_part(parts.solve_capped, (space, scratch, device, window, lanes))
        else:
            solve_book(space, device, window)
        unsolved &= read_moves(space, window.length)
    if not unsolved:
        return DONE
    if not parts.replan:
        return NEEDS_REPLAN
    scratch.full[0] = 0
    call_part(parts.replan, (space, scratch, device, window, unsolved))
    return NEEDS_POINTS if scratch.full[0] else DONE


@inlined
def _book_day(space: Workspace, lane: int, totals: Floats, job: int) -> None:
    state, own = space.state, totals[np.uintp(job)]
    own[SALES] += peek(state, 0, SUMS + SALES, lane)
    own[PURCHASES] += peek(state, 0, SUMS + PURCHASES, lane)
    own[EXPORTED] += peek(state, 0, SUMS + EXPORTED, lane)
    own[IMPORTED] += peek(state, 0, SUMS + IMPORTED, lane)
    own[CHARGED] += peek(state, 0, SUMS + CHARGED, lane)
    own[DISCHARGED] += peek(state, 0, SUMS + DISCHARGED, lane)
    own[CARRIED] = peek(state, 0, STORED, lane)


@helper
def _record(
    trace: Trace, work: Floats, lane: int, totals: Floats, job: int, day: int, start: int, count: int
) -> None:
    for t in range(count if trace.moves.size else 0):
        trace.moves[job, start + t] = work[t, MOVE, lane] + 0.0  # which turns -0.0 into 0.0
    for t in range(count if trace.flows.size else 0):
        trace.flows[job, start + t] = work[t, FLOW, lane] + 0.0
    for column in range(CARRIED if trace.days.size else 0):
        trace.days[job, day, column] = totals[job, column]


def run_days(
    device: Device,
    steps: DispatchSteps,
    span: Span,
    jobs: Batteries,
    prices: Floats,
    output: Floats,
    expected_prices: Floats,
    expected_output: Floats,
    totals: Floats,
    trace: Trace,
    space: Workspace,
    scratch: Scratch,
    seats: Ints,
    parts: Parts,
) -> int:
    """Add each job's days to ``totals``, in their order. Return DONE, or what was lacking.

    The expected arrays hold the windows of the days end to end, or nothing under perfect foresight.
    """
    count, state, on_forecast = len(jobs.path), space.state, expected_prices.size > 0
    linked = span.look_ahead + device.start_share > 0
    # A plan from empty to empty, on known prices and without a cap, can be carried out as it is.
    may_stray = linked | on_forecast | (device.daily_mwh < math.inf)
    for job in range(count):
        room = jobs.room_mwh[job]
        totals[job, CARRIED] = clip(totals[job, CARRIED] + room * device.start_share, 0.0, room)
        linked |= totals[job, CARRIED] > 0
    traced = trace.moves.size + trace.flows.size + trace.days.size > 0
    first_day, expected = span.first, 0
    while first_day < span.stop:
        window = _open_window(space.steps, device, steps, span, first_day)
        days = 1 if linked else _alike_days(steps, first_day, span.stop)
        job, day = -1, first_day
        for done in range(0, days * count, WIDTH):
            lanes = min(WIDTH, days * count - done)
            for lane in range(WIDTH):
                if lane < lanes:  # spare lanes repeat the last, and their results are dropped
                    job, day = (job + 1, day) if job + 1 < count else (0, day + 1)
                own = np.uintp(job)
                seats[JOB, lane], seats[PATH, lane], seats[DAY, lane] = job, jobs.path[own], day
                seats[START, lane] = steps.first[np.uintp(day)]
                seats[EXPECTED, lane] = expected + (day - first_day) * window.length
                state[0, ROOM, lane], state[0, PLANT, lane] = jobs.room_mwh[own], jobs.plant_mw[own]
                state[0, STORED, lane] = totals[own, CARRIED]
            paths, starts = seats[PATH], seats[START]
            if on_forecast:
                _post_market(space, expected_prices, expected_output, paths, seats[EXPECTED], window.length)
            else:
                _post_market(space, prices, output, paths, starts, window.length)
            _fetch_later_days(prices, paths, starts, window.today)
            status = _plan(space, scratch, parts, device, window, lanes)
            if status != DONE:
                return status
            if on_forecast:
                _post_market(space, prices, output, paths, starts, window.today)
            _fetch_later_days(output, paths, starts, window.today)
            if may_stray:
                follow_plan(space, device, window)
            else:
                save(state, 0, STORED, spread(0.0))
            settle(space, device, window.today)
            for lane in range(lanes):
                _book_day(space, lane, totals, seats[JOB, lane])
                if traced:
                    nth, since = seats[DAY, lane] - span.first, starts[lane] - steps.first[span.first]
                    _record(trace, space.work, lane, totals, seats[JOB, lane], nth, since, window.today)
        first_day, expected = first_day + days, expected + days * window.length
    for job in range(count):
        totals[job, CARRIED] -= jobs.room_mwh[job] * device.start_share
    return DONE


def _signature() -> Any:
    space, scratch, device = ARGUMENTS[:3]
    ints, floats = np.zeros(1, np.int64), np.zeros(1)
    run = DispatchSteps(ints, floats, floats, floats), Span(0, 0, 0, 0), Batteries(ints, floats, floats)
    tables = [types.Array(types.float64, 2, "A", readonly=True)] * 4
    results = types.float64[:, ::1], typeof(Trace())
    return types.int64(
        device, *map(typeof, run), *tables, *results, space, scratch, types.int64[:, ::1], typeof(Parts())
    )


SIGNATURE = _signature()


@functools.cache
def compiled_days() -> Any:
    """Return `run_days`, compiled once for tables of any memory layout.

    numba's choice among signatures would take a tenth of a month's dispatch, so it is left out. The caller
    of its ``entry_point`` must see to it that each array has the type given in `SIGNATURE`.
    """
    compiled = kernel(signature_or_function=[SIGNATURE], sources=SOURCES, lean=True)(run_days)
    return compiled.overloads[SIGNATURE.args]
