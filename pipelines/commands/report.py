"""longevity report"""

from typing import Annotated

import typer

from longevity.pipelines.commands.options import BasesOption, WorkspaceOption
from longevity.pipelines.console import out, show_failed_checks

StoredYearOption = Annotated[
    int | None, typer.Option("--year", help="The data year. Default: each basis's newest stored.")
]


def report(
    year: StoredYearOption = None, basis: BasesOption = None, workspace: WorkspaceOption = None
) -> None:
    """Write the HTML report on stored results. Nothing is recomputed."""
    from longevity.pipelines.stored import chosen_updates
    from longevity.reports.report import write_report
    from longevity.resources.workspace import Workspace

    opened = Workspace.open(workspace)
    for update in chosen_updates(opened, year, basis or ()):
        show_failed_checks(unit.manifest for unit in update.units)
        out.print(f"Report: {write_report(opened.folder, update)}")
