"""This module decides whether a data year may be signed, and records the signature."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from longevity.assets import planner_for
from longevity.assets.framework.signed_years import describe_changes
from longevity.errors import InputError, require
from longevity.pipelines.stored import chosen_updates
from longevity.pipelines.watching.out_of_date import why_out_of_date
from longevity.reports.pages import is_edited
from longevity.reports.report import is_up_to_date, report_path, write_report
from longevity.reports.results import Update
from longevity.resources.inspection.unverified import file_assurances
from longevity.resources.outside import Sources
from longevity.resources.readers.members.checks.dates import how_to_add_members
from longevity.resources.workspace import Workspace
from longevity.warehouse.files import DamagedError
from longevity.warehouse.publish import publish
from longevity.warehouse.store import Store
from longevity.warehouse.store.catalog import UNDATED_KINDS
from longevity.warehouse.store.signatures import Signature, add_signature

MAX_NAME_LENGTH = 200
# This version refuses to open a store that holds a signature.
VERSION_WITHOUT_SIGNING = "0.1.0"


@dataclass(frozen=True)
class Signed:
    """The outcome of signing a year.

    Attributes:
        signature: The signature that was recorded.
        report: The report in the workspace, of which the store now has a copy.
        report_was_edited: Whether that file had been edited, and was written again before signing.
        locks_out_older_release: Whether the workspace was also used with a release that cannot open
            it now that it is signed.
    """

    signature: Signature
    report: Path
    report_was_edited: bool
    locks_out_older_release: bool


def sign_year(workspace: Workspace, year: int, signed_by: str) -> Signed:
    """Record that `signed_by` signs a data year, or raise InputError with every reason against."""
    signed_by = " ".join(signed_by.split())
    require(
        signed_by and signed_by.isprintable() and len(signed_by) <= MAX_NAME_LENGTH,
        f"--by needs the signer's name, in at most {MAX_NAME_LENGTH} printable characters.",
    )
    store = workspace.store
    catalog = store.catalog()
    [update] = chosen_updates(workspace, year, ())
    for unit in update.checked:
        store.require_intact(unit.id)
    if reasons := reasons_not_to_sign(workspace, update):
        raise InputError(f"data year {year} cannot be signed. {' '.join(reasons)}")
    report = report_path(workspace.folder, update.label)
    was_edited = report.is_file() and bool(is_edited(report))
    with store.lock("catalog"):
        require(
            store.catalog() == catalog,
            f"a run stored new results while data year {year} was being checked. Sign again.",
        )
        if not is_up_to_date(workspace.folder, update):
            write_report(workspace.folder, update)
        revisions = [unit.id for unit in update.units]
        signature = add_signature(store, year, signed_by, revisions, report.read_bytes())
    publish(store, workspace.warehouse_path)
    return Signed(signature, report, was_edited, _was_used_by_older_release(store))


def _was_used_by_older_release(store: Store) -> bool:
    """Return whether the store has a result from a release that cannot open a signed store."""
    for revision in store.catalog().stored:
        # A superseded revision may be damaged or lost, which does not stand in the way of signing.
        with suppress(DamagedError):
            if store.manifest(revision).package_version == VERSION_WITHOUT_SIGNING:
                return True
    return False


def reasons_not_to_sign(workspace: Workspace, update: Update) -> list[str]:
    """Return, as sentences with their remedies, all that keeps a stored year from being signed."""
    reasons = [*_unsound_results(update), *_unverified_members(workspace, update)]
    run_again = f"'longevity run --year {update.year}'"
    if out_of_date := why_out_of_date(workspace, update.year):
        reasons += ["It is out of date.", *out_of_date, f"Compute it again with {run_again}."]
    elif changes := _changes_since_the_run(workspace, update.year):
        reasons += [
            "It is out of date, as today's settings and files no longer give it.",
            *changes,
            f"Compute it again with {run_again}, or put the settings back.",
        ]
    return reasons


def _unsound_results(update: Update) -> Iterator[str]:
    """Yield a sentence that names the failed checks, if any of the year's results is not sound."""
    if all(unit.manifest.sound for unit in update.checked):
        return
    failed = [
        f"{finding.check} ({unit}, {unit.data_year})"
        for unit in update.checked
        for finding in unit.failed_checks
        if finding.severity == "error"
    ]
    checks = f", as these checks failed: {', '.join(failed)}" if failed else ""
    yield (
        f"It is not sound{checks}. 'longevity report --year {update.year}' says how to mend or "
        "accept each failed check."
    )


def _unverified_members(workspace: Workspace, update: Update) -> Iterator[str]:
    """Yield a sentence for each fund whose closing members are missing or not verified."""
    closing_year = update.year + 1
    for result in update.of_kind("fund"):
        fund = workspace.settings.funds[result.name]
        if fund.dated and closing_year not in fund.dated:
            yield (
                f"Fund {result.name} has no members file for 1 January {closing_year}, so another "
                f"year's file stands in. {how_to_add_members(closing_year)} Once the right file is "
                "listed, run the year again."
            )
        for file in file_assurances(result.name, fund, update.year):
            if file.year != update.year and file.warning:
                # More sentences follow, so the command at its end needs quotes.
                advice, _, command = file.warning.rpartition(": ")
                yield f"{advice}: '{command}'."


def _changes_since_the_run(workspace: Workspace, year: int) -> list[str]:
    """Return a sentence on each result of the year that a run would store anew.

    Signing takes from today's settings whether a members file is confirmed and has totals. That
    says something about the stored figures only if those settings still give them.
    """
    planner = planner_for(workspace, years=[year], sources=Sources(workspace, offline=True))
    try:
        plan = planner.runner.with_repairs(partial(planner.dry_run, year))
    except InputError as error:
        return [f"A run would stop: {error}"]
    changed = [
        planner.runner.revisions.describe_plan(unit)
        for unit in plan.units
        if unit.data_year == year
        and unit.kind not in UNDATED_KINDS
        and unit.id not in planner.catalog.current
    ]
    # A column can be added to a members file without a new revision, and the signer must see it.
    unreported = [
        f"The report does not yet say that the column '{column.header}' of {column.file} is unused."
        for unit in plan.units
        if unit.kind == "members" and unit.id in planner.catalog.current
        for column in planner.runner.revisions.describe_plan(unit).unused_columns
        if column.doubt and column not in workspace.store.manifest(unit.id).unused_columns
    ]
    return [*describe_changes(workspace.store, changed), *unreported]
