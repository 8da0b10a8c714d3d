"""The law of a day when days are drawn from day types."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from realopt._base.arrays import Floats, Ints
from realopt._base.local_days import months_of, weekdays_of
from realopt.curves.daily import DailyCurve
from realopt.market.history import daily_spreads
from realopt.market.record import SCORES, DailyMeans, DayShapes
from realopt.market.simulation import kernels, step_kernels
from realopt.market.simulation.kernels import (
    CELLS,
    SCORE_LIMIT,
    DailyForwards,
    DrawnDays,
    ScoreArma,
)
from realopt.market.simulation.model import MarketModel, PathShocks, far_decimals
from realopt.market.simulation.pool import DRAWS, DayPool
from realopt.market.simulation.step_kernels import PriceFloor
from realopt.market.simulation.sun_tilt import SunTilt

_LEVEL_POSITIONS = 1024
_SKIES = 4  # equally likely grades of sunshine in each cell of the pool, which keep expectations short sums


@dataclass(frozen=True, eq=False)
class DayTypeModel(MarketModel[DailyForwards]):
    """The ratio of a day's mean follows an ARMA process, and its shape is drawn for that level."""

    daily: DailyMeans
    hours: DayShapes
    pool: DayPool
    drawn_on: DailyCurve | None = None  # whose levels choose the days' shapes, if not those of `curve`

    @property
    def output_rows(self) -> Mapping[str, np.ndarray]:
        return self.pool.generation

    def highest_output(self, technology: str) -> float:
        return self.hours.generation[technology].highest

    @property
    def floor(self) -> PriceFloor:
        lowest, hours = self.record.assumptions.price_floor, self.hours
        knee = max(hours.knee, lowest)
        # Prices level off a quarter beyond the lowest one seen, so that few of them pile up at the floor.
        reach = 1.25 * (knee - min(lowest, self.record.data.lowest_price))
        return PriceFloor(lowest, knee, hours.softness, 1 / max(reach, 1e-9))

    @property
    def memory(self) -> ScoreArma:
        daily = self.daily
        return ScoreArma(daily.ar, daily.ma, daily.garch_alpha, daily.garch_beta)

    @cached_property
    def cell_probabilities(self) -> Floats:
        if self.memory.alpha == 0:
            return np.diff(np.r_[0, ndtr(np.linspace(-SCORE_LIMIT, SCORE_LIMIT, CELLS + 1)[1:-1]), 1])
        # GARCH has no closed law, but a symmetric one, which one long run finds to about 0.01% of the mean.
        shocks = np.random.Generator(np.random.PCG64(0)).standard_normal(4_000_000)
        counts = np.bincount(kernels.score_cells(shocks, 1.0, self.memory)[1:], minlength=CELLS)
        return (counts + counts[::-1]) / (2 * counts.sum())

    @cached_property
    def ratios(self) -> Floats:
        """The daily mean over its expectation: month x cell."""
        chances = self.cell_probabilities
        ranks = chances.cumsum() - chances / 2
        ratios = np.array([np.interp(ranks, ndtr(SCORES), row) for row in self.daily.quantiles])
        return ratios / (ratios @ chances)[:, None]

    @cached_property
    def _level_grid(self) -> tuple[float, Ints]:
        """The pool's nearest level at even positions from zero, and the positions per unit of level."""
        levels = np.array(self.hours.levels)
        density = (_LEVEL_POSITIONS - 1) / max(levels[-1], 1)
        return density, np.searchsorted((levels[1:] + levels[:-1]) / 2, np.arange(_LEVEL_POSITIONS) / density)

    def first_cells(self, dates: np.ndarray) -> Ints:
        return (2 * months_of(dates) + (weekdays_of(dates) >= 5)) * len(self.hours.levels)

    @cached_property
    def _skies(self) -> Floats:
        """The mean sunshine of each grade, as cell of the pool x grade."""
        output = np.sort(self.outputs["solar"].reshape(-1, DRAWS), axis=1)
        return output.reshape(len(output), _SKIES, -1).mean(axis=2) / self.mean_solar

    @cached_property
    def mean_solar(self) -> float:
        return max(float(np.mean(self.hours.generation["solar"].mean)), 1e-12)

    @cached_property
    def sunshine(self) -> Floats:
        ranks = self.outputs["solar"].reshape(-1, DRAWS).argsort(axis=1, kind="stable").argsort(axis=1)
        return np.take_along_axis(self._skies, ranks * _SKIES // DRAWS, axis=1).ravel()

    def sunshine_outcomes(self, forwards: DailyForwards) -> tuple[Floats, Floats]:
        """Return day x outcome: the sunshine, and the outcome's share of the mean that is at risk."""
        days, count = len(forwards.month), len(self.hours.levels)
        places = self.pool_cells(forwards) + (count * np.arange(days) - forwards.first_cell)[:, None]
        weights = self.ratios[forwards.month] * self.cell_probabilities / _SKIES
        shares = np.bincount(places.ravel(), weights.ravel(), days * count).astype(float)
        sunshine = self._skies[forwards.first_cell[:, None] + np.arange(count)]
        return sunshine.reshape(days, -1), shares.repeat(_SKIES).reshape(days, -1)

    def merged_outcomes(self, forwards: DailyForwards, cells: int) -> tuple[Floats, Floats, Floats]:
        """Return the ratio and sunshine as day x outcome, and each outcome's chance, with cells merged."""
        days, chances = len(forwards.month), self.cell_probabilities.reshape(-1, cells)
        parts = (self.ratios[forwards.month] * self.cell_probabilities).reshape(days, -1, cells)
        skies = self._skies[self.pool_cells(forwards)].reshape(*parts.shape, _SKIES)
        sums, merged = parts.sum(axis=2), chances.sum(axis=1)
        sunshine = np.einsum("ijk,ijkl->ijl", parts, skies) / sums[:, :, None].clip(1e-300)
        ratios = sums / merged.clip(1e-300)
        return ratios.repeat(_SKIES, axis=1), sunshine.reshape(days, -1), merged.repeat(_SKIES) / _SKIES

    def forwards(
        self, dates: np.ndarray, forward: Floats, yearly: Floats, sun: SunTilt | None = None
    ) -> DailyForwards:
        base, month = self.base_of(forward), months_of(dates)
        chosen, at_risk = base, forward - base
        if self.drawn_on is not None:
            years = self.market_years(dates[-1])
            means = np.repeat([self.drawn_on.on(year).mean() for year in years], [*map(len, years)])
            days = (dates - years[0][0]).astype(int).clip(0)
            forward, yearly = self.drawn_on.on(years[0][0] + days), means[days]
            chosen = self.base_of(forward)
        position = self._level_grid[0] / np.maximum(yearly, 1e-9)
        levels = chosen * position, (forward - chosen) * position
        unscaled = DailyForwards(month, self.first_cells(dates), base, at_risk, np.ones(len(dates)), *levels)

        def outcomes() -> tuple[Floats, Floats]:
            if sun is None:
                return self.ratios[month], self.cell_probabilities
            factors = sun.factors(self._skies[self.pool_cells(unscaled)].reshape(len(dates), -1))
            chances = self.cell_probabilities.repeat(_SKIES) / _SKIES
            return self.ratios[month].repeat(_SKIES, axis=1) * factors, chances

        risky, width = self.scales(dates, base, at_risk, outcomes, sun)
        return unscaled._replace(risky=risky, width=width)

    def fixed_means(self, forwards: DailyForwards, rows: Ints) -> Floats:
        return forwards.base

    def draw(self, forwards: DailyForwards, shocks: PathShocks) -> tuple[Floats, Floats, Ints]:
        count = len(forwards.month)
        cells = kernels.score_cells(shocks.short_term, shocks.sign, self.memory)[-count:]
        picks = far_decimals(shocks.short_term[-count:])
        return self.days(forwards, shocks.log_level, shocks.log_spread, cells, picks)

    def days(
        self, forwards: DailyForwards, log_level: Floats, log_spread: Floats, cells: Ints, picks: Floats
    ) -> tuple[Floats, Floats, Ints]:
        """Return each day's mean before any tilt or cap, its spread factor and its row in the pool."""
        factors = self.factors(log_level, log_spread)
        days = np.empty(len(cells)), np.empty(len(cells)), np.empty(len(cells), np.int64)
        kernels.make_days(forwards, *factors, cells, picks, self.ratios, self._level_grid[1], DRAWS, days)
        return days

    def fill_prices(
        self, drawn: DrawnDays, kept: slice, first: Ints, slots: np.ndarray, prices: Floats
    ) -> None:
        """Join consecutive days at midnight, and fill the steps of those that are kept."""
        pool, most = self.pool, self.record.recent.daily_spread
        lifts = np.zeros((len(drawn.means), 3), np.float32)
        step_kernels.join(drawn, pool.marks, pool.dips, self.hours.joining, most, lifts)
        days = DrawnDays._make(np.ascontiguousarray(column[kept]) for column in drawn)
        profiles = (pool.shapes, pool.dips, pool.ramps)
        step_kernels.fill_prices(
            days, np.ascontiguousarray(lifts[kept]), *profiles, self.floor, first, slots, prices
        )
        self.cap_prices(first, prices)

    def pool_cells(self, forwards: DailyForwards) -> Ints:
        """Return the cell of the pool that each day draws from, for each cell of its score."""
        positions = forwards.level_base[:, None] + forwards.level_risky[:, None] * self.ratios[forwards.month]
        return (
            forwards.first_cell[:, None]
            + self._level_grid[1][positions.clip(0, _LEVEL_POSITIONS - 1).astype(int)]
        )

    @cached_property
    def ranges(self) -> Floats:
        """The daily spread of each row of the pool."""
        return daily_spreads(self.pool.shapes).astype(float)

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        """The mean output of each row of the pool."""
        return {name: rows.mean(axis=1, dtype=float) for name, rows in self.pool.generation.items()}

    @cached_property
    def solar_discounts(self) -> Floats:
        """The mean of shape times solar output in each row of the pool."""
        return (self.pool.shapes * self.pool.generation["solar"]).mean(axis=1, dtype=float)

    def expectation(self, by_row: Floats, pool_cells: Ints, weights: Floats | float = 1.0) -> Floats:
        """Return each day's exact expectation of a figure of the pool's rows."""
        return (by_row.reshape(-1, DRAWS).mean(axis=1)[pool_cells] * weights) @ self.cell_probabilities
