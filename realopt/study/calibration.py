"""Calibration: a fitted market, with what storage earned in its history."""

import datetime as dt

import pandas as pd

from realopt.market.calibrate import fit_market
from realopt.market.market import Market


def calibrate(
    history: pd.DataFrame | pd.Series,
    futures: pd.DataFrame | None = None,
    *,
    as_of: str | dt.date | None = None,
    garch: bool = False,
) -> Market:
    """Fit a market to a history of prices, and to futures if there are any."""
    return fit_market(history, futures, as_of, garch)[0]
