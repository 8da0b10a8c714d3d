"""The joint law of a market's long-term factors, which can be simulated without any prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from realopt._base.arrays import Floats
from realopt._base.lanes.exponential import capped_exp
from realopt.market.simulation.kernels import LOG_CAP
from realopt.market.simulation.model import MarketModel, capped_mean
from realopt.processes.dynamics import decay_integral


@dataclass(frozen=True, eq=False)
class FactorLaw:
    """Normal factors that start at zero and each revert at their own speed, on some dates."""

    years: Floats  # by date, from `as_of`
    speeds: Floats  # by factor
    covariances: Floats  # date x factor x factor, as seen on `as_of`
    loadings: Floats  # driver x factor: the logarithms of what revenues are roughly proportional to
    # What `surprises` needs of each driver on a date, which is the same for all paths.
    _foreseen: dict[tuple, list[tuple[Floats, Floats]]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, model: MarketModel, days: np.ndarray, *, services: bool) -> "FactorLaw":
        """Return the law of the state of the market's paths as each of these days begins."""
        years, record = model.years_ahead(days - 1), model.record
        long, short, spread, both = model.moments(years)
        speeds = [0, record.lasting.short_reversion, record.lasting.spread_reversion]
        variances, loadings = (
            [long, short, spread],
            [[1, 1, 0, 0], [model.elasticity, model.elasticity, 1, 0]],
        )
        if services:
            risk = record.service_risk
            volatility = risk.service_volatility * record.assumptions.volatility_scale
            speeds.append(risk.service_reversion)
            variances.append(volatility**2 * decay_integral(2 * risk.service_reversion, years))
            loadings.append([0, 0, 0, 1])
        covariances = np.transpose(variances)[:, :, None] * np.eye(len(speeds))
        covariances[:, 0, 1] = covariances[:, 1, 0] = both
        return cls(years, np.array(speeds), covariances, np.array(loadings, float)[:, : len(speeds)])

    def _ahead(self, date: int, later: slice | list[int]) -> tuple[Floats, Floats]:
        """Return what is left of each factor on the later dates, and the covariances of what is new."""
        left = np.exp(-np.outer(self.years[later] - self.years[date], self.speeds))
        return left, self.covariances[later] - left[:, :, None] * self.covariances[date] * left[:, None, :]

    def draw(self, dates: Sequence[int], normals: Floats) -> Floats:
        """Return the factors on increasing dates. Both they and ``normals`` are date x factor x path."""
        states = np.empty_like(normals)
        for place, date in enumerate(dates):
            kept, new = np.zeros(1), self.covariances[date]
            if place:
                (left,), (new,) = self._ahead(dates[place - 1], [date])
                kept = left[:, None] * states[place - 1]
            roots, axes = np.linalg.eigh(new)
            # The symmetric root moves smoothly with the parameters, so that scenarios share their shocks.
            states[place] = kept + (axes * np.sqrt(roots.clip(0))) @ axes.T @ normals[place]
        return states

    def surprises(self, states: Floats, date: int, later: slice) -> Floats:
        """Return by how much each driver beats what could be expected of it on ``date``.

        ``states`` is path x date x factor, and the result driver x path x later date. Its mean is exactly
        zero, whatever was known on ``date``.
        """
        later = slice(*later.indices(states.shape[1]))
        if (key := (date, later.start, later.stop)) not in self._foreseen:
            left, new = self._ahead(date, later)
            self._foreseen[key] = [
                ((left * loading).T, capped_mean(np.sqrt((new @ loading @ loading).clip(0))))
                for loading in self.loadings
            ]
        found = []
        for loading, (slopes, mean) in zip(self.loadings, self._foreseen[key], strict=True):
            foreseen = states[:, date] @ slopes
            unforeseen = capped_exp((states @ loading)[:, later] - foreseen, LOG_CAP)
            found.append(capped_exp(foreseen, LOG_CAP) * (unforeseen / mean - 1))
        return np.array(found)
