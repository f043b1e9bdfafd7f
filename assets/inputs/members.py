"""A fund's members, on the dates that its update values."""

from collections.abc import Iterable
from typing import Any

from longevity.assets.framework.keeper import NotMaterialisedError
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Ingredients, InputUnit
from longevity.assets.inputs.populations import PopulationUnit
from longevity.assets.inputs.published import PublicationUnit, changes_due
from longevity.errors import located, require, spans
from longevity.funds.liabilities import check_age_range
from longevity.members import Members, benchmark_fund
from longevity.partners import AssumedPartners
from longevity.resources.readers.members import read_members, without_deaths
from longevity.resources.readers.partners import (
    assumed_partners,
    check_frequencies_reach,
    partners_note,
)
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.root import Settings
from longevity.warehouse.frames import members_frame, stack
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.inputs import FUND_MEMBERS, PUBLISHED_TABLES

HAS_RIGHTS = Check("members_have_rights", "Someone has a pension on each date.", "warning")


def _table_ages(planner: Planner, basis: str) -> tuple[int, int]:
    section = planner.settings.bases[basis]
    if isinstance(section, BasisSettings):
        return section.with_younger(planner.settings.bases)[-1].ages[0], section.max_age
    table = next(iter(planner.required(PublicationUnit, basis).tables.values()))
    return int(table.ages[0]), table.max_age


class MembersUnit(InputUnit):
    """Grouped members for 1 January of the data year, the next and each table change's."""

    kind = variant = "members"
    section, name_column = "funds", "fund"
    asset, supplies = FUND_MEMBERS, ("members",)

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        return [settings.funds[name].basis]

    @classmethod
    def request(cls, settings: Settings, name: str) -> object:
        return settings.funds[name], settings.table_changes

    @classmethod
    def is_passed_over(cls, planner: Planner, name: str, year: int) -> bool:
        """Where the stored fund stands, before its first file, and after its basis's data."""
        section = planner.settings.funds[name]
        if not planner.restates([section.basis], year) and planner.catalog.find("fund", name, year):
            return True
        try:
            last = planner.last_year(section.basis)
        except NotMaterialisedError:
            return False
        return year > last or bool(section.dated and year + 1 < min(section.dated) <= last + 1)

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "MembersUnit":
        section, settings = planner.settings.funds[name], planner.settings
        stands = not planner.restates([section.basis], year)
        basis: Any = stands and planner.stored("basis", section.basis, year)
        low, high = basis.age_range if basis else _table_ages(planner, section.basis)
        terms = basis.settings["valuation"] if basis else vars(settings.valuation)
        years = {year, year + 1}
        for change, due in changes_due(planner, section.basis).items():
            if due == year:
                sides = settings.table_changes[change].before, settings.table_changes[change].after
                low = max(low, *(_table_ages(planner, side)[0] for side in sides))
                years.add(settings.table_changes[change].year)
        files = _MembersFiles(planner, name, year, (low, high), terms["retirement_age"])
        frames = [members_frame(files.on(each)).assign(year=each) for each in sorted(years)]
        files.parts.inputs["members"] = stack(frames)
        # They are read for the dates and ages of their basis, so they share its label.
        used = settings.bases[section.basis].populations
        files.parts.synthetic |= any(settings.populations[each].source == "demo" for each in used)
        return cls(planner, name, year, files.parts)


