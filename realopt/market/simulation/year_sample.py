"""A year's expected spread and capture rate, measured on a fixed and evenly spread sample of its days."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from realopt._base.arrays import Floats, Ints
from realopt._base.local_days import months_of
from realopt.market.history import hourly_means
from realopt.market.simulation import step_kernels
from realopt.market.simulation.kernels import DailyForwards, DrawnDays, ScoreArma
from realopt.market.simulation.sun_tilt import SunshineLaw
from realopt.market.simulation.typed_days import DayTypeModel

SAMPLE_DAYS = 8192
_MIDDLE = slice(1, None, 3)  # each sampled day is drawn between two neighbours, which it joins


class Steering(NamedTuple):
    """The controls that hold a year's spread and capture rate."""

    width: float  # multiplies each day's shape
    tilt: float  # deepens the midday dip
    sun: float = 0.0  # the strength with which sunny days and seasons become cheaper

    def scaled(self, factor: float) -> "Steering":
        """Return the controls for shapes that are this much wider, around the same daily means."""
        return Steering(factor * self.width, factor * self.tilt, self.sun)


@lru_cache(maxsize=1)
def halton_points(count: int) -> Floats:
    """Return eight uniform coordinates of Halton's sequence."""
    uniform = []
    for base in (2, 3, 5, 7, 11, 13, 17, 19):
        places = base ** np.arange(int(np.log(count) / np.log(base)) + 1)
        digits = np.arange(count)[:, None] // places % base
        uniform.append(digits @ (1 / (base * places)) + 0.5 / count)
    return np.minimum(uniform, 1 - 0.5 / count)


