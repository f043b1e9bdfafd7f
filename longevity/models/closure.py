"""Rates for the oldest ages, where data are thin or absent."""

import numpy as np

from longevity.basis import Basis
from longevity.errors import require
from longevity.types import Bools, Floats

AG_LAST_AGE = 120
# Of κ's standard deviation over the years. The closure of AG2022 divides by the last κ.
SMALLEST_KAPPA = 0.1


def close(rates: Floats, basis: Basis) -> Floats:
    """Extend m[..., fitted age, year] to the basis's `max_age`."""
    low, high = basis.ages
    if basis.closure == "flat":
        return rates[..., np.minimum(np.arange(low, basis.max_age + 1), high) - low, :]
    start = basis.closure_start
    line = kannisto(rates[..., basis.kannisto_ages - low, :], basis)
    return np.concatenate([rates[..., : start - low, :], line], axis=-2)


def _has_logit(rates: Floats) -> Bools:
    """logit m does not exist at 0 or from 1 up, which tiny populations can reach."""
    return (rates > 0) & (rates < 1)


def can_close(rates: Floats, basis: Basis) -> bool:
    """Whether every year of m[fitted age, year] has the two points that a Kannisto line needs."""
    if basis.closure == "flat":
        return True
    return bool(np.all(_has_logit(rates[basis.kannisto_ages - basis.ages[0]]).sum(axis=0) >= 2))


def kannisto(rates: Floats, basis: Basis) -> Floats:
    """Regress logit m on the Kannisto ages, each year apart; return the line from its start."""
    ages, older = basis.kannisto_ages[:, None], np.arange(basis.closure_start, basis.max_age + 1)
    usable = _has_logit(rates)
    safe = rates if usable.all() else np.where(usable, rates, 0.5)
    logit = np.log(safe / (1 - safe))
    # With no cell left out, all years and paths share one set of weights.
    weights = np.ones_like(ages, dtype=bool) if safe is rates else usable
    count = weights.sum(axis=-2, keepdims=True)
    with np.errstate(all="ignore"):
        mean_age = (ages * weights).sum(axis=-2, keepdims=True) / count
        centred = (ages - mean_age) * weights
        slope = (centred * logit).sum(-2, keepdims=True) / (centred**2).sum(-2, keepdims=True)
        level = logit.sum(axis=-2, keepdims=True) / count
        line: Floats = 1 / (1 + np.exp(-(level + slope * (older[:, None] - mean_age))))
    if np.all(count >= 2):
        return line
    # No line can be drawn, so the mean rate stands in. `can_close` is how that gets reported.
    return np.where(count >= 2, line, rates.mean(axis=-2, keepdims=True))


def extended_parameters(
    basis: Basis, common: Floats, own: Floats, loadings: Floats, indices: Floats
) -> tuple[Floats, Floats]:
    """AG2022's closure: A + α and [age, B or β] from age 91 to `max_age`, flat from 120.

    It takes A, α and [age, B or β] at the fitted ages, and [K or κ, year]. ln B is extended as a
    line. A and β put the last year's rates, the group's and the country's, on their Kannisto lines.
    """
    ages, (trend, distance) = basis.kannisto_ages, indices[:, -1]
    rows, older = ages - basis.ages[0], np.minimum(np.arange(91, basis.max_age + 1), AG_LAST_AGE)
    remedy = 'Use closure = "kannisto".'
    require(
        abs(distance) >= SMALLEST_KAPPA * indices[1].std() > 0,
        f'closure = "ag2022" divides by the last κ, which is too near 0. {remedy}',
    )
    group = common[rows] + loadings[rows, 0] * trend
    country = group + own[rows] + loadings[rows, 1] * distance
    require(
        np.all(loadings[rows, 0] > 0) and max(group.max(), country.max()) < 0,
        f'closure = "ag2022" needs B above 0 and rates below 1 at ages 80-90. {remedy}',
    )

    def line(values: Floats) -> Floats:
        return np.asarray(np.polyval(np.polyfit(ages - 85, values, 1), older - 85))

    def log_kannisto(log_rates: Floats) -> Floats:
        return -np.log1p(np.exp(-line(log_rates - np.log1p(-np.exp(log_rates)))))

    slope = np.exp(line(np.log(loadings[rows, 0])))
    alpha = own[rows[-1]] * (AG_LAST_AGE - older) / (AG_LAST_AGE - 90)
    beta = (log_kannisto(country) - log_kannisto(group) - alpha) / distance
    return log_kannisto(group) - slope * trend + alpha, np.column_stack([slope, beta])
