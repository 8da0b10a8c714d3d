"""Conditional expectations by least squares. Tables here have a row per variable and a column per path."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement
from math import comb, log

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints
from realopt.options.monte_carlo import regression_kernels as kernels

_MOST_TERMS = 40


def varies(rows: Floats) -> Bools:
    """Tell which variables differ between paths by more than rounding."""
    return _apart(rows.min(axis=1), rows.max(axis=1))


def _apart(low: Floats, high: Floats) -> Bools:
    return high - low > 1e-12 * np.maximum(-low, high)


def solve(terms: Floats, targets: Floats, weights: Floats | None = None) -> Floats:
    """Return coefficients, term by target. Terms may be collinear, or zero throughout."""
    weighted = terms if weights is None else terms * weights
    return _solve_moments(weighted @ terms.T, weighted @ targets.T)


def _solve_moments(gram: Floats, cross: Floats, cutoff: float = 1e-13) -> Floats:
    size = np.sqrt(gram.diagonal())[:, None]
    size[size == 0] = 1
    roots, axes = np.linalg.eigh(gram / size / size.T)
    kept = roots > cutoff * roots[-1]
    axes = axes[:, kept] / size
    return (axes / roots[kept]) @ (axes.T @ cross)


@cache
def _recipe(variables: int, degree: int) -> Ints:
    """List every product of the variables up to a degree, each as an earlier one times a variable."""
    numbers: dict[tuple[int, ...], int] = {(): 0}
    recipe = []
    for power in range(1, degree + 1):
        for factors in combinations_with_replacement(range(variables), power):
            recipe.append((numbers[factors[:-1]], factors[-1]))
            numbers[factors] = len(numbers)
    return np.array(recipe, dtype=np.int64).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class StandardScores:
    """Standard scores of the variables that vary, held within the range on which they were fitted."""

    varying: Bools
    bounds: Floats  # as the kernels take them

    @classmethod
    def fit(cls, state: Floats) -> "StandardScores":
        low, high = state.min(axis=1), state.max(axis=1)
        varying = _apart(low, high)
        centre = state.sum(axis=1) / state.shape[1]
        variance = np.where(varying, [row @ row for row in state - centre[:, None]], 1) / state.shape[1]
        return cls(varying, np.array([low, high, centre, variance**-0.5]).T[varying])

    def __len__(self) -> int:
        return len(self.bounds)

    def arguments(self, state: Floats, rows: Ints, degree: int) -> tuple[Floats, Ints, Floats, Ints]:
        """Return what the kernels need to know of a polynomial on some of the paths."""
        state = state if len(state) == len(self) else state[self.varying]
        bounds = self.bounds if degree else self.bounds[:0]
        return np.ascontiguousarray(state), rows, bounds, _recipe(len(self), degree)

    def polynomial(self, state: Floats, degree: int, rows: Ints | None = None) -> Floats:
        """Return the terms: the constant, the scores, and their products up to a degree."""
        rows = np.arange(state.shape[1]) if rows is None else rows
        terms = np.empty((comb(len(self) + degree, degree), len(rows)))
        kernels.fill(terms, *self.arguments(state, rows, degree))
        return terms

    def exponentials(self, state: Floats) -> Floats:
        """Return the levels of variables that are logarithms, as shares by which they exceed their centre."""
        centre, scale = self.bounds[:, 2:3], self.bounds[:, 3:]
        # A variable that spreads by more than 3 is no logarithm, and its exponential would be all outliers.
        unit = np.where(scale < 1 / 3, scale / 100, 1)
        return np.expm1(np.minimum((state[self.varying] - centre) * unit, 100))


def _affordable_degree(variables: int, paths: int) -> int:
    """Return the highest degree that so many paths can fit without overfitting."""
    for degree, paths_per_term in ((7, 150), (5, 150), (3, 100), (2, 25), (1, 6)):
        terms = comb(variables + degree, degree)
        if terms * paths_per_term <= paths and (terms <= _MOST_TERMS or degree == 1):
            return degree
    return 0


def _affordable(controls: Floats, terms: int) -> Floats:
    """Return as many of the control variates as the paths can fit beside so many other terms."""
    return controls[: max(controls.shape[1] // 4 - terms, 0)]


def _precision(linear_terms: Floats, size: Floats) -> Floats:
    """Return weights for a further fit: one over the variance, taken as log-linear in the state."""
    if not size.any() or len(size) < 10 * len(linear_terms):
        return np.ones(len(size))
    slopes = solve(linear_terms, np.log(size + 0.05 * size.mean())[None])[1:, 0]
    return np.exp(-2 * np.clip(slopes @ linear_terms[1:], -2.5, 5))


@dataclass(frozen=True, eq=False)
class GainSurface:
    """A polynomial in the state plus a multiple of one amount. Beyond the data it stays level."""

    scores: StandardScores
    degree: int
    coefficients: Floats
    slope: float
    amounts: tuple[float, float]  # the lowest and the highest that were fitted

    @classmethod
    def fit(
        cls, state: Floats, amount: Floats, target: Floats, controls: Floats, weights: Floats
    ) -> "GainSurface":
        scores, rows = StandardScores.fit(state), np.arange(len(target))
        degree = _affordable_degree(len(scores), len(rows))
        count = comb(len(scores) + degree, degree)
        further = np.vstack([amount * (len(rows) >= 8), _affordable(controls, count + 1), target])
        sums = kernels.moments(*scores.arguments(state, rows, degree), further, weights)
        # The amount is nearly a polynomial in the state. Telling the two apart would take huge coefficients.
        coefficients = _solve_moments(sums[:-1, :-1], sums[:-1, -1], cutoff=1e-9)
        return cls(scores, degree, coefficients[:count], coefficients[count], (amount.min(), amount.max()))

    def __call__(self, state: Floats, amount: Floats, rows: Ints) -> Floats:
        values = kernels.evaluate(*self.scores.arguments(state, rows, self.degree), self.coefficients)
        return values + self.slope * amount.take(rows).clip(*self.amounts)


@dataclass(frozen=True, eq=False)
class ExpectedPayoffs:
    """Expected payoffs as a function of log factors: affine in their exponentials, with some curvature."""

    scores: StandardScores
    degree: int  # of the polynomial in the logs; -1 for the mean alone
    coefficients: Floats

    @classmethod
    def fit(cls, state: Floats, payoffs: Floats, controls: Floats) -> tuple["ExpectedPayoffs", Floats]:
        """Return the fit that an information criterion prefers, and the weights of the paths."""
        scores, paths = StandardScores.fit(state), state.shape[1]
        degrees = range(min(_affordable_degree(len(scores), paths), 3) + 1)
        degrees = degrees if paths >= 2 * (len(scores) + 1) else range(-1, 0)
        terms = _terms(scores, degrees[0], state)
        controls = _affordable(controls, len(terms))
        terms, linear, weights = np.vstack([terms, controls]), scores.polynomial(state, 1), np.ones(paths)
        for _ in range(2):
            residuals = payoffs - solve(terms, payoffs, weights).T @ terms
            weights = _precision(linear, np.abs(residuals).sum(axis=0))
        fits = []
        for degree in degrees:
            terms = np.vstack([_terms(scores, degree, state), controls])
            coefficients = solve(terms, payoffs, weights)
            misfit = _log_misfit(payoffs - coefficients.T @ terms, payoffs, weights)
            # Twice Schwarz's penalty, as antithetic paths count for half.
            criterion = paths * misfit + 2 * log(paths) * coefficients.size
            fits.append((criterion, cls(scores, degree, coefficients[: len(terms) - len(controls)])))
        return min(fits, key=lambda fit: fit[0])[1], weights

    def __call__(self, state: Floats, exponentials: Floats | None = None) -> Floats:
        """``exponentials`` are those of the `scores` for this state, where they are already known."""
        if self.degree < 0:
            return self.coefficients.T.repeat(state.shape[1], axis=1)
        levels = _levels(
            self.scores.exponentials(state) if exponentials is None else exponentials, self.degree
        )
        polynomial = self.scores.arguments(state, np.arange(state.shape[1]), self.degree)
        own, others = np.split(self.coefficients, [len(self.coefficients) - len(levels)])
        return others.T @ levels + [kernels.evaluate(*polynomial, column) for column in own.T.copy()]


def _terms(scores: StandardScores, degree: int, state: Floats) -> Floats:
    if degree < 0:
        return np.ones((1, state.shape[1]))
    return np.vstack([scores.polynomial(state, degree), _levels(scores.exponentials(state), degree)])


def _levels(exponentials: Floats, degree: int) -> Floats:
    """Return the terms that are no polynomial: the exponentials, and from degree two on their products."""
    products = [first * second for first, second in combinations(exponentials, 2)] if degree >= 2 else []
    return np.vstack([exponentials, *products]) if products else exponentials


def _log_misfit(residuals: Floats, payoffs: Floats, weights: Floats) -> float:
    # The determinant also sees a misfit in the difference of two choices, which is less noisy than either.
    rounding = 1e-13 * float((payoffs**2 @ weights).max()) + 1e-300
    return float(np.linalg.slogdet((residuals * weights) @ residuals.T + rounding * np.eye(len(payoffs)))[1])
