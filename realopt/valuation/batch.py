"""Several cases valued on the same random numbers, sharing what they can."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from realopt._base import checks
from realopt._base.compiled import one_ahead, one_blas_thread
from realopt._base.errors import InputError, caveats, warn
from realopt._base.limits import MAX_CELLS, MAX_PATHS
from realopt._base.recycling import recycling
from realopt.assets.accounts import Accounts
from realopt.assets.project import schedule_inputs
from realopt.cases.case import Case, parsed
from realopt.cases.sources.source import Fitted
from realopt.cases.spec import CaseSpec
from realopt.valuation import assembly
from realopt.valuation.assembly import ValuedPaths
from realopt.valuation.chunks import ChunkTask, ChunkTotals
from realopt.valuation.dispatch import PathFactors, SharedDispatch
from realopt.valuation.executors import Executor, executor
from realopt.valuation.figures import IRR_CAVEAT
from realopt.valuation.prepared import prepare
from realopt.valuation.result.record import Estimate
from realopt.valuation.timing.conditional import obstacle
from realopt.valuation.valuation import Valuation, result_of

Output = TypeVar("Output")
# The keys outside the project on which no schedule depends.
_NOT_PHYSICAL = ("name", "description", "currency", "scenarios", "discount")
# Cases that share a dispatch keep their paths' NPVs in memory together.
_MOST_TOGETHER = 64


class _DispatchKey(NamedTuple):
    physical: str
    seed: int


class Reusable(NamedTuple):
    """What a valuation leaves for further ones of the same case: the fitted markets, and its dispatch."""

    fitted: Fitted
    kept: dict[_DispatchKey, tuple[SharedDispatch, list[str]]]


@dataclass(frozen=True)
class Valuer:
    """Values cases on one set of random numbers, fitting each market and giving each warning once."""

    paths: int | None
    seed: int | None
    run: Executor
    warned: set[str] | None = field(default_factory=set)  # None to give no warnings
    fitted: Fitted = field(default_factory=dict)
    irr_warnings: bool = False  # they concern only those who see an IRR
    by_hour: bool = False  # whether to add revenues by hour and on the history, which take further dispatches
    by_path: bool = False  # whether to keep each path's flows by year, which takes memory
    rough: bool = False  # whether `choices` may leave out what moves them far less than their errors
    # Give an empty one to keep the first case's dispatch and its warnings, for later calls.
    kept: dict[_DispatchKey, tuple[SharedDispatch, list[str]]] | None = None

    def __post_init__(self) -> None:
        if self.paths is not None:
            checks.whole("paths", self.paths, 1, MAX_PATHS)
        if self.seed is not None:
            checks.whole("seed", self.seed)

    def keeping(self, case: Case) -> "Valuer":
        """Return a valuer that keeps the dispatch of this case, if it is the next to be valued or is kept."""
        key = self._key(parsed(case).spec)
        return replace(self, kept={own: kept for own, kept in (self.kept or {}).items() if own == key})

    def value(self, cases: Sequence[Case], share: float = 1) -> list[Valuation]:
        """Value cases as a ``share`` of the work. Those that differ only in money are dispatched once."""
        valuations = self._each(cases, share, self._valuation, for_choices=False)
        for caveat in (text for valuation in valuations for text in result_of(valuation).warnings):
            wanted = self.irr_warnings or not caveat.startswith(IRR_CAVEAT)
            if wanted and self.warned is not None and caveat not in self.warned:
                self.warned.add(caveat)
                warn(caveat)
        return valuations

    def choices(self, cases: Sequence[Case], share: float = 1) -> list[Mapping[str, Estimate]]:
        """Return only the choices of what `value` would, in less time and without a warning."""

        def of(case: Case, valued: ValuedPaths | int, _: list[str]) -> Mapping[str, Estimate]:
            with caveats():
                if isinstance(valued, int):
                    return assembly.of_household(parsed(case), valued).choices
                decision = assembly.decision_of(parsed(case).spec, valued)
                return replace(decision, one_policy=self.rough and bool(valued.dispatch.law)).choices()

        return self._each(cases, share, of, for_choices=True)

    def _valuation(self, case: Case, valued: ValuedPaths | int, earlier: list[str]) -> Valuation:
        """Build a case's result, and keep in it the ``earlier`` warnings and its own."""
        with caveats() as texts:
            if isinstance(valued, int):
                result = assembly.of_household(parsed(case), valued)
            else:
                result = assembly.of_paths(parsed(case), valued, self.by_hour, self.by_path)
        return Valuation(result.model_copy(update={"warnings": list(dict.fromkeys(earlier + texts))}), case)

    def _each(
        self,
        cases: Sequence[Case],
        share: float,
        build: Callable[[Case, ValuedPaths | int, list[str]], Output],
        *,
        for_choices: bool,
    ) -> list[Output]:
        """Build something from each case, its paths or else a household's seed, and the warnings so far."""
        alike: dict[str, list[int]] = {}
        for number, case in enumerate(cases):
            alike.setdefault(physical(parsed(case).spec), []).append(number)
        size = _MOST_TOGETHER
        batches = [same[k : k + size] for same in alike.values() for k in range(0, len(same), size)]
        # A kept dispatch needs no preparing, so it goes first, and the next batch is prepared meanwhile.
        batches.sort(key=lambda batch: self._key(parsed(cases[batch[0]]).spec) not in (self.kept or ()))
        groups, found = [[cases[number] for number in batch] for batch in batches], dict[int, Output]()
        with closing(one_ahead(partial(self._task, for_choices=for_choices), groups)) as tasks:
            for batch, group, (task, texts) in zip(batches, groups, tasks, strict=True):
                with _naming(group[0]):
                    valued = self._run(task, group, self.run.part(share / len(batches)))
                    for number, own in zip(batch, valued, strict=True):
                        found[number] = build(cases[number], own, texts)
        return [found[number] for number in range(len(cases))]

    def _paths_of(self, spec: CaseSpec) -> int:
        return int(self.paths or spec.simulation.paths)

    def _seed_of(self, spec: CaseSpec) -> int:
        return int(spec.simulation.seed if self.seed is None else self.seed)

    def _key(self, spec: CaseSpec) -> _DispatchKey:
        return _DispatchKey(physical(spec), self._seed_of(spec))

    def _task(self, cases: Sequence[Case], for_choices: bool) -> tuple[ChunkTask | None, list[str]]:
        """Return what values a chunk of these cases, or None for households, and the warnings so far."""
        specs = [parsed(case).spec for case in cases]
        if specs[0].household:
            return None, []
        with _naming(cases[0]), caveats() as texts:
            _check_size(cases, self._paths_of(specs[0]))
            dispatch = self._dispatch(specs)
            accounts = [Accounts(spec, spec.discounting, dispatch.prepared.source.quoted) for spec in specs]
        return ChunkTask(dispatch, accounts, self.by_path, for_choices), texts

    def _run(
        self, task: ChunkTask | None, cases: Sequence[Case], run: Executor
    ) -> Sequence[ValuedPaths | int]:
        seed = self._seed_of(parsed(cases[0]).spec)
        if task is None:
            run.advance(1)
            return [seed] * len(cases)
        prepared = task.dispatch.prepared
        totals, factors = [ChunkTotals(prepared.paths) for _ in cases], []
        for known, chunk_results in run.run(task, prepared.chunks()):
            factors.append(known)
            for total, chunk_result in zip(totals, chunk_results, strict=True):
                total.add(chunk_result)
        whole = PathFactors(*map(np.concatenate, zip(*factors, strict=True)))
        pairs = zip(task.accounts, totals, strict=True)
        return [ValuedPaths(task.dispatch, books, whole, total.whole(), seed) for books, total in pairs]

    def _dispatch(self, specs: Sequence[CaseSpec]) -> SharedDispatch:
        first, key = specs[0], self._key(specs[0])
        known, texts = (self.kept or {}).get(key, (None, []))
        if known := known and known.on_first(self._paths_of(first)):
            prepared = known.prepared
        else:
            with caveats() as texts:
                prepared = prepare(first, self._paths_of(first), key.seed, self.fitted)
        for text in texts:
            warn(text)
        for spec in specs:
            assembly.check_method(spec, prepared)
        # Where expected NPVs are exact, paths serve only for the spread of building now.
        exact = all(obstacle(spec, prepared) is None for spec in specs)
        builds = first.builds[: len(first.alternatives) if exact else None]
        if known and list(known.builds) == list(builds):
            return known
        dispatch = SharedDispatch(prepared, builds)
        if self.kept is not None and (not self.kept or (key in self.kept and not known)):
            dispatch = dispatch.keeping() if self.run.client is None else dispatch
            self.kept[key] = dispatch, texts
        return dispatch


