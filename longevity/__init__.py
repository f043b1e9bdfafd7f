"""Longevity risk: mortality tables, annuities, and who pays when the table changes.

The names here are the library's public interface. It needs no Dagster, files or network.
"""

from longevity.annuities import Valuation, annuity
from longevity.basis import Basis, ExcessMortality
from longevity.data import MortalityData, Population
from longevity.errors import InputError
from longevity.estimates import BestEstimate, best_estimate
from longevity.funds.liabilities import liability, value_update
from longevity.funds.micro import cohort_micro_risks, fund_micro_risk
from longevity.funds.sharing import CannotShareError, share
from longevity.interest import YieldCurve
from longevity.lifetimes.observed import cohort_life_expectancy, period_life_expectancy
from longevity.members import Members, benchmark_fund
from longevity.models.base import Shock
from longevity.synthetic import synthetic_population
from longevity.tables import MortalityTable
from longevity.updates.published import table_change
from longevity.updates.scenarios import Scenario, realised_scenario, revalue, shock_scenario

__all__ = [
    "Basis",
    "BestEstimate",
    "CannotShareError",
    "ExcessMortality",
    "InputError",
    "Members",
    "MortalityData",
    "MortalityTable",
    "Population",
    "Scenario",
    "Shock",
    "Valuation",
    "YieldCurve",
    "annuity",
    "benchmark_fund",
    "best_estimate",
    "cohort_life_expectancy",
    "cohort_micro_risks",
    "fund_micro_risk",
    "liability",
    "period_life_expectancy",
    "realised_scenario",
    "revalue",
    "share",
    "shock_scenario",
    "synthetic_population",
    "table_change",
    "value_update",
]
