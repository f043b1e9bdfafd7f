"""The steps that bring in, check and store each population's deaths and exposures."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from longevity.assets.framework.declared_reads import tracked_property
from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import InputUnit, Unit, UnitInputs
from longevity.data import Population
from longevity.errors import spans
from longevity.resources.settings.bases import BasisSettings
from longevity.resources.settings.root import Settings
from longevity.resources.sources.quality import jumping_totals, missing_cells
from longevity.warehouse.files import DamagedError
from longevity.warehouse.frames.values import population_from_frame
from longevity.warehouse.records import Headline, checksum
from longevity.warehouse.tables.data import (
    MORTALITY_DATA,
    PROVISIONAL_YEARS,
    REVISED_CELLS,
    SOURCE_FILES,
)

COMPLETE = Check("recent_years_complete", "No cell of the last 50 years is missing.", "warning")
STEADY = Check(
    "totals_steady",
    "In the last 50 years, total deaths and exposure never move by over 25% in a year.",
    "warning",
)
UNREVISED = Check("old_years_unchanged", "The release revises no cell stored before.", "warning")
FINAL = Check("years_final", "The publisher calls no year provisional.", "warning")


def last_years_bases(planner: Planner, year: int) -> list[Unit]:
    """Return the chosen bases as stored for the year before, and those of their funds then."""
    bases = [planner.stored("basis", name, year - 1) for name in planner.bases]
    for name, section in planner.settings.funds.items():
        is_chosen = not set(section.bases).isdisjoint(planner.bases)
        if is_chosen and (fund := planner.stored("fund", name, year - 1)):
            bases += [unit for unit in fund.upstream if unit.kind == "basis"]
    return [basis for basis in bases if basis]


class PopulationUnit(InputUnit):
    """A population's newest release. Its data year is the release's last."""

    kind = variant = name_column = "population"
    section = "populations"
    asset, supplies = MORTALITY_DATA, ("cells", "reference")

    @classmethod
    def bases(cls, settings: Settings, name: str) -> Iterable[str]:
        """Return the bases that use this population, or whose fund has it as a benchmark."""
        funds = (fund for fund in settings.funds.values() if fund.benchmark == name)
        users = [basis for fund in funds for basis in fund.bases]
        for basis, section in settings.bases.items():
            if isinstance(section, BasisSettings):
                used = [fitted.populations for fitted in section.with_younger(settings.bases)]
            else:
                used = [section.populations]
            users += [basis for populations in used if name in populations]
        return users

    @classmethod
    def request(cls, settings: Settings, name: str) -> object:
        section = settings.populations[name]
        return [section, *(cls.request(settings, part) for part in section.built_on)]

    @classmethod
    def still_needed(cls, planner: Planner, name: str, year: int) -> bool:
        """Whether last year's table of a chosen basis or fund was fitted on this population.

        The analysis of change refits last year's method, and so needs its populations.
        """
        return any(
            name in (section.get("population"), section.get("reference_population"))
            for basis in last_years_bases(planner, year)
            for section in (basis.settings["basis"], *basis.settings.get("younger", ()))
        )

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "PopulationUnit":
        """Download or read the newest release, and return the unit that holds its cells."""
        release = planner.sources.release(name)
        revised = planner.sources.once(
            ("revised", name), lambda: _revised(planner, name, release.cells)
        )
        unit_inputs = UnitInputs(
            settings={
                "source": planner.settings.populations[name].source,
                "provisional_years": sorted(map(int, release.provisional)),
            },
            inputs={"cells": release.cells} | ({"revised": revised} if len(revised) else {}),
            sources=list(release.files),
            notes=list(release.notes),
            synthetic=release.synthetic,
            read_with=dict(release.read_with),
        )
        return cls(planner.host, name, release.last_year, unit_inputs)

    @tracked_property
    def population(self) -> Population:
        """The deaths and exposures of each sex."""
        return population_from_frame(self.take("cells"))


def _revised(planner: Planner, name: str, cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells whose figures differ between the stored release and this one."""
    try:
        stored = planner.stored(PopulationUnit.kind, name, 0)
    except DamagedError:
        # A release that is lost beyond repair must not block the one that supersedes it.
        stored = None
    if stored is None:
        return pd.DataFrame()
    if stored.checksums["cells"] == checksum(cells):
        # This release is the stored one, and what it revised stays on record.
        return stored.inputs.get("revised", pd.DataFrame())
    before, after = (frame.drop(columns="open_age") for frame in (stored.inputs["cells"], cells))
    both = before.merge(after, on=["sex", "year", "age"], suffixes=("_before", "_after"))
    old, new = (both[[f"deaths_{when}", f"exposure_{when}"]] for when in ("before", "after"))
    same = np.isclose(old, new, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    return both[~same].reset_index(drop=True)


@step(
    serves=PopulationUnit,
    tables=[SOURCE_FILES],
    deps=[],
    activity="Recording the source files",
    group="data",
    version="2",
)
def source_files(unit: PopulationUnit) -> Outcome:
    """Records the checksums and citations of each population's files.

    The files are downloaded or read as this step starts, by `PopulationUnit.plan`.
    """
    files = pd.DataFrame([vars(source) for source in unit.sources])
    files = files.drop_duplicates(["release", "name"])
    return Outcome({SOURCE_FILES: files.rename(columns={"name": "file"})})


def _revisions(revised: pd.DataFrame) -> list[str]:
    """Return a message that sums up the revised cells, or no message if there are none."""
    if revised.empty:
        return []
    before, after = (
        revised[[f"deaths_{when}", f"exposure_{when}"]].sum() for when in ("before", "after")
    )
    deaths, exposure = after.to_numpy() - before.to_numpy()
    return [
        f"{len(revised):,} cell(s) were revised, in {spans(revised['year'])}: in all "
        f"{deaths:+,.0f} deaths and {exposure:+,.0f} person-years; see revised_cells. A stored "
        "data year is restated only when it is run or backfilled."
    ]


@step(
    serves=PopulationUnit,
    tables=[MORTALITY_DATA, REVISED_CELLS, PROVISIONAL_YEARS],
    deps=[SOURCE_FILES],
    activity="Checking deaths and exposures",
    group="data",
    version="3",
    checks=[COMPLETE, STEADY, UNREVISED, FINAL],
)
def mortality_data(unit: PopulationUnit) -> Outcome:
    """Checks and stores deaths and exposures, with any revised cells and provisional years."""
    cells = unit.inputs["cells"]
    provisional = unit.settings["provisional_years"]
    revised = unit.inputs.get("revised", REVISED_CELLS.empty())
    findings = [
        COMPLETE.unless(missing_cells(cells, unit.data_year), "No recent cell is missing."),
        STEADY.unless(jumping_totals(cells, unit.data_year), "Totals move steadily."),
        UNREVISED.unless(_revisions(revised), "No stored cell was revised."),
        FINAL.unless(
            [f"The figures for {spans(provisional)} are provisional."] if provisional else [],
            "No year is marked as provisional.",
        ),
    ]
    last = cells.loc[cells["year"] == unit.data_year, "deaths"].sum()
    headlines = [Headline(f"Deaths in {unit.data_year}", last, ",.0f")]
    years = pd.DataFrame({"year": provisional})
    tables = {MORTALITY_DATA: cells, REVISED_CELLS: revised, PROVISIONAL_YEARS: years}
    return Outcome(tables, findings, headlines)
