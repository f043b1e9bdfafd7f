"""Running updates in this process, as Dagster runs that the UI shows too."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from longevity.assets.planner import Planner
from longevity.errors import InputError
from longevity.resources.workspace import Workspace
from longevity.warehouse.publish import publish
from longevity.warehouse.records import Revision

if TYPE_CHECKING:
    import dagster as dg


@dataclass(frozen=True)
class YearResult:
    year: int
    units: tuple[Revision, ...]
    changed: tuple[Revision, ...]


@dataclass(frozen=True)
class UpdateResult:
    """`ended` gives the last year of each basis whose data stop before the years asked for."""

    years: tuple[YearResult, ...]
    ended: Mapping[str, int]
    warehouse: Path


class _Runner:
    """Starts Dagster only once there is something to compute."""

    def __init__(self, workspace: Workspace, years: list[int]) -> None:
        self.workspace, self.years = workspace, years
        self._jobs: dict[tuple[Planner, frozenset[str]], dg.JobDefinition] = {}

    @cached_property
    def instance(self) -> "dg.DagsterInstance":
        from longevity.pipelines.instance import open_instance

        return open_instance(self.workspace)

    def _job(self, planner: Planner, assets: frozenset[str]) -> "dg.JobDefinition":
        import dagster as dg

        from longevity.pipelines.factory import JOB, build_definitions

        if (planner, assets) not in self._jobs:
            job = build_definitions(self.workspace, planner, self.years).resolve_job_def(JOB)
            selection = {dg.AssetKey(name) for name in assets}
            self._jobs[planner, assets] = job.get_subset(asset_selection=selection)
        return self._jobs[planner, assets]

    def run(self, planner: Planner, year: int, *, last: bool) -> None:
        import dagster as dg

        from longevity.pipelines.instance import PROCESS_TAG, this_process

        steps = {step for unit in planner.plan(year) for step in unit.steps}
        assets = {table.name for step in steps for table in step.tables} | {"revisions", "checks"}
        # A backfill publishes once, at its end.
        job = self._job(planner, frozenset(assets | ({"warehouse"} if last else set())))
        try:
            job.execute_in_process(
                run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
                instance=self.instance,
                partition_key=str(year),
                tags={PROCESS_TAG: this_process()},
            )
        except dg.Failure as failure:
            if isinstance(failure.__cause__, InputError):
                raise failure.__cause__ from None
            raise


def _newest_years(planner: Planner) -> Mapping[int, Planner]:
    bases = defaultdict(list)
    for basis in planner.bases:
        bases[planner.last_year(basis)].append(basis)
    return {year: planner.narrowed([year], bases[year]) for year in sorted(bases)}


def run_update(
    workspace: Workspace,
    years: Sequence[int] | None = None,
    bases: Collection[str] = (),
    on_year: Callable[[YearResult], None] = lambda result: None,
) -> UpdateResult:
    """Compute or restate `years`, by default each basis's newest, and publish the warehouse."""
    planner = Planner(workspace, years=years or (), bases=bases)
    planners = dict.fromkeys(years, planner) if years else _newest_years(planner)
    # Plan every year first, so that bad input stops the command before anything is stored.
    stale = [
        year
        for year, each in planners.items()
        if any(unit.id not in each.catalog.current for unit in each.plan(year))
    ]
    runner, results = _Runner(workspace, list(planners)), []
    for year, each in planners.items():
        units = tuple(unit.id for unit in each.plan(year, afresh=len(planners) > 1))
        changed = tuple(unit for unit in units if unit not in each.catalog.current)
        if changed:
            runner.run(each, year, last=year >= max(stale, default=year))
        results.append(YearResult(year, units, changed))
        on_year(results[-1])
    newest = {basis: planner.last_year(basis) for basis in planner.bases}
    ended = {basis: last for basis, last in newest.items() if years and last < max(years)}
    return UpdateResult(tuple(results), ended, publish(workspace.store, workspace.warehouse_path))
