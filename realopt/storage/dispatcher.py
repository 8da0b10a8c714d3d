"""A battery on a site and a calendar, ready to be run on many paths."""

import math
import threading
from dataclasses import dataclass
from typing import Literal

import numpy as np

from realopt._base import checks
from realopt._base.arrays import Floats, Ints
from realopt._base.clock import Days
from realopt._base.errors import InputError
from realopt._base.lanes.arithmetic import WIDTH
from realopt.storage.battery import Storage, power_limits, window_mwh
from realopt.storage.kernels import forecast
from realopt.storage.kernels.cycle_cap import solve_book_capped
from realopt.storage.kernels.days import (
    DONE,
    NEEDS_REPLAN,
    SEATS,
    Batteries,
    DispatchSteps,
    Span,
    Trace,
    compiled_days,
)
from realopt.storage.kernels.months import KernelCall
from realopt.storage.kernels.offers import Device
from realopt.storage.kernels.parts import Parts, address_in, address_of
from realopt.storage.kernels.replanning import replan, replan_capped, scratch_for
from realopt.storage.kernels.workspace import MOST_STEPS_IN_LANES, Scratch, Workspace

MOST_LOOK_AHEAD_DAYS = 28
# On Spain's prices of 2024, a day ahead for so many hours of filling and emptying is within 2% of the best.
_HOURS_PER_DAY_AHEAD = 16
MOST_POINTS = 30_000_000
_NOTHING = np.empty((0, 0))
NO_TRACE = Trace()
_MOST_POINTS_KEPT = 50_000
_kept = threading.local()


class TooManyPointsError(InputError):
    """The value functions of one horizon would not fit in memory."""


@dataclass(frozen=True)
class TradingPolicy:
    """How the battery is traded.

    ``planned_on`` holds the price and output of each step on which every path's schedule is fixed.
    """

    foresight: Literal["perfect", "forecast"] = "perfect"
    look_ahead_days: int = 0
    planned_on: tuple[Floats, Floats] | None = None

    def __post_init__(self) -> None:
        checks.choice("foresight", self.foresight, ["perfect", "forecast"])
        days = checks.whole("look_ahead_days", self.look_ahead_days, most=MOST_LOOK_AHEAD_DAYS)
        object.__setattr__(self, "look_ahead_days", days)

    @property
    def links_days(self) -> str:
        """The setting, if any, that makes a day's schedule depend on other days."""
        if self.foresight == "forecast":
            return 'foresight="forecast"'
        return f"look_ahead_days={self.look_ahead_days}" if self.look_ahead_days else ""


def days_needed(battery: Storage, *, on_forecast: bool = False) -> int:
    """Return the look-ahead with which a battery earns nearly all that it can, even beyond the limit.

    A battery that fills and empties in half a day needs none. A forecast repeats one day, so one is enough.
    """
    powers = power_limits(battery)
    hours = sum(window_mwh(battery) / power for power in powers) if min(powers) > 0 else 0
    if hours <= 12:
        return 0
    return 1 if on_forecast else math.ceil(min(hours / _HOURS_PER_DAY_AHEAD, 1e6) - 1e-9)


def too_near(ahead: int) -> str:
    """Return the start of a warning that a battery looks fewer days ahead than it needs."""
    cause = f"Looking only {ahead} day{'s' * (ahead > 1)} ahead" if ahead else "Ending each day empty"
    return f"{cause} understates what a battery of this duration earns."


def sales_limits(days: Days, export_mw: float | None, sales_limit_mw: Floats | None) -> Floats:
    """Return the most that may be sold in each step."""
    limits = np.full(days.first[-1], math.inf if export_mw is None else float(export_mw))
    return limits if sales_limit_mw is None else np.minimum(limits, sales_limit_mw)


def steps_of(battery: Storage, days: Days, limits: Floats) -> DispatchSteps:
    kept = np.repeat((1 - battery.self_discharge_per_day) ** (days.step_hours / 24), np.diff(days.first))
    return DispatchSteps(np.array(days.first, np.int64), days.hours.astype(float, copy=False), kept, limits)


def _floats(values: Floats) -> Floats:
    return np.ascontiguousarray(values, float)


