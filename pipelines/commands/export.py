"""longevity export"""

from enum import StrEnum
from typing import Annotated

import typer

from longevity.pipelines.commands.options import BasesOption, WorkspaceOption
from longevity.pipelines.commands.report import StoredYearOption
from longevity.pipelines.console import out, show_failed_checks


class Format(StrEnum):
    XLSX = "xlsx"
    CSV = "csv"
    PARQUET = "parquet"


FormatsOption = Annotated[
    list[Format] | None,
    typer.Option("--format", case_sensitive=False, help="May be repeated. Default: all three."),
]


def export(
    formats: FormatsOption = None,
    year: StoredYearOption = None,
    basis: BasesOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Write stored results as an Excel workbook per basis, and every table as CSV and Parquet."""
    from longevity.pipelines.stored import chosen_updates, stored_valuation
    from longevity.reports.exports import FOLDER, write_tables
    from longevity.reports.workbook import write_workbook
    from longevity.resources.workspace import Workspace

    opened = Workspace.open(workspace)
    folder, wanted = opened.folder / FOLDER, formats or list(Format)
    for update in chosen_updates(opened, year, basis or ()):
        show_failed_checks(unit.manifest for unit in update.units)
        if synthetic := sorted({unit.name for unit in update.units if unit.manifest.synthetic}):
            out.print(f"These rest on synthetic data: {', '.join(synthetic)}.")
        for unit in update.of_kind("basis") if Format.XLSX in wanted else ():
            target = folder / f"{unit.name}-{update.year}.xlsx"
            out.print(f"Workbook: {write_workbook(target, unit, update, stored_valuation(unit))}")
        if Format.CSV in wanted:
            out.print(f"CSV: {write_tables(folder / f'{update.label}-csv', update, 'csv')}")
        if Format.PARQUET in wanted:
            target = folder / f"{update.label}-parquet"
            out.print(f"Parquet: {write_tables(target, update, 'parquet')}")
