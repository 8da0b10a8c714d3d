"""Mean reversion (Ornstein-Uhlenbeck), in logarithms or in levels."""

from dataclasses import dataclass

import numpy as np

from realopt._base import checks
from realopt._base.arrays import Floats
from realopt.market.process import Diffusion, decay_integral, reverting_sum


@dataclass(frozen=True, kw_only=True)
class MeanReverting(Diffusion):
    """A value that is pulled back towards its mean.

    Parameters
    ----------
    start : float
        The value at time zero.
    mean : float
        The expected value in the long run, whatever the volatility. With `log`, the logarithm
        reverts to ``ln(mean) - volatility**2 / (4 * speed)``.
    speed : float
        Per year. Half of a deviation is gone after ``ln(2) / speed`` years.
    volatility : float
        Per year: a fraction with `log`, and otherwise in the units of the value.
    log : bool
        Whether the logarithm reverts (Schwartz 1997), or the value itself, which can then be negative.
    """

    start: float
    mean: float
    speed: float
    volatility: float
    log: bool = True

    def __post_init__(self) -> None:
        level = checks.positive if self.log else checks.number
        self._set(
            start=level("start", self.start),
            mean=level("mean", self.mean),
            speed=checks.positive("speed", self.speed),
            volatility=(checks.volatility if self.log else checks.non_negative)(
                "volatility", self.volatility
            ),
        )

    def _estimates(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("start", "mean", "speed", "volatility")}

    @property
    def _factors(self) -> int:
        return 1

    def _variance(self, times: Floats) -> Floats:
        return self.volatility**2 * decay_integral(2 * self.speed, times)

    def _centre(self, times: Floats) -> Floats:
        """The expectation of the state."""
        first, last = self.start, self.mean
        if self.log:
            first, last = np.log(first), np.log(last) - self.volatility**2 / (4 * self.speed)
        return first - (last - first) * np.expm1(-self.speed * times)

    def _mean(self, times: Floats) -> Floats:
        return np.exp(self._centre(times) + self._variance(times) / 2) if self.log else self._centre(times)

    def _evolve(self, times: Floats, normals: Floats) -> tuple[Floats, Floats]:
        shocks = normals[:, :, 0] * np.sqrt(self._variance(np.diff(times, prepend=0)))
        state = self._centre(times) + reverting_sum(self.speed, times, shocks)
        return np.exp(state) if self.log else state, state[:, :, None]
