"""The days and months over which an asset runs."""

from dataclasses import dataclass

from realopt._base.arrays import Floats, Ints
from realopt._base.clock import Days


@dataclass(frozen=True)
class Timeline:
    """Consecutive days, grouped into the months of a case.

    A month is either its real days, each counted once, or one typical day that counts for all of them.
    """

    days: Days
    first_day: Ints  # each month's first day, and then the number of days
    repeats: Floats  # per month: how many times each of its days counts

    @property
    def months(self) -> int:
        return len(self.repeats)

    @property
    def first_step(self) -> Ints:
        """Each month's first step, and then the number of steps."""
        return self.days.first[self.first_day]
