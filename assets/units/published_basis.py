"""A basis whose table is read from a file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from longevity.assets.units.base import Ingredients
from longevity.assets.units.basis import BasisUnit
from longevity.assets.units.sources import source_file
from longevity.errors import located, require, spans
from longevity.resources.readers.published import read_benchmark, read_table_file, year_in_name
from longevity.resources.settings.files import files_by_year
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.settings.root import Settings
from longevity.tables import Tables
from longevity.types import SEXES, Sex
from longevity.updates.published import PublishedRates, from_year
from longevity.warehouse.frames import frame_tables, tables_frame
from longevity.warehouse.records import SourceFile

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


@dataclass(frozen=True, eq=False)
class Publication:
    """A published basis's whole tables. `own_year` is the data year that they were made for."""

    section: PublishedBasisSettings
    place: str
    tables: Tables
    own_year: int
    sources: list[SourceFile]
    note: str

    @property
    def first_year(self) -> int:
        return max(int(table.years[0]) for table in self.tables.values())

    def add_to(self, parts: Ingredients, name: str, year: int) -> None:
        """The tables from `year` on, as the input `name`."""
        hold = self.section.hold_last_year
        with located(self.place):
            tables = {s: from_year(t, year, hold_last_year=hold) for s, t in self.tables.items()}
        parts.inputs[name] = tables_frame(tables)
        parts.sources += self.sources
        last = min(int(table.years[-1]) for table in self.tables.values())
        held = any(table.years[-3] > last for table in tables.values())
        parts.notes.append(self.note + f" The rates of {last} hold for later years." * held)


def _read(planner: "Planner", name: str) -> Publication:
    section, locate = planner.settings.bases[name], planner.workspace.path
    assert isinstance(section, PublishedBasisSettings)
    place = f"{planner.workspace.settings_path}: [bases.{name}]"
    files: Mapping[Sex | None, str] = (
        {None: section.path}
        if isinstance(section.path, str)
        else {sex: section.path[sex] for sex in SEXES if sex in section.path}
    )
    paths = [locate(file) for file in files.values()]
    rates: dict[Sex, PublishedRates] = {}
    notes: list[str] = []
    if section.improvements is None:
        for sex, path in zip(files, paths, strict=True):
            found, left_out = read_table_file(path, section, sex)
            rates |= found
            notes += left_out
        own_year = max(int(each.years[0]) for each in rates.values()) - 1
        covers = f"q for {' and '.join(rates)}, {spans(next(iter(rates.values())).years)}"
    else:
        paths.append(locate(section.improvements))
        own_year = section.level_year or year_in_name(paths[0]) or 0
        require(own_year, f"{place}: the year of {paths[0].name} is not known. Set level_year.")
        rates |= read_benchmark(paths[0], paths[1], own_year, section)
        covers = f"intensities of {own_year} with yearly improvements"
        if (other := year_in_name(paths[1]) or own_year) != own_year:
            notes.append(f"The improvements are those of {other}, not of {own_year}.")
    with located(place):
        tables = {sex: rates[sex].closed(section.max_age) for sex in SEXES if sex in rates}
        ages = {spans(table.ages) for table in tables.values()}
        require(len(ages) == 1, f"the sexes have ages {' and '.join(sorted(ages))}. Align them.")
    sources = [source_file(planner, path) for path in dict.fromkeys(paths)]
    names = " and ".join(source.name for source in sources)
    note = f"{name} is read from {names}: {covers}, used at ages {ages.pop()}."
    return Publication(section, place, tables, own_year, sources, " ".join([note, *notes]))


def publication(planner: "Planner", name: str) -> Publication:
    return planner.once(("publication", name), lambda: _read(planner, name))


def _years_called_for(settings: Settings, name: str) -> list[int]:
    """The data years of the basis's table changes, and those that dated files are valued in."""
    changes = settings.table_changes.values()
    dated = [fund.dated for fund in settings.funds.values() if fund.basis == name]
    dated.append(files_by_year("curve", settings.valuation.curve))
    return [
        *(change.year for change in changes if name in (change.before, change.after)),
        *(year - 1 for files in dated for year in files),
    ]


class PublishedBasisUnit(BasisUnit):
    """It has no data of its own, so it serves any data year after which it has rates."""

    variant = "published-basis"

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [n for n, b in settings.bases.items() if isinstance(b, PublishedBasisSettings)]

    @classmethod
    def newest_year(cls, planner: "Planner", name: str) -> int:
        """The data year of `longevity run`, where none is asked for."""
        table = publication(planner, name)
        called_for = _years_called_for(planner.settings, name)
        return table.section.data_year or max([table.own_year, *called_for])

    @classmethod
    def last_year(cls, planner: "Planner", name: str) -> int:
        asked = () if publication(planner, name).section.data_year else planner.years
        return max([cls.newest_year(planner, name), *asked])

    @classmethod
    def plan(cls, planner: "Planner", name: str, year: int) -> "PublishedBasisUnit | None":
        table = publication(planner, name)
        if year > (table.section.data_year or year):
            return None
        # Years before the table are passed over, unless that leaves the update with nothing to do.
        published, newest = cls.names(planner.settings), max([year, *planner.years])
        if year + 1 < table.first_year <= cls.last_year(planner, name) + 1 and any(
            basis not in published or publication(planner, basis).first_year <= newest + 1
            for basis in planner.bases
        ):
            return None
        parts = cls.common_ingredients(planner, year)
        parts.settings["basis"] = {"model": "published"}
        table.add_to(parts, "table", year + 1)
        return cls(planner.store, name, year, **vars(parts))

    @cached_property
    def _published(self) -> Tables:
        return frame_tables(self.inputs["table"])

    @property
    def age_range(self) -> tuple[int, int]:
        table = next(iter(self._published.values()))
        return int(table.ages[0]), table.max_age

    def compute_tables(self) -> Tables:
        return self._published
