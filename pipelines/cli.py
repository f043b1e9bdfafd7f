"""The `longevity` command."""

import atexit
import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from longevity.errors import InputError
from longevity.pipelines.commands.diff import diff
from longevity.pipelines.commands.export import export
from longevity.pipelines.commands.init import init
from longevity.pipelines.commands.report import report
from longevity.pipelines.commands.run import backfill, run
from longevity.pipelines.commands.ui import ui
from longevity.pipelines.commands.validate import validate
from longevity.pipelines.console import err, out

# Pretty exceptions would print local variables, which can hold passwords and members' details.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (init, run, backfill, ui, diff, report, export, validate):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        out.print(version("longevity-pipeline"))
        raise typer.Exit


@app.callback()
def _longevity(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """The yearly mortality table update: the new table, what it does to annuities, who pays."""


def main() -> None:
    # Starting up makes a great many objects that live to the end; searching them for cycles, then
    # and again at exit, takes a tenth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe may have no γ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app()
    except InputError as error:
        err.print(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        err.print(f"Error: {error.filename}: {error.strerror}. Check the path, rights and space.")
        sys.exit(2)
