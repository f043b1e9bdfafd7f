"""This module values a fund again with one assumption changed at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.annuities import Valuation
from longevity.funds.payment_streams import Cohorts, table_rates
from longevity.interest import curve_reaching
from longevity.members import Members
from longevity.tables import MortalityTable, Tables
from longevity.updates.stresses import Stress

POINT = 0.01
# Each changed assumption has its stored name, and the words in which a reader meets it.
ASSUMPTIONS = {
    "interest-up": "Interest is one percentage point higher",
    "interest-down": "Interest is one percentage point lower",
    "indexation-up": "Indexation is one percentage point higher",
    "indexation-down": "Indexation is one percentage point lower",
    "mortality-up": "Every chance of dying is 10% higher",
    "mortality-down": "Every chance of dying is 10% lower",
    "year-younger": "Everyone has the mortality of someone a year younger",
    "long-term-rate-down": "The long-term rate of improvement is half a percentage point lower",
    "long-term-rate-up": "The long-term rate of improvement is half a percentage point higher",
}


@dataclass(frozen=True)
class Sensitivity:
    """A fund's `liability` with one assumption changed, and the unchanged liability as `base`."""

    liability: float
    base: float

    @property
    def change(self) -> float:
        """The amount by which the changed assumption raises the liability."""
        return self.liability - self.base

    @property
    def relative_change(self) -> float:
        """The change as a share of the unchanged liability."""
        return self.change / self.base


def _a_year_younger(table: MortalityTable) -> MortalityTable:
    """Return the table on which every age has the q of the age below it, in the same year.

    The lowest age keeps its q, and the table ends a year later.
    """
    ages = np.arange(table.ages[0], table.max_age + 2)
    return replace(table.extended(ages - 1, int(table.years[0]), len(table.years)), ages=ages)


def liability_sensitivities(
    members: Members,
    tables: Tables,
    valuation: Valuation,
    cost_loading: float = 0.0,
    other_tables: Mapping[str, Tables] | None = None,
) -> dict[str, Sensitivity]:
    """Return a fund's liability under each of `ASSUMPTIONS`, or nothing if it has no liability.

    The fund is valued on 1 January of the tables' first year, with costs of `cost_loading` times
    every payment. Pensions start and end on the same dates under every assumption. The long-term
    rate is changed only if `other_tables` has the tables for those assumptions, which only a model
    can give.
    """
    cohorts = Cohorts.of(members, tables, valuation)
    base = cohorts.liability(table_rates(tables)) if cohorts.blocks else 0.0
    if base <= 0:
        return {}
    # Those who are a year younger can outlive a curve that is just long enough for the table.
    curve = curve_reaching(valuation.interest, cohorts.size + 1)
    liabilities = {}
    for direction, sign in (("up", 1), ("down", -1)):
        # Indexation is changed through the discount rates, which gives the same present values. A
        # valuation would refuse an indexation that the extra point takes beyond its limits.
        growth = (1 + valuation.indexation + sign * POINT) / (1 + valuation.indexation)
        for assumption, rates in (
            ("interest", curve.rates + sign * POINT),
            ("indexation", (1 + curve.rates) / growth - 1),
        ):
            changed = replace(valuation, interest=replace(curve, rates=rates))
            value = replace(cohorts, valuation=changed).liability(table_rates(tables))
            liabilities[f"{assumption}-{direction}"] = value
        stressed = Stress(factor=1 + sign * 0.1).apply(tables)
        liabilities[f"mortality-{direction}"] = cohorts.liability(table_rates(stressed))
    younger = {sex: _a_year_younger(table) for sex, table in tables.items()}
    longer_lived = Cohorts.of(members, younger, replace(valuation, interest=curve))
    liabilities["year-younger"] = longer_lived.liability(table_rates(younger))
    for assumption, changed_tables in (other_tables or {}).items():
        liabilities[assumption] = cohorts.liability(table_rates(changed_tables))
    loaded = 1 + cost_loading
    return {
        name: Sensitivity(loaded * liabilities[name], loaded * base)
        for name in ASSUMPTIONS
        if name in liabilities
    }
