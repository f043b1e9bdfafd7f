"""What each update does to life expectancy and annuities."""

import numpy as np

from longevity.assets.step import Outcome, step
from longevity.assets.units.basis import RevaluedUnit
from longevity.updates.scenarios import revalue
from longevity.updates.stresses import STANDARD_STRESSES
from longevity.warehouse.frames import stack
from longevity.warehouse.records import Headline
from longevity.warehouse.tables.estimates import (
    ANNUITY_REVALUATIONS,
    BEST_ESTIMATES,
    PREVIOUS_ESTIMATES,
    SCENARIO_SURVIVAL,
    SHOCK_SCENARIOS,
)


def scenario_label(name: str) -> str:
    return f"{name} (trend only)" if name in ("mortality-down", "mortality-up") else name


@step(
    serves=RevaluedUnit,
    tables=[ANNUITY_REVALUATIONS],
    deps=[BEST_ESTIMATES, PREVIOUS_ESTIMATES, SHOCK_SCENARIOS, SCENARIO_SURVIVAL],
    group="valuation",
    version="1",
)
def annuity_revaluations(unit: RevaluedUnit) -> Outcome:
    """Values both tables of each update on 1 January after it."""
    parts, headlines = [], []
    for scenario in unit.scenarios:
        for sex in scenario.before:
            values = revalue(scenario, sex, unit.valuation)
            parts.append({"scenario": scenario.name, "sex": sex, **vars(values)})
            row = int(np.abs(values.age - unit.valuation.retirement_age).argmin())
            if values.annuity_before[row] > 0 and scenario.name not in STANDARD_STRESSES:
                label = f"Annuity at {values.age[row]}, {scenario_label(scenario.name)}, {sex}"
                change = values.annuity_after[row] / values.annuity_before[row] - 1
                headlines.append(Headline(label, change, "+.2%"))
    return Outcome({ANNUITY_REVALUATIONS: stack(parts)}, headlines=headlines)
