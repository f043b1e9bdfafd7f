"""This module does the work of `longevity run` and `backfill`: a dry run, then each update."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from longevity import progress
from longevity.assets import planner_for
from longevity.assets.framework.planner import DryRun, Planner
from longevity.assets.framework.signed_years import SignedYearError
from longevity.assets.framework.step import Step
from longevity.errors import require
from longevity.pipelines.orchestration.unrecorded import is_unrecorded, mark_unrecorded
from longevity.pipelines.stored import outdated_years, stored_update
from longevity.reports.pages import is_edited
from longevity.reports.report import is_up_to_date, report_path, write_report
from longevity.resources.workspace import Workspace
from longevity.warehouse.publish import publish
from longevity.warehouse.records import Revision
from longevity.warehouse.store.recovery import log
from longevity.warehouse.store.signatures import standing_signature
from longevity.warehouse.tables.data import SOURCE_FILES

if TYPE_CHECKING:
    from longevity.pipelines.dagster_runs import DagsterRuns


@dataclass(frozen=True)
class YearResult:
    """The outcome of one data year: its revisions, and those that became current (`changed`)."""

    year: int
    units: tuple[Revision, ...]
    changed: tuple[Revision, ...]
    # The revisions that it needed and found damaged, whether or not it could repair them.
    damaged: tuple[Revision, ...] = ()


@dataclass(frozen=True)
class UpdateResult:
    """The outcome of a run or a backfill: each year's result, and the files written.

    `ended` gives the last year of each basis whose data stop before the years asked for. `outdated`
    gives the earlier years whose report, left as it was, no longer holds. `years_before` gives
    the years that were added only so that a fund has a roll-forward. `former_bases` gives the last
    year of each basis that was not run, because its funds have left it. `signed_bases` does the
    same for each basis that was not run because it ends in a signed year before the newest.
    """

    years: tuple[YearResult, ...]
    ended: Mapping[str, int]
    warehouse: Path
    reports: tuple[Path, ...]
    outdated: tuple[int, ...]
    years_before: tuple[int, ...] = ()
    former_bases: Mapping[str, int] = field(default_factory=dict)
    signed_bases: Mapping[str, int] = field(default_factory=dict)


class _Command:
    """Takes the years of one command through their steps, with or without Dagster."""

    def __init__(self, workspace: Workspace, years: Sequence[int], *, history: bool) -> None:
        self.workspace = workspace
        self.years = years
        self.history = history

    @cached_property
    def dagster(self) -> "DagsterRuns":
        """The launcher of this command's Dagster runs.

        Dagster takes seconds to load, so it is loaded only once there is something to record.
        """
        with progress.task("Starting Dagster"):
            from longevity.pipelines.dagster_runs import DagsterRuns

        return DagsterRuns(self.workspace, self.years)

    def download(self, planner: Planner) -> None:
        """Run `source_files` before the dry run, so that the history shows each download."""
        for year in self.years:
            require(1000 <= year < 9000, f"there are no data for {year}. Write a year as in 2023.")
        if self.history:
            current = planner.runner.with_repairs(lambda: planner.catalog.current)
            known = [unit.data_year for unit in current if unit.kind == "population"]
            year = max(self.years or known or [date.today().year - 1])
            self.dagster.run(planner.narrowed([], planner.bases), year, [SOURCE_FILES.name])

    def has_work(self, planner: Planner, year: int, plan: DryRun) -> bool:
        """Return whether the year has something to compute, or to record in Dagster's history."""
        if any(unit.id not in planner.catalog.current for unit in plan.units):
            return True
        return self.history and is_unrecorded(self.workspace, year, planner.bases)

    def update(self, planner: Planner, year: int, outputs: Collection[str]) -> YearResult:
        """Bring one data year up to date. Its run also materialises the assets in `outputs`."""
        with _exclusive_plan(planner, year) as plan:
            before = planner.catalog.current
            units = plan.units
            if self.has_work(planner, year, plan):
                # The dry run named its units before any input had been validated.
                planner.begin(year)
                self._run_steps(planner, year, plan.steps, outputs)
                units = planner.plan(year)
            else:
                planner.runner.renew_advice(units)
        return _year_result(planner, year, tuple(unit.id for unit in units), before)

    def _run_steps(
        self, planner: Planner, year: int, steps: Sequence[Step], outputs: Collection[str]
    ) -> None:
        """Run a year's steps and commit the results, through Dagster if history is kept."""
        with progress.task("Starting the run", total=len(steps)) as running:
            begun: list[Step] = []

            def show(step: Step) -> None:
                running.advance(len(begun) - running.done)
                running.describe(step.activity)
                begun.append(step)

            planner.on_step = show
            if self.history:
                tables = {table.name for step in steps for table in step.tables}
                self.dagster.run(planner, year, {*tables, "revisions", "checks", *outputs})
            else:
                mark_unrecorded(self.workspace, year, planner.bases)
                for step in steps:
                    planner.materialise(step, year)
                planner.commit(year)


