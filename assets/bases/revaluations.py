"""What each update does to life expectancy, annuities and the forecast of survival."""

from typing import Any

import numpy as np

from longevity.assets.bases.unit import UPDATES, RevaluedUnit, shock_settings
from longevity.assets.framework.step import Outcome, step
from longevity.assets.inputs.curves import INTEREST, interest_finding
from longevity.updates.deviations import Deviations, deviations
from longevity.updates.scenarios import revalue, scenario_label
from longevity.updates.stresses import STANDARD_STRESSES
from longevity.warehouse.frames.values import stack
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import (
    ANNUITY_REVALUATIONS,
)
from longevity.warehouse.tables.guarantees import DEVIATION_RATES_BY_AGE, DEVIATION_RATES_BY_HORIZON
from longevity.warehouse.tables.inputs import (
    YIELD_CURVES,
)


@step(
    serves=RevaluedUnit,
    tables=[ANNUITY_REVALUATIONS],
    deps=UPDATES,
    activity="Valuing pensions on each table",
    group="valuation",
    version="1",
    checks=[INTEREST],
)
def annuity_revaluations(unit: RevaluedUnit) -> Outcome:
    """Values annuities on the tables before and after each update, on 1 January after it."""
    frames, headlines = [], []
    risks = shock_settings(unit).risks
    for scenario in unit.scenarios:
        for sex in scenario.before:
            values = revalue(scenario, sex, unit.valuation)
            frames.append({"scenario": scenario.name, "sex": sex, **vars(values)})
            row = int(np.abs(values.age - unit.valuation.retirement_age).argmin())
            if values.annuity_before[row] > 0 and scenario.name not in STANDARD_STRESSES:
                label = (
                    f"Annuity at {values.age[row]}, {scenario_label(scenario.name, risks)}, {sex}"
                )
                change = values.annuity_after[row] / values.annuity_before[row] - 1
                headlines.append(Headline(label, change, "+.2%"))
    return Outcome(
        {ANNUITY_REVALUATIONS: stack(frames)}, [interest_finding(unit.valuation)], headlines
    )


def by_age(deviation: Deviations) -> dict[str, Any]:
    """Return the columns of an update's deviation rates by age."""
    return {"age": deviation.ages, "deviation_rate": deviation.by_age()}


def by_horizon(deviation: Deviations, retirement_age: int, cohort_age: int) -> dict[str, Any]:
    """Return the columns of an update's deviation rates by horizon, with those of one cohort."""
    cohort = deviation.of_cohort(cohort_age)
    return {
        "horizon": deviation.horizons,
        "year": deviation.years,
        "deviation_rate": deviation.by_horizon(retirement_age),
        "cohort_deviation": cohort,
        "cohort_deviation_rate": cohort / deviation.horizons,
    }


@step(
    serves=RevaluedUnit,
    tables=[DEVIATION_RATES_BY_AGE, DEVIATION_RATES_BY_HORIZON],
    deps=[dependency for dependency in UPDATES if dependency is not YIELD_CURVES],
    activity="Comparing survival on each table",
    group="valuation",
    version="1",
)
def deviation_rates(unit: RevaluedUnit) -> Outcome:
    """Compares survival on both tables of each update, from 1 January after it."""
    ages, horizons = [], []
    age = unit.retirement_age
    for scenario in unit.scenarios:
        for sex, before in scenario.before.items():
            deviation = deviations(before, scenario.after[sex], scenario.year + 1)
            labels = {"scenario": scenario.name, "sex": sex}
            ages.append(labels | by_age(deviation))
            horizons.append(labels | by_horizon(deviation, age, age))
    return Outcome(
        {DEVIATION_RATES_BY_AGE: stack(ages), DEVIATION_RATES_BY_HORIZON: stack(horizons)}
    )
