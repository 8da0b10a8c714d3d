"""The compiled loops that turn normal shocks into days."""

from typing import NamedTuple

import numpy as np

from realopt._base.arrays import Floats, Ints
from realopt._base.compiled import kernel

# The score of the daily mean is rounded to one of these cells, which makes every expectation a finite sum.
CELLS = 128
SCORE_LIMIT = 4.0
# A long-term factor is capped at 20 times its median, or its far tail would rule every standard error.
LOG_CAP = float(np.log(20))
EARLY_DAYS = 91


class FactorSteps(NamedTuple):
    """One day's exact step of the factors."""

    long_shock: float
    short_decay: float
    short_shared_shock: float
    short_own_shock: float
    spread_decay: float
    spread_shock: float
    early_spread_shock: float  # in its place for the first EARLY_DAYS


class ScoreArma(NamedTuple):
    """An ARMA(1, 1) of unit variance with GARCH(1, 1) shocks."""

    ar: float
    ma: float
    alpha: float
    beta: float


class DailyForwards(NamedTuple):
    """What is known in advance of each simulated day."""

    month: Ints
    first_cell: Ints  # the pool's first cell for the day's month and kind of weekday
    base: Floats  # the part of the forward price that is not at risk
    risky: Floats  # the rest, over the expectation of the capped level factor
    width: Floats  # one over the expectation of the capped spread factor
    level_base: Floats  # base and risky as positions in `level_of`, which leave long-term risk out
    level_risky: Floats


class DrawnDays(NamedTuple):
    """Days as drawn: each one's mean, and a row of the pool times its width plus a tilt towards the night."""

    means: Floats
    widths: Floats
    tilts: Floats
    rows: Ints
    month: Ints


@kernel(lean=True)
def walk(shocks: Floats, sign: float, step: FactorSteps, factors: Floats) -> None:
    """Fill long, short and spread x day. Column 0 is the start, and column d + 1 follows day d's shocks."""
    long = short = spread = 0.0
    factors[0, 0] = factors[1, 0] = factors[2, 0] = 0.0
    for day in range(len(shocks)):
        shared = sign * shocks[day, 0]
        long += step.long_shock * shared
        own = sign * shocks[day, 1]
        short = step.short_decay * short + (step.short_shared_shock * shared + step.short_own_shock * own)
        size = step.early_spread_shock if day < EARLY_DAYS else step.spread_shock
        spread = step.spread_decay * spread + size * sign * shocks[day, 2]
        factors[0, day + 1], factors[1, day + 1], factors[2, day + 1] = long, short, spread


@kernel(lean=True)
def _fill_cells(shocks: Floats, sign: float, memory: ScoreArma, cells: Ints) -> None:
    carried = memory.ar + memory.ma
    share = carried**2 / (1 - memory.ar**2)
    size = 1 / np.sqrt(1 + share)
    expected, variance = sign * shocks[0] * np.sqrt(share), 1.0
    for day in range(1, len(shocks)):
        shock = sign * shocks[day]
        if memory.alpha > 0:
            shock *= np.sqrt(variance)
            variance = 1 - memory.alpha - memory.beta + memory.alpha * shock**2 + memory.beta * variance
        position = ((expected + shock) * size + SCORE_LIMIT) * (CELLS / 2 / SCORE_LIMIT)
        cells[day] = int(min(max(position, 0.0), CELLS - 1.0))
        expected = memory.ar * expected + carried * shock


def score_cells(shocks: Floats, sign: float, memory: ScoreArma) -> Ints:
    """Filter shocks into each day's cell. The first shock draws the start from the stationary law."""
    cells = np.zeros(len(shocks), np.int64)
    _fill_cells(shocks, sign, memory, cells)
    return cells


@kernel(lean=True)
def make_days(
    forwards: DailyForwards,
    levels: Floats,
    spreads: Floats,
    cells: Ints,
    picks: Floats,
    ratios: Floats,
    level_of: Ints,
    draws: int,
    days: tuple[Floats, Floats, Ints],
) -> None:
    """Fill each day's mean price, its long-term factor of the spread, and its row in the pool."""
    means, widths, rows = days
    month, first_cell, base, risky, width, level_base, level_risky = forwards
    for day in range(len(cells)):
        ratio = ratios[month[day], cells[day]]
        means[day] = base[day] + risky[day] * ratio * levels[day]
        widths[day] = width[day] * spreads[day]
        position = min(max(level_base[day] + level_risky[day] * ratio, 0.0), len(level_of) - 1.0)
        rows[day] = (first_cell[day] + level_of[int(position)]) * draws + int(picks[day] * draws)
