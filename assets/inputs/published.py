"""Published tables, and the data years in which they are used."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from longevity.assets.framework.planner import Planner
from longevity.assets.framework.reading import remembered
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Ingredients, InputUnit
from longevity.errors import located, require, spans
from longevity.models.ag import check_parameters
from longevity.models.ag_parameters import AgParameters
from longevity.resources.readers.ag_workbook import AgWorkbook
from longevity.resources.readers.published import read_benchmark, read_table_file, year_in_name
from longevity.resources.settings.files import files_by_year
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.settings.root import Settings
from longevity.resources.where_to_get import AG_DOWNLOAD, BENCHMARK_DOWNLOAD
from longevity.tables import Tables
from longevity.types import SEXES, Sex
from longevity.updates.published import PublishedRates, from_year
from longevity.warehouse.frames import (
    frame_parameters,
    frame_tables,
    parameters_frame,
    tables_frame,
)
from longevity.warehouse.records import Finding
from longevity.warehouse.tables.inputs import (
    PUBLISHED_TABLES,
)

BENCHMARK_RISES_FOR = 30
RISES = Check("table_rises_with_age", "From 60 to 95, q rises over every five years.")
# Every population's q at 70 has been within these for a century.
PLAUSIBLE_Q = (0.002, 0.1)
LEVEL = Check("table_plausible", "q at 70 is from 0.2% to 10%, and not higher for women than men.")
FITS = Check("parameters_give_table", "Any parameters give the table that they serve.", "warning")
AGREE = Check("parameters_agree", "Any parameters agree with each other.")
LACKS = (
    "It has no parameters, so it has no trend shocks, simulations, funding ratios or one-year "
    "capital."
)


def _read_tables(
    books: Mapping[Sex | None, AgWorkbook], section: PublishedBasisSettings
) -> tuple[dict[Sex, PublishedRates], list[str]]:
    rates: dict[Sex, PublishedRates] = {}
    notes: list[str] = []
    for sex, book in books.items():
        if book.tables:
            edition = book.table_edition(section.edition)
            found, left_out = book.read_table(edition, section, sex)
            notes.append(f"It is edition {edition}.")
        else:
            require(
                section.edition is None or section.parameters,
                f"{book.path} has no sheets such as 'qx mannen {section.edition}', so it has no "
                "editions. Remove `edition`, or give the AG's own workbook.",
            )
            found, left_out = read_table_file(book.path, section, sex)
        rates |= found
        notes += left_out
    return rates, list(dict.fromkeys(notes))


def _read_parameters(
    own: AgWorkbook, other: Path | None, edition: int | None
) -> tuple[AgParameters | None, list[str]]:
    """From the `other` workbook, or from the table's `own` if that has its edition's."""
    if own.tables:
        edition = own.table_edition(edition)
    if other is None:
        return own.read_parameters(edition) if edition in own.parameters else (None, [LACKS])
    book = AgWorkbook.open(other)
    return book.read_parameters(None if own.tables and edition not in book.parameters else edition)


def _read(planner: Planner, name: str) -> tuple[int, Ingredients]:
    """The data year that the tables were made for, and the tables."""
    section, locate = planner.settings.bases[name], planner.sources.path
    assert isinstance(section, PublishedBasisSettings)
    place = planner.place(f"bases.{name}")
    files: Mapping[Sex | None, str] = (
        {None: section.path}
        if isinstance(section.path, str)
        else {sex: section.path[sex] for sex in SEXES if sex in section.path}
    )
    paths = [locate(file) for file in files.values()]
    download = BENCHMARK_DOWNLOAD if section.improvements else AG_DOWNLOAD
    for path in map(
        locate, filter(None, [*files.values(), section.improvements, section.parameters])
    ):
        # Any other table may be the user's own.
        hint = f" {download}" * bool(section.improvements or section.may_have_model)
        require(path.is_file(), f"{path}: there is no such file. Check the path.{hint}")
    rates: dict[Sex, PublishedRates] = {}
    notes: list[str] = []
    parameters = None
    if section.improvements is None:
        books = {
            sex: AgWorkbook.open(path, section) for sex, path in zip(files, paths, strict=True)
        }
        rates, notes = _read_tables(books, section)
        other = locate(section.parameters) if section.parameters else None
        parameters, read = _read_parameters(next(iter(books.values())), other, section.edition)
        paths += [other] if other else []
        notes += read
        own_year = max(int(each.years[0]) for each in rates.values()) - 1
        covers = f"q for {' and '.join(rates)}, {spans(next(iter(rates.values())).years)}"
    else:
        paths.append(locate(section.improvements))
        own_year = section.level_year or year_in_name(paths[0]) or 0
        require(own_year, f"{place}: the year of {paths[0].name} is not known. Set level_year.")
        rates |= read_benchmark(
            paths[0], paths[1], own_year, section, exact_ages=section.exact_ages
        )
        reading = "at exact ages" if section.exact_ages else "for whole years of age"
        covers = f"intensities of {own_year} {reading} with yearly improvements"
        if (named := year_in_name(paths[1]) or own_year) != own_year:
            notes.append(f"The improvements are those of {named}, not of {own_year}.")
    with located(place):
        tables = {sex: rates[sex].closed(section.max_age) for sex in SEXES if sex in rates}
        ages = {spans(table.ages) for table in tables.values()}
        require(len(ages) == 1, f"the sexes have ages {' and '.join(sorted(ages))}. Align them.")
        if parameters:
            check_parameters(
                parameters, next(iter(tables.values())).ages, section.first_random_year
            )
        else:
            require(
                section.first_random_year is None,
                "first_random_year needs the AG's parameters. Give `parameters`, or remove it.",
            )
    sources = [planner.sources.file(path) for path in dict.fromkeys(paths)]
    names = " and ".join(source.name for source in sources)
    note = f"{name} is read from {names}: {covers}, used at ages {ages.pop()}."
    inputs, notes = {"table": tables_frame(tables)}, [" ".join([note, *notes])]
    if parameters:
        inputs["parameters"] = parameters_frame(parameters)
    # Improvements that differ by age, carried on for ever, put the ages out of order in the end.
    checked = {"rises_for_years": BENCHMARK_RISES_FOR} if section.improvements else {}
    return own_year, Ingredients(checked, inputs=inputs, sources=sources, notes=notes)


class PublicationUnit(InputUnit):
    """A published basis's whole tables. Its data year is the one that they were made for."""

    kind = variant = "published-table"
    section, name_column = "bases", "basis"
    asset, supplies = PUBLISHED_TABLES, ("table", "before", "after", "parameters")

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [n for n, b in settings.bases.items() if isinstance(b, PublishedBasisSettings)]

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "PublicationUnit":
        own_year, parts = planner.sources.once(("publication", name), lambda: _read(planner, name))
        return cls(planner, name, own_year, parts)

    @remembered
    def tables(self) -> Tables:
        return frame_tables(self.hand_over("table"))

    @property
    def first_year(self) -> int:
        return max(int(table.years[0]) for table in self.tables.values())

    def add_to(self, parts: Ingredients, planner: Planner, name: str, year: int) -> None:
        """The tables from `year` on, as the input `name`."""
        hold = published_section(planner, self.name).hold_last_year
        with located(planner.place(f"bases.{self.name}")):
            tables = {s: from_year(t, year, hold_last_year=hold) for s, t in self.tables.items()}
        parts.inputs[name] = tables_frame(tables)
        parts.credit(self)
        last = min(int(table.years[-1]) for table in self.tables.values())
        held = any(table.years[-3] > last for table in tables.values())
        parts.notes.append(self.notes[0] + f" The rates of {last} hold for later years." * held)


