"""The choice between building now, in one way or another, later, or never."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from realopt._base.arrays import Floats
from realopt._base.errors import warn
from realopt.assets.project import WITHOUT_STORAGE, Build
from realopt.study.estimate import NO_NOISE, Estimator, Noise
from realopt.study.spec import Spec
from realopt.study.timing import Engine, Offer, Timed, best_or_fixed

NEVER, WAIT, RETROFIT = "do_not_build", "wait", "build_now_add_storage_later"
_LATER = "add_storage_later"


def ranked(choices: Mapping[str, tuple[float, Noise]], strictness: float = 2) -> dict[str, Any]:
    """Decide among choices, each with its value and noise.

    To wait, or to add storage later, wins only by more than ``strictness`` times the error of its lead.
    """
    order = sorted(choices, key=lambda name: -choices[name][0])

    def lead(first: str, second: str) -> tuple[float, float, bool]:
        size, error = choices[first][0] - choices[second][0], (choices[first][1] - choices[second][1]).size
        return size, error, not abs(size) > strictness * error

    decision = order[0]
    for name in (WAIT, RETROFIT):
        if decision == name:
            rival = order[order.index(name) + 1]
            decision = rival if lead(name, rival)[2] else name
    runner_up = next(name for name in order if name != decision)
    size, error, close = lead(decision, runner_up)
    return {
        "decision": decision,
        "too_close_to_call": close or decision != order[0],
        "runner_up": runner_up,
        "lead": size,
        "lead_standard_error": error,
    }


@dataclass(frozen=True, eq=False)
class Decision:
    spec: Spec
    engine: Engine
    estimator: Estimator
    random: bool

    def noise(self, values: Floats) -> Noise:
        return self.estimator.noise(values) if self.random else NO_NOISE

    def figure(self, values: Floats, name: str = "value", error: str = "") -> dict[str, Any]:
        mean = float(self.estimator.mean(values))
        return {name: mean, error or f"{name}_standard_error": self.noise(values)}

    def result(self) -> dict[str, Any]:
        """Return the parts of a result that concern the options, and the decision."""
        choices, parts = dict(self._now), {}
        if self.spec.retrofit:
            parts["retrofit"] = self._retrofit_figures()
        if self.spec.deferral:
            parts["deferral"] = self._deferral_figures()
            if self._waiting.acted.any():
                choices[WAIT] = self._waiting.values
        figures = {name: self.figure(values, error="standard_error") for name, values in choices.items()}
        decided = ranked({name: (own["value"], own["standard_error"]) for name, own in figures.items()})
        return parts | decided | {"choices": figures}

    @cached_property
    def _nothing(self) -> Timed:
        return Timed(np.zeros(len(self.estimator.group)), np.zeros((0, 0)))

    @cached_property
    def _now(self) -> dict[str, Floats]:
        """What can be done today. An option that would never be used is no choice of its own."""
        choices = {NEVER: self._nothing.values}
        choices |= {f"build_{name}": self.engine.fixed(Build(name)) for name in self.spec.alternatives}
        if self._additions[0].acted.any():
            choices[RETROFIT] = choices[f"build_{WITHOUT_STORAGE}"] + self._additions[0].values
        return choices

    @cached_property
    def _additions(self) -> dict[int, Timed]:
        """By the month in which the plant is built: the right to add a store after that."""
        additions = {}
        for month in self.spec.decision_months:
            menu = {
                build.retrofit_month or 0: [Offer(build, build.alone)] for build in self.spec.retrofits(month)
            }
            additions[month] = best_or_fixed(self.engine, self.estimator, menu) if menu else self._nothing
        return additions

    @cached_property
    def _offered(self) -> list[str]:
        later = any(timed.acted.any() for month, timed in self._additions.items() if month)
        return [*self.spec.alternatives, *([_LATER] if later else [])]

    def _offers(self, month: int, names: Sequence[str]) -> list[Offer]:
        plant = Offer(Build(WITHOUT_STORAGE, month), extra=self._additions[month].values)
        return [plant if name == _LATER else Offer(Build(name, month)) for name in names]

    def _wait_for(self, names: Sequence[str]) -> Timed:
        menu = {month: self._offers(month, names) for month in self.spec.decision_months[1:]}
        return best_or_fixed(self.engine, self.estimator, menu) if menu else self._nothing

    @cached_property
    def _waiting_for_one(self) -> dict[str, Timed]:
        return {name: self._wait_for([name]) for name in self.spec.alternatives}

    @cached_property
    def _waiting(self) -> Timed:
        """The best policy that does not build today. It is never worse than one with fewer choices."""
        if len(self._offered) == 1:
            return self._waiting_for_one[self._offered[0]]
        best = self._wait_for(self._offered)
        for name, narrow in self._waiting_for_one.items():
            if self.estimator.mean(narrow.values) > self.estimator.mean(best.values):
                acted = narrow.acted * (np.array(self._offered) == name)
                best = Timed(narrow.values, acted, best.trigger)
        return best

    def _best(self, *candidates: Floats) -> Floats:
        return max(candidates, key=self.estimator.mean)

    def _retrofit_figures(self) -> dict[str, Any]:
        plant, addition = self.engine.fixed(Build(WITHOUT_STORAGE)), self._additions[0]
        builds = self.spec.retrofits(0)
        return {
            **self.figure(plant + addition.values, error="standard_error"),
            **self.figure(addition.values, "option_value"),
            "probability_of_adding": addition.acted.sum(),
            "by_year": [
                {"year": (build.retrofit_month or 0) / 12, "probability_by_then": probability}
                | self.figure(self.engine.fixed(build), "npv", "standard_error")
                | ({"trigger": addition.trigger[build.retrofit_month or 0]} if addition.trigger else {})
                for build, probability in zip(builds, addition.acted.sum(axis=1).cumsum(), strict=True)
            ],
        }

    def _deferral_figures(self) -> dict[str, Any]:
        spec, fixed = self.spec, self.engine.fixed
        now = self._best(*self._now.values())
        plan = max(spec.builds, key=lambda build: self.estimator.mean(fixed(build)))
        planned = self._best(now, fixed(plan))
        value = self._best(planned, self._waiting.values)
        if planned is not now and plan.month == spec.decision_months[-1] > 0:
            warn(
                f"The best fixed start is the last that deferral.years allows, year {plan.month / 12:g}. "
                "A longer wait may be worth more."
            )
        stays = planned is now
        builds_now = value is now and bool(self.estimator.mean(now) > 0)
        each = {
            name: self._best(self._nothing.values, fixed(Build(name)), later.values)
            for name, later in self._waiting_for_one.items()
        }
        return {
            **self.figure(value, error="standard_error"),
            **self.figure(now, "invest_now"),
            **self.figure(planned, "best_fixed_start"),
            **self.figure(value - now, "waiting_premium"),
            **self.figure(value - planned, "flexibility"),
            "best_fixed_year": (0.0 if self.estimator.mean(now) > 0 else None) if stays else plan.month / 12,
            "best_fixed_alternative": (plan.alternative if self.estimator.mean(planned) > 0 else None),
            "alternatives": {name: self.figure(own, error="standard_error") for name, own in each.items()},
            "by_year": self._by_year(builds_now),
        }

    def _by_year(self, builds_now: bool) -> list[dict[str, Any]]:
        """Return each plan's NPV, and the probability that the best policy has chosen it by then."""
        months, names = self.spec.decision_months, self.spec.alternatives
        acted = np.zeros((len(months), len(names)))
        if builds_now:
            best = max(self._now, key=lambda name: self.estimator.mean(self._now[name]))
            acted[0, names.index(best.removeprefix("build_")) if best != RETROFIT else 0] = 1
        elif self._waiting.acted.size:
            acted[1:] = self._waiting.acted[:, : len(names)]
            acted[1:, 0] += self._waiting.acted[:, len(names) :].sum(axis=1)
        triggers = self._waiting.trigger
        if triggers:
            triggers = self.engine.best({month: self._offers(month, names) for month in months}).trigger
        return [
            {"year": month / 12, "alternative": name, "probability_by_then": probability}
            | self.figure(self.engine.fixed(Build(name, month)), "npv", "standard_error")
            | ({"trigger": triggers[month]} if triggers else {})
            for month, by_then in zip(months, acted.cumsum(axis=0), strict=True)
            for name, probability in zip(names, by_then, strict=True)
        ]
