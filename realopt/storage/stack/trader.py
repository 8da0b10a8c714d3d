"""A battery in all its markets, and the rounds of trading that need no solver."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints
from realopt._base.clock import Days
from realopt.storage.battery import Storage
from realopt.storage.dispatcher import NO_TRACE, Dispatcher, steps_of
from realopt.storage.kernels import forecast
from realopt.storage.kernels.days import CARRIED, EXPORTED, TOTALS, Batteries, Span, Trace
from realopt.storage.kernels.offers import Device
from realopt.storage.services import ServiceTerms
from realopt.storage.stack.auctions import Auction, finest, regridded


@dataclass(frozen=True, eq=False)
class Stack:
    """The markets beyond the spot market.

    Their money follows the kernel's columns in ``totals[job, column]``: each service's pay for availability,
    then each one's for activation, and then each auction's gain.
    """

    services: tuple[ServiceTerms, ...] = ()
    auctions: tuple[Auction, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.services or self.auctions)

    def of_paths(self, paths: slice) -> "Stack":
        def rows(table: Floats) -> Floats:
            return table if len(table) == 1 else table[paths]

        services = (replace(s, price=rows(s.price), scale=rows(s.scale)) for s in self.services)
        return Stack(tuple(services), tuple(replace(a, prices=rows(a.prices)) for a in self.auctions))

    @property
    def availability(self) -> slice:
        return slice(TOTALS, TOTALS + len(self.services))

    @property
    def activation(self) -> slice:
        return slice(self.availability.stop, self.availability.stop + len(self.services))

    @property
    def gains(self) -> slice:
        return slice(self.activation.stop, self.columns)

    @property
    def columns(self) -> int:
        return TOTALS + 2 * len(self.services) + len(self.auctions)


class Round(NamedTuple):
    """The spot market or a later auction, with ``[path, step]`` on its own steps."""

    engine: Dispatcher
    prices: Floats  # the spot market's, on a day that an auction lacks
    output: Floats
    held: Bools  # [path, day]

    @property
    def first(self) -> Ints:
        return self.engine.steps.first


class Trader:
    """Plans a battery in each round. The spot market is the first.

    With ``whole_site``, exports are what is traded, and an auction's gain is that of the whole site.
    Otherwise exports include called energy, and leave out, as the gains do, what the plant alone would trade
    anew.
    """

    def __init__(
        self,
        battery: Storage,
        engine: Dispatcher,
        days: Days,
        export_mw: float | None,
        prices: Floats,
        output: Floats,
        stack: Stack,
        *,
        whole_site: bool = False,
    ) -> None:
        self.device: Device = engine.device
        self.stack, self.export_mw, self.whole_site = stack, export_mw, whole_site
        self.services = [terms.on_paths(len(prices)) for terms in stack.services]
        self.on_forecast = engine.slots is not None
        self.rounds = [Round(engine, prices, output, np.broadcast_to(True, (len(prices), len(days))))]
        for auction in stack.auctions:
            grids = days.first, auction.days.first
            steps = steps_of(battery, auction.days, regridded(engine.steps.export_mw, *grids, np.minimum))
            slots = forecast.slots(auction.days, auction.clock) if self.on_forecast else None
            own = np.broadcast_to(auction.prices, (len(prices), len(steps.hours)))
            held = ~np.isnan(own[:, steps.first[:-1]])
            if not held.all():
                own = np.where(np.isnan(own), regridded(prices, *grids), own)
            power = regridded(output, *grids) if output.any() else np.broadcast_to(0.0, own.shape)
            self.rounds.append(Round(Dispatcher(self.device, steps, slots), own, power, held))

    @property
    def needs_solver(self) -> bool:
        """Whether HiGHS is needed: for services, or for auctions beside a physical PPA.

        The kernel would let each auction's own price, not the spot price, decide what the PPA takes.
        """
        return bool(self.services or (self.stack.auctions and self.device.delivered_share))

    def by_kernel(
        self, span: Span, jobs: Batteries, opening: Floats, record: list[list[Trace]] | None = None
    ) -> Floats:
        """Return ``totals[job, column]`` with the days of ``span`` added, without any service.

        Each round's moves and flows are appended to ``record``.
        """
        spot = self.rounds[0]
        if len(self.rounds) == 1:
            trace = NO_TRACE
            if record is not None:
                shape = len(jobs.path), spot.first[span.stop] - spot.first[span.first]
                record.append([trace := Trace(np.empty(shape), np.empty(shape))])
            return spot.engine.run(span, jobs, spot.prices, spot.output, opening, trace)
        daily, carried, traces = self.by_day(span, jobs, opening[:, CARRIED], with_moves=record is not None)
        if record is not None:
            record.append(traces)
        totals = opening + np.cumsum(daily, axis=1)[:, -1]
        totals[:, CARRIED] = carried
        return totals

    def by_day(
        self, span: Span, jobs: Batteries, carried: Floats | float = 0.0, *, with_moves: bool = False
    ) -> tuple[Floats, Floats, list[Trace]]:
        """Return ``totals[job, day, column]`` without services, the energy carried, and the traces."""
        count, days = len(jobs.path), slice(span.first, span.stop)
        opening, daily = (
            np.zeros((count, TOTALS)),
            np.zeros((count, days.stop - days.start, self.stack.columns)),
        )
        opening[:, CARRIED], traces = carried, []
        for own in self.rounds:
            shape = count, own.first[span.stop] - own.first[span.first]
            moves, flows = (
                np.empty(shape if kept else (0, 0)) for kept in (with_moves, len(self.rounds) > 1)
            )
            traces.append(Trace(moves, flows, np.empty((*daily.shape[:2], CARRIED))))
            closing = own.engine.run(span, jobs, own.prices, own.output, opening, traces[-1])
            figures = traces[-1].days.copy()
            figures[:, 1:] -= traces[-1].days[:, :-1]
            if len(traces) == 1:
                daily[..., :CARRIED], carried = figures, closing[:, CARRIED]
            else:
                held = own.held[jobs.path, days, None]
                np.copyto(daily[..., EXPORTED:CARRIED], figures[..., EXPORTED:], where=held)
        if len(traces) > 1:
            self._settle(span, jobs, traces, daily)
        return daily, np.asarray(carried), traces

    def _settle(self, span: Span, jobs: Batteries, traces: list[Trace], daily: Floats) -> None:
        """Add each auction's price times the change that it makes to the position."""
        grids = [own.first[span.first : span.stop + 1] for own in self.rounds]
        common = finest(*grids)
        hours = regridded(self.rounds[0].engine.steps.hours[grids[0][0] : grids[0][-1]], grids[0], common)
        hours = hours * np.repeat(np.diff(grids[0]) / np.diff(common), np.diff(common))
        apart = not self.whole_site and jobs.plant_mw.any()
        position = alone = np.zeros((len(jobs.path), common[-1]))
        for number, (own, first, trace) in enumerate(zip(self.rounds, grids, traces, strict=True)):
            steps, during = own.engine.steps, slice(first[0], first[-1])
            prices = own.prices[jobs.path, during]
            held = np.repeat(own.held[jobs.path, span.first : span.stop], np.diff(common), axis=1)
            planned = np.where(held, regridded(trace.flows / steps.hours[during], first, common), position)
            change, position = planned - position, planned
            if apart:
                power = jobs.plant_mw[:, None] * own.output[jobs.path, during]
                sold = regridded(self.plant_alone(prices, power, steps.export_mw[during]), first, common)
                retraded = np.where(held, sold * (1 - self.device.delivered_share) - alone, 0.0)
                change, alone = change - retraded, alone + retraded
                if number:
                    daily[..., EXPORTED] -= np.add.reduceat(retraded * hours, common[:-1], axis=1)
            if number:
                money = regridded(prices, first, common) * change * hours
                daily[..., self.stack.gains.start + number - 1] = np.add.reduceat(money, common[:-1], axis=1)

    def plant_alone(self, prices: Floats, generation: Floats, sales_mw: Floats) -> Floats:
        """Return the MW that the plant would sell without a battery."""
        return np.minimum(generation, sales_mw) * (prices >= self.device.export_fee)
