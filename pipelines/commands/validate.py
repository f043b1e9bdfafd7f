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
    data: Annotated[Path, typer.Option(help="The folder of real data, with hmd/NLD and so on.")],
    only: Annotated[str, typer.Option(help="Only the figures whose id starts so.")] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    html: Annotated[
        Path | None, typer.Option(help="Also write the comparison as a page to this file.")
    ] = None,
    published: Annotated[
        Path | None,
        typer.Option(help="The published figures. Default: reference/published.csv beside --data."),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Recompute published figures from real data. Exits 1 if one is out of tolerance."""
    from longevity.pipelines.validation import compare

    require(
        html is None or html.suffix.lower() in (".html", ".htm"),
        f"--html {html} is not the name of a page. End it in .html.",
    )
    rows = compare(data, only, published)
    if as_json:
        print(json.dumps([asdict(row) for row in rows], indent=1))
    else:
        width = max(len(row.id) for row in rows)
        out.print(f"{'id':{width}} {'published':>10} {'computed':>10} {'tolerance':>10}")
        for row in rows:
            computed = "none" if row.computed is None else f"{row.computed:.6g}"
            tolerance = "" if row.tolerance is None else f"{row.tolerance:g}"
            figures = f"{row.published:>10g} {computed:>10} {tolerance:>10}"
            out.print(f"{row.id:{width}} {figures}  {row.verdict}")
        counts = [sum(row.verdict == verdict for row in rows) for verdict in ("ok", "OUT", "shown")]
        out.print("{} met, {} out of tolerance, {} shown without a tolerance.".format(*counts))
    if html:
        from longevity.reports.pages import write_page
        from longevity.reports.validation import validation_page

        compared = [(r.id, r.published, r.computed, r.tolerance, r.ok) for r in rows]
        write_page(validation_page(compared, data, only), html)
        (err if as_json else out).print(f"Page: {html.absolute()}")
    if any(row.ok is False for row in rows):
        raise typer.Exit(1)
