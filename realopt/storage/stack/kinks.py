"""Hinge functions of a day's relative prices, which let the estimate bend where the best plan changes.

A day's optimum is piecewise linear in its prices and costs, and doubles when they all do. So it is the day's
size times a function of ratios alone. That function is fitted as a sum of hinges in fixed random directions,
like the random features of Rahimi and Recht (2007).
"""

import math
from typing import NamedTuple

import numpy as np

from realopt._base.arrays import Floats, Ints
from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import WIDTH, spread
from realopt._base.lanes.memory import load, save

_VECTORS = 8
KINKS = _VECTORS * WIDTH
_OFFSET = 0.7  # the spread of the kinks about the mean day, in standard deviations


class Kinks(NamedTuple):
    """Each is ``max(offset + ratios[used] @ slopes, 0)``. The first is always one."""

    used: Ints
    weights: Floats  # [0, vector, lane]: the offsets, and then each used ratio's slopes

    @classmethod
    def among(cls, ratios: Floats) -> "Kinks":
        """Place the kinks among the days of ``ratios[day, ratio]``."""
        draws = np.random.default_rng(0).normal(size=(1 + ratios.shape[1], KINKS))
        draws[:, 0] = 0
        deviations = ratios.std(axis=0)
        used = np.flatnonzero(deviations > 1e-6)
        slopes = draws[1 + used] / deviations[used, None] / math.sqrt(len(used) or 1)
        offsets = _OFFSET * draws[0] - ratios.mean(axis=0)[used] @ slopes
        offsets[0] = 1
        return cls(used, np.vstack([offsets, slopes]).reshape(1, -1, WIDTH))

    def of(self, ratios: Floats) -> Floats:
        """Return ``[day, kink]``."""
        weights = self.weights.reshape(-1, KINKS)
        return np.maximum(weights[0] + ratios[:, self.used] @ weights[1:], 0)


@inlined
def add_kinks(kinks: Kinks, ratios: Floats, carriers: Floats, sums: Floats) -> None:
    """Add one day's kinks, times each of its carriers, to ``sums``, which is laid out as the weights are."""
    used, weights = kinks
    for v in range(0, _VECTORS, 4):  # four sums at a time stay in the processor's registers
        a, b = load(weights, 0, v), load(weights, 0, v + 1)
        c, d = load(weights, 0, v + 2), load(weights, 0, v + 3)
        for k in range(len(used)):
            ratio, at = spread(ratios[np.uint64(used[k])]), (k + 1) * _VECTORS + v
            a, b = a + ratio * load(weights, 0, at), b + ratio * load(weights, 0, at + 1)
            c, d = c + ratio * load(weights, 0, at + 2), d + ratio * load(weights, 0, at + 3)
        a, b, c, d = max(a, 0.0), max(b, 0.0), max(c, 0.0), max(d, 0.0)
        for k in range(len(carriers)):
            if carriers[k]:
                factor, at = spread(carriers[k]), k * _VECTORS + v
                save(sums, 0, at, load(sums, 0, at) + factor * a)
                save(sums, 0, at + 1, load(sums, 0, at + 1) + factor * b)
                save(sums, 0, at + 2, load(sums, 0, at + 2) + factor * c)
                save(sums, 0, at + 3, load(sums, 0, at + 3) + factor * d)