def _fits(unit: PublicationUnit) -> Finding:
    if "parameters" not in unit.inputs:
        return FITS.result(True, "The table has no parameters.")
    misfits = frame_parameters(unit.inputs["parameters"]).misfits(unit.tables)
    remedy = (
        "The best estimate is the table, but its shocks and simulations rest on these parameters. "
        "Check `parameters` and `edition`."
    )
    problems = misfits and ["The parameters do not fit the table.", *misfits, remedy]
    return FITS.unless(problems, "The parameters give the table.")


def _agree(unit: PublicationUnit) -> Finding:
    if "parameters" not in unit.inputs:
        return AGREE.result(True, "The table has no parameters.")
    found = frame_parameters(unit.inputs["parameters"]).contradictions()
    remedy = "Every shock and simulation rests on them. Restore the sheet as the AG published it."
    problems = found and ["The parameters contradict each other.", *found, remedy]
    return AGREE.unless(problems, "They agree.")


def _level_problems(unit: PublicationUnit) -> Iterator[str]:
    files = " and ".join(source.name for source in unit.sources)
    q = {
        sex: float(table.q[70 - table.ages[0], unit.first_year - table.years[0]])
        for sex, table in unit.tables.items()
        if table.ages[0] <= 70 < table.max_age and unit.first_year <= table.years[-1]
    }
    for sex in (sex for sex in q if not PLAUSIBLE_Q[0] <= q[sex] <= PLAUSIBLE_Q[1]):
        yield f"In {files}, the {sex} q at 70 is {q[sex]:.3g}. Give q as a fraction, unscaled."
    if len(q) == 2 and q["female"] > 1.05 * q["male"]:
        yield f"In {files}, women die sooner than men. Check whether the sexes are swapped."


