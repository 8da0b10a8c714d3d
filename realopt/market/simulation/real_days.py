"""The law of a day when days are resampled from the history, in blocks of four weeks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from realopt._base.arrays import Floats, Ints
from realopt._base.local_days import months_of
from realopt.market.record import StoredDays
from realopt.market.simulation import real_kernels
from realopt.market.simulation.blocks import BLOCK_DAYS, SHIFTS, BlockCalendar
from realopt.market.simulation.kernels import DrawnDays
from realopt.market.simulation.model import MarketModel, PathShocks, capped_mean, far_decimals
from realopt.market.simulation.real_kernels import StickyZero
from realopt.market.simulation.sun_tilt import SunTilt

_WEATHER_YEAR_DAYS = 364
_SPIKE = 3  # times the mean price, above which a price counts as a spike


def sticky_zero(mean_price: float, floor: float) -> StickyZero:
    return StickyZero(0.1 * mean_price, 0.5 * mean_price, floor)


@dataclass(frozen=True, eq=False)
class RealDayPool:
    """Every series of the stored days, as row x step. A drawn row brings all of them."""

    calendar: BlockCalendar
    prices: np.ndarray
    dips: np.ndarray  # the opposite of the day's solar output, with mean 0 and about the size of its shape
    generation: Mapping[str, np.ndarray]
    services: Mapping[str, np.ndarray]
    gaps: Mapping[str, np.ndarray]  # each auction's price less the spot price, on the auction's steps

    @classmethod
    def of(
        cls, stored: StoredDays, calendar: BlockCalendar, floor: float, cap: float | None
    ) -> "RealDayPool":
        def rows(tables: Sequence[Mapping[str, Sequence[Sequence[float | None]]]]) -> dict[str, np.ndarray]:
            return {name: np.vstack([np.array(year[name], float) for year in tables]) for name in tables[0]}

        prices = np.vstack([year.prices for year in stored.years])
        generation = rows([year.generation for year in stored.years])
        auctions = rows([year.intraday for year in stored.years])
        dips = np.zeros(prices.shape)
        if (solar := generation.get("solar")) is not None:
            sizes = prices.std(axis=1, keepdims=True)
            dips = solar.mean(axis=1, keepdims=True) - solar
            dips *= np.minimum(sizes, 2 * np.median(sizes)) / max(dips.std(), 1e-9)
        prices = prices.clip(floor, cap)
        return cls(
            calendar,
            prices,
            dips,
            {name: output.astype(np.float32) for name, output in generation.items()},
            rows([year.services for year in stored.years]),
            {name: own - at_steps(prices, own.shape[1]) for name, own in auctions.items()},
        )


def at_steps(days: Floats, count: int) -> Floats:
    """Repeat or average day x step to this many steps a day."""
    if count >= days.shape[1]:
        return np.repeat(days, count // days.shape[1], axis=1)
    return days.reshape(len(days), count, -1).mean(axis=2)


class BlockForwards(NamedTuple):
    """What is known in advance of each simulated day."""

    month: Ints
    candidates: Ints  # day x its equally likely rows
    number: Ints  # of the day, from 0 for the one after `as_of`
    base: Floats  # the part of the forward price that is not at risk
    negative: Floats  # 1 where a real day keeps a mean under zero, and 0 where the forward price is too low
    risky: Floats  # what multiplies the rest of the real day's mean, and the level factor
    level_mean: Floats  # the expectation of the capped level factor
    width: Floats  # one over the expectation of the capped spread factor


@dataclass(frozen=True, eq=False)
class RealDayModel(MarketModel[BlockForwards]):
    """The ratio of a day's mean is that of the drawn day to all that might have been drawn for its date."""

    pool: RealDayPool

    @property
    def output_rows(self) -> Mapping[str, np.ndarray]:
        return self.pool.generation

    def highest_output(self, technology: str) -> float:
        return np.inf

    @cached_property
    def parts_of_means(self) -> tuple[Floats, Floats]:
        """How far each row's mean lies under the base, and how far over it."""
        excess = self.pool.prices.mean(axis=1) - max(self.record.assumptions.price_floor, 0)
        return np.minimum(excess, 0), np.maximum(excess, 1e-3 * self.record.recent.mean_price)

    @cached_property
    def spike_shares(self) -> Floats:
        """The share of each row's mean that its spikes make.

        It moves with the spread, and not with the level. A spike then grows without the rest of its day
        having to fall.
        """
        spikes = np.maximum(self.pool.prices - _SPIKE * self.record.recent.mean_price, 0).mean(axis=1)
        # A cap needs one lognormal factor in each day's mean, for the expectation to stay exact.
        return np.minimum(spikes / self.parts_of_means[1], 1) * (self.record.assumptions.price_cap is None)

    @cached_property
    def mean_solar(self) -> float:
        return max(float(self.pool.generation["solar"].mean(dtype=float)), 1e-12)

    @cached_property
    def sunshine(self) -> Floats:
        return self.pool.generation["solar"].mean(axis=1, dtype=float) / self.mean_solar

    def fixed_means(self, forwards: BlockForwards, rows: Ints) -> Floats:
        return forwards.base + forwards.negative * self.parts_of_means[0][rows]

    def forwards(
        self, dates: np.ndarray, forward: Floats, yearly: Floats, sun: SunTilt | None = None
    ) -> BlockForwards:
        candidates = self.pool.calendar.candidates(dates)
        under, over = (part[candidates] for part in self.parts_of_means)
        base, negative = self.base_of(forward), (forward > 0).astype(float)
        at_risk = forward - base - negative * under.mean(axis=1)
        expected = over.mean(axis=1)

        def outcomes() -> tuple[Floats, Floats]:
            factors = 1.0 if sun is None else sun.factors(self.sunshine[candidates])
            return over / expected[:, None] * factors, np.full(over.shape[1], 1 / over.shape[1])

        risky, width = self.scales(dates, base, at_risk, outcomes, sun)
        number = ((dates - np.datetime64(self.record.as_of)).astype(int) - 1).clip(0)
        level_mean = capped_mean(self.deviations(dates)[0])
        return BlockForwards(
            months_of(dates), candidates, number, base, negative, risky / expected, level_mean, width
        )

    def draw(self, forwards: BlockForwards, shocks: PathShocks) -> tuple[Floats, Floats, Ints]:
        # The first number places the blocks' edges, and each later one shifts a block or picks a year.
        normals, number = shocks.short_term, forwards.number
        block = 1 + (number + int(far_decimals(normals[:1])[0] * BLOCK_DAYS)) // BLOCK_DAYS
        normals = normals[: block[-1] + 1]
        shifts = (ndtr(shocks.sign * normals) * len(SHIFTS)).astype(int).clip(0, len(SHIFTS) - 1)
        years = (far_decimals(normals) * len(self.pool.calendar.starts)).astype(int)
        choices = len(SHIFTS) * years[1 + number // _WEATHER_YEAR_DAYS] + shifts[block]
        rows = forwards.candidates[np.arange(len(number)), choices]
        return *self.days(forwards, rows, shocks.log_level, shocks.log_spread), rows

    def days(
        self, forwards: BlockForwards, rows: Ints, log_level: Floats, log_spread: Floats
    ) -> tuple[Floats, Floats]:
        """Return each day's mean before any tilt or cap, and its long-term factor of the spread."""
        over = self.parts_of_means[1]
        level, spread = self.factors(log_level, log_spread)
        widths = forwards.width * spread
        factor = level + self.spike_shares[rows] * (widths * forwards.level_mean - level)
        return self.fixed_means(forwards, rows) + forwards.risky * over[rows] * factor, widths

    def fill_prices(
        self, drawn: DrawnDays, kept: slice, first: Ints, slots: np.ndarray, prices: Floats
    ) -> None:
        zero = sticky_zero(self.record.recent.mean_price, self.record.assumptions.price_floor)
        days = (np.ascontiguousarray(column[kept]) for column in drawn[:4])
        real_kernels.fill_prices(*days, self.pool.prices, self.pool.dips, zero, first, slots, prices)
        self.cap_prices(first, prices)
