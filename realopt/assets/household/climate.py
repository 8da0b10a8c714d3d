"""A year of weather modelled from a place's means, for when there is no file."""

import warnings
from functools import lru_cache

import numpy as np
import pandas as pd

from realopt._base.arrays import Floats
from realopt._base.errors import InputError
from realopt.assets.household.table import Climate
from realopt.readers.weather import Weather

# A day's sunshine as a share of pvlib's clear sky, which the clearest real days exceed a little.
DULLEST, BRIGHTEST = 0.1, 1.1
DAILY_SWING_C = 5.0  # either side of the mean, and warmest at three in the afternoon
_GOLDEN = (5**0.5 - 1) / 2


def _daily_shares(mean: float, days: int) -> Floats:
    """Return shares of the clear sky with this mean, from a truncated exponential (as Bendt 1981 has it)."""
    from scipy.optimize import brentq

    # Multiples of the golden ratio mix dull and bright days evenly, without random numbers.
    quantiles = (np.argsort(np.argsort(np.arange(days) * _GOLDEN % 1)) + 0.5) / days

    def shares(slope: float) -> Floats:
        places = np.log1p(quantiles * np.expm1(slope)) / slope if slope else quantiles
        return DULLEST + (BRIGHTEST - DULLEST) * places

    if not shares(-200).mean() < mean < shares(200).mean():
        return np.full(days, mean)
    return shares(brentq(lambda slope: shares(slope).mean() - mean, -200, 200))


@lru_cache(maxsize=4)
def modelled_weather(climate: Climate) -> Weather:
    """Return pvlib's clear sky, dimmed day by day until each month has its irradiation."""
    from pvlib.location import Location

    clock = pd.date_range("2001-01-01 00:30", periods=8760, freq="h")
    times = (clock - pd.Timedelta(hours=round(climate.longitude / 15))).tz_localize("UTC")
    with warnings.catch_warnings(action="ignore"):
        place = Location(climate.latitude, climate.longitude, altitude=climate.altitude_m)
        clear = place.get_clearsky(times)["ghi"].to_numpy().reshape(365, 24)
    month = clock.month.to_numpy()[::24] - 1
    clear_kwh, wanted = np.bincount(month, clear.sum(axis=1)) / 1000, np.array(climate.irradiation_kwh_per_m2)
    if len(wanted) == 1:
        wanted = wanted * clear_kwh / clear_kwh.sum()
    if (wanted > 1.2 * clear_kwh + 5).any() or wanted.sum() < 0.2 * clear_kwh.sum():
        raise InputError(
            f"household.climate.irradiation_kwh_per_m2 does not fit a place whose clear sky gives "
            f"{clear_kwh.sum():,.0f} a year, and {clear_kwh[0]:,.0f} in January. Give horizontal totals."
        )
    ghi = np.zeros_like(clear)
    for m in np.flatnonzero(clear_kwh > 0):
        days = clear[month == m]
        dimmed = days * _daily_shares(wanted[m] / clear_kwh[m], len(days))[:, None]
        ghi[month == m] = dimmed * 1000 * wanted[m] / (dimmed.sum() or 1)
    swing = DAILY_SWING_C * np.cos(2 * np.pi * (np.arange(24) + 0.5 - 15) / 24)
    air = np.resize(climate.temperature_c, 12)[month, None] + swing
    frame = pd.DataFrame({"ghi": ghi.ravel(), "temp_air": air.ravel()}, times)
    return Weather("household.climate", frame, climate.latitude, climate.longitude, climate.altitude_m)