def _memory(longest: int, points: int) -> tuple[Workspace, Scratch, Ints]:
    """Return what the kernel works in. Each thread keeps its last, which saves short runs much time."""
    if getattr(_kept, "sizes", None) == (longest, points):
        return _kept.memory
    memory = Workspace.of(longest), scratch_for(longest, points), np.empty((SEATS, WIDTH), np.int64)
    if longest <= MOST_STEPS_IN_LANES and points <= _MOST_POINTS_KEPT:
        _kept.sizes, _kept.memory = (longest, points), memory
    return memory


class Dispatcher:
    """Runs the kernel. ``slots`` places the steps on the clock, and is given only to trade on a forecast."""

    def __init__(
        self,
        device: Device,
        steps: DispatchSteps,
        slots: np.ndarray | None,
        planned_on: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.device, self.slots, self.planned_on = device, slots, planned_on
        self.steps = DispatchSteps(np.ascontiguousarray(steps.first, np.int64), *map(_floats, steps[1:]))
        self._longest_day = int(np.diff(steps.first).max())
        self._points = min(20_000 + 40 * self._longest_day, MOST_POINTS)  # to start with
        self._known_parts = self._parts(replans=False)

    def run(
        self,
        span: Span,
        jobs: Batteries,
        prices: Floats,
        output: Floats,
        totals: Floats,
        trace: Trace = NO_TRACE,
    ) -> Floats:
        """Return ``totals[job, column]`` with the days of ``span`` added, and fill the ``trace``."""
        seen: tuple[Floats, ...] = _NOTHING, _NOTHING
        if self.planned_on is not None:
            seen = tuple(self._windows(values, span, len(prices)) for values in self.planned_on)
        elif self.slots is not None:
            seen = self._expected(prices, self.slots, span), self._expected(output, self.slots, span)
        jobs = Batteries(np.ascontiguousarray(jobs.path, np.int64), _floats(jobs[1]), _floats(jobs[2]))
        given = (
            self.device,
            self.steps,
            span,
            jobs,
            np.asarray(prices, float),
            np.asarray(output, float),
            *seen,
        )
        if trace is not NO_TRACE and not all(table.dtype == float and table.flags.carray for table in trace):
            raise TypeError("a trace needs contiguous and writable arrays of floats")
        points = self._points
        while True:
            result, parts = np.array(totals, float, order="C"), self._known_parts
            status = compiled_days().entry_point(
                *given, result, trace, *self._memory(span.look_ahead, points), parts
            )
            if status == DONE:
                return result
            if status == NEEDS_REPLAN:
                self._known_parts = self._parts(replans=True)
            elif points == MOST_POINTS:
                raise TooManyPointsError(
                    "There are too many steps to plan at once. Use longer steps or fewer look_ahead_days."
                )
            else:
                points = min(8 * points, MOST_POINTS)

    @property
    def sees_prices(self) -> bool:
        """Whether each day is planned on its own prices."""
        return self.planned_on is None and self.slots is None

    def call(self, prices: Floats, output: Floats, look_ahead: int) -> KernelCall:
        """Return what lets compiled code do as `run` does, if this `sees_prices`."""
        tables = np.asarray(prices, float), np.asarray(output, float), _NOTHING
        memory = self._memory(look_ahead, self._points)
        return KernelCall(
            address_in(compiled_days()),
            self.device,
            self.steps,
            *tables,
            NO_TRACE,
            *memory,
            self._known_parts,
        )

    def _memory(self, look_ahead: int, points: int) -> tuple[Workspace, Scratch, Ints]:
        longest = min(self._longest_day * (1 + look_ahead), len(self.steps.hours))
        return _memory(longest, points if self._known_parts.replan else 0)

    def _parts(self, *, replans: bool) -> Parts:
        capped = self.device.daily_mwh < math.inf
        return Parts(
            address_of(solve_book_capped, needed=capped),
            address_of(replan_capped if capped else replan, needed=replans),
        )

    def _windows(self, values: Floats, span: Span, paths: int) -> Floats:
        """Return the steps that each day plans, end to end, alike for every path."""
        first, days = self.steps.first, range(span.first, span.stop)
        row = np.concatenate(
            [values[first[day] : first[min(day + span.look_ahead + 1, span.end)]] for day in days]
        )
        return np.broadcast_to(_floats(row), (paths, len(row)))

    def _expected(self, values: Floats, slots: np.ndarray, span: Span) -> Floats:
        first = self.steps.first
        past = np.array(
            values[:, first[max(span.first - forecast.PAST_DAYS, 0)] : first[span.stop - 1]], order="C"
        )
        return forecast.expected(past, first, slots, *span)
