"""The option engines beside QuantLib's, on the put of Longstaff and Schwartz (2001)."""

import time
from collections.abc import Callable

import QuantLib as ql

import realopt as ro


def _fastest(work: Callable[[], float], repeats: int) -> tuple[float, float]:
    """Return the answer, and the least processor time of several runs."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        answer = work()
        seconds.append(time.process_time() - began)
    return answer, min(seconds)


def _ours(**settings: object) -> float:
    project, discount = ro.GBM(start=36, volatility=0.2, drift=0.06), ro.DiscountCurve.continuous(0.06)
    return ro.option_to_abandon(project, salvage=40, discount=discount, years=1, **settings).value


def _quantlib(engine: Callable[[ql.BlackScholesProcess], ql.PricingEngine]) -> float:
    with ql.SavedSettings():
        today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2021)
        count = ql.Actual365Fixed()
        process = ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(36)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, count)),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, count)),
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, 40)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
        option.setPricingEngine(engine(process))
        return option.NPV()


def _row(work: str, peer: str, ours: Callable, engine: Callable, *, tolerance: float, floor: float) -> dict:
    value, ours_seconds = _fastest(ours, 7)
    peer_value, peer_seconds = _fastest(lambda: _quantlib(engine), 3)
    if abs(value - peer_value) > tolerance:
        raise AssertionError(f"{work}: {value} here, but {peer_value} from {peer}.")
    timings = {"ours_seconds": ours_seconds, "peer_seconds": peer_seconds}
    return {"work": work, "peer": peer, **timings, "ratio": peer_seconds / ours_seconds, "floor": floor}


def run() -> list[dict]:
    return [
        _row(
            "American option, 5,000 steps",
            "QuantLib's binomial engine",
            lambda: _ours(steps=5000),
            lambda process: ql.BinomialVanillaEngine(process, "crr", 5000),
            tolerance=0.001,
            floor=25,
        ),
        _row(
            "Least squares, 100,000 paths, 50 dates",
            "QuantLib's Monte Carlo engine",
            lambda: _ours(decisions_per_year=50, method="monte_carlo", paths=100_000, seed=1),
            # QuantLib counts an antithetic pair as one sample.
            lambda process: ql.MCAmericanEngine(
                process, "pseudorandom", timeSteps=50, antitheticVariate=True, requiredSamples=50_000, seed=1
            ),
            tolerance=0.03,  # 3.5 standard errors of the difference
            floor=10,
        ),
    ]


if __name__ == "__main__":
    for row in run():
        print(row)
