"""This module works out which updates are due: the years and units that are missing.

An unattended update only adds what is missing, and never restates a year. A fund whose input cannot
be read is left out, so that it holds up neither its table nor other funds.
"""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from longevity.assets.framework.planner import Planner
from longevity.errors import InputError, require
from longevity.pipelines.watching.record import WaitingFund, read_record
from longevity.pipelines.watching.status import missing_funds
from longevity.resources.sources.release import log
from longevity.warehouse.records import Revision
from longevity.warehouse.store.catalog import UNDATED_KINDS
from longevity.warehouse.store.signatures import standing_signature


@dataclass
class DueYear:
    """The run that one data year needs: its bases, the units that it adds, and funds left out."""

    bases: list[str] = field(default_factory=list)
    missing: set[Revision] = field(default_factory=set)
    without_funds: set[str] = field(default_factory=set)

    @property
    def additions(self) -> list[str]:
        """The kinds and names of the bases and funds that the run adds."""
        return [
            f"{unit.kind} {unit.name}" for unit in self.missing if unit.kind in ("basis", "fund")
        ]


@dataclass
class Due:
    """What a search for due updates has found.

    Attributes:
        years: The run to start for each data year.
        problems: A message on each basis or download that failed, by subject, such as "basis nl".
        waiting_funds: The funds that are left out of a year, as their input cannot be read.
    """

    years: dict[int, DueYear] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    waiting_funds: list[WaitingFund] = field(default_factory=list)


class _FailedDownloads(logging.Handler):
    """A log handler that keeps the warning of each failed download, by its population."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__(logging.WARNING)
        self.problems = problems

    def emit(self, record: logging.LogRecord) -> None:
        if population := getattr(record, "failed_download", None):
            self.problems[f"population {population}"] = record.getMessage()


@contextmanager
def _failed_downloads_into(problems: dict[str, str]) -> Iterator[None]:
    """Add to `problems` the downloads that fail within the block."""
    log.addHandler(handler := _FailedDownloads(problems))
    try:
        yield
    finally:
        log.removeHandler(handler)


def due_updates(planner: Planner, *, new_data_only: bool = False) -> Due:
    """Return the data years that have missing units, and whatever stands in the way of others.

    With `new_data_only`, only bases that have been run count, and only if their data have changed,
    a fund that they lack can now be read, or their last scheduled run failed.
    """
    search = _Search(planner, new_data_only=new_data_only)
    for basis in planner.bases:
        if new_data_only and not search.catalog.years("basis", basis):
            continue
        try:
            with _failed_downloads_into(search.due.problems):
                search.add_years_of(basis)
        except InputError as error:
            search.add_problem(basis, error)
    return search.due


class _Search:
    """Gathers in `due` the runs that the bases need, by dry runs of their years."""

    def __init__(self, planner: Planner, *, new_data_only: bool) -> None:
        self.planner = planner
        self.new_data_only = new_data_only
        self.with_repairs = planner.runner.with_repairs
        self.catalog = self.with_repairs(lambda: planner.catalog)
        record = read_record(planner.workspace)
        self.missing_funds = missing_funds(planner.workspace, record)
        self.failed = {
            (basis, run.data_year)
            for run in record.unfinished_runs(planner.workspace)
            for basis in run.bases
        }
        self.waited_before = record.waiting_funds
        self.due = Due()

    def add_problem(self, basis: str, error: InputError) -> None:
        """Record that a basis cannot be updated, and keep its waiting funds on the waiting list."""
        self.due.problems[f"basis {basis}"] = f"Basis {basis} cannot be updated: {error}"
        funds = self.planner.settings.funds
        self.due.waiting_funds += [
            waiting
            for waiting in self.waited_before
            if (waiting.fund, waiting.data_year) in self.missing_funds
            and funds[waiting.fund].basis_in(waiting.data_year) == basis
            and waiting not in self.due.waiting_funds
        ]

    def add_years_of(self, basis: str) -> None:
        """Add to `due` each year that a basis needs to have run.

        If a year raises an InputError, the years before it have been added and stay due.
        """
        # The funds that are left out, for each year that has been tried.
        tried: dict[int, Collection[str]] = {}
        for year in self.with_repairs(partial(self._years, basis)):
            is_signed = standing_signature(self.planner.store, year) is not None
            if is_signed:
                funds = self.planner.settings.funds
                tried[year] = [fund for fund in funds if not self.catalog.find("fund", fund, year)]
                missing = self._missing_units(basis, tried)
            else:
                missing = self._missing_with_readable_funds(basis, year, tried)
            if not self._is_due(basis, year, missing):
                continue
            require(
                not is_signed or all(unit.kind in UNDATED_KINDS for unit in missing),
                f"data year {year} is signed, and the settings now ask for more results in it. "
                f"Add them with 'longevity run --year {year} --restate'.",
            )
            run = self.due.years.setdefault(year, DueYear())
            run.bases.append(basis)
            run.missing |= missing
            run.without_funds.update(tried[year])

    def _years(self, basis: str) -> list[int]:
        """Return the years to try for a basis, in order.

        They are its newest, any between that and the last one stored, any that lacks a fund, and
        any whose scheduled run failed.
        """
        planner = self.planner.narrowed([], [basis])
        planner.read_undated_inputs()
        newest = planner.last_year(basis)
        stored = self.catalog.years("basis", basis)
        funds = planner.settings.funds
        years = set(range(min(stored[-1] + 1, newest) if stored else newest, newest + 1))
        years |= {year for fund, year in self.missing_funds if funds[fund].basis_in(year) == basis}
        years |= {year for failed_basis, year in self.failed if failed_basis == basis}
        return sorted(year for year in years if year <= newest)

    def _is_due(self, basis: str, year: int, missing: Collection[Revision]) -> bool:
        """Return whether the basis needs a run of this year, given the units that it lacks."""
        return (basis, year) in self.failed or any(
            not self.new_data_only
            or unit.kind in ("population", "basis")
            or (unit.kind == "fund" and (unit.name, year) in self.missing_funds)
            for unit in missing
        )

    def _missing_with_readable_funds(
        self, basis: str, year: int, tried: dict[int, Collection[str]]
    ) -> set[Revision]:
        """Return a year's missing units, leaving out the funds that cannot be planned.

        Those funds are added to `tried` and to the funds that wait. If the year cannot be planned
        without any fund either, that InputError is raised.
        """
        funds = set(self.planner.settings.funds)
        tried[year] = ()
        try:
            return self._missing_units(basis, tried)
        except InputError:
            self._missing_units(basis, tried | {year: funds})
        unreadable = []
        for fund in sorted(funds):
            try:
                self._missing_units(basis, tried | {year: funds - {fund}})
            except InputError as error:
                unreadable.append(fund)
                if (waiting := WaitingFund(fund, year, str(error))) not in self.due.waiting_funds:
                    self.due.waiting_funds.append(waiting)
        tried[year] = unreadable
        return self._missing_units(basis, tried)

    def _missing_units(self, basis: str, tried: Mapping[int, Collection[str]]) -> set[Revision]:
        """Make a dry run of the years in `tried`, and return the units that the last of them lacks.

        `tried` maps each year to the funds to leave out of it. The earlier years are planned too,
        since a contract carries on from the year before.
        """

        def dry_run() -> set[Revision]:
            planner = self.planner.narrowed([], [basis])
            for year, funds in tried.items():
                planner.leave_out_funds(year, funds)
                units = planner.dry_run(year).units
            of_year = (u for u in units if u.data_year == year or u.kind in UNDATED_KINDS)
            return {unit.id for unit in of_year} - planner.catalog.current

        return self.with_repairs(dry_run)
