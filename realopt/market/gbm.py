"""Geometric Brownian motion, alone or correlated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from realopt._base import checks
from realopt._base.arrays import Floats
from realopt._base.errors import InputError
from realopt.market.process import DAYS_PER_YEAR, Diffusion


@dataclass(frozen=True, init=False)
class GBM(Diffusion):
    """A positive value whose logarithm is a random walk.

    Parameters
    ----------
    start : float
        The value at time zero.
    volatility : float
        Per year, as a fraction.
    drift, log_drift : float
        Give one: the continuous yearly growth of the mean, or that of the median, which is
        ``drift - volatility**2 / 2``. `dataclasses.replace` holds `drift` still.
    """

    start: float
    volatility: float
    drift: float
    # From futures: each day's forward price over that of day zero. It multiplies the mean.
    _forward: tuple[float, ...] = field(default=(), repr=False)

    def __init__(
        self,
        *,
        start: float,
        volatility: float,
        drift: float | None = None,
        log_drift: float | None = None,
        _forward: tuple[float, ...] = (),
    ) -> None:
        if (drift is None) == (log_drift is None):
            raise InputError(
                "Give either drift, the growth of the mean, or log_drift, which is "
                "drift - volatility**2 / 2, and never both."
            )
        volatility = checks.volatility("volatility", volatility)
        if drift is None:
            drift = checks.rate("log_drift", log_drift) + volatility**2 / 2
        else:
            drift = checks.rate("drift", drift)
        self._set(
            start=checks.positive("start", start), volatility=volatility, drift=drift, _forward=_forward
        )

    @property
    def log_drift(self) -> float:
        """The yearly growth of the median."""
        return self.drift - self.volatility**2 / 2

    def _estimates(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("start", "volatility", "drift", "log_drift")}

    @property
    def _factors(self) -> int:
        return 1

    def _mean(self, times: Floats) -> Floats:
        mean = self.start * np.exp(self.drift * times)
        if self._forward:
            mean *= np.interp(times * DAYS_PER_YEAR, np.arange(len(self._forward)), self._forward)
        return mean

    def _evolve(self, times: Floats, normals: Floats) -> tuple[Floats, Floats]:
        walk = np.cumsum(normals[:, :, 0] * (self.volatility * np.sqrt(np.diff(times, prepend=0))), axis=1)
        walk -= self.volatility**2 / 2 * times
        mean = self._mean(times)
        return mean * np.exp(walk), (walk + np.log(mean))[:, :, None]


@dataclass(frozen=True, init=False, eq=False)
class CorrelatedGBM(Diffusion):
    """Several GBMs whose shocks are correlated.

    Parameters
    ----------
    members : mapping or sequence of GBM
        A mapping names them; a sequence numbers them from zero.
    correlation : float or matrix
        One figure for every pair, or a matrix in the members' order.
    """

    members: Mapping[object, GBM]
    correlation: pd.DataFrame

    def __init__(self, members: Mapping[str, GBM] | Sequence[GBM], correlation: object) -> None:
        named = dict(enumerate(members)) if isinstance(members, Sequence) else dict(members)
        matrix = np.asarray(correlation, dtype=float)
        if matrix.ndim == 0:
            matrix = np.where(np.eye(len(named)), 1.0, matrix)
        self._set(members=named, correlation=pd.DataFrame(matrix, index=list(named), columns=list(named)))

    def _estimates(self) -> dict[str, float]:
        return {
            f"{name}.{key}": value
            for name, member in self.members.items()
            for key, value in member._estimates().items()
        }

    @property
    def _factors(self) -> int:
        return len(self.members)

    def _columns(self, numbers: range) -> pd.Index:
        return pd.MultiIndex.from_product([list(self.members), numbers], names=["member", "path"])

    def _mean(self, times: Floats) -> Floats:
        return np.stack([member._mean(times) for member in self.members.values()], axis=-1)

    def _evolve(self, times: Floats, normals: Floats) -> tuple[Floats, Floats]:
        # The symmetric root, unlike Cholesky's, exists when two members move as one.
        sizes, axes = np.linalg.eigh(self.correlation.to_numpy())
        shocks = normals @ ((axes * np.sqrt(sizes.clip(0))) @ axes.T)
        parts = [gbm._evolve(times, shocks[:, :, [k]]) for k, gbm in enumerate(self.members.values())]
        return np.stack([part[0] for part in parts], axis=-1), np.concatenate([part[1] for part in parts], -1)
