"""Figures by calendar year for the project that is built now, by which a reader can check its assumptions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from realopt._base.arrays import Floats, Ints
from realopt.assets.asset import WITH_STORAGE, Build
from realopt.assets.operator import Operations
from realopt.assets.project import Project
from realopt.assets.streams.spot import realised_trade
from realopt.cases.sources.months import monthly_means
from realopt.cases.sources.samplers import PathChunk
from realopt.cashflow.flows import CashFlows, statement_of
from realopt.cashflow.lines import PROJECT, of_kind, total
from realopt.market.market import state_of
from realopt.valuation.estimate import Estimator
from realopt.valuation.prepared import PreparedCase
from realopt.valuation.result.details import MarketRow, StorageLife, YearRow

SPOT = "spot"
_BY_YEAR = ("mean_price", "margin_per_mw", "cycles", "capacity")


def operating_years(prepared: PreparedCase) -> tuple[slice, Ints, Ints]:
    """Return the months of operation, their calendar years, and the first month of each year."""
    running = prepared.spec.running(prepared.spec.builds[0])
    calendar = prepared.source.timeline.days.dates[prepared.source.timeline.first_day[running]]
    years, first = np.unique(calendar.astype("datetime64[Y]").astype(int) + 1970, return_index=True)
    return running, years, first


def of_operations(prepared: PreparedCase, chunk: PathChunk, operations: Operations) -> dict[str, Floats]:
    """Return tables of path x year. A ratio is kept as its two terms, so that means can be divided."""
    spec, timeline = prepared.spec, prepared.source.timeline
    running, _, first = operating_years(prepared)

    def sums(monthly: Floats) -> Floats:
        return np.add.reduceat(monthly[:, running], first, axis=1)

    if chunk.prices is None:
        return {}
    hours = np.add.reduceat(timeline.days.hours, timeline.first_step[:-1])[None] * timeline.repeats
    figures = {"mean_price": sums(chunk.level * hours) / sums(hours)}
    if chunk.output is not None:
        earned, output = chunk.per_mw or monthly_means(chunk.prices, chunk.output, timeline)[1:]
        made = sums(output * hours)
        figures["capture_price"] = sums(earned * hours) / np.where(made > 0, made, np.nan)
    if spec.storage:
        own = operations[Build(WITH_STORAGE)]
        storing = spec.storing(Build(WITH_STORAGE))
        ended = (own.replaced[:, storing] > 0) | (own.capacity[:, storing] == 0)
        figures |= {
            "cycles": sums(own.cycles),
            "capacity": own.capacity[:, running][:, first],
            "life_years": np.where(ended.any(axis=1), ended.argmax(axis=1) / 12, np.inf)[:, None],
            "replacements": own.replaced.sum(axis=1, keepdims=True),
        }
    return figures


def of_margin(prepared: PreparedCase, project: Project, operations: Operations) -> dict[str, Floats]:
    """Return the battery's spot margin after its costs per MWh, for one of the cases of a dispatch."""
    battery, build = project.storage, Build(WITH_STORAGE)
    if battery is None or not operations:
        return {}
    own, plant = operations[build], operations[build.alone] if project.plant else None
    sales, purchases = realised_trade(own, plant, battery.realised_share)
    margin = sales - purchases - battery.variable_cost * (own.charged_mwh + own.discharged_mwh)
    margin = margin - project.grid.added_fees(own, plant) if project.grid else margin
    running, _, first = operating_years(prepared)
    return {
        "margin_per_mw": np.add.reduceat(margin[:, running], first, axis=1) / (battery.power_mw or np.nan)
    }


