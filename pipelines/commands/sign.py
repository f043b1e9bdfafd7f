"""`longevity sign` records who signed a data year, and locks it."""

from typing import Annotated

import typer

from longevity.pipelines.commands.options import WorkspaceOption
from longevity.pipelines.screen.console import out
from longevity.pipelines.screen.progress_bars import showing_progress
from longevity.pipelines.screen.silence import without_logging


def sign(
    year: Annotated[int, typer.Option(help="The data year to sign.")],
    signed_by: Annotated[str, typer.Option("--by", metavar="NAME", help="The signer's name.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Record who signed a sound year, keep its report, and lock it.

    A run then changes that year only with --restate. This is a record, not a cryptographic
    signature: it does not prove who typed the name.
    """
    # Signing reads the last download on purpose, which the sources would log as a failed one.
    with showing_progress(f"Checking data year {year}"), without_logging():
        from longevity.pipelines.audit.signing import sign_year
        from longevity.resources.workspace import Workspace, locate

        signed = sign_year(Workspace.open(locate(workspace)), year, signed_by)
    if signed.report_was_edited:
        out.print(
            "Warning: the report had been edited, so it was written again from the stored "
            "results. What is signed is the new file, so read that.",
            style="bold yellow",
        )
    out.print(f"Data year {year} was {signed.signature}.", style="bold")
    out.print(
        "The workspace keeps the signed results and a copy of the report. A run changes this year "
        "only with --restate. This is a record, not a cryptographic signature: it does not prove "
        "who typed the name."
    )
    if signed.locks_out_older_release:
        out.print(
            "An older release of this program has also written to this workspace, and can no "
            "longer open it. Anyone who still uses that release must upgrade."
        )
    out.print_unwrapped(f"Report: {signed.report}")
    out.print_unwrapped(f"SHA-256: {signed.signature.report_sha256}")