def _dry_run(planner: Planner, year: int) -> DryRun:
    """Work out a year's units and steps, and refuse them if they would change a signed year.

    Any damaged stored file that is met is repaired.
    """
    plan = planner.runner.with_repairs(partial(planner.dry_run, year))
    planner.protect_signed_years(plan.units)
    return plan


@contextmanager
def _exclusive_plan(planner: Planner, year: int) -> Iterator[DryRun]:
    """Plan a year on what is stored by now. Commands that restate the same year take turns.

    Work that proves to be a stored revision is thrown away, while another might be reading it.
    """
    planner.begin(year)
    plan = _dry_run(planner, year)
    catalog = planner.catalog
    if not any(unit.id not in catalog.stored and catalog.siblings(unit.id) for unit in plan.units):
        yield plan
        return
    with planner.store.lock(f"restate-{year}"):
        if planner.store.catalog() != catalog:
            planner.begin(year)
            plan = _dry_run(planner, year)
        yield plan


def _year_result(
    planner: Planner, year: int, units: tuple[Revision, ...], before: frozenset[Revision]
) -> YearResult:
    """Summarise a year's update, given the revisions that were current `before` it.

    A warning is logged for each of those that is damaged beyond repair.
    """
    runner = planner.runner
    beyond_repair = runner.revisions.damaged & before
    for unit in sorted(beyond_repair):
        log.warning("%s is damaged beyond repair. 'longevity verify' says more.", unit.title)
    seen_damaged = runner.repaired | beyond_repair
    if runner.rebuilt_catalog:
        seen_damaged |= before.intersection(units)
    changed = tuple(unit for unit in units if unit not in before)
    damaged = tuple(
        sorted(unit for unit in seen_damaged if unit in units or unit.data_year == year - 1)
    )
    return YearResult(year, units, changed, damaged)


def _has_moved_on(planner: Planner, fund: str, year: int) -> bool:
    """Return whether a fund is stored in `year`, and has a later data year on its newest basis."""
    section = planner.settings.funds[fund]
    newest_basis = section.bases[-1]
    newest_year = planner.last_year(newest_basis)
    has_later_year = newest_year > year and section.basis_in(newest_year) == newest_basis
    return has_later_year and planner.catalog.find("fund", fund, year) is not None


def _former_bases(planner: Planner) -> dict[str, int]:
    """Return the stored bases that all their funds have left, each with its last data year.

    That year is a past one of those funds. To run it again unasked would put today's interest in
    last year's liability, and so take the change of interest out of the roll-forward.
    """
    former = {}
    for basis in planner.bases:
        year = planner.last_year(basis)
        funds = [name for name, fund in planner.settings.funds.items() if basis in fund.bases]
        is_left = bool(funds) and all(_has_moved_on(planner, fund, year) for fund in funds)
        if is_left and planner.catalog.find("basis", basis, year):
            former[basis] = year
    return former


def _signed_bases(planner: Planner, without: Collection[str]) -> dict[str, int]:
    """Return the bases that end in a signed year while another goes on, each with that year.

    Today's settings are for the newest year, which must not wait until an older one is restated.
    """
    last_years = {name: planner.last_year(name) for name in planner.bases if name not in without}
    return {
        basis: year
        for basis, year in last_years.items()
        if year < max(last_years.values()) and standing_signature(planner.store, year)
    }


def _newest_years(planner: Planner, without: Collection[str]) -> Mapping[int, Planner]:
    """Return a planner for each data year that is the newest of a basis that is not in `without`.

    A fund is left out of a stored year from which it has moved on to another basis.
    """
    bases = defaultdict(list)
    for basis in planner.bases:
        if basis not in without:
            bases[planner.last_year(basis)].append(basis)
    planners = {year: planner.narrowed([year], bases[year]) for year in sorted(bases)}
    for year, of_year in planners.items():
        funds = [
            name
            for name, fund in planner.settings.funds.items()
            if not set(fund.bases).isdisjoint(bases[year]) and _has_moved_on(planner, name, year)
        ]
        of_year.leave_out_funds(year, funds)
    return planners


