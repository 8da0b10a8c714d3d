"""What all processes share: random numbers, the record of a fit, and the public verbs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from realopt._base import checks
from realopt._base.arrays import Floats
from realopt._base.errors import InputError
from realopt._base.limits import MAX_CELLS, MAX_PATHS, MAX_YEARS
from realopt.market.paths import chunked

DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class Fit:
    """What a fit leaves behind beside its estimates."""

    standard_errors: Mapping[str, float]
    diagnostics: Mapping[str, float]


def generators(seed: int, numbers: range, stream: int = 0) -> Iterator[np.random.Generator]:
    """Yield each path's own generator."""
    for number in numbers:
        yield np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(stream, number))))


def normals(seed: int, numbers: range, shape: tuple[int, ...], *, antithetic: bool = False) -> Floats:
    """Draw path x `shape`, time first, so that a shorter run is a prefix of a longer one."""
    draws = np.empty((len(numbers), *shape))
    for row, number in enumerate(numbers):
        mirrored = antithetic and number % 2
        (generator,) = generators(seed, range(number - mirrored, number - mirrored + 1))
        generator.standard_normal(out=draws[row])
        if mirrored:
            draws[row] *= -1
    return draws


def checked_run(paths: int, years: float, seed: int) -> tuple[range, float, int]:
    """Check the three arguments of every simulation."""
    years = checks.positive("years", years)
    if years > MAX_YEARS:
        raise InputError(f"years is {years:g}, but the limit is {MAX_YEARS}. Ask for less.")
    return range(checks.whole("paths", paths, 1, MAX_PATHS)), years, checks.whole("seed", seed)


def check_table_size(paths: int, rows: int) -> None:
    if paths * rows > MAX_CELLS:
        raise InputError(
            f"{paths:,} paths of {rows:,} values are over the limit of {MAX_CELLS:,} numbers in one table. "
            "Ask for fewer paths, years or steps."
        )


@dataclass(frozen=True)
class Process(ABC):
    """A model of a price or a profit."""

    # Not an argument, so that a copy with other parameters does not keep these standard errors.
    _fit: Fit | None = field(default=None, init=False, repr=False, compare=False)

    @abstractmethod
    def _estimates(self) -> dict[str, float]: ...

    def summary(self) -> pd.DataFrame:
        """Return each parameter's `estimate` and `standard_error`, which is NaN if it was not estimated."""
        table = pd.DataFrame({"estimate": pd.Series(self._estimates(), dtype=float)})
        table["standard_error"] = pd.Series(self._fit.standard_errors if self._fit else {}, dtype=float)
        return table.rename_axis("parameter")

    @property
    def diagnostics(self) -> dict[str, float]:
        """The size and quality of the fit. Empty when the parameters were stated."""
        return dict(self._fit.diagnostics) if self._fit else {}

    def _set(self, **values: object) -> Self:
        """Fill in fields of a process that is still being made."""
        for name, value in values.items():
            object.__setattr__(self, name, value)
        return self


class Diffusion(Process):
    """A process in continuous time, whose steps of any length are exact."""

    @property
    @abstractmethod
    def _factors(self) -> int:
        """The normals needed for each step."""

    @abstractmethod
    def _evolve(self, times: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Step from time zero to increasing `times` in years, of which the first may be zero.

        `normals` is path x time x factor. Returns the values, path x time (x member, if there are several),
        and the near-normal state, path x time x factor.
        """

    @abstractmethod
    def _mean(self, times: Floats) -> Floats:
        """The exact expectation at each time (x member, if there are several)."""

    def _columns(self, numbers: range) -> pd.Index:
        return pd.Index(numbers, name="path")

    def simulate(self, *, paths: int, years: float, seed: int, steps_per_year: float = 12) -> pd.DataFrame:
        """Return paths, time by path. The index is in years, and its first row is time zero."""
        numbers, years, seed = checked_run(paths, years, seed)
        steps_per_year = checks.positive("steps_per_year", steps_per_year)
        steps = max(math.ceil(years * steps_per_year - 1e-9), 1)
        check_table_size(len(numbers), (steps + 1) * self._mean(np.zeros(1)).size)
        times = np.minimum(np.arange(steps + 1) / steps_per_year, years)
        columns = self._columns(numbers)
        values = np.empty((len(times), len(columns) // len(numbers), len(numbers)))
        for some in chunked(numbers, len(times)):
            block, _ = self._evolve(times, normals(seed, some, (len(times), self._factors)))
            values[:, :, some.start : some.stop] = np.atleast_3d(block).transpose(1, 2, 0)
        index = pd.Index(times, name="years")
        return pd.DataFrame(values.reshape(len(times), -1), index=index, columns=columns, copy=False)


def decay_integral(speed: float, times: Floats) -> Floats:
    """Return the integral of exp(-speed * s) from zero to each time."""
    return -np.expm1(-speed * times) / speed if speed > 0 else np.asarray(times, dtype=float)


def reverting_sum(speed: float, times: Floats, shocks: Floats) -> Floats:
    """Add up shocks (path x time), each of which fades at `speed` from its own time on."""
    total = np.empty_like(shocks)
    carried = np.zeros((len(shocks), 1))
    first = 0
    while first < len(times):
        # A cumulative sum does many steps at once, in runs short enough that the weights stay finite.
        last = int(np.searchsorted(speed * times, speed * times[first] + 100, side="right"))
        weights = np.exp(speed * (times[first:last] - times[first]))
        total[:, first:last] = (carried + np.cumsum(shocks[:, first:last] * weights, axis=1)) / weights
        if last < len(times):
            carried = total[:, last - 1 : last] * np.exp(-speed * (times[last] - times[last - 1]))
        first = last
    return total
