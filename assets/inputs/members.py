"""The input unit that reads a fund's members, and the step that checks and sums them."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from longevity.assets.framework.planner import Planner
from longevity.assets.framework.runner import NotMaterialisedError
from longevity.assets.framework.step import Check, Earlier, Outcome, step
from longevity.assets.framework.unit import InputUnit, UnitInputs
from longevity.assets.inputs.curves import CurveUnit
from longevity.assets.inputs.member_checks import (
    ALL_COLUMNS,
    ALL_SHEETS,
    CURRENCY_FITS,
    ON_THE_FILE,
    SAME_PEOPLE,
    STEADY,
    TOTALS_AGREE,
    change_finding,
    control_totals,
    totals_finding,
)
from longevity.assets.inputs.populations import PopulationUnit
from longevity.assets.inputs.published import PublishedTableUnit, changes_due, employee_rates_below
from longevity.errors import InputError, located, require, spans
from longevity.funds.liabilities import check_age_range
from longevity.funds.totals import ControlTotals
from longevity.members import Members, benchmark_fund
from longevity.partners import AssumedPartners
from longevity.resources.readers.members.checks.dates import file_name_warning, how_to_add_members
from longevity.resources.readers.members.checks.two_years import two_year_doubts
from longevity.resources.readers.members.doubts import Doubt
from longevity.resources.readers.members.file import (
    MembersFile,
    read_members,
    unread_sheet,
    without_deaths,
)
from longevity.resources.readers.members.partners import (
    assumed_partners,
    check_cover_before_retirement,
    check_frequencies_reach,
    frequencies_notes,
    partners_note,
)
from longevity.resources.readers.members.sheets import sheets_of_other_funds
from longevity.resources.readers.tabular.spelling import folded
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.funds import MembersFormat
from longevity.resources.settings.root import Settings
from longevity.resources.where_to_get import NEWER_MEMBERS
from longevity.types import SEXES
from longevity.warehouse.frames.values import members_from_frame, members_to_frame, stack
from longevity.warehouse.records import READING_SETTINGS, UNUSED_COLUMNS, Finding, Headline
from longevity.warehouse.tables.data import MORTALITY_DATA
from longevity.warehouse.tables.inputs import FUND_MEMBERS, PUBLISHED_TABLES

LAYOUT = "Read:"
# The report lists these settings. It leaves out `rows`, whose values could name a person.
_READING_KEYS = (
    *("sex_codes", "status_codes", "pension_type_codes", "orphan_end_age", "x_male_share"),
    *("amount_factor", "capital_factor", "header_factors", "amounts_per", "several_rows"),
    "opposite_sex_partners",
)
HAS_RIGHTS = Check("members_have_rights", "Someone has a pension on each date.", "warning")
ON_RETIREE_RATES = Check(
    "pensioners_on_retiree_rates",
    "No pensioner is valued on the death rates of employees, which would overstate the liability.",
    "warning",
)


def _retiree_rates_finding(members: Members, below: int | None) -> Finding:
    """Check that no pensioner is so young as to be valued on the table for employees.

    The basis uses that table under the age `below`, which is None if it has no such table.
    """
    # A member between two birthdays is split over two whole ages, so this is no exact count.
    early = members.count[members.retired & (members.age < (below or 0))].sum()
    if not early:
        return ON_RETIREE_RATES.result(True, "No pensioner is valued on employee rates.")
    who = "1 pensioner is" if early < 1.5 else f"{early:,.0f} pensioners are"
    return ON_RETIREE_RATES.result(
        False,
        f"About {who} under {below}. Up to that age pensioners are valued on the death rates of "
        "employees, which overstates their liability. If the retirees' table has rates under "
        f"{below}, give the pensioners a fund of their own, on a basis with a lower `below`. If it "
        f'has none, add accept = ["{ON_RETIREE_RATES.name}"] to the fund. For an example, see '
        "'Early retirees: split the census' in: longevity docs other-countries",
    )


def _table_ages(planner: Planner, basis: str) -> tuple[int, int]:
    """Return the lowest and highest age of a basis's mortality table."""
    section = planner.settings.bases[basis]
    if isinstance(section, BasisSettings):
        return section.with_younger(planner.settings.bases)[-1].ages[0], section.max_age
    table = next(iter(planner.required(PublishedTableUnit, basis).tables.values()))
    return int(table.ages[0]), table.max_age


