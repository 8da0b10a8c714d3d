"""Readers of values through time."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from realopt.readers import clocks, prices, times, zones
from realopt.readers.joining import Part, join, part_of
from realopt.readers.sources import Sources, files_of, read_each, source_of
from realopt.readers.table import Notation, Table


def _others(table: Table, columns: times.TimeColumns) -> list[int]:
    return [place for place in range(len(table.headings)) if place not in columns.every]


def _timed(table: Table, columns: times.TimeColumns, values: pd.DataFrame, tz: dt.tzinfo | None) -> Part:
    filled = values.notna().any(axis=1).to_numpy()
    return part_of(table, times.times_of(table, columns, filled, tz), values)


def _market(table: Table, zone: str | None, tz: dt.tzinfo | None, with_generation: bool) -> Part:
    table = times.with_date(table)
    times.date_column(table)
    table, named = prices.in_zone(table, zone)
    table = times.by_hour(table)
    columns = times.time_columns(table)
    others = _others(table, columns)
    place = prices.price_column(table, others, zone, zone_is_settled=named is not None)
    values = {"price": prices.per_mwh(table, place)}
    if with_generation:
        values |= prices.generation(table, others, zone)
    part = _timed(table, columns, pd.DataFrame(values), tz)
    code = zones.country_zone(named or table.headings[place]) or named
    return replace(part, zone=None if zone else code, currency=prices.currency_of(table, place))


def _read_market(
    path: Sources, zone: str | None, tz: object, given: Notation, with_generation: bool
) -> pd.DataFrame:
    prices.check_zone(zone)
    files, clock = files_of(path), clocks.time_zone(tz)
    parts = read_each(files, given, lambda table: _market(table, zone, clock, with_generation))
    return join(parts, clock, source_of(files))


def read_prices(
    path: Sources,
    *,
    zone: str | None = None,
    tz: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.Series:
    """Read prices per MWh, indexed by the start of each interval on the market's clock.

    Gaps are left as they are, with a warning.

    Parameters
    ----------
    path : path, or list of paths
        A CSV or xlsx file, a publisher's export, or a folder or list of them, which are joined.
    zone : str, optional
        The zone or column to read, where the file has several.
    tz : str, optional
        The market's clock, such as ``"Europe/Madrid"``. Times are read on it, unless the file or its
        publisher names a clock or gives offsets: then they are converted to it.
    decimal : {",", "."}, optional
        The decimal mark, where no number settles it.
    dayfirst : bool, optional
        Whether 01/02/2026 is in February, where no date settles it.
    """
    frame = _read_market(path, zone, tz, Notation(decimal, dayfirst), with_generation=False)
    return frame["price"]


def read_history(
    path: Sources,
    *,
    zone: str | None = None,
    tz: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read ``price`` per MWh and, where the file has them, ``solar`` and ``wind`` per unit of capacity.

    The arguments are those of `read_prices`. A row that lacks only some of its values keeps NaN for them.
    """
    return _read_market(path, zone, tz, Notation(decimal, dayfirst), with_generation=True)
