"""This module runs the job's assets in the command's own process, as runs that the UI shows."""

from collections.abc import Collection
from functools import cached_property

import dagster as dg

from longevity.assets.framework.planner import Planner
from longevity.errors import InputError
from longevity.pipelines.factory import JOB, build_definitions
from longevity.pipelines.orchestration.connections import kept_connections
from longevity.pipelines.orchestration.instance import (
    PROCESS_TAG,
    open_instance,
    quiet_failed_writes,
    this_process,
)
from longevity.resources.workspace import Workspace


class DagsterRuns:
    """Starts a command's runs on the workspace's Dagster instance, which records them."""

    def __init__(self, workspace: Workspace, years: Collection[int]) -> None:
        self.workspace = workspace
        self.years = years
        self._jobs: dict[tuple[Planner, frozenset[str]], dg.JobDefinition] = {}

    @cached_property
    def instance(self) -> dg.DagsterInstance:
        """The workspace's Dagster instance, which is opened on first use."""
        return open_instance(self.workspace)

    def _job(self, planner: Planner, year: int, assets: frozenset[str]) -> dg.JobDefinition:
        """Return the yearly job narrowed to `assets`. It is built once for each planner."""
        if (planner, assets) not in self._jobs:
            definitions = build_definitions(self.workspace, planner, [year, *self.years])
            selection = {dg.AssetKey(name) for name in assets}
            job = definitions.resolve_job_def(JOB).get_subset(asset_selection=selection)
            self._jobs[planner, assets] = job
        return self._jobs[planner, assets]

    def run(self, planner: Planner, year: int, assets: Collection[str]) -> None:
        """Materialise the named assets for one data year, in one run."""
        job = self._job(planner, year, frozenset(assets))
        instance = self.instance
        try:
            with kept_connections(), quiet_failed_writes():
                job.execute_in_process(
                    run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
                    instance=instance,
                    partition_key=str(year),
                    tags={PROCESS_TAG: this_process()},
                )
        except dg.Failure as failure:
            if isinstance(failure.__cause__, InputError):
                raise failure.__cause__ from None
            raise
