"""What turns the answer: the nearest value of an input, each way, at which the decision changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from realopt._base import checks
from realopt._base.errors import InputError, caveats, warn
from realopt._base.files import PathLike
from realopt.analysis.bracket import Bracket
from realopt.analysis.grids import described, own_value
from realopt.analysis.rivals import RIVALS, rival_range, rivals_in, with_rivals
from realopt.analysis.scenarios import scales
from realopt.analysis.search import settled
from realopt.cases.case import Case, parsed
from realopt.cases.sources.registry import source_of
from realopt.market.market import state_of
from realopt.market.simulation.targets import source_of_target
from realopt.valuation.batch import Reusable, Valuer, valuing
from realopt.valuation.decision import ADD_NOW, ranked
from realopt.valuation.result.record import Figure
from realopt.valuation.result.records import (
    Result,
)
from realopt.valuation.valuation import Valuation, result_of

# Each step of a search values the case again, so by default it uses fewer paths than a valuation.
_PATHS, _PATHS_FOR_A_REPORT, _PATHS_SOLVED_IN_FULL = 200, 128, 20
_CELLS, _EXACT_CELLS = 16, 128  # into which each range is cut
_COSTS = ("storage.investment", "storage.investment_per_mwh", "household.battery.cost_per_kwh")
_PLANT_COSTS = ("plant.investment", "plant.investment_per_mw", "household.panels.cost_per_kw")
_COLUMNS = ["input", "base", "direction", "limit", "value", "within", "decision"]


@dataclass(frozen=True)
class _Side:
    """One direction of one input, from its own value to a limit."""

    key: str
    base: float
    limit: float
    bracket: Bracket

    def value_at(self, step: float) -> float:
        share = step / self.bracket.cells
        return (1 - share) * self.base + share * self.limit

    def row(self) -> list[object]:
        near, far = self.value_at(self.bracket.near), self.value_at(self.bracket.far)
        decision = self.bracket.turned_to
        found = [(near + far) / 2, abs(far - near) / 2] if decision else [math.nan] * 2
        direction = "down" if self.limit < self.base else "up"
        return [self.key, self.base, direction, self.limit, *found, decision]


def turning_points(
    case: PathLike | Case,
    inputs: Mapping[str, tuple[float, float]] | None = None,
    *,
    paths: int | None = None,
    seed: int | None = None,
    scheduler: object = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Find, for each input alone, how far it can fall and rise before the decision changes.

    Parameters
    ----------
    case : Case, path or name
        The case, its file, or the name of a ready case.
    inputs : mapping
        The range to search, (low, high), by dotted key. By default the spread, solar's capture rate,
        rival storage, the battery's cost, the decline of service prices and the premium for risk, as far as
        the case has them. With a key such as ``market.build_out.storage_mw.2030``, the plan's other years
        move in proportion.
    paths, seed, scheduler, progress
        As for `value`, but by default with at most 200 paths, or 20 where every day is solved. A lead still
        counts as clear if it would be on the case's own number of paths.

    Returns
    -------
    DataFrame
        A row for each ``input`` and ``direction``: the ``value`` at which the ``decision`` changes, found
        to ``within`` so much on these paths, or NaN if the decision at the ``limit`` is the same.

    Examples
    --------
    >>> import realopt as ro
    >>> case = ro.Case(
    ...     name="A small plant",
    ...     currency="EUR",
    ...     start="2026-01-01",
    ...     life_years=10,
    ...     market={"yearly_prices": {2026: 50}},
    ...     discount={"rate": 0.05, "compounding": "continuous"},
    ...     plant={"capacity_mw": 1, "output_mwh_per_year": 1000, "investment": 300_000},
    ... )
    >>> table = ro.turning_points(case, {"plant.investment": (200_000, 500_000)})
    >>> float(table["value"].dropna().round(-4).iloc[0])
    390000.0
    """
    with valuing(paths, seed, scheduler, progress, "Turning") as valuer:
        case = settled(case, valuer)
        full = paths or parsed(case).spec.simulation.paths
        return turned(case, inputs, replace(valuer, paths=paths or _fewer(case, full)), full)


def _fewer(case: Case, paths: int) -> int:
    return min(paths, _PATHS_SOLVED_IN_FULL if parsed(case).spec.solves_every_day else _PATHS)


def of_valuation(valuation: Valuation, scheduler: object, reusable: Reusable | None = None) -> pd.DataFrame:
    """Return the turning points for a valuation's report, on its own seed and the strategy that it found."""
    result = result_of(valuation)
    case = valuation.case.with_changes({"search": None} | (result.search.best if result.search else {}))
    with valuing(
        _fewer(case, min(result.paths, _PATHS_FOR_A_REPORT)),
        result.seed,
        scheduler,
        True,
        "Finding what turns the answer",
        reusable,
    ) as valuer:
        valuer = replace(valuer, warned=None, rough=True)
        ranges = _usual_ranges(case, valuer) | ({} if builds_now(result.decision) else _in_favour(case))
        return turned(case, ranges, valuer, result.paths)


