"""Solving the checked input of `dispatch`, with the kernel or else with HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from realopt._base.arrays import Floats
from realopt._base.clock import Days
from realopt._base.compiled import in_threads, thread_count
from realopt._base.errors import caveats, warn
from realopt._base.lanes.arithmetic import WIDTH
from realopt.storage.battery import Storage, window_mwh
from realopt.storage.dispatcher import (
    Dispatcher,
    TooManyPointsError,
)
from realopt.storage.kernels.days import CARRIED, Batteries, DispatchSteps, Span, Trace
from realopt.storage.kernels.offers import Device
from realopt.storage.stack.frames import Framer
from realopt.storage.stack.solver import Solved, Solver
from realopt.storage.stack.trader import Stack, Trader

DAYS_PER_CALL = 512  # keeps a forecast small, and lets Ctrl-C be heard

FrameBuilder = Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class DispatchProblem:
    """Checked input. Each way to solve it returns ``totals[path, column]`` and, for one path, its frame."""

    battery: Storage
    device: Device
    steps: DispatchSteps
    slots: np.ndarray | None
    look_ahead_days: int
    export_mw: float | None
    stack: Stack
    index: pd.DatetimeIndex
    days: Days
    prices: Floats
    generation: Floats
    has_plant: bool

    def _trader(self, steps: DispatchSteps, paths: slice) -> Trader:
        engine, stack = Dispatcher(self.device, steps, self.slots), self.stack.of_paths(paths)
        market = self.prices[paths], self.generation[paths]
        return Trader(self.battery, engine, self.days, self.export_mw, *market, stack, whole_site=True)

    def solved(self, whole: bool) -> tuple[Floats, FrameBuilder | None]:
        capped = whole and self.battery.max_cycles_per_day is not None and len(self.days) > 1
        if self.stack.services or capped:
            return self.by_programme(whole)
        try:
            return self.by_kernel(whole)
        except TooManyPointsError:
            if self.slots is not None or self.look_ahead_days:
                raise
            return self.by_programme(whole)

    def daily_margins(self, whole: bool, _: None) -> pd.DataFrame:
        """Dispatch each path again by itself, and return its cash day by day."""
        columns = []
        for rows in (slice(path, path + 1) for path in range(len(self.prices))):
            one = replace(
                self,
                prices=self.prices[rows],
                generation=self.generation[rows],
                stack=self.stack.of_paths(rows),
            )
            with caveats():
                frame = one.solved(whole)[1]
            assert frame is not None
            columns.append(one.framer().daily_margins(frame()))
        return pd.concat(columns, axis=1)

    def by_kernel(self, whole: bool) -> tuple[Floats, FrameBuilder | None]:
        steps = self.steps._replace(first=self.steps.first[[0, -1]]) if whole else self.steps
        days, single = len(steps.first) - 1, len(self.prices) == 1
        traces: list[list[Trace]] = []
        # Larger groups of paths cost less to set up, but forecasts and auctions take memory for each.
        lean = self.slots is None and not self.stack and len(self.prices) >= 16 * WIDTH * thread_count()
        group = WIDTH * (4 if lean else 1)

        def run(path: int) -> Floats:
            trader = self._trader(steps, slice(path, path + group))
            ones = np.ones(len(trader.rounds[0].prices))
            paths, totals = np.arange(len(ones), dtype=np.int64), np.zeros((len(ones), self.stack.columns))
            jobs = Batteries(paths, window_mwh(self.battery) * ones, ones * self.has_plant)
            for day in range(0, days, DAYS_PER_CALL):
                span = Span(day, min(day + DAYS_PER_CALL, days), days, self.look_ahead_days)
                totals = trader.by_kernel(span, jobs, totals, traces if single else None)
            return totals

        if single:
            return run(0), partial(self.framer().of_traces, traces)
        return np.concatenate(list(in_threads(run, range(0, len(self.prices), group)))), None

    def by_programme(self, whole: bool) -> tuple[Floats, FrameBuilder | None]:
        days, room_mwh = len(self.days), window_mwh(self.battery)
        horizons = [(0, days)] if whole else [(day, day + 1) for day in range(days)]
        totals, shortfall = [], 0.0
        for path in range(len(self.prices)):
            solver = Solver(self._trader(self.steps, slice(path, path + 1)), 0)
            parts: list[Solved] = []
            for a, b in horizons:
                parts.append(
                    solver.solve(
                        a, b, room_mwh, 1.0 * self.has_plant, parts[-1].totals[CARRIED] if parts else 0.0
                    )
                )
            totals.append(np.sum([part.totals for part in parts], axis=0))
            shortfall = max(shortfall, *(model.shortfall for model in solver.models.values()))
        if shortfall > 5e-4:
            warn(f"HiGHS stopped early among many negative prices: it may be {shortfall:.2%} short.")
        return np.array(totals), partial(self.framer().of_solved, parts) if len(totals) == 1 else None

    def framer(self) -> Framer:
        return Framer(self.battery, self.index, self.days, self.stack, self.prices[0].copy())
