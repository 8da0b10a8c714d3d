"""One year of dispatch beside PyPSA, which builds and solves it as one linear programme."""

import logging
import time
import warnings

import numpy as np
import pandas as pd

import realopt as ro
from benchmarks.dispatch import BATTERY, real_data


def _pypsa_margin(prices: pd.Series) -> float:
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(prices.index.tz_convert(None))
    network.add("Bus", "site")
    cost = pd.Series(prices.to_numpy(), network.snapshots)
    network.add("Generator", "market", bus="site", p_nom=10, p_min_pu=-1, marginal_cost=cost)
    empty_at_midnight = pd.Series(np.where(prices.index.hour == 23, 0, np.nan), network.snapshots)
    network.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom=BATTERY.power_mw,
        max_hours=BATTERY.energy_mwh / BATTERY.power_mw,
        efficiency_store=BATTERY.charge_efficiency,
        efficiency_dispatch=BATTERY.discharge_efficiency,
        state_of_charge_set=empty_at_midnight,
    )
    network.optimize(solver_name="highs", log_to_console=False, progress=False)
    return -network.objective


def run() -> list[dict]:
    """Use 2023, which has no negative price, so that a linear programme has the same optimum."""
    prices, seconds, margins = real_data()[0]["2023"], {}, {}
    logging.disable(logging.WARNING)
    for name, solve in {
        "ours": lambda: ro.dispatch(BATTERY, prices).margin,
        "peer": lambda: _pypsa_margin(prices),
    }.items():
        with warnings.catch_warnings(action="ignore"):
            solve()  # imports and compiles
            start = time.process_time()
            margins[name] = solve()
            seconds[name] = time.process_time() - start
    logging.disable(logging.NOTSET)
    np.testing.assert_allclose(margins["ours"], margins["peer"], rtol=1e-6)
    row = {"work": "Daily dispatch, Spain 2023, one path", "peer": "PyPSA with HiGHS", "floor": None}
    return [
        row
        | {
            "ours_seconds": seconds["ours"],
            "peer_seconds": seconds["peer"],
            "ratio": seconds["peer"] / seconds["ours"],
        }
    ]