def of_flows(prepared: PreparedCase, flows: Mapping[str, CashFlows]) -> dict[str, Floats]:
    """Return each alternative's net cash: at the start, and in each year after it."""
    edges = np.arange(-(-prepared.spec.running(prepared.spec.builds[0]).stop // 12), dtype=float)
    return {
        f"net.{name}": total(
            (line.between(edges) for line in of_kind(statement_of(flow).lines, PROJECT)), (1, len(edges) + 1)
        )
        for name, flow in flows.items()
    }


def by_year(
    prepared: PreparedCase, sample: Mapping[str, Floats], revenues: Sequence[MarketRow]
) -> list[YearRow]:
    """Return a tidy table of each figure's mean and band, beside its history where the market has one."""
    if "mean_price" not in sample:
        return []
    running, years, first = operating_years(prepared)
    months = np.diff(first, append=running.stop - running.start)
    plain = Estimator.of(np.zeros((len(sample["mean_price"]), 0)), antithetic=prepared.antithetic)
    figures = {name: sample[name] for name in _BY_YEAR if name in sample}
    rows = _history(prepared)
    spot = {row.year: row for row in revenues if (row.alternative, row.market) == (WITH_STORAGE, SPOT)}
    if "capture_price" in sample:
        with np.errstate(divide="ignore", invalid="ignore"):
            figures["capture_rate"] = sample["capture_price"] / sample["mean_price"]
    for name, values in figures.items():
        finite = np.isfinite(values).all(axis=0)
        bands = np.quantile(np.where(finite, values, 0), [0.05, 0.95], axis=0).T
        for column in np.flatnonzero(finite):
            year, own, mean = years[column], values[:, column], values[:, column].mean()
            error = own
            if name == "capture_rate":  # a ratio of means, as in the market's history and its targets
                captured, price = sample["capture_price"][:, column], sample["mean_price"][:, column]
                mean = captured.mean() / price.mean()
                error = (captured - mean * price) / price.mean()
            standard_error = plain.standard_error(error) if prepared.source.count != 1 else 0.0
            if name == "margin_per_mw" and year in spot and (battery := prepared.spec.storage):
                # Its revenue takes the mean of the cash flows, which has all paths and control variates.
                earned = sample[f"market.{WITH_STORAGE}.{SPOT}"][:, column].mean()
                mean += (spot[year].mean - earned) / battery.power_mw
                standard_error = (spot[year].standard_error or 0.0) / battery.power_mw
            low, high = bands[column]
            rows.append(
                YearRow(
                    figure=name,
                    source="simulated",
                    year=year,
                    months=months[column],
                    mean=mean,
                    standard_error=standard_error,
                    p05=low,
                    p95=high,
                )
            )
    return rows


def _history(prepared: PreparedCase) -> list[YearRow]:
    spec, market = prepared.spec, prepared.source.market
    if market is None:
        return []
    past = state_of(market).history_by_year()
    columns: dict[str, pd.Series | None] = {"mean_price": past["mean_price"]}
    if spec.plant and not spec.plant.profile:
        columns["capture_rate"] = past.get(f"{spec.plant.technology}_capture")
    if (battery := spec.storage) and battery.power_mw:
        hours = (battery.max_soc - battery.min_soc) * battery.size_mwh / battery.power_mw
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        columns["margin_per_mw"] = state_of(market).margin_history(hours, round_trip, battery.wear_cost)
    months, no_band = (
        (past["days"] / 365.25 * 12).round().astype(int),
        dict.fromkeys(["standard_error", "p05", "p95"]),
    )
    return [
        YearRow(figure=name, source="history", year=year, months=months[year], mean=value, **no_band)
        for name, series in columns.items()
        if series is not None
        for year, value in series.dropna().items()
    ]


def lifetimes(sample: Mapping[str, Floats]) -> StorageLife | None:
    """Return the spread of the first battery's life."""
    if "life_years" not in sample:
        return None
    lives = sample["life_years"][:, 0]
    low, middle, high = np.quantile(lives, [0.05, 0.5, 0.95], method="nearest")
    return StorageLife(
        p05_years=low,
        p50_years=middle,
        p95_years=high,
        probability_worn_out=np.isfinite(lives).mean(),
        mean_replacements=sample["replacements"].mean(),
        mean_cycles=sample["cycles"].sum(axis=1).mean(),
    )
