"""The policy that is learnt on cheap paths of a calibrated market's factors."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import realopt as ro
from realopt.market.market import state_of
from realopt.market.simulation.factors import FactorLaw
from realopt.processes.paths import MarketsAsked, generator_of
from support.cases import case, short_flagship

pytestmark = pytest.mark.filterwarnings("ignore:The best fixed start")

CALIBRATION = Path(__file__).parents[2] / "calibrations" / "spain.json"


@pytest.mark.slow
def test_the_law_of_the_factors_is_that_of_the_simulated_paths():
    market, days = ro.load_market("spain"), np.array([0, 30, 200, 360])
    generator = generator_of(market.simulate(paths=1, years=1, seed=3, start="2026-02-01"))
    known = generator.block(range(800), [], MarketsAsked((), (), True)).state
    states = np.stack([factor[:, days] for factor in known.values()], axis=-1)
    law = FactorLaw.of(state_of(market).model, np.datetime64("2026-02-01") + days, services=True)
    cheap = law.draw(range(4), np.random.default_rng(0).standard_normal((4, 4, 40_000)))
    real, drawn = np.cov(states.reshape(800, -1).T), np.cov(cheap.reshape(16, -1))
    scale = np.sqrt(np.outer(drawn.diagonal(), drawn.diagonal()))
    assert np.abs((real - drawn) / scale).max() < 4 * math.sqrt(2 / 800)
    # A surprise has a mean of zero, also among the paths that stood high when it was foreseen.
    high = states[states[:, 1].sum(axis=1) > 0]
    surprises = law.surprises(high, 1, slice(2, 4))
    assert (np.abs(surprises.mean(axis=1)) < 4 * surprises.std(axis=1) / math.sqrt(len(high))).all()


@pytest.mark.slow
def test_waiting_for_a_baseload_plant_is_worth_what_a_quadrature_of_two_factors_gives():
    risk, market = json.loads(CALIBRATION.read_text())["lasting"], ro.load_market("spain")
    short, long, speed = risk["short_volatility"], risk["long_volatility"], risk["short_reversion"]
    forward = market.forward_curve.daily("2027-01-01", "2028-12-31")
    ahead = (forward.index.tz_localize(None) - pd.Timestamp("2026-12-31")).days.to_numpy() / 365.25
    wait = (pd.Timestamp("2026-12-31").date() - market.as_of).days / 365.25
    both = risk["correlation"] * short * long * -math.expm1(-speed * wait) / speed
    covariance = np.array(
        [[long**2 * wait, both], [both, short**2 * -math.expm1(-2 * speed * wait) / 2 / speed]]
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    factors = np.linalg.cholesky(covariance) @ np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    loadings = np.array([np.ones(len(ahead)), np.exp(-speed * ahead)]).T
    growth = np.exp(loadings @ factors - ((loadings @ covariance) * loadings).sum(axis=1)[:, None] / 2)
    # The plant is curtailed at negative prices, which a floor of zero rules out.
    sales = 24 * forward.to_numpy() @ growth
    cost = 24 * forward.sum()
    expected = np.outer(weights, weights).ravel() @ np.maximum(sales - cost, 0) / weights.sum() ** 2
    own = case(
        {"deferral.years": 1, "discount.rate": 0},
        life_years=2,
        market={"calibration": "spain", "price_floor": 0},
        plant={"capacity_mw": 1, "profile": [1] * 24, "investment": cost},
    )
    valuation = ro.value(own, paths=400)
    error = valuation["choices.wait.standard_error"]
    assert valuation["choices.wait.value"] == pytest.approx(expected, abs=3.5 * error)
    assert error < 0.05 * expected


@pytest.mark.slow
def test_with_a_retrofit_and_tax_it_agrees_with_least_squares_on_the_valued_paths():
    tax = {"rate": 0.25, "depreciation_years": 3, "carry_losses": True}
    own = short_flagship({"retrofit.years": 2, "deferral.years": 1, "storage.investment": 6e6, "tax": tax})
    sharp, plain = (
        ro.value(own.with_changes({"simulation.control_variates": on}), paths=300) for on in (True, False)
    )
    for key in ("retrofit.option_value", "deferral.waiting_premium"):
        error = plain[f"{key}_standard_error"]
        assert sharp[key] == pytest.approx(plain[key], abs=3.5 * error)
        assert 0 < sharp[f"{key}_standard_error"] < error


@pytest.mark.slow
@pytest.mark.parametrize("volatility_scale", [0, 0.001])
def test_without_long_term_risk_it_learns_nothing_from_the_weather(volatility_scale):
    calm = {"market.volatility_scale": volatility_scale, "plant.cost_decline_per_year": 0, "storage": None}
    npv = ro.value(short_flagship(calm | {"deferral": None}), paths=100)["without_storage.npv"]
    valuation = ro.value(short_flagship(calm | {"plant.investment": 7e6 + npv}), paths=100)
    assert valuation["deferral.flexibility"] < 0.1 * valuation["without_storage.p95"]
