"""Figures that the papers take straight from observed Dutch rates."""

from itertools import product

from longevity.lifetimes.observed import cohort_life_expectancy, period_life_expectancy
from longevity.papers.study import RealData, study
from longevity.tables import death_probability


@study("funding-ratio/table1/", "funding-ratio/table2/")
def life_expectancies(data: RealData) -> dict[str, float]:
    """Hári and others: curtate, by period and for cohorts that have died out."""
    figures = {}
    for sex, cells in data.hmd("NLD").items():
        grouped = cells.select_ages(0, 100, open_age=True)
        for year, age in product(range(1900, 2001, 25), (25, 45, 65)):
            name = f"{sex}/{year}/{age}"
            figures[f"funding-ratio/table1/{name}"] = period_life_expectancy(grouped, age, year)
            if year + 110 - age <= grouped.years[-1]:
                figures[f"funding-ratio/table2/{name}"] = cohort_life_expectancy(grouped, age, year)
    return figures


@study("survey/q65")
def death_probabilities(data: RealData) -> dict[str, float]:
    cells = {sex: each.select_years(1977, 1977) for sex, each in data.hmd("NLD").items()}
    return {
        f"survey/q65-1977/{sex}": float(death_probability(each.rates)[65, 0])
        for sex, each in cells.items()
    }
