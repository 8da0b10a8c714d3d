"""A calibrated power market."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from realopt._base import checks, views
from realopt._base.errors import InputError, warn
from realopt._base.files import PathLike, locate, write_atomically
from realopt._base.limits import MAX_PATHS
from realopt._base.schema import parse
from realopt.curves.forward import ForwardCurve, checked_anchors
from realopt.curves.quotes import latest_quotes
from realopt.market.calibration_file import from_file, to_text
from realopt.market.record import Assumptions
from realopt.market.state import MarketState, source_of, stored_quotes
from realopt.market.steered_curve import forward_curve_of
from realopt.market.yearly_curves import CURVES, stated_curve
from realopt.processes.paths import Paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curve: TypeAlias = Mapping[int, float] | pd.Series | PathLike

HOLDS_HISTORY = (
    "This market resamples real days, so it holds the history, and so does any file that it is saved to. "
    'Pass it on only if you may pass on the data. With days="types" a market holds no real day.'
)


@dataclass(frozen=True, eq=False)
class Market:
    """Hourly prices and generation around a forward curve. `calibrate` and `load_market` make it.

    Examples
    --------
    >>> import realopt as ro
    >>> market = ro.load_market("spain").with_assumptions(spread_scale=0.8)
    >>> market.simulate(paths=2, years=1 / 12, seed=1, start="2027-01-01").prices.shape
    (744, 2)

    References
    ----------
    Schwartz and Smith (2000), Short-term variations and long-term dynamics in commodity prices,
    Management Science 46(7).
    """

    _state: MarketState

    def __repr__(self) -> str:
        record = self._state.record
        series = ", ".join(["price", *record.technologies, *record.data.services, *record.data.intraday])
        return f"Market(as of {record.as_of}, {record.tz}, {len(record.quotes)} quotes; simulates {series})"

    def _repr_html_(self) -> str:
        return views.view("Market", repr(self).removeprefix("Market(").removesuffix(")"), self.summary())

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the forward curve and its quotes, by `realopt.plots.forward_curve`.

        Returns
        -------
        Axes
            Those that were drawn on.

        Examples
        --------
        >>> import realopt as ro
        >>> ax = ro.load_market("spain").plot()
        """
        return views.draw("forward_curve", self, ax=ax)

    @property
    def as_of(self) -> dt.date:
        """The day whose knowledge the market holds, and from which risk accrues."""
        return self._state.record.as_of

    @cached_property
    def forward_curve(self) -> ForwardCurve:
        """The expected baseload price of every day."""
        return forward_curve_of(self._state)

    def summary(self) -> pd.DataFrame:
        """Return each parameter's `estimate`, its `standard_error` if it has one, and its `basis`.

        A row `check_...` gives the simulated figure's miss of the last 12 months: as a fraction of a margin,
        or of all the time.

        Returns
        -------
        DataFrame
            A row for each parameter and assumption.

        Examples
        --------
        >>> import realopt as ro
        >>> ro.load_market("spain").summary().loc["daily_spread", "basis"]
        'last 12 months'
        """
        record, daily = self._state.record, {}
        if record.daily:
            garch = {"garch_alpha", "garch_beta"} if record.daily.garch_alpha else set()
            daily = record.daily.model_dump(include={"ar", "ma", *garch})
        recent = record.recent.model_dump(exclude={"capture_rates"})
        recent |= {f"{name}_capture": rate for name, rate in record.recent.capture_rates.items()}
        chosen = record.assumptions.model_dump(exclude={"anchors", "build_out", *CURVES}, exclude_none=True)
        yearly = {name.removesuffix("_by_year"): getattr(record.assumptions, name) for name in CURVES}
        for name, own in record.assumptions.build_out or ():
            (yearly if isinstance(own, dict) else chosen)[f"build_out_{name}"] = own
        chosen |= {f"{name}_{year}": value for name, curve in yearly.items() for year, value in curve.items()}
        chosen |= {f"anchor_{year}": price for year, price in record.assumptions.anchors.items()}
        rows: dict[str, tuple[float, str]] = {
            name: (value, "last 12 months") for name, value in recent.items()
        }
        for name, value in record.lasting:
            basis = "history and prior" if name.startswith("spread") else "futures"
            rows[name] = (value, "prior" if name in record.diagnostics.priors else basis)
        for row in record.diagnostics.futures_volatility[:5]:
            rows[f"volatility_year_{row.years_ahead}"] = (row.model, f"futures ({row.panel:.3f})")
        rows |= {name: (value, "history") for name, value in daily.items()}
        rows |= {name: (value, "prior") for name, value in record.service_risk}
        if record.hours:
            rows["day_types"] = (len(record.hours.day_types), "last 12 months")
        if record.real_days:
            rows["weather_years"] = (len(record.real_days.years), "history")
            rows["real_days"] = (sum(len(year.dates) for year in record.real_days.years), "history")
        rows |= {name: (float(value), "assumption") for name, value in chosen.items()}
        errors = dict(record.diagnostics.standard_errors)
        for figure in record.diagnostics.check:
            rows[f"check_{figure.name}"] = (
                figure.miss,
                "check passed" if figure.passes(noise=2) else "check missed",
            )
            errors[f"check_{figure.name}"] = figure.standard_error / figure.unit
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "basis"])
        table.insert(1, "standard_error", pd.Series(errors, dtype=float))
        return table.rename_axis("parameter")

    def save(self, path: PathLike) -> None:
        """Write the parameters, assumptions and quotes as JSON, with any real days that are resampled.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import realopt as ro
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "calm.json")
        ...     ro.load_market("spain").with_assumptions(volatility_scale=0.5).save(file)
        ...     float(ro.load_market(file).summary().loc["volatility_scale", "estimate"])
        0.5
        """
        write_atomically(path, text_to_save(self, str(path)))

    def simulate(
        self,
        *,
        paths: int,
        years: float,
        seed: int,
        start: str | dt.date | None = None,
        antithetic: bool = False,
        volatility_scale: float | None = None,
        spread_scale: float | None = None,
    ) -> Paths:
        """Return risk-neutral paths of price and generation, which are made when they are asked for.

        Parameters
        ----------
        years : float
            Any whole number of months, such as 5 or 0.25.
        seed : int
            With its own number, it fixes each path, whatever the start, length and assumptions.
        start : date
            The first day, by default the one after `as_of`. Risk accrues from `as_of` in any case.
        antithetic : bool
            Whether each odd path mirrors the shocks of the one before it.
        volatility_scale, spread_scale : float
            As in `with_assumptions`, in place of the market's own.

        Returns
        -------
        Paths
            Their ``prices`` and ``generation`` are tables of time by path.

        Examples
        --------
        >>> import realopt as ro
        >>> paths = ro.load_market("spain").simulate(paths=2, years=1 / 12, seed=1, start="2027-06-01")
        >>> paths.generation["solar"].shape
        (720, 2)
        """
        from realopt.market.simulation.generator import simulation

        count = checks.whole("paths", paths, 1, MAX_PATHS)
        seed = checks.whole("seed", seed)
        market = self.with_assumptions(volatility_scale=volatility_scale, spread_scale=spread_scale)
        state = state_of(market)
        source = simulation(
            state.model, state.dates(start, years), seed, bool(antithetic), state.unscaled_years
        )
        return Paths(source, range(count))

    def with_assumptions(
        self,
        *,
        volatility_scale: float | None = None,
        spread_scale: float | None = None,
        long_run_spread: float | None = None,
        long_run_capture: float | None = None,
        price_floor: float | None = None,
        anchors: Mapping[int, float] | None = None,
        spread_trend: float | None = None,
        capture_trend: float | None = None,
        price_cap: float | None = None,
        spread_follows_curve: bool | None = None,
        baseload_by_year: Curve | None = None,
        spread_by_year: Curve | None = None,
        capture_by_year: Curve | None = None,
        build_out: Mapping[str, object] | None = None,
    ) -> "Market":
        """Return the market with these assumptions in place of its own. Absent ones stay as they are.

        Parameters
        ----------
        volatility_scale : float
            Multiplies all long-term risk, of level and of spread. Means do not move, but under stated curves
            or a build-out the seasons within a quoted period or a year may.
        spread_scale : float
            Multiplies the spread within the day. Daily means do not move.
        long_run_spread : float
            Per MWh: the day's highest less lowest hourly price, to which the expected spread reverts.
        long_run_capture : float
            The price that solar earns over the baseload price, to which its capture rate reverts.
        price_floor : float
            The lowest possible price per MWh.
        anchors : mapping
            Mean prices per MWh for calendar years after the quotes, as in `forward_curve`.
        spread_trend, capture_trend : float
            The yearly growth of the expected spread and capture rate, compounded from `as_of`.
        price_cap : float
            The market's own highest spot price per MWh.
        spread_follows_curve : bool
            Whether each year's expected spread moves with its forward price, by the spread's elasticity.
            It has no effect beside `long_run_spread`.
        baseload_by_year, spread_by_year, capture_by_year : mapping, Series or file
            The expected baseload price and daily spread per MWh, and solar's capture rate, by calendar year.
            Straight lines join the years, and the last one holds for ever. From its first year on, the
            baseload replaces the futures and is not hedged. An empty mapping removes a curve.
        build_out : mapping
            The arguments of `project_prices`, each but `storage_hours` by calendar year. Each year's days
            are then those of the projection, at the forward curve's level. It needs a history with load,
            overrules the long-run values and trends, and gives way to the stated curves.

        Returns
        -------
        Market
            A new market. This one stays as it is.

        Examples
        --------
        >>> import realopt as ro
        >>> market = ro.load_market("spain").with_assumptions(baseload_by_year={2036: 60, 2040: 68})
        >>> round(market.forward_curve.average("2038-01-01", "2038-12-31"), 2)
        64.0
        """
        given = {
            "volatility_scale": volatility_scale,
            "spread_scale": spread_scale,
            "long_run_spread": long_run_spread,
            "long_run_capture": long_run_capture,
            "price_floor": price_floor,
            "anchors": None if anchors is None else checked_anchors(anchors, self.as_of),
            "spread_trend": spread_trend,
            "capture_trend": capture_trend,
            "price_cap": price_cap,
            "spread_follows_curve": spread_follows_curve,
        }
        changes: dict[str, object] = {name: value for name, value in given.items() if value is not None}
        curves = dict(zip(CURVES, (baseload_by_year, spread_by_year, capture_by_year), strict=True))
        changes |= {name: stated_curve(name, curve) for name, curve in curves.items() if curve is not None}
        if build_out is not None:
            changes["build_out"] = None if build_out == {} else build_out
        if not changes:
            return self
        if long_run_capture is not None and checks.number("long_run_capture", long_run_capture) > 2:
            checks.fraction("long_run_capture", long_run_capture)
        assumptions = parse(Assumptions, dict(self._state.record.assumptions) | changes, "market")
        same = assumptions == self._state.record.assumptions and self._state.drawn_on is None
        state = self._state if same else self._state.changed(assumptions=assumptions)
        for note in state.curve.caveats() if anchors is not None else ():
            warn(note)
        known = [] if changes.keys() - {"volatility_scale", "spread_scale"} else self._state.contradictions
        for note in state.contradictions:
            if note not in known:
                warn(note)
        return Market(state)

    def with_futures(self, futures: pd.DataFrame, *, as_of: str | dt.date | None = None) -> "Market":
        """Return the market on another day's quotes, by default the last. Nothing is fitted again.

        Parameters
        ----------
        futures : DataFrame
            Quotes, as `read_futures` returns them.
        as_of : date
            The day whose quotes are taken, and from which risk then accrues.

        Returns
        -------
        Market
            A new market, with the same parameters and assumptions.

        Examples
        --------
        >>> import pandas as pd
        >>> import realopt as ro
        >>> days = {"trade_date": "2026-02-02", "start": "2027-01-01", "end": "2027-12-31"}
        >>> futures = pd.DataFrame([days | {"contract": "Cal-27", "price": 61.5}])
        >>> market = ro.load_market("spain").with_futures(futures)
        >>> round(market.forward_curve.average("2027-01-01", "2027-12-31"), 2)
        61.5
        """
        quotes, day = latest_quotes(futures, as_of)
        data = self._state.record.data.model_copy(update={"futures_source": source_of(futures)})
        state = self._state.changed(as_of=day, quotes=stored_quotes(quotes), data=data)
        for note in state.curve.caveats() + state.caveats_of_age:
            warn(note)
        return Market(state)


def state_of(market: Market) -> MarketState:
    return market._state


def text_to_save(market: Market, file: str) -> str:
    """Return the calibration as JSON, and warn if that file will hold real days."""
    record = state_of(market).record
    if record.real_days:
        warn(
            f"{file} holds the history, as this market resamples real days. "
            "Pass the file on only if you may pass on the data."
        )
    return to_text(record)


def load_market(path: PathLike) -> Market:
    """Load a calibration file, or a ready one by its name, such as "spain".

    Parameters
    ----------
    path : path or name
        A file that `Market.save` wrote, or the name of a ready calibration.

    Returns
    -------
    Market
        Ready to simulate, or to be a case's ``market.calibration``.

    Examples
    --------
    >>> import realopt as ro
    >>> ro.load_market("spain").forward_curve.tz
    'Europe/Madrid'
    """
    file = locate(path, "calibrations", ".json")
    record = from_file(file)
    try:
        return Market(MarketState(record).checked())
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
