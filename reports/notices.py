"""The warnings on an update in full, as the appendix and the exports give them."""

from collections.abc import Iterator, Sequence

from longevity.errors import listed
from longevity.reports.pages import Notice
from longevity.reports.results import Result, Update
from longevity.reports.wording import SYNTHETIC
from longevity.warehouse.records import UnusedColumn
from longevity.warehouse.store.catalog import UNDATED_KINDS


def _with_year(unit: Result) -> str:
    """Return a result's name as a sentence's subject, with its data year if it belongs to one."""
    return str(unit) if unit.kind in UNDATED_KINDS else f"{unit}, data year {unit.data_year},"


def valued_elsewhere(column: UnusedColumn, funds: Sequence[str]) -> str:
    """Return a sentence on a column that one fund leaves unused, and that these `funds` value."""
    where = listed(f"fund {name}" for name in funds)
    return (
        f"The column “{column.header}” is left out here. It is valued only for the members of "
        f"{where}."
    )


def _doubts_on_unused_columns(update: Update) -> Iterator[str]:
    """Yield a line for each unused column that looks as if the valuation needs it."""
    for unit in update.of_kind("members"):
        for column in unit.manifest.unused_columns:
            if column.doubt:
                funds = update.facts_of(unit).funds_that_value(column)
                text = valued_elsewhere(column, funds) if funds else column.doubt
                yield f"{unit}, {column.file}: {text}"


def notices(update: Update) -> Iterator[Notice]:
    """Yield the notices on what a reader must know before relying on the update.

    They name unsound results, accepted checks, unused columns that may be needed, restated inputs
    and synthetic data.
    """
    if unsound := [unit for unit in update.subjects if not unit.manifest.sound]:
        causes = {
            source.id: source
            for unit in update.units
            if not unit.manifest.sound
            for source in unit.lineage()
        }
        reasons = [
            f"{_with_year(source)} failed {finding.check}: {finding.message}"
            for source in causes.values()
            for finding in source.failed_checks
            if finding.severity == "error"
        ]
        yield Notice(f"Not sound: do not rely on {listed(unsound)}.", reasons, grave=True)
    if accepted := [
        f"{unit}, {finding.check}: {finding.message}"
        for unit in update.checked
        for finding in unit.manifest.accepted
    ]:
        yield Notice("Accepted: these checks failed, and are named in `accept`.", accepted)
    if doubts := list(_doubts_on_unused_columns(update)):
        yield Notice("Confirmed as unused: the valuation may need these columns.", doubts)
    yield from restatement_notices(update)
    yield from synthetic_notice(update)


def restatement_notices(update: Update) -> Iterator[Notice]:
    """Yield the notices of results that rest on another result which has since been restated."""
    if outdated := [
        f"{unit}: restate it with longevity backfill --from {unit.outdated_from} --to {update.year}"
        for unit in update.units
        if unit.outdated_from
    ]:
        title = "Out of date: an earlier year that these carry on from has been restated."
        yield Notice(title, outdated, grave=True)
    if superseded := update.superseded_inputs():
        lines = [
            f"{unit} rests on an earlier revision of {old.kind} {old.name}, data year "
            f"{old.data_year}. Run data year {unit.data_year} again to restate it."
            for unit, old in superseded
        ]
        yield Notice("Built on results that have since been restated.", lines)


def synthetic_notice(update: Update) -> Iterator[Notice]:
    """Yield a notice if any of the update's results rests on synthetic data."""
    if synthetic := [unit for unit in update.units if unit.manifest.synthetic]:
        which = "All results" if len(synthetic) == len(update.units) else "Results marked so"
        yield Notice(f"{which} rest on synthetic data.", [SYNTHETIC])
