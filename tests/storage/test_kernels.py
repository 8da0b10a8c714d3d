import numpy as np
import pandas as pd
import pytest

import realopt as ro
from realopt.storage.kernels import parts
from realopt.storage.kernels.replanning import replan
from support.storage import battery, series, sunny_market


def plain_moves(store, prices, hours):
    """Return a day's changes in stored energy by the recursion in `thresholds`, with no offer left out."""
    charging, discharging, room = store.charge_efficiency, store.discharge_efficiency, store.energy_mwh
    quotes = np.column_stack([(prices - store.wear_cost) * discharging, prices / charging]).ravel()
    mwh = np.tile([-hours / discharging, hours * charging], len(prices)) * store.power_mw
    levels = np.zeros(len(quotes))
    for i in range(len(quotes) - 1, 0, -1):
        taken = quotes[i] <= quotes[:i] if mwh[i] > 0 else quotes[i] >= quotes[:i]
        levels[:i] = np.clip(levels[:i] - taken * mwh[i], 0, room)
    held = [0.0]
    for level, most in zip(levels, mwh, strict=True):
        held.append(np.clip(level, held[-1] + min(most, 0), held[-1] + max(most, 0)))
    return np.diff(held[::2])


@pytest.mark.parametrize("minutes", [60, 15])
def test_the_fast_solver_gives_the_schedule_of_its_plain_version(minutes):
    store, steps = battery(1, 3.3, wear_cost=2), 1440 // minutes
    days = 80 + np.random.default_rng(5).normal(0, 6, (11, steps)).cumsum(axis=1).clip(-70)
    frame = ro.dispatch(store, series(days.ravel(), minutes=minutes)).frame
    moves = (frame.charge_mw * 0.9 - frame.discharge_mw / 0.9) * minutes / 60
    np.testing.assert_allclose(
        moves, np.ravel([plain_moves(store, day, minutes / 60) for day in days]), atol=1e-12
    )


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("efficiency", [0.9, 1])
def test_runs_of_equal_prices_do_not_rule_each_other_out(unit, efficiency):
    store, random = battery(1, 2, efficiency), np.random.default_rng(2)
    days = unit * random.choice([0, 10, 70, 70.1], (30, 6)).repeat(4, axis=1)
    moves = np.ravel([plain_moves(store, day, 1) for day in days])
    best = -days.ravel() @ np.where(moves > 0, moves / efficiency, moves * efficiency)
    assert ro.dispatch(store, series(days.ravel())).margin == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("more", [{}, {"max_cycles_per_day": 0.8}, {"self_discharge_per_day": 0.1}])
def test_a_day_has_the_same_schedule_to_the_last_bit_beside_any_other_days(more):
    prices, solar = (table[0] for table in sunny_market(14, start="2024-03-22"))  # one day has 23 hours
    limit = pd.Series(np.where(prices.index.day == 27, 0.6, 2.2), prices.index)

    def frame(steps):
        site = {"generation": 3 * solar[steps], "sales_limit_mw": limit[steps], "import_mw": 1}
        return ro.dispatch(battery(**more), prices[steps], **site).frame[["charge_mw", "net_export_mw"]]

    apart = pd.concat(frame(prices.index.date == day) for day in np.unique(prices.index.date))
    assert frame(prices.notna()).to_numpy().tolist() == apart.to_numpy().tolist()


def test_the_general_solver_is_loaded_only_when_charging_and_discharging_at_once_would_pay(monkeypatch):
    monkeypatch.setattr(parts, "_addresses", {})
    prices = series([-5] * 12 + [50] * 12)
    ro.dispatch(battery(wear_cost=5), prices)
    assert not parts._addresses
    ro.dispatch(battery(), prices)
    assert list(parts._addresses) == [replan]


def test_a_long_horizon_in_which_all_energy_leaks_away_still_trades_from_one_day_to_the_next():
    prices = series([10, 100] * 450, minutes=1440, tz="UTC")
    schedule = ro.dispatch(battery(1, 1, 1, self_discharge_per_day=0.6), prices, horizon="all")
    assert schedule.margin == pytest.approx(450 * (0.4 * 100 - 10))
