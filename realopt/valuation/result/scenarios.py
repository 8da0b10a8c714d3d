"""A case's named scenarios side by side, as a result keeps and prints them."""

import math
import textwrap
from collections.abc import Sequence
from typing import Self

import pandas as pd
from pydantic import Field, model_validator

from realopt._base.errors import InputError
from realopt.valuation.result.record import Estimate, Figure, JsonTable, Record

INDEX = "scenario"


def choices_in(columns: Sequence[object]) -> list[str]:
    """Return the choices of a table of named scenarios."""
    regrets = [name for name in map(str, columns) if name.startswith("regret_")]
    return [name.removeprefix("regret_") for name in regrets if not name.endswith("_standard_error")]


def is_named(table: object) -> bool:
    """Whether this is a table of named scenarios, perhaps as read back from CSV."""
    return (
        isinstance(table, pd.DataFrame)
        and INDEX in (table.index.name, *table)
        and bool(choices_in(list(table)))
    )


class ScenarioComparison(Record):
    """The rows of `scenarios`, each choice's weighted value if there are weights, and the upshot in words."""

    table: list[JsonTable] = Field(min_length=1)
    weighted: dict[str, Estimate]
    sentence: str

    @model_validator(mode="after")
    def _whole(self) -> Self:
        figures = [f"{kind}_{choice}" for kind in ("value", "regret") for choice in self.choices]
        numbers = [*figures, *(f"{name}_standard_error" for name in figures)]
        for row in self.table:
            if missing := {INDEX, "decision", "too_close_to_call", *numbers} - set(row):
                raise ValueError(f"a scenario lacks {min(missing)}")
            if not all(isinstance(row.get(name), int | float | None) for name in [*numbers, "first_paths"]):
                raise ValueError("a scenario's values and regrets must be numbers")
        return self

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        if not is_named(table) or table.attrs.get("names") != list(table.index):
            raise InputError("scenarios must be the whole table of named scenarios, as scenarios returns it.")
        rows = table.reset_index().to_dict("records")
        return cls(table=rows, weighted=table.attrs["weighted"], sentence=table.attrs["sentence"])

    @property
    def choices(self) -> list[str]:
        return choices_in(list(self.table[0]))

    @property
    def basis(self) -> str:
        """The sentence that names the scenarios on fewer paths than the case, if there are such."""
        fewer = {row[INDEX]: row["first_paths"] for row in self.table if row.get("first_paths")}
        if not fewer:
            return ""
        return (
            f"To save time, only the first {max(fewer.values()):,.0f} paths were used for "
            f"{', '.join(fewer)}. The sampling error that those paths have in the case itself was taken "
            "out, and the standard errors show what remains. To use every path, give --paths."
        )

    def figures(self, column: str) -> list[Figure]:
        """Return a column, such as ``regret_wait``, with a figure for each scenario."""
        return [Figure.of(row.get(column), row.get(f"{column}_standard_error")) for row in self.table]

    def text(self) -> str:
        """Return a column for each scenario, and the sentence."""
        first = self.table[0]
        lines = {"Weight": [f"{row['weight']:.0%}" for row in self.table]} if "weight" in first else {}
        lines["Decision"] = [row["decision"] + " ?" * row["too_close_to_call"] for row in self.table]
        if "storage_value" in first:
            lines["Value of storage"] = [_shown(figure) for figure in self.figures("storage_value")]
        for kind in ("value", "regret"):
            for choice in self.choices:
                figures = self.figures(f"{kind}_{choice}")
                lines[f"{kind.capitalize()}: {choice.replace('_', ' ')}"] = [_shown(own) for own in figures]
        table = pd.DataFrame(list(lines.values()), list(lines), [row[INDEX] for row in self.table])
        if self.weighted:
            means = {f"Value: {name.replace('_', ' ')}": _shown(own) for name, own in self.weighted.items()}
            table.insert(table.shape[1], "(weighted)", [means.get(name, "") for name in lines], True)
        legend = (
            "A choice's regret is what it loses against the best in that scenario. Standard errors are in "
            "brackets,\nand ? marks a decision that is too close to call."
        )
        notes = [f"{row[INDEX]}: {row['description']}" for row in self.table if row.get("description")]
        shown = table.rename_axis(columns="Scenario").to_string()
        return "\n\n".join(
            [shown, "\n".join([*notes, legend, *textwrap.wrap(self.basis, 110)]), self.sentence]
        )


def _shown(figure: Figure) -> str:
    if math.isnan(value := float(figure)):
        return "-"
    return f"{value:z,.0f}" + (f" ({figure.error:,.0f})" if figure.error > 0 else "")
