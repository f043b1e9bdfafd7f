"""The report on one data year."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from longevity.errors import listed
from longevity.reports.assumptions import data_assumptions
from longevity.reports.board.liability import how_to_get_roll_forward
from longevity.reports.board.pages import board_pages, lifetimes_table
from longevity.reports.board.verdict import signature_notices
from longevity.reports.contracts import contract_sections, history
from longevity.reports.notes import stored_notes, technical_notes
from longevity.reports.notices import notices
from longevity.reports.outputs import replacing_output
from longevity.reports.pages import Page, PageSection, PageTable, is_edited, release, write_page
from longevity.reports.provenance import failed_checks, provenance
from longevity.reports.results import Result, Update
from longevity.reports.sections.view import unit_section
from longevity.warehouse.records import Manifest, fingerprint
from longevity.warehouse.store.revisions import Store
from longevity.warehouse.store.signatures import (
    Signature,
    is_signed_report,
    signed_report,
    standing_signature,
)

FOLDER = "reports"
# These files have no section: their notes stand with the results that use them.
FILE_KINDS = (
    "curve",
    "published-table",
    "experience",
    "frequencies",
    "contract-scales",
    "movements",
)
# The sections on these stand in the appendix.
_DATA_KINDS = ("members", "population")
_OF_A_FUND = ("fund", "roll-forward", "fund-change", "funding")


def said_by_fund(unit: Manifest, among: Iterable[Manifest]) -> set[str]:
    """Return the notes of the fund that a members unit belongs to, so that they show only once.

    For a unit of any other kind, the set is empty.
    """
    if unit.id.kind != "members":
        return set()
    funds = (other for other in among if (other.id.kind, other.id.name) == ("fund", unit.id.name))
    return {note for fund in funds for note in fund.notes}


def report_path(workspace: Path, label: str) -> Path:
    """Return the path in the workspace of the report with this label."""
    return workspace / FOLDER / f"report-{label}.html"


def _stamp(update: Update) -> str:
    """Return a fingerprint of all that the report rests on, so that a change in it shows."""
    superseded = [revision for _, revision in update.superseded_inputs()]
    revisions = [unit.id for unit in update.units] + superseded
    # A basis's section shows its past updates.
    revisions += [past for unit in update.units if unit.kind == "basis" for past in unit.earlier]
    revisions += [past for unit in update.of_kind("contract") for past in history(unit)]
    outdated = [unit.outdated_from for unit in update.units if unit.outdated_from]
    # A revision that is kept through an upgrade can gain checks.
    failed = [finding.check for unit in update.units for finding in unit.failed_checks]
    facts = {name: vars(facts) for name, facts in update.fund_facts.items()}
    signed = [notice.lines for notice in signature_notices(update)] if update.units else []
    shown = [vars(revision) for revision in revisions]
    unused = [list(column) for unit in update.units for column in unit.manifest.unused_columns]
    return fingerprint([release(), shown, failed, facts, signed, *outdated, *unused])


def _signature_of(update: Update) -> Signature | None:
    """Return the signature whose report stands for this update, or None if there is none."""
    if update.signature or update.only or not update.units:
        return update.signature
    return standing_signature(update.store, update.year)


def is_up_to_date(workspace: Path, update: Update) -> bool:
    """Return whether the report's file is unedited, and made by this release of these revisions.

    For a signed year, the file must be the report that was signed.
    """
    path = report_path(workspace, update.label)
    if signature := _signature_of(update):
        return is_signed_report(path, signature)
    if not path.is_file() or is_edited(path) is not False:
        return False
    with path.open("rb") as file:
        return _stamp(update).encode() in file.read(1000)


def _unused_bases(update: Update) -> list[Result]:
    """Return the bases that no fund is on, unless there is no fund or they are asked for."""
    used = {fund.basis.name for fund in update.of_kind("fund")}
    if not used:
        return []
    return [basis for basis in update.of_kind("basis") if basis.name not in {*used, *update.only}]


def _in_reading_order(units: Sequence[Result]) -> list[Result]:
    """Return each fund followed by its roll-forward and its funding study, and then the rest."""
    funds = [unit.name for unit in units if unit.kind == "fund"]

    def place(unit: Result) -> tuple[int, int]:
        if unit.kind in _OF_A_FUND and unit.name in funds:
            return funds.index(unit.name), _OF_A_FUND.index(unit.kind)
        return len(funds), 0

    return sorted(units, key=place)


def _unused_columns(members: Result) -> Iterator[str]:
    """Yield a sentence for each confirmed members file, which lists its unused columns."""
    headers: dict[str, dict[str, None]] = {}
    for column in members.manifest.unused_columns:
        headers.setdefault(column.file, {})[f"“{column.header}”"] = None
    for file, names in headers.items():
        yield f"These columns of {file} were confirmed as unused: {listed(names)}."


def _section(unit: Result, update: Update, notes: Sequence[str] | None = None) -> PageSection:
    """Return a unit's section, with what the update knows of it beyond its stored results."""
    section = unit_section(unit, notes)
    title, opening = section.title, []
    if unit.kind == "fund":
        if real_name := update.facts_of(unit).title:
            title += f": {real_name}"
        if advice := how_to_get_roll_forward(unit, update):
            opening.append(advice)
    elif unit.kind == "members":
        opening += _unused_columns(unit)
    elif unit.kind == "basis":
        opening += data_assumptions(unit, update).values()
    elif unit.kind == "population" and (origin := update.origin_of(unit.id)):
        title += f": the data are {origin}"
    return PageSection(title, [*opening, *section.blocks])


