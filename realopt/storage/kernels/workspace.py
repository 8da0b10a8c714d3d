"""The memory in which dispatch works, shared by its solvers. Each lane holds one day of one battery."""

from typing import NamedTuple

import numpy as np

from realopt._base.arrays import Floats, Ints
from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import WIDTH
from realopt._base.lanes.memory import COLUMNS
from realopt.storage.kernels.piecewise import Pool

ROUNDING = 1e-12
# The work of `thresholds` grows with the square of the steps, and that of `envelopes` in proportion.
MOST_STEPS_IN_LANES = 1000
MOST_OFFERS_PER_STEP = 5

# The columns of ``steps[step, column]``. KEPT is the share of stored energy that survives the step.
# DRAWABLE is what a cycle cap lets the later days draw after today's last step, and is infinite elsewhere.
# LEFT is the share of the starting energy that would be left after the step, and GROWN is one over LEFT.
HOURS, KEPT, EXPORT_MW, DRAWABLE, LEFT, GROWN = range(6)
# The others turn a price and a MW at the battery's terminals into the units of the book.
ASK_SCALE, SUPPLY_SCALE, BID_SCALE, DEMAND_SCALE = range(6, 10)
# The columns of ``work[step, column, lane]``. MOVE is the change in stored energy, FLOW the MWh sold less
# those bought.
PRICE, GENERATION, MOVE, FLOW = range(4)
# The columns of ``state[0, column, lane]``. The day's totals follow from SUMS on.
STORED, ROOM, PLANT, SUMS = range(4)
# The columns of ``book[offer, column, lane]``. An offer has a QUOTE for each of its MWH, and the battery
# holds HELD before it and at most CEILING after it. The last four serve a cycle cap.
QUOTE, LEVEL, MWH, CEILING, HELD, BID, OVER, UNDER, TRADED = range(9)


class Window(NamedTuple):
    """How many steps are planned together."""

    length: int
    today: int  # the steps of the first day
    two_days: int  # and those of the first two
    days: int
    # So many steps in a row can fill the battery, or empty it if the connection has ``sure_mw`` to spare.
    filling: int
    emptying: int
    sure_mw: float


class Workspace(NamedTuple):
    steps: Floats
    work: Floats
    bounds: Floats
    state: Floats
    book: Floats
    buys: Ints  # [offer]: 1 for an offer to buy, and 0 for one to sell
    marks: Ints  # step t's offers to sell start at marks[2 t], and those to buy at marks[2 t + 1]

    @classmethod
    def of(cls, longest: int) -> "Workspace":
        """Return room for windows of up to so many steps."""
        planned = min(longest, MOST_STEPS_IN_LANES)
        offers = MOST_OFFERS_PER_STEP * planned + 1
        size = (longest + planned + 1 + offers) * COLUMNS * WIDTH
        memory = np.empty(size + WIDTH)
        start = -(memory.ctypes.data // 8) % WIDTH  # lanes must not straddle the processor's cache lines
        work, bounds, state, book = np.split(
            memory[start : start + size].reshape(-1, COLUMNS, WIDTH), np.cumsum([longest, planned, 1])
        )
        buys, marks = np.empty((2, offers), np.int64)
        return cls(np.empty((longest, DEMAND_SCALE + 1)), work, bounds, state, book, buys, marks)


class Scratch(NamedTuple):
    """What `envelopes` needs besides."""

    table: Floats
    pool: Pool  # the value functions of all steps, the last step's first
    marks: Ints  # [step]: the row of the pool at which its value function stops
    branches: Ints  # the steps whose side is fixed: plus one, and negated once both sides are tried
    full: Ints  # one flag: the pool was too small, and the result is void


@inlined
def fits_lanes(space: Workspace, window: Window) -> bool:
    """Say whether the fast solver can take a window. Its units would overflow if nearly all energy leaked."""
    return window.length <= MOST_STEPS_IN_LANES and space.steps[window.length - 1, LEFT] > 1e-100
