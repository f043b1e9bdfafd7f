"""This module works out each stored year's state, and what needs attention in a workspace.

It reads the settings, the store's manifests and the watch record. It computes and downloads
nothing, and leaves the checksums of the tables to `longevity verify`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

from longevity.errors import spans
from longevity.pipelines.watching.out_of_date import StoredYears
from longevity.pipelines.watching.record import (
    ScheduledRun,
    WatchRecord,
    moment,
    now,
    read_record,
)
from longevity.resources.inspection.unverified import file_assurances
from longevity.resources.sources.archive import Archive
from longevity.resources.workspace import MOVED_STORE_HINT, Workspace
from longevity.warehouse.files import DamagedError
from longevity.warehouse.records import Manifest
from longevity.warehouse.store.signatures import Signature, read_signatures

# The sensor is overdue once it has missed two looks by this much. A run or a restart delays it.
GRACE = timedelta(hours=1)

YearState = Literal["damaged", "not sound", "out of date", "incomplete", "signed", "sound"]


@dataclass(frozen=True)
class SignatureStatus:
    """Who signed a year and when, and whether those figures are still the current ones."""

    signed_by: str
    signed_at: datetime
    state: Literal["stands", "superseded"]


@dataclass(frozen=True)
class YearStatus:
    """The state of one stored data year.

    Attributes:
        state: The first of the states in `YearState` that applies.
        out_of_date: The reasons why the year is out of date.
        missing_funds: The funds that are still to be valued in it.
        signatures: Its signatures, oldest first.
    """

    data_year: int
    state: YearState
    sound: bool
    out_of_date: list[str]
    missing_funds: list[str]
    signatures: list[SignatureStatus]

    @property
    def is_signed(self) -> bool:
        """Whether the year has a signature that still stands."""
        return any(signature.state == "stands" for signature in self.signatures)


@dataclass(frozen=True)
class DataAge:
    """How recent the stored deaths of one population are.

    Attributes:
        last_year: The last year that has data.
        release_date: The publisher's date of the release, or else the day that it was first read.
        age_days: The number of days since then.
        last_download: The last day on which a download succeeded.
    """

    population: str
    last_year: int
    release_date: date | None
    age_days: int | None
    last_download: str | None


@dataclass(frozen=True)
class FailedAlert:
    """An alert that has not reached every address."""

    title: str
    raised_at: datetime
    tries: int
    failure: str


@dataclass(frozen=True)
class WorkspaceStatus:
    """All that `longevity status` shows. `notes` are worth knowing, but do not affect `ok`."""

    ok: bool
    attention: list[str]
    notes: list[str]
    years: list[YearStatus]
    data: list[DataAge]
    last_scheduled_run: ScheduledRun | None
    last_look: datetime | None
    failed_alerts: list[FailedAlert]


def unsound_sentence(year: int, units: Iterable[Manifest]) -> str:
    """Say that a data year is not sound, with the names of the checks that make it so."""
    unsound = [unit for unit in units if not unit.sound]
    checks = [
        f"{finding.check} ({unit.id.kind} {unit.id.name})"
        for unit in unsound
        for finding in unit.findings
        if finding.stands and finding.severity == "error"
    ]
    if checks:
        return f"Data year {year} is not sound, as these checks failed: {', '.join(checks)}."
    names = ", ".join(f"{unit.id.kind} {unit.id.name}" for unit in unsound)
    return f"Data year {year} is not sound, as these rest on something that is not: {names}."


def stand_in_notes(workspace: Workspace, units: Iterable[Manifest]) -> Iterator[str]:
    """Yield a sentence for each fund among `units` that is valued on another year's members file.

    That happens while its file for the end of the data year has not yet arrived.
    """
    for unit in units:
        name, year = unit.id.name, unit.id.data_year
        section = workspace.settings.funds.get(name) if unit.id.kind == "fund" else None
        if not (section and section.dated):
            continue
        closing_file = section.dated.get(year + 1)
        # The settings may name the file before it is there, or misspell its name.
        is_to_come = closing_file is None or (
            any(f"no members file for 1 January {year + 1}" in note for note in unit.notes)
            and not workspace.path(closing_file).is_file()
        )
        if is_to_come:
            yield (
                f"Fund {name} has no members file for 1 January {year + 1}, so "
                f"another year's stands in, and data year {year} is provisional."
            )


def missing_funds(workspace: Workspace, record: WatchRecord) -> set[tuple[str, int]]:
    """Return the (fund, data year) pairs in which the basis is stored but the fund is not valued.

    Only the years after the fund's last count, and any that a scheduled run left it out of.
    """
    catalog = workspace.store.catalog()
    funds = workspace.settings.funds
    candidates = {(waiting.fund, waiting.data_year) for waiting in record.waiting_funds}
    for name, section in funds.items():
        if valued := catalog.years("fund", name):
            years = (year for basis in section.bases for year in catalog.years("basis", basis))
            candidates |= {(name, year) for year in years if year > valued[-1]}
    return {
        (name, year)
        for name, year in candidates
        if name in funds
        and catalog.find("basis", funds[name].basis_in(year), year)
        and not catalog.find("fund", name, year)
    }


def workspace_status(workspace: Workspace) -> WorkspaceStatus:
    """Return the state of a workspace's years, data, scheduled runs and alerts."""
    stored = StoredYears(workspace)
    record = read_record(workspace)
    missing = missing_funds(workspace, record)
    signatures = read_signatures(workspace.store)
    years = [_year_status(stored, year, missing, signatures) for year in stored.years]
    attention = [*_troubled_years(stored, years, record), *_troubled_updates(workspace, record)]
    notes = list(_notes(stored, years, record))
    failed_alerts = [
        FailedAlert(alert.title, alert.raised_at, alert.tries, alert.failure)
        for alert in record.outbox
        if alert.failure and workspace.settings.alerts
    ]
    attention += [
        f'The alert "{alert.title}" of {moment(alert.raised_at)} has not been delivered. '
        f"{alert.failure} It is tried again while the sensors run."
        for alert in failed_alerts
    ]
    return WorkspaceStatus(
        ok=not attention,
        attention=attention,
        notes=notes,
        years=years,
        data=list(_data_ages(stored)),
        last_scheduled_run=record.runs[-1] if record.runs else None,
        last_look=record.last_look,
        failed_alerts=failed_alerts,
    )


