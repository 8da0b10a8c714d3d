"""What ancillary services change in each day's dispatch, estimated from days that HiGHS has solved.

The kernel dispatches every day without services, and `offered_all_day` gives the pay for services without
trading. What the solver adds to each of the kernel's figures is regressed on those drivers, with coefficients
that vary smoothly with the services' share of the two gains, with degradation and with the plant's output.
It is also regressed on `Kinks`, each times a figure with the unit of the result. The solved days are drawn
from the first paths of the seed, so a path's estimate depends on no chunk, thread or machine.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from realopt._base import lanes
from realopt._base.arrays import Bools, Floats, Ints
from realopt._base.compiled import kernel, one_blas_thread
from realopt._base.lanes.arithmetic import WIDTH
from realopt.storage.kernels.days import CARRIED, EXPORTED, PURCHASES, SALES, Batteries, Span
from realopt.storage.stack import offers
from realopt.storage.stack.drivers import ONE, PLANT_TERMS, PRICE_SHAPE, TERMS, Drivers, drivers_of
from realopt.storage.stack.kinks import KINKS, Kinks, add_kinks
from realopt.storage.stack.mixes import Mixes
from realopt.storage.stack.sample import SolvedSample
from realopt.storage.stack.trader import Stack, Trader

# The weight of each regressor's penalty, as a share of its sum of squares. It only tames near duplicates.
_RIDGE = 3e-4
_DAYS_PER_COEFFICIENT = 3  # with fewer, the kinks are left out, and then the shapes of prices and output
_FOLDS = 16
# A day's squared error grows with this power of its size. Above one, lean years count for more.
_VARIANCE_POWER = 1.25


class Regression(NamedTuple):
    """The regressors are each term times each driver, and then each kink times each carrier.

    The first carrier is the day's size, and the others are drivers.
    """

    kinks: Kinks
    carriers: Ints
    coefficients: Floats  # [regressor, column]


@kernel(_nrt=False, sources=["realopt.storage.stack.kinks", *lanes.SOURCES])
def _predict(
    drivers: Drivers, fit: Regression, carried: Floats, sums: Floats, bent: Floats, result: Floats
) -> None:
    """Add the days to ``result[job, column]``. Plain loops add in one order, whatever the other jobs are.

    ``bent`` is the kinks' part of ``sums[regressor]``, as a table of lanes.
    """
    totals, count = drivers.totals, drivers.values.shape[2]
    for job in range(len(totals)):
        for regressor in range(len(sums)):
            sums[regressor] = 0.0
        for day in range(totals.shape[1]):
            values, active = drivers.values[job, day], False
            for column in range(totals.shape[2]):
                result[job, column] += totals[job, day, column]
            for term in range(TERMS):
                factor, first = drivers.terms[job, day, term], np.uint64(term * count)
                active |= factor != 0
                for driver in range(np.uint64(count if factor else 0)):
                    sums[first + driver] += factor * values[driver]
            if active:
                carried[0] = drivers.size[job, day]
                for k in range(len(fit.carriers)):
                    carried[k + 1] = values[np.uint64(fit.carriers[k])]
                add_kinks(fit.kinks, drivers.ratios[job, day], carried, bent)
        for regressor in range(len(sums)):
            summed = sums[regressor]
            for column in range(totals.shape[2] if summed else 0):
                result[job, column] += summed * fit.coefficients[regressor, column]


@dataclass(frozen=True, eq=False)
class StackEstimate:
    """The fitted regression. Its errors are shares of the margin, and are measured on held-out days."""

    mixes: Mixes
    stop: int  # the day after the last for which it was fitted
    regression: Regression
    days: int
    error: float  # the standard error of the mean margin
    year_error: float  # the root mean square error of one path's year

    def totals(self, trader: Trader, span: Span, jobs: Batteries, opening: Floats) -> Floats:
        """Return ``totals[job, column]`` for the days of ``span``."""
        drivers, carried = drivers_of(trader, self.mixes, span, jobs, opening[:, CARRIED])
        (regressors, columns), fit = self.regression.coefficients.shape, self.regression
        totals, sums = np.zeros((len(jobs.path), columns)), np.empty(regressors)
        bent = sums[TERMS * drivers.values.shape[2] :].reshape(1, -1, WIDTH)
        _predict(drivers, fit, np.empty(1 + len(fit.carriers)), sums, bent, totals)
        np.maximum(totals[:, EXPORTED:CARRIED], 0, out=totals[:, EXPORTED:CARRIED])
        totals[:, CARRIED] = carried
        return totals


def regressed(mixes: Mixes, stop: int, stack: Stack, sample: SolvedSample) -> StackEstimate:
    """Regress what the solver adds to the kernel on the drivers of the solved days."""
    with one_blas_thread:
        fit, errors = _fitted(stack, sample)
    return StackEstimate(mixes, stop, fit, len(sample.path), *errors)


def _lines(stack: Stack) -> dict[int, list[int]]:
    """Return the drivers of each service's columns, of which the first carries the kinks."""
    lines = {}
    for service in range(len(stack.services)):
        first, pay = offers.OF_EACH * service, (offers.ALONE, offers.MIXED, offers.CROWDED)
        lines[stack.availability.start + service] = [first + k for k in pay]
        lines[stack.activation.start + service] = [
            first + k for k in (offers.ACTIVATED_ALONE, offers.ACTIVATED, *pay)
        ]
    return lines


