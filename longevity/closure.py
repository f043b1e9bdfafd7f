"""Rates for the oldest ages, where data are thin or absent."""

import numpy as np

from longevity.basis import Basis
from longevity.errors import require
from longevity.types import Floats


def close(rates: Floats, basis: Basis) -> Floats:
    """Extend m[..., fitted age, year] to the basis's `max_age`."""
    low, high = basis.ages
    if basis.closure == "flat":
        return rates[..., np.minimum(np.arange(low, basis.max_age + 1), high) - low, :]
    start = basis.closure_start
    line = kannisto(rates[..., basis.kannisto_ages - low, :], basis)
    return np.concatenate([rates[..., : start - low, :], line], axis=-2)


def kannisto(rates: Floats, basis: Basis) -> Floats:
    """Regress logit m on the Kannisto ages, each year apart; return the line from its start."""
    # logit m does not exist from 1 up, which tiny populations can reach.
    usable = (rates > 0) & (rates < 1)
    count = usable.sum(axis=-2, keepdims=True)
    require(
        np.all(count >= 2),
        "the Kannisto closure needs death rates between 0 and 1 at ages 80-90, and these are not. "
        'Check the fit, or set closure = "flat".',
    )
    safe = np.where(usable, rates, 0.5)
    logit = np.log(safe / (1 - safe))
    ages = basis.kannisto_ages[:, None]
    mean_age = (ages * usable).sum(axis=-2, keepdims=True) / count
    centred = (ages - mean_age) * usable
    slope = (centred * logit).sum(axis=-2, keepdims=True) / (centred**2).sum(axis=-2, keepdims=True)
    level = logit.sum(axis=-2, keepdims=True) / count
    older = np.arange(basis.closure_start, basis.max_age + 1)[:, None]
    line: Floats = 1 / (1 + np.exp(-(level + slope * (older - mean_age))))
    return line
