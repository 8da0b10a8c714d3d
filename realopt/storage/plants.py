"""A site's plant as it would run without a battery."""

from dataclasses import dataclass

import numpy as np

from realopt._base import lanes
from realopt._base.arrays import Floats, Ints, distinct_rows
from realopt._base.compiled import kernel
from realopt._base.kernel_helpers import inlined
from realopt._base.lanes.arithmetic import WIDTH, bits, fused, spread, summed, where
from realopt._base.lanes.memory import expect, read, read_until, write

PLANT_SALES, PLANT_EXPORTS, PLANT_OUTPUT = range(3)


_kernel = kernel(lean=True, sources=lanes.SOURCES)


@inlined
def _add_steps(
    market: tuple, lowest: float, sizes: Floats, largest: float, limited: Floats, sums: tuple
) -> tuple:
    """Add eight steps. Unless the limit would hold a new plant back, one sum per MW serves all plants."""
    price, per_mw, hours, limit = market
    sales, exported, made = sums
    selling = where(price >= lowest, hours, 0.0)
    if bits(largest * per_mw > limit):
        for plant in range(len(sizes)):
            energy, at = selling * min(sizes[plant] * per_mw, limit), 2 * WIDTH * plant
            write(limited, at, fused(price, energy, read(limited, at)))
            write(limited, at + WIDTH, energy + read(limited, at + WIDTH))
    else:
        energy = selling * per_mw
        sales, exported = fused(price, energy, sales), exported + energy
    return sales, exported, fused(hours, per_mw, made)


@_kernel
def _run(
    tables: tuple[Floats, Floats, Floats, Floats],
    spans: Ints,
    sizes: Floats,
    largest: float,
    lowest: float,
    counted: Floats,
    limited: Floats,
    result: Floats,
) -> None:
    """Fill ``result[span, figure, plant, path, month]``. A table of one row stands for every path.

    ``sizes`` is month x plant, and ``limited`` holds zeros, for each plant's sales and exports in lanes.
    """
    prices, output, hours, limits = tables
    for month in range(spans.shape[1]):
        own = sizes[month]
        for path in range(result.shape[3]):
            priced, lit = prices[path % len(prices)], output[path % len(output)]
            for span in range(len(spans)):
                sums, stop = (spread(0.0), spread(0.0), spread(0.0)), spans[span, month, 1]
                for t in range(spans[span, month, 0], stop, WIDTH):
                    expect(priced, t + len(priced))  # the next path's
                    expect(lit, t + len(lit))
                    if t + WIDTH <= stop:
                        market = read(priced, t), read(lit, t), read(hours, t), read(limits, t)
                    else:
                        market = (
                            read_until(priced, t, stop),
                            read_until(lit, t, stop),
                            read_until(hours, t, stop),
                            read_until(limits, t, stop),
                        )
                    sums = _add_steps(market, lowest, own, largest, limited, sums)
                for plant in range(len(own)):
                    size, at, times = own[plant], 2 * WIDTH * plant, counted[month]
                    for figure in (PLANT_SALES, PLANT_EXPORTS):
                        total = summed(fused(size, sums[figure], read(limited, at + figure * WIDTH)))
                        result[span, figure, plant, path, month] = total * times if size > 0 else 0.0
                        write(limited, at + figure * WIDTH, spread(0.0))
                    result[span, PLANT_OUTPUT, plant, path, month] = size * summed(sums[PLANT_OUTPUT]) * times


@dataclass(frozen=True, eq=False)
class PlantsAlone:
    """Each plan's plant on prices and per-unit output ``[path, step]``."""

    sizes: Floats  # [plan, month], in MW
    hours: Floats
    limits: Floats  # the most that may be sold in each step
    prices: Floats
    output: Floats

    def run(self, spans: Ints, lowest: float, counted: Floats) -> list[Floats]:
        """Return each plan's ``[span, figure, path, month]``, with no sales at prices under ``lowest``.

        ``spans[span, month]`` is a first step and the step after the last. It counts ``counted[month]``
        times.
        """
        known: dict[bytes, int] = {}
        twins = [known.setdefault(size.tobytes(), plan) for plan, size in enumerate(self.sizes)]
        distinct, which = np.unique(twins, return_inverse=True)
        result = np.zeros((len(spans), 3, len(distinct), len(self.prices), spans.shape[1]))
        if self.sizes.any():
            steps = (distinct_rows(row[None])[0] for row in (self.hours, self.limits))
            tables = distinct_rows(self.prices), distinct_rows(self.output), *steps
            sizes, limited = self.sizes[distinct].T.copy(), np.zeros(2 * WIDTH * len(distinct))
            _run(tables, spans, sizes, sizes.max(), float(lowest), np.array(counted, float), limited, result)
        return [result[:, :, plant] for plant in which]
