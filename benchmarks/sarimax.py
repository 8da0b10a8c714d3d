"""SARIMAX paths by linear filter, against statsmodels' `simulate`."""

import time

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.sarimax import SARIMAX

import realopt as ro

PATHS, YEARS = 1_000, 15
FLOOR = 25


def regressors(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return a constant, Tuesday to Sunday, and one yearly Fourier pair."""
    angle = 2 * np.pi * (dates - pd.Timestamp("2000-01-01")).days / 365.25
    weekdays = [dates.day_of_week == day for day in range(1, 7)]
    return np.column_stack([np.ones(len(dates)), *weekdays, np.cos(angle), np.sin(angle)])


def timed(work, repeats):
    """Return the result and the least processor time."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def check_agreement(ours: np.ndarray, theirs: np.ndarray) -> None:
    """Compare log prices on the first days, a month on and the last day, within four standard errors."""
    for day in (0, 1, 30, -1):
        one, other = np.log(ours[day]), np.log(theirs[day])
        if abs(one.mean() - other.mean()) > 4 * other.std() * np.sqrt(2 / PATHS):
            raise AssertionError(f"The means differ on day {day}: {one.mean()} and {other.mean()}.")
        if abs(np.log(one.std() / other.std())) > 4 / np.sqrt(PATHS):
            raise AssertionError(f"The spreads differ on day {day}: {one.std()} and {other.std()}.")


def run() -> list[dict]:
    """Simulate daily prices from one fitted model, with the same parameters and history on both sides."""
    source = ro.SARIMAX(
        intercept=4.1,
        ar=[0.9],
        ma=[-0.3],
        sigma=0.2,
        weekday=[0, 0, 0, 0, 0, -0.1, -0.2],
        seasonality=[(-0.1, -0.2)],
        transform="log",
    )
    history = source.simulate(paths=1, years=5, seed=1, start="2018-01-01")[0]
    model = ro.SARIMAX.fit(history, order=(1, 0, 1), fourier=1, transform="log")
    ours, ours_seconds = timed(lambda: model.simulate(paths=PATHS, years=YEARS, seed=1), 5)

    parameters = [model.intercept, *model.weekday[1:], *model.seasonality[0], *model.ar, *model.ma]
    peer = SARIMAX(np.log(history.to_numpy()), regressors(history.index), order=(1, 0, 1))
    fitted, future = peer.filter([*parameters, model.sigma**2]), regressors(ours.index)
    theirs, peer_seconds = timed(
        lambda: np.exp(fitted.simulate(len(future), anchor="end", repetitions=PATHS, exog=future)), 2
    )
    check_agreement(ours.to_numpy(), theirs.reshape(len(future), PATHS))
    return [
        {
            "work": f"SARIMAX, {PATHS:,} paths of {YEARS} years",
            "peer": "statsmodels' simulate",
            "ours_seconds": ours_seconds,
            "peer_seconds": peer_seconds,
            "ratio": peer_seconds / ours_seconds,
            "floor": FLOOR,
        }
    ]


if __name__ == "__main__":
    print(pd.DataFrame(run()).to_string(index=False))
