"""This module requests unattended runs, finds them in Dagster's history, and records their end."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import dagster as dg

from longevity.assets.framework.planner import Planner
from longevity.errors import require
from longevity.pipelines.orchestration.planner_resource import PARTITION_TAG
from longevity.pipelines.orchestration.step_assets import TAG, unused_assets
from longevity.pipelines.watching.alerts import deliver_due_alerts
from longevity.pipelines.watching.due import DueYear
from longevity.pipelines.watching.events import note_outdated_years, note_stored_run
from longevity.pipelines.watching.out_of_date import StoredYears
from longevity.pipelines.watching.record import ScheduledRun, now, read_record
from longevity.pipelines.watching.status import unsound_sentence
from longevity.resources.workspace import Workspace
from longevity.warehouse.records import fingerprint

TRIGGER_TAG = "longevity/trigger"
TRIES_A_DAY = 3
# Failures from before this are history, such as those of a release that recorded none.
_RECENT = timedelta(days=7)
_STATUS = dg.DagsterRunStatus
_IN_PROGRESS = [_STATUS.QUEUED, _STATUS.NOT_STARTED, _STATUS.STARTING, _STATUS.STARTED]


def _assets_in_use(
    repository: dg.RepositoryDefinition | None, workspace: Workspace
) -> list[dg.AssetKey] | None:
    """Return the keys of our assets that today's settings ask for, or None to run the whole job.

    The keys are taken from the repository, as a deployment may have put a prefix before them.
    """
    if repository is None:
        return None
    unused = unused_assets(workspace)
    return [
        key
        for key, assets in repository.assets_defs_by_key.items()
        if TAG in assets.get_asset_spec(key).tags and key.path[-1] not in unused
    ]


def run_request(
    repository: dg.RepositoryDefinition | None, workspace: Workspace, year: int, due: DueYear
) -> dg.RunRequest:
    """Return the request for an unattended run that adds what a data year lacks.

    Dagster starts one run for each key. The key changes after a failure, so that the run is tried
    again, but only TRIES_A_DAY times a day.
    """
    today = now().date()
    failures = sum(
        (run.data_year, run.outcome, run.ended_at.date()) == (year, "failed", today)
        for run in read_record(workspace).runs
    )
    work = fingerprint(sorted(unit.revision for unit in due.missing))
    config = {
        "workspace": str(workspace.folder),
        "bases": due.bases,
        "restate": False,
        "unattended": True,
        "without_funds": sorted(due.without_funds),
    }
    return dg.RunRequest(
        run_key=f"{year} {work} {today} try {min(failures + 1, TRIES_A_DAY)}",
        partition_key=str(year),
        run_config={"resources": {"planner": {"config": config}}},
        asset_selection=_assets_in_use(repository, workspace),
        tags={TRIGGER_TAG: "true"},
    )


def is_launched(instance: dg.DagsterInstance, request: dg.RunRequest) -> bool:
    """Return whether a run with the request's key exists, so that Dagster would start no other."""
    same_key = dg.RunsFilter(tags={"dagster/run_key": str(request.run_key)})
    return any(run.run_config == request.run_config for run in instance.get_runs(same_key))


def _planner_config(run: dg.DagsterRun) -> Mapping[str, Any]:
    """Return the configuration that a run gave its planner."""
    run_config: Mapping[str, Any] = run.run_config
    config: Mapping[str, Any] = run_config.get("resources", {}).get("planner", {}).get("config", {})
    return config


def _records(
    instance: dg.DagsterInstance, workspace: Workspace, **filters: Any
) -> Iterator[tuple[int, dg.RunRecord]]:
    """Yield the workspace's scheduled runs that pass the filters, oldest first, with their year."""
    triggered = dg.RunsFilter(tags={TRIGGER_TAG: "true"}, **filters)
    for record in instance.get_run_records(triggered, ascending=True):
        run = record.dagster_run
        if _planner_config(run).get("workspace") == str(workspace.folder):
            yield int(run.tags[PARTITION_TAG]), record


def runs_in_progress(instance: dg.DagsterInstance, workspace: Workspace) -> dict[int, datetime]:
    """Return when each scheduled run that has not ended was asked for, by its data year."""
    records = _records(instance, workspace, statuses=_IN_PROGRESS)
    return {year: record.create_timestamp for year, record in records}


def failed_runs(instance: dg.DagsterInstance, workspace: Workspace) -> list[ScheduledRun]:
    """Return the scheduled runs that have lately failed or been cancelled, oldest first."""
    statuses = [_STATUS.FAILURE, _STATUS.CANCELED]
    records = _records(instance, workspace, statuses=statuses, updated_after=now() - _RECENT)
    return [
        ScheduledRun(
            record.dagster_run.run_id,
            year,
            list(_planner_config(record.dagster_run).get("bases", ())),
            datetime.fromtimestamp(record.end_time, UTC) if record.end_time else now(),
            "failed",
        )
        for year, record in records
    ]


def conclude_if_unattended(run: dg.DagsterRun, planner: Planner, year: int) -> None:
    """Record an unattended run that has published its year, and send its alerts.

    If a result is not sound, raise InputError, so that Dagster shows the run as failed.
    """
    if not _planner_config(run).get("unattended"):
        return
    workspace = planner.workspace
    stored = StoredYears(workspace, planner.sources)
    planned = [stored.manifest(unit.id) for unit in planner.plan(year)]
    revisions = (revision for unit in planned for revision in (*unit.read_from, unit.id))
    units = [stored.manifest(revision) for revision in dict.fromkeys(revisions)]
    sound = all(unit.sound for unit in units)
    ended = ScheduledRun(run.run_id, year, planner.bases, now(), "stored" if sound else "not sound")
    note_stored_run(workspace, ended, units)
    note_outdated_years(stored)
    deliver_due_alerts(workspace)
    require(sound, f"{unsound_sentence(year, units)} It is stored, and marked as not sound.")
