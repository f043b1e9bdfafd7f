"""Figures that the summary, the charts and comparisons all take from stored tables."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from longevity.reports.results import Result
from longevity.tables import MortalityTable
from longevity.types import Floats
from longevity.warehouse.tables.sharing import BIOMETRIC_RETURNS

HEADLINE_AGE = 65


def nearest(ages: Iterable[int], wanted: int) -> int:
    return int(min(ages, key=lambda age: abs(age - wanted)))


def retirement_age(unit: Result) -> int:
    key = "valuation.retirement_age"
    newest_first = sorted(unit.lineage(), key=lambda each: -each.data_year)
    ages = (each.settings[key] for each in newest_first if key in each.settings)
    return int(next(ages, HEADLINE_AGE))


def life_expectancies(table: MortalityTable, age: int, years: Iterable[int]) -> Floats:
    """Complete cohort life expectancy at `age` in each year; NaN where the table is too short."""
    q = table.q[int(table.positions(age)) : -1]

    def in_year(year: int) -> float:
        start = year - int(table.years[0])
        if start < 0 or start + len(q) > len(table.years):
            return np.nan
        return float(np.cumprod(1 - np.diagonal(q, start)).sum() + 0.5)

    return np.array([in_year(year) for year in years])


def annuity_change(revaluations: pd.DataFrame) -> pd.Series:
    """NaN where the annuity was worth nothing."""
    before = revaluations["annuity_before"]
    return revaluations["annuity_after"] / before.where(before > 0) - 1


def fund_values(fund: Result) -> pd.DataFrame:
    """value_before and value_after of all rights, by scenario."""
    rows = fund.rows(BIOMETRIC_RETURNS)
    once = rows[rows["rule"] == "full"]
    return once.groupby("scenario", sort=False)[["value_before", "value_after"]].sum()