def _years_before(planners: Mapping[int, Planner]) -> dict[int, Planner]:
    """Return a planner for each missing year that a fund asks for with `add_year_before`.

    A year that is signed, or in which the fund's basis is stored, is left alone, since nobody asked
    to change it.
    """
    added = {}
    for year, planner in planners.items():
        catalog = planner.catalog
        funds = [
            name
            for name, fund in planner.settings.funds.items()
            if fund.add_year_before
            and year in fund.dated
            and min(fund.dated_bases, default=year) <= year
            and fund.basis_in(year) in planner.bases
            and year <= planner.last_year(fund.basis_in(year))
            and not catalog.find("fund", name, year - 1)
            and not catalog.find("basis", fund.basis_in(year - 1), year - 1)
        ]
        if funds and year - 1 not in planners and not standing_signature(planner.store, year - 1):
            added[year - 1] = planner.for_funds_alone(year - 1, funds)
    return added


def _finish_reports(
    workspace: Workspace, years: Collection[int], reported: Collection[int]
) -> tuple[tuple[Path, ...], tuple[int, ...]]:
    """Bring the reports on the `reported` years up to date, and return their paths.

    An edited report on any of `years` is written again too. The other `years` whose existing report
    is out of date are returned as well.
    """
    paths = []
    outdated = []
    folder = workspace.folder
    for year in years:
        path = report_path(folder, str(year))
        if is_edited_report := path.is_file() and is_edited(path):
            log.info("%s had been edited, so it is written again.", path)
        if year in reported or is_edited_report:
            if not is_up_to_date(folder, update := stored_update(workspace, year)):
                write_report(folder, update)
            paths.append(path)
        elif path.exists() and not is_up_to_date(folder, stored_update(workspace, year)):
            outdated.append(year)
    # A later year's report must not go on showing a contract as if it still held.
    by_contract = outdated_years(workspace)
    contract_years = {year for stale_years in by_contract.values() for year in stale_years}
    for year in contract_years - set(years):
        update = stored_update(workspace, year)
        if report_path(folder, str(year)).exists() and not is_up_to_date(folder, update):
            write_report(folder, update)
    return tuple(paths), tuple(outdated)


def run_update(
    workspace: Workspace,
    years: Sequence[int] | None = None,
    bases: Collection[str] = (),
    on_year: Callable[[YearResult], None] = lambda result: None,
    *,
    history: bool = True,
    restate_signed: bool = False,
) -> UpdateResult:
    """Compute or restate `years`, by default each basis's newest, and then publish and report.

    Without `history` the steps, checks and revisions are the same, but Dagster is not started and
    keeps no record of them. Without `restate_signed`, a change to a signed year is refused.
    """
    planner = planner_for(workspace, years=years or (), bases=bases, restate_signed=restate_signed)
    command = _Command(workspace, list(years or ()), history=history)
    if any(population.downloads for population in workspace.settings.populations.values()):
        command.download(planner)
    with progress.task("Reading the mortality data"):
        planner.runner.with_repairs(planner.read_undated_inputs)
    former = {} if years or bases else planner.runner.with_repairs(partial(_former_bases, planner))
    signed: dict[str, int] = {}
    if not (years or bases or restate_signed):
        signed = planner.runner.with_repairs(partial(_signed_bases, planner, former))
    planners: Mapping[int, Planner] = dict.fromkeys(years or (), planner)
    if not years:
        planners = planner.runner.with_repairs(partial(_newest_years, planner, former | signed))
    years_before = planner.runner.with_repairs(partial(_years_before, planners))
    planners = dict(sorted({**years_before, **planners}.items()))
    # Every year is tried first, so that bad input stops the command before any result is stored.
    years_with_work = [
        year
        for year in progress.track(planners, lambda year: f"Checking the input of {year}")
        if command.has_work(planners[year], year, _dry_run(planners[year], year))
    ]
    newest = {basis: planner.last_year(basis) for basis in planner.bases}
    # A backfill publishes at its end, and reports on each basis's last year.
    reported = {min(last, max(planners)) for last in newest.values()}
    results = []
    for year in progress.track(planners, lambda year: f"Data year {year}"):
        outputs = ["warehouse"] if year >= max(years_with_work, default=year) else []
        if year in reported:
            outputs.append("report")
        try:
            results.append(command.update(planners[year], year, outputs))
        except SignedYearError:
            # The years before it have been stored, and the warehouse must not lag behind them.
            publish(workspace.store, workspace.warehouse_path)
            raise
        on_year(results[-1])
    ended = {basis: last for basis, last in newest.items() if years and last < max(years)}
    with progress.task("Publishing the warehouse"):
        warehouse = publish(workspace.store, workspace.warehouse_path)
    with progress.task("Writing the report"):
        reports, outdated = _finish_reports(workspace, planners, reported)
    return UpdateResult(
        tuple(results), ended, warehouse, reports, outdated, tuple(years_before), former, signed
    )
