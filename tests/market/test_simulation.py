import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import realopt as ro
from realopt.market.market import state_of
from realopt.market.simulation import kernels, step_kernels
from realopt.market.simulation.model import capped_mean
from realopt.processes.paths import generator_of
from support.markets import by_day, capture_rate, errors_off, invented_market, spreads, typed_quotes


@pytest.fixture(scope="module")
def spain():
    return ro.load_market("spain")


def simulate(market, paths=200, years=1, start="2026-01-01", **options):
    return market.simulate(paths=paths, years=years, start=start, seed=3, antithetic=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0, 1, 2, 5])
@pytest.mark.parametrize("year", [2026, 2050])
def test_yearly_means_equal_the_curve_at_any_volatility(spain, scale, year):
    prices = simulate(spain, 400, start=f"{year}-01-01", volatility_scale=scale).prices
    assert errors_off(prices.mean(), spain.forward_curve.average(f"{year}-01-01", f"{year}-12-31")) < 4


@pytest.mark.slow
@pytest.mark.parametrize("floor", [-15, 12])
@pytest.mark.parametrize("garch", [{}, {"garch_alpha": 0.2, "garch_beta": 0.7}], ids=["normal", "garch"])
def test_the_expected_daily_price_is_exact_where_the_floor_bites(spain, floor, garch):
    market = ro.Market(
        state_of(spain).changed(daily=state_of(spain).record.daily.model_copy(update=garch))
    ).with_assumptions(price_floor=floor)
    paths = simulate(market, 8000, 1 / 12, "2026-04-01", spread_scale=1.5, volatility_scale=0.5)
    expected = generator_of(paths).expected_daily_prices
    assert expected.mean() == pytest.approx(31.25)  # April's quote
    assert errors_off(paths.prices.mean(), 31.25) < 4  # about 0.2%
    assert paths.prices.min().min() >= floor


@pytest.mark.parametrize("deviation", [0.3, 2.0, 6.0])
def test_the_capped_factor_is_divided_by_its_true_mean(deviation):
    cap = np.log(20)
    under = quad(lambda x: np.exp(x) * norm.pdf(x, scale=deviation), -10 * deviation, cap)[0]
    assert capped_mean(np.array([deviation]))[0] == pytest.approx(under + 20 * norm.sf(cap, scale=deviation))


@pytest.mark.slow
@pytest.mark.parametrize("days", [30, 200, 3000])
def test_daily_steps_add_up_to_the_variance_that_the_means_are_corrected_for(spain, days):
    """The factors are linear in the shocks, so their variance is the sum of each shock's squared effect."""
    model = state_of(spain.with_assumptions(volatility_scale=1.7, price_floor=5)).model
    variances, factors = np.zeros(2), np.empty((3, days + 1))
    for place in np.ndindex(days, 3):
        shocks = np.zeros((days, 4))
        shocks[place] = 1
        kernels.walk(shocks, 1.0, model.dynamics, factors)
        variances += np.square([factors[0, -1] + factors[1, -1], factors[2, -1]])
    deviations = model.deviations(np.array([np.datetime64(spain.as_of) + days]))
    assert np.sqrt(variances) == pytest.approx(np.ravel(deviations), rel=1e-9)


