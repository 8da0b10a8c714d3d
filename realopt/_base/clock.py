"""Local days and their steps, and what is done about gaps."""

from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from realopt._base.arrays import Floats, Ints
from realopt._base.errors import InputError, warn

Table = TypeVar("Table", pd.Series, pd.DataFrame)

HOUR = 3_600 * 10**9
LONGEST_BRIDGE = 3 * HOUR


@dataclass(frozen=True)
class Days:
    """How a run of steps falls into local days."""

    dates: np.ndarray  # datetime64[D], one per day
    first: Ints  # each day's first step, and then the number of steps
    step_hours: Floats  # one per day

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def hours(self) -> Floats:
        """The length of every step."""
        return np.repeat(self.step_hours, np.diff(self.first))


def checked_index(index: pd.Index, name: str) -> pd.DatetimeIndex:
    """Check for distinct interval starts on a known clock."""
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise InputError(f"{name} needs an index of times (a DatetimeIndex), one for the start of each step.")
    if index.tz is None:
        raise InputError(
            f"{name} has times with no time zone, so its days are unknown. "
            'Give it the market\'s clock, as in .tz_localize("Europe/Madrid").'
        )
    if index.has_duplicates:
        raise InputError(f"{name} has {index[index.duplicated()][0]} twice. Keep one row for each step.")
    if len(index) < 2:
        raise InputError(f"{name} has fewer than two steps, so their length is unknown. Give more data.")
    return index


def days_of(index: pd.DatetimeIndex) -> Days:
    """Split a sorted index into local days. A day's step is its smallest spacing."""
    dates = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    first = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1], True])
    spacing = np.diff(index.as_unit("ns").asi8)
    step = np.minimum.reduceat(np.r_[spacing, spacing[-1]], first[:-1])
    if first[-1] - first[-2] > 1:
        step[-1] = spacing[first[-2] :].min()
    # The few rows left of a day in an hourly or finer series are not steps of many hours.
    usual = np.median(step)
    if usual <= HOUR:
        step = np.where((step > HOUR) & (np.diff(first) < 6), int(usual), step)
    return Days(dates[first[:-1]], first, step / HOUR)


def without_gaps(table: Table, name: str, *, longer: Literal["skip", "refuse"]) -> Table:
    """Return a sorted table of floats in which no day has a step missing or empty.

    A gap of up to three hours is bridged by a straight line, with a warning. The days that a longer one
    touches are skipped with a warning, or refused.
    """
    checked_index(table.index, name)
    try:
        table = table.astype(float).sort_index()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from error
    values = table.to_numpy().reshape(len(table), -1)
    if np.isinf(values).any():
        where = table.index[np.isinf(values).any(axis=1)][0]
        raise InputError(f"{name} is infinite at {where}. Correct that value or leave it empty.")
    known = ~np.isnan(values).any(axis=1)
    if known.sum() < 2:
        raise InputError(f"{name} has fewer than two steps with every value. Give more data.")
    stamps = table.index.as_unit("ns").asi8
    steps = np.rint(days_of(table.index).hours * HOUR).astype(np.int64)
    if known.all() and (np.diff(stamps) == steps[:-1]).all():
        return table

    def local(stamp: int) -> pd.Timestamp:
        return pd.Timestamp(stamp, tz="UTC").tz_convert(table.index.tz)

    # Empty rows at either end are gaps too, with nothing on their far side to bridge to.
    starts = np.r_[stamps[0], (stamps + steps)[known]]
    ends = np.r_[stamps[known], stamps[-1] + steps[-1]]
    gaps = np.flatnonzero(ends > starts)
    short = (ends - starts <= LONGEST_BRIDGE)[gaps]

    def places(chosen: Ints) -> str:
        named = [
            f"{local(starts[g]):%Y-%m-%d %H:%M} ({(ends[g] - starts[g]) / HOUR:g} h)" for g in chosen[:3]
        ]
        return ", ".join(named) + (f" and {len(chosen) - 3} more places" if len(chosen) > 3 else "")

    if longer == "refuse" and not short.all():
        raise InputError(
            f"{name} has no values from {places(gaps[~short])}. Only gaps of up to three hours are "
            "bridged, so it is refused. Fill the gap, or use a period without it."
        )
    kept = steps[known]
    added = []
    for gap in gaps[short]:
        before, after = kept[max(gap - 1, 0)], kept[min(gap, len(kept) - 1)]
        midnight = local(min(ends[gap], stamps[-1])).replace(hour=0, minute=0, second=0).value
        turn = min(max(midnight, starts[gap]), ends[gap])
        added += [np.arange(starts[gap], turn, before), np.arange(turn, ends[gap], after)]
    wanted = np.unique(np.concatenate([stamps[known], *added]))
    index = pd.to_datetime(wanted, utc=True).tz_convert(table.index.tz).as_unit(table.index.unit)
    filled = table.reindex(index.union(table.index)).interpolate("time", limit_direction="both").loc[index]
    if short.any():
        warn(f"{name} has a gap at {places(gaps[short])}, bridged by a straight line.")
    if not short.all():
        broken = {local(t).date() for g in gaps[~short] for t in (starts[g], ends[g] - 1)}
        filled = filled[~pd.Index(index.date).isin(broken)]
        warn(f"{name} has a gap at {places(gaps[~short])}, too long to bridge. Its days are skipped.")
        if len(filled) < 2:
            raise InputError(f"{name} has a gap of over three hours in every day. Give fuller data.")
    return filled.rename_axis(table.index.name)
