"""One line of cash flows, and the arithmetic of its periods."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from realopt._base.arrays import Bools, Floats, Ints
from realopt._base.errors import InputError, suggest, warn
from realopt.cashflow.discount import DiscountCurve, zero_rates_of
from realopt.cashflow.inputs import INSTANT, floats, times
from realopt.cashflow.zero_rates import ZeroRates

KINDS = ("revenue", "operating_cost", "investment", "tax", "financing")
PROJECT = KINDS[:4]
OPERATING = KINDS[:2]
COSTS = KINDS[1:3]
# Beside the money: energy in MWh, and entries of the accounts that are not cash.
OUTPUT, MEMO = "output", "memo"
# The financing lines that tax and the DSCR look for.
INTEREST, PRINCIPAL, SHIELD = "interest", "principal", "tax_saved_on_interest"

_TOTALS = {"ebitda", "depreciation", "profit_before_tax", "free_cash_flow", "equity_cash_flow", "lcoe"}
_MOST_REMEMBERED = 1200  # periods of a line whose discount factors are kept
_MAY_BE_MONEY_IN = re.compile("salvage|residual|rebate|grant|subsid|refund|saving|purchase", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Line:
    """Amounts, each spread evenly from its start to its end, or paid at once where those are equal."""

    name: str
    kind: str
    amounts: Floats  # by period, or path x period
    start: Floats
    end: Floats
    discount: DiscountCurve | None = None
    premium: float = 0.0
    in_service: float | None = None  # when the part that it belongs to is first used, if that is known
    follows_sales: bool = False  # whether its curve and premium are those of sales, and not stated for it

    @property
    def rows(self) -> Floats:
        """The amounts as path x period, with one row where all paths are alike."""
        return np.atleast_2d(self.amounts)

    def curve(self, discount: DiscountCurve) -> DiscountCurve:
        own = self.discount or discount
        return own.plus(self.premium) if self.premium else own

    def factors(self, discount: DiscountCurve) -> Floats:
        """Return each period's mean discount factor, at the line's own curve and premium."""
        rates = zero_rates_of(self.curve(discount))
        if len(self.start) > _MOST_REMEMBERED:
            return rates.mean_factor(self.start, self.end)
        periods = (np.asarray(edges, float).tobytes() for edges in (self.start, self.end))
        return _mean_factors(rates, *periods).copy()

    def present_value(self, discount: DiscountCurve) -> Floats:
        # A matrix product could round differently for different numbers of paths.
        return (self.rows * self.factors(discount)).sum(axis=1)

    def at_one_rate(self) -> "Line":
        return replace(self, discount=None, premium=0.0)

    def levelised(self) -> "Line":
        """Return the line as an LCOE counts it: at a fixed price, sales have no risk to pass on to it."""
        return self.at_one_rate() if self.follows_sales else self

    def mean(self) -> "Line":
        return self if self.amounts.ndim == 1 else replace(self, amounts=self.amounts.mean(axis=0))

    def times(self, factor: Floats | Bools | float) -> "Line":
        return replace(self, amounts=self.amounts * factor)

    def cut(self, edges: Floats) -> tuple["Line", Ints]:
        """Cut the periods at rising ``edges``, and number each piece by the edges before it.

        A payment on an edge belongs to the interval that ends there.
        """
        last = np.searchsorted(edges, self.end - INSTANT)
        first = np.minimum(np.searchsorted(edges, self.start + INSTANT), last)
        if (first == last).all():
            return self, last
        counts = last - first + 1
        period = np.repeat(np.arange(len(counts)), counts)
        interval = np.arange(len(period)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        bounds = np.r_[-np.inf, edges, np.inf]
        start = np.where(interval == first[period], self.start[period], bounds[interval])
        end = np.where(interval == last[period], self.end[period], bounds[interval + 1])
        whole = (self.end - self.start)[period]
        share = np.divide(end - start, whole, out=np.ones(len(period)), where=whole > 0)
        amounts = np.take(self.amounts, period, axis=-1) * share
        return replace(self, amounts=amounts, start=start, end=end), interval

    def between(self, edges: Floats) -> Floats:
        """Return the sums up to the first edge, between edges, and after the last: path x interval."""
        pieces, interval = self.cut(edges)
        return binned(pieces.rows, interval, len(edges) + 1)


@lru_cache(maxsize=256)
def _mean_factors(rates: ZeroRates, start: bytes, end: bytes) -> Floats:
    """Many lines have the same periods, and so has each chunk of paths."""
    return rates.mean_factor(np.frombuffer(start), np.frombuffer(end))


def binned(rows: Floats, bins: Ints, count: int) -> Floats:
    """Add up each row's entries by bin."""
    places = bins + count * np.arange(len(rows))[:, None]
    sums = np.bincount(places.ravel(), rows.ravel(), count * len(rows))
    return np.asarray(sums, float).reshape(len(rows), count)


def total(terms: Iterable[Floats], shape: int | tuple[int, ...] = 1) -> Floats:
    return sum(terms, np.zeros(shape))


def of_kind(lines: Sequence[Line], kinds: Sequence[str]) -> list[Line]:
    return [line for line in lines if line.kind in kinds]


def named(lines: Sequence[Line], name: str, what: str) -> list[Line]:
    """Return the lines of one name, or say which names there are."""
    found = [line for line in lines if line.name == name]
    if not found:
        known = list(dict.fromkeys(line.name for line in lines))
        remedy = suggest(str(name), known) if known else "Add one first."
        raise InputError(f"There is no {what} called {name!r}. {remedy}")
    return found