def _unsound_units(stored: StoredYears, year: int) -> list[Manifest]:
    """Return the year's results that are not sound, with the inputs that they were read from."""
    units = [unit for unit in stored.units(year) if not unit.sound and stored.is_asked_for(unit.id)]
    revisions = (revision for unit in units for revision in (*unit.read_from, unit.id))
    return [stored.manifest(revision) for revision in dict.fromkeys(revisions)]


def _year_status(
    stored: StoredYears, year: int, missing: set[tuple[str, int]], signed: Sequence[Signature]
) -> YearStatus:
    """Work out the state of one data year."""
    signatures = [
        SignatureStatus(
            signature.signed_by,
            datetime.fromisoformat(signature.signed_at),
            "stands" if signature.stands(stored.catalog) else "superseded",
        )
        for signature in signed
        if signature.data_year == year
    ]
    funds = sorted(fund for fund, missing_in in missing if missing_in == year)
    try:
        sound = not _unsound_units(stored, year)
        reasons = [reason.sentence for reason in stored.staleness(year)]
    except DamagedError:
        return YearStatus(year, "damaged", False, [], funds, signatures)
    applies: dict[YearState, object] = {
        "not sound": not sound,
        "out of date": reasons,
        "incomplete": funds,
        "signed": any(signature.state == "stands" for signature in signatures),
        "sound": True,
    }
    state = next(state for state in applies if applies[state])
    return YearStatus(year, state, sound, reasons, funds, signatures)


def _is_closed(year: YearStatus, years: Sequence[YearStatus]) -> bool:
    """Return whether a year is signed and a later one has followed it.

    Publishers often revise old years, and nobody need restate closed accounts for that.
    """
    return year.is_signed and year is not years[-1]


def _outdated_sentences(years: Iterable[YearStatus]) -> Iterator[str]:
    """Yield why years are out of date and how to restate them, once for each set of reasons."""
    by_reasons = defaultdict(list)
    for year in years:
        if year.out_of_date:
            by_reasons[" ".join(year.out_of_date)].append(year)
    for reasons, group in by_reasons.items():
        first, last = group[0].data_year, group[-1].data_year
        command = f"run --year {first}" if first == last else f"backfill --from {first} --to {last}"
        if any(year.is_signed for year in group):
            command += " --restate"
        yield (
            f"Data year {spans(year.data_year for year in group)} is out of date. {reasons} "
            f"Restate it with 'longevity {command}'."
        )


