"""The compiled loop over a fleet's months. It hands back any month that the kernel cannot dispatch alone."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types

from realopt._base.arrays import Bools, Floats, Ints
from realopt._base.compiled import kernel
from realopt._base.kernel_helpers import helper
from realopt.storage.kernels import fleet
from realopt.storage.kernels.days import CARRIED, DONE, SIGNATURE, Batteries, DispatchSteps, Span, Trace
from realopt.storage.kernels.offers import Device
from realopt.storage.kernels.parts import SOURCES, Parts, caller
from realopt.storage.kernels.workspace import Scratch, Workspace

_run_days = caller(SIGNATURE)


class Months(NamedTuple):
    """The months until the last plan ends."""

    days: Ints  # [month]: the first day, and the day after the last
    sampled: Ints  # the same for its sample of days, which is empty if there is none
    repeats: Floats  # how often its days count
    plain: Bools  # whether it needs nothing but one `KernelCall`
    end: int  # the day at which the last horizon ends
    look_ahead: int


class KernelCall(NamedTuple):
    """The address of `run_days`, and those of its arguments that are the same in every month."""

    address: int
    device: Device
    steps: DispatchSteps
    prices: Floats
    output: Floats
    no_forecast: Floats
    no_trace: Trace
    space: Workspace
    scratch: Scratch
    seats: Ints
    parts: Parts


class Progress(NamedTuple):
    """An open month. Without a sample, ``stop`` equals ``nodes``, and every node runs on every day."""

    month: int
    nodes: int  # their number
    stop: int  # where the copies of the anchors stop


@helper
def _dispatched(call: KernelCall, span: Span, nodes: fleet.Nodes, first: int, stop: int) -> bool:
    """Fill the totals of some nodes, and say whether the kernel had all that it needed."""
    batteries, totals = nodes.batteries, nodes.totals[first:stop]
    for job in range(len(totals)):
        for column in range(totals.shape[1]):
            totals[job, column] = batteries[fleet.STORED, first + job] if column == CARRIED else 0.0
    jobs = Batteries(
        nodes.seats[fleet.PATH][first:stop],
        batteries[fleet.ROOM][first:stop],
        batteries[fleet.PLANT][first:stop],
    )
    address, device, steps, prices, output, unseen, trace, space, scratch, seats, parts = call
    market, memory = (prices, output, unseen, unseen), (space, scratch, seats, parts)
    return _run_days(address, (device, steps, span, jobs, *market, totals, trace, *memory)) == DONE


def advance(
    progress: Progress,
    life: fleet.Life,
    plans: fleet.Plans,
    months: Months,
    nodes: fleet.Nodes,
    state: Floats,
    ledger: Floats,
    sampled_alone: Floats,
    call: KernelCall,
) -> tuple[int, int, int]:
    """Close the open month on its nodes' totals, and go on to the next whose totals the caller must fill.

    Start before the first month, with no nodes. Return a `Progress`, which at last is past every month.
    """
    (month, count, stop), days, sampled = progress, months.days, months.sampled
    while True:
        if stop > count:
            scale = (days[month, 1] - days[month, 0]) / (sampled[month, 1] - sampled[month, 0])
            fleet.from_sample(month, scale, nodes, count, sampled_alone, ledger)
        if month >= 0:
            fleet.close_month(life, month, months.repeats[month], nodes, count, state, ledger)
        month += 1
        if month == len(days):
            return month, 0, 0
        count = stop = fleet.open_month(life, plans, month, state, ledger, nodes)
        if sampled[month, 1] > sampled[month, 0]:
            stop = fleet.copy_anchors(nodes, count)
            stop = stop if stop < 2 * count else count
        whole = Span(days[month, 0], days[month, 1], months.end, months.look_ahead)
        done = months.plain[month] and _dispatched(call, whole, nodes, count if stop > count else 0, stop)
        if done and stop > count:
            sample = Span(sampled[month, 0], sampled[month, 1], months.end, 0)
            done = _dispatched(call, sample, nodes, 0, count)
        if count and not done:
            return month, count, stop


@functools.cache
def compiled_months() -> Any:
    """Return `advance`. As for `compiled_days`, the caller must see to the type of each array."""
    device, steps, _, _, table, *_, trace, space, scratch, seats, parts = SIGNATURE.args
    call = types.NamedTuple(
        (types.int64, device, steps, table, table, table, trace, space, scratch, seats, parts), KernelCall
    )
    ints, floats, flags = np.zeros((1, 1), np.int64), np.zeros((1, 1)), np.zeros((1, 1), bool)
    given = (
        Progress(0, 0, 0),
        fleet.Life(0.0, 0.0, False, 0.0, False, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, floats[0]),
        fleet.Plans(ints, floats, flags, flags),
        Months(ints, ints, floats[0], flags[0], 0, 0),
        fleet.Nodes.of(1, 1, 1),
        floats[None],
        floats[None, None],
        floats[None, None],
    )
    signature = *map(typeof, given), call
    compiled = kernel(signature_or_function=[signature], sources=SOURCES, lean=True)(advance)
    return compiled.overloads[signature].entry_point
