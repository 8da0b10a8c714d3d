"""Means across paths and their standard errors, with antithetic pairs and control variates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints

# The independent draws that are needed to fit each control's weight, and that of their sum alone. Means of
# antithetic pairs are so skewed that, without a control, their standard error is often far too small.
_DRAWS_FOR_ALL, _DRAWS_FOR_ONE = 20, 8


def groups(numbers: range, *, antithetic: bool) -> Ints:
    """Number the independent draws: paths, or antithetic pairs."""
    return (np.arange(numbers.start, numbers.stop) - numbers.start) // (2 if antithetic else 1)


def design(controls: Floats, group: Ints) -> Floats:
    """Return path x (1 + control): a constant, and each control's mean over the path's group."""
    sizes = np.bincount(group)
    means = [(np.bincount(group, column) / sizes)[group] for column in controls.T]
    return np.column_stack([np.ones(len(group)), *means])


@dataclass(frozen=True, eq=False)
class SamplingError:
    """Each group's part in the error of a mean, from which follows the error of a difference of means."""

    moves: Floats

    @property
    def size(self) -> float:
        return float(np.sqrt((self.moves**2).sum()))

    def __sub__(self, other: "SamplingError") -> "SamplingError":
        if len(self.moves) != len(other.moves):  # they share no paths
            return SamplingError(np.r_[self.moves, other.moves])
        return SamplingError(self.moves - other.moves)


NO_ERROR = SamplingError(np.zeros(0))


@dataclass(frozen=True)
class Estimator:
    """One weighted mean for every figure, so that sums and differences of figures stay exact.

    The weights are those of a regression on controls whose expectation is zero: its intercept is the
    estimate.
    """

    group: Ints
    rows: Floats  # the design, path x column
    inverse: Floats  # of rows.T @ rows, within the combinations of controls that are used

    @classmethod
    def of(cls, controls: Floats, *, antithetic: bool) -> "Estimator":
        group = groups(range(len(controls)), antithetic=antithetic)
        rows = design(controls, group)
        used = np.eye(rows.shape[1])[:, 1:][:, rows[:, 1:].std(axis=0) > 1e-9]
        if (draws := group[-1] + 1) < _DRAWS_FOR_ALL:
            used = used.sum(axis=1, keepdims=True)[:, : int(draws >= _DRAWS_FOR_ONE and used.any())]
        columns = np.column_stack([np.eye(rows.shape[1])[:, 0], used])
        inverse = np.linalg.pinv((rows @ columns).T @ (rows @ columns), hermitian=True)
        return cls(group, rows, columns @ inverse @ columns.T)

    @property
    def plain(self) -> "Estimator":
        """The same without controls, for probabilities, which must stay between 0 and 1."""
        return Estimator(self.group, self.rows[:, :1], np.array([[1 / len(self.group)]]))

    def from_moments(self, moments: Floats) -> Floats:
        """Return the mean from ``rows.T @ values``, which can be summed chunk by chunk."""
        return self.inverse[0] @ moments

    def mean(self, values: Floats) -> Floats:
        """Average over the first axis. What is the same on every path comes back exactly."""
        return values[0] + np.tensordot(self.rows @ self.inverse[0], values - values[0], axes=1)

    def standard_error(self, values: Floats) -> float:
        return self.sampling_error(values).size

    def sampling_error(self, values: Floats) -> SamplingError:
        """Return the jackknife's error over groups, which stays honest when a few paths weigh much."""
        centred = values - values[0]
        if self.group[-1] == 0:
            return SamplingError(np.full(1, np.nan))
        residuals = centred - self.rows @ (self.inverse @ (self.rows.T @ centred))
        moves = np.bincount(self.group, (self.rows @ self.inverse[0]) * residuals) / (1 - self._leverage)
        return SamplingError(moves * np.sqrt(1 - 1 / len(moves)))

    @cached_property
    def _leverage(self) -> Floats:
        return np.bincount(self.group, ((self.rows @ self.inverse) * self.rows).sum(axis=1)).astype(float)

    def error_of_share(self, values: Floats, counted: Bools) -> float:
        """Return the error of the share of paths that are counted. While ``values`` vary, it is never zero.

        In a small sample no path may be counted, or just one of each pair, and neither makes a share exact.
        """
        error = self.plain.standard_error(counted.astype(float))
        return float(np.maximum(error, (np.ptp(values) > 0) / len(values)))

    def quantile(self, values: Floats, share: float) -> tuple[float, float]:
        """Return a quantile and its error: half the range that the error of its rank spans."""
        value = float(np.quantile(values, share))
        step = self.error_of_share(values, values <= value)
        if np.isnan(step):
            return value, step
        low, high = np.quantile(values, np.clip([share - step, share + step], 0, 1))
        return value, float(high - low) / 2
