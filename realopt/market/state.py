"""A market as other packages use it: its calibration, its curve and the model that simulates it."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from realopt._base import checks
from realopt._base.errors import InputError
from realopt._base.limits import MAX_YEARS
from realopt._base.local_days import date_range, years_of
from realopt._base.schema import parse
from realopt.curves.daily import DailyCurve, Seasonality
from realopt.curves.quotes import check_size
from realopt.market.history import in_real_time
from realopt.market.record import Calibration, Quote
from realopt.market.simulation.blocks import BlockCalendar
from realopt.market.simulation.pool import draw_pool
from realopt.market.simulation.targets import source_of_target, spread_at

if TYPE_CHECKING:
    from realopt.market.simulation.built_out import ProjectedYears
    from realopt.market.simulation.steering import DayModel, UnscaledYears

_CHECKED = {f"margin_{hours}h": f"the margin of a battery of {hours} h" for hours in (1, 2, 4, 8)} | {
    "margin_2h_on_forecast": "the margin of a battery of 2 h on a forecast",
    "share_at_or_under_zero": "the share of time at or under zero",
}


@dataclass(frozen=True, eq=False)
class MarketState:
    """What lies behind a `Market`."""

    record: Calibration
    drawn_on: DailyCurve | None = None  # for a hedge: another curve, on which day types draw their shapes
    # Shared with the states that differ only in their assumptions.
    unscaled_years: "UnscaledYears" = field(default_factory=dict, init=False, repr=False)

    def changed(self, **changes: object) -> "MarketState":
        state = MarketState(parse(Calibration, dict(self.record) | changes, "market")).checked()
        if set(changes) == {"assumptions"} and self.drawn_on is None:
            object.__setattr__(state, "unscaled_years", self.unscaled_years)
        return state

    def checked(self) -> "MarketState":
        if self.record.quotes:
            check_size(self.quotes, self.record.as_of)
        floor = self.record.assumptions.price_floor
        cap, prices = self.record.assumptions.price_cap, self._forward_prices()
        if cap is not None and (highest := float(prices.max())) >= cap:
            raise InputError(
                f"price_cap is {cap:g}, but the forward curve rises to {highest:.2f}. Set a higher price_cap."
            )
        if (lowest := float(prices.min())) < floor:
            raise InputError(
                f"price_floor is {floor:g}, but the forward curve falls to {lowest:.2f}. "
                "Set a lower price_floor."
            )
        return self

    def lowest_forward(self) -> float:
        return float(self._forward_prices().min())

    def _forward_prices(self) -> np.ndarray:
        """Return each day's, until the curve has been flat for eight years."""
        curve = self.curve
        last = max([curve.settled_year, *(self.projection.years if self.projection else ())]) + 8
        return curve.on(date_range(self.record.as_of, dt.date(last, 12, 31))[1:])

    def dates(self, start: str | dt.date | None, years: float) -> np.ndarray:
        as_of = self.record.as_of
        first = as_of + dt.timedelta(days=1) if start is None else checks.day("start", start)
        if first <= as_of:
            raise InputError(
                f"start is {first}, but the market is as of {as_of} and simulates only later days. "
                "Start later, or calibrate with an earlier as_of."
            )
        months = 12 * checks.positive("years", years)
        if abs(months - round(months)) > 1e-6 or round(months) == 0:
            raise InputError(f"years is {years:g}, but must be a whole number of months, such as 1 or 0.25.")
        if years > MAX_YEARS or first.year > as_of.year + MAX_YEARS or first.year + years > 2250:
            raise InputError(
                f"{years:g} years from {first} are too far: the limit is {MAX_YEARS} years, starting within "
                f"{MAX_YEARS} of as_of. Ask for less."
            )
        return date_range(first, (pd.Timestamp(first) + pd.DateOffset(months=round(months))).date())[:-1]

    @cached_property
    def projection(self) -> "ProjectedYears | None":
        days, plan = self.record.real_days, self.record.assumptions.build_out
        if days is None or plan is None:
            return None
        from realopt.market.simulation.built_out import ProjectedYears

        return ProjectedYears(days.years[0], plan)

    @cached_property
    def _calendar(self) -> BlockCalendar:
        assert self.record.real_days is not None
        if self.projection:
            return self.projection.calendar(self.record.real_days)
        return BlockCalendar.of(self.record.real_days)

    @cached_property
    def curve(self) -> DailyCurve:
        record = self.record
        if record.daily:
            shape = Seasonality(record.daily.season, record.daily.weekdays)
        else:  # with the seasons of the days that are drawn, those need no scaling at their own level
            shape = self._calendar.seasonality()
        anchors, level = record.assumptions.anchors, record.recent.mean_price
        curve = DailyCurve(
            record.as_of, record.tz, self.quotes, shape, anchors, level, record.assumptions.baseload_by_year
        )
        return curve.with_season_of_quotes()

    @cached_property
    def model(self) -> "DayModel":
        from realopt.market.simulation.real_days import RealDayModel, RealDayPool
        from realopt.market.simulation.typed_days import DayTypeModel

        record, chosen = self.record, self.record.assumptions
        if record.real_days:
            days = self.projection.stored(record.real_days) if self.projection else record.real_days
            pool = RealDayPool.of(days, self._calendar, chosen.price_floor, chosen.price_cap)
            return RealDayModel(record, self.curve, pool)
        assert record.daily is not None and record.hours is not None
        return DayTypeModel(
            record, self.curve, record.daily, record.hours, draw_pool(record.hours), self.drawn_on
        )

    @property
    def quotes(self) -> pd.DataFrame:
        """The day's quotes in the columns of `read_futures`. Empty without futures."""
        frame = pd.DataFrame([dict(quote) for quote in self.record.quotes], columns=list(Quote.model_fields))
        return frame.astype({"price": float} | dict.fromkeys(("trade_date", "start", "end"), "datetime64[s]"))

    @property
    def spreads(self) -> tuple[float, float]:
        """The daily spread now and in the long run, before `spread_scale` and any trend."""
        now, long_run = self.record.recent.daily_spread, self.record.assumptions.long_run_spread
        return now, spread_at(
            self.record, self._forward_prices()[-365:].mean()
        ) if long_run is None else long_run

    @property
    def captures(self) -> tuple[float, float] | None:
        """Solar's capture rate now and in the long run, before any trend."""
        now, long_run = (
            self.record.recent.capture_rates.get("solar"),
            self.record.assumptions.long_run_capture,
        )
        return None if now is None else (now, now if long_run is None else long_run)

    @property
    def caveats(self) -> list[str]:
        own = self.record.diagnostics.caveats
        return [*self.failed_check, *own, *self.curve.caveats(), *self.caveats_of_age]

    @property
    def contradictions(self) -> list[str]:
        """The warnings of assumptions that others overrule, and of a stated baseload far from the quotes."""
        chosen, found = self.record.assumptions, []
        for figure in ("spread", "capture"):
            keys = (f"long_run_{figure}", f"{figure}_trend")
            given = [key for key in keys if getattr(chosen, key) != type(chosen).model_fields[key].default]
            if given and (source := source_of_target(chosen, figure)):
                found.append(f"{source} overrules {' and '.join(given)}. Remove one or the other.")
        if stated := chosen.baseload_by_year:
            if overruled := [str(year) for year in chosen.anchors if year >= min(stated)]:
                found.append(f"baseload_by_year overrules the anchor for {', '.join(overruled)}. Remove it.")
            found += self._far_from_quotes()
        return found

    def _far_from_quotes(self) -> list[str]:
        stated, quoted = self.record.assumptions.baseload_by_year, replace(self.curve, stated={})
        days = date_range(self.record.as_of, quoted.last_quoted_day or self.record.as_of)[1:]
        for year in np.unique(years_of(days)).tolist():
            own = days[years_of(days) == year]
            ours, theirs = self.curve.on(own).mean(), quoted.on(own).mean()
            if year >= min(stated) and len(own) > 300 and abs(ours - theirs) > 0.2 * abs(theirs):
                return [
                    f"baseload_by_year replaces the futures from {min(stated)} on, and is over 20% from "
                    f"them: in {year} it is {ours:.3g} against {theirs:.3g}. Check that it is nominal, and "
                    "of this market."
                ]
        return []

    @property
    def failed_check(self) -> list[str]:
        """The warning, if any, that the market misses its own history by more than the check's noise."""
        misses = [
            f"{_CHECKED[figure.name]} is {abs(figure.miss) * 100:.{0 if figure.is_margin else 1}f}"
            f"{'%' if figure.is_margin else ' points'} too {'high' if figure.miss > 0 else 'low'}"
            for figure in self.record.diagnostics.check
            if not figure.passes(noise=2)
        ]
        remedy = (
            "Set any valuation beside one that replays the history."
            if self.record.real_days
            else 'Day types do not suit it, so calibrate with days="resampled".'
        )
        text = f"The simulated market misses its own last 12 months: {'; '.join(misses)}. {remedy}"
        return [text] if misses else []

    @property
    def caveats_of_age(self) -> list[str]:
        last, as_of = self.record.data.last_day, self.record.as_of
        if last > as_of:
            return [f"The market was fitted on history until {last}, so on {as_of} it knows the future."]
        if (as_of - last).days > 183:
            return [f"The history ends on {last}, so its spread and shapes may be out of date on {as_of}."]
        return []

    def history_by_year(self) -> pd.DataFrame:
        """Return days, mean_price, daily_spread, share_at_or_under_zero and each `<technology>_capture`."""
        rows = [
            year.model_dump(exclude={"capture_rates"})
            | {f"{name}_capture": rate for name, rate in year.capture_rates.items()}
            for year in self.record.data.years
        ]
        return pd.DataFrame(rows).set_index("year")

    def other_markets_by_year(self) -> pd.DataFrame:
        """Return each calendar year's mean prices, in columns of ("services" or "intraday", name)."""
        data = self.record.data
        tables = {"services": data.services, "intraday": data.intraday}
        columns = {(kind, name): means for kind, table in tables.items() for name, means in table.items()}
        return pd.DataFrame(columns, dtype=float).sort_index().rename_axis("year")

    def last_12_months(self) -> pd.DataFrame | None:
        """Return `price` and the history's `solar_mw`, `wind_mw` and `load_mw`, or None for day types."""
        if self.record.real_days is None:
            return None
        year = self.record.real_days.years[0]
        tables = {name: np.array(rows, float) for name, rows in {"price": year.prices, **year.system}.items()}
        return in_real_time(np.array(year.dates, "datetime64[D]"), self.record.tz, tables)

    def margin_history(
        self, duration_hours: float, round_trip_efficiency: float, wear_cost: float = 0.0
    ) -> pd.Series | None:
        """Return what 1 MW of storage earned over the days of each year, or None outside the stored grid.

        The duration is that of the usable stored energy, and the losses are equal each way.
        """
        grid = self.record.data.storage
        if grid is None:
            return None
        from scipy.interpolate import PchipInterpolator

        margins = np.array(grid.margin_per_mw)
        axes = (grid.duration_hours, grid.round_trip_efficiency, grid.wear_cost)
        for axis, value in zip(axes, (duration_hours, round_trip_efficiency, wear_cost), strict=True):
            if not axis[0] <= value <= axis[-1]:
                return None
            margins = PchipInterpolator(axis, margins, axis=1)(value)
        return pd.Series(margins, index=self.history_by_year().index, name="margin_per_mw")

    def expected_prices(self, start: str | dt.date | None, years: float) -> pd.DataFrame:
        """Return the expected price of each step, and the expected output of each technology."""
        from realopt.market.simulation.generator import expected_steps

        return expected_steps(self.model, self.dates(start, years))

    def shifted(self, contracts: Collection[str], amount: float) -> "MarketState":
        """Return the market with these quotes moved, just as if they had been given so.

        A quote for years of a stated baseload stays, as it would move nothing but the curve's smoothing.
        """
        quotes, last = self.quotes, self.curve.last_hedged_day or dt.date.min
        contracts = [
            quote.contract
            for quote in self.record.quotes
            if quote.contract in contracts and quote.start <= last
        ]
        return self.changed(
            quotes=stored_quotes(
                quotes.assign(price=quotes["price"] + amount * quotes["contract"].isin(contracts))
            )
        )


def stored_quotes(quotes: pd.DataFrame) -> tuple[Quote, ...]:
    return tuple(Quote(**row) for row in quotes.to_dict("records"))


def source_of(table: pd.DataFrame | pd.Series | None) -> str | None:
    """Return the name of the file that a reader made this table from."""
    source = None if table is None else table.attrs.get("source")
    return None if source is None else str(source)
