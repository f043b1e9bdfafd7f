"""The steps that store a basis's best-estimate table, and its scenarios for a table update."""

from collections.abc import Sequence

import pandas as pd

from longevity.assets.bases.fits import FittedBasisUnit, distributions_to_frame
from longevity.assets.bases.published import PublishedBasisUnit
from longevity.assets.bases.unit import BasisUnit, shock_settings
from longevity.assets.framework.step import Check, Outcome, step
from longevity.assets.inputs.experience import published_experience
from longevity.errors import located
from longevity.fit_state import estimate_state
from longevity.models.base import DIRECTIONS
from longevity.models.experience.factors import with_factors
from longevity.resources.settings.section import from_json
from longevity.updates.distributions import AnnuityChange
from longevity.updates.scenarios import Scenario
from longevity.updates.stresses import Stress, stress_scenario
from longevity.warehouse.frames.values import (
    arrays_to_frame,
    stack,
    tables_from_frame,
    tables_to_frame,
)
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
    PREVIOUS_ESTIMATES,
    SCENARIO_SURVIVAL,
    SHOCK_SCENARIOS,
    UPDATE_DISTRIBUTIONS,
)
from longevity.warehouse.tables.fits import MODEL_FITS
from longevity.warehouse.tables.inputs import (
    FUND_EXPERIENCE,
    PUBLISHED_TABLES,
    YIELD_CURVES,
)

HEADLINE_AGE = 65

ALL_SCENARIOS = Check("all_scenarios_made", "No scenario had to be left out.", "warning")


@step(
    serves=BasisUnit,
    tables=[BEST_ESTIMATES],
    deps=[MODEL_FITS, PUBLISHED_TABLES, FUND_EXPERIENCE],
    activity="Making the mortality table",
    group="tables",
    version="1",
)
def best_estimates(unit: BasisUnit) -> Outcome:
    """Projects the stored fit and closes it at the highest ages, or takes a published table."""
    year = unit.data_year + 1
    handed = {}
    if isinstance(unit, FittedBasisUnit):
        tables = unit.stored_fit.tables
    else:
        tables = tables_from_frame(unit.inputs["table"])
        if isinstance(unit, PublishedBasisUnit) and unit.has_model:
            handed["fit"] = arrays_to_frame(estimate_state(unit.with_model(tables)))
        tables = with_factors(tables, published_experience(unit, tables))
    low, high = unit.age_range
    age = min(max(HEADLINE_AGE, low), high)
    headlines = [
        Headline(
            f"Complete cohort life expectancy at {age} in {year}, {sex}",
            table.life_expectancy(year, complete=True)[age - low],
        )
        for sex, table in tables.items()
    ]
    return Outcome({BEST_ESTIMATES: tables_to_frame(tables)}, headlines=headlines, handed=handed)


def _distributions(unit: BasisUnit, scenarios: Sequence[Scenario]) -> pd.DataFrame:
    """Return the distribution of next year's change in annuities, or no rows without shocks."""
    shocks = [scenario for scenario in scenarios if scenario.name in DIRECTIONS]
    settings = shock_settings(unit)
    if len(shocks) < len(DIRECTIONS):
        return pd.DataFrame()
    if settings.risks == "all":
        return unit.table(MODEL_FITS, "distributions")
    down, up = shocks
    return distributions_to_frame(
        {
            sex: AnnuityChange.between(down, up, settings.confidence, sex, unit.valuation)
            for sex in up.after
        }
    )


@step(
    serves=BasisUnit,
    tables=[SHOCK_SCENARIOS, PREVIOUS_ESTIMATES, SCENARIO_SURVIVAL, UPDATE_DISTRIBUTIONS],
    deps=[MODEL_FITS, BEST_ESTIMATES, YIELD_CURVES],
    activity="Making shocked and stressed tables",
    group="tables",
    version="2",
    checks=[ALL_SCENARIOS],
)
def shock_scenarios(unit: BasisUnit) -> Outcome:
    """Applies the stresses, and stores them with the realised update and the two shocks.

    For a fitted basis, `model_fits` has already made the realised update and the shocks, and this
    step only copies them into tables. For a published table with parameters, this step makes the
    shocks.

    It also gives the distribution of next year's update. Unless `[shocks]` has `risks = "all"`,
    that and the shocks move the trend alone, and real updates often fall outside them.
    """
    scenarios, left_out = unit.refits
    for name, stress in unit.settings["stresses"].items():
        with located(f"[stresses.{name}]"):
            scenarios.append(stress_scenario(name, from_json(Stress, stress), unit.tables))
    previous = next((tables_to_frame(s.before) for s in scenarios if s.name == "realised"), None)
    survival = stack(
        {
            "scenario": scenario.name,
            "sex": sex,
            "age": table.ages,
            "year": scenario.year,
            "expected_survival": table.one_year_survival(scenario.year),
            "survival": scenario.survival[sex],
        }
        for scenario in scenarios
        for sex, table in scenario.before.items()
    )
    shocked = (tables_to_frame(s.after, scenario=s.name) for s in scenarios if s.name != "realised")
    tables = {
        SHOCK_SCENARIOS: stack(shocked),
        PREVIOUS_ESTIMATES: pd.DataFrame() if previous is None else previous,
        SCENARIO_SURVIVAL: survival,
        UPDATE_DISTRIBUTIONS: _distributions(unit, scenarios),
    }
    return Outcome(tables, [ALL_SCENARIOS.unless(left_out, "Every scenario was made.")])
