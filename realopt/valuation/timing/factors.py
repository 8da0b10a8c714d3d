"""When to build on a calibrated market, learnt on many cheap paths of its factors alone.

A path's NPV is its expectation given the factors on the day of building, plus what the factors do next, plus
a small rest. The valued paths teach the first two parts by regression. The policy is fitted and valued on
paths of the factors, with the first part as their payoff. The valued paths add the rest, which corrects
whatever the regression got wrong, and the second part has a mean of zero and is left out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints
from realopt.assets.asset import Build
from realopt.market.simulation.factors import FactorLaw
from realopt.options.monte_carlo.policy import PolicyFitter, highest
from realopt.options.monte_carlo.regression import ExpectedPayoffs, solve
from realopt.valuation.estimate import Estimator
from realopt.valuation.timing.engines import Exercise, Menu, Offer, best_plan, committed

FEWEST_PATHS = 100  # each half of them must carry a regression
_MOST_STATES = 1_000_000  # valued paths times decision dates
# What the policy loses falls with its training paths, so they keep it well under the standard error.
_TRAINING_PER_PATH, _FEWEST_TRAINING, _MOST_TRAINING = 32, 4096, 65_536
_MOST_PAIRS_PER_PATH = 8
# The shares of the life at which one sum of surprises ends and the next begins. The rate only weights them.
_EDGES, _RATE = (0, 0.1, 0.3, 0.6), 0.05


def suits(paths: int, dates: int) -> bool:
    """Tell whether there is a date to choose, and neither too few paths nor too many to keep."""
    return dates > 1 and FEWEST_PATHS <= paths <= _MOST_STATES // dates


def summed_surprises(law: FactorLaw, states: Floats, months: Sequence[int], life: slice) -> Floats:
    """Return path x month x variate: the surprises over the life of what is built in each of the months."""
    first = np.unique((np.array(_EDGES) * (life.stop - life.start)).astype(int))
    sums = np.zeros((len(states), len(months), len(first), len(law.loadings)))
    for place, month in enumerate(months):
        surprises = law.surprises(states, month, slice(month + life.start, month + life.stop))
        weighted = surprises * np.exp(-_RATE * np.arange(surprises.shape[2]) / 12)
        inside = first[first < surprises.shape[2]]
        sums[:, place, : len(inside)] = np.add.reduceat(weighted, inside, axis=2).transpose(1, 2, 0)
    return sums.reshape(len(states), len(months), -1)


@dataclass(frozen=True, eq=False)
class _Half:
    """Half of the valued paths, with paths of the factors, under what the other half teaches.

    Its tables have a column for each training path, then each valued path, then each of their cheap paths.
    """

    training: int
    valued: Bools
    states: Mapping[int, Floats]  # by month: factor x column
    exponentials: dict[int, Floats] = field(default_factory=dict)  # of those, for all of a month's fits

    @cached_property
    def own(self) -> slice:
        return slice(self.training, self.training + int(self.valued.sum()))

    def by_path(self, parts: Floats) -> Floats:
        """Add to each valued path's rest the mean payoff of its cheap paths."""
        return parts[self.own] + parts[self.own.stop :].reshape(-1, self.own.stop - self.own.start).mean(0)


@dataclass(frozen=True, eq=False)
class _Followed:
    """A policy on one half. A part is the payoff of a path of the factors, and the rest of a valued path."""

    parts: Floats  # by column, of the offer that it takes
    planned: Floats  # the same for a mix of fixed plans, each with the policy's probability
    acted: Floats  # month x choice
    taken: Ints  # by column: the offer's place in the flattened menu, or -1 for none


