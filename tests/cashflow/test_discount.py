import math
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.integrate import quad

import realopt as ro

MATURITIES, RATES = [0.25, 1, 2, 5, 10], [0.033, 0.026, 0.022, -0.001, 0.023]


def zero_curve(compounding="annual"):
    return ro.DiscountCurve.from_zero_rates(MATURITIES, RATES, compounding=compounding)


def test_flat_curves_follow_their_formulas():
    assert ro.DiscountCurve.continuous(0.04).factor(7.5) == pytest.approx(math.exp(-0.3), rel=1e-14)
    assert ro.DiscountCurve.annual(0.06).factor([0, 2.5]) == pytest.approx([1, 1.06**-2.5], rel=1e-14)


def test_a_zero_curve_reprices_its_quotes_and_holds_its_end_rates():
    times, rates = np.array([0.1, *MATURITIES, 40]), np.array([RATES[0], *RATES, RATES[-1]])
    assert zero_curve().factor(times) == pytest.approx((1 + rates) ** -times, rel=1e-12)
    assert zero_curve("continuous").factor(times) == pytest.approx(np.exp(-rates * times), rel=1e-12)


def test_zero_rates_are_linear_between_maturities():
    times = np.linspace(0.3, 10, 200)
    expected = np.exp(-np.interp(times, MATURITIES, RATES) * times)
    assert zero_curve("continuous").factor(times) == pytest.approx(expected, rel=2e-5)


def test_a_series_by_maturity_is_a_zero_curve_in_any_order():
    series = pd.Series(RATES, MATURITIES).iloc[::-1]
    assert ro.DiscountCurve.from_zero_rates(series, compounding="annual") == zero_curve()


def test_the_real_euro_curves_reprice_their_rates_also_when_negative(data):
    table = pd.read_csv(data / "euro_area_zero_rates.csv", index_col=0) / 100
    maturities = np.array([0.25, 0.5, 0.75, 1, 2, 3, 4, 5, 6, 7, 8, 10])
    for rates in table.to_numpy()[::12]:
        curve = ro.DiscountCurve.from_zero_rates(maturities, rates, compounding="continuous")
        assert curve.factor(maturities) == pytest.approx(np.exp(-rates * maturities), rel=1e-12)


@pytest.mark.parametrize(
    "period", [(0, 1), (0.26, 0.27), (0.2, 0.3), (9.5, 30), (12, 13), (1 - 1e-9, 1 + 1e-9)]
)
@pytest.mark.parametrize("curve", [zero_curve(), ro.DiscountCurve.annual(0.08), ro.DiscountCurve.annual(0)])
def test_the_mean_factor_is_the_integral_of_the_factor(curve, period):
    kinks = [t for t in np.arange(121) / 12 if period[0] < t < period[1]]
    area = quad(curve.factor, *period, points=kinks or None, limit=500)[0]
    assert curve.mean_factor(*period) == pytest.approx(area / (period[1] - period[0]), rel=1e-11)


def test_a_period_of_no_length_has_the_plain_factor():
    assert zero_curve().mean_factor([0, 2, 3.3], [0, 2, 3.3]) == pytest.approx(
        zero_curve().factor([0, 2, 3.3])
    )


def test_a_premium_adds_to_the_rate_in_the_curves_own_compounding():
    assert ro.DiscountCurve.annual(0.06).plus(0.02).factor(10) == pytest.approx(1.08**-10)
    assert ro.DiscountCurve.continuous(0.06).plus(0.02).factor(10) == pytest.approx(math.exp(-0.8))
    assert zero_curve().plus(0.02).factor(2) == pytest.approx(1.042**-2)


def test_real_and_nominal_rates_obey_fishers_relation():
    assert ro.DiscountCurve.annual(0.03).nominal(0.02).factor(9) == pytest.approx((1.03 * 1.02) ** -9)
    assert zero_curve("continuous").real(0.02).factor(7) == pytest.approx(
        zero_curve("continuous").factor(7) * 1.02**7
    )


def test_a_curve_neither_reads_nor_sets_quantlibs_date():
    settings, expected = ql.Settings.instance(), zero_curve()
    before = settings.evaluationDate
    settings.evaluationDate = ql.Date(31, 10, 2018)
    try:
        assert zero_curve() == expected
        assert settings.evaluationDate == ql.Date(31, 10, 2018)
    finally:
        settings.evaluationDate = before


def test_a_curve_survives_pickling():
    assert pickle.loads(pickle.dumps(zero_curve().plus(0.01))).factor(3) == zero_curve().plus(0.01).factor(3)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: ro.DiscountCurve.annual(6), "0.06"),
        (lambda: ro.DiscountCurve.from_zero_rates([1, 2], [2.5, 3], compounding="annual"), "0.025"),
        (lambda: ro.DiscountCurve.from_zero_rates([1, 1], [0.02, 0.03], compounding="annual"), "twice"),
        (lambda: ro.DiscountCurve.from_zero_rates([1, 2], [0.02], compounding="annual"), "one for each"),
        (lambda: ro.DiscountCurve.from_zero_rates([90, 360], [0.02, 0.02], compounding="annual"), "in years"),
        (lambda: ro.DiscountCurve.from_zero_rates([1], [0.02], compounding="anual"), "annual"),
        (lambda: zero_curve().mean_factor(2, 1), "before start"),
    ],
)
def test_a_bad_curve_is_refused_with_its_remedy(call, message):
    with pytest.raises(ro.InputError, match=message):
        call()
