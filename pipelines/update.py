"""Running updates in this process, as Dagster runs that the UI shows too."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from longevity.assets.planner import Planner
from longevity.errors import InputError
from longevity.pipelines.head_start import head_start
from longevity.pipelines.stored import stored_update
from longevity.reports.report import is_up_to_date, report_path, write_report
from longevity.resources.workspace import Workspace
from longevity.warehouse.publish import publish
from longevity.warehouse.records import Revision

if TYPE_CHECKING:
    import dagster as dg

PUBLICATIONS = 6


@dataclass(frozen=True)
class YearResult:
    year: int
    units: tuple[Revision, ...]
    changed: tuple[Revision, ...]


@dataclass(frozen=True)
class UpdateResult:
    """`ended` gives the last year of each basis whose data stop before the years asked for.

    `outdated` gives the earlier years whose report, left as it was, no longer holds.
    """

    years: tuple[YearResult, ...]
    ended: Mapping[str, int]
    warehouse: Path
    reports: tuple[Path, ...]
    outdated: tuple[int, ...]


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

    def run(self, planner: Planner, year: int, *, publishing: bool, reporting: bool) -> None:
        import dagster as dg

        from longevity.pipelines.instance import PROCESS_TAG, this_process

        steps = {step for unit in planner.plan(year) for step in unit.steps}
        assets = {table.name for step in steps for table in step.tables} | {"revisions", "checks"}
        assets.update(["warehouse"] * publishing + ["report"] * reporting)
        job = self._job(planner, frozenset(assets))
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


def _finish_reports(
    workspace: Workspace, years: Collection[int], reported: Collection[int]
) -> tuple[tuple[Path, ...], tuple[int, ...]]:
    """Write the reports that no run wrote, and find the other years' outdated ones."""
    paths, outdated, folder = [], [], workspace.folder
    for year in years:
        path = report_path(folder, str(year))
        if year in reported:
            if not is_up_to_date(folder, update := stored_update(workspace, year)):
                write_report(folder, update)
            paths.append(path)
        elif path.exists() and not is_up_to_date(folder, stored_update(workspace, year)):
            outdated.append(year)
    return tuple(paths), tuple(outdated)


def run_update(
    workspace: Workspace,
    years: Sequence[int] | None = None,
    bases: Collection[str] = (),
    on_year: Callable[[YearResult], None] = lambda result: None,
) -> UpdateResult:
    """Compute or restate `years`, by default each basis's newest; then publish and report."""
    planner = Planner(workspace, years=years or (), bases=bases)
    planners = dict.fromkeys(years, planner) if years else _newest_years(planner)
    # Plan every year first, so that bad input stops the command before anything is stored.
    stale = []
    for year, each in planners.items():
        each.preflight(year)
        if any(unit.id not in each.catalog.current for unit in each.plan(year)):
            stale.append(year)
    newest = {basis: planner.last_year(basis) for basis in planner.bases}
    # A backfill publishes a few times whatever its length, and reports on each basis's last year.
    every = max(len(stale) // PUBLICATIONS, 2)
    reported = {min(last, max(planners)) for last in newest.values()}
    runner, results = _Runner(workspace, list(planners)), []
    with ThreadPoolExecutor(1) as background, head_start(planner, stale if years else []) as busy:
        for year, each in planners.items():
            units = tuple(unit.id for unit in each.plan(year, afresh=len(planners) > 1))
            changed = tuple(unit for unit in units if unit not in each.catalog.current)
            if changed:
                last = year >= max(stale, default=year)
                runner.run(each, year, publishing=last, reporting=year in reported)
                if not last and year in stale[every - 1 :: every] and not busy():
                    # On an idle core, so that little is left for the end. If it fails, so will
                    # the last one, which reports it.
                    background.submit(publish, workspace.store, workspace.warehouse_path)
            results.append(YearResult(year, units, changed))
            on_year(results[-1])
    ended = {basis: last for basis, last in newest.items() if years and last < max(years)}
    warehouse = publish(workspace.store, workspace.warehouse_path)
    reports, outdated = _finish_reports(workspace, planners, reported)
    return UpdateResult(tuple(results), ended, warehouse, reports, outdated)
