"""The compiled entry point of dispatch: plan each day, follow the plan and settle it."""

import functools
import hashlib
import inspect
import sys
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numba.extending import register_jitable

from realopt._base.arrays import Floats, Ints
from realopt._base.compiled import kernel
from realopt.storage.envelopes import BEST, FIELDS, MOST_BRANCHES, MOVE, Scratch, plan_one, post_step
from realopt.storage.lanes import WIDTH, helper, load, save, spread
from realopt.storage.offers import Device, clip, net_export
from realopt.storage.piecewise import POINT
from realopt.storage.thresholds import BOUGHT, COLUMNS, GENERATION, PRICE, SOLD, Window, plan_lanes

# The columns of ``totals[job, column]``. CARRIED is the energy above the floor, before and after a run.
SALES, PURCHASES, EXPORTED, IMPORTED, CHARGED, DISCHARGED, CARRIED, TOTALS = range(8)
ROOM = TOTALS  # ``state[0, column, lane]`` holds the totals of the jobs in the lanes, and then their room
# The work of `thresholds` grows with the square of the steps, and that of `envelopes` in proportion.
MOST_STEPS_IN_LANES = 1000


class Steps(NamedTuple):
    """What all paths share."""

    first: Ints  # each day's first step, and then the number of steps
    hours: Floats
    kept: Floats
    export_mw: Floats


class Jobs(NamedTuple):
    """The stores to run: each has a path, a window of some width, and a plant of some size."""

    path: Ints
    room_mwh: Floats
    plant_mw: Floats

    def only(self, chosen: Any) -> "Jobs":
        return Jobs(self.path[chosen], self.room_mwh[chosen], self.plant_mw[chosen])


class Span(NamedTuple):
    """The days to run, the day by which every store is empty, and how many more days a plan covers."""

    first: int
    stop: int
    end: int
    look_ahead: int


@register_jitable
def _window(steps: Steps, span: Span, day: int) -> Window:
    days = min(span.look_ahead + 1, span.end - day)
    a, b = steps.first[day], steps.first[day + days]
    today, two_days = steps.first[day + 1] - a, steps.first[day + min(days, 2)] - a
    return Window(steps.hours[a:b], steps.kept[a:b], steps.export_mw[a:b], today, two_days, days)


@helper
def _gather(
    work: Floats, prices: Floats, output: Floats, start: int, count: int, jobs: Jobs, job: int
) -> None:
    """Copy steps into the lanes, from one job on."""
    for lane in range(min(WIDTH, len(jobs.path) - job)):
        path, plant_mw = jobs.path[job + lane], jobs.plant_mw[job + lane]
        price, per_unit = prices[path, start:], output[path, start:]
        for t in range(count):
            work[t, PRICE, lane] = price[t]
        for t in range(count if plant_mw else 0):
            work[t, GENERATION, lane] = per_unit[t] * plant_mw


@helper
def _plan(work: Floats, state: Floats, scratch: Scratch, device: Device, window: Window, lanes: int) -> None:
    """Fill BOUGHT and SOLD for the first day of the window."""
    count, relaxed, unsolved = len(window.hours), len(window.hours) <= MOST_STEPS_IN_LANES, -1
    if relaxed:
        unsolved = plan_lanes(work, device, window, load(state, 0, CARRIED), load(state, 0, ROOM))
    for lane in range(lanes):
        if unsolved >> lane & 1:
            for t in range(count):
                price, generation = work[t, PRICE, lane], work[t, GENERATION, lane]
                post_step(scratch.table, t, device, window, price, generation, state[0, ROOM, lane])
                scratch.table[t, MOVE] = work[t, BOUGHT, lane] - work[t, SOLD, lane]
            plan_one(scratch, device, window, state[0, CARRIED, lane], relaxed)
            for t in range(window.today):
                work[t, BOUGHT, lane], work[t, SOLD, lane] = scratch.table[t, BEST], 0.0


@helper
def _settle(work: Floats, state: Floats, device: Device, window: Window) -> None:
    """Follow the plan as far as the real generation allows, and leave the moves made in BOUGHT."""
    stored, room, allowance = load(state, 0, CARRIED), load(state, 0, ROOM), spread(device.daily_mwh)
    sales = purchases = exported = imported = charged = discharged = spread(0.0)
    for t in range(window.today):
        hours, price, generation = window.hours[t], load(work, t, PRICE), load(work, t, GENERATION)
        stored = stored * window.kept[t]
        most_in = min(room - stored, (generation + device.import_mw) * (hours * device.charge_efficiency))
        move = clip(load(work, t, BOUGHT) - load(work, t, SOLD), 0.0 - min(stored, allowance), most_in)
        save(work, t, BOUGHT, move)
        stored, allowance = stored + move, allowance + min(move, 0.0)
        taken = max(move, 0.0) * (1 / device.charge_efficiency)
        given = max(0.0 - move, 0.0) * device.discharge_efficiency
        flow = net_export(
            price, generation * hours, given - taken, window.export_mw[t] * hours, device.import_mw * hours
        )
        sold, bought = max(flow, 0.0), clip(0.0 - flow, 0.0, device.import_mw * hours)
        sales, purchases = sales + price * sold, purchases + price * bought
        exported, imported = exported + sold, imported + bought
        charged, discharged = charged + taken, discharged + given
    sums = (sales, purchases, exported, imported, charged, discharged)
    for column in range(len(sums)):
        save(state, 0, column, load(state, 0, column) + sums[column])
    save(state, 0, CARRIED, stored)