@dataclass(frozen=True, eq=False)
class FactorEngine:
    npvs: Mapping[Build, Floats]
    state: Mapping[int, Floats]  # by month: path x factor
    surprises: Mapping[int, Floats]  # by month: path x variate, with a mean of zero given that state
    estimator: Estimator
    law: FactorLaw
    seed: int
    # By option and half: its expected value on the day that it is acquired, and its parts.
    _options: dict[Exercise, list[tuple[Floats, Floats]]] = field(default_factory=dict)

    def fixed(self, build: Build) -> Floats:
        return self.npvs[build]

    def best(self, menu: Menu) -> Exercise:
        return self._exercise(menu, self._follow_both(menu))

    def option(self, month: int, menu: Menu) -> Exercise:
        followed, plan = self._follow_both(menu), best_plan(self, self.estimator, menu)
        exercise = self._exercise(menu, followed)
        if self.estimator.mean(exercise.values - plan.values) <= 1e-9 * abs(self.estimator.mean(plan.values)):
            exercise, followed = plan, [self._commit(number, menu, plan.acted) for number in (0, 1)]
        self._options[exercise] = []
        for half, parts in zip(self._halves, (own.parts for own in followed), strict=True):
            state, training = half.states[month], slice(half.training)
            expectation, _ = ExpectedPayoffs.fit(
                state[:, training], parts[None, training], state[:0, training]
            )
            self._options[exercise].append((expectation(state)[0].clip(0), parts))
        return exercise

    @cached_property
    def _halves(self) -> list[_Half]:
        months, group = list(self.state), self.estimator.group
        pairs = int(np.clip(_MOST_STATES // (len(group) * len(months)), 1, _MOST_PAIRS_PER_PATH))
        affordable = min(_MOST_TRAINING, _MOST_STATES // len(months) // 2 * 2)
        training, halves = max(min(_TRAINING_PER_PATH * len(group), affordable), _FEWEST_TRAINING), []
        for number in (0, 1):
            valued, random = group % 2 == number, np.random.default_rng([self.seed, number])
            drawn = []
            for count in (training // 2, pairs * int(valued.sum())):
                states = self.law.draw(
                    months, random.standard_normal((len(months), len(self.law.speeds), count))
                )
                drawn.append(np.concatenate([states, -states], axis=2))
            columns = zip(drawn[0], (self.state[month][valued].T for month in months), drawn[1], strict=True)
            halves.append(_Half(training, valued, dict(zip(months, map(np.hstack, columns), strict=True))))
        return halves

    def _payoffs(self, number: int, month: int, offers: Sequence[Offer]) -> tuple[Floats, Floats]:
        """Return choice x column, twice: the payoffs that can be expected in that month, and the parts."""
        half, surprises = self._halves[number], self.surprises[month].T
        npvs = np.array([committed(self, Offer(offer.build, offer.less)) for offer in offers])
        state, taught, known = (
            self.state[month][~half.valued].T,
            npvs[:, ~half.valued],
            surprises[:, ~half.valued],
        )
        expectation, weights = ExpectedPayoffs.fit(state, taught, known)
        slopes = solve(known, taught - expectation(state), weights)
        if month not in half.exponentials:
            half.exponentials[month] = expectation.scores.exponentials(half.states[month])
        expected = expectation(half.states[month], half.exponentials[month])
        parts = expected.copy()
        parts[:, half.own] = (npvs - slopes.T @ surprises)[:, half.valued] - expected[:, half.own]
        for choice, offer in enumerate(offers):
            if offer.option in self._options:
                further, its_parts = self._options[offer.option][number]
                expected[choice] += further
                parts[choice] += its_parts
        return expected, parts

    def _follow_both(self, menu: Menu) -> list[_Followed]:
        return [self._follow(number, menu) for number in (0, 1)]

    def _follow(self, number: int, menu: Menu) -> _Followed:
        half = self._halves[number]
        learner, training = PolicyFitter(half.training, known=True), slice(half.training)
        columns = next(iter(half.states.values())).shape[1]
        taken: Ints = np.full(columns, -1)
        offered: list[Floats] = []
        for date, month in reversed(list(enumerate(menu))):
            (expected, parts), state = self._payoffs(number, month, menu[month]), half.states[month]
            taught = np.ascontiguousarray(state[:, training])
            rule = learner.fit(expected[:, training], taught, taught[:0], last=date == len(menu) - 1)
            best = highest(expected)
            acting = rule.acting(best, state, np.flatnonzero(best > 0))
            taken[acting] = date * len(parts) + expected[:, acting].argmax(axis=0)
            offered.insert(0, parts)
        parts = np.vstack([*offered, np.zeros(columns)])
        acted = np.bincount(taken[training] + 1, minlength=len(parts))[1:] / half.training
        own, planned = parts[taken, np.arange(columns)], acted @ parts[:-1]
        return _Followed(own, planned, acted.reshape(len(menu), -1), taken)

    def _commit(self, number: int, menu: Menu, acted: Floats) -> _Followed:
        """Return a fixed plan as a policy."""
        date = int(acted.sum(axis=1).argmax())
        month = list(menu)[date]
        parts = acted[date] @ self._payoffs(number, month, menu[month])[1]
        return _Followed(parts, parts, acted, np.full(len(parts), acted.argmax() if acted.any() else -1))

    def _exercise(self, menu: Menu, followed: Sequence[_Followed]) -> Exercise:
        """Add what choosing gains to the fixed plans' own NPVs, so that errors cancel between the two."""
        plans = np.array([committed(self, offer) for offers in menu.values() for offer in offers])
        acted = (followed[0].acted + followed[1].acted) / 2
        values = np.empty(plans.shape[1])
        for half, own in zip(self._halves, followed, strict=True):
            values[half.valued] = own.acted.ravel() @ plans[:, half.valued] + half.by_path(
                own.parts - own.planned
            )
        return Exercise(values, acted)
