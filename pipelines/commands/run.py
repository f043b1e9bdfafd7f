"""`longevity run` and `longevity backfill` update one data year, or a range of them."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from longevity import progress
from longevity.errors import require
from longevity.pipelines.commands.options import BasesOption, StrictOption, WorkspaceOption
from longevity.pipelines.screen.console import err
from longevity.pipelines.screen.progress_bars import showing_progress

MAX_YEARS = 400

NoHistoryOption = Annotated[
    bool,
    typer.Option(
        "--no-history",
        help="For trying settings out: the same steps, checks, revisions and report, without "
        "starting Dagster. The UI lacks those years until a run with history records them.",
    ),
]
RestateOption = Annotated[
    bool,
    typer.Option(
        "--restate",
        help="Allow a change to a signed year. The signed figures stay in the history.",
    ),
]
VerboseOption = Annotated[
    bool, typer.Option("--verbose", "-v", help="Print every result's revision and figures.")
]


class _Messages(logging.Handler):
    """A log handler that prints news, such as a repair, and keeps warnings for the verdict."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            err.print(record.getMessage())
        elif record.getMessage() not in self.warnings:
            self.warnings.append(record.getMessage())


@contextmanager
def _logged_warnings() -> Iterator[list[str]]:
    """Yield a list that collects the warnings logged in the block. A failure prints them."""
    logger = logging.getLogger("longevity")
    messages = _Messages()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(messages)
    try:
        yield messages.warnings
    except BaseException:
        # They may be why the update failed.
        for warning in messages.warnings:
            err.print(f"Warning: {warning}", style="bold yellow")
        raise
    finally:
        logger.removeHandler(messages)
        logger.setLevel(level)


def run(
    year: Annotated[
        int | None, typer.Option(help="The data year. Default: each basis's newest.")
    ] = None,
    basis: BasesOption = None,
    strict: StrictOption = False,
    workspace: WorkspaceOption = None,
    verbose: VerboseOption = False,
    no_history: NoHistoryOption = False,
    restate: RestateOption = False,
) -> None:
    """Do the annual update: compute or restate one data year, and publish it."""
    years = None if year is None else [year]
    _update(
        workspace,
        years,
        basis or (),
        history=not no_history,
        restate_signed=restate,
        strict=strict,
        verbose=verbose,
    )


def backfill(
    first: Annotated[int, typer.Option("--from", help="The first data year.")],
    last: Annotated[int, typer.Option("--to", help="The last data year.")],
    basis: BasesOption = None,
    strict: StrictOption = False,
    workspace: WorkspaceOption = None,
    verbose: VerboseOption = False,
    no_history: NoHistoryOption = False,
    restate: RestateOption = False,
) -> None:
    """Compute or restate a range of data years. Those that are up to date are skipped."""
    require(first <= last, f"--from {first} is after --to {last}. Swap them.")
    require(last - first < MAX_YEARS, f"a backfill covers at most {MAX_YEARS} years.")
    years = range(first, last + 1)
    _update(
        workspace,
        years,
        basis or (),
        history=not no_history,
        restate_signed=restate,
        strict=strict,
        verbose=verbose,
        is_backfill=True,
    )


def _update(
    folder: Path | None,
    years: Sequence[int] | None,
    bases: Sequence[str],
    *,
    history: bool,
    restate_signed: bool,
    strict: bool,
    verbose: bool,
    is_backfill: bool = False,
) -> None:
    """Run the update with progress bars, and show its verdict and figures.

    With `strict`, exit with code 1 if the ending needs attention.
    """
    with _logged_warnings() as logged, showing_progress("Updating"):
        with progress.task("Loading the program"):
            from longevity.pipelines.screen.ending import Ending
            from longevity.pipelines.update import run_update
            from longevity.resources.workspace import Workspace
        workspace = Workspace.open(folder)
        result = run_update(workspace, years, bases, history=history, restate_signed=restate_signed)
        ending = Ending(workspace, result, logged)
    ending.show(verbose=verbose, is_backfill=is_backfill)
    if strict and ending.needs_attention:
        raise typer.Exit(1)
