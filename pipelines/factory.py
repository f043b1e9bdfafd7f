"""Dagster definitions for a workspace, shared by the UI, the command line and the tests."""

import datetime

import dagster as dg

from longevity.assets.planner import Planner
from longevity.assets.step import all_steps
from longevity.pipelines.publishing_assets import publishing_assets
from longevity.pipelines.step_assets import plain_failures, step_asset
from longevity.pipelines.triggers import triggers
from longevity.resources.workspace import Workspace

JOB = "annual_update"


class PlannerResource(dg.ConfigurableResource[Planner]):
    """Reads the workspace's settings anew for every run."""

    workspace: str
    bases: list[str] = []  # noqa: RUF012 (pydantic copies it)
    restate: bool = True

    def create_resource(self, context: dg.InitResourceContext) -> Planner:
        with plain_failures():
            return Planner(Workspace.open(self.workspace), bases=self.bases, restate=self.restate)


def data_years(workspace: Workspace, needed: list[int]) -> dg.TimeWindowPartitionsDefinition:
    """From the settings' first year to this one, widened to hold the stored and needed years."""
    this_year = datetime.date.today().year
    stored = [revision.data_year for revision in workspace.store.catalog().stored]
    years = [workspace.settings.schedule.first_year, this_year, *stored, *needed]
    return dg.TimeWindowPartitionsDefinition(
        start=str(min(years)),
        fmt="%Y",
        cron_schedule="0 0 1 1 *",
        end_offset=max(years) - this_year + 1,
    )


def build_definitions(
    workspace: Workspace, planner: Planner | None = None, years: list[int] | None = None
) -> dg.Definitions:
    """The command line passes its own planner, so that it reads each source only once."""
    partitions = data_years(workspace, years or [])
    job = dg.define_asset_job(
        JOB,
        description="One data year, from the sources to the published warehouse.",
        executor_def=dg.in_process_executor,
    )
    schedules, sensors = triggers(workspace, job)
    return dg.Definitions(
        assets=[
            *(step_asset(step, partitions) for step in all_steps()),
            *publishing_assets(partitions),
        ],
        jobs=[job],
        schedules=schedules,
        sensors=sensors,
        resources={"planner": planner or PlannerResource(workspace=str(workspace.folder))},
        executor=dg.in_process_executor,
    )
