"""Discount curves."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from realopt._base import checks
from realopt._base.arrays import Floats, Ints
from realopt._base.errors import InputError
from realopt._base.limits import MAX_YEARS
from realopt.cashflow.inputs import floats

COMPOUNDINGS = ("annual", "continuous")


def mean_decay(x: Floats) -> Floats:
    """Return the mean of ``exp(-u)`` for ``u`` from 0 to ``x``."""
    return np.divide(-np.expm1(-x), x, out=np.ones(np.shape(x)), where=x != 0)


@dataclass(frozen=True, kw_only=True, repr=False)
class DiscountCurve:
    """What one unit of money at a later time is worth at time zero.

    Make one with `continuous`, `annual` or `from_zero_rates`. Times are years from time zero.
    """

    # Zero rates in the curve's compounding. The forward rate is constant between two maturities.
    _maturities: tuple[float, ...]
    _rates: tuple[float, ...]
    _compounding: str
    _with_premium: dict[float, "DiscountCurve"] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def continuous(cls, rate: float) -> "DiscountCurve":
        """Return the flat curve ``exp(-rate * t)``."""
        return cls(_maturities=(1.0,), _rates=(checks.rate("rate", rate),), _compounding="continuous")

    @classmethod
    def annual(cls, rate: float) -> "DiscountCurve":
        """Return the flat curve ``(1 + rate) ** -t``."""
        return cls(_maturities=(1.0,), _rates=(checks.rate("rate", rate),), _compounding="annual")

    @classmethod
    def from_zero_rates(
        cls, maturities_years: Any, rates: Any = None, *, compounding: str
    ) -> "DiscountCurve":
        """Return the curve through zero rates, linear between them and flat beyond either end.

        Parameters
        ----------
        maturities_years : sequence of float, or Series
            A Series holds the rates too, indexed by maturity, as `read_rates` returns them.
        rates : sequence of float
            Fractions, one for each maturity.
        compounding : {"annual", "continuous"}
            How the rates are quoted.
        """
        checks.choice("compounding", compounding, COMPOUNDINGS)
        maturities, quoted = _checked_quotes(maturities_years, rates)
        months = np.arange(1, 12 * maturities[-1]) / 12
        grid: Floats = np.unique(np.round(np.r_[maturities[maturities > 0], months], 12))
        zeros = _interpolated(maturities, quoted, compounding, grid)
        return cls(_maturities=tuple(grid.tolist()), _rates=tuple(zeros), _compounding=compounding)

    def factor(self, t: Any) -> Any:
        """Return the discount factor at one time, as a float, or at an array of them."""
        result = self._factor(floats("t", t))
        return result if result.ndim else float(result)

    def mean_factor(self, start: Any, end: Any) -> Any:
        """Return the present value of one unit that is spread evenly from ``start`` to ``end``."""
        first, last = floats("start", start), floats("end", end)
        try:
            first, last = np.broadcast_arrays(first, last)
        except ValueError:
            raise InputError(f"start has {first.size} times and end {last.size}. Give pairs.") from None
        if (last < first).any():
            raise InputError("end is before start. Give the earlier time first.")
        result = self._mean_factor(first, last)
        return result if result.ndim else float(result)

    def plus(self, premium: float) -> "DiscountCurve":
        """Return the curve with ``premium`` added to every zero rate, in the curve's own compounding."""
        premium = checks.rate("premium", premium)
        if premium == 0:
            return self
        if premium not in self._with_premium:
            self._with_premium[premium] = self._with_rates(np.add(self._rates, premium))
        return self._with_premium[premium]

    def real(self, inflation: float) -> "DiscountCurve":
        """Return the real curve of this nominal one, for yearly ``inflation``, by Fisher's relation."""
        return self._grown(-math.log1p(checks.rate("inflation", inflation)))

    def nominal(self, inflation: float) -> "DiscountCurve":
        """Return the nominal curve of this real one, for yearly ``inflation``, by Fisher's relation."""
        return self._grown(math.log1p(checks.rate("inflation", inflation)))

    def __repr__(self) -> str:
        if len(self._rates) == 1:
            return f"DiscountCurve.{self._compounding}({self._rates[0]:.10g})"
        return (
            f"<DiscountCurve: {self._compounding} zero rates from {self._rates[0]:.3%} "
            f"to {self._rates[-1]:.3%} at {self._maturities[-1]:g} years>"
        )

    def _grown(self, growth: float) -> "DiscountCurve":
        rates = np.array(self._rates)
        annual = self._compounding == "annual"
        return self._with_rates(np.expm1(np.log1p(rates) + growth) if annual else rates + growth)

    def _with_rates(self, rates: Floats) -> "DiscountCurve":
        if rates.min() <= -1:
            raise InputError(f"The discount rate comes to {rates.min():g}. Keep it above -1.")
        return DiscountCurve(
            _maturities=self._maturities, _rates=tuple(rates.tolist()), _compounding=self._compounding
        )

    @cached_property
    def _segments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each segment's start, its log factor there, its forward rate, and the factor's integral so far."""
        zeros = np.log1p(self._rates) if self._compounding == "annual" else np.array(self._rates)
        starts = np.r_[0.0, self._maturities]
        logs, widths = -starts * np.r_[0.0, zeros], np.diff(starts)
        forwards = np.r_[-np.diff(logs) / widths, zeros[-1]]
        areas = np.exp(logs[:-1]) * widths * mean_decay(forwards[:-1] * widths)
        return starts, logs, forwards, np.r_[0.0, np.cumsum(areas)]

    def _segment_of(self, t: Floats) -> Ints:
        return np.maximum(np.searchsorted(self._segments[0], t, side="right") - 1, 0)

    def _factor(self, t: Floats) -> Floats:
        starts, logs, forwards, _ = self._segments
        k = self._segment_of(t)
        return np.exp(logs[k] - forwards[k] * (t - starts[k]))

    def _mean_factor(self, start: Floats, end: Floats) -> Floats:
        starts, logs, forwards, areas = self._segments
        if len(self._rates) == 1:
            return np.exp(-forwards[0] * start) * mean_decay(forwards[0] * (end - start))
        i, j = self._segment_of(start), self._segment_of(end)
        within = np.array(self._factor(start) * mean_decay(forwards[i] * (end - start)))
        following = np.minimum(i + 1, j)
        head, tail = starts[following] - start, end - starts[j]
        area = (
            self._factor(start) * head * mean_decay(forwards[i] * head)
            + (areas[j] - areas[following])
            + np.exp(logs[j]) * tail * mean_decay(forwards[j] * tail)
        )
        return np.divide(area, end - start, out=within, where=i < j)

    def _to_dict(self) -> dict[str, Any]:
        return {
            "maturities_years": list(self._maturities),
            "rates": list(self._rates),
            "compounding": self._compounding,
        }

    @classmethod
    def _from_dict(cls, stored: dict[str, Any]) -> "DiscountCurve":
        maturities, rates = floats("maturities", stored["maturities_years"]), floats("rates", stored["rates"])
        if not 0 < len(rates) == len(maturities) or (np.diff(maturities, prepend=0) <= 0).any():
            raise InputError("A stored discount curve needs one rate for each of its rising maturities.")
        compounding = checks.choice("compounding", stored["compounding"], COMPOUNDINGS)
        curve = cls(_maturities=tuple(maturities.tolist()), _rates=(), _compounding=compounding)
        return curve._with_rates(rates)


def checked_curve(discount: object) -> DiscountCurve:
    """Check for a curve. A bare rate is refused, as it leaves the compounding open."""
    if isinstance(discount, DiscountCurve):
        return discount
    rate = f"{discount:g}" if isinstance(discount, float) and abs(discount) < 1 else "0.06"
    raise InputError(
        f"discount is {discount!r:.40}, but must be a curve, which says how the rate compounds. "
        f"Use DiscountCurve.annual({rate}) or DiscountCurve.continuous({rate})."
    )


def _checked_quotes(maturities_years: Any, rates: Any) -> tuple[Floats, Floats]:
    if rates is None:
        if not hasattr(maturities_years, "items"):
            raise InputError("rates is missing. Give maturities and rates, or a Series of rates by maturity.")
        quotes = dict(maturities_years.items())
        maturities_years, rates = list(maturities_years.keys()), list(quotes.values())
    maturities, quoted = floats("maturities_years", maturities_years), floats("rates", rates)
    if maturities.ndim != 1 or maturities.shape != quoted.shape or not maturities.size:
        raise InputError(
            f"There are {maturities.size} maturities and {quoted.size} rates. Give one for each."
        )
    if maturities.min() < 0 or not 1 / 720 < maturities.max() <= MAX_YEARS:
        raise InputError(f"maturities_years must lie between a day and {MAX_YEARS}. Give them in years.")
    for maturity, rate in zip(maturities, quoted, strict=True):
        checks.rate(f"The rate at {maturity:g} years", rate)
    order = np.argsort(maturities)
    if (np.diff(np.rint(360 * maturities[order])) == 0).any():
        raise InputError("maturities_years has the same maturity twice. Keep one rate for each.")
    return maturities[order], quoted[order]


def _interpolated(maturities: Floats, rates: Floats, compounding: str, grid: Floats) -> list[float]:
    """Return the zero rates at ``grid`` from QuantLib's curve."""
    import QuantLib as ql

    # A curve with its own reference date ignores QuantLib's global one. In 360 days, a month is a twelfth.
    days = [round(360 * maturity) for maturity in maturities]
    quoted = rates.tolist()
    if days[0] > 0:
        days, quoted = [0, *days], [quoted[0], *quoted]
    dates = [ql.Date(1, 1, 2000) + day for day in days]
    kind = ql.Compounded if compounding == "annual" else ql.Continuous
    curve = ql.ZeroCurve(dates, quoted, ql.Actual360(), ql.NullCalendar(), ql.Linear(), kind, ql.Annual)
    return [curve.zeroRate(max(round(360 * t), 1) / 360, kind, ql.Annual, True).rate() for t in grid]