@contextmanager
def valuing(
    paths: int | None,
    seed: int | None,
    scheduler: object,
    progress: bool | None,
    what: str = "Valuing",
    reusable: Reusable | None = None,
) -> Iterator[Valuer]:
    """Give a `Valuer` for the arguments of `value`. The bar says ``what`` it does."""
    with executor(scheduler, progress, what) as run, recycling(), one_blas_thread:
        yield Valuer(paths, seed, run, **reusable._asdict() if reusable else {})


def physical(spec: CaseSpec) -> str:
    """Return a text that is the same for cases with the same paths and schedules."""
    market = spec.market
    if market is None or market.applies_to == "profit":
        return repr(id(spec))
    held = [id(part) for part in (market.calibration, market.paths) if not isinstance(part, str)]
    return repr((schedule_inputs(spec, [*_NOT_PHYSICAL, "market"]), dict(market), held))


@contextmanager
def _naming(case: Case) -> Iterator[None]:
    """Put the case's file before the text of an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{parsed(case).source}: {error}".removeprefix("the case: ")) from None


def _check_size(cases: Sequence[Case], paths: int) -> None:
    spec = parsed(cases[0]).spec
    each = len(cases) * (len(spec.builds) + 4 * len(spec.decision_months) + 24)
    if paths * each > MAX_CELLS:
        raise InputError(
            f"paths is {paths:,}, but the limit for this run is {MAX_CELLS // each:,}. Ask for fewer."
        )
