"""Stored results, as the outputs read them.

They come from the store's files and not from warehouse.duckdb, which an analyst may have locked
or edited.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from longevity.reports.wording import capitalised
from longevity.warehouse.files import DamagedError
from longevity.warehouse.frames.values import stack
from longevity.warehouse.records import Finding, Revision, UnusedColumn
from longevity.warehouse.schema import Table
from longevity.warehouse.store.revisions import Store
from longevity.warehouse.store.signatures import Signature


def outdated_contracts(store: Store, name: str, last: int | None = None) -> dict[int, int]:
    """Map each of a contract's outdated data years, up to `last`, to the year to redo first.

    A year is out of date if it rests on a result that has since been restated.

    The reserve carries on, so a year is out of date as soon as the one that it opens from is.
    """
    catalog = store.catalog()
    redo_from = dict[int, int]()
    for year in catalog.years("contract", name):
        if (revision := catalog.find("contract", name, year)) and year <= (last or year):
            try:
                upstream = store.manifest(revision).upstream
            except DamagedError:
                # Whatever rests on that year says so itself, and the others do not need it.
                continue
            if year - 1 in redo_from and any(source.kind == "contract" for source in upstream):
                redo_from[year] = redo_from[year - 1]
            elif not catalog.current.issuperset(upstream):
                redo_from[year] = year
    return redo_from


class Result:
    """One stored revision of one unit, with its manifest and access to its tables.

    `change` is the analysis of its change since last year, whose rows then count as its own.
    """

    def __init__(self, store: Store, revision: Revision, change: "Result | None" = None) -> None:
        self.change = change
        self.store = store
        self.id = revision
        self.manifest = store.manifest(revision)
        self.kind = revision.kind
        self.name = revision.name
        self.data_year = revision.data_year

    def __str__(self) -> str:
        return f"{self.kind.replace('-', ' ').replace('_', ' ')} {self.name}"

    @property
    def title(self) -> str:
        """The result's kind and name as a heading, with any cautions in brackets."""
        title = capitalised(str(self))
        return f"{title} ({', '.join(self.cautions)})" if self.cautions else title

    @property
    def cautions(self) -> list[str]:
        """The warnings that apply to this result: synthetic data, not sound, or out of date."""
        marks = {
            "synthetic data": self.manifest.synthetic,
            "NOT SOUND": not self.manifest.sound,
            "OUT OF DATE": self.outdated_from,
        }
        return [mark for mark, applies in marks.items() if applies]

    @cached_property
    def outdated_from(self) -> int | None:
        """The first data year to compute again if this is an outdated contract, or else None."""
        if self.kind != "contract":
            return None
        return outdated_contracts(self.store, self.name, self.data_year).get(self.data_year)

    def has(self, table: Table) -> bool:
        """Return whether this result, or its analysis of change, has stored `table`."""
        return table.name in self.manifest.tables or bool(self.change and self.change.has(table))

    def rows(self, table: Table) -> pd.DataFrame:
        """Read this result's rows of `table` from the store; the frame is empty if it has none.

        They are read anew each time, so that a report on many bases does not hold all their tables.
        A column that is newer than the stored result is empty, as it is in the warehouse.
        """
        units = [self, self.change] if self.change else [self]
        parts = [
            self.store.read_table(unit.id, table)
            for unit in units
            if table.name in unit.manifest.tables
        ]
        if not parts:
            return table.empty()
        rows = stack(parts)
        # An empty column must have the table's type, or it cannot be joined to newer results.
        types = {name: dtype for name, dtype in table.empty().dtypes.items() if name not in rows}
        return rows.reindex(columns=table.names).astype(types)

    def with_change(self, among: Iterable[Revision]) -> "Result":
        """Return this result joined to its analysis of change since last year, if `among` has one.

        An analysis that rests on unsound or synthetic figures where this does not is kept apart.
        """
        wanted = (f"{self.kind}-change", self.name, self.data_year)
        for revision in among:
            if (revision.kind, revision.name, revision.data_year) == wanted:
                change = Result(self.store, revision)
                if self.id in change.manifest.upstream and change.cautions == self.cautions:
                    return Result(self.store, self.id, change)
        return self

    @property
    def upstream(self) -> list["Result"]:
        """The results that this one was directly built on."""
        return [Result(self.store, revision) for revision in self.manifest.upstream]

    @cached_property
    def basis(self) -> "Result":
        """The basis that a fund is valued on."""
        return next(unit for unit in self.upstream if unit.kind == "basis")

    @cached_property
    def last_year(self) -> "Result | None":
        """Last year's result, from which the analysis of change starts, if one is joined."""
        return self.change.upstream[0] if self.change else None

    @property
    def failed_checks(self) -> list[Finding]:
        """The findings of the checks that failed and were not accepted."""
        return [finding for finding in self.manifest.findings if finding.stands]

    @property
    def settings(self) -> dict[str, Any]:
        """The settings behind the result, by dotted key such as valuation.interest."""
        return dict(_flatten(self.manifest.settings))

    @cached_property
    def shock_risks(self) -> str:
        """The risks, "trend" or "all", that the shocks of this unit or of its basis cover."""
        sections = (unit.manifest.settings.get("shocks") for unit in self.lineage())
        return next((str(shocks.get("risks", "trend")) for shocks in sections if shocks), "trend")

    @cached_property
    def earlier(self) -> list[Revision]:
        """The current revisions of this unit in the data years before, oldest first."""
        revisions = [
            revision
            for revision in self.store.catalog().current
            if (revision.kind, revision.name) == (self.kind, self.name)
            and revision.data_year < self.data_year
        ]
        return sorted(revisions, key=lambda revision: revision.data_year)

    def lineage(self) -> list["Result"]:
        """Return this result and all that it was built on, directly or not, each once."""
        by_revision = {self.id: self}
        for upstream in self.upstream:
            by_revision |= {source.id: source for source in upstream.lineage()}
        return list(by_revision.values())