def _file_year(dated: Collection[int], year: int, data_year: int) -> int | None:
    """Return the year of the file that serves 1 January of `year`, or None if there is none.

    `dated` has the years of the fund's files. A neighbouring year's file may stand in.
    """
    neighbours = (year - 1, year + 1) if year > data_year else (year + 1, year - 1)
    return next((candidate for candidate in (year, *neighbours) if candidate in dated), None)


def file_name_warnings(dated: Mapping[int, str], data_year: int) -> list[str]:
    """Return a warning for each file of the data year whose name has a date that does not fit.

    `dated` has the fund's members files by year.
    """
    used = {_file_year(dated, year, data_year) for year in (data_year, data_year + 1)}
    warnings = (file_name_warning(file, year) for year, file in dated.items() if year in used)
    return [warning for warning in warnings if warning]


class MembersUnit(InputUnit):
    """One fund's grouped members for one data year, read from its files during planning.

    They are those of 1 January of the data year, of the next year, and of each table change.
    """

    kind = variant = "members"
    section = "funds"
    name_column = "fund"
    asset = FUND_MEMBERS
    supplies = ("members",)
    supports_others = True

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        """Return the names of the fund's bases, whose ages its members must fit."""
        return settings.funds[name].bases

    @classmethod
    def request(cls, settings: Settings, name: str) -> object:
        """Return the settings that decide how this fund's members are read."""
        fund = settings.funds[name]
        others = sheets_of_other_funds(settings.funds, name)
        return fund, settings.table_changes, others, fund.currency and settings.valuation

    @classmethod
    def is_passed_over(cls, planner: Planner, name: str, year: int) -> bool:
        """Return whether the fund's members are not read for this data year.

        That is so if the fund is stored and is not being restated. It is also so for a year before
        the fund's first file or basis, and for one after its basis's last year of data.
        """
        section = planner.settings.funds[name]
        if not planner.restates(section.bases, year) and planner.catalog.find("fund", name, year):
            return True
        try:
            last = planner.last_year(section.basis_in(year))
            newest = planner.last_year(section.bases[-1])
        except NotMaterialisedError:
            return False
        first = max(min(section.dated, default=0), min(section.dated_bases, default=0))
        return year > last or year + 1 < first <= newest + 1

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "MembersUnit":
        """Read and group the fund's members on each date that the data year needs."""
        files = MembersFiles.of(planner, name, year)
        frames = [members_to_frame(files.on(start)).assign(year=start) for start in files.years]
        files.parts.inputs["members"] = stack(frames)
        files.add_controls()
        # They are read for the dates and ages of their basis, so they share its label.
        settings = planner.settings
        populations = settings.bases[files.section.basis_in(year)].populations
        files.parts.synthetic |= any(
            settings.populations[population].source == "demo" for population in populations
        )
        return cls(planner.host, name, year, files.parts)

    @property
    def period(self) -> str | None:
        """A word such as "monthly" if the closing file's pensions are for less than a year."""
        return self.read_with.get("period")

    @property
    def assumptions(self) -> list[str]:
        """The notes that go with the fund's results."""
        return [note for note in self.notes if not note.startswith(LAYOUT)]


