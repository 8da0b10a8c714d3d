"""Lines restated: in real or nominal terms, or under a contract."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realopt.cashflow.discount import mean_decay
from realopt.cashflow.lines import OUTPUT, Line


def inflated(line: Line, growth: float) -> Line:
    """Return a line, and its own curve, grown at a continuous rate. Long periods are cut into months."""
    if line.kind == OUTPUT:
        return line
    if (line.end - line.start).max() > 1.001 / 12:
        line = line.cut(np.arange(math.ceil(12 * line.end.max())) / 12)[0]
    index = np.exp(growth * line.start) * mean_decay(-growth * (line.end - line.start))
    return replace(line.times(index), discount=line.discount and line.discount._grown(growth))


def scaled_within(
    lines: Sequence[Line], begin: float, end: float, inside: float, outside: float
) -> list[Line]:
    """Return the lines times one factor from ``begin`` to ``end``, and times another before and after."""
    cuts = (line.cut(np.array([begin if begin > 0 else -1, end])) for line in lines)
    return [pieces.times(np.where(interval == 1, inside, outside)) for pieces, interval in cuts]