def test_the_kernel_keeps_the_mean_and_the_floor_of_any_day():
    random = np.random.default_rng(0)
    shapes = random.normal(0, 30, (500, 24)).astype(np.float32)
    means, widths = random.uniform(-10, 80, 500), random.choice([0, 0.3, 1, 10], 500)
    prices, zeros = np.empty((500, 24)), np.zeros(500, np.int64)
    floor = step_kernels.PriceFloor(-10.0, 1.0, 0.2, 0.07)
    days = kernels.DrawnDays(means, widths, np.zeros(500), np.arange(500), zeros)
    unjoined = (days, np.zeros((500, 3), np.float32), shapes, shapes[:12], shapes[:2], floor)
    step_kernels.fill_prices(*unjoined, np.arange(501) * 24, np.zeros(0, np.uint16), prices.ravel())
    assert prices.mean(axis=1) == pytest.approx(means, abs=1e-9)
    assert prices.min() >= -10

    def plain(raw):
        depth = 0.2 * np.maximum(1 - raw, 0)
        return np.maximum(np.maximum(raw, 1) - depth / (1 + 0.07 * depth), -10)

    for day in np.flatnonzero((means > 20) & (widths <= 1)):
        shape = widths[day] * shapes[day]
        shift = brentq(lambda c, shape=shape, day=day: plain(shape + c).mean() - means[day], -500, 500)
        # The kernel stops after two of Newton's steps, and spreads what is left over the high hours.
        assert prices[day] == pytest.approx(plain(shape + shift), abs=0.3)


def test_a_path_depends_on_the_seed_and_its_number_alone(spain):
    whole = spain.simulate(paths=6, years=3, seed=5)
    later = spain.simulate(paths=3, years=0.5, seed=5, start="2027-03-10")
    pd.testing.assert_frame_equal(later.prices, whole.prices.loc[later.prices.index, :2], check_exact=True)
    wind = later.generation["wind"]
    pd.testing.assert_frame_equal(wind, whole.generation["wind"].loc[wind.index, :2], check_exact=True)
    assert not np.allclose(spain.simulate(paths=6, years=3, seed=6).prices, whole.prices)


@pytest.mark.parametrize("start", ["2025-12-31", "2026-01-01", "2027-01-01"])
def test_the_first_and_last_days_join_neighbours_that_are_not_asked_for(spain, start):
    part = simulate(spain, 2, start=start).prices
    whole = simulate(spain, 2, 3, start=None).prices
    pd.testing.assert_frame_equal(part, whole.loc[part.index], check_exact=True)


def test_joining_days_moves_no_daily_mean(spain):
    apart = ro.Market(
        state_of(spain).changed(hours=state_of(spain).record.hours.model_copy(update={"joining": 0.0}))
    )
    joined, separate = (simulate(market, 4).prices for market in (spain, apart))
    assert np.allclose(by_day(joined).mean(), by_day(separate).mean(), rtol=0, atol=1e-9)
    jumps = [prices.diff()[prices.index.hour == 0].std().mean() for prices in (joined, separate)]
    assert jumps[0] < jumps[1] / 2


def test_blocks_are_the_same_from_any_thread_or_process(spain):
    paths = simulate(spain, 6)
    source = pickle.loads(pickle.dumps(generator_of(paths)))
    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(lambda n: source.block(range(n, n + 1), []).prices[0], range(6)))
    assert np.array_equal(rows, paths.prices.T)


def test_state_is_known_before_the_day_and_mirrored_within_a_pair(spain):
    state = generator_of(simulate(spain, 4, start=None)).block(range(4), []).state
    assert set(state) == {"long", "short", "spread"}
    for factor in state.values():
        assert not factor[:, 0].any() and factor[:, 1].all()
        assert np.array_equal(factor[0], -factor[1]) and not np.allclose(abs(factor[0]), abs(factor[2]))


def test_risk_accrues_from_as_of_as_schwartz_and_smith_say(spain):
    paths = spain.simulate(paths=3000, years=1 / 12, seed=1, start="2028-12-31")
    state = generator_of(paths).block(range(3000), []).state
    given = spain.summary()["estimate"]
    speed, short, long = given[["short_reversion", "short_volatility", "long_volatility"]]
    variance = short**2 * (1 - np.exp(-6 * speed)) / (2 * speed) + 3 * long**2
    variance += 2 * given["correlation"] * short * long * (1 - np.exp(-3 * speed)) / speed
    assert (state["long"] + state["short"])[:, 0].var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 3000))


