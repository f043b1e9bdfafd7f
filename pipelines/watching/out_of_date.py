"""This module says whether a stored data year is out of date, and why.

A year is out of date if its own data are no longer those that it was computed from. A change of
settings does not count, since past years keep their method. Nothing is downloaded.

The modules that plan a run or read a source are imported only once something is suspect, so that
`longevity status` starts quickly.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from longevity.data import Population
from longevity.errors import InputError, spans
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.files import Files, files_by_year
from longevity.resources.settings.published import PublishedBasisSettings
from longevity.resources.settings.root import Settings
from longevity.resources.settings.section import from_json
from longevity.resources.text import file_checksum
from longevity.resources.workspace import Workspace
from longevity.warehouse.frames.values import population_from_frame, population_to_frame
from longevity.warehouse.records import Manifest, Revision

if TYPE_CHECKING:
    from longevity.resources.outside import Sources

# These are the inputs that a basis, fund, contract or set of factors takes from the users' files.
_INPUTS_FROM_FILES = (
    "members",
    "curve",
    "experience",
    "table",
    "parameters",
    "frequencies",
    "scales",
)


@dataclass(frozen=True)
class Staleness:
    """One reason why a data year is out of date.

    Attributes:
        cause: The deaths or exposures were revised, one of the user's files has arrived or
            changed, or a result that the year rests on was restated.
        sentence: The reason in words. It names no file and holds no figure, so it suits an alert.
    """

    cause: Literal["revised-data", "file", "restated"]
    sentence: str


def why_out_of_date(workspace: Workspace, year: int) -> list[str]:
    """Return the reasons why a stored data year is out of date. There are none if it is not."""
    return [reason.sentence for reason in StoredYears(workspace).staleness(year)]


class StoredYears:
    """The current results of a workspace by data year, compared with the data of today.

    `sources` is needed only where a deployment keeps the users' files somewhere else.
    """

    def __init__(self, workspace: Workspace, sources: "Sources | None" = None) -> None:
        self.workspace = workspace
        self.settings = workspace.settings
        self.store = workspace.store
        self.catalog = self.store.catalog()
        self.manifest = cache(self.store.manifest)
        self._path = sources.path if sources else workspace.path
        self._checksum = cache(file_checksum)
        self._todays_population = cache(self._read_population)
        self._has_new_files = cache(self._population_has_new_files)
        if sources:
            self._sources = sources

    @cached_property
    def _sources(self) -> "Sources":
        """Today's data sources, offline: the last stored download stands in for a new one."""
        from longevity.resources.outside import Sources

        return Sources(self.workspace, offline=True)

    @cached_property
    def years(self) -> list[int]:
        """The data years in which a basis of the settings is stored, in order."""
        bases = self.settings.bases
        return sorted({year for basis in bases for year in self.catalog.years("basis", basis)})

    def units(self, year: int) -> list[Manifest]:
        """Return the current revisions of a data year, whether or not the settings ask for them."""
        return [
            self.manifest(revision)
            for revision in sorted(self.catalog.current)
            if revision.data_year == year and revision.kind != "population"
        ]

    def is_asked_for(self, unit: Revision) -> bool:
        """Return whether the settings still ask for a stored unit."""
        from longevity.assets import KINDS

        return any(cls.kind == unit.kind and unit.name in cls.names(self.settings) for cls in KINDS)

    def staleness(self, year: int) -> list[Staleness]:
        """Return every reason why a data year is out of date."""
        reasons: list[Staleness] = []
        for unit in self.units(year):
            of_unit = [
                *self._revised_data(unit),
                *self._changed_files(unit),
                *self._restated_results(unit),
            ]
            if of_unit and self.is_asked_for(unit.id):
                reasons += of_unit
        return list(dict.fromkeys(reasons))

    def _revised_data(self, unit: Manifest) -> Iterator[Staleness]:
        """Yield a reason for each population whose cells in a basis's fit have been revised."""
        if unit.id.kind != "basis" or "cells" not in unit.checksums:
            return
        for number, stored in enumerate((unit.settings["basis"], *unit.settings["younger"])):
            suffix = f"_{number}" if number else ""
            for role, key in (("cells", "population"), ("reference", "reference_population")):
                name = stored.get(key)
                release = self.catalog.find("population", name, 0) if name else None
                if release is None or (release in unit.read_from and not self._has_new_files(name)):
                    continue
                fitted_on = self.store.read_input(unit.id, role + suffix)
                try:
                    section = from_json(BasisSettings, stored)
                    revised = _revised_years(fitted_on, section, self._todays_population(name))
                except InputError:
                    change = "can no longer be read as they were fitted"
                else:
                    change = f"have been revised for {spans(revised)}" if revised else ""
                if change:
                    sentence = f"The deaths or exposures of population {name} {change}."
                    yield Staleness("revised-data", sentence)

    def _population_has_new_files(self, name: str) -> bool:
        """Return whether a population's files on disk differ from those that were last read."""
        section = self.settings.populations.get(name)
        release = self.catalog.find("population", name, 0)
        if section is None or release is None:
            return False
        known = {source.sha256 for source in self.manifest(release).sources}
        return not known.issuperset(self._checksums_on_disk(name))

    def _checksums_on_disk(self, name: str) -> Iterator[str]:
        """Yield the checksums of the local files of a population, and of those it is built on."""
        section = self.settings.populations[name]
        for part in section.built_on:
            yield from self._checksums_on_disk(part)
        if section.source in ("demo", "sum") or section.downloads or section.release:
            return
        from longevity.resources.sources.files import gather

        try:
            files = gather(section, self._path)
        except InputError:
            # Files that have been cleared away revise nothing.
            return
        yield from (file.sha256 for file in files)

    def _read_population(self, name: str) -> Population:
        """Return a population's newest figures: from its new files, or else as they are stored."""
        if self._has_new_files(name):
            return self._sources.release(name).population
        release = self.catalog.find("population", name, 0)
        assert release is not None
        return population_from_frame(self.store.read_input(release, "cells"))

    def _changed_files(self, unit: Manifest) -> Iterator[Staleness]:
        """Yield a reason for each of the users' files that has arrived or changed for a unit."""
        kind, name, year = unit.id.kind, unit.id.name, unit.id.data_year
        files: dict[str, Path] = {}
        if kind == "fund" and name in self.settings.funds:
            members = self.settings.funds[name].members
            files = self._files(unit, members, f"The members file of fund {name}", year, year + 1)
            curve = self.settings.solvency.risk_free_curve
            files |= self._files(unit, curve, "The risk-free curve", year + 1)
        elif kind == "basis":
            files = self._files(unit, self.settings.valuation.curve, "The curve", year + 1)
        known = {source.sha256 for source in unit.sources}
        suspects = [
            subject
            for subject, path in (*files.items(), *self._assumption_files(unit))
            if path.is_file() and self._checksum(path) not in known
        ]
        if suspects and self.is_asked_for(unit.id) and not self._has_the_same_inputs(unit):
            for subject in suspects:
                yield Staleness("file", f"{subject} has arrived or changed since it was needed.")

    def _files(
        self, unit: Manifest, setting: Files | None, subject: str, *dates: int
    ) -> dict[str, Path]:
        """Return the paths that a setting gives for 1 January of the years `dates`.

        Each is keyed by the words that name it in a message, which start with `subject`. A file
        without a date is replaced from year to year, so it belongs to the newest year only.
        """
        if isinstance(setting, str):
            is_used = unit.id.kind == "fund" or "curve" in unit.checksums
            return {subject: self._path(setting)} if self._is_newest(unit) and is_used else {}
        return {
            f"{subject} for 1 January {date}": self._path(file)
            for date, file in files_by_year("files", setting).items()
            if date in dates
        }

    def _is_newest(self, unit: Manifest) -> bool:
        """Return whether a unit is not stored for any later data year."""
        return unit.id.data_year == self.catalog.years(unit.id.kind, unit.id.name)[-1]

    def _assumption_files(self, unit: Manifest) -> Iterator[tuple[str, Path]]:
        """Yield the files of experience, tables, frequencies and scales that a unit has read.

        Each is a pair of the words that name it in a message, and its path. They have no date, so
        they belong to the newest year only. A file of another name is a change of settings, and is
        left out.
        """
        names_read = {source.name for source in unit.sources}
        for subject, file in _named_assumption_files(self.settings, unit.id.kind, unit.id.name):
            if file and self._is_newest(unit) and (path := self._path(file)).name in names_read:
                yield f"{subject} of {unit.id.kind} {unit.id.name}", path

    def _has_the_same_inputs(self, unit: Manifest) -> bool:
        """Return whether today's files give a unit the inputs that it was stored with.

        A file that was only saved again has other bytes, and yet a run would change nothing.
        """
        from longevity.assets import KINDS, planner_for

        kind, name, year = unit.id.kind, unit.id.name, unit.id.data_year
        cls = next(cls for cls in KINDS if cls.kind == kind and name in cls.names(self.settings))
        bases = list(cls.bases(self.settings, name))
        planner = planner_for(self.workspace, years=[year], bases=bases, sources=self._sources)
        planner.runner.revisions.asks_for_repairs = False
        needed_fund = self.settings.contracts[name].fund if kind == "contract" else name
        planner.leave_out_funds(year, self.settings.funds.keys() - {needed_fund})
        try:
            planned = planner.dry_run(year).units
        except InputError:
            return False
        return any(
            (today.kind, today.name) == (kind, name)
            and _from_files(today.checksums) == _from_files(unit.checksums)
            for today in planned
        )

    def _restated_results(self, unit: Manifest) -> Iterator[Staleness]:
        """Yield a reason for each result that a unit rests on and that has been superseded."""
        for source in unit.upstream:
            if source not in self.catalog.current:
                yield Staleness(
                    "restated",
                    f"It rests on {source.kind} {source.name} of data year {source.data_year}, "
                    "which has since been restated.",
                )
            elif source.kind == "contract" and source.data_year < unit.id.data_year:
                # A reserve carries on, so it is out of date as soon as an earlier year's is.
                yield from self._restated_results(self.manifest(source))