def _troubled_years(
    stored: StoredYears, years: Sequence[YearStatus], record: WatchRecord
) -> Iterator[str]:
    """Yield what needs attention in the stored years."""
    if not years:
        yield f"No data year is stored. Compute one with 'longevity run'. {MOVED_STORE_HINT}"
        return
    errors = {(fund.fund, fund.data_year): fund.message for fund in record.waiting_funds}
    for status in years:
        year = status.data_year
        if status.state == "damaged":
            yield f"A file of data year {year} is damaged. Run 'longevity verify --repair'."
        elif not status.sound:
            yield (
                f"{unsound_sentence(year, _unsound_units(stored, year))} Its report says why. Mend "
                "the input or accept the check in the year where it failed, and then run "
                f"'longevity run --year {year}'."
            )
        for fund in status.missing_funds:
            command = f"longevity run --year {year}"
            if status.is_signed:
                command += " --restate"
            remedy = errors.get((fund, year), f"Add it with '{command}'.")
            yield f"Fund {fund} is not yet valued in data year {year}. {remedy}"
        if status.signatures and not status.is_signed:
            yield (
                f"The signed figures of data year {year} have been superseded. Review the new "
                f"ones, and sign them with 'longevity sign --year {year} --by NAME'."
            )
    yield from _outdated_sentences(year for year in years if not _is_closed(year, years))
    if years[-1].state != "damaged":
        yield from stand_in_notes(stored.workspace, stored.units(years[-1].data_year))


def _is_overdue(workspace: Workspace, record: WatchRecord) -> bool:
    """Return whether the sensor has looked before, and has now missed two looks."""
    interval = timedelta(minutes=workspace.settings.sensor_minutes)
    return record.last_look is not None and now() - record.last_look > 2 * interval + GRACE


def _troubled_updates(workspace: Workspace, record: WatchRecord) -> Iterator[str]:
    """Yield what needs attention in the scheduled update."""
    for run in record.unfinished_runs(workspace):
        yield (
            f"The scheduled run {run.run_id[:8]} of data year {run.data_year} failed or was "
            f"interrupted at {moment(run.ended_at)}. The sensor tries again. To see the cause, run "
            f"'longevity run --year {run.data_year}'."
        )
    if not _is_overdue(workspace, record):
        for subject, obstacle in record.obstacles.items():
            if obstacle.persists:
                since = moment(obstacle.since)
                yield f"The update has been held up by {subject} since {since}. {obstacle.message}"
    elif workspace.settings.alerts:
        # Without [alerts] the UI is often opened only now and then, and that is no fault.
        yield (
            "The sensor has stopped looking for new data, so no alert can be raised. Check that "
            "'longevity ui' or your Dagster daemon is running."
        )


def _notes(stored: StoredYears, years: Sequence[YearStatus], record: WatchRecord) -> Iterator[str]:
    """Yield what is worth knowing, and yet needs no attention."""
    yield from _outdated_sentences(year for year in years if _is_closed(year, years))
    for earlier in years[:-1]:
        if earlier.state != "damaged":
            yield from stand_in_notes(stored.workspace, stored.units(earlier.data_year))
    for kind, names in (("basis", stored.settings.bases), ("fund", stored.settings.funds)):
        for name in names:
            if years and not stored.catalog.years(kind, name):
                yield f"No year of {kind} {name} is stored. Compute one with 'longevity run'."
    if stored.settings.alerts and record.last_look is None:
        yield "The sensor has never looked for new data. Only 'longevity ui' or Dagster starts it."
    for subject, obstacle in record.obstacles.items():
        if not obstacle.persists:
            yield f"The last look for new data failed on {subject}. {obstacle.message}"
    for name, section in stored.settings.funds.items():
        for year in stored.catalog.years("fund", name)[-1:]:
            warnings = (file.warning for file in file_assurances(name, section, year))
            yield from dict.fromkeys(filter(None, warnings))


def _day(text: str) -> date | None:
    """Read a release's date as we or the HMD write it, or return None if it is in another form."""
    for form in ("%Y-%m-%d", "%d %b %Y", "%d-%b-%Y"):
        with suppress(ValueError):
            return datetime.strptime(text, form).date()
    return None


def _data_ages(stored: StoredYears) -> Iterator[DataAge]:
    """Yield the age of each population's stored release."""
    archive = Archive(stored.store)
    for name, section in stored.settings.populations.items():
        if release := stored.catalog.find("population", name, 0):
            dates = (_day(source.date) for source in stored.manifest(release).sources)
            released = max(filter(None, dates), default=None)
            download = archive.last_download(name, section) if section.downloads else None
            yield DataAge(
                population=name,
                last_year=release.data_year,
                release_date=released,
                age_days=(now().date() - released).days if released else None,
                last_download=download.date if download else None,
            )
