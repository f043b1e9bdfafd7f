"""longevity validate"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from longevity.errors import require
from longevity.pipelines.commands.options import WorkspaceOption
from longevity.pipelines.console import err, out


def validate(
    data: Annotated[Path, typer.Option(help="The folder with the HMD's files, in NLD and DNK.")],
    only: Annotated[str, typer.Option(help="Only the figures whose id starts so.")] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    html: Annotated[
        Path | None, typer.Option(help="Also write the comparison as a page to this file.")
    ] = None,
    published: Annotated[
        Path | None,
        typer.Option(help="A CSV file of figures, in place of those in the package."),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Recompute published figures from real data. Exits 1 if one is out of tolerance."""
    from longevity.papers.comparison import by_route, skipped_studies, tally
    from longevity.papers.study import ROUTES
    from longevity.pipelines.validation import compare, figures_file

    require(
        html is None or html.suffix.lower() in (".html", ".htm"),
        f"--html {html} is not the name of a page. End it in .html.",
    )
    rows = compare(data, only, published, progress=err.print)
    notes = err if as_json else out
    if as_json:
        print(json.dumps([asdict(row) for row in rows], indent=1))
    else:
        shown = [row for row in rows if not row.skipped]
        width = max(len(row.id) for row in shown)
        out.print(f"{'id':{width}} {'published':>10} {'computed':>10} {'tolerance':>10}  route")
        for row in shown:
            computed = "none" if row.computed is None else f"{row.computed:.6g}"
            tolerance = "" if row.tolerance is None else f"{row.tolerance:g}"
            figures = f"{row.published:>10g} {computed:>10} {tolerance:>10}"
            out.print(f"{row.id:{width}} {figures}  {row.route or '':18}  {row.verdict}")
        out.print(f"\nFigures from {published or figures_file(data, only) or 'the package'}.")
        for route, each in by_route(rows).items():
            out.print(f"{route}: {tally(each)}.\n  These are {ROUTES[route]}.")
    for line in skipped_studies(rows):
        notes.print(line)
    if not as_json:
        out.print(f"{tally(rows)}.")
    if html:
        from longevity.reports.pages import write_page
        from longevity.reports.validation import validation_page

        write_page(validation_page(rows, data, only), html)
        notes.print(f"Page: {html.absolute()}")
    if any(row.ok is False for row in rows):
        raise typer.Exit(1)