def test_without_lasting_risk_one_year_says_nothing_of_the_next(spain):
    paths = spain.simulate(paths=300, years=2, seed=1, volatility_scale=0)
    assert not any(factor.any() for factor in generator_of(paths).block(range(2), []).state.values())
    means = paths.prices.loc["2026"].mean(), paths.prices.loc["2027"].mean()
    assert abs(np.corrcoef(*means)[0, 1]) < 4 / np.sqrt(300)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0, 1, 2])
def test_the_spread_follows_the_curve_and_the_capture_rate_stays_at_any_volatility(spain, scale):
    paths = simulate(spain, 600, start="2027-01-01", volatility_scale=scale)
    given = spain.summary()["estimate"]
    ratio = spain.forward_curve.average("2027-01-01", "2027-12-31") / given["mean_price"]
    assert errors_off(spreads(paths.prices), given["daily_spread"] * ratio ** given["spread_elasticity"]) < 4
    solar = paths.generation["solar"]
    surplus = (paths.prices * solar).mean() - given["solar_capture"] * solar.mean() * paths.prices.mean()
    assert errors_off(surplus, 0) < 4


@pytest.mark.parametrize("scale", [0, 0.5, 1.5])
def test_widening_keeps_each_daily_mean_and_the_floor(spain, scale):
    plain, wide = (simulate(spain, 40, volatility_scale=0, spread_scale=k).prices for k in (1, scale))
    assert np.allclose(by_day(wide).mean(), by_day(plain).mean(), rtol=0, atol=1e-9)
    assert spreads(wide).mean() == pytest.approx(scale * spreads(plain).mean(), rel=0.01, abs=1e-9)
    assert wide.min().min() >= -15


@pytest.mark.slow
@pytest.mark.parametrize(
    "assumptions, spread, capture",
    [
        ({"long_run_spread": 70, "long_run_capture": 0.6}, 70, 0.6),
        (
            {"spread_trend": 0.01, "capture_trend": -0.01, "spread_follows_curve": False},
            98.41 * 1.01**24.5,
            0.502 * 0.99**24.5,
        ),
    ],
)
def test_spread_and_capture_reach_their_long_run_assumptions(spain, assumptions, spread, capture):
    paths = simulate(spain.with_assumptions(volatility_scale=0, **assumptions), start="2050-01-01")
    assert errors_off(spreads(paths.prices), spread) < 4
    assert capture_rate(paths) == pytest.approx(capture, abs=0.005)


def test_targets_that_cannot_go_together_are_reported(spain):
    with pytest.warns(ro.DataWarning, match="capture rate of solar misses its target"):
        simulate(spain.with_assumptions(long_run_spread=15), start="2040-01-01")


def test_low_prices_gather_near_zero_and_not_at_the_floor(spain):
    prices = simulate(spain).prices.to_numpy()
    low = prices[prices <= 0]
    assert 0.06 < low.size / prices.size < 0.15  # 0.09 in 2025, when the mean price was a sixth higher
    assert np.median(low) > -2 and np.mean(low < -14) < 0.001


def test_output_keeps_its_mean_and_its_bounds_and_the_sun_sets(spain):
    generation = simulate(spain).generation
    assert generation["solar"].mean().mean() == pytest.approx(0.22, abs=0.002)
    assert generation["wind"].mean().mean() == pytest.approx(0.28, abs=0.003)
    assert all(output.min().min() >= 0 and output.max().max() <= 1 for output in generation.values())
    assert generation["solar"].between_time("01:00", "04:00").max().max() < 0.02


def test_clock_changes_and_leap_days_are_real(spain):
    hours = by_day(simulate(spain, 2, start="2028-01-01").prices).size()
    assert (hours.sum(), hours["2028-03-26"], hours["2028-10-29"], hours["2028-02-29"]) == (8784, 23, 25, 24)


