"""The paths and schedules that cases share if they differ only in money."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from realopt._base.arrays import Floats
from realopt.assets.asset import Build
from realopt.assets.operator import Operations
from realopt.cases.sources.samplers import PathChunk
from realopt.market.simulation.factors import FactorLaw
from realopt.valuation import yearly
from realopt.valuation.prepared import PreparedCase
from realopt.valuation.timing.factors import suits, summed_surprises

# Figures by year are kept for this many paths, so that memory does not grow with their number.
SAMPLE = 2000
# Operations of so many paths, builds and months take about 100 MiB.
_MOST_KEPT_MONTHS = 1_300_000


class PathFactors(NamedTuple):
    """What the decisions of each path know."""

    state: Floats  # path x month of `SharedDispatch.decision_months` x factor
    surprises: Floats  # path x the same months x variate, if there is a `SharedDispatch.law`


class DispatchedChunk(NamedTuple):
    paths: PathChunk  # without anything by step
    operations: Operations
    factors: PathFactors
    by_year: dict[str, Floats]  # path x year, within the first `SAMPLE` paths


@dataclass(frozen=True, eq=False)
class SharedDispatch:
    prepared: PreparedCase
    builds: Sequence[Build]  # the first of the case's, or all
    kept: dict[range, DispatchedChunk] | None = None  # to serve further cases, in this process

    def keeping(self) -> "SharedDispatch":
        """Return a dispatch that works out each chunk only once, as far as memory allows."""
        return replace(self, kept={})

    def on_first(self, paths: int) -> "SharedDispatch | None":
        """Return the dispatch of a valuation on so many paths, if that is the start of this one."""
        if paths == self.prepared.paths or self.prepared.source.count:
            return self
        fewer = replace(self, prepared=replace(self.prepared, paths=paths))
        return fewer if 1 < paths < self.prepared.paths and bool(fewer.law) == bool(self.law) else None

    @cached_property
    def decision_months(self) -> list[int]:
        """Every month in which something is decided."""
        builds = self.prepared.spec.builds
        return sorted(
            {build.month if build.retrofit_month is None else build.retrofit_month for build in builds}
        )

    @cached_property
    def law(self) -> FactorLaw | None:
        """The law of the factors, if paths of them alone are to teach when to build."""
        prepared = self.prepared
        wanted = prepared.spec.simulation.control_variates and suits(
            prepared.paths, len(self.decision_months)
        )
        return prepared.source.factor_law() if wanted else None

    @cached_property
    def expected_level(self) -> Floats | None:
        return self.prepared.source.sampler.expected

    def of(self, numbers: range) -> DispatchedChunk:
        months = numbers.stop * len(self.builds) * self.prepared.source.timeline.months
        if self.kept is None or months > _MOST_KEPT_MONTHS:
            return self._dispatched(numbers)
        if numbers not in self.kept:
            self.kept[numbers] = self._dispatched(numbers)
        return self.kept[numbers]

    def _dispatched(self, numbers: range) -> DispatchedChunk:
        prepared, months = self.prepared, self.decision_months
        chunk = prepared.draw(numbers)
        operations = prepared.operate(self.builds, chunk, numbers.start)
        state = chunk.state[:, months]
        surprises = state[:, :, :0]
        if self.law:
            surprises = summed_surprises(self.law, chunk.state, months, prepared.spec.running(self.builds[0]))
        return DispatchedChunk(
            PathChunk(chunk.level, state, profits=chunk.profits),
            operations,
            PathFactors(state, surprises),
            yearly.of_operations(prepared, chunk, operations) if numbers.start < SAMPLE else {},
        )
