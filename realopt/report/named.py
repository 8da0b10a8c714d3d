"""The named scenarios on the page and in the workbook."""

from realopt.report import tables
from realopt.report.book.sheets import BookSheet, CellStyle
from realopt.report.figures import Row
from realopt.report.tables import Cell, TextTable
from realopt.valuation.result.record import Figure
from realopt.valuation.result.records import Result
from realopt.valuation.result.scenarios import INDEX, ScenarioComparison
from realopt.valuation.result.words import course, instruction

_REGRET = "A choice's regret is what it loses against the best choice in that scenario."


def scenario_table(comparison: ScenarioComparison, result: Result) -> TextTable:
    """Return a column for each scenario: its decision, each choice's value, and each choice's regret."""
    scenarios, (size, unit) = comparison.table, tables.money_unit(result)
    head = [row[INDEX] + (f" ({row['weight']:.0%})" if "weight" in row else "") for row in scenarios]
    last = [Figure.of(None, None)] * bool(comparison.weighted)
    rows = []
    for choice in comparison.choices:
        mean = [comparison.weighted[choice]] if choice in comparison.weighted else last
        rows.append(
            Row(instruction(choice, result), "money", [*comparison.figures(f"value_{choice}"), *mean])
        )
    for choice in comparison.choices:
        name = f"Regret of {course(choice, result)}"
        rows.append(Row(name, "money", comparison.figures(f"regret_{choice}") + last))
    table = tables.of_rows(rows, [f"Scenario ({unit})", *head, *["Weighted"] * len(last)], size)
    decisions = [
        Cell("", "too close to call" * row["too_close_to_call"], _decision(row["decision"], result))
        for row in scenarios
    ]
    notes = [f"{row[INDEX]}: {row['description']}" for row in scenarios if row.get("description")]
    notes.append(f"{_REGRET} {comparison.basis}".strip())
    first = [Cell("Decision"), *decisions, *[Cell("–")] * len(last)]
    return TextTable(table.head, [first, *table.rows], " ".join(notes))


def _decision(choice: str, result: Result) -> str:
    return instruction(choice, result).split(", and")[0]


def scenario_sheet(comparison: ScenarioComparison, result: Result) -> BookSheet:
    """Return a column for each scenario: its weight, its decision, and each choice's value and regret."""
    scenarios, weighted = comparison.table, comparison.weighted
    names = [row[INDEX] for row in scenarios]
    sheet = BookSheet("Scenarios", (56, 22), text_columns=4)
    sheet.paragraph(comparison.sentence)
    sheet.heading(["Scenario", *names])
    if "weight" in scenarios[0]:
        sheet.add(["Weight", *(row["weight"] for row in scenarios)], CellStyle("share"))
    decisions = (_decision(row["decision"], result) for row in scenarios)
    sheet.add(["Decision", *decisions], CellStyle(bold=True, wrapped=True))
    sheet.add(["Too close to call", *(bool(row["too_close_to_call"]) for row in scenarios)])
    sampled = any(
        own.error > 0 for choice in comparison.choices for own in comparison.figures(f"value_{choice}")
    )
    for errors in (False, True)[: 1 + sampled]:
        for kind in ("value", "regret"):
            means = weighted if kind == "value" else {}
            title = f"Standard error of each {kind}" if errors else f"{kind.capitalize()} of each choice"
            sheet.heading([f"{title} ({result.currency})", *names, *["Weighted"] * bool(means)])
            for choice in comparison.choices:
                figures = comparison.figures(f"{kind}_{choice}") + (
                    [means[choice]] if choice in means else []
                )
                numbers = (own.standard_error if errors else own.value for own in figures)
                sheet.add([instruction(choice, result), *numbers], CellStyle("money"))
    sheet.rows += 1
    for row in scenarios:
        if row.get("description"):
            sheet.paragraph(f"{row[INDEX]}: {row['description']}")
    sheet.paragraph(f"{_REGRET} These figures are as they were valued, and do not follow the sheet Inputs.")
    if comparison.basis:
        sheet.paragraph(comparison.basis)
    return sheet
