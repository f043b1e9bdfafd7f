"""How well expected deaths match observed ones, if deaths are Poisson."""

import numpy as np
from scipy.special import gammaln, xlogy

from longevity.types import Floats


def loglik(deaths: Floats, expected: Floats) -> float:
    return float((xlogy(deaths, expected) - expected - gammaln(deaths + 1)).sum())


def unit_deviance(deaths: Floats, expected: Floats) -> Floats:
    """2 (D ln(D / D̂) - (D - D̂)) per cell."""
    deviance: Floats = 2 * (xlogy(deaths, deaths / expected) - (deaths - expected))
    return np.maximum(deviance, 0.0)
