"""The watch record holds the state of a workspace's scheduled updates: runs, problems and alerts.

It is the file .watch/record.json, from which `longevity status` reads without starting Dagster. It
holds no result, so a record that is lost or damaged is simply begun again. A *look* is one check
for new data, by the sensor or the schedule.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import TypeAdapter, ValidationError

from longevity.resources.workspace import Workspace
from longevity.warehouse.store.checksums import write_bytes

# A source may be down for a moment, so one failed look is not yet a failure.
LOOKS_BEFORE_FAILING = 2
RUNS_KEPT = 200

RunOutcome = Literal["stored", "not sound", "failed"]
AlertLevel = Literal["success", "warning", "failure"]


def now() -> datetime:
    """Return the present time in UTC."""
    return datetime.now(UTC)


def moment(time: datetime) -> str:
    """Format a time for a message, in UTC and to the minute."""
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


@dataclass
class ScheduledRun:
    """A run that the sensor or the schedule started for some bases, and how it ended."""

    run_id: str
    data_year: int
    bases: list[str]
    ended_at: datetime
    outcome: RunOutcome


@dataclass
class Obstacle:
    """A problem, such as a failed download, that `looks` checks for new data in a row have met."""

    message: str
    since: datetime
    looks: int

    @property
    def persists(self) -> bool:
        """Whether it has lasted long enough to fail a tick and to raise an alert."""
        return self.looks >= LOOKS_BEFORE_FAILING


@dataclass
class WaitingFund:
    """A fund that is left out of a data year, with the error that its input gave."""

    fund: str
    data_year: int
    message: str


@dataclass
class Alert:
    """A message that has not yet reached every address.

    Attributes:
        delivered_to: The positions of the addresses that have it, counted from 1. The addresses
            themselves are never stored.
        failure: Why the last try failed.
    """

    title: str
    body: str
    level: AlertLevel
    raised_at: datetime
    next_try: datetime
    delivered_to: list[int] = field(default_factory=list)
    tries: int = 0
    failure: str = ""


@dataclass
class WatchRecord:
    """All that is remembered between one look at the sources and the next.

    Attributes:
        last_look: When the sensor or the schedule last looked for new data.
        obstacles: What stood in its way then, by subject, such as "population dnk".
        waiting_funds: The funds that it had to leave out.
        awaited: The bases and funds that the runs which it asked for are to add, by data year.
        runs: The latest scheduled runs, oldest first.
        told: The keys of the events that have had their alert.
        outbox: The alerts that are still to be delivered.
    """

    last_look: datetime | None = None
    obstacles: dict[str, Obstacle] = field(default_factory=dict)
    waiting_funds: list[WaitingFund] = field(default_factory=list)
    awaited: dict[int, list[str]] = field(default_factory=dict)
    runs: list[ScheduledRun] = field(default_factory=list)
    told: list[str] = field(default_factory=list)
    outbox: list[Alert] = field(default_factory=list)

    def add_run(self, run: ScheduledRun) -> None:
        """Record how a run ended, in place of anything that was recorded of it before."""
        others = [other for other in self.runs if other.run_id != run.run_id]
        self.runs = sorted([*others, run], key=lambda run: run.ended_at)[-RUNS_KEPT:]

    def unfinished_runs(self, workspace: Workspace) -> list[ScheduledRun]:
        """Return each year's last scheduled run if it failed and the year is still incomplete."""
        last_runs = {run.data_year: run for run in self.runs}.values()
        return [
            run
            for run in last_runs
            if run.outcome == "failed" and not _was_completed(workspace, run)
        ]


def _was_completed(workspace: Workspace, run: ScheduledRun) -> bool:
    """Return whether a failed run's year has since been stored, reported on and published."""
    # This import loads the whole report, which `longevity status` seldom needs.
    from longevity.reports.report import report_path

    catalog = workspace.store.catalog()
    bases = [basis for basis in run.bases if basis in workspace.settings.bases]
    outputs = report_path(workspace.folder, str(run.data_year)), workspace.warehouse_path
    return not bases or (
        all(catalog.find("basis", basis, run.data_year) for basis in bases)
        and all(path.exists() for path in outputs)
        and any(path.stat().st_mtime > run.ended_at.timestamp() for path in outputs)
    )


_JSON = TypeAdapter(WatchRecord)


def _path(workspace: Workspace) -> Path:
    return workspace.folder / ".watch" / "record.json"


def read_record(workspace: Workspace) -> WatchRecord:
    """Read the workspace's watch record, or return an empty one if there is none to read."""
    with suppress(FileNotFoundError, ValidationError):
        return _JSON.validate_json(_path(workspace).read_bytes())
    return WatchRecord()


@contextmanager
def updating_record(workspace: Workspace) -> Iterator[WatchRecord]:
    """Yield the watch record, and save what the block changes. Processes take turns."""
    path = _path(workspace)
    path.parent.mkdir(exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        record = read_record(workspace)
        before = _JSON.dump_json(record, indent=1)
        yield record
        if (after := _JSON.dump_json(record, indent=1)) != before:
            write_bytes(path, after)
