"""Running updates in this process, as Dagster runs that the UI shows too."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from longevity.assets import planner_for
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.unit import Unit
from longevity.errors import InputError, require
from longevity.pipelines.stored import outdated_years, stored_update
from longevity.reports.report import is_up_to_date, report_path, write_report
from longevity.resources.workspace import Workspace
from longevity.warehouse.publish import publish
from longevity.warehouse.records import Revision
from longevity.warehouse.recovery import log
from longevity.warehouse.tables.data import SOURCE_FILES

if TYPE_CHECKING:
    import dagster as dg


@dataclass(frozen=True)
class YearResult:
    year: int
    units: tuple[Revision, ...]
    changed: tuple[Revision, ...]
    # The revisions that it needed and found damaged, whether or not it could repair them.
    damaged: tuple[Revision, ...] = ()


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

    def _job(self, planner: Planner, year: int, assets: frozenset[str]) -> "dg.JobDefinition":
        import dagster as dg

        from longevity.pipelines.factory import JOB, build_definitions

        if (planner, assets) not in self._jobs:
            definitions = build_definitions(self.workspace, planner, [year, *self.years])
            selection = {dg.AssetKey(name) for name in assets}
            job = definitions.resolve_job_def(JOB).get_subset(asset_selection=selection)
            self._jobs[planner, assets] = job
        return self._jobs[planner, assets]

    def run(self, planner: Planner, year: int, assets: Collection[str]) -> None:
        import dagster as dg

        from longevity.pipelines.connections import kept_connections
        from longevity.pipelines.instance import PROCESS_TAG, quiet_failed_writes, this_process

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


def _newest_years(planner: Planner) -> Mapping[int, Planner]:
    bases = defaultdict(list)
    for basis in planner.bases:
        bases[planner.last_year(basis)].append(basis)
    return {year: planner.narrowed([year], bases[year]) for year in sorted(bases)}


@contextmanager
def _turn(planner: Planner, year: int, *, afresh: bool) -> Iterator[list[Unit]]:
    """The year's plan. Commands that restate it take turns.

    Work that proves to be a stored revision is thrown away, while another might be reading it.
    """
    units, catalog = planner.plan(year, afresh=afresh), planner.catalog
    if not any(unit.id not in catalog.stored and catalog.siblings(unit.id) for unit in units):
        yield units
        return
    with planner.store.lock(f"restate-{year}"):
        yield planner.plan(year, afresh=planner.store.catalog() != catalog)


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
    # A later year's report must not go on showing a contract as if it still held.
    for year in {each for own in outdated_years(workspace).values() for each in own} - set(years):
        update = stored_update(workspace, year)
        if report_path(folder, str(year)).exists() and not is_up_to_date(folder, update):
            write_report(folder, update)
    return tuple(paths), tuple(outdated)


def run_update(
    workspace: Workspace,
    years: Sequence[int] | None = None,
    bases: Collection[str] = (),
    on_year: Callable[[YearResult], None] = lambda result: None,
) -> UpdateResult:
    """Compute or restate `years`, by default each basis's newest; then publish and report."""
    planner = planner_for(workspace, years=years or (), bases=bases)
    runner, results = _Runner(workspace, list(years or ())), []
    if any(each.downloads for each in workspace.settings.populations.values()):
        # Only the download tells which years there are, so its asset runs before any planning.
        for year in years or ():
            require(1000 <= year < 9000, f"there are no data for {year}. Write a year as in 2023.")
        ingest = planner_for(workspace, bases=bases, sources=planner.sources, look_ahead=False)
        known = [r.data_year for r in planner.catalog.current if r.kind == "population"]
        runner.run(ingest, max(years or known or [date.today().year - 1]), [SOURCE_FILES.name])
    planners = dict.fromkeys(years, planner) if years else _newest_years(planner)
    # Plan every year first, so that bad input stops the command before anything is stored.
    stale = []
    for year, each in planners.items():
        each.preflight(year)
        if any(unit.id not in each.catalog.current for unit in each.plan(year)):
            stale.append(year)
    newest = {basis: planner.last_year(basis) for basis in planner.bases}
    # A backfill publishes at its end, and reports on each basis's last year.
    reported = {min(last, max(planners)) for last in newest.values()}
    for year, each in planners.items():
        with _turn(each, year, afresh=len(planners) > 1) as units:
            before = each.catalog.current
            if any(unit.id not in before for unit in units):
                assets = {t.name for unit in units for step in unit.steps for t in step.tables}
                assets |= {"revisions", "checks"}
                assets.update(["warehouse"] * (year >= max(stale, default=year)))
                runner.run(each, year, assets | ({"report"} if year in reported else set()))
        ids = tuple(unit.id for unit in units)
        met = planner.repaired | each.repaired | (each.damaged & before)
        met.update(before.intersection(ids) if planner.rebuilt_catalog else ())
        for unit in sorted(each.damaged & before):
            log.warning("%s is damaged beyond repair. 'longevity verify' says more.", unit.title)
        changed = tuple(unit for unit in ids if unit not in before)
        damaged = tuple(sorted(unit for unit in met if unit in ids or unit.data_year == year - 1))
        results.append(YearResult(year, ids, changed, damaged))
        on_year(results[-1])
    ended = {basis: last for basis, last in newest.items() if years and last < max(years)}
    warehouse = publish(workspace.store, workspace.warehouse_path)
    reports, outdated = _finish_reports(workspace, planners, reported)
    return UpdateResult(tuple(results), ended, warehouse, reports, outdated)
