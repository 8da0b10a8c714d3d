"""The cell of a range in which a decision turns, found with few valuations."""

from collections.abc import Mapping

import numpy as np

from realopt.valuation.decision import ranked
from realopt.valuation.result.record import Estimate

Choices = Mapping[str, Estimate]


class Bracket:
    """Steps run from 0, the case itself, to ``cells``. The decision holds at ``near``.

    Interpolated choices only say which step to value next. Both ends of the last cell are real valuations.
    """

    def __init__(self, cells: int, strictness: float, choices: Choices, *, curved: bool = False) -> None:
        """Where the choices are ``curved`` in the step, a line through the two ends is no guide."""
        self._curved = curved
        self.cells, self._strictness, self._valued = cells, strictness, {0: choices}
        self.near, self.far = 0, cells
        self.turned_to: str | None = None  # the decision at ``far``, if it is another
        self._held = ranked(choices, strictness).decision

    def next_step(self) -> int | None:
        """Return the step to value, or None once the cell is found or the decision holds at the far end."""
        if len(self._valued) == 1:
            return self.cells
        if self.turned_to is None or self.far - self.near == 1:
            return None
        # Where guesses close in no faster than halving would, halving takes over.
        slow = self.far - self.near > self.cells >> max(len(self._valued) - 4, 0)
        if slow or (self._curved and len(self._valued) == 2):
            return (self.near + self.far) // 2
        steps = range(self.near + 1, self.far)
        turned = next((step for step in steps if self._guessed(step) != self._held), self.far)
        # Of the guessed cell's two ends, that which cuts more from the bracket if the guess is right.
        return turned if self.far - turned > turned - 1 - self.near else turned - 1

    def add(self, step: int, choices: Choices) -> None:
        self._valued[step] = choices
        if (decision := ranked(choices, self._strictness).decision) == self._held:
            self.near = step
        else:
            self.far, self.turned_to = step, decision

    def _guessed(self, step: int) -> str:
        """Return the decision on a line through both ends, or a parabola if a third step is valued."""
        others = sorted(self._valued.keys() - {self.near, self.far}, key=lambda other: abs(other - step))
        knots = [self.near, self.far, *others[:1]]
        weights = [
            np.prod([(step - other) / (own - other) for other in knots if other != own]) for own in knots
        ]
        nearer = self._valued[self.near if 2 * step < self.near + self.far else self.far]
        valued, guesses = [self._valued[knot] for knot in knots], {}
        for name in dict.fromkeys(name for own in valued for name in own):
            # A result leaves out an option that is worth nothing.
            values = [own[name].value if name in own else 0.0 for own in valued]
            error = nearer[name].sampling if name in nearer else None
            guesses[name] = Estimate.of(float(np.dot(weights, values)), error or 0.0)
        return ranked(guesses, self._strictness).decision
