"""Best estimates and the updates around them."""

import pandas as pd

from longevity.assets.step import Check, Outcome, step
from longevity.assets.units.basis import BasisUnit
from longevity.warehouse.frames import stack, tables_frame
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import (
    BEST_ESTIMATES,
    PREVIOUS_ESTIMATES,
    SCENARIO_SURVIVAL,
    SHOCK_SCENARIOS,
)
from longevity.warehouse.tables.fits import MODEL_PARAMETERS

HEADLINE_AGE = 65

ALL_SCENARIOS = Check("all_scenarios_made", "No scenario had to be left out.", "warning")


@step(
    serves=BasisUnit, tables=[BEST_ESTIMATES], deps=[MODEL_PARAMETERS], group="tables", version="1"
)
def best_estimates(unit: BasisUnit) -> Outcome:
    """Projects the fitted rates and closes them at the highest ages."""
    tables, year = unit.compute_tables(), unit.data_year + 1
    low, high = unit.age_range
    age = min(max(HEADLINE_AGE, low), high)
    headlines = [
        Headline(
            f"Complete cohort life expectancy at {age} in {year}, {sex}",
            table.life_expectancy(year, complete=True)[age - low],
        )
        for sex, table in tables.items()
    ]
    return Outcome({BEST_ESTIMATES: tables_frame(tables)}, headlines=headlines)


@step(
    serves=BasisUnit,
    tables=[SHOCK_SCENARIOS, PREVIOUS_ESTIMATES, SCENARIO_SURVIVAL],
    deps=[BEST_ESTIMATES],
    group="tables",
    version="1",
    checks=[ALL_SCENARIOS],
)
def shock_scenarios(unit: BasisUnit) -> Outcome:
    """Applies the stresses, and refits with next year's trend shocked and without the newest year.

    The shocks move the trend alone, so real updates fall outside them more often than the
    confidence level suggests.
    """
    updates, left_out = unit.compute_scenarios()
    scenarios = [*updates, *unit.compute_stresses()]
    previous = next((tables_frame(s.before) for s in scenarios if s.name == "realised"), None)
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
    shocked = (tables_frame(s.after, scenario=s.name) for s in scenarios if s.name != "realised")
    tables = {
        SHOCK_SCENARIOS: stack(shocked),
        PREVIOUS_ESTIMATES: pd.DataFrame() if previous is None else previous,
        SCENARIO_SURVIVAL: survival,
    }
    return Outcome(tables, [ALL_SCENARIOS.unless(left_out, "Every scenario was made.")])
