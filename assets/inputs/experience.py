"""A fund's own deaths or factors, for a basis's experience."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from longevity.assets.framework.planner import Planner
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.framework.unit import Ingredients, InputUnit
from longevity.estimates import BestEstimate
from longevity.models.experience import ExperienceFactors
from longevity.resources.readers.experience import read_experience, read_factors
from longevity.resources.settings.bases import ExperienceSettings
from longevity.resources.settings.root import Settings
from longevity.warehouse.frames import by_sex, frame_population
from longevity.warehouse.tables.inputs import (
    FUND_EXPERIENCE,
)

FEWEST_DEATHS = 100
CREDIBLE = Check("experience_credible", "The fund's file has at least 100 deaths.", "warning")
PLAUSIBLE_FACTORS = (0.2, 3)
# A fund's mortality is within this multiple of `_rough_rate`, unless its exposure is not in years.
ROUGH_MULTIPLE = 5
PLAUSIBLE = Check(
    "experience_plausible",
    "Factors are from 0.2 to 3, and deaths are in proportion to an exposure in years.",
)


def _section(settings: Settings, name: str) -> ExperienceSettings | None:
    return getattr(settings.bases[name], "experience", None)


class ExperienceUnit(InputUnit):
    """Named after its basis."""

    kind = variant = "experience"
    section, name_column = "bases", "basis"
    asset, supplies = FUND_EXPERIENCE, ("experience",)

    @classmethod
    def names(cls, settings: Settings) -> Iterable[str]:
        return [name for name in settings.bases if _section(settings, name)]

    @classmethod
    def request(cls, settings: Settings, name: str) -> ExperienceSettings | None:
        return _section(settings, name)

    @classmethod
    def plan(cls, planner: Planner, name: str, year: int) -> "ExperienceUnit":
        section = _section(planner.settings, name)
        assert section is not None
        path = planner.sources.path(section.deaths or section.factors or "")
        read = read_experience if section.deaths else read_factors
        rows = planner.sources.once(("experience", repr(section)), lambda: read(path, section))
        parts = Ingredients(inputs={"experience": rows}, sources=[planner.sources.file(path)])
        if section.deaths:
            parts.inputs["experience"] = rows[rows["year"] <= year].reset_index(drop=True)
            parts.settings = {"terms": section.terms, "significance": section.significance}
        return cls(planner, name, year, parts)

    def add_to(self, parts: Ingredients, first: int, last: int) -> None:
        """Of a fund's deaths, only the years `first` to `last`, so that others revise nothing."""
        rows = self.hand_over("experience")
        if "deaths" in rows:
            rows = rows[rows["year"].between(first, last)].reset_index(drop=True)
            parts.settings["experience"] = self.settings
        parts.inputs["experience"] = rows
        parts.credit(self)


def _rough_rate(age: pd.Series) -> pd.Series:
    """A Gompertz-Makeham law with about 1% at 65 and 8% at 85."""
    return 0.0003 + 0.01 * np.exp(0.105 * (age.clip(upper=105) - 65))


def _problems(unit: ExperienceUnit) -> Iterator[str]:
    rows, file = unit.inputs["experience"], unit.sources[0].name
    if "factor" in rows:
        if len(odd := rows[~rows["factor"].between(*PLAUSIBLE_FACTORS)]):
            yield (
                f"{file} has a factor of {odd['factor'].iloc[0]:g} at age {odd['age'].iloc[0]}. "
                "A factor multiplies mortality: 15% lighter is 0.85."
            )
        return
    deaths, usual = rows["deaths"].sum(), (rows["exposure"] * _rough_rate(rows["age"])).sum()
    # With a margin for chance, which matters in a small fund.
    fewest, most = usual / ROUGH_MULTIPLE, usual * ROUGH_MULTIPLE
    if not fewest - 3 * fewest**0.5 <= deaths <= most + 3 * most**0.5 + 3:
        yield (
            f"{file} has {deaths:,.0f} deaths where its exposure suggests some {usual:,.0f}. "
            "Give exposure in person-years, not in months, days or thousands."
        )


@step(
    serves=ExperienceUnit,
    tables=[FUND_EXPERIENCE],
    deps=[],
    group="data",
    version="1",
    checks=[CREDIBLE, PLAUSIBLE],
)
def fund_experience(unit: ExperienceUnit) -> Outcome:
    """Reads the deaths and exposures up to the data year, or the factors, that a basis names."""
    rows = unit.inputs["experience"]
    if "deaths" in rows:
        deaths = rows["deaths"].sum()
        finding = CREDIBLE.result(deaths >= FEWEST_DEATHS, f"The file has {deaths:,.0f} deaths.")
    else:
        finding = CREDIBLE.result(True, "The factors are given.")
    findings = [finding, PLAUSIBLE.unless(_problems(unit), "They are.")]
    return Outcome({FUND_EXPERIENCE: rows.reindex(columns=FUND_EXPERIENCE.names)}, findings)


def with_experience(
    estimate: BestEstimate, rows: pd.DataFrame, settings: Mapping[str, Any]
) -> BestEstimate:
    if "factor" not in rows:
        fund = frame_population(rows.assign(open_age=False))
        return estimate.with_experience(fund, **settings["experience"])
    factors = {
        sex: ExperienceFactors(part["age"].to_numpy(), part["factor"].to_numpy())
        for sex, part in by_sex(rows).items()
    }
    return replace(estimate, experience=factors)
