"""Value power plants and storage under uncertainty.

The names in ``__all__`` are the public interface. Each loads its module on first use, so that
``import realopt`` stays instant. Everything that is reached through a submodule is private.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from realopt._version import VERSION as _VERSION

__version__ = _VERSION

_MODULES = {
    "_base.errors": ["DataWarning", "InputError"],
    "cashflow.discount": ["DiscountCurve"],
    "cashflow.flows": ["CashFlows"],
    "cashflow.lcoe": ["compare_lcoe"],
    "cashflow.returns": ["irr", "mirr", "npv"],
    "readers.amounts": ["read_cashflows", "read_rates"],
    "readers.futures": ["read_futures"],
    "readers.series": ["read_history", "read_load", "read_paths", "read_prices", "read_reserve"],
    "market.curve": ["forward_curve"],
    "market.gbm": ["GBM", "CorrelatedGBM"],
    "market.market": ["Market", "load_market"],
    "market.mean_reverting": ["MeanReverting"],
    "market.paths": ["Paths"],
    "market.sarimax": ["SARIMAX"],
    "market.two_factor": ["TwoFactor"],
    "storage.dispatch": ["dispatch"],
    "storage.reserve": ["Reserve"],
    "storage.store": ["Storage"],
    "options.decisions": ["option_to_abandon", "option_to_defer", "option_to_expand"],
    "study.backtest": ["backtest"],
    "study.calibration": ["calibrate"],
    "study.case": ["Case", "load_case"],
    "study.break_even": ["break_even"],
    "study.hedge": ["hedge"],
    "study.scenarios": ["scenarios", "sensitivities"],
    "study.search": ["search"],
    "study.storage_values": ["storage_values"],
    "study.turning": ["turning_points"],
    "study.valuation": ["Valuation", "load_valuation"],
    "study.value": ["value"],
    "report.page": ["write_report"],
    "report.workbook": ["write_workbook"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

__all__ = ["plots"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    if name == "plots":
        return _import_module("realopt.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'realopt' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"realopt.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
