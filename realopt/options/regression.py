"""Conditional expectations by least squares. Tables here have a row per variable and a column per path."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb, log

import numpy as np

from realopt._base.arrays import Bools, Floats

_MOST_TERMS = 40


def varies(rows: Floats) -> Bools:
    """Tell which variables differ between paths by more than rounding."""
    low, high = rows.min(axis=1), rows.max(axis=1)
    return high - low > 1e-12 * np.maximum(np.abs(low), np.abs(high))


def solve(terms: Floats, targets: Floats, weights: Floats | None = None) -> Floats:
    """Return coefficients, term by target. Terms may be collinear, or zero throughout."""
    weighted = terms if weights is None else terms * weights
    gram = weighted @ terms.T
    size = np.sqrt(gram.diagonal())[:, None]
    size[size == 0] = 1
    roots, axes = np.linalg.eigh(gram / size / size.T)
    kept = roots > 1e-13 * roots[-1]
    axes = axes[:, kept] / size
    return (axes / roots[kept]) @ (axes.T @ (weighted @ targets.T))


@dataclass(frozen=True, eq=False)
class Scores:
    """Standard scores of the variables that vary, held within the range on which they were fitted."""

    varying: Bools
    centre: Floats
    spread: Floats
    low: Floats
    high: Floats

    @classmethod
    def fit(cls, state: Floats) -> "Scores":
        varying = varies(state)
        rows = state[varying]
        low, high = rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True)
        return cls(varying, rows.mean(axis=1, keepdims=True), rows.std(axis=1, keepdims=True), low, high)

    def __len__(self) -> int:
        return len(self.centre)

    def __call__(self, state: Floats) -> Floats:
        return (np.minimum(np.maximum(state[self.varying], self.low), self.high) - self.centre) / self.spread


def polynomial(scores: Floats, degree: int) -> Floats:
    """Return every product of the variables up to a degree, the constant first."""
    terms = np.empty((comb(len(scores) + degree, degree), scores.shape[1]))
    terms[0] = 1
    rows: dict[tuple[int, ...], int] = {(): 0}
    for power in range(1, degree + 1):
        for factors in combinations_with_replacement(range(len(scores)), power):
            np.multiply(terms[rows[factors[:-1]]], scores[factors[-1]], out=terms[len(rows)])
            rows[factors] = len(rows)
    return terms


def affordable_degree(variables: int, paths: int) -> int:
    """Return the highest degree, from 0 to 4, that so many paths can fit without chasing their noise."""
    for degree, paths_per_term in ((4, 200), (3, 100), (2, 25), (1, 6)):
        terms = comb(variables + degree, degree)
        if terms * paths_per_term <= paths and (terms <= _MOST_TERMS or degree == 1):
            return degree
    return 0


def precision(scores: Floats, residuals: Floats) -> Floats:
    """Return weights for a second fit: one over the variance, taken to be log-linear in the state."""
    size = np.abs(residuals)
    if not size.any() or len(size) < 10 * (len(scores) + 1):
        return np.ones(len(size))
    terms = polynomial(scores, 1)
    log_size = solve(terms, np.log(size + 0.05 * size.mean())[None])[1:, 0] @ scores
    return np.exp(-2 * np.clip(log_size, -2.5, 5))


@dataclass(frozen=True, eq=False)
class Surface:
    """A polynomial in the state plus a multiple of one amount, which alone carries it beyond the data."""

    scores: Scores
    degree: int
    coefficients: Floats
    slope: float

    @classmethod
    def fit(
        cls, state: Floats, amount: Floats, target: Floats, noise: Floats, weights: Floats | None = None
    ) -> "Surface":
        """Fit the target. Without weights, they are estimated from a first fit."""
        scores = Scores.fit(state)
        degree, standard = affordable_degree(len(scores), len(target)), scores(state)
        terms = np.vstack([polynomial(standard, degree), amount * (len(target) >= 8)])
        last = len(terms) - 1
        terms = np.vstack([terms, affordable(noise, len(terms))])
        if weights is None:
            weights = precision(standard, target - solve(terms, target[None])[:, 0] @ terms)
        coefficients = solve(terms, target[None], weights)[:, 0]
        return cls(scores, degree, coefficients[:last], coefficients[last])

    def __call__(self, state: Floats, amount: Floats) -> Floats:
        return self.coefficients @ polynomial(self.scores(state), self.degree) + self.slope * amount


@dataclass(frozen=True, eq=False)
class Expectation:
    """Expected payoffs as a function of log factors: affine in their exponentials, with some curvature."""

    scores: Scores
    degree: int  # of the polynomial in the logs; -1 for the mean alone
    coefficients: Floats

    @classmethod
    def fit(cls, state: Floats, payoffs: Floats, noise: Floats) -> tuple["Expectation", Floats]:
        """Return the fit that the Bayesian information criterion prefers, and the weights of the paths."""
        scores, paths = Scores.fit(state), state.shape[1]
        simplest = 0 if paths >= 2 * (len(scores) + 1) else -1
        terms = _terms(scores, simplest, state)
        noise = affordable(noise, len(terms))
        terms = np.vstack([terms, noise])
        weights = np.ones(paths)
        for _ in range(2):
            residuals = payoffs - solve(terms, payoffs, weights).T @ terms
            weights = precision(scores(state), np.abs(residuals).sum(axis=0))
        fits = []
        for degree in range(simplest, max(simplest, min(affordable_degree(len(scores), paths), 3)) + 1):
            if degree == 0 and simplest < 0:
                continue
            terms = np.vstack([_terms(scores, degree, state), noise])
            coefficients = solve(terms, payoffs, weights)
            misfit = _log_misfit(payoffs - coefficients.T @ terms, payoffs, weights)
            criterion = paths * misfit + 2 * log(paths) * coefficients.size
            fits.append((criterion, cls(scores, degree, coefficients[: len(terms) - len(noise)])))
        return min(fits, key=lambda fit: fit[0])[1], weights

    def __call__(self, state: Floats) -> Floats:
        return self.coefficients.T @ _terms(self.scores, self.degree, state)


def affordable(noise: Floats, terms: int) -> Floats:
    """Return as many of the noise variates as the paths can fit beside so many other terms."""
    return noise[varies(noise)][: max(noise.shape[1] // 4 - terms, 0)]


def _terms(scores: Scores, degree: int, state: Floats) -> Floats:
    if degree < 0:
        return np.ones((1, state.shape[1]))
    # A variable that spreads this far is no logarithm, and its exponential would be all outliers.
    unit = np.where(scores.spread > 3, 100 * scores.spread, 1)
    levels = np.expm1(np.minimum((state[scores.varying] - scores.centre) / unit, 100))
    terms = [polynomial(scores(state), degree), levels]
    if degree >= 2:
        terms.append(polynomial(levels, 2)[[1 + len(levels) + row for row in _mixed(len(levels))]])
    return np.vstack(terms)


def _mixed(variables: int) -> list[int]:
    """Return which of the products of two variables are not squares."""
    pairs = combinations_with_replacement(range(variables), 2)
    return [row for row, (first, second) in enumerate(pairs) if first != second]


def _log_misfit(residuals: Floats, payoffs: Floats, weights: Floats) -> float:
    # The determinant also sees a misfit in the difference of two choices, which is far less noisy than either.
    rounding = 1e-13 * float((payoffs**2 @ weights).max()) + 1e-300
    return float(np.linalg.slogdet((residuals * weights) @ residuals.T + rounding * np.eye(len(payoffs)))[1])
