"""Rates for the oldest ages, where data are thin or absent."""

import numpy as np

from longevity.basis import Basis
from longevity.types import Bools, Floats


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
