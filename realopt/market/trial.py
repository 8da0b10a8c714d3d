"""A year's expected spread and capture rate, measured on a fixed and evenly spread sample of its days."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from realopt._base.arrays import Floats
from realopt.market import kernels
from realopt.market.kernels import Outlook
from realopt.market.local_days import months_of
from realopt.market.model import Model

SAMPLE_DAYS = 8192


@cache
def _points(count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return two normal and two uniform coordinates of Halton's sequence."""
    uniform = []
    for base in (2, 3, 5, 7):
        places = base ** np.arange(int(np.log(count) / np.log(base)) + 1)
        digits = np.arange(count)[:, None] // places % base
        uniform.append(digits @ (1 / (base * places)) + 0.5 / count)
    uniform = [np.minimum(values, 1 - 0.5 / count) for values in uniform]
    return ndtri(uniform[0]), ndtri(uniform[1]), uniform[2], uniform[3]


class Trial:
    """The days of one year under all their risk.

    Without a floor both figures would be known exactly. Those values serve as control variates, so that
    the sample has to measure only what the floor changes.
    """

    def __init__(self, model: Model, dates: np.ndarray, forward: Floats) -> None:
        self.model = model
        outlook = model.outlook(dates, forward, np.full(len(dates), forward.mean()))
        cells = model.pool_cells(outlook)
        # These factors give each day its month's mean output, whatever the forward curve is.
        self.gains = {
            name: np.mean(output.mean, axis=1)[months_of(dates)]
            / np.maximum(model.expectation(model.outputs[name], cells), 1e-9)
            for name, output in model.record.hours.generation.items()
        }
        self.days = days = np.arange(SAMPLE_DAYS) * len(dates) // SAMPLE_DAYS
        level, spread = model.deviations(dates)
        level_scores, spread_scores, ranks, picks = _points(SAMPLE_DAYS)
        self.sample = Outlook._make(column[days] for column in outlook)
        self.means, self.widths, self.rows = model.days(
            self.sample,
            level[days] * level_scores,
            spread[days] * spread_scores,
            np.searchsorted(model.cell_probabilities.cumsum()[:-1], ranks),
            picks,
        )
        drawn_range = np.mean(self.widths * model.ranges[self.rows])
        self._spread_correction = model.expectation(model.ranges, cells).mean() / max(drawn_range, 1e-12)
        self.solar = None
        if (gains := self.gains.get("solar")) is not None:
            self.solar = self.output("solar")
            output = gains * model.expectation(model.outputs["solar"], cells)
            by_ratio = gains * model.expectation(model.outputs["solar"], cells, model.ratios[outlook.month])
            self._baseload = max(output.mean() * forward.mean(), 1e-12)
            # Solar's revenue is that at the daily means, which is exact, less its discount within the day.
            self._at_means = np.mean(outlook.base * output + (forward - outlook.base) * by_ratio)
            self._drawn_at_means = np.mean(self.means * self.solar.mean(axis=1))
            drawn = np.average(gains[days] * model.solar_discounts[self.rows], weights=self.widths)
            self._discount_error = drawn - np.mean(gains * model.expectation(model.solar_discounts, cells))

    def output(self, technology: str) -> Floats:
        """Return day x step."""
        return self.model.pool.generation[technology][self.rows] * self.gains[technology][self.days, None]

    def prices(self, width: float, tilt: float) -> Floats:
        """Return day x step."""
        prices = np.empty((len(self.rows), self.model.pool.shapes.shape[1]))
        first = np.arange(len(prices) + 1) * prices.shape[1]
        days = (self.means, width * self.widths, tilt * self.widths, self.rows, self.sample.month)
        self.model.fill_prices(*days, first, np.zeros(0, np.uint8), prices.ravel())
        return prices

    def measure(self, width: float, tilt: float) -> tuple[float, float]:
        """Return the expected daily spread and solar's capture rate."""
        prices = self.prices(width, tilt)
        hourly = prices if prices.shape[1] == 24 else prices.reshape(len(prices), 24, -1).mean(axis=2)
        spread = kernels.mean_spread(hourly) * self._spread_correction
        if self.solar is None:
            return spread, np.nan
        discount = (
            np.einsum("ij,ij", prices, self.solar) / prices.size - self._drawn_at_means
        ) / self.widths.mean()
        return spread, float((self._at_means + discount - width * self._discount_error) / self._baseload)
