import pickle
from dataclasses import astuple, replace

import numpy as np
import pytest

import realopt as ro
from realopt._base.clock import Days, days_of
from realopt._base.timeline import Timeline
from realopt.storage.degradation import Degradation, fade_per_cycle_at
from realopt.storage.dispatcher import Dispatcher
from realopt.storage.kernels import parts
from realopt.storage.operation import Plan, Site, TradingPolicy, operate
from realopt.storage.pilot import Effort, fit_estimates
from realopt.storage.reserve import reserve_terms
from realopt.storage.stack.trader import Stack
from support.storage import battery, sunny_market, timeline_of

STORE = battery(25, 100, 0.94, wear_cost=5)
SITE = Site(50, 0, 40, 25)
RESERVE = ro.Reserve(duration_hours=1, up_availability_price=12, down_availability_price=6, up_called=0.1)


def reserve_on(index):
    return Stack(reserve_terms(RESERVE, index, days_of(index)))


def run(market, plans, store=STORE, degradation=None, site=SITE, **more):
    prices, solar = market
    arrays = prices.to_numpy().T, solar.to_numpy().T
    return operate(
        store, degradation or Degradation(), site, plans, timeline_of(prices.index), *arrays, **more
    )


def typical(store, degradation, plan, policy=None):
    """Operate a lone store on one typical day a month, which is worth one cycle."""
    months = np.arange(plan.end + 1)
    days = Days(months[:-1].astype("datetime64[D]"), 24 * months, np.ones(plan.end))
    prices = np.tile([10.0] * 12 + [90.0] * 12, (1, plan.end))
    timeline = Timeline(days, months, np.full(plan.end, 365 / 12))
    return operate(store, degradation, Site(), [plan], timeline, prices, None, policy or TradingPolicy())[0]


@pytest.mark.parametrize(
    "policy",
    [{}, {"look_ahead_days": 2}, {"foresight": "forecast"}, {"foresight": "forecast", "look_ahead_days": 1}],
)
def test_without_fade_the_months_add_up_to_a_dispatch(policy):
    prices, solar = market = sunny_market(274, paths=3, start="2024-03-01")
    operation = run(market, [Plan(0, 0, 9)], policy=TradingPolicy(**policy))[0]
    schedule = ro.dispatch(STORE, prices, generation=50 * solar, export_mw=40, import_mw=25, **policy)
    for name in (
        "sales",
        "purchases",
        "exported_mwh",
        "imported_mwh",
        "charged_mwh",
        "discharged_mwh",
        "cycles",
    ):
        np.testing.assert_allclose(getattr(operation, name).sum(axis=1), getattr(schedule, name), rtol=1e-9)


def test_a_plant_alone_fades_monthly_and_is_capped_and_curtailed():
    prices, solar = market = sunny_market(121)
    alone, retrofit = run(market, [Plan(1, None, 3), Plan(1, 2, 3)], site=replace(SITE, fade_per_year=0.5))
    available = 50 * 0.5 ** (1 / 12) * solar[0]["2024-03"]
    sales = (prices[0]["2024-03"].clip(lower=0) * available.clip(upper=40)).sum()
    assert (alone.sales[0, 2], alone.generated_mwh[0, 2]) == pytest.approx((sales, available.sum()))
    assert not np.array(astuple(retrofit)[:10])[:, :, [0, 3]].any()
    assert retrofit.sales[0, 1] == alone.sales[0, 1] and retrofit.sales[0, 2] > alone.sales[0, 2]
    assert retrofit.capacity.tolist() == [[0, 0, 1, 0]]


def test_cycle_fade_feeds_back_into_the_next_months_cycles():
    operation = typical(battery(1, 2, 1), Degradation(fade_per_cycle=0.001), Plan(0, 0, 24))
    capacity = (1 - 0.001 * 365 / 12) ** np.arange(24)
    np.testing.assert_allclose(operation.capacity[0], capacity)
    np.testing.assert_allclose(operation.sales[0] - operation.purchases[0], 365 / 12 * 2 * 80 * capacity)


