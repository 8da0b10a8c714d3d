"""Planning again, one at a time, the lanes that the fast solver leaves unsolved."""

import numpy as np

from realopt._base.arrays import Floats
from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import WIDTH
from realopt.storage.kernels import envelopes
from realopt.storage.kernels.capped_envelopes import MOST_BRANCHES, solve_capped
from realopt.storage.kernels.envelopes import BEST, FIELDS, FINAL, post_limits, post_tiers, solve
from realopt.storage.kernels.offers import Device
from realopt.storage.kernels.piecewise import POINT
from realopt.storage.kernels.stretches import stretch
from realopt.storage.kernels.workspace import (
    DRAWABLE,
    EXPORT_MW,
    GENERATION,
    HOURS,
    KEPT,
    MOVE,
    PRICE,
    ROOM,
    STORED,
    Scratch,
    Window,
    Workspace,
    fits_lanes,
)


def scratch_for(longest: int, points: int) -> Scratch:
    """Return room for windows of up to so many steps, whose value functions have so many points in all."""
    marks, branches = np.empty(longest + 1, np.int64), np.empty(MOST_BRANCHES, np.int64)
    return Scratch(
        np.zeros((longest, FIELDS)), np.empty(points, POINT), marks, branches, np.zeros(1, np.int64)
    )


@inlined
def _post_steps(
    space: Workspace, table: Floats, device: Device, count: int, lane: int, first: int, stop: int
) -> float:
    """Fill the table with some steps of one lane, and return the energy that they start with."""
    steps, work, room = space.steps, space.work, space.state[0, ROOM, lane]
    stored = reach = space.state[0, STORED, lane] if first == 0 else 0.0
    for t in range(first, stop):
        price, generation = work[t, PRICE, lane], work[t, GENERATION, lane]
        post_tiers(table, t - first, device, steps[t, HOURS], price, generation, steps[t, EXPORT_MW])
        most_mwh = min(room, room * device.start_share + steps[t, DRAWABLE])
        reach = post_limits(table, t - first, steps[t, KEPT], most_mwh, reach)
    table[0, FINAL] = room if stop < count else min(room * device.start_share, reach)
    return stored


@inlined
def _take_moves(work: Floats, lane: int, table: Floats, column: int, first: int, stop: int) -> None:
    for t in range(first, stop):
        work[t, MOVE, lane] = table[t - first, column]


def replan(space: Workspace, scratch: Scratch, device: Device, window: Window, lanes: int) -> None:
    """Mend MOVE in the lanes whose bits are set, over the `stretch` in which the fast solver is wrong."""
    for lane in range(WIDTH):
        if lanes >> lane & 1:
            first, stop = 0, window.length
            if fits_lanes(space, window):
                first, stop = stretch(space, lane, window.length)
            solve(
                scratch,
                stop - first,
                _post_steps(space, scratch.table, device, window.length, lane, first, stop),
            )
            _take_moves(space.work, lane, scratch.table, envelopes.MOVE, first, stop)


def replan_capped(space: Workspace, scratch: Scratch, device: Device, window: Window, lanes: int) -> None:
    """Do as `replan` does, within a cycle cap. That ties all steps together, so all are planned again."""
    for lane in range(WIDTH):
        if lanes >> lane & 1:
            stored = _post_steps(space, scratch.table, device, window.length, lane, 0, window.length)
            solve_capped(scratch, device, window, stored)
            _take_moves(space.work, lane, scratch.table, BEST, 0, window.today)