def _flatten(content: Any, path: str = "") -> Iterable[tuple[str, Any]]:
    """Yield every value in nested dictionaries, with its dotted key."""
    if isinstance(content, dict):
        for key, value in content.items():
            yield from _flatten(value, f"{path}.{key}" if path else key)
    else:
        yield path, content


@dataclass(frozen=True)
class FundFacts:
    """What the report says of a fund that is in the settings, and not in its stored results.

    `how_to_add_year_before` is a sentence that ends in the command which gives a roll-forward.
    `title` is the fund's real name, if the settings give one. `valued_elsewhere` has the file and
    header of each unused column that another fund reads as a pension, with that fund's name.
    """

    currency: str | None = None
    unconfirmed_files: tuple[str, ...] = ()
    files_without_totals: tuple[str, ...] = ()
    how_to_add_year_before: str = ""
    title: str | None = None
    valued_elsewhere: tuple[tuple[str, str, str], ...] = ()

    def funds_that_value(self, column: UnusedColumn) -> list[str]:
        """Return the names of the other funds that read this unused column as a pension."""
        return [
            fund
            for file, header, fund in self.valued_elsewhere
            if (file, header) == (column.file, column.header)
        ]


@dataclass(frozen=True)
class Update:
    """The current results of one data year. `only` names the bases, if some were chosen.

    With `signature`, they are the results as they were signed, which may since be superseded.

    `check_descriptions` says what each check tests, by its name. `origin_of` gives the country and
    publisher of a stored population as a phrase, which is empty if they are not known.
    """

    year: int
    units: tuple[Result, ...]
    only: tuple[str, ...] = ()
    signature: Signature | None = None
    fund_facts: Mapping[str, FundFacts] = field(default_factory=dict)
    check_descriptions: Mapping[str, str] = field(default_factory=dict)
    origin_of: Callable[[Revision], str] = lambda population: ""

    @property
    def store(self) -> Store:
        """The store that holds the results, as it is today."""
        return Store(self.units[0].store.folder)

    @property
    def label(self) -> str:
        """The year and any chosen bases, as they appear in file names."""
        if self.signature:
            return self.signature.label
        return "-".join([str(self.year), *self.only])[:120]

    @cached_property
    def subjects(self) -> list[Result]:
        """The units as a reader sees them, with each analysis of change joined to its subject."""
        joined = [unit.with_change(other.id for other in self.units) for unit in self.units]
        parts = {unit.change.id for unit in joined if unit.change}
        return [unit for unit in joined if unit.id not in parts]

    @property
    def checked(self) -> list[Result]:
        """The results whose checks count: the units, and everything that they were built on."""
        return list(
            {source.id: source for unit in self.units for source in unit.lineage()}.values()
        )

    def of_kind(self, kind: str) -> list[Result]:
        """Return the update's subjects of one kind, such as "basis" or "fund"."""
        return [unit for unit in self.subjects if unit.kind == kind]

    def facts_of(self, fund: Result) -> FundFacts:
        """Return what the settings say of a fund, as far as the update was given that."""
        return self.fund_facts.get(fund.name, FundFacts())

    def unused_columns_of(self, fund: Result) -> list[UnusedColumn]:
        """Return the columns of a fund's members files that were confirmed as unused."""
        return [
            column
            for unit in self.units
            if (unit.kind, unit.name) == ("members", fund.name)
            for column in unit.manifest.unused_columns
        ]

    def roll_forward_of(self, fund: Result) -> Result | None:
        """Return the roll-forward that ends in this very revision of the fund, if there is one."""
        for unit in self.of_kind("roll-forward"):
            if any(fund.id in change.manifest.upstream for change in unit.upstream):
                return unit
        return None

    def keeps_change_apart(self, fund: Result) -> bool:
        """Return whether the fund's analysis of change is stored, but is not joined to the fund.

        That is so if the analysis rests on unsound or synthetic figures, and the fund does not.
        """
        return any(fund.id in change.manifest.upstream for change in self.of_kind("fund-change"))

    def superseded_inputs(self) -> list[tuple[Result, Revision]]:
        """Return (unit, revision) pairs for the inputs that have since been restated."""
        current = self.units[0].store.catalog().current
        return [
            (unit, revision)
            for unit in self.units
            for revision in unit.manifest.upstream
            if revision not in current and not unit.outdated_from
        ]
