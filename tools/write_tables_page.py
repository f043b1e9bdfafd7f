"""Write docs/tables.md from the schemas. A test fails when the page is out of date."""

from collections import defaultdict
from pathlib import Path

from longevity.assets import STEPS
from longevity.warehouse.schema import Table
from longevity.warehouse.tables.provenance import CHECKS, REVISIONS, SIGNATURES

PAGE = Path(__file__).resolve().parents[1] / "docs" / "tables.md"
INTRODUCTION = """\
# Tables

This page lists every table and column of `warehouse.duckdb`, and then
[every check](#checks-by-asset). The manual has
[example queries](report-and-audit.md#querying-the-results-in-sql), and
[a glossary](concepts.md#glossary) of words such as *realised*, *booked* and *cohort*.

- Key columns are in bold. Together they identify a row.
- Rates, returns and shares are fractions, so 2% is 0.02. A fund's amounts are in its currency.
- The [*data year*](concepts.md#data-years-and-valuation-dates) is the last year of deaths in a fit.
  A fund is valued on 1 January after it.
- A *curtate* life expectancy counts only whole years. A *complete* one is half a year more.
- A table of an analysis that the settings have never asked for is empty.
- Each table but `signatures` is made by the Dagster asset of the same name.

The tables show the current revision of each result. The schema `history` has the same tables with
every revision, and a column `revision` that tells them apart. The tables `revisions` and
`signatures` are the same in both schemas.

To save space, the history of the largest tables, such as `shock_scenarios`, is a view. It joins the
current rows to the superseded ones, which are in the schema `history_parts`. Query `history`, since
`history_parts` may change between releases. DuckDB 1.0 reads these views in an attached file only
after `USE` and the file's name.

`make docs` writes this page from the schemas in `warehouse/tables/`.
"""


def describe(table: Table) -> list[str]:
    lines = [f"### `{table.name}`", "", table.description, ""]
    lines += ["| Column | Type | Meaning |", "|---|---|---|"]
    for column in table.columns:
        name = f"**{column.name}**" if column in table.key else column.name
        meaning = column.description.replace("|", "\\|")
        lines.append(f"| {name} | {column.type.lower()} | {meaning} |")
    return [*lines, ""]


def page() -> str:
    groups = defaultdict(list)
    for step in STEPS:
        groups[step.group] += step.tables
    groups["provenance"] += [REVISIONS, CHECKS, SIGNATURES]
    lines = [INTRODUCTION, "| Group | Tables |", "|---|---|"]
    for group, tables in groups.items():
        links = ", ".join(f"[{table.name}](#{table.name})" for table in tables)
        lines.append(f"| {group} | {links} |")
    lines.append("")
    for group, tables in groups.items():
        lines += [f"## {group.replace('_', ' ').capitalize()}", ""]
        lines += [line for table in tables for line in describe(table)]
    lines += ["## Checks by asset", "", "| Check | Asset | Severity | Passes when |"]
    lines.append("|---|---|---|---|")
    for step in STEPS:
        lines += [
            f"| `{check.name}` | {step.name} | {check.severity} | {check.description} |"
            for check in step.checks
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
