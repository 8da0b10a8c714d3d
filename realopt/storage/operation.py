"""A site over its life: each month's dispatch, with degradation fed back along each path.

Nothing here starts a thread or warns, and a path's result depends on no other path.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from realopt._base.arrays import Floats, Ints
from realopt._base.errors import InputError
from realopt._base.timeline import Timeline
from realopt.storage.battery import Storage, window_mwh
from realopt.storage.degradation import Degradation
from realopt.storage.dispatcher import Dispatcher, TradingPolicy, sales_limits, steps_of
from realopt.storage.kernels import fleet, forecast
from realopt.storage.kernels.days import EXPORTED, SALES, TOTALS
from realopt.storage.kernels.offers import Device
from realopt.storage.monthly import DaySample, Estimates, MonthlyDispatch
from realopt.storage.plants import PLANT_EXPORTS, PLANT_OUTPUT, PLANT_SALES, PlantsAlone
from realopt.storage.stack.trader import Stack, Trader

_BLOCKS = 14  # of days in a month, of which a sample is one
_OF_PLANTS = {SALES: PLANT_SALES, EXPORTED: PLANT_EXPORTS, fleet.GENERATED: PLANT_OUTPUT}


@dataclass(frozen=True)
class Site:
    """The plant and its connection. A lone battery has no capacity. ``sales_limit_mw`` is by step."""

    capacity_mw: float = 0
    fade_per_year: float = 0
    export_mw: float | None = None
    import_mw: float | None = None
    sales_limit_mw: Floats | None = None
    # How often each month's typical day counts for the plant's own output, if not as on the timeline.
    plant_repeats: Floats | float | None = None
    import_fee: float = 0  # per MWh of the net flow
    export_fee: float = 0
    # The shares of the time in service. Outages last whole days, and are independent of prices.
    plant_availability: float = 1
    battery_availability: float = 1
    # A physical PPA takes this share of what the plant alone can export, in the plant's first months.
    delivered_share: float = 0
    delivery_months: int = 0
    counts_negative_hours: bool = False  # whether `Operation.negative_price_mwh` is wanted


@dataclass(frozen=True)
class Plan:
    """The months in which the plant and the battery start, and the month before which both stop."""

    plant_start: int
    battery_start: int | None
    end: int


@dataclass(frozen=True)
class Operation:
    """Arrays ``[path, month]`` over the whole timeline, zero outside the plan.

    Sales and purchases are those at the spot price, while exports and imports include called energy.
    The battery's variable cost is in none of them: it is due on ``charged_mwh + discharged_mwh``.
    Nor are grid fees, which are due on exports and imports. What a PPA takes counts as a spot sale.
    """

    sales: Floats
    purchases: Floats
    exported_mwh: Floats
    imported_mwh: Floats
    generated_mwh: Floats  # before curtailment
    charged_mwh: Floats
    discharged_mwh: Floats
    cycles: Floats  # on the nameplate
    capacity: Floats  # as a share of new; zero when absent or retired
    replaced: Floats  # one in the month at whose start a replacement is paid
    augmented: Floats  # the share of the nameplate that is added as the month starts
    # What the plant alone could export, and curtails: at prices from zero to the export fee, and below zero.
    under_fee_mwh: Floats | None = None
    negative_price_mwh: Floats | None = None
    # By name: each service's pay for availability and for activation, and each auction's gain.
    availability_pay: Mapping[str, Floats] = field(default_factory=dict)
    activation_pay: Mapping[str, Floats] = field(default_factory=dict)
    auction_gains: Mapping[str, Floats] = field(default_factory=dict)


def operate(
    battery: Storage | None,
    degradation: Degradation,
    site: Site,
    plans: Sequence[Plan],
    timeline: Timeline,
    prices: Floats,
    output: Floats | None,
    policy: TradingPolicy = TradingPolicy(),  # noqa: B008 (it is frozen)
    stack: Stack = Stack(),  # noqa: B008
    estimates: Estimates | None = None,
    sampling: Floats | None = None,
) -> list[Operation]:
    """Return one `Operation` for each plan, from prices and per-unit output ``[path, step]``.

    The first plan with a battery is dispatched exactly. Later ones may be interpolated, and with ``sampling``
    estimated from the days at these shares of each month. Without ``estimates``, HiGHS solves every day on
    which the ``stack`` has services.
    """
    prices = np.asarray(prices, float)
    output = np.broadcast_to(0.0 if output is None else np.asarray(output, float), prices.shape)
    _check(battery, plans, timeline, prices, policy)
    limits = sales_limits(timeline.days, site.export_mw, site.sales_limit_mw)
    # Batteries first, and alike ones next to each other: those built with their plant, then the retrofits.
    stored = [i for i, plan in enumerate(plans) if plan.battery_start is not None]
    order = sorted(stored, key=lambda i: _likeness(plans[i])) + [
        i for i in range(len(plans)) if i not in stored
    ]
    sizes = _plant_sizes(site, [plans[i] for i in order], timeline.months)
    alone = PlantsAlone(sizes, timeline.days.hours, limits, prices, output)
    plants = partial(alone.run, counted=timeline.repeats * site.plant_availability)
    days = [np.column_stack([timeline.first_day[:-1], timeline.first_day[1:]])]
    # A battery that looks ahead links its days, and a PPA's deliveries are known by month only.
    if sampling is not None and len(stored) > 1 and not (policy.look_ahead_days or site.delivered_share):
        days.append(_sampled_days(timeline, sampling))
    spans = np.ascontiguousarray(timeline.days.first[np.array(days)])
    figures, count = plants(spans, site.export_fee), len(stored)
    whole = [own[0] for own in figures]
    ledger = _ledger(whole[:count], fleet.ENTRIES + stack.columns - TOTALS, whole[0].shape[1:])
    cycles_per_mwh = 0.0
    if battery is not None and stored:
        life = _life(battery, degradation, site, timeline.months)
        dates = np.array([(plans[i].battery_start, plans[i].end) for i in order[:count]], np.int64)
        trader = partial(site_trader, battery, site, timeline, prices, output, policy, stack)
        traders = [trader(False), trader(True)] if site.delivered_share else [trader(False)]
        sample = None
        if len(days) > 1:
            in_sample = _ledger([own[1] for own in figures[:count]], EXPORTED + 1, ledger.shape[2:])
            sample = DaySample(days[1], in_sample)
        months = MonthlyDispatch(
            traders, site.plant_availability, timeline, policy.look_ahead_days, estimates or {}, sample
        )
        delivery_ends = np.array([plans[i].plant_start + site.delivery_months for i in order[:count]])
        first = np.array(order[:count]) == stored[0]
        months.run(life, dates, sizes[:count], first, delivery_ends, ledger)
        cycles_per_mwh = life.cycles_per_mwh
    if not np.isfinite(ledger.sum() + sum(own.sum() for own in whole[count:])):
        raise InputError("A path's prices or output are not finite. Check the market's volatility and drift.")
    under_fee, negative_price = _curtailed(site, timeline, partial(plants, spans[:1]), whole)
    recount = None if site.plant_repeats is None else site.plant_repeats / timeline.repeats - 1
    return [
        replace(
            _operation(_entries(ledger, row, whole[row], recount), cycles_per_mwh, stack, degradation),
            under_fee_mwh=None if under_fee is None else under_fee[row],
            negative_price_mwh=None if negative_price is None else negative_price[row],
        )
        for row in map(order.index, range(len(plans)))
    ]


def _check(
    battery: Storage | None,
    plans: Sequence[Plan],
    timeline: Timeline,
    prices: Floats,
    policy: TradingPolicy,
) -> None:
    if prices.ndim != 2 or prices.shape[1] != timeline.days.first[-1]:
        raise ValueError("prices must have a row for each path and a column for each step of the timeline")
    for plan in plans:
        battery_start = plan.plant_start if plan.battery_start is None else plan.battery_start
        if not 0 <= plan.plant_start <= battery_start <= plan.end <= timeline.months:
            raise ValueError(f"{plan} does not fit a timeline of {timeline.months} months")
        if battery is None and plan.battery_start is not None:
            raise ValueError(f"{plan} needs a battery")
    if battery is not None and policy.links_days and (timeline.repeats != 1).any():
        raise InputError(
            f"{policy.links_days} needs real days, and this market has one typical day a month. "
            "Leave it out, or use an hourly market."
        )


def _likeness(plan: Plan) -> tuple:
    return plan.battery_start != plan.plant_start, plan.plant_start, plan.battery_start


def _plant_sizes(site: Site, plans: Sequence[Plan], months: int) -> Floats:
    sizes = np.zeros((len(plans), months))
    for size, plan in zip(sizes, plans, strict=True):
        years = np.arange(plan.end - plan.plant_start) / 12
        size[plan.plant_start : plan.end] = site.capacity_mw * (1 - site.fade_per_year) ** years
    return sizes


def _ledger(plants: Sequence[Floats], columns: int, shape: tuple[int, ...]) -> Floats:
    """Return ``[column, plan, path, month]`` with the figures of `PlantsAlone` in their columns."""
    ledger = np.zeros((columns, len(plants), *shape))
    for plan, figures in enumerate(plants):
        for column in (column for column in _OF_PLANTS if column < columns):
            ledger[column, plan] = figures[_OF_PLANTS[column]]
    return ledger


def _entries(ledger: Floats, plan: int, plant: Floats, recount: Floats | None) -> list[Floats]:
    """Return one plan's columns. Its plant's figures count a further ``recount`` times."""
    listed = plan < ledger.shape[1]  # the ledger has only the plans with a battery
    columns = list(ledger[:, plan] if listed else np.broadcast_to(0.0, (len(ledger), *plant.shape[1:])))
    for column, figure in _OF_PLANTS.items():
        own = columns[column] if listed else plant[figure]
        columns[column] = own if recount is None else own + plant[figure] * recount
    return columns


def _curtailed(
    site: Site, timeline: Timeline, plants: Callable[[float], list[Floats]], alone: Sequence[Floats]
) -> tuple[Floats | None, Floats | None]:
    """Return the MWh ``[plan, path, month]`` curtailed under the export fee, and at negative prices."""

    def exports(lowest: float) -> Floats:
        figures = alone if lowest == site.export_fee else [own[0] for own in plants(lowest)]
        return np.array([own[PLANT_EXPORTS] for own in figures])

    if not (site.export_fee or site.counts_negative_hours):
        return None, None
    days = 1 if site.plant_repeats is None else site.plant_repeats / timeline.repeats
    from_zero = exports(0)
    return (
        (from_zero - exports(site.export_fee)) * days if site.export_fee else None,
        (exports(-np.inf) - from_zero) * days if site.counts_negative_hours else None,
    )


def _sampled_days(timeline: Timeline, shares: Floats) -> Ints:
    """Return ``[month, first or stop]``: the block of days that holds this share of each month."""
    first, days = timeline.first_day[:-1], np.diff(timeline.first_day)
    block = (shares * days).astype(np.int64) * _BLOCKS // days
    edges = np.ceil(np.column_stack([block, block + 1]) * days[:, None] / _BLOCKS)
    return first[:, None] + edges.astype(np.int64)


def _life(battery: Storage, degradation: Degradation, site: Site, months: int) -> fleet.Life:
    fixed_mwh = battery.min_soc * battery.energy_mwh if degradation.fixed_floor else 0.0
    return fleet.Life(
        float(degradation.fade_per_year),
        float(degradation.fade_per_cycle),
        degradation.shape == "exponential",
        float(degradation.end_of_life),
        bool(degradation.replaced),
        float(degradation.min_years_left),
        window_mwh(battery) + fixed_mwh,
        fixed_mwh,
        1 / battery.discharge_efficiency / (battery.energy_mwh or 1),
        float(site.battery_availability),
        -1.0 if degradation.augment_at is None else float(degradation.augment_at),
        degradation.by_age(months),
    )


def _operation(
    columns: Sequence[Floats], cycles_per_mwh: float, stack: Stack, degradation: Degradation
) -> Operation:
    sales, purchases, exported, imported, charged, discharged, _, generated, capacity, renewed = columns[
        : fleet.ENTRIES
    ]
    totals = columns[fleet.ENTRIES - TOTALS :]  # in which the further columns have the stack's own numbers
    services, auctions = (
        [terms.name for terms in stack.services],
        [auction.name for auction in stack.auctions],
    )
    energy = exported, imported, generated, charged, discharged
    never = np.broadcast_to(0.0, renewed.shape)
    replaced, augmented = (renewed, never) if degradation.augment_at is None else (never, renewed)
    wear = discharged * cycles_per_mwh, capacity, replaced
    return Operation(
        sales,
        purchases,
        *energy,
        *wear,
        augmented,
        availability_pay=dict(zip(services, totals[stack.availability], strict=True)),
        activation_pay=dict(zip(services, totals[stack.activation], strict=True)),
        auction_gains=dict(zip(auctions, totals[stack.gains], strict=True)),
    )


def site_trader(
    battery: Storage,
    site: Site,
    timeline: Timeline,
    prices: Floats,
    output: Floats | None,
    policy: TradingPolicy,
    stack: Stack,
    delivers: bool,
) -> Trader:
    """Return the battery at its site, in months in which the plant ``delivers`` to a PPA, or in others."""
    days = timeline.days
    slots = forecast.slots(days, forecast.clock_hours(days)) if policy.foresight == "forecast" else None
    device = Device.of(battery, site.import_mw)._replace(
        import_fee=float(site.import_fee),
        export_fee=float(site.export_fee),
        delivered_share=float(site.delivered_share * delivers),
    )
    steps = steps_of(battery, days, sales_limits(days, site.export_mw, site.sales_limit_mw))
    output = np.broadcast_to(0.0 if output is None else output, prices.shape)
    engine = Dispatcher(device, steps, slots, policy.planned_on)
    return Trader(battery, engine, days, site.export_mw, prices, output, stack)
