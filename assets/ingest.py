"""Bringing in deaths and exposures."""

import numpy as np
import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.population import PopulationUnit
from longevity.errors import spans
from longevity.warehouse.frames import frame_population
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.data import MORTALITY_DATA, SOURCE_FILES

RECENT_YEARS = 50
MAX_YEARLY_CHANGE = 0.25

COMPLETE = Check("recent_years_complete", "No cell of the last 50 years is missing.", "warning")
STEADY = Check(
    "totals_steady",
    "In the last 50 years, total deaths and exposure never move by over 25% in a year.",
    "warning",
)


@step(serves=PopulationUnit, tables=[SOURCE_FILES], deps=[], group="data", version="1")
def source_files(unit: PopulationUnit) -> Outcome:
    """Reads each population from its source, and records the files' checksums and citations."""
    files = pd.DataFrame([vars(source) for source in unit.sources])
    return Outcome({SOURCE_FILES: files.rename(columns={"name": "file"})})


@step(
    serves=PopulationUnit,
    tables=[MORTALITY_DATA],
    deps=[SOURCE_FILES],
    group="data",
    version="1",
    checks=[COMPLETE, STEADY],
)
def mortality_data(unit: PopulationUnit) -> Outcome:
    """Validates deaths and exposures with pandera before they are stored."""
    cells = unit.inputs["cells"]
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
    ]
    last = cells.loc[cells["year"] == unit.data_year, "deaths"].sum()
    headlines = [Headline(f"Deaths in {unit.data_year}", last, ",.0f")]
    return Outcome({MORTALITY_DATA: cells}, findings, headlines)
