"""Named scenarios on shared paths: each one's decision, and what each choice would cost in the others."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from realopt._base.errors import InputError, warn
from realopt.analysis.first_paths import KnownErrors, controls_of, first_paths
from realopt.analysis.grids import tidy
from realopt.cases.case import Case, in_scenario, parsed
from realopt.valuation.batch import Reusable, Valuer, valuing
from realopt.valuation.decision import NEVER, RETROFIT, WAIT, ranked
from realopt.valuation.estimate import NO_ERROR, SamplingError
from realopt.valuation.figures import IRR_CAVEAT
from realopt.valuation.result.record import Estimate, Figure, plain
from realopt.valuation.result.records import Result
from realopt.valuation.result.scenarios import INDEX, ScenarioComparison
from realopt.valuation.result.words import DECISIONS, money
from realopt.valuation.valuation import Valuation, result_of

BASE = "base"
# A result leaves out an option that would never be used. To choose it anyway comes to the same as this.
_IF_UNUSED = {WAIT: NEVER, RETROFIT: "build_without_storage", "add_storage_later": "do_not_add_storage"}
_UNDEFINED = Figure.of(None, None)


def compared(
    case: Case, valuer: Valuer, *, with_base: bool, base: Valuation | None = None, first: int | None = None
) -> pd.DataFrame:
    """Value the scenarios of a case whose search is settled. `base` is its own valuation, if there is one.

    With it, scenarios are valued on only the `first` paths, wherever those settle the decision.
    """
    stated = parsed(case).spec.scenarios or {}
    changes = {name: scenario.changes for name, scenario in stated.items()}
    if with_base and BASE not in stated and all(set(own) - {"description"} for own in changes.values()):
        changes = {BASE: {}} | changes
    weights = _weights({name: stated[name].weight if name in stated else None for name in changes})
    cases = {name: in_scenario(case, name, own) for name, own in changes.items()}
    known = {name: base for name, own in changes.items() if base and not set(own) - {"description"}}
    due = {name: own for name, own in cases.items() if name not in known}
    quiet, estimated = replace(valuer, warned=None), {}
    if base and first and due and first < base["paths"]:
        estimated = _from_first_paths(due, case, base, replace(quiet, paths=first))
    rest = [name for name in due if name not in estimated]
    known |= estimated | dict(zip(rest, quiet.value([due[name] for name in rest]), strict=True))
    valuations = {name: known[name] for name in cases}
    results = {name: result_of(valuation) for name, valuation in valuations.items()}

    table = tidy([{}] * len(cases), list(valuations.values())).set_axis(pd.Index(list(cases), name=INDEX))
    if weights:
        table.insert(0, "weight", list(weights.values()))
    if any("description" in own for own in changes.values()):
        table["description"] = [own.get("description", "") for own in changes.values()]
    if estimated:
        table["first_paths"] = pd.Series(dict.fromkeys(cases) | dict.fromkeys(estimated, first), dtype=object)
    values = _values(results)
    regrets = {name: _regrets(own) for name, own in values.items()}
    choices = list(dict.fromkeys(choice for result in results.values() for choice in result.choices))
    for kind, figures in (("value", values), ("regret", regrets)):
        for choice in choices:
            column = [own.get(choice, _UNDEFINED) for own in figures.values()]
            table[f"{kind}_{choice}"] = [float(figure) for figure in column]
            table[f"{kind}_{choice}_standard_error"] = [figure.error for figure in column]
    shared = [choice for choice in choices if all(choice in own for own in values.values())]
    weighted = {choice: _weighted(values, weights, choice) for choice in shared} if weights else {}
    worst = {choice: max(own[choice].value for own in regrets.values()) for choice in shared}
    caveats = _caveats(results, result_of(base).warnings if base else [])
    table.attrs |= {"names": list(cases), "weighted": plain(weighted), "warnings": caveats}
    table.attrs["sentence"] = _sentence(results, worst, weighted)
    for caveat in caveats:
        warn(caveat)
    return table


def _from_first_paths(
    scenarios: Mapping[str, Case], case: Case, base: Valuation, valuer: Valuer
) -> dict[str, Valuation]:
    """Return those scenarios whose decision the valuer's paths settle."""
    own_first, *others = valuer.value([case, *scenarios.values()], 0.9)
    if (errors := KnownErrors.of(*(controls_of(result_of(own)) for own in (own_first, base)))) is None:
        return {}
    found = zip(scenarios, others, strict=True)
    results = {name: errors.applied(result_of(own)) for name, own in found if own["paths"] == valuer.paths}
    return {name: Valuation(result, scenarios[name]) for name, result in results.items() if result}


