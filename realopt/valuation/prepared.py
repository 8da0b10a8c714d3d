"""A case made ready to run: its source, its operator and its accounts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from realopt._base.errors import InputError, warn
from realopt.assets.accounts import Accounts
from realopt.assets.asset import Build
from realopt.assets.battery import Battery
from realopt.assets.operator import Operations, Operator, storage_of
from realopt.cases.sources.samplers import PathChunk
from realopt.cases.sources.source import Fitted, PriceSource
from realopt.cases.sources.weather_years import WeatherYears
from realopt.cases.spec import CaseSpec
from realopt.cases.stack import CaseMarkets, markets_of
from realopt.cashflow.flows import CashFlows
from realopt.processes.paths import chunk_size
from realopt.storage.dispatcher import MOST_LOOK_AHEAD_DAYS, days_needed, too_near
from realopt.valuation.solved_days import with_estimates

# So many paths in a row share a sample of days, which the standard errors do not know. So the samples of
# successive runs step evenly through each month from a random start, and their shared errors cancel.
_PATHS_PER_SAMPLE, _GOLDEN_RATIO = 32, (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class PreparedCase:
    """What the cases that differ only in money have in common."""

    spec: CaseSpec
    source: PriceSource
    operator: Operator
    paths: int
    markets: CaseMarkets
    weather: WeatherYears | None = None
    sample_seed: int | None = None  # without one, later builds are dispatched on every day

    @property
    def antithetic(self) -> bool:
        return self.spec.simulation.antithetic and self.source.count is None

    def draw(self, numbers: range) -> PathChunk:
        chunk = self.source.sampler.draw(numbers)
        return chunk if self.weather is None else self.weather.applied(chunk, numbers)

    def operate(self, builds: Sequence[Build], chunk: PathChunk, first_path: int = 0) -> Operations:
        """Dispatch one of `chunks`, whose first path has this number."""
        if chunk.prices is None:
            return {}
        sampling = None
        if self.sample_seed is not None:
            start = np.random.default_rng([self.sample_seed, 0, 1]).random(self.source.timeline.months)
            sampling = (start + first_path // _PATHS_PER_SAMPLE * _GOLDEN_RATIO) % 1
        return self.operator.run(builds, chunk.prices, chunk.output, self.markets.stack(chunk), sampling)

    def chunks(self) -> list[range]:
        """Split the paths. Solving every day is slow, so a chunk is then one antithetic pair."""
        numbers = range(self.paths)
        if self.operator.solved_alternatives and not self.operator.estimates:
            return [numbers[start : start + 2] for start in numbers[::2]]
        # Python's share of the work is the same for every chunk, so these are twice the usual size.
        size = chunk_size(max(self.markets.cells(len(self.source.index)) // 2, 1))
        if self.sample_seed is not None:  # so that no chunk has two samples
            size = min(1 << size.bit_length() - 1, _PATHS_PER_SAMPLE)
        starts = list(numbers[::size])
        if self.paths % size and len(starts) > 4 and size % 4 == 0:
            starts.insert(-1, starts[-1] - size // 2)  # with short chunks at the end, threads finish together
        return [numbers[start:stop] for start, stop in pairwise([*starts, self.paths])]


def flows_of(accounts: Accounts, build: Build, chunk: PathChunk, operations: Operations) -> CashFlows:
    if chunk.profits is not None:
        return accounts.of_profits(build, chunk.profits)
    return accounts.of_operations(build, operations)


def prepare(spec: CaseSpec, paths: int, seed: int, fitted: Fitted) -> PreparedCase:
    source = spec.price_source(seed, fitted)
    weather = _weather_years(spec, source, seed)
    paths = source.count or paths
    markets = markets_of(spec, source)
    operator = Operator(spec, source.timeline, markets.sales_limit_mw)
    if (battery := spec.storage) and spec.market and spec.market.applies_to == "price":
        if source.has_real_days:
            _check_look_ahead(
                battery, day_by_day=[key for key in ("reserve", "services", "intraday") if getattr(spec, key)]
            )
        if (
            battery.total_replacement_cost
            and not battery.end_of_life
            and (battery.fade_per_year or battery.fade_per_cycle or battery.curve)
        ):
            warn("Without storage.end_of_life, the battery is replaced only when it has no capacity left.")
        if battery.policy == "intrinsic":
            operator = replace(operator, planned_on=source.expected_site())
    # Only where the days themselves are drawn at random does a standard error cover a sample of them.
    every_day = spec.simulation.solved_days == "all" or spec.solves_every_day
    later = spec.storage is not None and len(spec.builds) > len(spec.alternatives)
    sampled = later and source.market is not None and paths > 1 and not every_day
    prepared = PreparedCase(spec, source, operator, paths, markets, weather, seed if sampled else None)
    return replace(prepared, operator=with_estimates(operator, spec, source, markets, paths, prepared.draw))


def _weather_years(spec: CaseSpec, source: PriceSource, seed: int) -> WeatherYears | None:
    """Return the plant's good and bad years. They make a source of known prices one of many paths."""
    if not (spec.plant and spec.plant.yield_volatility):
        return None
    if source.count == 1:
        if source.has_real_days:
            raise InputError(
                "plant.yield_volatility needs many paths, and this market is one history. Remove it, or "
                "fit a market with market.history."
            )
        source.count = None
    antithetic = spec.simulation.antithetic and source.count is None
    return WeatherYears.over(source.timeline, spec.plant.yield_volatility, seed, antithetic=antithetic)


def _check_look_ahead(battery: Battery, *, day_by_day: Sequence[str]) -> None:
    ahead, needed = (
        battery.look_ahead_days,
        days_needed(storage_of(battery), on_forecast=battery.policy == "forecast"),
    )
    if ahead >= needed:
        return
    remedy = f"Set storage.look_ahead_days = {min(needed, MOST_LOOK_AHEAD_DAYS)}."
    if day_by_day:
        remedy = f"To carry charge, remove [{'] and ['.join(day_by_day)}] and set storage.look_ahead_days."
    elif ahead >= MOST_LOOK_AHEAD_DAYS:
        remedy = "That is the limit, so take its value as a lower bound."
    warn(f"{too_near(ahead)} {remedy}")
