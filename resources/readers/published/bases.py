"""Reads a published basis's files into closed mortality tables, and says how they were read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from longevity.errors import InputError, listed, located, require, spans
from longevity.models.ag.model import check_parameters
from longevity.models.ag.parameters import AgParameters
from longevity.resources.readers.published import doubts
from longevity.resources.readers.published.ag_workbook import AgWorkbook
from longevity.resources.readers.published.benchmark import is_benchmark, year_in_name
from longevity.resources.readers.published.birth_years import by_calendar_year, is_by_birth
from longevity.resources.readers.published.contents import Limits, ListedTable
from longevity.resources.readers.published.files import PublishedFiles
from longevity.resources.readers.published.projection import (
    SCALE,
    as_q,
    base_year,
    in_year,
    project,
    q_formula,
)
from longevity.resources.readers.published.tables import (
    Mortality,
    preferences,
    read_mortality,
    with_younger,
)
from longevity.resources.readers.published.xtbml import is_xml
from longevity.resources.settings.published import (
    NEEDS_BENCHMARK,
    PublishedBasisSettings,
    files_by_sex,
)
from longevity.resources.where_to_get import download_hint
from longevity.tables import Tables
from longevity.types import SEXES, Sex
from longevity.updates.published import PublishedRates

LACKS = (
    "It has no parameters, so it has no trend shocks, simulations, funding ratios or one-year "
    "capital."
)
# A table that starts before this year begins with past rates, as the ONS's do from 1981.
PAST_YEARS_BEFORE = 2000
TABLE = "table"
YOUNGER = "table for the younger ages"
_LIVES: Mapping[Sex, str] = {"male": "men", "female": "women"}


@dataclass(eq=False)
class PublishedBasis:
    """The mortality tables of a published basis, and how they were read.

    Attributes:
        tables: The closed table of each sex.
        parameters: The parameters of the AG's model, if the files have them.
        data_year: The year that the tables were made for.
        has_base_year: Whether `data_year` is a base year, which says nothing of when the table is
            used. The Danish benchmark's is not, as it has an edition for each year.
        paths: The files that were read.
        covers: The tables' sexes, years and ages, in words.
        formula: Sentences that say how the tables follow from the files, if they are not as given.
        parts: For each role, such as "table" or "scale", each sex's table in the files.
        is_static: Whether one year's rates hold for all years.
        rises_for_years: The number of years in which q must rise with age, or None for all.
        notes: What was assumed or left out.
        contradictions: Where the reading disagrees with what the files say of themselves.
        warnings: Where the tables are not put together as their publishers do.
    """

    tables: Tables = field(default_factory=dict)
    parameters: AgParameters | None = None
    data_year: int = 0
    has_base_year: bool = False
    paths: list[Path] = field(default_factory=list)
    covers: str = ""
    formula: list[str] = field(default_factory=list)
    parts: dict[str, dict[Sex, ListedTable]] = field(default_factory=dict)
    is_static: bool = False
    rises_for_years: int | None = None
    notes: list[str] = field(default_factory=list)
    contradictions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def files(self) -> str:
        """The names of the files, for messages."""
        return listed(path.name for path in self.paths)

    @property
    def titles(self) -> list[str]:
        """Sentences that quote the titles of the tables and scales, where the files give any."""
        sentences = []
        for role, tables in self.parts.items():
            named = [
                f"'{table.name}' for {_LIVES[sex]}"
                for sex, table in tables.items()
                if table.title or (table.layout == "by-age" and not is_benchmark(table))
            ]
            if named:
                sentences.append(f"The {role} is {', and '.join(named)}.")
        return sentences

    def doubts(self) -> list[str]:
        """Return the message of each check that these tables would fail in a run, or warn of."""
        falling = doubts.order_doubts(self.tables, self.rises_for_years)
        return [
            *doubts.level_doubts(self.tables, self.files),
            *(f"{self.files}: {doubt}" for doubt in falling),
            *self.contradictions,
            *self.warnings,
        ]


def needs_data_year(table_year: int, *, has_base_year: bool) -> bool:
    """Return whether the user must set `data_year`, as the table's year may be long past.

    That is so for a base year, such as Pri-2012's, and for a table that begins with past years.
    """
    return has_base_year or table_year + 1 < PAST_YEARS_BEFORE


class _Reader:
    """Reads the files of one published basis, step by step, into `basis`."""

    def __init__(
        self, section: PublishedBasisSettings, locate: Callable[[str], Path], place: str
    ) -> None:
        self.section = section
        self.place = place
        self.files = PublishedFiles(section, locate)
        self.basis = PublishedBasis(paths=list(dict.fromkeys(map(locate, section.files))))
        self._books: dict[str, AgWorkbook] = {}

    def _book(self, file: str) -> AgWorkbook:
        """Open a file as the AG's workbook, once. For any other file the result has no sheets."""
        section = self.section
        path = self.files.locate(file)
        if file not in self._books:
            is_other = section.improvements or section.table or is_xml(path)
            self._books[file] = (
                AgWorkbook(path, {}, {}) if is_other else AgWorkbook.open(path, section)
            )
        return self._books[file]

    def _sheet(self, file: str, sex: Sex) -> str | None:
        """Return the sheet of a sex's table: the AG's for its edition, or that of the settings."""
        section = self.section
        book = self._book(file)
        if book.tables:
            edition = book.table_edition(section.edition)
            self.basis.notes.append(f"It is edition {edition}.")
            return book.table_sheet(edition, sex)
        require(
            section.edition is None or section.parameters,
            f"{book.path} has no sheets such as 'qx mannen {section.edition}', so it has no "
            "editions. Remove `edition`, or give the AG's own workbook.",
        )
        return section.sheet

    def mortality(self, sex: Sex) -> Mortality | None:
        """Read a sex's table from the files in `path`, or return None if they have none for it."""
        section = self.section
        by_sex = files_by_sex(section.path)
        if (file := by_sex.get(sex, by_sex.get(None))) is None:
            return None
        keys = "path", "table"
        sheet = self._sheet(file, sex)
        table = self.files.table_for(
            sex, section.path, section.table, keys, preferences(section), sheet=sheet
        )
        mortality = read_mortality(table, sex, section) if table else None
        if mortality is None:
            require(
                sex not in by_sex,
                f"{self.files.locate(file)} is given as {sex}, but its name or content says "
                "otherwise. Give each sex its own table in `path` and `table`.",
            )
            return None
        self._record(TABLE, sex, mortality)
        self._check_life_expectancy(sex, mortality, self.files.tables_in(file, sheet))
        return mortality

    def _record(self, role: str, sex: Sex, mortality: Mortality) -> None:
        """Record a table in `basis.parts` under its role, and any conversion in the formula."""
        self.basis.parts.setdefault(role, {})[sex] = mortality.table
        if mortality.conversion:
            name = mortality.table.path.name
            self.basis.formula.append(f"{name} is read with {mortality.conversion}.")

    def _check_life_expectancy(
        self, sex: Sex, mortality: Mortality, in_file: list[ListedTable]
    ) -> None:
        """Record a contradiction if a table by age does not give its file's life expectancies.

        Nothing is compared unless the file has one column of life expectancies beside the table.
        """
        table = mortality.table
        beside = [
            other for other in in_file if (other.place, other.sexes) == (table.place, table.sexes)
        ]
        columns = [other for other in beside if other.content == "life expectancy"]
        is_only_table = sum(other.content == table.content for other in beside) == 1
        if table.layout != "by-age" or len(columns) != 1 or not is_only_table:
            return
        stated = columns[0].read(sex, Limits(0, 130))
        assert stated is not None
        self.files.used.append(columns[0])
        q = as_q(mortality, mortality.figures.values)
        period = PublishedRates(mortality.figures.ages, np.zeros(1, np.int64), q)
        with located(self.place):
            closed = period.closed(self.section.max_age, self.section.closure)
        self.basis.contradictions += doubts.life_expectancy_doubts(
            sex, closed, stated, table.path.name
        )

    def with_younger(self, sex: Sex, older: Mortality, *, is_only_sex: bool) -> Mortality:
        """Return the `older` table with the rates of the setting `younger` at its lower ages.

        A basis without that setting keeps the table as it is.
        """
        section = self.section
        if (settings := section.younger) is None:
            return older
        table = self.files.table_for(
            sex,
            settings.path or section.path,
            settings.table,
            ("younger.path", "younger.table"),
            preferences(section),
            sheet=section.sheet if settings.path in (None, section.path) else None,
            is_only_sex=is_only_sex,
        )
        younger = read_mortality(table, sex, section) if table else None
        if younger is None:
            raise InputError(
                f"{self.place}: `younger` has no {sex} table. Give one for each sex, as in "
                'path = { male = "...", female = "..." }.'
            )
        self._record(YOUNGER, sex, younger)
        self.basis.formula.append(f"Below age {settings.below}, the {YOUNGER} is used.")
        with located(self.place):
            return with_younger(older, younger, settings.below)

    def projected(self, bases: Mapping[Sex, Mortality]) -> dict[Sex, PublishedRates]:
        """Project each sex's base table into later years with the basis's improvement scale.

        The base year, the formula and any doubts are recorded in `basis`.
        """
        basis = self.basis
        first = next(iter(bases.values()))
        require(
            len(bases) == len(SEXES) or not is_benchmark(first.table) or self.section.values,
            f"{first.table.place} has a column for one sex only, but the Danish benchmark has one "
            'for each. Add the other, or set values = "intensity" to use it as it is.',
        )
        year = basis.data_year = base_year(self.section, first.table, self.place)
        basis.has_base_year = not first.is_intensity or first.table.content == "central rates"
        tables = [table for by_sex in basis.parts.values() for table in by_sex.values()]
        rates = {}
        for sex in bases:
            projection = project(self.files, self.section, bases, sex, year)
            rates[sex] = projection.rates
            basis.formula.append(projection.formula)
            basis.contradictions += projection.doubts
            for role, table in projection.scales.items():
                basis.parts.setdefault(role, {})[sex] = table
        scales = list(basis.parts[SCALE].values())
        basis.contradictions += doubts.title_doubts(tables, scales, year)
        basis.warnings += doubts.practice_warnings(tables, scales, self.section)
        basis.rises_for_years = doubts.SCALE_RISES_FOR
        basis.covers = f"q of {year} for {' and '.join(bases)} with yearly improvements"
        if first.is_intensity:
            reading = "at exact ages" if first.exact_ages else "for whole years of age"
            basis.covers = f"intensities of {year} {reading} with yearly improvements"
        if (named := year_in_name(scales[0].path) or year) != year:
            basis.notes.append(f"The improvements are those of {named}, not of {year}.")
        return rates

    def _static(self, mortality: Mortality) -> PublishedRates:
        """Return one year's rates as a static table, in which mortality never improves.

        This is refused unless the settings ask for it with `hold_last_year`.
        """
        section = self.section
        require(
            section.hold_last_year,
            f"{mortality.table.place} has rates by age but no years. If it is a base table, give "
            "its scale as `improvements`, and its level_year. Only if mortality is meant never to "
            "improve, as in a static table, set hold_last_year = true.",
        )
        require(
            not (section.years or section.hold_cohorts),
            f"{mortality.table.place} has no years. Remove years and hold_cohorts.",
        )
        years = [year for year in (section.level_year, section.data_year) if year]
        require(
            years,
            f"{self.place}: a static table has no year of its own. Set data_year to the year at "
            "whose end you value.",
        )
        self.basis.is_static = self.basis.has_base_year = True
        self.basis.data_year = years[0]
        self.basis.formula.append("The table is static: q at each age is the same in every year.")
        q = as_q(mortality, in_year(mortality, years[0]))
        return PublishedRates(mortality.figures.ages, np.array([min(years)]), q)

    def _by_year(self, mortality: Mortality) -> PublishedRates:
        """Return the chances of dying by calendar year, from a table that has a year axis.

        A table by year of birth is converted. With `level_year`, only that year's rates are used,
        as a static table.
        """
        section = self.section
        table = mortality.table
        figures = mortality.figures
        assert figures.years is not None
        rates = PublishedRates(figures.ages, figures.years, as_q(mortality, figures.values))
        is_the_ags = any(book.tables and book.path == table.path for book in self._books.values())
        if is_the_ags:
            require(
                section.level_year is None,
                f"{table.path} is the AG's table, which is used with all its years. Remove "
                "level_year.",
            )
            return rates
        if not is_by_birth(table, rates, section.years):
            require(
                not section.hold_cohorts, f"{table.path} is by calendar year. Remove hold_cohorts."
            )
            figures.require_complete(table.place, "q")
            if section.level_year:
                return self._static(mortality)
            return rates
        require(section.level_year is None, f"{table.path} is by year of birth. Remove level_year.")
        on_cohorts = "; other cohorts take the nearest one's rates" if section.hold_cohorts else ""
        self.basis.notes.append(
            f"{table.path.name} is read by year of birth, {spans(rates.years)}{on_cohorts}."
        )
        return by_calendar_year(rates, section, table.place)

    def as_given(self, bases: Mapping[Sex, Mortality]) -> dict[Sex, PublishedRates]:
        """Return each sex's rates from tables that are used without an improvement scale.

        The data year, any warnings and any parameters of the AG's model are recorded in `basis`.
        """
        basis = self.basis
        rates = {}
        for sex, mortality in bases.items():
            has_years = mortality.figures.years is not None
            rates[sex] = self._by_year(mortality) if has_years else self._static(mortality)
            if mortality.is_intensity:
                basis.formula.append(f"With the force of mortality μ, {q_formula(mortality)}.")
        tables = [table for by_sex in basis.parts.values() for table in by_sex.values()]
        basis.warnings += doubts.practice_warnings(tables, [], self.section)
        first_year = max(int(sex_rates.years[0]) for sex_rates in rates.values())
        basis.data_year = basis.data_year or first_year - 1
        years = "static" if basis.is_static else spans(next(iter(rates.values())).years)
        basis.covers = f"q for {' and '.join(rates)}, {years}"
        self._read_parameters()
        return rates

    def _read_parameters(self) -> None:
        """Read the parameters of the AG's model into `basis`, if there are any.

        They come from the workbook that the setting `parameters` names. Without it, they come from
        the table's workbook, if that has them for the table's edition.
        """
        section = self.section
        book = next(iter(self._books.values()))
        edition = book.table_edition(section.edition) if book.tables else section.edition
        if section.parameters:
            has_edition = bool(book.tables)
            book = AgWorkbook.open(self.files.locate(section.parameters))
            if has_edition and edition not in book.parameters:
                edition = None
        elif edition not in book.parameters:
            self.basis.notes.append(LACKS)
            return
        self.basis.parameters, notes = book.read_parameters(edition)
        self.basis.notes += notes

    def close(self, rates: Mapping[Sex, PublishedRates]) -> None:
        """Extend or cut each sex's rates to `max_age`, and put the tables in `basis`.

        Both sexes must end up with the same ages, and any parameters must suit those ages.
        """
        section = self.section
        basis = self.basis
        for sex, sex_rates in rates.items():
            # Earlier releases stretched a table with years, so that is only a check that fails.
            if basis.parts[TABLE][sex].layout == "by-age":
                sex_rates.refuse_stretching(section.max_age)
        basis.tables = {sex: rates[sex].closed(section.max_age, section.closure) for sex in rates}
        ages = {spans(table.ages) for table in basis.tables.values()}
        require(
            len(ages) == 1,
            f"the sexes have ages {' and '.join(sorted(ages))}. Align them, or set max_age if only "
            "their last ages differ.",
        )
        basis.covers += f", used at ages {ages.pop()}"
        for sex, table in basis.tables.items():
            basis.formula += _closure_in_words(rates[sex], table.max_age, section)
            basis.contradictions += doubts.ending_doubts(
                basis.parts[TABLE][sex], rates[sex], section
            )
        if basis.parameters:
            table_ages = next(iter(basis.tables.values())).ages
            check_parameters(basis.parameters, table_ages, section.first_random_year)
        else:
            require(
                section.first_random_year is None,
                "first_random_year needs the AG's parameters. Give `parameters`, or remove it.",
            )