def test_exponential_fade_follows_its_formula():
    operation = typical(battery(), Degradation(0.1, 0.001, "exponential"), Plan(0, 0, 24))
    cycles = operation.cycles[0].cumsum() - operation.cycles[0]
    np.testing.assert_allclose(operation.capacity[0], np.exp(-0.1 * np.arange(24) / 12 - 0.001 * cycles))


@pytest.mark.parametrize("end, replacements", [(71, []), (72, [36]), (110, [36, 72])])
def test_a_store_is_replaced_at_end_of_life_unless_too_few_years_remain(end, replacements):
    operation = typical(battery(), Degradation(0.1, end_of_life=0.7, replaced=True), Plan(0, 0, end))
    assert np.flatnonzero(operation.replaced).tolist() == replacements
    assert operation.capacity[0, -1] == pytest.approx(1 - 0.1 * (end - 1 - max([0, *replacements])) / 12)


def test_a_store_that_is_not_replaced_is_retired():
    operation = typical(battery(), Degradation(0.1, end_of_life=0.7), Plan(0, 0, 48))
    assert (
        (operation.sales[0] > 0).tolist()
        == (operation.capacity[0] > 0).tolist()
        == [True] * 36 + [False] * 12
    )


@pytest.mark.parametrize("fixed_floor, window", [(False, 0.9 * 8), (True, 0.95 * 8 - 0.5)])
def test_the_floor_fades_with_the_store_or_stays(fixed_floor, window):
    store = battery(5, 10, 1, min_soc=0.05, max_soc=0.95)
    operation = typical(store, Degradation(0.2, fixed_floor=fixed_floor), Plan(0, 0, 13))
    assert operation.discharged_mwh[0, 12] == pytest.approx(window * 365 / 12)


def test_cycle_life_halves_with_every_ten_degrees_above_its_rating():
    fades = [fade_per_cycle_at(celsius, cycle_life=1500, end_of_life=0.7) for celsius in (10, 25, 45)]
    assert fades == pytest.approx([0.3 / 1500, 0.3 / 1500, 0.3 / 375])
    assert np.exp(
        -1500 * fade_per_cycle_at(25, cycle_life=1500, end_of_life=0.7, shape="exponential")
    ) == pytest.approx(0.7)
    with pytest.raises(ro.InputError, match="Celsius"):
        fade_per_cycle_at(298, cycle_life=1500, end_of_life=0.7)


def test_typical_days_have_no_past_to_forecast_from():
    with pytest.raises(ro.InputError, match="real days"):
        typical(battery(), Degradation(), Plan(0, 0, 12), TradingPolicy("forecast"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "degradation, site, policy",
    [
        (
            Degradation(0.01, 3e-5, end_of_life=0.85, replaced=True, min_years_left=1),
            Site(50, 0.004, 40, 25),
            TradingPolicy(),
        ),
        (Degradation(0.01, 3e-5, end_of_life=0.85), Site(50, 0.004, 40, 0), TradingPolicy(look_ahead_days=1)),
        (
            Degradation(0.02, 6e-5, end_of_life=0.75, replaced=True, min_years_left=1),
            Site(30, 0.02, 20, 0),
            TradingPolicy(),
        ),
        (Degradation(), Site(30, 0.01, 20, 0), TradingPolicy()),
    ],
)
def test_interpolated_build_years_are_within_half_a_percent_of_full_dispatch(degradation, site, policy):
    market = sunny_market(4748, paths=2)
    plans = [Plan(12 * y, 12 * y, 12 * y + 96) for y in range(6)] + [Plan(0, 12 * y, 96) for y in (1, 2, 3)]
    case, interpolated = {"degradation": degradation, "site": site, "policy": policy}, 0
    for plan, quick in zip(plans, run(market, plans, **case), strict=True):
        full, alone = run(market, [plan, replace(plan, battery_start=None)], **case)
        added = [operation.sales - operation.purchases - alone.sales for operation in (quick, full)]
        np.testing.assert_allclose(added[0].sum(axis=1), added[1].sum(axis=1), rtol=0.005)
        np.testing.assert_allclose(quick.cycles.sum(axis=1), full.cycles.sum(axis=1), rtol=0.005)
        assert plan != plans[0] or np.array_equal(*added)
        interpolated += not np.array_equal(*added)
    assert interpolated


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "policy"),
    [
        (Site(50, 0.02, 40, 25, plant_availability=0.9, battery_availability=0.95), TradingPolicy()),
        (Site(), TradingPolicy(foresight="forecast")),
    ],
)
def test_later_builds_on_a_sample_of_days_are_unbiased_and_leave_the_first_as_it_is(site, policy):
    # Two plans are both nodes, so only the sample stands between them and a dispatch of every day.
    market, plans = sunny_market(730, paths=2), [Plan(0, 0, 18), Plan(12, 12, 24)]
    case = {"degradation": Degradation(0.2), "site": site, "policy": policy}

    def figures(operations):
        names = "sales", "purchases", "exported_mwh", "discharged_mwh"
        return np.array([[getattr(own, name).sum() for name in names] for own in operations])

    exact = figures(run(market, plans, **case))
    shares = np.random.default_rng(0).random((60, 24))
    draws = np.array([figures(run(market, plans, **case, sampling=own)) for own in shares])
    assert (draws[:, 0] == exact[0]).all()
    spread = draws[:, 1].std(axis=0)
    assert (spread > 0).all() and (spread < 0.03 * exact[1]).all()
    assert (np.abs(draws[:, 1].mean(axis=0) - exact[1]) < 3.5 * spread / np.sqrt(60)).all()


