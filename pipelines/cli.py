"""This module assembles the `longevity` command, and turns its failures into exit codes."""

import io
import signal
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from longevity import __version__
from longevity.pipelines.commands.backup import backup
from longevity.pipelines.commands.diff import diff
from longevity.pipelines.commands.docs import docs
from longevity.pipelines.commands.export import export
from longevity.pipelines.commands.init import init
from longevity.pipelines.commands.inspect import inspect
from longevity.pipelines.commands.options import chosen_workspace, with_store_option
from longevity.pipelines.commands.report import report
from longevity.pipelines.commands.run import backfill, run
from longevity.pipelines.commands.sign import sign
from longevity.pipelines.commands.status import status
from longevity.pipelines.commands.ui import ui
from longevity.pipelines.commands.validate import validate
from longevity.pipelines.commands.verify import verify
from longevity.pipelines.failures import INTERRUPTED, exit_message
from longevity.pipelines.screen.console import err, keep_path_whole, out

# Every command in the order of the help, with its examples and what each of them does.
COMMANDS: dict[Callable[..., None], dict[str, str]] = {
    init: {
        "init pension": "Start from the demo's settings, in the folder pension.",
        "init pension --preset netherlands": "Start from settings that download Dutch deaths.",
    },
    inspect: {
        "inspect": "Show how each fund's and each basis's files are read.",
        "inspect main --write": "Confirm that reading of the fund main in longevity.toml.",
    },
    run: {
        "run": "Update to the newest data year. In an empty folder, run the demo.",
        "run --year 2023 --basis nl": "Compute one year of one basis, with its funds.",
        "run --no-history": "Try a setting out, without a record in Dagster.",
        "run --strict": "In a script, exit 1 if a result is not sound or a download failed.",
        "run --year 2023 --restate": "Change a year that has been signed.",
    },
    backfill: {
        "backfill --from 2015 --to 2024": "Compute ten years, or restate them after a change.",
    },
    sign: {'sign --year 2023 --by "Head of actuarial"': "Record and lock 2023 with its report."},
    status: {
        "status": "Show each year's state, and what needs attention.",
        "status --json": "Give the same to a monitoring system.",
        "status --test-alert": "Check that alerts arrive.",
    },
    ui: {"ui --port 3001": "Show the lineage and the history of runs in a browser."},
    diff: {
        "diff main": "Compare the fund main with its year before.",
        "diff main@previous": "Show what the last restatement changed.",
        "diff nl dk --year 2023": "Compare two bases.",
    },
    report: {
        "report --year 2023": "Write the report on 2023 again.",
        "report --year 2023 --signed": "Give the report that was signed, even after a restatement.",
    },
    export: {"export --format xlsx --basis nl": "Write the workbook of the basis nl."},
    validate: {
        "validate --data data --only survey/": "Recompute the figures of one paper.",
    },
    verify: {
        "verify": "Check every stored file against its checksum.",
        "verify --repair": "Rebuild what is damaged, where that is possible.",
        "verify --lost all": "Record that the superseded revisions beyond repair are lost.",
    },
    backup: {"backup pension-2025.zip": "Copy the workspace, with its store and settings."},
    docs: {
        "docs": "List the manual's pages, and say where they are.",
        "docs settings": "Print the page that explains every key of longevity.toml.",
    },
}
_FIRST_STEPS = {
    "run": "In an empty folder, run the demo on synthetic data.",
    "init pension": "Make a workspace for your own fund.",
    "docs tutorial": "Read the first page of the manual.",
    "run --help": "Show a command's options and examples.",
}


def _examples(examples: Mapping[str, str]) -> str:
    """Format commands and their meanings as the examples that end a help page."""
    lines = [f"  longevity {command}\n      {meaning}" for command, meaning in examples.items()]
    # The backspace tells the help's formatter to keep these line breaks.
    return "\n".join(["\b", "Examples:", *lines])


# Pretty exceptions would print local variables, which can hold passwords and members' details.
app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog=_examples(_FIRST_STEPS),
)
for command, examples in COMMANDS.items():
    summary = (command.__doc__ or "").partition("\n")[0]
    app.command(short_help=summary, epilog=_examples(examples))(with_store_option(command))


def _show_version(asked: bool) -> None:
    """Print the version and exit, if --version was given."""
    if asked:
        out.print(__version__)
        raise typer.Exit


@app.callback()
def _longevity(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """The yearly mortality table update: the new table, what it does to annuities, who pays."""
    keep_path_whole(Path())


def main() -> None:
    """Run the command line. A failure ends in one message and an exit code, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe may have no γ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Progress must reach the terminal even while sys.stderr is redirected.
    err.console.file = sys.stderr
    interrupts = _noted_interrupts()
    try:
        app()
    except SystemExit as end:
        # Typer turns Ctrl-C into this, without a word.
        if end.code == INTERRUPTED:
            _fail(KeyboardInterrupt())
        raise
    except BaseException as error:
        _fail(KeyboardInterrupt() if interrupts else error)


def _noted_interrupts() -> list[int]:
    """Start recording Ctrl-C, and return the list to which each one is added.

    Libraries turn Ctrl-C into errors of their own, such as a failed import or query.
    """
    noted: list[int] = []

    def interrupt(number: int, _: object) -> None:
        noted.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    return noted


def _fail(error: BaseException) -> NoReturn:
    """Print the message for `error`, and exit with its code."""
    line, code = exit_message(error, chosen_workspace())
    # A log keeps the message on one line, where a search finds all of it.
    if err.is_terminal:
        err.print(line)
    else:
        err.print_unwrapped(line)
    # What the failure left half open, such as a workbook, would complain as Python ends.
    sys.unraisablehook = lambda _: None
    sys.exit(code)
