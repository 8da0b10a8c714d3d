"""When to act, and on which choice, by least squares (Longstaff and Schwartz 2001)."""

from dataclasses import dataclass

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints
from realopt.options import regression
from realopt.options.regression import Expectation, Surface

_FOLDS = 5
_MOST_FITTED = 50_000
_CHUNK = 50_000


def acts(gain: Surface | None, state: Floats, payoff: Floats) -> Bools:
    """Tell where the payoff is positive and so is its fitted gain over waiting, if waiting is possible."""
    return payoff > 0 if gain is None else (payoff > 0) & (gain(state, payoff) >= 0)


@dataclass(frozen=True, eq=False)
class Policy:
    """What each path does."""

    date: Ints  # per path; -1 for never
    choice: Ints  # per path; -1 for never
    expected: Floats  # path x date x choice: the payoff that the path could expect, given its state
    realised: Floats  # per path: its own payoff at that date and choice, or zero


def best_policy(
    payoffs: Floats, state: Floats, *, groups: Ints, noise: Floats | None = None, known: bool = False
) -> Policy:
    """Decide for each path from its state and from a fit on other paths.

    On a date where all paths have the same state they all do the same, judged by their plain means.

    Parameters
    ----------
    payoffs : path x date x choice
        Each path's own payoff from acting, discounted to time zero. It may depend on the path's future.
    state : path x date x factor
        What is known on each date, as logarithms unless ``known``.
    groups : per path
        Paths that depend on one another, such as an antithetic pair, share a number.
    noise : path x date x variate
        Variates whose mean is zero given the state on that date. They steady the fit, and decide nothing.
    known : bool
        The payoffs are already expectations given the state.
    """
    paths, dates, _ = payoffs.shape
    noise = np.empty((paths, dates, 0)) if noise is None else noise
    fold_of = np.unique(groups, return_inverse=True)[1] % _FOLDS
    folds = [_Fold(fold_of == number) for number in range(fold_of.max() + 1)]
    expected = payoffs if known else np.zeros(payoffs.shape)
    policy = Policy(np.full(paths, -1), np.full(paths, -1), expected, np.zeros(paths))
    for date in reversed(range(dates)):
        today = _Date(payoffs[:, date], state[:, date], noise[:, date], known, last=date == dates - 1)
        if today.tells_paths_apart():
            for fold in folds:
                fold.decide(today, date, policy)
        else:
            _decide_together(today, date, policy, folds)
    return policy


@dataclass(frozen=True, eq=False)
class _Date:
    payoffs: Floats  # path x choice
    state: Floats  # path x factor
    noise: Floats  # path x variate
    known: bool
    last: bool

    def tells_paths_apart(self) -> bool:
        seen = [self.state, self.payoffs] if self.known else [self.state]
        return any(regression.varies(table.T).any() for table in seen)


class _Fold:
    """Paths that follow one policy, and the other paths on which it is fitted, going back in time."""

    def __init__(self, members: Bools) -> None:
        self.members = np.flatnonzero(members)
        self.others = np.flatnonzero(~members)[:_MOST_FITTED]
        self.later = np.zeros(len(self.others))  # what each of the others gets by waiting

    def decide(self, today: _Date, date: int, policy: Policy) -> None:
        if not len(self.others):
            return
        expectation, rule = self._fit(today)
        for first in range(0, len(self.members), _CHUNK):
            rows = self.members[first : first + _CHUNK]
            state = today.state[rows].T
            if expectation is not None:
                policy.expected[rows, date] = expectation(state).T
            expected = policy.expected[rows, date]
            acting = acts(rule, state, expected.max(axis=1))
            rows, choice = rows[acting], expected.argmax(axis=1)[acting]
            policy.date[rows], policy.choice[rows] = date, choice
            policy.realised[rows] = today.payoffs[rows, choice]

    def _fit(self, today: _Date) -> tuple[Expectation | None, Surface | None]:
        payoffs, state, noise = (
            np.ascontiguousarray(table[self.others].T) for table in (today.payoffs, today.state, today.noise)
        )
        expectation, weights, expected = None, None, payoffs
        if not today.known:
            expectation, weights = Expectation.fit(state, payoffs, noise)
            expected = expectation(state)
        best = expected.max(axis=0)
        own = np.take_along_axis(payoffs, expected.argmax(axis=0)[None], axis=0)[0]
        rule, paying = None, best > 0
        if paying.any() and not today.last:
            # Both terms hold the path's own future, so most of their noise cancels in the gain.
            gain = (own - self.later)[paying]
            weights = None if weights is None else weights[paying]
            rule = Surface.fit(state[:, paying], best[paying], gain, noise[:, paying], weights)
        self.later = np.where(acts(rule, state, best), own, self.later)
        return expectation, rule


def _decide_together(today: _Date, date: int, policy: Policy, folds: list[_Fold]) -> None:
    means = np.array([column.mean() for column in np.ascontiguousarray(today.payoffs.T)])
    choice = int(means.argmax())
    if not today.known:
        policy.expected[:, date] = means
    if means[choice] > 0 and means[choice] >= policy.realised.mean():
        policy.date[:], policy.choice[:], policy.realised[:] = date, choice, today.payoffs[:, choice]
        for fold in folds:
            fold.later = today.payoffs[fold.others, choice]
