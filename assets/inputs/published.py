"""Published tables, and the data years in which they are used."""

from collections.abc import Iterable

import pandas as pd

from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import InputUnit, UnitInputs
from longevity.errors import listed, located, require
from longevity.resources.readers.published.bases import needs_data_year, read_published_basis
from longevity.resources.readers.published.doubts import level_doubts, order_doubts
from longevity.resources.settings.files import files_by_year
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.settings.root import Settings
from longevity.tables import Tables
from longevity.updates.published import from_year
from longevity.warehouse.frames.values import (
    parameters_from_frame,
    parameters_to_frame,
    tables_from_frame,
    tables_to_frame,
)
from longevity.warehouse.records import Finding
from longevity.warehouse.tables.inputs import (
    PUBLISHED_TABLES,
)

RISES = Check(
    "table_rises_with_age",
    "From age 60 to 95, q does not fall over any step of five years. With an improvement scale, "
    "only the first 30 years count.",
)
LEVEL = Check(
    "table_plausible",
    "q at 70 is from 0.2% to 10%, and at most 5% higher for women than for men. No adult's q is 0, "
    "and none leaps from one age or year to the next.",
)
AS_FILED = Check(
    "table_agrees_with_file",
    "The table has the life expectancy, base year and ages that its files state, and does not end "
    "while many are alive.",
)
AS_INTENDED = Check(
    "table_used_as_intended",
    "The tables and the scale are put together as their publishers do.",
    "warning",
)
FITS = Check(
    "parameters_give_table",
    "The AG's parameters, if the basis has them, reproduce its table.",
    "warning",
)
AGREE = Check(
    "parameters_agree", "The AG's parameters, if the basis has them, agree with each other."
)


def _read(planner: Planner, name: str) -> tuple[int, UnitInputs]:
    """Read a published basis's files, and return their data year and their tables."""
    section = published_section(planner, name)
    place = planner.place(f"bases.{name}")
    read = read_published_basis(section, planner.sources.path, place)
    sources = [planner.sources.file(path) for path in read.paths]
    names = listed(source.name for source in sources)
    notes = [" ".join([f"{name} is read from {names}: {read.covers}.", *read.notes])]
    if read.titles or read.formula:
        # reports/notes.py knows this note by its first words.
        opening = f"This is how basis {name} is built."
        notes.append(" ".join([opening, *read.titles, *read.formula]))
    inputs = {"table": tables_to_frame(read.tables)}
    if read.parameters:
        inputs["parameters"] = parameters_to_frame(read.parameters)
    doubts = [(AS_FILED.name, text) for text in read.contradictions]
    doubts += [(AS_INTENDED.name, text) for text in read.warnings]
    if doubts:
        inputs["doubts"] = pd.DataFrame(doubts, columns=["check", "text"])
    # These keys are left out where they do not apply, so that such a table keeps its revision.
    settings = {
        "rises_for_years": read.rises_for_years,
        "is_static": read.is_static,
        "has_base_year": read.has_base_year,
    }
    stated = {key: value for key, value in settings.items() if value}
    return read.data_year, UnitInputs(stated, inputs=inputs, sources=sources, notes=notes)


class PublishedTableUnit(InputUnit):
    """A published basis's entire tables. Its data year is the one that they were made for."""

    kind = variant = "published-table"
    section, name_column = "bases", "basis"
    asset, supplies = PUBLISHED_TABLES, ("table", "before", "after", "parameters")

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [n for n, b in settings.bases.items() if isinstance(b, PublishedBasisSettings)]

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "PublishedTableUnit":
        """Read the basis's files, and return the unit that holds its tables."""
        data_year, unit_inputs = planner.sources.once(
            ("publication", name), lambda: _read(planner, name)
        )
        return cls(planner.host, name, data_year, unit_inputs)

    @tracked_property
    def tables(self) -> Tables:
        """The published table of each sex."""
        return tables_from_frame(self.take("table"))

    @property
    def first_year(self) -> int:
        """The first calendar year for which every sex has rates."""
        return max(int(table.years[0]) for table in self.tables.values())

    @property
    def is_static(self) -> bool:
        """Whether the table has one year's rates, which hold for all years."""
        return bool(self.settings.get("is_static"))

    def add_to(self, unit_inputs: UnitInputs, planner: Planner, name: str, year: int) -> None:
        """Add the tables from `year` on to another unit's inputs, under `name`."""
        hold = published_section(planner, self.name).hold_last_year
        with located(planner.place(f"bases.{self.name}")):
            tables = {s: from_year(t, year, hold_last_year=hold) for s, t in self.tables.items()}
        unit_inputs.inputs[name] = tables_to_frame(tables)
        unit_inputs.record_source(self)
        last = min(int(table.years[-1]) for table in self.tables.values())
        is_extended = any(table.years[-3] > last for table in tables.values())
        note, *how_it_is_built = self.notes
        if is_extended and not self.is_static:
            note += f" The rates of {last} hold for later years."
        unit_inputs.notes += [note, *how_it_is_built]


