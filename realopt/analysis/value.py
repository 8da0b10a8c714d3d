"""The whole chain: a case in, a valuation out."""

from dataclasses import replace

from realopt._base.errors import warn
from realopt._base.files import PathLike
from realopt.analysis.search import own_search, verdict
from realopt.cases.case import Case, load_case, parsed
from realopt.valuation.batch import Valuer, valuing
from realopt.valuation.figures import IRR_CAVEAT
from realopt.valuation.result.record import Figure, plain
from realopt.valuation.result.records import (
    SearchSummary,
)
from realopt.valuation.valuation import Valuation, result_of


def value(
    case: PathLike | Case,
    *,
    paths: int | None = None,
    seed: int | None = None,
    scheduler: object = None,
    progress: bool | None = None,
) -> Valuation:
    """Value a case: each alternative's NPV, what storage adds, what waiting is worth, and the decision.

    Parameters
    ----------
    case : Case, path or name
        A name is that of a ready case, such as "spain-solar-storage".
    paths, seed : int
        By default those of the case, which are 1,000 and 1 unless it says otherwise. A case with nothing
        random, or with paths of its own, ignores them.
    scheduler : str or distributed.Client
        A Dask cluster to run on. The result is the same.
    progress : bool
        Whether to show a bar. By default it appears after two seconds.

    Returns
    -------
    Valuation
        Its ``decision``, its ``table`` of NPV, IRR and LCOE, its ``options``, and every figure by
        dotted key.

    Examples
    --------
    >>> import realopt as ro
    >>> case = ro.Case(
    ...     name="A small plant",
    ...     currency="EUR",
    ...     start="2026-01-01",
    ...     life_years=10,
    ...     market={"yearly_prices": {2026: 50}},
    ...     discount={"rate": 0.05, "compounding": "continuous"},
    ...     plant={"capacity_mw": 1, "output_mwh_per_year": 1000, "investment": 300_000},
    ... )
    >>> round(ro.value(case)["without_storage.npv"], -3)  # 50,000 a year for ten years, less the capex
    93000.0

    References
    ----------
    Dixit and Pindyck (1994), Investment under Uncertainty, Princeton University Press.

    Longstaff and Schwartz (2001), Valuing American options by simulation: a simple least-squares
    approach, Review of Financial Studies 14(1).
    """
    case = load_case(case)
    with valuing(paths, seed, scheduler, progress) as valuer:
        return valued(case, valuer)


def valued(case: Case, valuer: Valuer) -> Valuation:
    """Do as `value` does."""
    if parsed(case).spec.search is None:
        return replace(valuer, irr_warnings=True, by_hour=True, by_path=True).value([case])[0]
    found = own_search(case, replace(valuer, by_path=True))
    result = result_of(found.valuation)
    for caveat in result.warnings:
        if caveat.startswith(IRR_CAVEAT):
            warn(caveat)
    search = SearchSummary(
        metric=found.metric,
        best=found.best,
        lead=Figure.of(found.lead, found.lead_standard_error),
        too_close_to_call=found.too_close_to_call,
        table=found.table.to_dict("records"),
    )
    notes = [f"The figures are those of the best strategy. {verdict(found)}", *result.notes]
    return Valuation(
        result.model_copy(update={"notes": notes, "case": plain(parsed(case).stated), "search": search}), case
    )
