"""The source of a market's paths."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np
import pandas as pd

from realopt._base.arrays import Floats, Ints
from realopt._base.errors import warn
from realopt._base.local_days import ClockSteps, date_range, months_of, steps_of
from realopt._base.recycling import empty_table
from realopt.market.simulation import kernels, step_kernels
from realopt.market.simulation.built_out import projection_of
from realopt.market.simulation.kernels import DrawnDays
from realopt.market.simulation.model import Forwards, MarketModel, PathShocks
from realopt.market.simulation.other_prices import ServiceFactor, SimulatedAuction, day_of_step, laid
from realopt.market.simulation.real_days import RealDayModel
from realopt.market.simulation.steering import DayModel, SteeredYear, UnscaledYears, steered_years
from realopt.market.simulation.sun_tilt import SunTilt
from realopt.market.simulation.targets import source_of_target
from realopt.processes.paths import SPOT_ONLY, MarketsAsked, PathBlock

_FACTORS = ("long", "short", "spread")
_WARM_UP = 100  # days before as_of in which a GARCH variance forgets its start
_INNER = slice(1, -1)


@dataclass(frozen=True, eq=False)
class MarketPaths(Generic[Forwards]):
    """Every path runs from `as_of`, so that a day is the same wherever the simulation starts or ends.

    `forwards`, `months`, `widths`, `tilts` and `sun` also cover the day before and the day after, which
    the others join.
    """

    model: MarketModel[Forwards]
    seed: int
    antithetic: bool
    skipped_days: int
    steps: ClockSteps
    expected_daily_prices: Floats
    dates: np.ndarray
    forwards: Forwards
    months: Ints
    widths: Floats
    tilts: Floats
    sun: SunTilt | None
    spreads: Floats  # each day's expected spread, over that of the last 12 months
    gains: Mapping[str, Floats]

    @property
    def index(self) -> pd.DatetimeIndex:
        return self.steps.index

    @property
    def technologies(self) -> Sequence[str]:
        return tuple(self.gains)

    @property
    def _service_rows(self) -> Mapping[str, np.ndarray]:
        return self.model.pool.services if isinstance(self.model, RealDayModel) else {}

    @property
    def service_names(self) -> Sequence[str]:
        return tuple(self._service_rows)

    @cached_property
    def _auctions(self) -> Mapping[str, SimulatedAuction]:
        if not isinstance(model := self.model, RealDayModel):
            return {}
        return {name: SimulatedAuction.of(model, name, self.dates, self.steps) for name in model.pool.gaps}

    @property
    def auction_indexes(self) -> Mapping[str, pd.DatetimeIndex]:
        return {name: auction.steps.index for name, auction in self._auctions.items()}

    def block(
        self, numbers: range, technologies: Sequence[str], asked: MarketsAsked = SPOT_ONLY
    ) -> PathBlock:
        model, first, slots = self.model, self.steps.first, self.steps.slots
        dynamics, skipped, days = model.dynamics, self.skipped_days, len(self.dates)
        prices = empty_table(len(numbers), len(slots))
        output = {name: empty_table(*prices.shape) for name in technologies}
        intraday = {name: np.empty((len(numbers), len(self._auctions[name].day))) for name in asked.intraday}
        state = np.empty((len(_FACTORS), len(numbers), days))
        factors = np.empty((len(_FACTORS), skipped + days + 2))
        drawn, drawn_rows = None, []
        for row, number in enumerate(numbers):
            stream, sign = self._stream(number)
            if stream != drawn:
                normals = self._random(stream).standard_normal((_WARM_UP + skipped + days + 1, 4))
                drawn, long_term, short_term = stream, normals[_WARM_UP:], normals[:, 3].copy()
            kernels.walk(long_term, sign, dynamics, factors)
            state[:, row] = factors[:, skipped:-2]
            long, short, spread = factors[:, skipped:]
            means, widths, rows = model.draw(
                self.forwards, PathShocks(long + short, spread, short_term, sign)
            )
            means = model.final_means(self.forwards, means, rows, self.sun)
            shaped = DrawnDays(means, self.widths * widths, self.tilts * widths, rows, self.months)
            model.fill_prices(shaped, _INNER, first, slots, prices[row])
            drawn_rows.append(rows := rows[_INNER])
            for name, values in output.items():
                table, highest = model.output_rows[name], model.highest_output(name)
                step_kernels.fill_output(rows, self.gains[name], table, highest, first, slots, values[row])
            for name, values in intraday.items():
                values[row] = self._auctions[name].prices(prices[row], rows, self.spreads * widths[_INNER])
        known = dict(zip(_FACTORS, state, strict=True))
        if not (asked.services or asked.service_risk):
            return PathBlock(prices, output, known, intraday=intraday)
        known["services"], factor = self._service_risk(numbers)
        services, day = {name: empty_table(*prices.shape) for name in asked.services}, day_of_step(self.steps)
        for name, values in services.items():
            for row, rows in enumerate(drawn_rows):
                values[row] = laid(self._service_rows[name], rows, day, slots) * factor[row, day]
        return PathBlock(prices, output, known, services, intraday, factor)

    def _service_risk(self, numbers: range) -> Floats:
        """Return the factor's logarithm as each day begins, and the factor: 2 x path x day.

        It has random numbers of its own, so that asking for it leaves the spot prices as they are.
        """
        factor = ServiceFactor.of(self.model.record, self.model.years_ahead(self.dates))
        paths = [
            factor.draw(sign * self._random(stream, 1).standard_normal(self.skipped_days + len(self.dates)))
            for stream, sign in map(self._stream, numbers)
        ]
        return np.stack(paths, axis=1)

    def _stream(self, number: int) -> tuple[int, float]:
        """Return the stream of random numbers that a path reads, and its sign."""
        return (number // 2, -1.0 if number % 2 else 1.0) if self.antithetic else (number, 1.0)

    def _random(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))


def simulation(
    model: DayModel, dates: np.ndarray, seed: int, antithetic: bool, known: UnscaledYears | None = None
) -> MarketPaths[Any]:
    """Prepare paths over these days."""
    record = model.record
    skipped = int((dates[0] - np.datetime64(record.as_of)).astype(int)) - 1
    years = [
        (year.forward, *year.steering[:2], year.sun, year.targets.spread, year.sample.gains)
        for year in _reported(model, dates, known)
    ]
    curves, widths, tilts, suns, spreads, gains = zip(*years, strict=True)
    lengths = [len(year) for year in curves]
    around = date_range(dates[0] - 1, dates[-1] + 1)
    span = (skipped - 1 + np.arange(len(around))).clip(0)  # as_of itself is taken to be like the day after
    yearly, width, tilt, spread = (
        np.repeat(values, lengths)[span]
        for values in ([year.mean() for year in curves], widths, tilts, spreads)
    )
    forward = np.concatenate(curves)[span]
    if (sun := SunTilt.joined(suns, lengths)) is not None:
        sun = sun.on(span)
    return MarketPaths(
        model=model,
        seed=seed,
        antithetic=antithetic,
        skipped_days=skipped,
        steps=steps_of(dates, record.tz, record.step_minutes),
        expected_daily_prices=(forward if sun is None else forward + sun.shift)[_INNER],
        dates=dates,
        forwards=model.forwards(around, forward, yearly, sun),
        months=months_of(around),
        widths=width,
        tilts=tilt,
        sun=sun,
        spreads=spread[_INNER] * record.assumptions.spread_scale / max(record.recent.daily_spread, 1e-9),
        gains={
            name: np.concatenate([year[name] for year in gains])[span[_INNER]] for name in record.technologies
        },
    )


def _reported(model: DayModel, dates: np.ndarray, known: UnscaledYears | None) -> Iterator[SteeredYear]:
    """Yield the years until the day after these, and warn of the first among them to miss each target."""
    missed, chosen = set(), model.record.assumptions
    keys = dict.fromkeys(
        source_of_target(chosen, name) or f"long_run_{name}" for name in ("spread", "capture")
    )
    if projection := projection_of(model):
        for text in projection.caveats(model.curve, dates):
            warn(text)
    for year in steered_years(model, dates[-1] + 1, known):
        for name, (reached, wanted) in year.misses.items():
            if name not in missed and year.dates[-1] >= dates[0] and year.dates[0] <= dates[-1]:
                missed.add(name)
                warn(
                    f"The {name} misses its target: from {year.dates[0]} it is {reached:.3g} instead of "
                    f"{wanted:.3g}. No realistic prices have this spread and this capture rate together "
                    f"with the forward prices and price_floor. Check {' and '.join(keys)}."
                )
        yield year


def expected_steps(model: DayModel, dates: np.ndarray) -> pd.DataFrame:
    """Return each step's expected price and output: exact daily means on each month's mean shapes."""
    record = model.record
    years, shifts = [], []
    for year in steered_years(model, dates[-1]):
        chosen = (year.dates >= dates[0]) & (year.dates <= dates[-1])
        years.append(year.sample.expected_days(year.steering, chosen))
        shifts.append(year.sun.shift[chosen] if year.sun else np.zeros(chosen.sum()))
    steps = steps_of(dates, record.tz, record.step_minutes)
    day = day_of_step(steps)
    columns = {name: np.concatenate([year[name] for year in years])[day, steps.slots] for name in years[0]}
    shape = columns["price"] - (np.bincount(day, columns["price"]) / np.bincount(day))[day]
    forward = model.curve.on(dates) + np.concatenate(shifts)
    depth = np.maximum(-np.minimum.reduceat(shape, steps.first[:-1]), 1e-9)
    room = np.minimum((forward - record.assumptions.price_floor) / depth, 1)
    columns["price"] = forward[day] + room[day] * shape
    model.cap_prices(steps.first, columns["price"])
    return pd.DataFrame(columns, index=steps.index)