def _named_assumption_files(
    settings: Settings, kind: str, name: str
) -> Iterator[tuple[str, str | None]]:
    """Yield words for each file of assumptions that a unit's section may name, with that file."""
    if kind == "basis" and (basis := settings.bases.get(name)):
        if basis.experience:
            yield "The experience file", basis.experience.deaths or basis.experience.factors
        if isinstance(basis, PublishedBasisSettings):
            yield from (("A file of the published table", file) for file in basis.files)
    elif kind == "fund" and (fund := settings.funds.get(name)) and fund.partners:
        yield "The file of partner frequencies", fund.partners.file
    elif kind == "factors" and (factors := settings.factors.get(name)):
        yield "The file of partner frequencies", factors.partners.file
    elif kind == "contract" and (contract := settings.contracts.get(name)):
        yield from (("A file of the scales", file) for file in contract.files.values())


def _from_files(checksums: Mapping[str, str]) -> list[str | None]:
    """Return the checksums of those inputs of a unit that come from the users' files."""
    return [checksums.get(name) for name in _INPUTS_FROM_FILES]


def _revised_years(fitted_on: pd.DataFrame, section: BasisSettings, today: Population) -> set[int]:
    """Return the years in which today's cells differ from those that a basis was fitted on."""
    first, last = int(fitted_on["year"].min()), int(fitted_on["year"].max())
    now = population_to_frame(section.cells(today, first, last))
    both = fitted_on.merge(now, how="left", on=["sex", "year", "age"], suffixes=("", "_now"))
    before, after = both[["deaths", "exposure"]], both[["deaths_now", "exposure_now"]]
    same = np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    return set(both.loc[~same, "year"].tolist())
