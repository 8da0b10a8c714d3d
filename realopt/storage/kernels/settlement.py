"""Carrying out a day's plan, and adding up what the site trades around it."""

from realopt._base.kernel_helpers import helper, inlined
from realopt._base.lanes.arithmetic import Lanes, clip, spread
from realopt._base.lanes.memory import load, save
from realopt.storage.kernels.offers import Device, delivered, net_export
from realopt.storage.kernels.workspace import (
    EXPORT_MW,
    FLOW,
    GENERATION,
    HOURS,
    KEPT,
    MOVE,
    PRICE,
    ROOM,
    STORED,
    SUMS,
    Window,
    Workspace,
)


@inlined
def _own_mw(device: Device, price: Lanes, generation: Lanes, export_mw: float) -> tuple:
    """Return the output and the export limit that a physical PPA leaves to the site."""
    if device.delivered_share:
        gone = delivered(device, price, generation, export_mw)
        return generation - gone, export_mw - gone
    return generation, spread(export_mw)


@helper
def follow_plan(space: Workspace, device: Device, window: Window) -> None:
    """Cut today's MOVE to what the real generation and the battery's limits allow, and update STORED."""
    steps, work, state = space.steps, space.work, space.state
    stored, room, allowance = load(state, 0, STORED), load(state, 0, ROOM), spread(device.daily_mwh)
    for t in range(window.today):
        hours, price = steps[t, HOURS], load(work, t, PRICE)
        generation, headroom = _own_mw(device, price, load(work, t, GENERATION), steps[t, EXPORT_MW])
        stored = stored * steps[t, KEPT]
        most_out = min(stored, allowance)
        if device.delivered_share:
            most_out = min(most_out, headroom * (hours / device.discharge_efficiency))
        most_in = min(room - stored, (generation + device.import_mw) * (hours * device.charge_efficiency))
        move = clip(load(work, t, MOVE), 0.0 - most_out, most_in)
        save(work, t, MOVE, move)
        stored, allowance = stored + move, allowance + min(move, 0.0)
    # A battery that could not get back to its level starts the next horizon from what it has.
    save(state, 0, STORED, clip(stored, 0.0, room * device.start_share) if window.days == 1 else stored)


@inlined
def settle(space: Workspace, device: Device, count: int) -> None:
    """Fill FLOW from MOVE, and the day's totals from SUMS on."""
    steps, work = space.steps, space.work
    charged = discharged = spread(0.0)
    for t in range(count):
        hours, price, move = steps[t, HOURS], load(work, t, PRICE), load(work, t, MOVE)
        generation, headroom = _own_mw(device, price, load(work, t, GENERATION), steps[t, EXPORT_MW])
        taken = max(move * (1 / device.charge_efficiency), 0.0)
        given = max(move * -device.discharge_efficiency, 0.0)
        least = max(given - taken, -device.import_mw * hours)
        most = min(generation * hours + (given - taken), headroom * hours)
        save(work, t, FLOW, net_export(device, price, least, most))
        charged, discharged = charged + taken, discharged + given
    sales = purchases = exported = imported = spread(0.0)
    for t in range(count):
        price, flow = load(work, t, PRICE), load(work, t, FLOW)
        sold = max(flow, 0.0)
        bought = min(sold - flow, device.import_mw * steps[t, HOURS])
        sales, purchases = sales + price * sold, purchases + price * bought
        exported, imported = exported + sold, imported + bought
    sums = (sales, purchases, exported, imported, charged, discharged)
    for column in range(len(sums)):
        save(space.state, 0, SUMS + column, sums[column])