def builds_now(decision: str) -> bool:
    return decision == ADD_NOW or decision.startswith("build_")


def _in_favour(case: Case) -> dict[str, tuple[float, float]]:
    """Return further ranges in which building now may come to win: a cheaper plant, and a higher price."""
    costs = [] if parsed(case).spec.existing else [key for key in _PLANT_COSTS if case[key]]
    ranges = {key: (0.0, case[key]) for key in costs[:1]}
    if price := case["market.price"]:
        ranges["market.price"] = price, 3 * price
    return ranges


def turned(
    case: Case, inputs: Mapping[str, tuple[float, float]] | None, valuer: Valuer, full_paths: int
) -> pd.DataFrame:
    ranges = []
    for key, limits in (_usual_ranges(case, valuer) if inputs is None else inputs).items():
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise InputError(f"{key} needs a range to search, (low, high).")
        stated = rivals_in(case, key, valuer) if key.startswith(RIVALS) else own_value(case, key, valuer)
        own, (low, high) = checks.number(key, stated), limits
        if not checks.number(key, low) <= own <= checks.number(key, high):
            raise InputError(f"{key} is {own:g}, outside its range of {low:g} to {high:g}. Widen the range.")
        ranges += [(key, own, limit) for limit in limits if limit != own]
    # Far from the case's own values, a warning would be about a case that nobody asked for.
    quiet = replace(valuer.keeping(case), warned=None)
    (base,) = quiet.value([case], 0.1)
    for caveat in base["warnings"] if valuer.warned is not None else ():
        warn(caveat)
    strictness = 2 * math.sqrt(min(base["paths"] / full_paths, 1))
    choices, cells = result_of(base).choices, _CELLS if _is_sampled(result_of(base)) else _EXACT_CELLS

    def bracket(key: str) -> Bracket:
        """Money enters the NPVs about linearly. The market does not, and each step needs a dispatch."""
        market = key.startswith("market.")
        coarse = market and valuer.rough and cells == _CELLS
        return Bracket(cells // 2 if coarse else cells, strictness, choices, curved=market)

    sides = [_Side(key, own, limit, bracket(key)) for key, own, limit in ranges]
    share = 0.9
    while steps := [(side, step) for side in sides if (step := side.bracket.next_step())]:
        share *= 0.6
        cases = [_moved(case, side, side.value_at(step), valuer) for side, step in steps]
        for (side, step), found in zip(steps, quiet.choices(cases, share * 2 / 3), strict=True):
            side.bracket.add(step, found)
    table = pd.DataFrame([side.row() for side in sides], columns=_COLUMNS)
    table.attrs = described(base) | {"decision": ranked(choices, strictness).decision}
    return table


def _moved(case: Case, side: _Side, value: float, valuer: Valuer) -> Case:
    if side.key.startswith(RIVALS):
        return with_rivals(case, side.key, value, valuer)
    return case.with_changes({side.key: value})


def _is_sampled(result: Result) -> bool:
    figures = [*result.choices.values(), *(own for part in result.options.values() for _, own in part)]
    figures += [line for own in result.alternatives.values() for line in own.present_values.values()]
    return any(isinstance(own, Figure) and own.sampling and own.sampling.size for own in figures)


def _usual_ranges(case: Case, valuer: Valuer) -> dict[str, tuple[float, float]]:
    spec, ranges = parsed(case).spec, {}
    if "spread_scale" in scales(case):
        scale = own_value(case, "market.spread_scale", valuer)
        ranges["market.spread_scale"] = scale / 4, min(2 * scale, 10)
    solar = spec.plant is not None and spec.plant.technology == "solar" and not spec.plant.profile
    with caveats():
        market = spec.calibrated_market(valuer.fitted)
    if market is not None:
        ranges |= rival_range(state_of(market), spec.start.year)
        solar = solar and not source_of_target(state_of(market).record.assumptions, "capture")
    if solar and (capture := own_value(case, "market.long_run_capture", valuer)):
        ranges["market.long_run_capture"] = capture / 2, max(capture, 1.0)
    if key := next((key for key in _COSTS if case[key]), None):
        ranges[key] = 0.0, 2 * case[key]
    if any(
        set(table.scale_by_year.values()) != {1} for table in spec.services.values() if table.scale_by_year
    ):
        ranges["service_prices.decline_scale"] = 0.0, max(spec.service_prices.decline_scale, 3.0)
    elif spec.services:
        ranges["service_prices.decline_per_year"] = 0.0, max(spec.service_prices.decline_per_year, 0.6)
    if spec.market and source_of(spec.market).count is None:
        premium = spec.discount.unhedged_premium
        ranges["discount.unhedged_premium"] = min(premium, 0.0), min(premium + 0.08, 0.99)
    elif (rate := spec.discount.rate) is not None:
        ranges["discount.rate"] = min(rate, 0.0), min(rate + 0.08, 0.99)
    return ranges