def with_its_scenarios(
    valuation: Valuation, scheduler: object, reusable: Reusable | None = None, *, every_path: bool = True
) -> Valuation:
    """Return a valuation with its case's scenarios, on its own paths and the strategy that it found."""
    result, case = result_of(valuation), valuation.case
    if not parsed(case).spec.scenarios:
        return valuation
    held = case.with_changes({"search": None} | (result.search.best if result.search else {}))
    # A case with nothing random has one path, whatever was asked for, and a scenario may add risk.
    paths = result.paths if result.paths > 1 else None
    with valuing(paths, result.seed, scheduler, True, "Valuing the scenarios", reusable) as valuer:
        first = None if every_path else first_paths(result)
        table = compared(held, valuer, with_base=True, base=valuation, first=first)
    added = {"scenarios": ScenarioComparison.of(table), "warnings": result.warnings + table.attrs["warnings"]}
    return Valuation(result.model_copy(update=added), case)


def _weights(stated: Mapping[str, float | None]) -> dict[str, float]:
    """Return each scenario's probability. Those without a weight share what the others leave of 1."""
    given = [weight for weight in stated.values() if weight is not None]
    if not given:
        return {}
    rest = max(1 - sum(given), 0) / max(len(stated) - len(given), 1)
    weights = {name: rest if weight is None else weight for name, weight in stated.items()}
    if (total := sum(weights.values())) == 0:
        raise InputError("Every scenario has a weight of zero. Give probabilities that add up to 1.")
    if not math.isclose(total, 1, abs_tol=0.011):
        unweighted = [name for name, weight in stated.items() if weight is None]
        warn(
            f"The scenarios' weights add up to {total:g}, so they are scaled to add up to 1."
            + (f" That leaves no weight for {', '.join(unweighted)}." if unweighted else "")
        )
    return {name: weight / total for name, weight in weights.items()}


def _values(results: Mapping[str, Result]) -> dict[str, dict[str, Estimate]]:
    """Return the value of each choice in each scenario."""
    offered = {choice for result in results.values() for choice in result.choices}
    found = {}
    for name, result in results.items():
        own = result.choices
        unused = {
            option: own[same] for option, same in _IF_UNUSED.items() if option in offered and same in own
        }
        found[name] = unused | own
    return found


def _regrets(values: Mapping[str, Estimate]) -> dict[str, Estimate]:
    best = max(values.values(), key=float)
    return {
        name: Estimate.of(best.value - own.value, best.error_of_difference(own))
        for name, own in values.items()
    }


def _weighted(
    values: Mapping[str, Mapping[str, Estimate]], weights: Mapping[str, float], choice: str
) -> Estimate:
    # Scenarios that share their paths have errors that add up path by path. Other paths are independent.
    mean, moves = 0.0, {0: NO_ERROR.moves}
    for name, own in values.items():
        mean += weights[name] * own[choice].value
        part = weights[name] * (own[choice].sampling or NO_ERROR).moves
        moves[len(part)] = moves.get(len(part), 0) + part
    return Estimate.of(mean, SamplingError(np.concatenate(list(moves.values()))))


def _caveats(results: Mapping[str, Result], given: list[str]) -> list[str]:
    """Return the warnings that are not yet given. One that some scenarios lack names those that have it."""
    texts = dict.fromkeys(text for result in results.values() for text in result.warnings)
    found = []
    for text in (text for text in texts if text not in given and not text.startswith(IRR_CAVEAT)):
        names = [name for name, result in results.items() if text in result.warnings]
        found.append(text if len(names) == len(results) else f"In scenario {' and '.join(names)}: {text}")
    return found


def _defensible(result: Result) -> set[str]:
    """Return the choices that no other beats by more than two standard errors."""
    choices = result.choices
    return {
        name
        for name, own in choices.items()
        if not any(other.value - own.value > 2 * other.error_of_difference(own) for other in choices.values())
    }


def _sentence(
    results: Mapping[str, Result], worst: Mapping[str, float], weighted: Mapping[str, Estimate]
) -> str:
    def course(choice: str) -> str:
        return DECISIONS[choice][1].replace("adding it", "adding the battery")

    currency = next(iter(results.values())).currency
    same = len({result.decision for result in results.values()}) == 1
    if same:
        parts = ["The decision is the same in every scenario."]
    elif not set.intersection(*map(_defensible, results.values())):
        parts = ["The decision depends on the scenario."]
    else:
        parts = ["The decision differs between scenarios only where it is too close to call."]
    if weighted:
        best = ranked(weighted)
        worth = money(weighted[best.decision].value, currency)
        caveat = f", but too close to call against {course(best.runner_up)}" * best.too_close_to_call
        parts.append(f"On the weighted mean, {course(best.decision)} is best, at {worth}{caveat}.")
    if worst and not same:
        safest = min(worst, key=lambda choice: worst[choice])
        regret = money(worst[safest], currency)
        parts.append(f"The smallest regret in the worst case, {regret}, is that of {course(safest)}.")
    return " ".join(parts)
