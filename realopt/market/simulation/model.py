"""The part of a day's distribution that day types and resampled days share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import log_ndtr, ndtr

from realopt._base.arrays import Floats, Ints
from realopt._base.lanes.exponential import capped_exp
from realopt._base.local_days import YEAR_DAYS, date_range
from realopt.curves.daily import DailyCurve
from realopt.market.record import Calibration
from realopt.market.simulation import real_kernels
from realopt.market.simulation.kernels import EARLY_DAYS, LOG_CAP, DrawnDays, FactorSteps
from realopt.market.simulation.sun_tilt import SunTilt
from realopt.processes.dynamics import decay_integral
from realopt.processes.two_factor.formulas import covariances

Forwards = TypeVar("Forwards")


class PathShocks(NamedTuple):
    """One path's random numbers."""

    log_level: Floats  # by day
    log_spread: Floats
    short_term: Floats  # standard normal, from some days before `as_of` to the last day
    sign: float  # -1 where they are to be mirrored


@dataclass(frozen=True, eq=False)
class MarketModel(ABC, Generic[Forwards]):
    """The law of a day.

    Its mean is ``base + (forward - base) * level factor * ratio``, where the base is zero or a positive
    floor. The two random terms are independent, not negative, and each divided by its exact expectation.
    So the mean never needs clipping, and its expectation is the forward price. A day is a row of a pool,
    which brings its shape and every other series.
    """

    record: Calibration
    curve: DailyCurve

    @property
    @abstractmethod
    def output_rows(self) -> Mapping[str, np.ndarray]:
        """Each technology's output per unit: row x step."""

    @abstractmethod
    def highest_output(self, technology: str) -> float: ...

    @property
    @abstractmethod
    def sunshine(self) -> Floats:
        """Each row's solar output over that of an average day."""

    @abstractmethod
    def forwards(
        self, dates: np.ndarray, forward: Floats, yearly: Floats, sun: SunTilt | None = None
    ) -> Forwards:
        """Describe these days, given each one's forward price and the mean of that over its year."""

    @abstractmethod
    def draw(self, forwards: Forwards, shocks: PathShocks) -> tuple[Floats, Floats, Ints]:
        """Return each day's mean before any tilt or cap, its spread factor and its row in the pool."""

    @abstractmethod
    def fixed_means(self, forwards: Forwards, rows: Ints) -> Floats:
        """Return the part of each drawn day's mean that is not at risk."""

    @abstractmethod
    def fill_prices(
        self, drawn: DrawnDays, kept: slice, first: Ints, slots: np.ndarray, prices: Floats
    ) -> None:
        """Fill the steps of the days that are kept, between the floor and the cap and with exact means."""

    @cached_property
    def _leverage(self) -> float:
        """Above a positive floor only part of the price is at risk, so that part must move more."""
        return 1 / max(1 - max(self.record.assumptions.price_floor, 0) / self.record.recent.mean_price, 1 / 3)

    @property
    def elasticity(self) -> float:
        return self.record.lasting.spread_elasticity / self._leverage

    def factors(self, log_level: Floats, log_spread: Floats) -> tuple[Floats, Floats]:
        """Return what multiplies each day's level, and what multiplies its spread."""
        return capped_exp(log_level, LOG_CAP), capped_exp(self.elasticity * log_level + log_spread, LOG_CAP)

    @cached_property
    def _volatilities(self) -> tuple[float, float, float]:
        """The volatilities of the long-term level, the short-term level and the spread."""
        risk, scale = self.record.lasting, self.record.assumptions.volatility_scale
        level = scale * self._leverage
        return (
            level * risk.long_volatility,
            level * risk.short_volatility,
            scale * risk.spread_volatility,
        )

    def moments(self, years: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the variances of long, short and spread, and the covariance of the first two."""
        risk = self.record.lasting
        long, short, spread = self._volatilities
        of_short, both, of_long = covariances(risk.short_reversion, short, long, risk.correlation, years)
        # Today's spread is not observed exactly, as we only have its mean over the last 12 months. So
        # the first three simulated months get extra variance, equal to a third of one year's.
        speed, quarter = 2 * risk.spread_reversion, EARLY_DAYS / YEAR_DAYS
        early = np.minimum(years, quarter)
        unseen = decay_integral(speed, early) * np.exp(-speed * (years - early)) / (3 * quarter)
        return of_long, of_short, spread**2 * (decay_integral(speed, years) + unseen), both

    @property
    def dynamics(self) -> FactorSteps:
        risk = self.record.lasting
        day = np.array([1 / YEAR_DAYS])
        long, short, spread, covariance = np.ravel(self.moments(day))
        shared = covariance / np.sqrt(long) if long > 0 else 0.0
        return FactorSteps(
            np.sqrt(long),
            np.exp(-risk.short_reversion / YEAR_DAYS),
            shared,
            np.sqrt(max(short - shared**2, 0.0)),
            np.exp(-risk.spread_reversion / YEAR_DAYS),
            self._volatilities[2] * np.sqrt(decay_integral(2 * risk.spread_reversion, day)[0]),
            np.sqrt(spread),
        )

    def deviations(self, dates: np.ndarray) -> tuple[Floats, Floats]:
        """Return the standard deviations of the log level and of the spread's own factor."""
        long, short, spread, covariance = self.moments(self.years_ahead(dates))
        return np.sqrt(long + short + 2 * covariance), np.sqrt(spread)

    def years_ahead(self, dates: np.ndarray) -> Floats:
        return (dates - np.datetime64(self.record.as_of)).astype(float) / YEAR_DAYS

    def market_years(self, last: np.datetime64) -> list[np.ndarray]:
        """Split the days after `as_of` into years, which begin on the nearest first of a month.

        A view that is stated by calendar year needs calendar years, of which the first may then be short.
        """
        first = np.datetime64(self.record.as_of) + 1
        month = (first + 15).astype("datetime64[M]")
        chosen = self.record.assumptions
        if chosen.baseload_by_year or chosen.spread_by_year or chosen.capture_by_year or chosen.build_out:
            month = month.astype("datetime64[Y]").astype("datetime64[M]")
        count = max((last.astype("datetime64[M]") - month).astype(int), 0) // 12 + 1
        ends = (month + 12 * np.arange(1, count + 1)).astype("datetime64[D]")
        return [date_range(start, end - 1) for start, end in zip([first, *ends], ends, strict=False)]

    def base_of(self, forward: Floats) -> Floats:
        return np.minimum(max(self.record.assumptions.price_floor, 0), forward)

    def scales(
        self,
        dates: np.ndarray,
        base: Floats,
        at_risk: Floats,
        outcomes: Callable[[], tuple[Floats, Floats]],
        sun: SunTilt | None,
    ) -> tuple[Floats, Floats]:
        """Return what multiplies the level factor to an expectation of `at_risk`, and the spread's to one.

        `outcomes` matters only under a cap. It gives the ratios as day x outcome, after any tilt, and the
        chance of each outcome.
        """
        level, spread = self.deviations(dates)
        risky = at_risk / capped_mean(level)
        if (cap := self.record.assumptions.price_cap) is not None:
            ratios, chances = outcomes()
            wanted = at_risk if sun is None else at_risk + sun.shift
            # A tilt's gains may already make up for some of the cap, and the search must start from below.
            free = wanted / np.maximum(ratios @ chances, 1e-300) / capped_mean(level)
            risky = raised_for_cap(free, wanted, cap - base, level, ratios, chances)
        return risky, 1 / capped_mean(np.hypot(self.elasticity * level, spread))

    def final_means(self, forwards: Forwards, means: Floats, rows: Ints, sun: SunTilt | None) -> Floats:
        """Return the drawn means after the tilt against sunshine, and under the cap."""
        if sun is not None:
            fixed = self.fixed_means(forwards, rows)
            means = fixed + (means - fixed) * sun.factors(self.sunshine[rows])
        cap = self.record.assumptions.price_cap
        return means if cap is None else np.minimum(means, cap)

    def cap_prices(self, first: Ints, prices: Floats) -> None:
        if (cap := self.record.assumptions.price_cap) is not None:
            real_kernels.cap_prices(cap, first, prices)


def far_decimals(normals: Floats) -> Floats:
    """Return uniform draws from the far decimals of normal ones, which are independent of their size."""
    scaled = np.abs(normals) * 65536
    return scaled - np.floor(scaled)


def capped_mean(deviation: Floats, log_cap: Floats | float = LOG_CAP) -> Floats:
    """Return the expectation of ``exp(min(x, log_cap))`` for a normal x of mean zero."""
    limit = log_cap / np.maximum(deviation, 1e-9)
    return np.exp(deviation**2 / 2 + log_ndtr(limit - deviation)) + np.exp(log_cap) * ndtr(-limit)


def raised_for_cap(
    risky: Floats, wanted: Floats, room: Floats, deviation: Floats, ratios: Floats, chances: Floats
) -> Floats:
    """Raise each day's scale until the days under the cap make up for those that are cut to it.

    The expectation is concave in the scale, so Newton's method rises to the solution.
    """
    risky, open_days = risky.copy(), np.flatnonzero(risky * ratios.max(axis=1) * np.exp(LOG_CAP) > room)
    for _ in range(60):
        if not len(open_days):
            break
        medians = risky[open_days, None] * ratios[open_days]
        log_room = np.log(room[open_days, None] / medians.clip(1e-300)).clip(max=LOG_CAP)
        own = deviation[open_days, None]
        means = medians * capped_mean(own, log_room)
        at_cap = (log_room < LOG_CAP) * ndtr(-log_room / own.clip(1e-9)) * room[open_days, None]
        short = wanted[open_days] - means @ chances
        risky[open_days] *= 1 + short / np.maximum((means - at_cap) @ chances, 1e-6 * wanted[open_days])
        open_days = open_days[short > 1e-6 * wanted[open_days]]
    return risky
