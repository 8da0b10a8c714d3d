"""A scenario from the first of the paths, and from the case's own valuation on all of them.

A scenario's sampling error is largely that of the case, which is known for the first paths. So the case's
choices serve as control variates. What a scenario leaves as it is then comes out as in the valuation, and a
small change is not lost in the noise of fewer paths.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from realopt._base.arrays import Floats
from realopt.valuation.decision import ranked
from realopt.valuation.estimate import SamplingError
from realopt.valuation.result.record import Estimate, Record
from realopt.valuation.result.records import Result

_FEWEST, _SHARE = 256, 4


def first_paths(result: Result) -> int:
    """Return how many paths a scenario needs: a quarter of the valuation's, unless that saves little."""
    fewer = max(_FEWEST, result.paths // _SHARE // 32 * 32)
    return fewer if result.details.market and 2 * fewer <= result.paths else result.paths


@dataclass(frozen=True, eq=False)
class KnownErrors:
    """The case's choices on the first paths and on all. Moves are group x choice, as in `SamplingError`."""

    first_moves: Floats
    all_moves: Floats
    misses: Floats  # by choice: its value on all paths less that on the first

    @classmethod
    def of(cls, first: Mapping[str, Estimate], whole: Mapping[str, Estimate]) -> "KnownErrors | None":
        """Return None if the case has no sampling error to learn from."""
        pairs = [(own, whole[name]) for name, own in first.items() if name in whole]
        columns = [
            (few.sampling.moves, many.sampling.moves, many.value - few.value)
            for few, many in pairs
            if few.sampling and many.sampling and few.error > 1e-9 * abs(few.value)
        ]
        return cls(*(np.array(own).T for own in zip(*columns, strict=True))) if columns else None

    def corrected(self, figure: Estimate) -> Estimate:
        """Return a figure of the first paths without the part of its error that the case shares."""
        groups, controls = self.first_moves.shape
        if figure.sampling is None or len(figure.sampling.moves) != groups:
            return figure
        slopes = np.linalg.lstsq(self.first_moves, figure.sampling.moves, rcond=1e-6)[0]
        moves = self.all_moves @ slopes
        # The slopes are fitted to the same groups, which hides some of the rest, and adds its own error.
        rest = figure.sampling.moves - self.first_moves @ slopes
        moves[:groups] += rest * groups / (groups - controls)
        return Estimate.of(figure.value + float(self.misses @ slopes), SamplingError(moves))

    def applied(self, result: Result) -> Result | None:
        """Return a result with corrected means, or None if only more paths can settle its decision."""
        better: Result = self._throughout(result)
        ranking = ranked(better.choices)
        options = [better.deferral.waiting_premium, better.deferral.flexibility] if better.deferral else []
        doubtful = (
            result.too_close_to_call or ranking.too_close_to_call or ranking.decision != result.decision
        )
        if doubtful or any(own.value < 0 for own in options):
            return None
        return better.model_copy(update=ranking._asdict())

    def _throughout(self, part: Any) -> Any:
        if isinstance(part, Estimate):
            return self.corrected(part)
        if isinstance(part, Record):
            return part.model_copy(
                update={key: self._throughout(getattr(part, key)) for key in part.model_fields_set}
            )
        return {key: self._throughout(own) for key, own in part.items()} if isinstance(part, dict) else part