@pytest.mark.slow
@pytest.mark.parametrize("reserve", [False, True])
def test_a_paths_result_does_not_depend_on_its_chunk(reserve):
    market = sunny_market(182, paths=5)
    case = {
        "degradation": Degradation(0.1, 4e-4, end_of_life=0.93, replaced=True, min_years_left=0),
    }
    plans, (prices, solar) = [Plan(month, month, 6) for month in range(4)], market
    if reserve:
        case["stack"] = stack = reserve_on(prices.index)
        site = STORE, case["degradation"], SITE, plans, timeline_of(prices.index), TradingPolicy()
        case["estimates"] = fit_estimates(
            *site, lambda: [(prices.to_numpy().T, solar.to_numpy().T, stack)], Effort(200, 5)
        )
    case = pickle.loads(pickle.dumps(case))
    whole = run(market, plans, **case)
    part = run([table.iloc[:, 3:] for table in market], plans, **case)
    for one, other in zip(whole, part, strict=True):
        assert np.array_equal(one.sales[3:], other.sales) and np.array_equal(one.cycles[3:], other.cycles)


@pytest.mark.parametrize("more", [{}, {"start_soc": 0.5, "max_cycles_per_day": 1}])
def test_the_compiled_loop_over_months_equals_the_general_one_to_the_last_bit(more, monkeypatch):
    prices, solar = sunny_market(182, paths=3)
    market, plans = (prices - 30, solar), [Plan(month, month, month + 4) for month in range(3)]
    case = {
        "store": battery(25, 100, **more),
        "degradation": Degradation(0.2),
        "sampling": np.linspace(0, 0.9, 6),
    }
    monkeypatch.setattr(parts, "_addresses", {})  # so that a month with negative prices is handed back
    compiled = run(market, plans, **case)
    assert any(part.__name__.startswith("replan") for part in parts._addresses)
    monkeypatch.setattr(Dispatcher, "sees_prices", False)
    np.testing.assert_equal([*map(astuple, compiled)], [*map(astuple, run(market, plans, **case))])


def test_solving_every_day_of_reserve_adds_up_to_a_dispatch():
    prices, solar = market = sunny_market(29, start="2024-02-01")
    schedule = ro.dispatch(
        STORE, prices[0], reserve=RESERVE, generation=50 * solar[0], export_mw=40, import_mw=25
    )
    own = run(market, [Plan(0, 0, 1)], stack=reserve_on(prices.index))[0]
    earned = own.sales - own.purchases + sum(own.availability_pay.values()) + sum(own.activation_pay.values())
    assert (earned.item(), own.cycles.item()) == pytest.approx((schedule.margin, schedule.cycles))


def test_a_price_that_is_not_a_number_is_refused():
    prices, solar = sunny_market(31)
    prices.iloc[:24], prices.iloc[5] = -90, np.nan
    with pytest.raises(ro.InputError, match="not finite"):
        run((prices, solar), [Plan(0, 0, 1)])