class MembersFiles:
    """Reads one fund's members for each date, and gathers their sources and notes in `parts`."""

    def __init__(
        self,
        planner: Planner,
        name: str,
        year: int,
        ages: tuple[int, int],
        retirement_age: int,
        change_years: Iterable[int],
    ) -> None:
        self.planner = planner
        self.name = name
        self.year = year
        self.ages = ages
        self.retirement_age = retirement_age
        self.section = planner.settings.funds[name]
        self.place = planner.place(f"funds.{name}")
        self.parts = UnitInputs(settings={"retirement_age": retirement_age, "max_age": ages[1]})
        self.read: dict[int, tuple[str, MembersFile]] = {}
        # The years on whose 1 January the members are needed.
        self.years = sorted({year, year + 1, *change_years})

    @classmethod
    def of(cls, planner: Planner, name: str, year: int) -> "MembersFiles":
        """Return the reader for one data year, with the ages and retirement age of its basis."""
        section = planner.settings.funds[name]
        settings = planner.settings
        require(
            min(section.dated_bases, default=year) <= year + 1,
            f"{planner.place(f'funds.{name}')}: data year {year} needs a basis on 1 January "
            f'{year + 1}, but `basis` starts later. Add {year + 1} = "..." to it, or run a later '
            "year.",
        )
        basis_name = section.basis_in(year)
        keeps_stored_basis = not planner.restates([basis_name], year)
        basis: Any = planner.stored("basis", basis_name, year) if keeps_stored_basis else None
        low, high = basis.age_range if basis else _table_ages(planner, basis_name)
        valuation = basis.settings["valuation"] if basis else vars(settings.valuation)
        change_years = set()
        for change, due in changes_due(planner, basis_name).items():
            if due == year:
                sides = settings.table_changes[change].before, settings.table_changes[change].after
                low = max(low, *(_table_ages(planner, side)[0] for side in sides))
                change_years.add(settings.table_changes[change].year)
        return cls(planner, name, year, (low, high), valuation["retirement_age"], change_years)

    def on(self, year: int) -> Members:
        """Return the members on 1 January of `year`; a neighbouring year's file may stand in."""
        if self.section.benchmark is not None:
            return self._benchmark(self.section.benchmark)
        if isinstance(self.section.members, str):
            self.parts.notes.append(
                f"{self.planner.sources.path(self.section.members).name} has no date: it is a "
                "model fund, with the same members every year."
            )
            return self._read(self.section.members, None, year)
        dated = self.section.dated
        file_year = _file_year(dated, year, self.year)
        if file_year is None:
            raise InputError(self._no_file_message(year))
        if file_year != year:
            # reports/notes.py knows this note by its first words.
            self.parts.notes.append(
                f"There is no members file for 1 January {year}: that of {file_year} stands in as "
                "a model fund, with the same ages and pensions."
            )
        members = self._read(dated[file_year], file_year, year)
        # Deaths belong to the year that has passed; later ones would leak into the shocks.
        return members if file_year == year == self.year else without_deaths(members)

    def _no_file_message(self, year: int) -> str:
        """Say that no file serves 1 January of `year`, and how to value the newest file."""
        dated = self.section.dated
        # The closing members can stand in for the opening ones, and only they can be signed.
        needed = year + 1 if year == self.year else year
        newest = max(dated)
        message = (
            f"{self.place}: data year {self.year} needs the members on 1 January {needed}, but "
            f"members has {spans(dated)}. {how_to_add_members(needed)} The members of 1 January "
            f"{newest} are valued in data year {newest - 1}"
        )
        basis = self.section.basis_in(self.year)
        is_fitted = isinstance(self.planner.settings.bases[basis], BasisSettings)
        last_year = self.planner.last_year(basis)
        if newest - 1 <= last_year or basis != self.section.basis_in(newest - 1):
            return f"{message}, with 'longevity run --year {newest - 1}'."
        if is_fitted:
            return f"{message}, but the deaths end in {last_year}. {NEWER_MEMBERS}"
        return f"{message}, but basis {basis} ends in {last_year}. Check its data_year."

    def read_file(
        self, file: str, year: int | None, retirement_age: int, partners: AssumedPartners | None
    ) -> MembersFile:
        """Read a members file, or return the earlier result if this run has already read it.

        Its individual rows are kept in memory if the fund has a file for the year before or after.
        """
        path = self.planner.sources.path(file)
        assumed = partners and (
            *((partners.frequency[sex], partners.age_gap[sex]) for sex in SEXES),
            partners.before_retirement,
        )
        has_neighbour = year is not None and not {year - 1, year + 1}.isdisjoint(self.section.dated)
        return self.planner.sources.once(
            ("members", self.name, path, year, self.ages, retirement_age, assumed),
            lambda: read_members(
                path,
                self.section,
                year=year,
                retirement_age=retirement_age,
                ages=self.ages,
                partners=partners,
                keep_persons=has_neighbour,
            ),
        )

    def _read(self, file: str, year: int | None, serves: int) -> Members:
        """Read a file's members, and record the file, its notes and its reading for the unit.

        `year` is the file's date, or None for a model fund. `serves` is the year on whose 1 January
        these members are used, which differs where the file stands in for a missing one.
        """
        path = self.planner.sources.path(file)
        partners = self.assumed_partners()
        read = self.read_file(file, year, self.retirement_age, partners)
        self.parts.sources.append(self.planner.sources.file(path))
        self.parts.notes += read.notes + (read.notes_on_deaths if year == self.year else ())
        self.read[serves] = file, read
        if read.members.retired.all():
            self.parts.notes.append(
                f"{path.name} has no actives, so the sharing rule actives-only is left out."
            )
        if partners:
            self._check_partners(read.members, partners)
        return read.members

    def _doubts(self, file: str, read: MembersFile) -> Iterator[Doubt]:
        """Yield the reader's doubts, and one for each sheet of members that no fund reads.

        In a confirmed file, such a sheet is refused.
        """
        yield from read.doubts
        taken = sheets_of_other_funds(self.planner.settings.funds, self.name)
        for sheet in read.unread_sheets:
            if (file, folded(sheet)) not in taken:
                path = self.planner.sources.path(file)
                message = unread_sheet(path, sheet, confirmed=read.is_confirmed)
                require(not read.is_confirmed, message)
                yield Doubt(ALL_SHEETS.name, message)

    def _two_year_doubts(self) -> Iterator[Doubt]:
        """Yield doubts about people who differ too much between the data year's two files."""
        if {self.year, self.year + 1} <= self.section.dated.keys():
            (_, opening), (file, closing) = self.read[self.year], self.read[self.year + 1]
            assert opening.persons is not None
            assert closing.persons is not None
            for text in two_year_doubts(opening.persons, closing.persons):
                yield Doubt(SAME_PEOPLE.name, f"{self.planner.sources.path(file).name}: {text}")

    def _currency_doubts(self) -> Iterator[Doubt]:
        """Yield a doubt if the fund is valued on an EIOPA curve of another currency."""
        if self.section.currency and self.planner.settings.valuation.curve is not None:
            path, curve, _ = CurveUnit.read(self.planner, "valuation", self.year)
            if not curve.is_in(self.section.currency):
                yield Doubt(
                    CURRENCY_FITS.name,
                    f"The fund is in {self.section.currency}, but the curve that is read from "
                    f"{path.name} is EIOPA's for {curve.eiopa_code}. Set currency = "
                    f'"{self.section.currency}" in [valuation].',
                )

    def _last_year(self) -> Members | None:
        """Return the members on 1 January of the data year, for the check against last year.

        They come from that date's file, or else from the fund that was stored last year. The result
        is None if there are none, or if the stored ones have this year's totals, or for the
        benchmark fund.
        """
        groups = self.parts.inputs["members"]
        old, new = (
            members_from_frame(groups[groups["year"] == self.year + offset]) for offset in (0, 1)
        )
        if {self.year, self.year + 1} <= self.section.dated.keys():
            return old
        stored = self.planner.stored("fund", self.name, self.year - 1)
        if stored is None:
            return None
        groups = stored.inputs["members"]
        old = members_from_frame(groups[groups["year"] == self.year])
        # So an unchanged file gives the same revision, whichever other years are stored.
        then, now = (astuple(ControlTotals.of(members)) for members in (old, new))
        same = np.allclose(then, now, rtol=1e-9)
        return None if same or self.section.benchmark else old

    def add_controls(self) -> None:
        """Add to the unit's inputs what only the checks and the control totals need.

        These are the doubts, the stated totals, last year's totals and how the file was read. The
        fund's valuation takes none of them.
        """
        doubts = {doubt: None for reading in self.read.values() for doubt in self._doubts(*reading)}
        doubts |= dict.fromkeys([*self._currency_doubts(), *self._two_year_doubts()])
        if doubts:
            self.parts.inputs["doubts"] = pd.DataFrame(map(vars, doubts))
        if stated := self.section.stated_totals(self.year):
            self.parts.settings["totals"] = stated
        if below := employee_rates_below(self.planner.settings, self.section.basis_in(self.year)):
            self.parts.settings["employee_rates_below"] = below
        if old := self._last_year():
            self.parts.inputs["last_year"] = pd.DataFrame([vars(ControlTotals.of(old))])
        if self.read:
            _, read = self.read[self.year + 1]
            self.parts.inputs["reading"] = pd.DataFrame(
                {"rows": [read.rows_read], "left_out": read.rows_left_out, "layout": read.layout}
            )
            self.parts.notes.append(f"{LAYOUT} {read.layout}.")
            if read.period:
                self.parts.read_with["period"] = read.period
            self._record_reading()

    def _record_reading(self) -> None:
        """Record for the report the settings that were given to read the files, and what is unused.

        Neither is part of the fingerprint.
        """
        defaults = MembersFormat()
        settings = {
            key: value
            for key in _READING_KEYS
            if (value := getattr(self.section, key)) != getattr(defaults, key)
        }
        if settings:
            self.parts.read_with[READING_SETTINGS] = settings
        unused = dict.fromkeys(
            (self.planner.sources.path(file).name, header, doubt)
            for file, read in self.read.values()
            for header, doubt in read.unused
        )
        if unused:
            self.parts.read_with[UNUSED_COLUMNS] = [list(column) for column in unused]

    def assumed_partners(self) -> AssumedPartners | None:
        """Return the partners that the fund's settings assume, and record their file as a
        source.
        """
        if (section := self.section.partners) is None:
            return None
        file = self.planner.sources.path(section.file) if section.file else None
        partners = assumed_partners(section, file, self.ages[1])
        if file:
            self.parts.sources.append(self.planner.sources.file(file))
        return partners

    def _check_partners(self, members: Members, partners: AssumedPartners) -> None:
        """Refuse assumed partners that cannot be valued, and note what was assumed."""
        assert self.section.partners is not None
        if file := self.section.partners.file:
            path = self.planner.sources.path(file)
            check_frequencies_reach(members, partners, path)
            self.parts.notes += frequencies_notes(path, self.section.partners)
        with located(self.planner.place(f"funds.{self.name}.partners")):
            check_age_range(members, *self.ages)
            check_cover_before_retirement(members, partners)
        self.parts.notes.append(partners_note(members, self.section.partners))

    def _benchmark(self, population: str) -> Members:
        """Make the benchmark fund from the men of a population."""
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
    deps=[MORTALITY_DATA, PUBLISHED_TABLES, Earlier(FUND_MEMBERS)],
    activity="Checking the members",
    group="data",
    version="2",
    checks=[HAS_RIGHTS, *ON_THE_FILE, TOTALS_AGREE, STEADY, ON_RETIREE_RATES],
)
def fund_members(unit: MembersUnit) -> Outcome:
    """Checks each fund's grouped members, and stores their sums by date, sex, age and status.

    The members were read from the fund's files, or made from a population for the benchmark fund,
    when the run was planned. They must be within the ages of their table. What is suspect in a file
    fails a check, and so does a jump from last year.
    """
    groups = unit.inputs["members"]
    keys = ["year", "sex", "age", "retired"]
    rows = groups.groupby(keys, as_index=False)[
        [column.name for column in FUND_MEMBERS.values]
    ].sum()
    years_with_pensions = rows.loc[rows.filter(like="pension").sum(axis=1) > 0, "year"]
    empty = sorted({unit.data_year, unit.data_year + 1} - set(years_with_pensions))
    problems = [f"Nobody has a pension on 1 January {spans(empty)}."] if empty else []
    findings = [HAS_RIGHTS.unless(problems, "There are pensions.")]
    doubts = unit.inputs["doubts"].to_numpy().tolist() if "doubts" in unit.inputs else []
    for check in ON_THE_FILE:
        suspect = [text for name, text in doubts if name == check.name]
        findings.append(check.unless(suspect, "Nothing is suspect."))

    year = unit.data_year + 1
    dated = {
        start: members_from_frame(groups[groups["year"] == start]) for start in (year - 1, year)
    }
    before = (
        ControlTotals(**unit.inputs["last_year"].iloc[0]) if "last_year" in unit.inputs else None
    )
    findings.append(totals_finding(unit.settings.get("totals", {}), dated))
    findings.append(_retiree_rates_finding(dated[year], unit.settings.get("employee_rates_below")))
    findings.append(change_finding(ControlTotals.of(dated[year]), before))
    headlines = list(control_totals(dated[year], year, before))
    if "reading" in unit.inputs:
        read, left_out, layout = unit.inputs["reading"].iloc[0]
        headlines[:0] = (
            Headline("Rows read", read, ",.0f"),
            Headline("Rows left out", left_out, ",.0f"),
        )
        findings = [
            replace(finding, message=f"{finding.message} {LAYOUT} {layout}.")
            if finding.check == ALL_COLUMNS.name
            else finding
            for finding in findings
        ]
    return Outcome({FUND_MEMBERS: rows}, findings, headlines)
