"""A scenario from the first of the paths, and from the case's own valuation on all of them.

A scenario's sampling error is largely that of the case, which is known for the first paths. So the case's
main figures serve as control variates. What a scenario leaves as it is then comes out as in the valuation,
and a small change is not lost in the noise of fewer paths.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from realopt._base.arrays import Floats
from realopt.valuation.decision import ADD_LATER, RETROFIT, WAIT, ranked
from realopt.valuation.estimate import SamplingError
from realopt.valuation.result.record import Estimate, Record
from realopt.valuation.result.records import Result

_FEWEST, _SHARE = 256, 4
_STRICTNESS = 4  # the standard errors by which a decision must lead. A rare payoff makes them too small.


def first_paths(result: Result) -> int:
    """Return how many paths a scenario needs: a quarter of the valuation's, unless that saves little."""
    fewer = max(_FEWEST, result.paths // _SHARE // 32 * 32)
    sampled = any(own.error > 0 for own in result.choices.values())
    return fewer if result.details.market and sampled and 2 * fewer <= result.paths else result.paths


def controls_of(result: Result) -> dict[str, Estimate]:
    """Return the value of each choice, each alternative's NPV, and what a toll or floor adds."""
    npvs = {f"{name}.npv": own.npv for name, own in result.alternatives.items()}
    return result.choices | npvs | ({"offtake": result.offtake.value} if result.offtake else {})


@dataclass(frozen=True, eq=False)
class KnownErrors:
    """The case's figures on the first paths and on all. Moves are group x figure, as in `SamplingError`.

    Each figure is in units of its standard error on the first paths.
    """

    first_moves: Floats
    all_moves: Floats
    misses: Floats  # by figure: its value on all paths less that on the first

    @classmethod
    def of(cls, first: Mapping[str, Estimate], whole: Mapping[str, Estimate]) -> "KnownErrors | None":
        """Return None if the case has no sampling error to learn from."""
        pairs = [(own, whole[name]) for name, own in first.items() if name in whole]
        columns = [
            (
                few.sampling.moves / few.error,
                many.sampling.moves / few.error,
                (many.value - few.value) / few.error,
            )
            for few, many in pairs
            if few.sampling and many.sampling and few.error > 1e-9 * abs(few.value)
        ]
        return cls(*(np.array(own).T for own in zip(*columns, strict=True))) if columns else None

    def corrected(self, figure: Estimate) -> Estimate:
        """Return a figure of the first paths without the part of its error that the case shares."""
        groups = len(self.first_moves)
        if figure.sampling is None or len(figure.sampling.moves) != groups:
            return figure
        slopes, _, rank, _ = np.linalg.lstsq(self.first_moves, figure.sampling.moves, rcond=1e-6)
        moves = self.all_moves @ slopes
        # The slopes are fitted to the same groups, which hides some of the rest, and adds its own error.
        rest = figure.sampling.moves - self.first_moves @ slopes
        moves[:groups] += rest * groups / (groups - rank)
        return Estimate.of(figure.value + float(self.misses @ slopes), SamplingError(moves))

    def applied(self, result: Result) -> Result | None:
        """Return a result with corrected means, or None if it needs more paths."""
        better: Result = self._throughout(result)
        rankings = [ranked(own.choices, _STRICTNESS) for own in (result, better)]
        if any(own.too_close_to_call or own.decision != result.decision for own in rankings):
            return None
        # Further paths may find a use for an option that these never use.
        additions = {ADD_LATER, RETROFIT} & set(result.choices)
        if (result.retrofit and not additions) or (
            result.deferral and not (additions or WAIT in result.choices)
        ):
            return None
        if (own := better.deferral) and not 0 <= own.flexibility.value <= own.waiting_premium.value:
            return None
        return better.model_copy(update=ranked(better.choices)._asdict())

    def _throughout(self, part: Any) -> Any:
        if isinstance(part, Estimate):
            return self.corrected(part)
        if isinstance(part, Record):
            return part.model_copy(
                update={key: self._throughout(getattr(part, key)) for key in part.model_fields_set}
            )
        return {key: self._throughout(own) for key, own in part.items()} if isinstance(part, dict) else part
