"""Holding the expected spread and solar's capture rate to their targets, year by year.

The price floor distorts both, and more so when prices are low or uncertain. So each year's controls are
solved for on a sample of that year's days: the width of the daily shape, the depth of the midday dip and,
under stated curves or a build-out, how much cheaper sunny days and seasons become.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from realopt._base.arrays import Floats
from realopt._base.local_days import date_range
from realopt.market.build_out.margins import daily_margin
from realopt.market.simulation.built_out import projection_of
from realopt.market.simulation.newton import NewtonSolver
from realopt.market.simulation.real_days import RealDayModel
from realopt.market.simulation.real_sample import RealYearSample
from realopt.market.simulation.sun_tilt import SunTilt
from realopt.market.simulation.targets import YearTargets, source_of_target, year_targets
from realopt.market.simulation.typed_days import DayTypeModel
from realopt.market.simulation.under_cap import CappedRealYearSample, CappedYearSample
from realopt.market.simulation.year_sample import Steering, YearSample

# Beyond these bounds the days would no longer look like real ones, so a target is missed instead.
_LEAST_WIDENING = 0.4
_MOST_WIDENING = 3.0
_MOST_TILT = 2.0
_LEAST_SUN, _MOST_SUN = -3.0, 6.0
_DIP_ALONE = 0.1  # the share of the second unknown's range in which daily means stay as they are
_MOST_FILLING = 0.7  # of the midday dip. More would raise a peak at noon.
_PROJECTED_DIP = 0.3  # the share of the usual dip that is added to the days of a build-out
_MOST_DIP_SHARE = 0.87  # of a day's shape. The rest keeps its peaks and its noise.
_LOWER, _UPPER = np.array([_LEAST_WIDENING, -_MOST_TILT]), np.array([_MOST_WIDENING, _MOST_TILT])
_SHORTEST_YEAR_DAYS = 340
_CAPTURE_SLACK = 0.015  # by which a projection's capture rate may be missed, to meet its margin


DayModel: TypeAlias = DayTypeModel | RealDayModel
Sample: TypeAlias = YearSample | RealYearSample


@dataclass(frozen=True)
class _Controls:
    """Turns two unknowns into a year's steering: how wide the days are, and how cheap solar's hours.

    Under stated curves or a build-out, the second unknown at first only deepens the midday dip, which leaves
    the daily forward prices as they are. Further on, sunny days also become cheaper, and the dip takes the
    place of the day's own shape, as it does when batteries shave the peaks. Under zero it does the opposite.
    """

    size: float  # the wanted spread over that of the drawn days
    sun_range: tuple[float, float] | None
    projected: bool = False  # the days come from a build-out, so their shape is already right

    @classmethod
    def of(cls, sample: Sample, targets: YearTargets) -> "_Controls":
        size, cap = targets.spread / targets.usual_spread, sample.model.record.assumptions.price_cap
        if sample.solar is None or not targets.set_by_year:
            return cls(size, None)

        def allowed(strength: float) -> float:
            """Weaken a tilt until no day's expected price moves more than halfway to the cap."""
            for own in np.linspace(strength, 0, 25):
                if cap is None or np.all(2 * sample.sunshine_law.shifts(own) <= cap - sample.forward):
                    break
            return float(own)

        projected = targets.margin is not None and projection_of(sample.model) is not None
        return cls(size, (allowed(_LEAST_SUN), allowed(_MOST_SUN)), projected)

    def solve(self, solver: NewtonSolver, errors: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        # The errors bend sharply where the tilt against sunshine sets in, so a whole step can overshoot.
        return solver.solve(errors, _LOWER, _UPPER, halvings=4 if self.sun_range else 0)

    def steering(self, guess: Floats) -> Steering:
        width, tilt = self.size * guess
        if self.sun_range is None:
            return Steering(width, tilt)
        push = guess[1] / _MOST_TILT
        beyond = abs(push) if self.projected else max(abs(push) - _DIP_ALONE, 0) / (1 - _DIP_ALONE)
        sun = float(np.clip(beyond * (_MOST_SUN if push > 0 else _LEAST_SUN), *self.sun_range))
        # With these rates the spread depends little on the second unknown, which helps the solver.
        dip = (1 - np.exp(-5 * abs(push))) * (_PROJECTED_DIP if self.projected else 1)
        width *= 1 + 0.4 * dip + max(sun, 0) / 3
        if push < 0:
            return Steering(width, -_MOST_FILLING * dip * width, sun)
        return Steering(width * (1 - _MOST_DIP_SHARE * dip), 1.3 * _MOST_DIP_SHARE * dip * width, sun)


@dataclass(frozen=True, eq=False)
class SteeredYear:
    """One year's days and what steers them."""

    dates: np.ndarray
    forward: Floats
    sample: Sample
    targets: YearTargets
    steering: Steering
    misses: dict[str, tuple[float, float]]  # what is reached and what was wanted, for each missed target

    def prices(self) -> Floats:
        """Return the sampled days, as day x step."""
        return self.sample.prices(self.steering)

    @cached_property
    def sun(self) -> SunTilt | None:
        return self.sample.sunshine_law.tilt(self.steering.sun)[0] if self.steering.sun else None


class UnscaledYear(NamedTuple):
    """A year's targets, and the unknowns that meet them before `spread_scale`, with their errors."""

    targets: YearTargets
    guess: Floats
    error: Floats


# By the last day, and by a market's assumptions but for `spread_scale`.
UnscaledYears: TypeAlias = dict[tuple[np.datetime64, str], list[UnscaledYear]]


def steered_years(
    model: DayModel, last: np.datetime64, known: UnscaledYears | None = None
) -> Iterator[SteeredYear]:
    """Yield each year until `last`. None depends on those after it.

    Markets that differ only in their assumptions may share what is `known`, which this adds to.
    """
    key = last, repr(model.record.assumptions.model_copy(update={"spread_scale": 1.0}))
    known = {} if known is None else known
    years = list(known.get(key, ()))
    calendar = model.market_years(last)
    forwards = np.split(model.curve.on(np.concatenate(calendar)), np.cumsum([len(year) for year in calendar]))
    both, overall = NewtonSolver(np.array([1.0, 0.0])), NewtonSolver(np.array([1.0]))
    projection, for_margin = projection_of(model), SpreadForMargin()
    slack = 0 if model.record.assumptions.capture_by_year else _CAPTURE_SLACK
    for number, (dates, forward) in enumerate(zip(calendar, forwards, strict=False)):
        whole = _steered_with(model, dates)
        prices = forward if whole is dates else model.curve.on(whole)
        sample = sample_of(model, whole, prices)
        if number == len(years):
            projected = projection.shape_on(whole) if projection else None
            targets = year_targets(model.record, whole, prices, projected)
            if targets.margin is not None:
                found = for_margin.targets(sample, targets)
                capture = np.clip(found.capture, targets.capture - slack, targets.capture + slack)
                targets = replace(found, capture=float(capture))
            years.append(_unscaled(sample, targets, both))
        steering = _scaled(sample, years[number], overall, model.record.assumptions.spread_scale)
        own = sample if whole is dates else sample_of(model, dates, forward)
        yield SteeredYear(dates, forward, own, years[number].targets, *steering)
    known[key] = years


def _steered_with(model: DayModel, dates: np.ndarray) -> np.ndarray:
    """Return the days on which a year is steered. A short year lacks some seasons, so it takes 12 months.

    Resampled days need exactly 12 months, as a few days more or less can hold much of the year's spread.
    """
    if not isinstance(model, RealDayModel):
        return dates if len(dates) >= _SHORTEST_YEAR_DAYS else date_range(dates[0], dates[0] + 364)
    month = dates[0].astype("datetime64[M]")
    last = (month + 12).astype("datetime64[D]") + (dates[0] - month) - 1
    return dates if dates[-1] == last else date_range(dates[0], last)


def sample_of(model: DayModel, dates: np.ndarray, forward: Floats) -> Sample:
    capped = model.record.assumptions.price_cap is not None and "solar" in model.record.technologies
    if isinstance(model, RealDayModel):
        return (CappedRealYearSample if capped else RealYearSample)(model, dates, forward)
    return (CappedYearSample if capped else YearSample)(model, dates, forward)


def _margin(sample: Sample, steering: Steering) -> float:
    weights = sample.weights if isinstance(sample, RealYearSample) else None
    return daily_margin(sample.prices(steering), weights)


def _margin_error(reached: float, targets: YearTargets) -> float:
    """Return the relative miss. Where rivals have left almost no margin, a small miss is ignored."""
    assert targets.margin is not None
    return (reached - targets.margin) / max(targets.margin, 0.1 * targets.usual_spread, 1e-9)


class SpreadForMargin:
    """Finds, year after year, the spread at which a battery earns a given margin under all the risk.

    Once rivals have narrowed the spread to little more than a battery's losses, the margin is far from
    proportional to it, and uncertainty raises it. So a projection's own spread would not give its margin.
    """

    def __init__(self) -> None:
        self._solver = NewtonSolver(np.array([1.0, 0.0]))

    def targets(self, sample: Sample, wanted: YearTargets) -> YearTargets:
        """Return the targets with that spread. Where both cannot be met, the capture rate gives way."""
        if min(wanted.spread, wanted.usual_spread) < 1e-9:
            return wanted
        controls = _Controls.of(sample, wanted)

        def errors(guess: Floats) -> Floats:
            steering = controls.steering(guess)
            captured = guess[1] if sample.solar is None else sample.measure(steering)[1] - wanted.capture
            return np.array([_margin_error(_margin(sample, steering), wanted), captured])

        guess, error = controls.solve(self._solver, errors)
        steering = controls.steering(guess)
        if abs(error[0]) > 0.01:
            # The midday dip that the capture rate needs can alone pay a battery more than its margin.
            (factor,), _ = NewtonSolver(np.array([1.0])).solve(
                lambda factor: np.array([_margin_error(_margin(sample, steering.scaled(*factor)), wanted)]),
                np.array([0.3]),
                np.array([2.0]),
            )
            steering = steering.scaled(factor)
        spread, capture = sample.measure(steering)
        return replace(wanted, spread=spread, capture=capture)

    @staticmethod
    def margin_at(sample: Sample, targets: YearTargets) -> float:
        """Return the margin at a spread and a capture rate, before `spread_scale`."""
        year = _unscaled(sample, targets, NewtonSolver(np.array([1.0, 0.0])))
        return _margin(sample, _scaled(sample, year, NewtonSolver(np.array([1.0])), 1.0)[0])


def _is_flat(targets: YearTargets) -> bool:
    return targets.spread < 1e-9 or targets.usual_spread == 0


def _unscaled(sample: Sample, targets: YearTargets, solver: NewtonSolver) -> UnscaledYear:
    if _is_flat(targets):
        return UnscaledYear(targets, np.zeros(2), np.zeros(2))
    controls = _Controls.of(sample, targets)

    def errors(guess: Floats) -> Floats:
        reached, captured = sample.measure(controls.steering(guess))
        missed = guess[1] if sample.solar is None else captured - targets.capture
        return np.array([reached / targets.spread - 1, missed])

    return UnscaledYear(targets, *controls.solve(solver, errors))


def _scaled(
    sample: Sample, year: UnscaledYear, overall: NewtonSolver, scale: float
) -> tuple[Steering, dict[str, tuple[float, float]]]:
    """Return the steering under a scale of the spread, and the targets that it misses."""
    record, targets, guess, error = sample.model.record, year.targets, year.guess, year.error.copy()
    if _is_flat(targets):
        return Steering(0.0, 0.0), {}
    spread, capture, controls, misses = targets.spread, targets.capture, _Controls.of(sample, targets), {}
    steering = controls.steering(guess)
    if spread * scale < 1e-9:  # flat days keep their means, as under any other scale
        return Steering(0.0, 0.0, float(steering.sun)), {}
    if scale != 1 or np.abs(error).max() > NewtonSolver.TOLERANCE:
        # The spread comes first where both cannot be met. Scaling it takes the midday dip along.
        def spread_error(factor: Floats) -> Floats:
            return np.array([sample.measure(steering.scaled(scale * factor[0]))[0] / (scale * spread) - 1])

        (factor,), (error[0],) = overall.solve(
            spread_error, np.array([0.1]), np.array([_MOST_WIDENING / guess[0]])
        )
        if sample.solar is not None and abs(error[1]) > NewtonSolver.TOLERANCE and scale == 1:
            error[1] = sample.measure(steering.scaled(factor))[1] - capture
        steering = steering.scaled(scale * factor)
    # A figure that is stated for this very year has a tighter tolerance.
    stated = [
        source_of_target(record.assumptions, name) == f"{name}_by_year" for name in ("spread", "capture")
    ]
    if abs(error[0]) > (0.005 if stated[0] else 0.03):
        misses["daily spread"] = (scale * spread * (1 + error[0]), scale * spread)
    if abs(error[1]) > (0.005 if stated[1] else 0.02):
        misses["capture rate of solar"] = (capture + error[1], capture)
    if targets.margin is not None and scale == 1:
        earned = _margin(sample, steering)
        if abs(_margin_error(earned, targets)) > 0.05:
            misses["daily margin of a battery"] = (earned, targets.margin)
    return Steering._make(map(float, steering)), misses
