"""Whether the newest year's deaths can be right, and whether a table is in line with them.

Distances between numbers of deaths are in logarithms, and a standard error is one over the square
root of the expected deaths.
"""

from dataclasses import replace

import numpy as np

from longevity.data import ZERO_DEATHS
from longevity.diagnostics.plausibility import pension_ages
from longevity.estimates import BestEstimate
from longevity.models.capping import deaths_at_other_rates
from longevity.models.excess import WithExcess
from longevity.types import Sex

COMPARED_AGES = (30, 65)
# Cohort life expectancy may lie this share below the period value, as after a mild year.
LIFE_EXPECTANCY_SHORTFALL = 0.02
STANDARD_ERRORS = 2
# The newest deaths may lie this far from a frozen trend, beside chance.
FROZEN_DISTANCE = 0.05
# Before this year of a frozen trend, deaths above it are the excess that it was frozen for.
FIRST_STALE_YEAR = 6
# The newest deaths may lie this far below those at the lowest rates of this many earlier years.
DEATHS_SHORTFALL, EARLIER_YEARS = 0.08, 5


def below_observed_life_expectancy(estimate: BestEstimate, sex: Sex) -> list[str]:
    """Return a finding for each age at which the table gives shorter lives than are observed.

    It sets cohort life expectancy beside the newest year's period value, for which that year's
    rates are closed as the table is. Experience factors are left out of both.
    """
    model = estimate.model
    national = replace(estimate, experience={}) if estimate.experience else estimate
    year = estimate.data_year
    data = (estimate.observed or model.data)[sex]
    if not data.observed[:, -1].any():
        return []
    with np.errstate(all="ignore"):
        rates = np.where(data.observed[:, -1:], data.rates[:, -1:], model.fitted_rates(sex)[:, -1:])
        period_q = national.complete(sex, rates, year)[:, 0]
    cohort_by_age = national.tables[sex].life_expectancy(year + 1, complete=True)
    problems = []
    for age in COMPARED_AGES:
        if not model.ages[0] <= age <= model.ages[-1]:
            continue
        row = age - int(estimate.ages[0])
        cohort, period = cohort_by_age[row], np.cumprod(1 - period_q[row:]).sum() + 0.5
        if cohort < (1 - LIFE_EXPECTANCY_SHORTFALL) * period:
            problems.append(
                f"the table's life expectancy at {age} is {cohort:.2f} years, but the rates of "
                f"{year} already give {period:.2f} without any improvement"
            )
    return problems


def stale_frozen_trend(estimate: BestEstimate, sex: Sex) -> list[str]:
    """Return a finding if the newest deaths at pension ages lie too far from a frozen trend.

    Deaths above the trend count only from its sixth frozen year, as some excess is expected before
    then. The list is empty if the model has no frozen trend.
    """
    model = estimate.model
    if not isinstance(model, WithExcess):
        return []
    data = (estimate.observed or model.data)[sex]
    used = pension_ages(model) & data.observed[:, -1]
    if not used.any():
        return []
    deaths = max(data.deaths[used, -1].sum(), ZERO_DEATHS)
    expected = model.trend.fitted_rates(sex)[used, -1] @ data.exposure[used, -1]
    distance = np.log(deaths / expected)
    allowed = FROZEN_DISTANCE + STANDARD_ERRORS / np.sqrt(expected)
    trend_end = model.excess.trend_end
    should_have_faded = model.data_year - trend_end >= FIRST_STALE_YEAR
    if not (distance < -allowed or (should_have_faded and distance > allowed)):
        return []
    return [
        f"deaths at pension ages in {model.data_year} were {abs(np.expm1(distance)):.1%} "
        f"{'below' if distance < 0 else 'above'} the trend that was frozen in {trend_end}"
    ]


def too_few_deaths(estimate: BestEstimate) -> list[str]:
    """Return a finding if the newest year has far fewer deaths than recent years' rates give.

    The deaths are those at pension ages, summed over the sexes. Only years within the basis's
    window are compared.
    """
    by_sex = map(deaths_at_other_rates, (estimate.observed or estimate.model.data).values())
    deaths, expected = np.sum(list(by_sex), axis=0)[:, -1, -1 - EARLIER_YEARS : -1]
    years = estimate.model.years[-1 - EARLIER_YEARS : -1]
    comparable = expected > 0
    if not comparable.any():
        return []
    deaths, expected, years = deaths[comparable], expected[comparable], years[comparable]
    distances = np.log(np.maximum(deaths, ZERO_DEATHS) / expected)
    lowest = distances.argmax()
    if distances[lowest] >= -DEATHS_SHORTFALL - STANDARD_ERRORS / np.sqrt(expected[lowest]):
        return []
    return [
        f"The data have {deaths[lowest]:,.0f} deaths at pension ages in {estimate.data_year}. That "
        f"is {-np.expm1(distances[lowest]):.1%} fewer than the {expected[lowest]:,.0f} that the "
        f"rates of {years[lowest]} would give, which are the lowest of the years just before."
    ]
