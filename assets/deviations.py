"""How far each update moves the forecast of survival."""

from typing import Any

from longevity.assets.step import Outcome, step
from longevity.assets.units.basis import RevaluedUnit
from longevity.updates.deviations import Deviations, deviations
from longevity.warehouse.frames import stack
from longevity.warehouse.tables.estimates import ANNUITY_REVALUATIONS
from longevity.warehouse.tables.guarantees import (
    DEVIATION_RATES_BY_AGE,
    DEVIATION_RATES_BY_HORIZON,
)


def by_age(found: Deviations) -> dict[str, Any]:
    return {"age": found.ages, "deviation_rate": found.by_age()}


def by_horizon(found: Deviations, retirement_age: int, cohort_age: int) -> dict[str, Any]:
    cohort = found.of_cohort(cohort_age)
    return {
        "horizon": found.horizons,
        "year": found.years,
        "deviation_rate": found.by_horizon(retirement_age),
        "cohort_deviation": cohort,
        "cohort_deviation_rate": cohort / found.horizons,
    }


@step(
    serves=RevaluedUnit,
    tables=[DEVIATION_RATES_BY_AGE, DEVIATION_RATES_BY_HORIZON],
    deps=[ANNUITY_REVALUATIONS],
    group="valuation",
    version="1",
)
def deviation_rates(unit: RevaluedUnit) -> Outcome:
    """Compares survival on both tables of each update, from 1 January after it."""
    ages, horizons, age = [], [], unit.valuation.retirement_age
    for scenario in unit.scenarios:
        for sex, before in scenario.before.items():
            found = deviations(before, scenario.after[sex], scenario.year + 1)
            labels = {"scenario": scenario.name, "sex": sex}
            ages.append(labels | by_age(found))
            horizons.append(labels | by_horizon(found, age, age))
    return Outcome(
        {DEVIATION_RATES_BY_AGE: stack(ages), DEVIATION_RATES_BY_HORIZON: stack(horizons)}
    )