def _closure_in_words(
    rates: PublishedRates, max_age: int, section: PublishedBasisSettings
) -> Iterator[str]:
    """Yield a sentence on the ages that were added to a table, if there are any."""
    top = rates.ages[-1]
    if max_age <= top + 1:
        return
    if section.closure == "kannisto":
        yield (
            f"Above age {top}, logit(-ln(1 - q)) follows a line through the last eleven ages, up "
            f"to {max_age}."
        )
    else:
        yield f"Above age {top}, q stays that of age {top}, up to {max_age}."


def read_published_basis(
    section: PublishedBasisSettings, locate: Callable[[str], Path], place: str
) -> PublishedBasis:
    """Read the files that a published basis's settings name, and close its tables at `max_age`.

    `locate` turns a file's name into its path, and `place` names the section in messages.
    """
    reader = _Reader(section, locate, place)
    basis = reader.basis
    for path in basis.paths:
        hint = download_hint(path.name, may_be_the_ags=section.may_have_model)
        require(path.is_file(), f"{path}: there is no such file. Check the path. {hint}".strip())
    main_tables = {sex: mortality for sex in SEXES if (mortality := reader.mortality(sex))}
    require(main_tables, f"{place}: {basis.files} has no table that `table` names. Correct it.")
    require(
        not section.has_danish_test or all(table.is_intensity for table in main_tables.values()),
        f"{place}: {NEEDS_BENCHMARK}",
    )
    require(
        section.exact_ages or all(table.is_intensity for table in main_tables.values()),
        f"{place}: benchmark_ages is for forces of mortality, and this table holds q. Remove it.",
    )
    bases = {
        sex: reader.with_younger(sex, mortality, is_only_sex=len(main_tables) == 1)
        for sex, mortality in main_tables.items()
    }
    rates = reader.projected(bases) if section.improvements else reader.as_given(bases)
    with located(place):
        reader.close(rates)
    basis.notes += reader.files.notes()
    basis.contradictions += (doubt for table in reader.files.used for doubt in table.doubts)
    for sentences in (basis.formula, basis.notes, basis.contradictions, basis.warnings):
        sentences[:] = dict.fromkeys(sentences)
    return basis


def read_levels(
    file: str, year: int, section: PublishedBasisSettings, locate: Callable[[str], Path]
) -> dict[Sex, PublishedRates]:
    """Read the chances of dying in `year` from that year's edition of the Danish benchmark.

    `file` is read in the same way as the basis's table, whose settings are `section`.
    Finanstilsynet's test compares each year's deaths with that year's edition.
    """
    edition = replace(section, path=file, values="intensity")
    reader = _Reader(edition, locate, file)
    return {
        sex: PublishedRates(level.figures.ages, np.array([year]), as_q(level, in_year(level, year)))
        for sex in SEXES
        if (level := reader.mortality(sex))
    }