@lru_cache(maxsize=8)
def _draws(memory: ScoreArma, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the scores of level and spread, the daily mean's ranks and the picks, for runs of three days."""
    level, spread, rank, pick, *others = halton_points(count)
    ar, ma = memory.ar, memory.ma
    memory_of_a_day = (ar + ma) * (1 + ar * ma) / (1 + 2 * ar * ma + ma**2)
    before, after = ndtr(memory_of_a_day * ndtri(rank) + np.sqrt(1 - memory_of_a_day**2) * ndtri(others[:2]))
    ranks, picks = np.ravel([before, rank, after], "F"), np.ravel([others[2], pick, others[3]], "F")
    return ndtri(level).repeat(3), ndtri(spread).repeat(3), ranks, picks


@lru_cache(maxsize=8)
def _cells(memory: ScoreArma, count: int, probabilities: bytes) -> Ints:
    """Return the cell of each drawn rank, which is the same in every year."""
    return np.searchsorted(np.frombuffer(probabilities).cumsum()[:-1], _draws(memory, count)[2])


class YearSample:
    """The days of one year under all their risk.

    Without a floor both figures would be known exactly. Those values serve as control variates, so that
    the sample has to measure only what the floor changes.
    """

    def __init__(self, model: DayTypeModel, dates: np.ndarray, forward: Floats) -> None:
        self.model, self.dates = model, dates
        forwards = model.forwards(dates, forward, np.full(len(dates), forward.mean()))
        cells = model.pool_cells(forwards)
        self.forward, self._daily = forward, forwards
        # These factors give each day its month's mean output, whatever the forward curve is.
        self.gains = {
            name: np.mean(output.mean, axis=1)[months_of(dates)]
            / np.maximum(model.expectation(model.outputs[name], cells), 1e-9)
            for name, output in model.hours.generation.items()
        }
        self.days = days = np.arange(SAMPLE_DAYS) * len(dates) // SAMPLE_DAYS
        level, spread = model.deviations(dates)
        level_scores, spread_scores, _, picks = _draws(model.memory, SAMPLE_DAYS)
        runs = (days[:, None] + [-1, 0, 1]).clip(0, len(dates) - 1).ravel()
        around = DailyForwards._make(column[runs] for column in forwards)
        means, widths, rows = model.days(
            around,
            level[runs] * level_scores,
            spread[runs] * spread_scores,
            _cells(model.memory, SAMPLE_DAYS, model.cell_probabilities.tobytes()),
            picks,
        )
        self._drawn = runs, around, means
        means = model.final_means(around, means, rows, None)
        self._runs = DrawnDays(means, widths, widths, rows, around.month)
        self.forwards = DailyForwards._make(column[_MIDDLE] for column in around)
        self.widths, self.rows = widths[_MIDDLE], rows[_MIDDLE]
        drawn_range = np.mean(self.widths * model.ranges[self.rows])
        self._spread_correction = model.expectation(model.ranges, cells).mean() / max(drawn_range, 1e-12)
        self.solar = None
        if (gains := self.gains.get("solar")) is not None:
            self.solar = self.output("solar")
            output = gains * model.expectation(model.outputs["solar"], cells)
            by_ratio = gains * model.expectation(model.outputs["solar"], cells, model.ratios[forwards.month])
            self._baseload = max(output.mean() * forward.mean(), 1e-12)
            # Solar's revenue is that at the daily means, which is exact, less its discount within the day.
            self._at_means = np.mean(forwards.base * output + (forward - forwards.base) * by_ratio)
            self._drawn_output = gains[days] * model.outputs["solar"][self.rows]
            drawn = np.average(gains[days] * model.solar_discounts[self.rows], weights=self.widths)
            self._discount_error = drawn - np.mean(gains * model.expectation(model.solar_discounts, cells))

    def output(self, technology: str) -> Floats:
        """Return day x step."""
        output = self.model.pool.generation[technology].take(self.rows, axis=0).astype(float)
        output *= self.gains[technology][self.days, None]
        return output

    @cached_property
    def sunshine_law(self) -> SunshineLaw:
        sunshine, shares = self.model.sunshine_outcomes(self._daily)
        at_risk = shares * (self.forward - self._daily.base)[:, None]
        return SunshineLaw.of(self.model.curve, self.dates, sunshine, at_risk)

    def _tilted(self, strength: float) -> tuple[Floats, float]:
        """Return the drawn means, and the exact change in solar's revenue at the daily means."""
        if strength == 0:
            return self._runs.means, 0.0
        (days, forwards, means), (sun, change) = self._drawn, self.sunshine_law.tilt(strength)
        tilted = self.model.final_means(forwards, means, self._runs.rows, sun.on(days))
        return tilted, float(np.mean(self.gains["solar"] * change)) * self.model.mean_solar

    def prices(self, steering: Steering, kept: slice = _MIDDLE) -> Floats:
        """Return day x step."""
        return self._prices(steering, self._tilted(steering.sun)[0], kept)

    def _prices(self, steering: Steering, means: Floats, kept: slice) -> Floats:
        prices = np.empty((len(self._runs.rows[kept]), self.model.pool.shapes.shape[1]))
        first = np.arange(len(prices) + 1) * prices.shape[1]
        widths = self._runs.widths
        runs = self._runs._replace(means=means, widths=steering.width * widths, tilts=steering.tilt * widths)
        self.model.fill_prices(runs, kept, first, np.zeros(0, np.uint16), prices.ravel())
        return prices

    def midnight_jumps(self, steering: Steering) -> Floats:
        """Return the next day's first price less each day's last."""
        return self.prices(steering, slice(2, None, 3))[:, 0] - self.prices(steering)[:, -1]

    def expected_days(self, steering: Steering, chosen: np.ndarray) -> dict[str, Floats]:
        """Return day x step for the chosen days: the month's mean prices, and each technology's output."""
        dates = self.dates[chosen]
        kinds = self.model.first_cells(dates)

        def usual(values: Floats) -> Floats:
            return pd.DataFrame(values).groupby(self.forwards.first_cell).mean().loc[kinds].to_numpy()

        days = {"price": usual(self.prices(steering))}
        for name, output in self.model.hours.generation.items():
            profiles = usual(self.output(name))
            gains = np.mean(output.mean, axis=1)[months_of(dates)] / profiles.mean(axis=1).clip(1e-9)
            days[name] = np.minimum(gains[:, None] * profiles, output.highest)
        return days

    def measure(self, steering: Steering) -> tuple[float, float]:
        """Return the expected daily spread and solar's capture rate."""
        means, change = self._tilted(steering.sun)
        prices = self._prices(steering, means, _MIDDLE)
        hourly = prices if prices.shape[1] == 24 else hourly_means(prices)
        spread = step_kernels.mean_spread(hourly) * self._spread_correction
        if self.solar is None:
            return spread, np.nan
        at_means = np.mean(means[_MIDDLE] * self._drawn_output)
        discount = (np.einsum("ij,ij", prices, self.solar) / prices.size - at_means) / self.widths.mean()
        revenue = self._at_means + change + discount - steering.width * self._discount_error
        return spread, float(revenue / self._baseload)
