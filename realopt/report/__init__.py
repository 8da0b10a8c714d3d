"""The files that a study leaves: a page to forward, a workbook, and the scenarios."""

from pathlib import Path

import pandas as pd

from realopt._base.errors import InputError
from realopt._base.files import PathLike, write_atomically
from realopt.study.valuation import Valuation, to_json


def write_all(valuation: Valuation, folder: PathLike, *, turning: pd.DataFrame | None = None) -> None:
    """Write report.html, result.json and cashflows.xlsx."""
    from realopt.report.page import page
    from realopt.report.workbook import workbook

    _write(
        folder,
        {
            "report.html": page(valuation, turning),
            "result.json": to_json(valuation._result) + "\n",
            "cashflows.xlsx": workbook(valuation),
        },
    )


def write_scenarios(table: pd.DataFrame, folder: PathLike) -> None:
    """Write scenarios.csv and decision_map.png."""
    from realopt.report.scenarios import as_csv, as_png

    _write(folder, {"decision_map.png": as_png(table), "scenarios.csv": as_csv(table)})


def _write(folder: PathLike, files: dict[str, str | bytes]) -> None:
    """Files are made before any is written, so that a failure does not leave old ones beside new ones."""
    home = Path(folder).expanduser()
    for name in files:
        if (home / name).is_dir():
            raise InputError(f"{home / name} is a folder, so it cannot be written. Choose another place.")
    for name, content in files.items():
        write_atomically(home / name, content)
