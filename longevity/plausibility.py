"""Whether a projection looks like human mortality."""

import numpy as np

from longevity.estimates import BestEstimate
from longevity.types import Sex

PENSION_AGES = (60, 89)
# Mean yearly change in ln m at pension ages over the next 30 years.
TREND_RANGE = (-0.06, 0.02)
# Expected deaths in the first projected year over those at the last year's rates.
JUMP_RANGE = (0.7, 1.3)
HORIZON = 30


def implausibilities(estimate: BestEstimate, sex: Sex) -> list[str]:
    """What is wrong with the projection, if anything. The bounds are wide on purpose."""
    model = estimate.model
    rates, data = model.projected_rates(sex, HORIZON + 1), model.data[sex]
    if not np.all(np.isfinite(rates) & (rates > 0)):
        return ["some projected rates are zero or not finite"]
    problems = []
    old = (model.ages >= PENSION_AGES[0]) & (model.ages <= PENSION_AGES[1])
    old = old if old.any() else np.ones_like(old)
    trend = float(np.log(rates[old, -1] / rates[old, 0]).mean() / HORIZON)
    if not TREND_RANGE[0] <= trend <= TREND_RANGE[1]:
        problems.append(f"rates at pension ages change by {trend:+.1%} a year")
    seen = old & data.observed[:, -1]
    deaths = data.deaths[seen, -1].sum()
    expected = rates[seen, 0] @ data.exposure[seen, -1]
    noise = 3 * np.sqrt(max(deaths, 1))
    if not JUMP_RANGE[0] * deaths - noise <= expected <= JUMP_RANGE[1] * deaths + noise:
        problems.append(
            f"next year's rates would give {expected:,.0f} deaths at pension ages, "
            f"against {deaths:,.0f} observed in {model.data_year}"
        )
    closed = estimate.tables[sex].q[:-1, 0][estimate.ages[:-1] >= 80]
    if len(closed) > 10 and closed[-1] < closed[0]:
        problems.append("mortality is lower at the oldest age than at 80")
    return problems