def test_the_expected_hourly_curve_is_the_mean_of_the_paths(spain):
    expected = state_of(spain).expected_prices("2026-04-01", 0.25)
    paths = simulate(spain, 1000, 0.25, "2026-04-01")
    assert expected["price"].mean() == pytest.approx(38.2, abs=0.01)  # the quarter's quote
    for name, frame in (("price", paths.prices), ("solar", paths.generation["solar"])):
        wanted, mean = (
            series.groupby(series.index.hour).mean() for series in (expected[name], frame.mean(axis=1))
        )
        assert (wanted - mean).abs().max() < 0.03 * mean.max()


@pytest.mark.slow
def test_a_shifted_quote_moves_its_own_period_on_the_same_random_numbers():
    market = invented_market()
    before, after = (
        simulate(each, 4, 2) for each in (market, ro.Market(state_of(market).shifted(["Cal-27"], 1)))
    )
    moved = (generator_of(after).expected_daily_prices - generator_of(before).expected_daily_prices).reshape(
        2, 365
    )
    assert moved.mean(axis=1) == pytest.approx([0, 1], abs=1e-3)
    assert (after.prices - before.prices).abs().mean().mean() < 1.5


@pytest.mark.slow
def test_shifts_of_overlapping_quotes_add_up_to_a_parallel_move(spain):
    def quarter(market):
        return market.forward_curve.average("2026-01-01", "2026-03-31")

    moves = [
        quarter(ro.Market(state_of(spain).shifted([name], 0.1))) - quarter(spain)
        for name in state_of(spain).quotes["contract"]
    ]
    assert sum(moves) == pytest.approx(0.1)


def test_a_market_moves_to_new_quotes_without_a_new_fit(spain):
    quotes = typed_quotes(("Cal-27", "2027-01-01", "2027-12-31", 70.0), trade_date="2026-03-02")
    moved = spain.with_assumptions(spread_scale=0.9).with_futures(quotes)
    pd.testing.assert_frame_equal(moved.summary(), spain.with_assumptions(spread_scale=0.9).summary())
    assert str(moved.simulate(paths=1, years=1, seed=1).prices.index[0].date()) == "2026-03-03"
    assert errors_off(simulate(moved, start="2027-01-01").prices.mean(), 70) < 4


def test_moving_a_market_back_in_time_is_look_ahead(spain):
    with pytest.warns(ro.DataWarning, match="knows the future"):
        spain.with_futures(typed_quotes(trade_date="2025-06-02"))


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"start": "2025-12-30"}, "only later days"),
        ({"years": 0.3}, "whole number of months"),
        ({"years": 500}, "limit is 100"),
        ({"paths": 0}, "at least 1"),
        ({"seed": -1}, "seed"),
        ({"volatility_scale": -1}, "volatility_scale"),
    ],
)
def test_impossible_simulations_are_refused(spain, changes, message):
    with pytest.raises(ro.InputError, match=message):
        spain.simulate(**{"paths": 2, "years": 1, "seed": 1} | changes)


@pytest.mark.parametrize(
    "assumptions, message",
    [
        ({"price_floor": 50}, "curve falls to"),
        ({"long_run_capture": 45}, "0.45"),
        ({"spread_trend": 2}, "0.02"),
    ],
)
def test_impossible_assumptions_are_refused(spain, assumptions, message):
    with pytest.raises(ro.InputError, match=message):
        spain.with_assumptions(**assumptions)


@pytest.mark.slow
def test_simulating_loads_no_statistics_library():
    code = (
        "import sys, realopt; realopt.load_market('spain').simulate(paths=1, years=1, seed=1).prices;"
        "print([name for name in ('statsmodels', 'arch', 'scipy.stats') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_market_gives_the_same_paths_whatever_its_relatives_have_simulated():
    def prices(market, **assumptions):
        return market.with_assumptions(**assumptions).simulate(paths=1, years=2, seed=1).prices.to_numpy()

    used = ro.load_market("spain")
    prices(used, spread_scale=2)
    for assumptions in ({"spread_scale": 0.5}, {"spread_scale": 2, "long_run_capture": 0.8}):
        assert np.array_equal(prices(used, **assumptions), prices(ro.load_market("spain"), **assumptions))
