"""Gathering a fund's members for the years of its updates."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from longevity.assets.units.base import Ingredients
from longevity.assets.units.basis import BasisUnit
from longevity.assets.units.sources import source_file
from longevity.errors import located, require, spans
from longevity.funds.liabilities import check_age_range
from longevity.members import Members, benchmark_fund
from longevity.resources.readers.members import read_members, without_deaths
from longevity.warehouse.frames import members_frame, stack

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


class FundMembers:
    """Adds the members of one fund in one data year to `parts`, with their sources and notes."""

    def __init__(
        self, parts: Ingredients, planner: "Planner", name: str, basis: BasisUnit, lowest_age: int
    ) -> None:
        self.parts, self.planner, self.name, self.year = parts, planner, name, basis.data_year
        self.ages = lowest_age, basis.age_range[1]
        self.section = planner.settings.funds[name]
        self.retirement_age = basis.valuation.retirement_age
        self.place = f"{planner.workspace.settings_path}: [funds.{name}]"

    def add(self, years: Collection[int]) -> None:
        held = {year: self._on(year) for year in sorted(years)}
        frames = (members_frame(members).assign(year=year) for year, members in held.items())
        self.parts.inputs["members"] = stack(frames)

    def _on(self, year: int) -> Members:
        if self.section.benchmark is not None:
            return self._benchmark(self.section.benchmark)
        if isinstance(self.section.members, str):
            self.parts.notes.append(
                f"{self.planner.workspace.path(self.section.members).name} has no date: it is a "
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
        path = self.planner.workspace.path(file)
        read = self.planner.once(
            ("members", self.name, path, year, self.ages, self.retirement_age),
            lambda: read_members(
                path, self.section, year=year, retirement_age=self.retirement_age, ages=self.ages
            ),
        )
        self.parts.sources.append(source_file(self.planner, path))
        self.parts.notes += read.notes + (read.notes_on_deaths if year == self.year else ())
        return read.members

    def _benchmark(self, population: str) -> Members:
        release = self.planner.release(population)
        year = min(self.year, release.last_year)
        with located(self.place):
            require("male" in release.population, f"{population} has no men. Choose another.")
            men = release.population["male"].select_years(year, year)
            members = benchmark_fund(men, self.retirement_age)
            members = members.select(members.age <= self.ages[1])
            check_age_range(members, *self.ages)
        self.parts.sources += release.files
        self.parts.synthetic |= release.synthetic
        self.parts.notes.append(
            f"This is the benchmark fund, a model fund: men aged 20 to {self.ages[1]} in the age "
            f"mix of {population} in {year}, who accrue 2% of a salary of 1 a year."
        )
        return members
