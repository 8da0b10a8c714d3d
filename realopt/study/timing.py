"""What it is worth to choose a date: to build later, or to add a store later."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from realopt._base.arrays import Floats
from realopt.assets.project import Build
from realopt.market.gbm import GBM
from realopt.options.lattice import choose_on_lattice
from realopt.options.policy import best_policy
from realopt.study.conditional import Conditional
from realopt.study.estimate import Estimator

_POLICY_PATHS = 20_000


@dataclass(frozen=True)
class Offer:
    """A build that can be chosen in one month."""

    build: Build
    less: Build | None = None  # what the owner has already, and so is not part of the payoff
    extra: Floats | None = None  # by path: the worth of a further option that comes with it


Menu = Mapping[int, Sequence[Offer]]  # by month, with the same choices in each


@dataclass(frozen=True)
class Timed:
    """A policy: what it yields on each path, and when it acts."""

    values: Floats
    acted: Floats  # month of the menu x choice: the probability of acting then
    trigger: Mapping[int, float] = field(default_factory=dict)  # by month: the factor from which to act


class Engine(Protocol):
    def fixed(self, build: Build) -> Floats:
        """Return one value per path, whose mean is the NPV of committing to this build today."""

    def best(self, menu: Menu) -> Timed:
        """Return the policy that takes at most one offer, knowing only the past."""


def _acted(dates: np.ndarray, choices: np.ndarray, shape: tuple[int, int]) -> Floats:
    counts = np.zeros(shape)
    np.add.at(counts, (dates[dates >= 0], choices[dates >= 0]), 1)
    return counts / len(dates)


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares on each path's own NPV."""

    npvs: Mapping[Build, Floats]
    state: Mapping[int, Floats]  # by month: path x factor
    estimator: Estimator

    def fixed(self, build: Build) -> Floats:
        return self.npvs[build]

    def best(self, menu: Menu) -> Timed:
        payoffs = _payoffs(menu, lambda build, _: self.npvs[build])
        state = np.stack([self.state[month] for month in menu], axis=1)
        policy = best_policy(payoffs, state, groups=self.estimator.group)
        return Timed(policy.realised, _acted(policy.date, policy.choice, payoffs.shape[1:]))


def _payoffs(menu: Menu, npv: "Npv") -> Floats:
    """Return path (or node) x month x choice."""

    def payoff(offer: Offer, month: int) -> Floats:
        owned = 0 if offer.less is None else npv(offer.less, month)
        return npv(offer.build, month) - owned + (0 if offer.extra is None else offer.extra)

    return np.array([[payoff(offer, month) for offer in offers] for month, offers in menu.items()]).transpose(
        2, 0, 1
    )


class Npv(Protocol):
    def __call__(self, build: Build, month: int, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class OnFactor:
    """Exact expected NPVs given one factor, with the policy found on its paths or on a lattice."""

    conditional: Conditional
    values: Mapping[int, Floats]  # by month: the factor on each path
    estimator: Estimator
    lattice: bool

    def fixed(self, build: Build) -> Floats:
        return np.full(len(self.estimator.group), self.conditional.today[build])

    def best(self, menu: Menu) -> Timed:
        return self._on_lattice(menu) if self.lattice else self._on_paths(menu)

    def _on_paths(self, menu: Menu) -> Timed:
        process, count, group = (
            self.conditional.factor.process,
            len(self.estimator.group),
            self.estimator.group,
        )
        times = self.conditional.factor.lead + np.array(list(menu)) / 12
        values = np.column_stack([self.values[month] for month in menu])
        if known := all(offer.extra is None for offers in menu.values() for offer in offers):
            # Paths of one factor cost little, so further ones sharpen the policy. They are not valued.
            shocks = np.random.default_rng(0).standard_normal((max(_POLICY_PATHS - count, 0), len(times), 1))
            values = np.vstack([values, process._evolve(times, shocks)[0]])
            group = np.r_[group, count + np.arange(len(shocks))]
        on_date = dict(zip(menu, values.T, strict=True))
        payoffs = _payoffs(menu, lambda build, month: self.conditional.npv(build, month, on_date[month]))
        state = np.log(values) if process._positive else np.arcsinh(values / (np.abs(values).mean() or 1))
        policy = best_policy(payoffs, state[:, :, None], groups=group, known=known)
        realised = policy.realised
        if isinstance(process, GBM) and process.volatility and len(values) >= 100:
            # Over its mean, a GBM is a martingale, so its expectation on the day of acting is one.
            surprise = (values / process._mean(times))[np.arange(len(values)), policy.date] - 1
            realised = realised - np.polyfit(surprise, realised, 1)[0] * surprise
        return Timed(realised[:count], _acted(policy.date[:count], policy.choice[:count], payoffs.shape[1:]))

    def _on_lattice(self, menu: Menu) -> Timed:
        factor, months = self.conditional.factor, list(menu)

        def payoff(date: int, nodes: Floats) -> Floats:
            offers = {months[date]: menu[months[date]]}
            return _payoffs(offers, lambda build, month: self.conditional.npv(build, month, nodes))[:, 0]

        choice = choose_on_lattice(factor.process, times=factor.lead + np.array(months) / 12, payoff=payoff)
        acted = np.diff(choice.probability, axis=0, prepend=0)
        triggers = dict(zip(months, choice.trigger, strict=True))
        return Timed(np.full(len(self.estimator.group), choice.value), acted, triggers)


def best_or_fixed(engine: Engine, estimator: Estimator, menu: Menu) -> Timed:
    """Return the best policy, or the best plan that is fixed today if the policy does no better."""
    plans = _payoffs(menu, lambda build, _: engine.fixed(build))
    means = estimator.mean(plans)
    month, choice = np.unravel_index(means.argmax(), means.shape)
    acted = np.zeros(means.shape)
    acted[month, choice] = means.max() > 0
    fixed = Timed(plans[:, month, choice] * acted[month, choice], acted)
    policy = engine.best(menu)
    # Without lasting risk the two are one plan, and differ only by rounding.
    gain = estimator.mean(policy.values) - max(means.max(), 0)
    return policy if gain > 1e-10 * np.abs(means).max() else Timed(fixed.values, acted, policy.trigger)
