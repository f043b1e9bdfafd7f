"""A basis's fund experience, as part of a unit."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from longevity.assets.units.base import Ingredients, Unit
from longevity.estimates import BestEstimate
from longevity.models.experience import ExperienceFactors
from longevity.resources.settings.bases import ExperienceSettings
from longevity.warehouse.frames import by_sex, frame_population
from longevity.warehouse.records import SourceFile

if TYPE_CHECKING:
    from longevity.assets.planner import Planner


def add_experience(
    parts: Ingredients, planner: "Planner", section: ExperienceSettings, first: int, last: int
) -> None:
    """Of a fund's deaths, only the years `first` to `last`, so that others revise nothing."""

    def read() -> tuple[pd.DataFrame, SourceFile]:
        from longevity.resources.readers.experience import read_experience, read_factors
        from longevity.resources.text import file_checksum

        path = planner.workspace.path(section.deaths or section.factors or "")
        rows = (read_experience if section.deaths else read_factors)(path, section)
        return rows, SourceFile(path.name, file_checksum(path))

    rows, source = planner.once(("experience", repr(section)), read)
    if section.deaths:
        rows = rows[rows["year"].between(first, last)].reset_index(drop=True)
        parts.settings["experience"] = {
            "terms": section.terms,
            "significance": section.significance,
        }
    parts.inputs["experience"] = rows
    parts.sources.append(source)


def apply_experience(unit: Unit, estimate: BestEstimate) -> BestEstimate:
    if "experience" not in unit.inputs:
        return estimate
    rows = unit.inputs["experience"]
    if "factor" not in rows:
        fund = frame_population(rows.assign(open_age=False))
        return estimate.with_experience(fund, **unit.settings["experience"])
    factors = {
        sex: ExperienceFactors(part["age"].to_numpy(), part["factor"].to_numpy())
        for sex, part in by_sex(rows).items()
    }
    return replace(estimate, experience=factors)