def path_count(lines: Iterable[Line]) -> int | None:
    """Return the number of paths, or None if no line has paths. Refuse lines that disagree."""
    counts = {len(line.amounts): line.name for line in lines if line.amounts.ndim == 2}
    many = [f'"{name}" has {count:,} paths' for count, name in counts.items() if count > 1]
    if len(many) > 1:
        raise InputError(f"{many[0]}, but {many[1]}. Give every line the same paths, or one for all.")
    return max(counts, default=None)


def first_operation(lines: Sequence[Line], kinds: Sequence[str] = OPERATING) -> float:
    """Return when the asset enters service: as operation begins, and not before anything is invested.

    Unless a line says when, flows at single dates are taken to be paid in arrears, for at most a year.
    """
    begins = []
    for line in of_kind(lines, kinds):
        if line.in_service is not None:
            begins.append(line.in_service)
            continue
        # Zeros on the paths at hand say nothing about other paths, so only a line without paths is trimmed.
        active = np.flatnonzero(line.amounts) if line.amounts.ndim == 1 else np.arange(len(line.start))
        if active.size:
            first = active[line.start[active].argmin()]
            gaps = np.unique(np.abs(line.start - line.start[first]))
            gaps = gaps[gaps > INSTANT]
            # The last period may be cut short, so two dates alone do not tell how long the first is.
            period = gaps.min(initial=1.0) if len(gaps) > 1 else 1.0
            arrears = period if line.end[first] == line.start[first] else 0
            begins.append(line.start[first] - arrears)
    outlays = [line.end.min() for line in of_kind(lines, ["investment"])]
    return float(max(min(begins, default=0), min(outlays, default=0), 0))


def new_line(name: str, kind: str, amounts: Any, at: Any, over: Any, zero: dt.date | None) -> Line:
    """Check a user's amounts and times."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f'A line needs a name, such as "sales", but got {name!r:.40}.')
    start, end = _periods(name, at, over, zero)
    values = floats(f'"{name}"', amounts)
    if values.ndim == 0:
        values = np.full(len(start), values)
    if values.ndim > 2 or values.shape[-1] != len(start) or not values.size:
        raise InputError(
            f'"{name}" has amounts of shape {values.shape} for {len(start)} periods. '
            "Give one amount for each period, or a table with one row for each path."
        )
    for array in (values, start, end):
        array.flags.writeable = False
    return Line(name, kind, values, start, end)


def _periods(name: str, at: Any, over: Any, zero: dt.date | None) -> tuple[Floats, Floats]:
    if (at is None) == (over is None):
        raise InputError(f'"{name}" needs either at=times or over=(starts, ends). Give one of them.')
    if at is not None:
        instants = times(f'at of "{name}"', at, zero, instants=True)
        return instants, instants
    if not isinstance(over, tuple | list) or len(over) != 2:
        raise InputError(f'over of "{name}" must be a pair, (starts, ends).')
    start, end = (times(f'over of "{name}"', part, zero) for part in over)
    if len(start) != len(end):
        raise InputError(f'over of "{name}" has {len(start)} starts and {len(end)} ends. Give pairs.')
    if (end < start).any():
        raise InputError(f'over of "{name}" has a period that ends before it starts. Give (starts, ends).')
    return start, end


def check_names(lines: Iterable[Line]) -> None:
    """Refuse names that a table could not tell apart."""
    kinds: dict[str, str] = {}
    for line in lines:
        if line.name in _TOTALS:
            raise InputError(
                f'"{line.name}" is the name of a total in the tables. Give the line another name.'
            )
        if kinds.setdefault(line.name, line.kind) != line.kind:
            raise InputError(f'"{line.name}" is both {kinds[line.name]} and {line.kind}. Use two names.')


def check_sign(line: Line) -> None:
    """Warn of a line that runs wholly the wrong way. Odd periods do, at negative prices."""
    amounts = line.amounts
    if line.kind == "revenue":
        if amounts.max() <= 0 and 2 * np.count_nonzero(amounts) > amounts.size:
            warn(f'The revenue "{line.name}" is never positive, so it counts as money out. Check its sign.')
    elif line.kind in COSTS and amounts.min() >= 0 and not _MAY_BE_MONEY_IN.search(line.name):
        least = 0 if line.kind == "investment" else amounts.size // 2
        if np.count_nonzero(amounts) > least:
            warn(
                f'The {line.kind.replace("_", " ")} "{line.name}" is positive, so it counts as money in. '
                "Give a cost a minus sign, or name the line as a salvage, rebate, grant or saving."
            )


def netted(lines: Sequence[Line]) -> Line:
    """Return the mean flows as one line, in order of time, whose periods do not overlap."""
    start, end, amounts = (
        np.concatenate([np.empty(0), *(getattr(line.mean(), part) for line in lines)])
        for part in ("start", "end", "amounts")
    )
    if not amounts.size:
        return Line("net", "revenue", amounts, start, end)
    edges = np.unique(np.r_[start, end])
    edges = edges[np.diff(edges, prepend=-1) > 4 * INSTANT]
    start, end = (edges[np.searchsorted(edges, t, side="right") - 1] for t in (start, end))
    pieces, interval = Line("net", "revenue", amounts, start, end).cut(edges)
    # Even places hold what is spread up to an edge, and odd places what is paid on it.
    place = 2 * interval + (pieces.start == pieces.end)
    net, gross = binned(np.array([pieces.amounts, abs(pieces.amounts)]), place, 2 * len(edges))
    kept = np.abs(net) > 1e-12 * gross
    ends = np.repeat(edges, 2)
    return Line("net", "revenue", net[kept], np.r_[ends[0], ends[:-1]][kept], ends[kept])
