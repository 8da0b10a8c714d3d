"""The choice between building now, in one way or another, later, or never."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from realopt._base.arrays import Floats
from realopt._base.errors import warn
from realopt.assets.asset import WITHOUT_STORAGE, Build
from realopt.cases.spec import CaseSpec
from realopt.valuation.estimate import NO_ERROR, Estimator
from realopt.valuation.result.record import ABSENT, Estimate
from realopt.valuation.result.records import (
    DeferralValue,
    RetrofitValue,
    StartRow,
)
from realopt.valuation.timing.engines import (
    Exercise,
    Menu,
    Offer,
    TimingEngine,
    best_or_fixed,
    best_plan,
    committed,
)

NEVER, WAIT, RETROFIT = "do_not_build", "wait", "build_now_add_storage_later"
ADD_NEVER, ADD_NOW, ADD_LATER = "do_not_add_storage", "add_storage_now", "add_storage_later"


class Ranking(NamedTuple):
    decision: str
    too_close_to_call: bool
    runner_up: str
    lead: Estimate


def ranked(choices: Mapping[str, Estimate], strictness: float = 2) -> Ranking:
    """Decide among choices, each with its value and standard error.

    The decision is the simplest choice that no other beats by more than ``strictness`` times the error of its
    lead. To add storage later is less simple than to build or not, and to wait is the least simple.
    """
    order, later = sorted(choices, key=lambda name: -choices[name].value), (ADD_LATER, RETROFIT, WAIT)
    if len(order) == 1:
        return Ranking(order[0], False, order[0], Estimate.of(0.0, 0.0))

    def lead(first: str, second: str) -> tuple[float, float, bool]:
        size, error = (
            choices[first].value - choices[second].value,
            choices[first].error_of_difference(choices[second]),
        )
        return size, error, abs(size) > strictness * error

    # Each step of this ladder is less simple than the last, and worth more.
    ladder = [next(name for name in order if name not in later)]
    for name in later:
        if name in choices and choices[name].value > choices[ladder[-1]].value:
            ladder.append(name)
    decision = next(
        name for step, name in enumerate(ladder) if not any(lead(up, name)[2] for up in ladder[step + 1 :])
    )
    runner_up = next(name for name in order if name != decision)
    size, error, clear = lead(decision, runner_up)
    return Ranking(decision, not clear or size < 0, runner_up, Estimate.of(size, error))


@dataclass(frozen=True, eq=False)
class Decision:
    spec: CaseSpec
    engine: TimingEngine
    estimator: Estimator
    random: bool
    starts_late: bool = False  # so that the market moves before the first decision, which then sees it
    one_policy: bool = False  # whether to trust the policy with all choices, and fit none with fewer

    def estimate(self, values: Floats) -> Estimate:
        sampled = self.random and not self._on_lattice
        error = self.estimator.sampling_error(values) if sampled else NO_ERROR
        return Estimate.of(float(self.estimator.mean(values)), error)

    def choices(self) -> dict[str, Estimate]:
        """Return the value of each course of action."""
        choices = {NEVER: self._nothing.values}
        for name, offer in zip(self._offered, self._menu([0], self._offered)[0], strict=True):
            # An option that would never be used is no choice of its own.
            if name != ADD_LATER or self._additions[0].acted.any():
                choices[RETROFIT if name == ADD_LATER else f"build_{name}"] = committed(self._engine, offer)
        if self.can_wait and self._waiting.acted.any():
            # What is learnt before a late start helps every way of building, so it is no merit of waiting
            # over them. It does nothing for giving the project up, the rival where none of them pays.
            blind = best_plan(self._engine, self.estimator, self._menu([0], self._offered))
            learnt = self._at_start.values - blind.values if blind.acted.any() else 0
            choices[WAIT] = self._waiting.values - learnt
        return {name: self.estimate(values) for name, values in choices.items()}

    @property
    def can_wait(self) -> bool:
        return self.spec.deferral is not None or len(self.spec.decision_months) > 1

    @property
    def _engine(self) -> TimingEngine:
        return self.engine

    @property
    def _names(self) -> list[str]:
        return self.spec.alternatives

    @property
    def _plans(self) -> list[Build]:
        return self.spec.builds

    @property
    def _on_lattice(self) -> bool:
        return self.spec.deferral is not None and self.spec.deferral.method == "lattice"

    @cached_property
    def _nothing(self) -> Exercise:
        return Exercise(np.zeros(len(self.estimator.group)), np.zeros((0, 0)))

    @cached_property
    def _additions(self) -> dict[int, Exercise]:
        """By the month in which the plant is built: the right to add storage after that."""
        additions = {}
        for month in self.spec.decision_months:
            menu = {
                build.retrofit_month or 0: [Offer(build, build.alone)] for build in self.spec.retrofits(month)
            }
            additions[month] = self._engine.option(month, menu) if menu else self._nothing
        return additions

    @cached_property
    def _offered(self) -> list[str]:
        later = any(timed.acted.any() for timed in self._additions.values())
        return [*self._names, *([ADD_LATER] if later else [])]

    def _menu(self, months: Sequence[int], names: Sequence[str]) -> Menu:
        def offer(month: int, name: str) -> Offer:
            if name == ADD_LATER:
                return Offer(Build(WITHOUT_STORAGE, month), option=self._additions[month])
            return Offer(Build(name, month))

        return {month: [offer(month, name) for name in names] for month in months}

    def _chosen(self, menu: Menu) -> Exercise:
        """Return the best use of a menu. Today's state is the same on every path, and so is its choice."""
        informed = self.starts_late or any(menu)
        return (best_or_fixed if informed else best_plan)(self._engine, self.estimator, menu)

    def _policy(self, months: Sequence[int], names: Sequence[str]) -> Exercise:
        """Return the best policy on some dates and choices, with its probabilities on all of them."""
        dates = self.spec.decision_months
        acted = np.zeros((len(dates), len(self._offered)))
        if not months:
            return Exercise(self._nothing.values, acted)
        timed = self._chosen(self._menu(months, names))
        acted[np.ix_([dates.index(m) for m in months], [self._offered.index(n) for n in names])] = timed.acted
        return Exercise(timed.values, acted, timed.trigger)

    def _best(self, *candidates: Exercise) -> Exercise:
        """Return the first of the best. A fitted policy can do worse than one with fewer choices."""
        return max(candidates, key=lambda timed: float(self.estimator.mean(timed.values)))

    @cached_property
    def _at_start(self) -> Exercise:
        """The best choice on the first day, given what is known then."""
        return self._policy([0], self._offered)

    @cached_property
    def _waiting_for_one(self) -> dict[str, Exercise]:
        return {name: self._policy(self.spec.decision_months[1:], [name]) for name in self._names}

    @cached_property
    def _waiting(self) -> Exercise:
        """The best policy that does not build at the start."""
        several = len(self._offered) > 1
        wide = [self._policy(self.spec.decision_months[1:], self._offered)] if several else []
        return wide[0] if wide and self.one_policy else self._best(*wide, *self._waiting_for_one.values())

    def _freely(self, names: Sequence[str], now: Exercise, later: Exercise) -> Exercise:
        """Return the best policy on all dates. After a late start, some paths build and others wait."""
        mixed = [self._policy(self.spec.decision_months, names)] if self.starts_late else []
        return self._best(now, later, *mixed)

    def _start(self, build: Build, probability: float, triggers: Mapping[int, float]) -> StartRow:
        month = build.retrofit_month or build.month
        return StartRow(
            year=month / 12,
            alternative=ABSENT if build.retrofit_month else build.alternative,
            probability_by_then=probability,
            npv=self.estimate(self._engine.fixed(build)),
            trigger=triggers[month] if triggers else ABSENT,
        )

    def retrofit(self) -> RetrofitValue:
        plant, addition = self._engine.fixed(Build(WITHOUT_STORAGE)), self._additions[0]
        by_then = zip(self.spec.retrofits(0), addition.acted.sum(axis=1).cumsum(), strict=True)
        return RetrofitValue(
            value=self.estimate(plant + addition.values),
            option_value=self.estimate(addition.values),
            probability_of_adding=addition.acted.sum(),
            by_year=[self._start(build, probability, addition.trigger) for build, probability in by_then],
        )

    def _fixed_start(self) -> tuple[Exercise, Offer | None]:
        """Return the best plan that is chosen at the start, and which it is most often."""
        today = self._menu([0], self._offered)[0]
        later = [Offer(build) for build in self._plans if build.month or build.retrofit_month]
        plans = [*today, *later]
        now = Exercise(self._at_start.values, np.r_[self._at_start.acted[0], np.zeros(len(later))][None])
        best = self._best(now, self._chosen({0: plans}))
        likeliest = int(best.acted.argmax())
        none = best.acted[0, likeliest] < 1 - best.acted.sum()
        # A plan is also a policy, on the dates and choices of the others.
        dates, acted = self.spec.decision_months, np.zeros_like(self._at_start.acted)
        for plan, probability in zip(plans, best.acted[0], strict=True):
            first = plan.build.alone if plan.build.retrofit_month else plan.build
            acted[dates.index(first.month), self._offered.index(first.alternative)] += probability
        return Exercise(best.values, acted), None if none else plans[likeliest]

    def deferral(self) -> DeferralValue:
        now, (planned, plan) = self._at_start, self._fixed_start()
        each = {
            name: self._freely([name], self._policy([0], [name]), later)
            for name, later in self._waiting_for_one.items()
        }
        free = [self._freely(self._offered, now, self._waiting)] if len(self._offered) > 1 else []
        best = self._best(planned, *free, *each.values())
        if plan and plan.build.month == self.spec.decision_months[-1] > 0:
            key = "deferral.years" if self.spec.deferral else "retrofit.years"
            warn(
                f"The best fixed start is the last that {key} allows, year "
                f"{plan.build.month / 12:g}. A longer wait may be worth more."
            )
        added = plan and plan.build.retrofit_month
        later = plan and (plan.option or added)
        return DeferralValue(
            value=self.estimate(best.values),
            invest_now=self.estimate(now.values),
            best_fixed_start=self.estimate(planned.values),
            waiting_premium=self.estimate(best.values - now.values),
            flexibility=self.estimate(best.values - planned.values),
            best_fixed_year=plan.build.month / 12 if plan else None,
            best_fixed_alternative=ADD_LATER if later else plan.build.alternative if plan else None,
            best_fixed_retrofit_year=added / 12 if added else None if later else ABSENT,
            alternatives={name: self.estimate(own.values) for name, own in each.items()},
            by_year=self._by_year(best.acted),
        )

    def _by_year(self, acted: Floats) -> list[StartRow]:
        """Return each plan's NPV, and the probability that the best policy has chosen it by then."""
        months, names = self.spec.decision_months, self._names
        built = acted[:, : len(names)].copy()
        built[:, 0] += acted[:, len(names) :].sum(axis=1)
        triggers = self._engine.best(self._menu(months, self._offered)).trigger if self._on_lattice else {}
        return [
            self._start(Build(name, month), probability, triggers)
            for month, by_then in zip(months, built.cumsum(axis=0), strict=True)
            for name, probability in zip(names, by_then, strict=True)
        ]