class _MembersFiles:
    """Finds one fund's members on a date, and keeps their sources and notes in `parts`."""

    def __init__(
        self, planner: Planner, name: str, year: int, ages: tuple[int, int], retirement_age: int
    ) -> None:
        self.planner, self.name, self.year = planner, name, year
        self.ages, self.retirement_age = ages, retirement_age
        self.section, self.place = planner.settings.funds[name], planner.place(f"funds.{name}")
        self.parts = Ingredients(settings={"retirement_age": retirement_age, "max_age": ages[1]})

    def on(self, year: int) -> Members:
        if self.section.benchmark is not None:
            return self._benchmark(self.section.benchmark)
        if isinstance(self.section.members, str):
            self.parts.notes.append(
                f"{self.planner.sources.path(self.section.members).name} has no date: it is a "
                "model fund, with the same make-up every year."
            )
            return self._read(self.section.members, None)
        dated = self.section.dated
        neighbours = (year - 1, year + 1) if year > self.year else (year + 1, year - 1)
        given = next((each for each in (year, *neighbours) if each in dated), 0)
        require(
            given,
            f"{self.place}: data year {self.year} needs the members on 1 January {year}, but "
            f'members has {spans(dated)}. Add {year} = "..." to it, or run another year.',
        )
        if given != year:
            self.parts.notes.append(
                f"There is no members file for 1 January {year}: that of {given} stands in as a "
                "model fund, with the same ages and pensions."
            )
        members = self._read(dated[given], given)
        # Deaths belong to the year that has passed; later ones would leak into the shocks.
        return members if given == year == self.year else without_deaths(members)

    def _read(self, file: str, year: int | None) -> Members:
        path = self.planner.sources.path(file)
        partners = self._partners()
        read = self.planner.sources.once(
            ("members", self.name, path, year, self.ages, self.retirement_age),
            lambda: read_members(
                path,
                self.section,
                year=year,
                retirement_age=self.retirement_age,
                ages=self.ages,
                partners=partners,
            ),
        )
        self.parts.sources.append(self.planner.sources.file(path))
        self.parts.notes += read.notes + (read.notes_on_deaths if year == self.year else ())
        if partners:
            self._check_partners(read.members, partners)
        return read.members

    def _partners(self) -> AssumedPartners | None:
        if (section := self.section.partners) is None:
            return None
        file = self.planner.sources.path(section.file) if section.file else None
        partners = assumed_partners(section, file, self.ages[1])
        if file:
            self.parts.sources.append(self.planner.sources.file(file))
        return partners

    def _check_partners(self, members: Members, partners: AssumedPartners) -> None:
        assert self.section.partners is not None
        if file := self.section.partners.file:
            check_frequencies_reach(members, partners, self.planner.sources.path(file))
        with located(self.planner.place(f"funds.{self.name}.partners")):
            check_age_range(members, *self.ages)
        self.parts.notes.append(partners_note(members, self.section.partners))

    def _benchmark(self, population: str) -> Members:
        release = self.planner.required(PopulationUnit, population)
        year = min(self.year, release.data_year)
        with located(self.place):
            require("male" in release.population, f"{population} has no men. Choose another.")
            men = release.population["male"].select_years(year, year)
            members = benchmark_fund(men, self.retirement_age)
            members = members.select(members.age <= self.ages[1])
            check_age_range(members, *self.ages)
        self.parts.sources += release.sources
        self.parts.synthetic |= release.synthetic
        self.parts.notes.append(
            f"This is the benchmark fund, a model fund: men aged 20 to {self.ages[1]} in the age "
            f"mix of {population} in {year}, who accrue 2% of a salary of 1 a year."
        )
        return members


@step(
    serves=MembersUnit,
    tables=[FUND_MEMBERS],
    deps=[MORTALITY_DATA, PUBLISHED_TABLES],
    group="data",
    version="1",
    checks=[HAS_RIGHTS],
)
def fund_members(unit: MembersUnit) -> Outcome:
    """Reads each fund's members and groups them into cells, which it hands to the steps below.

    Members must be within the ages of their table, and the benchmark fund is made from a
    population.
    """
    cells = unit.inputs["members"]
    keys = ["year", "sex", "age", "retired"]
    rows = cells.groupby(keys, as_index=False)[[c.name for c in FUND_MEMBERS.values]].sum()
    paid = rows.loc[rows.filter(like="pension").sum(axis=1) > 0, "year"]
    empty = sorted({unit.data_year, unit.data_year + 1} - set(paid))
    problems = [f"Nobody has a pension on 1 January {spans(empty)}."] if empty else []
    return Outcome({FUND_MEMBERS: rows}, [HAS_RIGHTS.unless(problems, "There are pensions.")])
