"""Bringing in deaths and exposures."""

import numpy as np
import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.population import PopulationUnit
from longevity.errors import spans
from longevity.warehouse.frames import frame_population
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.data import (
    MORTALITY_DATA,
    PROVISIONAL_YEARS,
    REVISED_CELLS,
    SOURCE_FILES,
)

RECENT_YEARS = 50
MAX_YEARLY_CHANGE = 0.25

COMPLETE = Check("recent_years_complete", "No cell of the last 50 years is missing.", "warning")
STEADY = Check(
    "totals_steady",
    "In the last 50 years, total deaths and exposure never move by over 25% in a year.",
    "warning",
)
UNREVISED = Check("old_years_unchanged", "The release revises no cell stored before.", "warning")
FINAL = Check("years_final", "The publisher calls no year provisional.", "warning")


@step(serves=PopulationUnit, tables=[SOURCE_FILES], deps=[], group="data", version="2")
def source_files(unit: PopulationUnit) -> Outcome:
    """Reads each population from its source, and records the files' checksums and citations."""
    files = pd.DataFrame([vars(source) for source in unit.sources])
    files = files.drop_duplicates(["release", "name"])
    return Outcome({SOURCE_FILES: files.rename(columns={"name": "file"})})


def _revisions(revised: pd.DataFrame) -> list[str]:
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
    group="data",
    version="2",
    checks=[COMPLETE, STEADY, UNREVISED, FINAL],
)
def mortality_data(unit: PopulationUnit) -> Outcome:
    """Validates deaths and exposures with pandera, and records revisions and provisional years."""
    cells, provisional = unit.inputs["cells"], unit.settings["provisional_years"]
    revised = unit.inputs.get("revised", REVISED_CELLS.empty())
    recent = cells[cells["year"] > unit.data_year - RECENT_YEARS]
    missing = recent.loc[recent[["deaths", "exposure"]].isna().any(axis=1), "year"]
    jumps = []
    for sex, data in frame_population(recent).items():
        for name, values in (("deaths", data.deaths), ("exposure", data.exposure)):
            totals = np.nansum(values, axis=0)
            moved = np.abs(np.diff(totals)) > MAX_YEARLY_CHANGE * totals[:-1]
            if moved.any():
                jumps.append(f"Total {sex} {name} jump in {spans(data.years[1:][moved])}.")
    findings = [
        COMPLETE.unless(
            [f"{len(missing)} cells are missing, in {spans(missing)}."] if len(missing) else [],
            "No recent cell is missing.",
        ),
        STEADY.unless(jumps, "Totals move steadily."),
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
