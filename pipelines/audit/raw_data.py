"""This module traces stored deaths and exposures back to the raw files that the store keeps.

A population's cells are read from its raw files again. Every unit that took cells from a population
is then compared with that population.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import pandas as pd

from longevity.assets.integrity.equivalence import same_table
from longevity.data import Population
from longevity.errors import InputError
from longevity.resources.settings.populations import PopulationSettings
from longevity.resources.settings.section import from_json
from longevity.resources.sources.archive import Archive
from longevity.resources.sources.load import read_again
from longevity.warehouse.files import DamagedError
from longevity.warehouse.frames.values import population_from_frame, population_to_frame
from longevity.warehouse.records import Manifest, Revision, SourceFile
from longevity.warehouse.store.revisions import Store

# The settings of a population and of those that it is built on, by name.
Sections = Mapping[str, PopulationSettings]
# The names of the inputs that hold cells of a population, such as "old_method.cells_1".
_CELLS_INPUT = re.compile(r"(.*\.)?(cells|reference)(_\d+)?")


@dataclass(frozen=True)
class Tracing:
    """The outcome of comparing one revision's deaths and exposures with their source.

    Attributes:
        fault: How the cells differ from their source, or "" if no difference was found.
        why_not_traced: Why the two could not be compared, or "" if they were.
    """

    fault: str = ""
    why_not_traced: str = ""


class RawData:
    """Compares the cells in a store's revisions with their sources.

    `todays_sections` are the populations in longevity.toml. They serve for the revisions of older
    releases, which did not record how their files were read.
    """

    def __init__(self, store: Store, todays_sections: Sections) -> None:
        self.store = store
        self.archive = Archive(store)
        self.todays_sections = todays_sections
        self._population = lru_cache(maxsize=8)(self._stored_population)

    def trace(self, manifest: Manifest, *, is_current: bool) -> Tracing | None:
        """Compare a revision's cells with their source. The result is None if it has no cells."""
        names = [name for name in manifest.checksums if _CELLS_INPUT.fullmatch(name)]
        if not names:
            return None
        try:
            if manifest.id.kind == "population":
                return self._trace_population(manifest, is_current=is_current)
            return self._trace_copies(manifest, names)
        except DamagedError:
            return Tracing(why_not_traced="what it was read from is damaged or lost")

    def _trace_population(self, manifest: Manifest, *, is_current: bool) -> Tracing:
        """Read a population's raw files again, and compare the result with its stored cells."""
        stored = self.store.read_input(manifest.id, "cells")
        fault = "its raw files do not give its stored deaths and exposures"
        if manifest.read_with:
            sections = {
                name: from_json(PopulationSettings, section)
                for name, section in manifest.read_with.items()
            }
            return Tracing() if self._gives(stored, manifest, sections) else Tracing(fault)
        if not any(source.release or source.name == "synthetic" for source in manifest.sources):
            return Tracing(why_not_traced="the store has no raw files of it")
        years = {"first_year": int(stored["year"].min()), "last_year": int(stored["year"].max())}
        todays = list(self._todays_readings(manifest, years))
        readings = [*todays, *_default_readings(manifest, years)]
        if any(self._gives(stored, manifest, sections) for sections in readings):
            return Tracing()
        if todays and is_current:
            return Tracing(f"{fault}, if they are read as longevity.toml says today")
        return Tracing(why_not_traced="the settings with which its files were read are not known")

    def _gives(self, stored: pd.DataFrame, manifest: Manifest, sections: Sections) -> bool:
        """Return whether reading the raw files with these settings gives the stored cells."""
        try:
            release = read_again(self.archive, sections, manifest.id.name)
        except DamagedError:
            raise
        except InputError:
            return False
        has_named_files = _checksums(release.files) == _checksums(manifest.sources)
        return (has_named_files or release.synthetic) and _same_cells(release.cells, stored)

    def _todays_readings(self, manifest: Manifest, years: Mapping[str, Any]) -> Iterator[Sections]:
        """Yield the variants of today's settings with which a stored population may have been read.

        Each is changed to read the raw files that the manifest lists, for the stored `years`.
        """
        name = manifest.id.name
        section = self.todays_sections.get(name)
        if section is None or section.source != manifest.settings["source"]:
            return
        releases = _releases(manifest)
        with suppress(InputError):
            section = replace(section, **years)
            # An extension that added no year is not among the population's files.
            default_tolerance = PopulationSettings.overlap_tolerance
            alone = replace(section, extend_with=None, overlap_tolerance=default_tolerance)
            for variant in [section] if section == alone else [section, alone]:
                sections = {**self.todays_sections, name: variant}
                readers = list(dict.fromkeys(_file_readers(sections, name)))
                # Several countries may have been read from one set of files.
                kept = releases * len(readers) if len(releases) == 1 else releases
                if len(kept) == len(readers):
                    for reader, release in zip(readers, kept, strict=True):
                        sections[reader] = replace(sections[reader], release=release)
                    yield sections

    def _trace_copies(self, manifest: Manifest, names: list[str]) -> Tracing:
        """Compare the cells that a unit holds with the populations from which it took them."""
        sources = [source for source in manifest.read_from if source.kind == "population"]
        if not sources:
            return Tracing(why_not_traced="it does not record which population it read")
        populations = [self._population(source) for source in sources]
        for name in names:
            cells = self.store.read_input(manifest.id, name)
            if not any(_is_selection(cells, population) for population in populations):
                return Tracing(f"the population that it read does not give input.{name}")
        return Tracing()

    def _stored_population(self, revision: Revision) -> Population:
        """Return the deaths and exposures that a population's revision holds."""
        return population_from_frame(self.store.read_input(revision, "cells"))


def _checksums(files: tuple[SourceFile, ...]) -> set[str]:
    """Return the checksums of source files."""
    return {file.sha256 for file in files}


def _releases(manifest: Manifest) -> list[str]:
    """Return the names of the raw releases that a population lists, in the order of reading."""
    return list(dict.fromkeys(source.release for source in manifest.sources if source.release))


def _file_readers(sections: Sections, name: str) -> Iterator[str]:
    """Yield a population and those that it is built on, as far as they read files themselves."""
    if sections[name].source not in ("demo", "sum"):
        yield name
    for part in sections[name].built_on:
        yield from _file_readers(sections, part)


def _default_readings(manifest: Manifest, years: Mapping[str, Any]) -> Iterator[Sections]:
    """Yield the default settings of a population's source, for a store without longevity.toml."""
    source = manifest.settings["source"]
    with suppress(InputError):
        if source == "demo":
            yield {manifest.id.name: PopulationSettings(source=source, **years)}
        for release in _releases(manifest):
            section = PopulationSettings(source=source, path=release, release=release, **years)
            yield {manifest.id.name: section}


def _same_cells(derived: pd.DataFrame, stored: pd.DataFrame) -> bool:
    """Return whether two frames hold the same deaths and exposures, in any order of rows."""
    new, old = (
        population_to_frame(dict(sorted(population_from_frame(cells).items())))
        for cells in (derived, stored)
    )
    return same_table(new, old)


def _is_selection(cells: pd.DataFrame, population: Population) -> bool:
    """Return whether `cells` are what the population has for their sexes, ages and years."""
    with suppress(InputError, KeyError):
        selected = {
            sex: population[sex]
            .select_years(int(data.years[0]), int(data.years[-1]))
            .select_ages(int(data.ages[0]), int(data.ages[-1]), open_age=cells["open_age"].any())
            for sex, data in population_from_frame(cells).items()
        }
        return _same_cells(population_to_frame(selected), cells)
    return False