@register_jitable
def _aligned(rows: int, columns: int) -> Floats:
    """Return zeros whose lanes do not straddle the processor's cache lines."""
    size = rows * columns * WIDTH
    memory = np.zeros(size + WIDTH)
    skip = -np.int64(memory.ctypes.data // 8) % WIDTH
    return memory[skip : skip + size].reshape(rows, columns, WIDTH)


@register_jitable
def _scratch(count: int, points: int) -> Scratch:
    marks, branches = np.zeros(count + 1, np.int64), np.zeros(MOST_BRANCHES, np.int64)
    return Scratch(np.zeros((count, FIELDS)), np.empty(points, POINT), marks, branches, np.zeros(1, np.int64))


@register_jitable
def _run_days(
    device: Device,
    steps: Steps,
    span: Span,
    jobs: Jobs,
    prices: Floats,
    output: Floats,
    expected_prices: Floats,
    expected_output: Floats,
    totals: Floats,
    moves: Floats,
    points: int,
) -> bool:
    """Add each job's days to ``totals``. Return False if ``points`` were too few for the value functions.

    The expected arrays hold the windows of the days end to end, or nothing under perfect foresight.
    ``moves[job, step]`` is filled unless it is empty.
    """
    longest = 0
    for day in range(span.first, span.stop):
        longest = max(longest, len(_window(steps, span, day).hours))
    work, state, scratch = _aligned(longest, COLUMNS), _aligned(1, ROOM + 1), _scratch(longest, points)
    for job in range(0, len(jobs.path), WIDTH):
        lanes, cursor = min(WIDTH, len(jobs.path) - job), 0
        state[:], work[:, PRICE : GENERATION + 1] = 0.0, 0.0
        for lane in range(lanes):
            state[0, ROOM, lane] = jobs.room_mwh[job + lane]
            for column in range(TOTALS):
                state[0, column, lane] = totals[job + lane, column]
        for day in range(span.first, span.stop):
            window, start = _window(steps, span, day), steps.first[day]
            if expected_prices.size:
                _gather(work, expected_prices, expected_output, cursor, len(window.hours), jobs, job)
                cursor += len(window.hours)
            else:
                _gather(work, prices, output, start, len(window.hours), jobs, job)
            _plan(work, state, scratch, device, window, lanes)
            if scratch.full[0]:
                return False
            if expected_prices.size:
                _gather(work, prices, output, start, window.today, jobs, job)
            _settle(work, state, device, window)
            if window.days == 1:
                save(state, 0, CARRIED, spread(0.0))
            for lane in range(lanes if moves.size else 0):
                for t in range(window.today):
                    moves[job + lane, start + t] = work[t, BOUGHT, lane]
        for lane in range(lanes):
            for column in range(TOTALS):
                totals[job + lane, column] = state[0, column, lane]
    return True


@functools.cache
def compiled_days() -> Any:
    """Return `_run_days`, compiled once for tables of any memory layout."""
    # numba renews its cache when a kernel's own file changes, or a value in its closure. This digest
    # extends that to the files that the kernel calls.
    names = ["lanes", "offers", "thresholds", "piecewise", "envelopes"]
    sources = "".join(inspect.getsource(sys.modules[f"{__package__}.{name}"]) for name in names)
    digest = int(hashlib.sha256(sources.encode()).hexdigest()[:15], 16)

    def run_days(device, steps, span, jobs, prices, output, seen_prices, seen_output, totals, moves, points):  # type: ignore[no-untyped-def]
        done = _run_days(
            device, steps, span, jobs, prices, output, seen_prices, seen_output, totals, moves, points
        )
        return done and digest >= 0

    ints, floats = np.zeros(1, np.int64), np.zeros(1)
    tuples = (
        Device(*[0.0] * 8),
        Steps(ints, floats, floats, floats),
        Span(0, 0, 0, 0),
        Jobs(ints, floats, floats),
    )
    table, result = types.Array(types.float64, 2, "A", readonly=True), types.float64[:, ::1]
    signature = (*map(typeof, tuples), table, table, table, table, result, result, types.int64)
    return kernel(signature_or_function=[signature])(run_days)