def _fitted(stack: Stack, sample: SolvedSample) -> tuple[Regression, tuple[float, float]]:
    (days, count), weights, added, lines = sample.values.shape, sample.weights, sample.added, _lines(stack)
    carriers = np.array([count + ONE, *(drivers[0] for drivers in lines.values())])
    kinks = Kinks.among(sample.ratios if days else np.zeros((1, 1)))
    coefficients = np.zeros((TERMS * count + (1 + len(carriers)) * KINKS, stack.columns))
    if not days:
        return Regression(kinks, carriers, coefficients), (0.0, 0.0)
    products, bent = sample.terms[:, :, None] * sample.values[:, None, :], kinks.of(sample.ratios)
    spare = days / _DAYS_PER_COEFFICIENT - products.any(axis=0).sum()
    if spare < KINKS:
        bent[:, 1:] = 0
    if spare < 0:
        products[:, PLANT_TERMS:] = products[..., -PRICE_SHAPE:] = 0
    carried = np.column_stack([sample.size, sample.values[:, carriers]])[:, :, None] * bent[:, None, :]
    design = np.hstack([products.reshape(days, -1), carried.reshape(days, -1)])
    driver = np.r_[np.tile(np.arange(count), TERMS), np.full(carried[0].size, -1)]
    carrier = np.r_[np.full(TERMS * count, -1), np.repeat(np.arange(1 + len(carriers)), KINKS)]
    by_size = weights / np.maximum(sample.size, 0.01 * sample.size.mean() + 1e-12) ** _VARIANCE_POWER
    # Stretched days shape the fit, but only the others are a fair sample of the paths.
    fair = ~sample.stretched | sample.stretched.all()
    sums, solved = (weights * fair) @ design, (weights * fair) @ added
    # Money grows with the day's size, and energy does not.
    for k, (columns, own_weights) in enumerate([(slice(None), by_size), (slice(EXPORTED, CARRIED), weights)]):
        own = _least_squares(design, added[:, columns], own_weights, np.isin(carrier, [-1, k]))
        level = TERMS * count + k * KINKS  # the carrier itself, which takes up the mean error
        own[level] += (solved[columns] - sums @ own) / (sums[level] or math.inf)
        coefficients[:, columns] = own
    # A service's line has only its own drivers, so that it is zero without a price. Sales take up the
    # difference.
    for k, (column, drivers) in enumerate(lines.items(), start=2):
        allowed = np.isin(driver, drivers) | (carrier == k)
        alone = _least_squares(design, added[:, [column]], by_size, allowed)[:, 0]
        # Scale the line to the solved days' sum, which these few drivers need not match by themselves.
        fitted = sums @ alone
        alone *= solved[column] / fitted if abs(solved[column] - fitted) < abs(fitted) / 2 else 1
        coefficients[:, SALES] += coefficients[:, column] - alone
        coefficients[:, column] = alone
    signs = np.zeros(stack.columns)
    signs[[SALES, PURCHASES]], signs[stack.availability.start :] = (1, -1), 1
    misses = _held_out(design[:, carrier < 1], added @ signs, by_size, sample.path)
    margins, drawn = sample.trading + added @ signs, SolvedSample._make(field[fair] for field in sample)
    return Regression(kinks, carriers, coefficients), _errors(drawn, misses[fair], margins[fair])


