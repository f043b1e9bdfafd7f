"""longevity run and longevity backfill"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from longevity.errors import require, spans
from longevity.pipelines.commands.options import BasesOption, StrictOption, WorkspaceOption
from longevity.pipelines.console import err, out, show_failed_checks, show_unit
from longevity.pipelines.summary import show_summary, show_verdict

if TYPE_CHECKING:
    from longevity.pipelines.update import UpdateResult, YearResult
    from longevity.resources.workspace import Workspace

MAX_YEARS = 400


class _Messages(logging.Handler):
    """Prints progress as it comes, and keeps warnings for the end, where they are seen."""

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
    logger, messages = logging.getLogger("longevity"), _Messages()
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
    year: Annotated[int | None, typer.Option(help="Default: each basis's newest.")] = None,
    basis: BasesOption = None,
    strict: StrictOption = False,
    workspace: WorkspaceOption = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Print every unit's revision and figures.")
    ] = False,
) -> None:
    """The annual update: compute or restate one data year, and publish it."""
    from longevity.pipelines.update import run_update
    from longevity.reports.report import FILE_KINDS, said_by_fund
    from longevity.resources.workspace import Workspace

    opened = Workspace.open(workspace)
    with _logged_warnings() as warnings, err.status("Updating"):
        result = run_update(opened, None if year is None else [year], basis or ())
    changed = {unit for each in result.years for unit in each.changed}
    damaged = any(each.damaged for each in result.years)
    units = dict.fromkeys(unit for each in result.years for unit in each.units)
    manifests = [opened.store.manifest(unit) for unit in units if unit.kind not in FILE_KINDS]
    changed.update(units if damaged else ())
    if verbose:
        for each in manifests:
            show_unit(each, changed=each.id in changed, said=said_by_fund(each, manifests))
    else:
        show_summary(manifests, changed)
    _conclude(opened, result, warnings, strict)


def backfill(
    first: Annotated[int, typer.Option("--from", help="The first data year.")],
    last: Annotated[int, typer.Option("--to", help="The last data year.")],
    basis: BasesOption = None,
    strict: StrictOption = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Compute or restate a range of data years. Those that are up to date are skipped."""
    from longevity.pipelines.update import run_update
    from longevity.resources.workspace import Workspace

    require(first <= last, f"--from {first} is after --to {last}. Swap them.")
    require(last - first < MAX_YEARS, f"a backfill covers at most {MAX_YEARS} years.")
    opened = Workspace.open(workspace)

    def report(result: "YearResult") -> None:
        done = ", ".join(f"{unit.kind} {unit.name}" for unit in result.changed)
        state = f"stored {done}" if done else "found damage" if result.damaged else "up to date"
        out.print(f"[{result.year - first + 1}/{last - first + 1}] {result.year}: {state}")

    with _logged_warnings() as warnings:
        result = run_update(opened, range(first, last + 1), basis or (), report)
    units = dict.fromkeys(unit for each in result.years for unit in each.units)
    for unit in (unit for unit in units if unit.kind == "population"):
        for note in opened.store.manifest(unit).notes:
            out.print(f"Note (population {unit.name}): {note}")
    _conclude(opened, result, warnings, strict)


def _conclude(
    workspace: "Workspace", result: "UpdateResult", warnings: list[str], strict: bool
) -> None:
    from longevity.pipelines.stored import outdated_years

    units = dict.fromkeys(unit for each in result.years for unit in each.units)
    manifests = [workspace.store.manifest(unit) for unit in units]
    out.print()
    for name, last_year in result.ended.items():
        out.print(f"Basis {name} has no data after {last_year}, so later years were skipped.")
    show_failed_checks(manifests)
    warnings = warnings + [
        f"contract {name} is out of date in data year {spans(years)}, as a year that it carries on "
        f"from has been restated. Run: longevity backfill --from {years[0]} --to {years[-1]}"
        for name, years in outdated_years(workspace).items()
    ]
    for warning in warnings:
        out.print(f"Warning: {warning}", style="bold yellow")
    if synthetic := sorted({manifest.id.name for manifest in manifests if manifest.synthetic}):
        out.print(f"These rest on synthetic data: {', '.join(synthetic)}.")
    if result.warehouse != workspace.warehouse_path:
        out.print(f"{workspace.warehouse_path} is in use. Close it and run again to update it.")
    if result.outdated:
        out.print(
            f"The reports on {spans(result.outdated)} show superseded results. "
            "'longevity report --year YEAR' writes one again."
        )
    show_verdict(manifests, warned=bool(warnings))
    out.print(f"Warehouse: {result.warehouse}")
    for path in result.reports:
        out.print(f"Report: {path}")
    if strict and (warnings or not all(manifest.sound for manifest in manifests)):
        raise typer.Exit(1)