def _appendix(
    update: Update, shown: Sequence[Result], unused: list[Result]
) -> Iterator[PageSection]:
    """Yield the appendix: checks, the notes that `shown` lacks, data, unused bases, provenance."""
    yield PageSection("Checks", [*notices(update), failed_checks(update.units)])
    notes = [[str(unit), note] for unit in shown for note in technical_notes(unit)]
    if notes:
        yield PageSection("Technical notes", [PageTable("", ["Result", "Note"], notes, 2)])
    manifests = [unit.manifest for unit in update.subjects]
    for kind in _DATA_KINDS:
        for unit in update.of_kind(kind):
            fund_notes = said_by_fund(unit.manifest, manifests)
            other_notes = [note for note in stored_notes(unit) if note not in fund_notes]
            yield _section(unit, update, other_notes)
    if unused:
        how = (
            f"For the whole section on one of these, run: longevity report --basis {unused[0].name}"
        )
        yield PageSection("Tables that no fund is on", [lifetimes_table(unused), how])
    yield PageSection("Provenance", list(provenance(update.units)))


def report_page(update: Update) -> Page:
    """Assemble the report on one data year: the board's pages, the actuary's part, the appendix."""
    unused = _unused_bases(update)
    left_out = {basis.name for basis in unused}
    units = _in_reading_order(
        [
            unit
            for unit in update.subjects
            if unit.kind not in (*FILE_KINDS, *_DATA_KINDS)
            and not (unit.kind in ("basis", "basis-change") and unit.name in left_out)
        ]
    )
    scope = f" Only {listed(update.only)}, and what rests on it." if update.only else ""
    synthetic = " (synthetic data)" if all(unit.manifest.synthetic for unit in units) else ""
    return Page(
        f"Longevity update for 1 January {update.year + 1}, data year {update.year}{synthetic}",
        f"Data year {update.year}, for valuations on 1 January {update.year + 1}.{scope}",
        notices=[],
        sections=[*(_section(unit, update) for unit in units), *contract_sections(update)],
        stamp=_stamp(update),
        board=board_pages(update),
        appendix=list(_appendix(update, units, unused)),
    )


def write_report(workspace: Path, update: Update, page: Page | None = None) -> Path:
    """Write the update's HTML report into the workspace, and return its path.

    A signed report is never made anew: the copy that was signed is put there. `page` is the
    update's `report_page`, for a caller that has it already.
    """
    path = report_path(workspace, update.label)
    if signature := _signature_of(update):
        return copy_signed_report(update.store, signature, path)
    return write_page(page or report_page(update), path)


def copy_signed_report(store: Store, signature: Signature, target: Path) -> Path:
    """Copy the report that was signed from the store to `target`, and return that path."""
    with replacing_output(target) as scratch:
        scratch.write_bytes(signed_report(store, signature))
    return target
