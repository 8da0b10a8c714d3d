"""``realopt value``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import realopt as ro
from realopt._base.errors import InputError, warn
from realopt.cli.arguments import (
    CaseName,
    Changes,
    Json,
    PathCount,
    Removed,
    Scheduler,
    Seed,
    changed_case,
    check_folder,
)

if TYPE_CHECKING:
    from realopt.report.page import Drawings
    from realopt.valuation.batch import Reusable


def value(
    case: CaseName,
    paths: PathCount = None,
    seed: Seed = None,
    changes: Changes = None,
    removed: Removed = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write report.html, result.json and cashflows.xlsx here."),
    ] = None,
    turning_points: Annotated[
        bool,
        typer.Option(
            help="Whether the report searches for the inputs at which the decision changes. That can take "
            "much of its run time."
        ),
    ] = True,
    named: Annotated[
        bool,
        typer.Option("--named/--no-named", help="With --out, whether to value the case's named scenarios."),
    ] = True,
    as_json: Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Value a case, and say whether to build, how and when."""
    from realopt.analysis.value import valued
    from realopt.valuation.batch import Reusable, valuing
    from realopt.valuation.result.record import to_json

    check_folder(out)
    stated, reusable = changed_case(case, changes, removed), None if out is None else Reusable({}, {})
    with valuing(paths, seed, scheduler, True, reusable=reusable) as valuer:
        valuation = valued(stated, valuer)
    try:
        if out is not None:  # before the long search too, so that stopping it loses nothing
            from realopt.report.folder import write_all

            valuation = (
                _with_scenarios(valuation, scheduler, reusable, every_path=bool(paths))
                if named
                else valuation
            )
            drawn = write_all(valuation, out)
            print(f"Wrote report.html, result.json and cashflows.xlsx in {out}", file=sys.stderr)
    finally:
        print(to_json(valuation.to_dict()) if as_json else valuation, flush=True)
    if out is not None and turning_points:
        _add_turning_points(valuation, out, drawn, scheduler, reusable)


def _with_scenarios(
    valuation: "ro.Valuation", scheduler: str | None, reusable: "Reusable | None", *, every_path: bool
) -> "ro.Valuation":
    from realopt.analysis.named import with_its_scenarios

    try:
        return with_its_scenarios(valuation, scheduler, reusable, every_path=every_path)
    except InputError as error:
        warn(f"The named scenarios are left out. {error}")
        return valuation


def _add_turning_points(
    valuation: "ro.Valuation",
    out: Path,
    drawn: "Drawings",
    scheduler: str | None,
    reusable: "Reusable | None",
) -> None:
    from realopt.analysis.turning import of_valuation
    from realopt.report.folder import add_turning_points

    try:
        turning = of_valuation(valuation, scheduler, reusable)
    except InputError as error:
        warn(f"The report does not say what turns the answer. {error}")
        return
    if add_turning_points(valuation, out, turning, drawn):
        print("Added what turns the answer to the report", file=sys.stderr)
    else:
        warn(f"Another run has written to {out} since this one did, so the folder is left as it is.")
