"""Whether the closure can be trusted where the data's open group starts early, as 85+ does.

The Kannisto line then rests on a few ages, and decides a large part of life expectancy. The open
group's own deaths, which the line does not use, are the test of it.
"""

import numpy as np

from longevity.estimates import BestEstimate
from longevity.exposures import EARLY_OPEN_AGE
from longevity.types import Floats, Sex

AGE = 65
# Of life expectancy, in years: several ordinary yearly updates.
MOST_YEARS = 0.5
# A year, from age 80. Chance in the line's slope is worth about 6 / √deaths years of life
# expectancy, so with fewer than these an error of 0.3 is within two standard deviations.
FEWEST_DEATHS = 1600
# Until then the ages within the open group are more assumed than followed.
RUN_IN = 5
REMEDY = "use data, and `ages`, that go on to 90 or beyond"


def doubtful_closure(estimate: BestEstimate, sex: Sex) -> list[str]:
    """Says so if the open group's deaths contradict the closure, or are too few to carry it."""
    model, basis = estimate.model, estimate.model.basis
    top = basis.ages[1]
    if basis.closure != "kannisto" or not basis.has_open_age or top >= EARLY_OPEN_AGE:
        return []
    data = (estimate.observed or model.data)[sex]
    deaths = np.nansum(data.deaths[data.ages >= basis.kannisto_ages[0]], axis=0).mean()
    if deaths < FEWEST_DEATHS:
        return [
            f"{deaths:,.0f} deaths a year from age {basis.kannisto_ages[0]} are too few to "
            f"extrapolate the ages within {top}+; {REMEDY}"
        ]
    misfit = _misfit(estimate, sex)
    used = np.isfinite(misfit) & np.isin(model.years, model.kept_years)
    used[:RUN_IN] = False
    if used.sum() < RUN_IN:
        return []
    line = np.polyfit(model.years[used] - model.data_year, misfit[used], 1)
    ages = np.arange(max(AGE, model.ages[0]), basis.max_age + 1)
    closed = model.closed(sex, model.projected_rates(sex, len(ages)), model.data_year + 1)
    force = closed[-len(ages) :].diagonal()
    mended = force * np.exp((ages >= top) * np.polyval(line, 1 + np.arange(len(ages))))
    gap = np.exp(-force.cumsum()).sum() - np.exp(-mended.cumsum()).sum()
    if abs(gap) <= MOST_YEARS:
        return []
    return [
        f"life expectancy at {ages[0]} is {gap:+.1f} years from what the deaths at {top}+ show, "
        f"as those ages are extrapolated from the few before; {REMEDY}"
    ]


def _misfit(estimate: BestEstimate, sex: Sex) -> Floats:
    """By year, ln of the open group's deaths over the closure's, on the cohorts that entered it."""
    model = estimate.model
    data = (estimate.observed or model.data)[sex]
    rates = model.closed(sex, model.fitted_rates(sex), int(model.years[0]))[len(model.ages) - 2 :]
    stationary = np.exp(rates / 2 - rates.cumsum(axis=0))
    misfit, survivors = np.full(len(model.years), np.nan), None
    for year, own in enumerate(rates.T):
        before, survivors = survivors, None
        entering, whole = data.exposure[-2:, year]
        if not (entering > 0 and whole > 0 and data.deaths[-1, year] > 0):
            continue
        lived = stationary[1:, year] if before is None else before * np.exp(-own[1:] / 2)
        lived = lived * whole / lived.sum()
        misfit[year] = np.log(data.deaths[-1, year] / (lived @ own[1:]))
        survivors = (np.append(entering, lived) * np.exp(-own / 2))[:-1]
    return misfit