def _scaled(design: Floats, weights: Floats, allowed: Bools) -> tuple[Floats, Bools, Floats]:
    """Return the weighted columns that are in use with a norm of one, which those are, and their norms."""
    weighted = design[:, allowed] * np.sqrt(weights)[:, None]
    norms, used = np.linalg.norm(weighted, axis=0), allowed.copy()
    used[allowed] = norms > 0
    return weighted[:, norms > 0] / norms[norms > 0], used, norms[norms > 0]


def _least_squares(design: Floats, targets: Floats, weights: Floats, allowed: Bools) -> Floats:
    scaled, used, norms = _scaled(design, weights, allowed)
    gram, moments = scaled.T @ scaled, scaled.T @ (targets * np.sqrt(weights)[:, None])
    coefficients = np.zeros((design.shape[1], targets.shape[1]))
    coefficients[used] = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), moments) / norms[:, None]
    return coefficients


def _held_out(design: Floats, target: Floats, weights: Floats, path: Ints) -> Floats:
    """Return each day's error in a fit without its antithetic pair of paths, or without its share of days.

    The errors of the fit itself would vanish as the solved days became as few as the coefficients.
    """
    scaled, root = _scaled(design, weights, np.ones(design.shape[1], bool))[0], np.sqrt(weights)
    folds = (path // 2 if path.max() >= _FOLDS else np.arange(len(path))) % _FOLDS
    gram, weighted = scaled.T @ scaled + _RIDGE * np.eye(scaled.shape[1]), target * root
    moments, misses = scaled.T @ weighted, np.empty(len(target))
    for fold in np.unique(folds):
        rows, out = scaled[folds == fold], weighted[folds == fold]
        misses[folds == fold] = out - rows @ np.linalg.solve(gram - rows.T @ rows, moments - rows.T @ out)
    return misses / root


def _errors(sample: SolvedSample, misses: Floats, margins: Floats) -> tuple[float, float]:
    """Return the standard error of the mean margin and the typical error of a path's year, as shares."""
    weights = sample.weights
    missed, year = weights * misses, sample.path * (sample.year.max() + 1) + sample.year
    # The errors of one path's days can lean one way, and then they count as one draw.
    variance = max(float(missed @ missed), float(np.sum(np.bincount(sample.path, missed) ** 2)))
    # A year's squared error has a term for each day, and one for each pair of days. The pairs show what
    # the drivers lack, but few of them are solved, so only what exceeds their standard error counts.
    squares = np.bincount(year, missed**2)
    pairs = np.sum(np.bincount(year, missed) ** 2 - squares)
    noise = math.sqrt(2 * max(float(squares @ squares - np.sum(missed**4)), 0))
    squared = weights @ misses**2 + max(pairs - noise, 0)
    earned = np.sum(np.bincount(year, weights * margins) ** 2) - (weights * (weights - 1)) @ margins**2
    error = math.sqrt(variance) / max(abs(float(weights @ margins)), 1e-12)
    return error, max(math.sqrt(squared / max(earned, 1e-24)), error)
