"""What starts an update unasked. It only adds missing units, and never restates a year."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import dagster as dg

from longevity.assets.planner import Planner
from longevity.resources.workspace import Workspace


def due_years(planner: Planner) -> dict[int, list[str]]:
    """Each basis's newest year, and those between it and the last one stored."""
    due = defaultdict(list)
    for basis in planner.bases:
        newest = planner.last_year(basis)
        stored = planner.catalog.years("basis", basis)
        for year in range(min(stored[-1] + 1, newest) if stored else newest, newest + 1):
            due[year].append(basis)
    return dict(sorted(due.items()))


def missing_updates(folder: Path) -> list[dg.RunRequest]:
    planner = Planner(Workspace.open(folder), restate=False)
    requests = []
    for year, bases in due_years(planner).items():
        units = planner.narrowed([year], bases).plan(year)
        if any(unit.id not in planner.catalog.current for unit in units):
            config = {"workspace": str(folder), "bases": bases, "restate": False}
            run_config = {"resources": {"planner": {"config": config}}}
            requests.append(dg.RunRequest(partition_key=str(year), run_config=run_config))
    return requests


def triggers(
    workspace: Workspace, job: Any
) -> tuple[list[dg.ScheduleDefinition], list[dg.SensorDefinition]]:
    settings = workspace.settings.schedule

    @dg.schedule(
        job=job,
        cron_schedule=settings.cron,
        execution_timezone=settings.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def yearly_update() -> list[dg.RunRequest] | dg.SkipReason:
        """Adds the newest data years on the date in [schedule]. Stored years stay as they are."""
        return missing_updates(workspace.folder) or dg.SkipReason("The newest years are stored.")

    return [yearly_update], []