def _fits(unit: PublishedTableUnit) -> Finding:
    """Check that the published parameters, if there are any, reproduce the table."""
    if "parameters" not in unit.inputs:
        return FITS.result(True, "The table has no parameters.")
    misfits = parameters_from_frame(unit.inputs["parameters"]).misfits(unit.tables)
    remedy = (
        "The best estimate is the table, but its shocks and simulations rest on these parameters. "
        "Check `parameters` and `edition`."
    )
    intro = "The parameters do not fit the table."
    return FITS.unless(misfits, "The parameters give the table.", intro=intro, remedy=remedy)


def _agree(unit: PublishedTableUnit) -> Finding:
    """Check that the published parameters, if there are any, do not contradict each other."""
    if "parameters" not in unit.inputs:
        return AGREE.result(True, "The table has no parameters.")
    contradictions = parameters_from_frame(unit.inputs["parameters"]).contradictions()
    remedy = "Every shock and simulation rests on them. Restore the sheet as the AG published it."
    intro = "The parameters contradict each other."
    return AGREE.unless(contradictions, "They agree.", intro=intro, remedy=remedy)


@step(
    serves=PublishedTableUnit,
    tables=[PUBLISHED_TABLES],
    deps=[],
    activity="Checking the published tables",
    group="data",
    version="2",
    checks=[LEVEL, RISES, AS_FILED, AS_INTENDED, FITS, AGREE],
)
def published_tables(unit: PublishedTableUnit) -> Outcome:
    """Checks and stores the tables of each published basis.

    The files are read, and the tables closed at the highest age, as this step starts, by
    `PublishedTableUnit.plan`.
    """
    files = listed(source.name for source in unit.sources)
    problems = order_doubts(unit.tables, unit.settings.get("rises_for_years"))
    level = LEVEL.unless(level_doubts(unit.tables, files), "The level of q is usual.")
    findings = [level, RISES.unless(problems, "q rises with age.")]
    doubts = unit.inputs["doubts"].to_numpy().tolist() if "doubts" in unit.inputs else []
    for check in (AS_FILED, AS_INTENDED):
        suspect = [text for name, text in doubts if name == check.name]
        findings.append(check.unless(suspect, "Nothing is suspect."))
    findings += [_fits(unit), _agree(unit)]
    return Outcome({PUBLISHED_TABLES: unit.inputs["table"]}, findings)


def published_section(planner: Planner, name: str) -> PublishedBasisSettings:
    """Return the settings of a basis that is known to be published, not fitted."""
    section = planner.settings.bases[name]
    assert isinstance(section, PublishedBasisSettings)
    return section


def _years_called_for(settings: Settings, name: str) -> list[int]:
    """Return the data years in which table changes, members files and curves need this basis."""
    changes = settings.table_changes.values()
    return [
        *(change.year for change in changes if name in (change.before, change.after)),
        *(year - 1 for year in files_by_year("curve", settings.valuation.curve)),
        *(
            year - 1
            for fund in settings.funds.values()
            for year in (*fund.dated, *fund.dated_bases)
            if fund.basis_in(year - 1) == name
        ),
    ]


def employee_rates_below(settings: Settings, basis: str) -> int | None:
    """Return the age below which a basis has another table, such as the employees', or None."""
    section = settings.bases[basis]
    if isinstance(section, PublishedBasisSettings) and section.younger:
        return section.younger.below
    return None


def newest_year(planner: Planner, basis: str) -> int:
    """Return the data year that `longevity run` updates for a basis if none is asked for."""
    if (table := planner.unit(PublishedTableUnit, basis, 0)) is None:
        return planner.last_year(basis)
    called_for = _years_called_for(planner.settings, basis)
    return published_section(planner, basis).data_year or max([table.data_year, *called_for])


def require_chosen_year(planner: Planner, basis: str, year: int) -> None:
    """Refuse to value a published basis in a data year that the user has not chosen.

    By default the data year follows from the table. That year may be long past if it is a base
    year, or the start of a table that begins with past years, so the user must then set
    `data_year`.
    """
    table = planner.required(PublishedTableUnit, basis)
    stated = [published_section(planner, basis).data_year]
    stated += _years_called_for(planner.settings, basis)
    is_by_default = year == table.data_year == planner.last_year(basis) and year not in stated
    has_base_year = bool(table.settings.get("has_base_year"))
    require(
        not (is_by_default and needs_data_year(year, has_base_year=has_base_year)),
        f"{planner.place(f'bases.{basis}')}: the table's own year would put the valuation on "
        f"1 January {year + 1}. Set data_year to the year at whose end you value. If you do mean "
        f"that date, set data_year = {year}.",
    )


def changes_due(planner: Planner, basis: str) -> dict[str, int]:
    """Return the data year in which each of the basis's table changes is valued.

    That is the year of the change, or the basis's newest data year if that is earlier.
    """
    return {
        name: min(change.year, newest_year(planner, basis))
        for name, change in planner.settings.table_changes.items()
        if basis in (change.before, change.after)
    }
