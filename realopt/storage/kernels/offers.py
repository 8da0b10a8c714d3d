"""What one step offers a battery, and how the site trades around it. For floats and for lanes alike.

A tier is a price and the MW that trade at it, at the battery's terminals. Energy trades at the market's price
while it changes the flow through the connection, and at zero while it only changes how much generation is
curtailed. So a step has two tiers to buy and two to sell, the better one first. With fees it has a third to
buy, as the battery can then take curtailed output, forgo exports, and import, each at its own price.
"""

import math
from typing import NamedTuple

from realopt._base.kernel_helpers import helper, inlined
from realopt._base.lanes.arithmetic import Lanes, clip, where
from realopt.storage.battery import Storage, power_limits, start_share, window_mwh


class Device(NamedTuple):
    """A battery and its connection, as compiled code reads them. An absent limit is infinite."""

    charge_mw: float
    discharge_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_cost: float
    discharge_cost: float
    daily_mwh: float  # the most that may be drawn from the battery in a day
    import_mw: float
    import_fee: float = 0.0  # per MWh of the site's net flow
    export_fee: float = 0.0
    delivered_share: float = 0.0  # of the plant's exports, which a physical PPA keeps from the battery
    start_share: float = 0.0  # of the window of stored energy, at which each horizon starts and ends
    window_mwh: float = math.inf  # when the battery is new

    @classmethod
    def of(cls, battery: Storage, import_mw: float | None) -> "Device":
        cycles = battery.max_cycles_per_day
        return cls(
            *power_limits(battery),
            battery.charge_efficiency,
            battery.discharge_efficiency,
            battery.variable_cost,
            battery.variable_cost + battery.wear_cost,
            math.inf if cycles is None else cycles * battery.energy_mwh,
            math.inf if import_mw is None else float(import_mw),
            start_share=start_share(battery),
            window_mwh=window_mwh(battery),
        )


@inlined
def has_terms(device: Device) -> bool:
    """Say whether the site pays fees or delivers under a physical PPA."""
    return device.import_fee + device.export_fee + device.delivered_share > 0


@inlined
def delivered(device: Device, price: Lanes, generation: Lanes, export_mw: float) -> Lanes:
    """Return the MW that go to a physical PPA. The site trades the rest of its output and connection."""
    return where(price < 0.0, 0.0, min(generation, export_mw) * device.delivered_share)


@inlined
def buying_tiers(device: Device, price: Lanes, generation: Lanes, export_mw: float) -> tuple:
    """Return the two tiers to buy, at a site without terms."""
    most_in = min(generation + device.import_mw, device.charge_mw)
    cheap = clip(where(price < 0.0, device.import_mw, generation - export_mw), 0.0, most_in)
    first_in = where(cheap > 0.0, cheap, most_in)
    first_cost = where(cheap > 0.0, min(price, 0.0), max(price, 0.0))
    return (first_cost, first_in), (max(price, 0.0), most_in - first_in)


@inlined
def selling_tiers(earned: Lanes, most_out: Lanes, unused_mw: Lanes) -> tuple:
    """Return the two tiers to sell, given what an export earns and the MW that the plant leaves unused."""
    paid = clip(where(earned < 0.0, most_out, unused_mw), 0.0, most_out)
    first_out = where(paid > 0.0, paid, most_out)
    return (where(paid > 0.0, earned, 0.0), first_out), (min(earned, 0.0), most_out - first_out)


@helper
def tiers_on_terms(device: Device, price: Lanes, generation: Lanes, export_mw: float) -> tuple:
    """Return three tiers to buy and two to sell, at a site that pays fees or delivers output."""
    gone = delivered(device, price, generation, export_mw)
    own, headroom = generation - gone, export_mw - gone
    earned, asked = price - device.export_fee, price + device.import_fee
    most_in, most_out = min(own + device.import_mw, device.charge_mw), min(headroom, device.discharge_mw)
    # The MW that cost nothing or less, and then those that cost less than an import.
    unsold = where(earned < 0.0, own, own - headroom)
    cheap = clip(where(asked < 0.0, device.import_mw, unsold), 0.0, most_in)
    fair = where(max(earned, 0.0) < max(asked, 0.0), min(own, most_in), most_in)
    fair_cost, last_cost = max(earned, 0.0), max(asked, 0.0)
    first_in = where(cheap > 0.0, cheap, where(fair > 0.0, fair, most_in))
    first_cost = where(cheap > 0.0, min(asked, 0.0), where(fair > 0.0, fair_cost, last_cost))
    between = fair > first_in
    second = where(between, fair_cost, last_cost), where(between, fair, most_in) - first_in
    third = last_cost, where(between, most_in - fair, 0.0)
    return ((first_cost, first_in), second, third), selling_tiers(earned, most_out, export_mw - generation)


@inlined
def net_export(device: Device, price: Lanes, least: Lanes, most: Lanes) -> Lanes:
    """Return the best flow to the grid, between that with all output curtailed and that with none."""
    if has_terms(device):
        most = where(price - device.export_fee < 0.0, min(max(least, 0.0), most), most)
        return where(price + device.import_fee < 0.0, least, most)
    return where(price < 0.0, least, most)