@step(
    serves=PublicationUnit,
    tables=[PUBLISHED_TABLES],
    deps=[],
    group="data",
    version="2",
    checks=[LEVEL, RISES, FITS, AGREE],
)
def published_tables(unit: PublicationUnit) -> Outcome:
    """Reads each published basis's file, and closes its tables at the highest age."""
    problems = []
    for sex, table in unit.tables.items():
        ages = table.ages[np.isin(table.ages, np.arange(60, 96, 5))]
        q = table.q[table.positions(ages), : unit.settings.get("rises_for_years")]
        if (falls := (np.diff(q, axis=0) < 0).any(axis=1)).any():
            problems.append(
                f"The {sex} q falls in the five years from age {spans(ages[:-1][falls])}."
            )
    level = LEVEL.unless(_level_problems(unit), "The level of q is usual.")
    finding = RISES.unless(problems, "q rises with age.")
    return Outcome(
        {PUBLISHED_TABLES: unit.inputs["table"]}, [level, finding, _fits(unit), _agree(unit)]
    )


def published_section(planner: Planner, name: str) -> PublishedBasisSettings:
    section = planner.settings.bases[name]
    assert isinstance(section, PublishedBasisSettings)
    return section


def _years_called_for(settings: Settings, name: str) -> list[int]:
    """The data years of the basis's table changes, and those that dated files are valued in."""
    changes = settings.table_changes.values()
    dated = [fund.dated for fund in settings.funds.values() if fund.basis == name]
    dated.append(files_by_year("curve", settings.valuation.curve))
    return [
        *(change.year for change in changes if name in (change.before, change.after)),
        *(year - 1 for files in dated for year in files),
    ]


def newest_year(planner: Planner, basis: str) -> int:
    """The data year of `longevity run`, where none is asked for."""
    if (table := planner.unit(PublicationUnit, basis, 0)) is None:
        return planner.last_year(basis)
    called_for = _years_called_for(planner.settings, basis)
    return published_section(planner, basis).data_year or max([table.data_year, *called_for])


def changes_due(planner: Planner, basis: str) -> dict[str, int]:
    """The data year of each of the basis's table changes: its own, or the newest if earlier."""
    return {
        name: min(change.year, newest_year(planner, basis))
        for name, change in planner.settings.table_changes.items()
        if basis in (change.before, change.after)
    }
