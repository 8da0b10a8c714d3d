"""The batteries of one chunk of paths, dispatched a month at a time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints
from realopt._base.timeline import Timeline
from realopt.storage.kernels import fleet
from realopt.storage.kernels.days import CARRIED, EXPORTED, SALES, Batteries, Span
from realopt.storage.kernels.months import Months, Progress, compiled_months
from realopt.storage.stack.estimate import StackEstimate
from realopt.storage.stack.solver import Solver
from realopt.storage.stack.trader import Trader

# By whether a physical PPA takes output, and whether the plant is in service. Without any, every day is
# solved.
Estimates = Mapping[tuple[bool, bool], Sequence[StackEstimate]]


class DaySample(NamedTuple):
    """The days on which the batteries that are no anchors are dispatched."""

    days: Ints  # [month]: the first day, and the day after the last
    plants_alone: Floats  # [column, plan, path, month]


def _listed(nodes: fleet.Nodes, chosen: slice) -> tuple[Ints, Batteries, Floats]:
    """Return some nodes' plans, their batteries and their opening totals."""
    seats, batteries = nodes.seats, nodes.batteries
    jobs = Batteries(seats[fleet.PATH, chosen], batteries[fleet.ROOM, chosen], batteries[fleet.PLANT, chosen])
    opening = np.zeros((len(jobs.path), nodes.totals.shape[1]))
    opening[:, CARRIED] = batteries[fleet.STORED, chosen]
    return seats[fleet.PLAN, chosen], jobs, opening


class MonthlyDispatch:
    """``traders`` are the battery without a physical PPA, and then under one if the site has one."""

    def __init__(
        self,
        traders: Sequence[Trader],
        plant_availability: float,
        timeline: Timeline,
        look_ahead: int,
        estimates: Estimates,
        sample: DaySample | None,
    ) -> None:
        self.traders, self.in_service, self.look_ahead = traders, plant_availability, look_ahead
        self.estimates, self.sample = estimates, sample
        self.first_day, self.repeats = timeline.first_day.tolist(), timeline.repeats.astype(float).tolist()
        self.solvers: dict[tuple[int, int, bool], Solver] = {}

    def run(
        self, life: fleet.Life, dates: Ints, sizes: Floats, first: Bools, delivery_ends: Ints, ledger: Floats
    ) -> None:
        """Add the batteries to a ledger that holds the plants alone."""
        ends, month = dates[:, 1], np.arange(dates[:, 1].max())[:, None]
        # A battery that looks ahead to its own end empties itself, unlike its neighbours.
        ending = np.isin(month[:, 0], [*ends - 1, *ends - 2] if self.look_ahead else [])
        plans = fleet.Plans.of(dates, sizes.T, first | ending[:, None], month < delivery_ends)
        spot, months = self.traders[0].rounds[0], self._months(ending)
        nodes = fleet.Nodes.of(len(dates), ledger.shape[2], self.traders[0].stack.columns)
        state, progress = np.zeros((fleet.STATES, ledger.shape[2], len(dates))), Progress(-1, 0, 0)
        books = life, plans, months, nodes, state, ledger, self.sample.plants_alone if self.sample else ledger
        call = spot.engine.call(spot.prices, spot.output, self.look_ahead)
        while (progress := Progress(*compiled_months()(progress, *books, call))).month < len(ending):
            now, count, _ = progress
            if ending[now] or len(self.traders) > 1:
                horizons = ends if ending[now] else np.full_like(ends, len(self.repeats))
                nodes.totals[:count] = self._in_groups(
                    now, horizons, plans.delivering[now], nodes, count, ledger
                )
            else:
                self._fill(progress, months, nodes)
            if months.plain[now]:  # the kernel lacked a part, which it now has
                call = spot.engine.call(spot.prices, spot.output, self.look_ahead)

    def _months(self, ending: Bools) -> Months:
        trader, days = self.traders[0], np.array([self.first_day[:-1], self.first_day[1:]]).T[: len(ending)]
        one_call = len(self.traders) == 1 and self.in_service == 1 and not trader.stack
        return Months(
            np.ascontiguousarray(days, np.int64),
            np.ascontiguousarray(self.sample.days if self.sample else 0 * days, np.int64),
            np.array(self.repeats),
            ~ending & (one_call and trader.rounds[0].engine.sees_prices),
            self.first_day[-1],
            self.look_ahead,
        )

    def _fill(self, progress: Progress, months: Months, nodes: fleet.Nodes) -> None:
        """Dispatch the nodes on every day. With a sample they run on that, and the anchors' copies on all."""
        month, count, stop = progress
        runs = [(self._span(month), slice(count if stop > count else 0, stop))]
        if stop > count:
            first, last = months.sampled[month].tolist()
            runs.append((Span(first, last, months.end, 0), slice(count)))
        for span, chosen in runs:
            nodes.totals[chosen] = self._traded(False, span, *_listed(nodes, chosen))

    def _span(self, month: int, end: int = -1) -> Span:
        days = self.first_day
        return Span(days[month], days[month + 1], days[end], self.look_ahead)

    def _in_groups(
        self, month: int, horizons: Ints, delivering: Bools, nodes: fleet.Nodes, count: int, ledger: Floats
    ) -> Floats:
        """Dispatch together the plans that end their horizons in one month, and that deliver or do not."""
        plans, jobs, totals = _listed(nodes, slice(count))
        delivered_share = self.traders[-1].device.delivered_share
        for end, delivers in sorted(set(zip(horizons.tolist(), delivering.tolist(), strict=True))):
            own = (horizons[plans] == end) & (delivering[plans] == delivers)
            delivers, span = bool(delivers and delivered_share), self._span(month, end)
            totals[own] = self._traded(delivers, span, plans[own], jobs.only(own), totals[own])
            # Dispatch has left out what the PPA takes.
            share = delivered_share * delivers / self.repeats[month]
            for column in (SALES, EXPORTED):
                totals[own, column] += share * ledger[column, plans[own], jobs.path[own], month]
        return totals

    def _traded(self, delivers: bool, span: Span, plans: Ints, jobs: Batteries, opening: Floats) -> Floats:
        """Return the totals of some days. While its plant is out of service, a battery trades alone."""
        trader = self.traders[delivers]

        def traded(jobs: Batteries, plant_runs: bool) -> Floats:
            if not trader.needs_solver:
                return trader.by_kernel(span, jobs, opening)
            if self.estimates:
                periods = self.estimates[delivers and plant_runs, plant_runs]
                return next(own for own in periods if span.stop <= own.stop).totals(
                    trader, span, jobs, opening
                )
            totals = opening.copy()
            for own, plan, path, room_mwh, plant_mw in zip(totals, plans, *jobs, strict=True):
                if (key := (plan, path, delivers)) not in self.solvers:
                    self.solvers[key] = Solver(trader, path)
                for day in range(span.first, span.stop):
                    carried, own[CARRIED] = own[CARRIED], 0
                    own += self.solvers[key].solve(day, day + 1, room_mwh, plant_mw, carried).totals
            return totals

        if self.in_service == 1:
            return traded(jobs, True)
        alone = traded(jobs._replace(plant_mw=0 * jobs.plant_mw), False)
        return self.in_service * traded(jobs, True) + (1 - self.in_service) * alone
